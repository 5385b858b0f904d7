#include "measured/large.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "exact/infer.hpp"
#include "exact/settle.hpp"
#include "exact/unchecked.hpp"
#include "findings/findings.hpp"
#include "measured/landmarks.hpp"
#include "measured/screen.hpp"
#include "measured/tether.hpp"
#include "measured/whole.hpp"
#include "report/describe.hpp"

namespace edmfix::detail {
namespace {

// The most wrong cells that are listed: about 2 GB with their errors and edits.
constexpr Index kMostWrongCells = 20'000'000;
// Up to this size, a table with weakly held points is rather fitted whole.
constexpr Index kMostFittedWhole = 2000;
constexpr Index kRowsAtOnce = 32;
constexpr double kRefiningGate = 5;

// Each point is refined against this many others. Its error then adds a few per cent to a
// residual's variance, and the work stays below that of a few scans.
Index partner_count(Index n) {
  constexpr Index kCheapCells = 400'000;
  return std::min({n, std::max(kCheapCells / n, n / 16), Index{2048}});
}

class Inspector {
 public:
  Inspector(const Table& table, const Options& options, Layout& layout, Control& control)
      : table_(table),
        options_(options),
        layout_(layout),
        points_(layout.points),
        control_(control),
        noise_(layout.account.survey.noise),
        result_(result_like(layout.account.survey, options)) {}

  /// Returns false when a point has too few readings to be judged in this way.
  bool judge_unplaced();
  void refine();
  /// Returns false when too many cells are wrong to list.
  bool find_misfits();
  /// Returns whether a point had to move, which makes the misfits stale.
  bool review_points();
  Result conclude();

 private:
  double fitted(Index i, Index j) const {
    return noise_.entry((points_.row(i) - points_.row(j)).squaredNorm());
  }
  Estimate estimate(Index i, Index j) const;
  void halve_dilation(const Matrix& before);
  void sample_noise();
  void excuse_thickness();
  void drop(Index point);

