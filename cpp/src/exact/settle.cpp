#include "exact/settle.hpp"

#include <algorithm>
#include <cmath>

#include "core/rounding.hpp"
#include "core/sample.hpp"
#include "core/values.hpp"
#include "exact/simplex.hpp"
#include "exact/unchecked.hpp"
#include "findings/findings.hpp"

namespace edmfix::detail {
namespace {

// A point with more wrong entries than this is left to the measured way.
constexpr Index kMostErrorsAtAPoint = 15;

Pairs pairs_of(const std::vector<Cell>& cells) {
  Pairs pairs;
  for (const Cell& cell : cells) {
    if (cell.row != cell.column) pairs.emplace_back(std::minmax(cell.row, cell.column));
  }
  std::sort(pairs.begin(), pairs.end());
  pairs.erase(std::unique(pairs.begin(), pairs.end()), pairs.end());
  return pairs;
}

// Every single-entry repair of the table, given one.
std::vector<Repair> rival_repairs(const Table& table, const Frame& frame, bool redundant, Index i,
                                  Index j, Control& control) {
  const std::vector<Repair>& known = frame.diagnosis.repairs;
  const bool whole = static_cast<Index>(frame.core.size()) == table.size();
  if (!known.empty() && (frame.diagnosis.unique() || whole)) return known;
  const Dimension dimension{frame.diagnosis.dim, false};
  const Indices core = united(frame.core, {i, j});
  const double value = (frame.points.row(i) - frame.points.row(j)).squaredNorm();
  // Placed by a core that needs neither of them, nor any other two, i and j have no rival.
  if (redundant && core.size() == frame.core.size() + 2) return {{i, j, value, value}};
  const Indices layers = spanning_layers(frame.points, {i, j}, frame.tolerance.flat());
  return diagnose_points(table, united(core, layers), dimension, control).repairs;
}

void record_candidates(const Table& table, const std::vector<Repair>& repairs,
                       const Tolerance& tolerance, Result& result) {
  const Rounding rounding(table.sample(), table.epsilon());
  Indices ends;
  for (const Repair& repair : repairs) ends.insert(ends.end(), {repair.i, repair.j});
  ends = united(ends, {});
  const Matrix stored = table.stored_block(ends);
  const auto place = [&](Index point) {
    return std::lower_bound(ends.begin(), ends.end(), point) - ends.begin();
  };
  for (const Repair& repair : repairs) {
    const double upper = stored(place(repair.i), place(repair.j));
    const double lower = stored(place(repair.j), place(repair.i));
    const bool upper_stays = std::isnan(upper) || table.to_squared(upper) == repair.low;
    result.candidates.push_back({repair.i, repair.j, upper_stays ? lower : upper,
                                 snapped(table, rounding, repair.low, tolerance),
                                 snapped(table, rounding, repair.high, tolerance)});
  }
}

// Whether no point could be moved so as to explain its wrong entries away. A move breaks an entry
// to every simplex that spans the table, and at least three to a core that spans redundantly.
bool outvoted(const Pairs& wrong, const Frame& frame) {
  const Index n = frame.points.rows();
  Indices counts(n, 0);
  Index most = 0;
  for (const auto& [i, j] : wrong) most = std::max({most, ++counts[i], ++counts[j]});
  if (most < 3) return true;
  if (most > kMostErrorsAtAPoint) return false;
  const Index vertices = (most + 1) * (frame.points.cols() + 1);
  const Matrix some = picked(frame.points, spread_sample(n, 2 * vertices));
  return count_of(spanning_layers(some, {}, frame.tolerance.flat(), most + 1)) == vertices;
}

}  // namespace

ScanRequest exact_scan(const Table& table, const Matrix& points, const Tolerance& tolerance,
                       Index limit) {
  ScanRequest request;
  request.points = &points;
  request.squared = table.squared();
  request.blank = table.blank();
  request.tolerance.constant = tolerance.scan() * tolerance.scan();
  request.tolerance.diagonal = tolerance.scan();
  request.limit = limit;
  return request;
}

void record_exact_errors(const Table& table, const Matrix& points, const Tolerance& tolerance,
                         const std::vector<Cell>& wrong, Result& result) {
  if (wrong.empty()) return;
  const Rounding rounding(table.sample(), table.epsilon());
  record_errors(
      wrong, good_mirrors(table, wrong),
      [&](Index i, Index j) {
        const double squared = (points.row(i) - points.row(j)).squaredNorm();
        const double uncertainty =
            table.from_squared(squared + tolerance.flat()) - table.from_squared(squared);
        return Estimate{snapped(table, rounding, squared, tolerance), uncertainty, uncertainty};
      },
      result);
}

Settlement settle(const Table& table, const Frame& frame, Control& control) {
  const Index n = table.size();
  // Both cells of as many pairs as there are points, and the diagonal.
  const Index limit = 3 * n;
  ScanResult found =
      scan(table.source(), exact_scan(table, frame.points, frame.tolerance, limit), control);
  if (found.overflow) return {};
  const Pairs pairs = pairs_of(found.misfits);
  const bool redundant = spans_redundantly(frame.points, frame.core, frame.tolerance);

  std::vector<Repair> repairs;
  if (pairs.size() == 1) {
    const auto [i, j] = pairs[0];
    repairs = rival_repairs(table, frame, redundant, i, j, control);
    const auto same = [&](const Repair& r) { return std::pair(r.i, r.j) == pairs[0]; };
    if (std::none_of(repairs.begin(), repairs.end(), same)) return {std::nullopt, {i, j}};
  } else if (pairs.size() > 1) {
    const Indices witnesses{pairs[0].first, pairs[0].second, pairs[1].first, pairs[1].second};
    const Dimension dimension{frame.diagnosis.dim, false};
    if (diagnose_points(table, united(frame.core, witnesses), dimension, control).explained()) {
      return {std::nullopt, witnesses};
    }
    if (!redundant || !outvoted(pairs, frame)) return {};
  }

  Result result;
  result.dim = std::max<Index>(frame.diagnosis.dim, 1);
  result.squared = table.squared();
  if (repairs.size() > 1 || (repairs.size() == 1 && repairs[0].low < repairs[0].high)) {
    result.status = Status::ambiguous;
    record_candidates(table, repairs, frame.tolerance, result);
    Matrix points = centred(frame.points, result.dim);
    for (const Repair& repair : repairs) {
      points.row(repair.i).setConstant(kNaN);
      points.row(repair.j).setConstant(kNaN);
    }
    result.points = centred(points, result.dim);
    const auto off_diagonal = [](const Cell& cell) { return cell.row != cell.column; };
    found.misfits.erase(std::remove_if(found.misfits.begin(), found.misfits.end(), off_diagonal),
                        found.misfits.end());
  } else {
    result.points = centred(frame.points, result.dim);
    if (!redundant) result.unchecked = unchecked_pairs(frame.points, frame.core, frame.tolerance);
    const bool all_free = static_cast<Index>(result.unchecked.size()) == n * (n - 1) / 2;
    result.status = found.misfits.empty() ? Status::clean : Status::corrected;
    if (pairs.empty() && all_free && n <= result.dim + 1) result.status = Status::unverifiable;
  }
  record_exact_errors(table, frame.points, frame.tolerance, found.misfits, result);
  return {std::move(result), {}};
}

std::optional<Result> solve_exact(const Table& table, Dimension dimension, Control& control) {
  Trace trace;
  FrameSearch search(table, dimension, control, trace);
  // Each further scan follows a mirror image that the core could not see; a single error hides
  // behind at most one for each dimension.
  for (Index scans = 0; scans <= dimension.most + 2; ++scans) {
    const std::optional<Frame> frame = search.all_points();
    if (!frame) return std::nullopt;
    Settlement settlement = settle(table, *frame, control);
    if (!settlement.result) {
      if (!search.add(settlement.witnesses)) return std::nullopt;
      continue;
    }
    Result& result = *settlement.result;
    const bool repaired = !frame->diagnosis.clean;
    if (!result.errors.empty() || !result.candidates.empty()) {
      trace.caught = repaired ? "block" : "scan";
    }
    trace.steps.push_back((repaired ? "Repaired a block of " : "Verified a block of ") +
                          std::to_string(frame->core.size()) + " points.");
    trace.steps.emplace_back("Joined every other point to it, and scanned the whole table.");
    result.trace = std::move(trace);
    return std::move(result);
  }
  return std::nullopt;
}

}  // namespace edmfix::detail
