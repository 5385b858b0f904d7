// Repeatable pseudo-random choices: the same on every run, platform and standard library.
#pragma once

#include <cstdint>
#include <numeric>
#include <utility>

#include "edmfix/types.hpp"

namespace edmfix::detail {

/// A 64-bit linear congruential generator with Knuth's constants, read from its high bits.
class Random {
 public:
  explicit Random(std::uint64_t seed = 0) : state_(seed) { next(); }

  /// Uniform on [0, 1).
  double uniform() { return static_cast<double>(next() >> 11U) * 0x1p-53; }

  /// Uniform on 0, ..., count - 1.
  Index below(Index count) { return static_cast<Index>(uniform() * static_cast<double>(count)); }

  /// Moves `count` items, chosen uniformly, to the front.
  template <class Items>
  void draw(Items& items, Index count) {
    const auto size = static_cast<Index>(items.size());
    for (Index k = 0; k < count; ++k) std::swap(items[k], items[k + below(size - k)]);
  }

 private:
  std::uint64_t next() { return state_ = state_ * 6364136223846793005ULL + 1442695040888963407ULL; }

  std::uint64_t state_;
};

inline Indices all_indices(Index n) {
  Indices indices(n);
  std::iota(indices.begin(), indices.end(), Index{0});
  return indices;
}

/// min(count, n) ascending indices, one from each equal stretch of 0, ..., n - 1. Real tables
/// are sorted or periodic, so neither the first points nor a fixed stride would represent them.
inline Indices spread_sample(Index n, Index count, std::uint64_t seed = 0) {
  if (count >= n) return all_indices(n);
  Random random(seed);
  Indices sample(count);
  for (Index k = 0; k < count; ++k) {
    const Index first = k * n / count;
    sample[k] = first + random.below((k + 1) * n / count - first);
  }
  return sample;
}

}  // namespace edmfix::detail
