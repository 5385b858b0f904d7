// The loop behind `Sift`, in the operations of core/simd.hpp. It is included once for each
// instruction set, with EDMFIX_TARGET naming it.
//
// It is a matrix product with a comparison at its end: the squared distances |p|^2 + |q|^2 - 2 p.q
// of a tile of cells build up in half of the registers. That takes dim + 3 operations a vector.

constexpr int kSieveRows = kRegisters / 4;
constexpr int kSievePanels = 2;

// The worst of some cells, lane by lane. NaN never counts.
template <bool Squared, bool Varies>
struct Worst {
  Doubles misfit;
  Doubles lowest;

  EDMFIX_TARGET EDMFIX_ALWAYS_INLINE Worst() : misfit(broadcast(0)), lowest(broadcast(0)) {}

  EDMFIX_TARGET EDMFIX_ALWAYS_INLINE void take(const Doubles& cell, const Doubles& s,
                                               const Mesh& mesh) {
    const Doubles x = Squared ? cell : multiply(cell, cell);
    const Doubles r = subtract(x, s);
    if constexpr (Varies) {
      const Doubles m = larger(smaller(x, s), broadcast(0));
      const Doubles slope = multiply_add(m, broadcast(mesh.quadratic), broadcast(mesh.linear));
      const Doubles allowed = multiply_add(m, slope, broadcast(mesh.constant));
      misfit = larger(subtract(multiply(r, r), allowed), misfit);
    } else {
      misfit = larger_size(r, misfit);
    }
    if constexpr (!Squared) lowest = smaller(cell, lowest);
  }

  EDMFIX_TARGET EDMFIX_ALWAYS_INLINE unsigned suspect_lanes(const Mesh& mesh) const {
    const unsigned wide = exceeds(misfit, broadcast(Varies ? 0 : mesh.bound));
    return Squared ? wide : wide | exceeds(broadcast(0), lowest);
  }
};

// Lists the suspects of the tile at `row` and `column`. Few tiles get here.
template <typename T, bool Squared, bool Varies>
EDMFIX_TARGET EDMFIX_NEVER_INLINE std::int32_t* list_suspects(const Strip& strip, const Mesh& mesh,
                                                              int row, Index column,
                                                              const double* distances, int panels,
                                                              std::int32_t* listed) {
  for (int v = 0; v < panels; ++v, column += kWidth) {
    std::uint64_t flags = 0;
    for (int r = 0; r < kSieveRows; ++r, distances += kWidth) {
      Worst<Squared, Varies> worst;
      worst.take(load(static_cast<const T*>(strip.cells[row + r]) + column), load(distances), mesh);
      flags |= std::uint64_t{worst.suspect_lanes(mesh)} << (r * kWidth);
    }
    for (; flags != 0; flags &= flags - 1) {
      const int bit = lowest_bit(flags);
      *listed++ =
          static_cast<std::int32_t>((column + bit % kWidth) * kStripRows + row + bit / kWidth);
    }
  }
  return listed;
}

template <typename T>
EDMFIX_TARGET EDMFIX_ALWAYS_INLINE const void* ahead_of(const void* row, Index column) {
  // NOLINTNEXTLINE(performance-no-int-to-ptr): the address may lie past the table.
  return reinterpret_cast<const void*>(reinterpret_cast<std::uintptr_t>(row) + column * sizeof(T) +
                                       kAheadBytes);
}

template <typename T, int Panels>
EDMFIX_TARGET EDMFIX_ALWAYS_INLINE void fetch_ahead(const void* row, Index column) {
  constexpr Index kLineCells = 64 / sizeof(T);
  EDMFIX_UNROLL
  for (Index c = 0; c < Index{Panels} * kWidth; c += kLineCells)
    prefetch_early(ahead_of<T>(row, column + c));
}

