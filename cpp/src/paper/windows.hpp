// The paper's own layout for small blocks: windows of d + 2 consecutive points, each sharing d + 1
// with the one before. They read only a band of the table, and so get past several errors in a
// table too small to hold a verified overlap, as in the paper's Gale example.
#pragma once

#include <optional>
#include <vector>

#include "exact/frame.hpp"
#include "paper/reductions.hpp"

namespace edmfix::detail {

/// Past this, a chain loses too many digits, and the proof that its repair is least takes long.
constexpr Index kMostChainedPoints = 16;

struct Chain {
  /// All the points; the core is the whole table.
  Frame frame;
  /// The entries outside the band that contradict them.
  std::vector<Repair> repairs;
};

/// Nothing unless every window is good and no repair of fewer entries exists.
std::optional<Chain> chain_windows(const Table& table, Index dim, const Reduction& reduction,
                                   Trace& trace);

}  // namespace edmfix::detail
