#include "exact/infer.hpp"

#include <algorithm>
#include <cstdint>

#include "core/sample.hpp"

namespace edmfix::detail {
namespace {

enum class Evidence : std::uint8_t { fits, too_few, contradicts };

// A dimension is evident when two points more than a simplex lie in it.
constexpr Index kSparePoints = 3;

// One of the sample's quarters holds an end of the wrong entry, so the other three are clean.
Evidence weigh_sample(const Matrix& block, Index dim, double epsilon) {
  constexpr Index kParts = 4;
  const double scale = block_scale(block);
  Evidence evidence = Evidence::contradicts;
  for (Index part = 0; part < kParts; ++part) {
    Indices members;
    for (Index k = 0; k < block.rows(); ++k) {
      if (k % kParts != part) members.push_back(k);
    }
    const std::optional<Index> rank = embedding_rank(block, members, dim, epsilon, scale);
    if (!rank) continue;
    if (*rank + kSparePoints <= static_cast<Index>(members.size())) return Evidence::fits;
    evidence = Evidence::too_few;
  }
  return evidence;
}

Evidence weigh_whole(const Matrix& block, Index dim, double epsilon, Control& control) {
  const Index n = block.rows();
  const double scale = block_scale(block);
  const std::optional<Index> rank = embedding_rank(block, all_indices(n), dim, epsilon, scale);
  if (rank) return *rank + 2 <= n ? Evidence::fits : Evidence::too_few;
  if (n <= kSparePoints) return Evidence::too_few;
  const Dimension evident{std::min(dim, n - kSparePoints), true};
  return diagnose_block(block, evident, epsilon, control).explained() ? Evidence::fits
                                                                      : Evidence::contradicts;
}

}  // namespace

std::vector<bool> exact_readings(Table table, const std::vector<bool>& choices, Index dim,
                                 Control& control) {
  std::vector<bool> open = choices;
  for (Index size = Table::kSampleSize; !open.empty(); size *= 3) {
    const Matrix stored = size == Table::kSampleSize
                              ? table.sample()
                              : table.stored_block(spread_sample(table.size(), size));
    const bool whole = size >= table.size();
    std::vector<bool> fitting;
    std::vector<bool> undecided;
    for (const bool squared : open) {
      table.set_squared(squared);
      const Matrix block = table.squared_block(stored);
      if (block.hasNaN()) return {};
      const Evidence evidence = whole ? weigh_whole(block, dim, table.epsilon(), control)
                                      : weigh_sample(block, dim, table.epsilon());
      if (evidence == Evidence::fits) fitting.push_back(squared);
      if (evidence == Evidence::too_few) undecided.push_back(squared);
    }
    if (!fitting.empty() || whole) return fitting;
    open = undecided;
  }
  return {};
}

bool sample_is_euclidean(const Table& table) {
  const Matrix block = table.block(spread_sample(table.size(), kMostExactDim + 1));
  return embedding_rank(block, all_indices(block.rows()), block.rows(), table.epsilon(),
                        block_scale(block))
      .has_value();
}

}  // namespace edmfix::detail