  const Table& table_;
  const Options& options_;
  Layout& layout_;
  Matrix& points_;
  Control& control_;
  Noise noise_;
  Result result_;
  std::optional<Tether> tether_;
  double inherited_variance_ = 0;
  std::vector<Residual> sample_;
  std::vector<Cell> wrong_;
  Indices lost_, troubled_;
};

bool Inspector::judge_unplaced() {
  for (const Index point : layout_.unplaced) {
    control_.poll();
    const Seating seating = seat_by_row(table_, points_, noise_, point, {});
    const auto misses = static_cast<Index>(seating.best.misses.size());
    if (2 * misses > seating.consulted) {
      lost_.push_back(point);
      continue;
    }
    if (table_.size() <= kMostFittedWhole && seating.consulted > 0) return false;
    if (misses > 0) troubled_.push_back(point);
    const Matrix row = table_.stored_rows({point});
    for (Index j = 0; j < row.cols(); ++j) {
      if (j == point || std::isnan(row(0, j))) continue;
      result_.unchecked.emplace_back(std::minmax(point, j));
      if (table_.to_squared(row(0, j)) == kInfinity) troubled_.push_back(point);
    }
  }
  return true;
}

// When all points step at once, each takes up the whole of an error of scale, which doubles it.
void Inspector::halve_dilation(const Matrix& before) {
  double along = 0;
  double size = 0;
  const Matrix middle = centred(before, before.cols());
  for (Index j = 0; j < points_.rows(); ++j) {
    if (std::isnan(points_(j, 0))) continue;
    along += (points_.row(j) - before.row(j)).dot(middle.row(j));
    size += middle.row(j).squaredNorm();
  }
  if (size > 0) points_ -= along / size / 2 * middle;
}

void Inspector::sample_noise() {
  constexpr Index kSide = 72;
  const Indices rows = spread_sample(table_.size(), kSide, 2);
  const Indices columns = spread_sample(table_.size(), kSide, 3);
  Matrix block(static_cast<Index>(rows.size()), static_cast<Index>(columns.size()));
  table_.source().read(rows, columns, block.data());
  const double redundancy =
      1 - 2 * static_cast<double>(points_.cols()) / static_cast<double>(table_.size());
  // The level from the landmarks sets the first cut; the better level then sets the second.
  for (int pass = 0; pass < 2; ++pass) {
    sample_.clear();
    for (Index a = 0; a < block.rows(); ++a) {
      for (Index b = 0; b < block.cols(); ++b) {
        if (rows[a] == columns[b] || !table_.measured({rows[a], columns[b], block(a, b)})) continue;
        const double value = fitted(rows[a], columns[b]);
        const double residual = block(a, b) - value;
        if (std::abs(residual) < kRefiningGate * noise_.cautious_sigma(value)) {
          sample_.push_back({value, residual, redundancy});
        }
      }
    }
    noise_.fit(sample_);
  }
}

void Inspector::refine() {
  if (noise_.exact()) return;
  const Index n = table_.size();
  const Indices partners = spread_sample(n, partner_count(n), 4);
  const int passes = partner_count(n) == n || !layout_.thick ? 3 : 1;
  for (int pass = 0; pass < passes; ++pass) {
    tether_.emplace(points_, noise_, kRefiningGate, control_);
    for (auto first = partners.begin(); first != partners.end();) {
      const auto last = first + std::min(kRowsAtOnce, partners.end() - first);
      const Indices batch(std::exchange(first, last), last);
      tether_->add(batch, table_.stored_rows(batch));
    }
    const Matrix before = points_;
    tether_->step();
    halve_dilation(before);
  }
  sample_noise();
  // Where close neighbours weigh most, their own errors from the landmarks do not average out.
  if (noise_.sigma(0) < noise_.sigma(noise_.typical()) / 2) {
    inherited_variance_ = std::pow(noise_.sigma(noise_.typical()), 2) *
                          static_cast<double>(points_.cols()) /
                          static_cast<double>(layout_.landmarks.size());
  }
}

Estimate Inspector::estimate(Index i, Index j) const {
  const double value = fitted(i, j);
  const double variance = tether_ ? tether_->variance(i, j) + inherited_variance_ : 0;
  return {value, std::sqrt(variance),
          std::sqrt(std::pow(noise_.cautious_sigma(value), 2) + variance)};
}

// Heights too small to show among far-apart landmarks still show between close neighbours. Where
// such heights are likely, a misfit that they could cause is no proof of an error.
void Inspector::excuse_thickness() {
  const double hidden = noise_.hidden_heights();
  const auto explained = [&](const Cell& cell) {
    const double excess =
        table_.to_squared(cell.value) - table_.to_squared(fitted(cell.row, cell.column));
    return cell.row != cell.column && excess < hidden && excess > (layout_.thick ? 0 : -hidden);
  };
  if (layout_.thick && points_.cols() >= options_.dim.value_or(0)) {
    if (options_.dim) return;
    // With the dimension open, they are likely only if errors crowd on the short distances.
    const auto is_short = [&](const Residual& r) {
      return table_.to_squared(r.value + kRefiningGate * noise_.sigma(r.value)) <
             table_.to_squared(r.value) + hidden;
    };
    const auto by_chance =
        static_cast<double>(std::count_if(sample_.begin(), sample_.end(), is_short)) /
        static_cast<double>(sample_.size());
    const auto count = static_cast<double>(std::count_if(wrong_.begin(), wrong_.end(), explained));
    if (count <= 2 + 3 * by_chance * static_cast<double>(wrong_.size())) return;
  }
  const auto excused = std::stable_partition(wrong_.begin(), wrong_.end(), std::not_fn(explained));
  for (auto cell = excused; cell != wrong_.end(); ++cell) {
    result_.unchecked.emplace_back(std::minmax(cell->row, cell->column));
  }
  wrong_.erase(excused, wrong_.end());
}

bool Inspector::find_misfits() {
  const auto n = static_cast<double>(table_.size());
  const double tests = n * (n - 1) / 2;
  const double gate =
      critical_score(tests, noise_.known() ? kInfinity : static_cast<double>(sample_.size()));
  double radius = 0;
  for (Index j = 0; j < points_.rows(); ++j)
    radius = std::max(radius, points_.row(j).squaredNorm());
  const double cells =
      table_.source().symmetric() || table_.blank() != Blank::none ? tests : 2 * tests;
  // The landmarks' scale falls short of a far-flung point's, and rounding errors go by that.
  const Tolerance tolerance(table_.epsilon(), std::max(4 * radius, noise_.tolerance().scale()),
                            points_.cols());
  noise_ = noise_.with(tolerance);
  ScanRequest request = exact_scan(table_, points_, tolerance,
                                   std::min(static_cast<Index>(cells / 2), kMostWrongCells));
  if (!noise_.exact()) {
    request.tolerance =
        scan_tolerance(noise_, kCaughtFrom * gate, noise_.entry(4 * radius), sample_);
  }
  ScanResult found = scan(table_.source(), request, control_);
  wrong_ = std::move(found.misfits);
  if (found.overflow || noise_.exact()) return !found.overflow;

  const auto score = [&](const Cell& cell) {
    if (cell.row == cell.column || table_.to_squared(cell.value) == kInfinity) return kInfinity;
    const Estimate best = estimate(cell.row, cell.column);
    return std::abs(cell.value - best.value) / best.spread;
  };
  std::vector<double> scores;
  for (const Cell& cell : wrong_) {
    if (cell.row < cell.column || table_.blank() != Blank::none) scores.push_back(score(cell));
  }
  const double line = noise_.known() ? gate : gate_above_tail(scores, gate, tests);
  const auto passes = [&](const Cell& cell) { return !(score(cell) > line); };
  wrong_.erase(std::remove_if(wrong_.begin(), wrong_.end(), passes), wrong_.end());
  excuse_thickness();
  return true;
}

void Inspector::drop(Index point) {
  points_.row(point).setConstant(kNaN);
  const auto touches = [&](const Cell& cell) {
    return cell.row != cell.column && (cell.row == point || cell.column == point);
  };
  wrong_.erase(std::remove_if(wrong_.begin(), wrong_.end(), touches), wrong_.end());
}

// The landmarks are a small jury. A point with unusually many errors, or with any where mirror
// images are possible, is heard again on its whole row.
bool Inspector::review_points() {
  const Index n = table_.size();
  std::vector<Indices> partners(n);
  for (const Cell& cell : wrong_) {
    if (cell.row == cell.column) continue;
    partners[cell.row].push_back(cell.column);
    partners[cell.column].push_back(cell.row);
  }
  Indices counts(n);
  for (Index j = 0; j < n; ++j)
    counts[j] = static_cast<Index>((partners[j] = united(partners[j], {})).size());
  Indices order = all_indices(n);
  std::stable_sort(order.begin(), order.end(),
                   [&](Index a, Index b) { return counts[a] > counts[b]; });
  const Index usual = layout_.thick ? std::min(2 * counts[order[n / 2]] + 3, n / 5) : 0;

  bool moved = false;
  result_.faulty_points.clear();
  Placer placer(points_.cols(), noise_, kRefiningGate);
  for (std::size_t k = 0; k < std::min(order.size(), kMostStrays) && counts[order[k]] > usual;
       ++k) {
    const Index point = order[k];
    control_.poll();
    constexpr std::size_t kMostWanted = 8;
    partners[point].resize(std::min(partners[point].size(), kMostWanted));
    const Seating seating =
        seat_by_row(table_, points_, noise_, point, united(layout_.landmarks, partners[point]));
    const Matrix row = table_.stored_rows({point});
    const bool faulty = 2 * counts[point] > n - 1 - row.array().isNaN().count();
    if (!seating.supported || seating.rivalled) {
      (faulty ? lost_ : troubled_).push_back(point);
      drop(point);
    } else if (!placer.near(seating.best.point, points_.row(point))) {
      points_.row(point) = seating.best.point;
      moved = true;
    } else if (faulty) {
      result_.faulty_points.push_back(point);
    }
  }
  return moved;
}

Result Inspector::conclude() {
  if (noise_.exact()) {
    record_exact_errors(table_, points_, noise_.tolerance(), wrong_, result_);
    const bool all_placed = !points_.hasNaN();
    if (all_placed && !layout_.thick) {
      result_.unchecked = unchecked_pairs(points_, layout_.landmarks, noise_.tolerance());
    }
  } else {
    record_errors(
        wrong_, good_mirrors(table_, wrong_), [&](Index i, Index j) { return estimate(i, j); },
        result_);
    Survey refitted = layout_.account.survey;
    refitted.noise = noise_;
    const Result level = result_like(refitted, options_);
    result_.noise = level.noise;
    result_.noise_model = level.noise_model;
  }
  auto& unchecked = result_.unchecked;
  std::sort(unchecked.begin(), unchecked.end());
  unchecked.erase(std::unique(unchecked.begin(), unchecked.end()), unchecked.end());
  result_.faulty_points = united(result_.faulty_points, lost_);
  result_.points = centred(points_, result_.dim);
  result_.trace.steps = {
      "Fitted " + std::to_string(layout_.landmarks.size()) + " landmarks by least squares.",
      "Placed every other point by consensus, and scanned the whole table."};
  if (!troubled_.empty()) {
    result_.message =
        "The entries of " + named_points(table_, united(troubled_, {})) + " contradict each other.";
  }
  set_status(result_, !troubled_.empty(), !lost_.empty());
  limit_errors(result_,
               static_cast<Index>(result_.errors.size() + lost_.size() * (table_.size() / 2)),
               table_, options_);
  warn_if_rough(result_, noise_);
  return std::move(result_);
}

}  // namespace

std::optional<Result> solve_large(const Table& table, const Options& options, Control& control) {
  Layout layout = lay_out(table, options, control);
  if (!layout.account.objection.empty()) return refusal_of(table, layout.account, options);
  Table reading = table;
  reading.set_squared(layout.account.survey.noise.squared());
  const Index dim = options.dim.value_or(layout.account.survey.dim);
  const std::string no_points = "No points in " + dimensions(dim) + " explain the distances: ";
  if (layout.unplaced.size() > kMostStrays ||
      2 * static_cast<Index>(layout.unplaced.size()) > table.size()) {
    if (table.squared_block(table.sample()).hasNaN()) return std::nullopt;
    return inconsistent(reading, dim,
                        no_points + std::to_string(layout.unplaced.size()) +
                            " points have no position that their entries agree on.");
  }
  // Noisy heights that rest on a few points are better found all together.
  constexpr Index kMostThinFittedWhole = 300;
  const Survey& survey = layout.account.survey;
  if (!layout.thick && !survey.noise.negligible() && survey.dim <= kPhysicalDim &&
      table.size() <= kMostThinFittedWhole) {
    return std::nullopt;
  }
  Inspector inspector(reading, options, layout, control);
  if (!inspector.judge_unplaced()) return std::nullopt;
  inspector.refine();
  constexpr int kMostScans = 4;
  for (int scans = 0; scans < kMostScans; ++scans) {
    if (!inspector.find_misfits()) {
      return inconsistent(reading, dim,
                          no_points + "most entries, or more than " +
                              std::to_string(kMostWrongCells) + ", would have to be wrong.");
    }
    if (!inspector.review_points()) return inspector.conclude();
  }
  return inconsistent(reading, dim, no_points + "the entries do not settle on positions.");
}

}  // namespace edmfix::detail