template <typename T, bool Squared, bool Varies, int Panels>
EDMFIX_TARGET EDMFIX_ALWAYS_INLINE std::int32_t* sift_tile(const Strip& strip, const Mesh& mesh,
                                                           int row, Index column,
                                                           std::int32_t* listed) {
  const Index dim = strip.dim;
  const Index panel_size = (dim + 1) * kWidth;
  const double* p = strip.points + row;
  const double* q = strip.panels + column * (dim + 1);
  [[maybe_unused]] const auto next_panels =
      reinterpret_cast<std::uintptr_t>(q + Panels * panel_size);
  Doubles s[Panels][kSieveRows];
  EDMFIX_UNROLL
  for (int r = 0; r < kSieveRows; ++r) {
    fetch_ahead<T, Panels>(strip.cells[row + r], column);
    EDMFIX_UNROLL
    for (int v = 0; v < Panels; ++v) s[v][r] = add(load(q + v * panel_size), broadcast(p[r]));
  }
  for (Index k = 1; k <= dim; ++k) {
    Doubles coordinates[Panels];
    EDMFIX_UNROLL
    for (int v = 0; v < Panels; ++v) {
      coordinates[v] = load(q + v * panel_size + k * kWidth);
      // The next tile's panels, or else their loads would queue behind the fetches of cells.
      if constexpr (kWidth == 8) {
        prefetch(reinterpret_cast<const void*>(  // NOLINT(performance-no-int-to-ptr)
            next_panels + (v * panel_size + k * kWidth) * sizeof(double)));
      }
    }
    EDMFIX_UNROLL
    for (int r = 0; r < kSieveRows; ++r) {
      const Doubles factor = broadcast(p[k * kStripRows + r]);
      EDMFIX_UNROLL
      for (int v = 0; v < Panels; ++v) s[v][r] = multiply_add(coordinates[v], factor, s[v][r]);
    }
  }

  unsigned suspects = 0;
  EDMFIX_UNROLL
  for (int v = 0; v < Panels; ++v) {
    const Index first = column + Index{v} * kWidth;
    Worst<Squared, Varies> worst;
    EDMFIX_UNROLL
    for (int r = 0; r < kSieveRows; ++r) {
      worst.take(load(static_cast<const T*>(strip.cells[row + r]) + first), s[v][r], mesh);
    }
    suspects |= worst.suspect_lanes(mesh);
  }
  if (suspects == 0) return listed;

  double distances[Panels * kSieveRows * kWidth];
  EDMFIX_UNROLL
  for (Index t = 0; t < Index{Panels} * kSieveRows; ++t) {
    store(distances + t * kWidth, s[t / kSieveRows][t % kSieveRows]);
  }
  return list_suspects<T, Squared, Varies>(strip, mesh, row, column, distances, Panels, listed);
}

template <typename T, bool Squared, bool Varies>
EDMFIX_TARGET Index sift_strip(const Strip& strip, const Mesh& mesh, std::int32_t* listed) {
  constexpr Index kStep = Index{kSievePanels} * kWidth;
  std::int32_t* end = listed;
  Index column = 0;
  for (; column + kStep <= strip.columns; column += kStep) {
    for (int row = 0; row < kStripRows; row += kSieveRows) {
      end = sift_tile<T, Squared, Varies, kSievePanels>(strip, mesh, row, column, end);
    }
  }
  for (; column < strip.columns; column += kWidth) {
    for (int row = 0; row < kStripRows; row += kSieveRows) {
      end = sift_tile<T, Squared, Varies, 1>(strip, mesh, row, column, end);
    }
  }
  return end - listed;
}

template <bool Squared, bool Varies>
Sift sift_for(const Strip& strip) {
  return strip.float32 ? sift_strip<float, Squared, Varies> : sift_strip<double, Squared, Varies>;
}

inline Index sift(const Strip& strip, const Mesh& mesh, std::int32_t* listed) {
  const auto if_varies = mesh.squared ? sift_for<true, true> : sift_for<false, true>;
  const auto if_constant = mesh.squared ? sift_for<true, false> : sift_for<false, false>;
  return (mesh.varies ? if_varies : if_constant)(strip)(strip, mesh, listed);
}

#include "scan/checksum_loop.inc"

constexpr Sieve kSieve{kWidth, sift, sum_rows, sum_columns};

#undef EDMFIX_TARGET
