#include "exact/infer.hpp"

#include <algorithm>
#include <cstdint>

#include "core/rounding.hpp"
#include "core/sample.hpp"

namespace edmfix::detail {
namespace {

enum class Evidence : std::uint8_t { fits, too_few, contradicts };

// A dimension is evident when two points more than a simplex lie in it; in a whole table that
// needs no repair, one is enough.
constexpr Index kSparePoints = 3;
constexpr Index kSampleParts = 4;

class SampleTest {
 public:
  SampleTest(const Table& table, const Matrix& stored, Dimension dimension)
      : table_(table),
        block_(table.squared_block(stored)),
        dimension_(dimension),
        scale_(block_scale(block_)) {}

  bool has_gaps() const { return block_.hasNaN(); }

  // One of the sample's quarters holds an end of the wrong entry, so the other three are clean.
  Evidence weigh_sample() const {
    Evidence evidence = Evidence::contradicts;
    for (Index part = 0; part < kSampleParts; ++part) {
      Indices members;
      for (Index k = 0; k < block_.rows(); ++k) {
        if (k % kSampleParts != part) members.push_back(k);
      }
      // One wrong entry adds two dimensions at most.
      constexpr Index kAdded = 2;
      const std::optional<Index> rank = rank_of(members, block_.rows());
      if (!rank) continue;
      if (*rank > dimension_.most + kAdded) return Evidence::contradicts;
      if (*rank > dimension_.most) continue;
      if (evident(*rank, members, kSparePoints)) return Evidence::fits;
      evidence = Evidence::too_few;
      if (*rank + 1 == static_cast<Index>(members.size())) break;
    }
    return evidence;
  }

  Evidence weigh_whole(Control& control) const {
    const Index n = block_.rows();
    const Indices all = all_indices(n);
    if (const std::optional<Index> rank = rank_of(all, dimension_.most)) {
      return evident(*rank, all, kSparePoints - 1) ? Evidence::fits : Evidence::too_few;
    }
    if (n <= kSparePoints) return Evidence::too_few;
    const Diagnosis diagnosis = diagnose_block(
        block_, {std::min(dimension_.most, n - kSparePoints), true}, table_.epsilon(), control);
    return diagnosis.explained() && evident(diagnosis.dim, all, kSparePoints)
               ? Evidence::fits
               : Evidence::contradicts;
  }

 private:
  std::optional<Index> rank_of(const Indices& members, Index most) const {
    return embedding_rank(block_, members, most, table_.epsilon(), scale_);
  }

  // Points that coincide lower the rank under either reading, and short numbers are singular by
  // chance. Neither speaks for a high dimension that nobody named.
  bool evident(Index rank, const Indices& members, Index spare) const {
    if (!dimension_.least_that_fits || rank <= kPhysicalDim) {
      return rank + spare <= static_cast<Index>(members.size());
    }
    Index distinct = 0;
    for (auto point = members.begin(); point != members.end(); ++point) {
      const auto coincides = [&](Index other) { return block_(*point, other) == 0; };
      if (std::none_of(members.begin(), point, coincides)) ++distinct;
    }
    if (rank + spare + rank / 2 <= distinct) return true;
    return rank + spare <= distinct && !Rounding(table_.sample(), table_.epsilon()).found();
  }

  const Table& table_;
  Matrix block_;
  Dimension dimension_;
  double scale_;
};

}  // namespace

std::vector<bool> exact_readings(Table table, const std::vector<bool>& choices, Dimension dimension,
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
      const SampleTest test(table, stored, dimension);
      if (test.has_gaps()) return {};
      const Evidence evidence = whole ? test.weigh_whole(control) : test.weigh_sample();
      if (evidence == Evidence::fits) fitting.push_back(squared);
      if (evidence == Evidence::too_few) undecided.push_back(squared);
    }
    if (!fitting.empty() || whole) return fitting;
    // So large a sample is within the dimensions allowed only if the table is.
    if (size - size / kSampleParts >= dimension.most + kSparePoints) return undecided;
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
