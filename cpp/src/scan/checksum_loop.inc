// The loops behind `SumRows` and `SumColumns`. They are included beside sieve_loop.inc.

// Written so that NaN fails.
EDMFIX_TARGET EDMFIX_ALWAYS_INLINE bool within(const Doubles& misfit, double bound) {
  return (exceeds(broadcast(bound), misfit) & exceeds(misfit, broadcast(-bound))) ==
         (1U << kWidth) - 1;
}

// Whether the rows' sums, each still spread over the lanes of a vector, are those of their points.
EDMFIX_TARGET EDMFIX_ALWAYS_INLINE bool rows_agree(const Strip& strip, const double* run,
                                                   Doubles* sums, double bound) {
  bool agree = true;
  EDMFIX_UNROLL
  for (int r = 0; r < kStripRows; r += kWidth) {
    transpose(sums + r);
    EDMFIX_UNROLL
    for (int c = 1; c < kWidth; ++c) sums[r] = add(sums[r], sums[r + c]);
    const double* p = strip.points + r;
    Doubles even = multiply_add(load(p), broadcast(run[0]), broadcast(run[1]));
    Doubles odd = broadcast(0);
    Index k = 1;
    for (; k < strip.dim; k += 2) {
      odd = multiply_add(load(p + k * kStripRows), broadcast(run[k + 1]), odd);
      even = multiply_add(load(p + (k + 1) * kStripRows), broadcast(run[k + 2]), even);
    }
    if (k == strip.dim) odd = multiply_add(load(p + k * kStripRows), broadcast(run[k + 1]), odd);
    agree = within(subtract(sums[r], add(even, odd)), bound) && agree;
  }
  return agree;
}

template <typename T, bool Squared>
EDMFIX_TARGET void sum_strip(const Strip& strip, const Sums& sums, double weight, char* failed) {
  constexpr Index kLineCells = 64 / sizeof(T);
  const T* cells[kStripRows];
  EDMFIX_UNROLL
  for (int r = 0; r < kStripRows; ++r) cells[r] = static_cast<const T*>(strip.cells[r]);
  const double* weights = sums.weights;
  double* columns = sums.columns;
  const double* run = sums.runs;
  for (Index first = 0; first < strip.columns; first += kRun, run += strip.dim + 2) {
    Doubles rows[kStripRows];
    EDMFIX_UNROLL
    for (Doubles& row : rows) row = broadcast(0);
    Doubles lowest = broadcast(0);
    const Index last = std::min(first + kRun, strip.columns);
    for (Index c = first; c < last; c += kWidth) {
      if (c % kLineCells == 0) {
        // No panels compete for the first-level cache here, so the cells are fetched into it.
        EDMFIX_UNROLL
        for (const T* row : cells) prefetch(ahead_of<T>(row, c));
      }
      const Doubles factor = load(weights + (c - first));
      Doubles column = broadcast(0);
      EDMFIX_UNROLL
      for (int r = 0; r < kStripRows; r += 2) {
        Doubles x = load(cells[r] + c), y = load(cells[r + 1] + c);
        if constexpr (!Squared) {  // A square would hide a wrong sign.
          lowest = smaller(smaller(x, y), lowest);
          x = multiply(x, x);
          y = multiply(y, y);
        }
        rows[r] = multiply_add(x, factor, rows[r]);
        rows[r + 1] = multiply_add(y, factor, rows[r + 1]);
        column = r == 0 ? subtract(x, y) : add(column, subtract(x, y));
      }
      store(columns + c, multiply_add(column, broadcast(weight), load(columns + c)));
    }
    *failed++ = static_cast<char>(!rows_agree(strip, run, rows, sums.bound) ||
                                  exceeds(broadcast(0), lowest) != 0);
  }
}

inline void sum_rows(const Strip& strip, const Sums& sums, double weight, char* failed) {
  const auto floats = sums.squared ? sum_strip<float, true> : sum_strip<float, false>;
  const auto doubles = sums.squared ? sum_strip<double, true> : sum_strip<double, false>;
  (strip.float32 ? floats : doubles)(strip, sums, weight, failed);
}

EDMFIX_TARGET inline void sum_columns(const Strip& strip, const Sums& sums, const double* band,
                                      char* failed) {
  const double* q = strip.panels;
  for (Index c = 0; c < strip.columns; c += kWidth, q += (strip.dim + 1) * kWidth) {
    // The rows' signs alternate, so |q|^2 drops out.
    Doubles even = broadcast(band[0]);
    Doubles odd = broadcast(0);
    Index k = 1;
    for (; k < strip.dim; k += 2) {
      odd = multiply_add(load(q + k * kWidth), broadcast(band[k]), odd);
      even = multiply_add(load(q + (k + 1) * kWidth), broadcast(band[k + 1]), even);
    }
    if (k == strip.dim) odd = multiply_add(load(q + k * kWidth), broadcast(band[k]), odd);
    *failed++ =
        static_cast<char>(!within(subtract(load(sums.columns + c), add(even, odd)), sums.bound));
  }
}
