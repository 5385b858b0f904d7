// The loop behind `Sift`. It is included once for each instruction set, because a template cannot
// take a target as its parameter. The includer defines:
//
//   EDMFIX_TARGET      the attribute that names the set
//   Doubles            a vector of doubles
//   sign_bits(vector)  the sign of lane k in bit k
//
// It is a matrix product: a strip of rows meets one panel of columns at a time, and the squared
// distances |p|^2 + |q|^2 - 2 p.q build up in registers. That takes dim + 5 operations a vector.

using Bits = decltype(Doubles{} < Doubles{});
constexpr Index kWidth = sizeof(Doubles) / sizeof(double);
constexpr int kAnyDim = -1;

[[gnu::always_inline, EDMFIX_TARGET]] inline void load(const double* from, Doubles& to) {
  std::memcpy(&to, from, sizeof to);
}

[[gnu::always_inline, EDMFIX_TARGET]] inline void load(const float* from, Doubles& to) {
  for (Index lane = 0; lane < kWidth; ++lane) to[lane] = from[lane];
}

// Sets the sign bit of each lane whose cell is to be listed. NaN is not: it fails each comparison,
// and passes through a subtraction with the positive sign that the absolute value gave it.
template <bool Squared, bool Varies>
[[gnu::always_inline, EDMFIX_TARGET]] inline void test(const Doubles& cell, const Doubles& s,
                                                       const Mesh& mesh, Bits& suspect) {
  const Doubles zero{};
  const Doubles x = Squared ? cell : cell * cell;
  const Doubles r = x - s;
  if constexpr (Varies) {
    const Doubles less = x < s ? x : s;
    const Doubles m = less > zero ? less : zero;
    suspect = r * r > mesh.constant + m * (mesh.linear + m * mesh.quadratic);
  } else {
    const auto size = reinterpret_cast<Doubles>(reinterpret_cast<Bits>(r) & INT64_MAX);
    suspect = reinterpret_cast<Bits>(mesh.bound - size);
  }
  if constexpr (!Squared) suspect |= cell < zero;
}

template <typename T, bool Squared, bool Varies, int Dim>
[[EDMFIX_TARGET]] Index sift_strip(const Strip& strip, const Mesh& mesh, std::int32_t* listed) {
  const Index dim = Dim == kAnyDim ? strip.dim : Dim;
  const double* points = strip.points;
  const double* panel = strip.panels;
  Index count = 0;
  for (Index c = 0; c < strip.columns; c += kWidth, panel += (dim + 1) * kWidth) {
    std::array<Doubles, kStripRows> s;
    Doubles q;
    load(panel, q);
    for (int r = 0; r < kStripRows; ++r) s[r] = q + points[r];
    for (Index k = 1; k <= dim; ++k) {
      load(panel + k * kWidth, q);
      for (int r = 0; r < kStripRows; ++r) s[r] += q * points[k * kStripRows + r];
    }

    std::array<Bits, kStripRows> suspect;
    Bits any{};
#pragma GCC unroll 8
    for (int r = 0; r < kStripRows; ++r) {
      Doubles cell{};
      load(static_cast<const T*>(strip.cells[r]) + c, cell);
      test<Squared, Varies>(cell, s[r], mesh, suspect[r]);
      any |= suspect[r];
    }
    if (__builtin_expect(sign_bits(reinterpret_cast<Doubles>(any)) == 0, 1)) continue;

    std::uint64_t flags = 0;
    for (int r = 0; r < kStripRows; ++r) {
      flags |= std::uint64_t{sign_bits(reinterpret_cast<Doubles>(suspect[r]))} << (r * kWidth);
    }
    for (; flags != 0; flags &= flags - 1) {
      const int bit = __builtin_ctzll(flags);
      listed[count++] = static_cast<std::int32_t>((c + bit % kWidth) * kStripRows + bit / kWidth);
    }
  }
  return count;
}

// Exact data in few dimensions can run at the speed of memory, so there the sum is unrolled.
template <typename T, bool Squared>
Sift sift_for(const Mesh& mesh, Index dim) {
  if (mesh.varies) return sift_strip<T, Squared, true, kAnyDim>;
  switch (dim) {
    case 2:
      return sift_strip<T, Squared, false, 2>;
    case 3:
      return sift_strip<T, Squared, false, 3>;
    case 4:
      return sift_strip<T, Squared, false, 4>;
    case 5:
      return sift_strip<T, Squared, false, 5>;
    default:
      return sift_strip<T, Squared, false, kAnyDim>;
  }
}

inline Index sift(const Strip& strip, const Mesh& mesh, std::int32_t* listed) {
  const auto for_float = mesh.squared ? sift_for<float, true> : sift_for<float, false>;
  const auto for_double = mesh.squared ? sift_for<double, true> : sift_for<double, false>;
  return (strip.float32 ? for_float : for_double)(mesh, strip.dim)(strip, mesh, listed);
}

#undef EDMFIX_TARGET
