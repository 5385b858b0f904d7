#include "measured_way.hpp"

#include "adjust/datum.hpp"
#include "adjust/fitter.hpp"
#include "core/memory.hpp"
#include "exact/infer.hpp"
#include "findings/findings.hpp"
#include "model/effort.hpp"
#include "report/describe.hpp"
#include "report/frame.hpp"
#include "report/measured.hpp"
#include "report/statistics.hpp"

namespace edmfix::detail {
namespace {

// Up to this many readings, the statistics cost next to nothing, and every result has them.
constexpr Index kFewReadings = 20'000;
// A full table is adjusted whole up to this many unknowns, in a few minutes and 4 GB.
constexpr Index kMostFullUnknowns = 12'000;
// Up to this many unknowns, a full table is adjusted whole just to estimate the points that its
// verdict leaves open, in a few seconds.
constexpr Index kMostLooseUnknowns = 1'500;

Table read_as(Table table, bool squared) {
  table.set_squared(squared);
  return table;
}

void check_adjustable(const Table& table, const Options& options, Index dim,
                      const std::string& what) {
  if (!suits_landmarks(table, options) || table.size() * dim <= kMostFullUnknowns) return;
  throw InputError(what + " a full table with at most " + std::to_string(kMostFullUnknowns) +
                   " coordinates, but this one has " + std::to_string(table.size() * dim));
}

Flags placed_points(const Matrix& points) {
  Flags placed(points.rows());
  for (Index i = 0; i < points.rows(); ++i)
    placed[i] = static_cast<char>(!std::isnan(points(i, 0)));
  return placed;
}

Result without_readings(const Table& table, const Options& options, const Readings& readings) {
  Result result = inconsistent(table, options.dim.value_or(1), "");
  result.status = readings.impossible.empty() ? Status::unverifiable : Status::ambiguous;
  return result;
}

std::string triangle_of(const Table& table, const Options& options, const Fit& fit, bool sound) {
  const VarianceModel& variance = fit.variance;
  const double sigma = fit.length_sigma() / variance.raised();
  const double slack =
      6 * std::min(sigma, variance.stated() ? kInfinity : fit.typical_length() * kPriors.rough / 4);
  const bool squared = options.squared.value_or(fit.model().squared() && sound && fit.freedom > 10);
  return broken_triangle(read_as(table, squared), fit.network(), slack);
}

// The verdict on one fit, whether or not its model describes the table.
Result judged(const Table& table, const Options& options, const Measurements& measurements,
              const UserFrame& frame, Contest& contest, bool sound, Budget& budget) {
  Fit& fit = contest.best;
  const Index count = measurements.readings.network.count();
  // In a large network it takes much memory, so it is set up only if it is needed.
  std::optional<Fitter> own;
  const auto fitter = [&]() -> Fitter& { return own ? *own : own.emplace(fit.problem, budget); };
  if (count <= kFewReadings || fit.variance.exact()) fitter().polish(fit);
  const Verdict verdict = vote(contest, budget);
  if (frame.anchoring.sided()) fitter().confine(fit);
  Result result = network_result(read_as(table, fit.model().squared()), options, measurements,
                                 contest, verdict);
  // With more errors than are allowed there are still estimates, but no points.
  const bool refused = result.points.size() > 0;
  Result bare = refused ? result : Result();
  if (result.status == Status::ambiguous || result.status == Status::unverifiable ||
      (result.status == Status::inconsistent && result.errors.empty()))
    remark(result, triangle_of(table, options, fit, sound));
  if (!verdict.moved.empty()) report_moved_points(verdict.moved, result);
  report_sides(table, options, fit, verdict.fixed, result);
  result.dim = std::max(result.dim, fit.model().surface().outer_dim());
  report_points(table, frame, fit.problem, verdict.moved, verdict.fixed, fit.at, result);
  const bool cheap = count <= kFewReadings && fit.model().dim() <= kPhysicalDim;
  if (options.statistics || cheap || fit.model().offsets() != Offsets::none) {
    report_statistics(measurements, contest, verdict, fitter().adjustment(fit), budget, result);
  }
  if (!refused) return result;
  take_estimates(std::move(result), bare);
  return bare;
}

Result solve_network(const Table& table, const Options& options, Control& control,
                     const Layout* layout = nullptr) {
  const Measurements measurements(all_readings(table, options.deviations, control));
  const Network& network = measurements.readings.network;
  double largest = 0;
  for (Index r = 0; r < network.count(); ++r) largest = std::max(largest, network[r].value);
  table.check_diagonal(measurements.readings.diagonal, largest);
  if (network.count() == 0) return without_readings(table, options, measurements.readings);

  const UserFrame frame(options, table.size());
  if (options.free_scale && !frame.anchoring.fixes_a_length(measured_points(network))) {
    throw InputError(
        "a free scale needs known points that fix a length, such as two with all their coordinates "
        "and a reading each");
  }
  Budget budget(&control);
  budget.foresee(kEffort.base + kEffort.per_reading / 2 * static_cast<double>(network.count()));
  Inquiry inquiry = inquiry_into(measurements, table.epsilon(), options, frame.anchoring);
  if (layout != nullptr && layout->unplaced.empty())
    layout->start(all_indices(table.size()), inquiry);
  Outcome outcome = search(inquiry, budget);
  const Fit& fit = outcome.allowed.best;
  const Flaw flaw = flaw_of(outcome);
  Result result =
      judged(table, options, measurements, frame, outcome.allowed, flaw == Flaw::none, budget);
  if (flaw == Flaw::none) {
    if (outcome.other && flaw_of(outcome.other->best) == Flaw::none)
      remark_on_model(result, outcome.other->best, fit.model(), options);
    return result;
  }
  // What the vote is certain of stays certain, unless most entries would have to be blunders.
  Result refused = refusal(read_as(table, fit.model().squared()), options, outcome, flaw);
  if (flaw == Flaw::other_model) {
    const Verdict verdict = vote(*outcome.other, budget);
    const Table reading = read_as(table, outcome.other->best.model().squared());
    Result better = network_result(reading, options, measurements, *outcome.other, verdict);
    result.errors = std::move(better.errors);
    result.edits = std::move(better.edits);
    for (Index r = 0; r < count_of(result.chances); ++r)
      result.chances[r] = verdict.chances[measurements.place(r)];
  } else {
    remark(refused, triangle_of(table, options, fit, false));
  }
  if (flaw != Flaw::outvoted) {
    refused.errors = std::move(result.errors);
    refused.edits = std::move(result.edits);
  }
  take_estimates(std::move(result), refused);
  return refused;
}

// The verdict on the fit of a layout, whether or not its model describes the table. Returns nothing
// if the table is to be adjusted whole.
std::optional<Result> screened(const Table& table, const Options& options, Layout& layout,
                               Control& control) {
  const Table reading = read_as(table, layout.model().squared());
  const Index dim = options.dim.value_or(layout.model().dim());
  const auto refused = [&](const std::string& reason) {
    return inconsistent(reading, dim,
                        "No points in " + dimensions(dim) + " explain the distances: " + reason);
  };
  const Index unplaced = count_of(layout.unplaced);
  if (unplaced > kMostStrays || 2 * unplaced > table.size()) {
    if (table.squared_block(table.sample()).hasNaN()) return std::nullopt;
    return refused(std::to_string(unplaced) +
                   " points have no position that their entries agree on.");
  }
  Screening screening(reading, options, layout, control);
  switch (screening.run()) {
    case Screening::End::needs_whole:
      return std::nullopt;
    case Screening::End::needs_height: {
      Options higher = options;
      higher.dim = dim + 1;
      layout.flaw = Flaw::none;
      return solve_measured(table, higher, control);
    }
    case Screening::End::too_many_wrong:
      return refused("most entries, or more than " + std::to_string(kMostWrongCells) +
                     ", would have to be wrong.");
    case Screening::End::unsettled:
      return refused("the entries do not settle on positions.");
    case Screening::End::judged:
      break;
  }
  if (layout.flaw != Flaw::other_model) {
    layout.outcome.allowed.best.variance = screening.variance;
    if (screening.variance.raised() > kPriors.contradicted_level) layout.flaw = Flaw::noise_too_low;
  }
  Result result = screened_result(reading, options, layout, screening);
  if (result.points.size() > 0) return result;
  Problem problem;
  problem.model = layout.model();
  report_points(table, UserFrame({}, 0), problem, {}, placed_points(layout.at.points), layout.at,
                result);
  result.error_bounds = screening.error_bounds();
  return result;
}

// Returns nothing if the table is to be adjusted whole.
std::optional<Result> solve_large(const Table& table, const Options& options, Layout& layout,
                                  Control& control) {
  if (layout.sample->network().count() == 0) return std::nullopt;
  std::optional<Result> result =
      layout.flaw == Flaw::outvoted ? Result() : screened(table, options, layout, control);
  if (result && layout.flaw != Flaw::other_model) align_to_near(table, options, *result);
  if (!result || layout.flaw == Flaw::none) return result;
  const Table reading = read_as(table, layout.outcome.allowed.best.model().squared());
  Result refused = refusal(reading, options, layout.outcome, layout.flaw);
  refused.errors = std::move(result->errors);
  refused.edits = std::move(result->edits);
  if (layout.flaw != Flaw::other_model) take_estimates(std::move(*result), refused);
  return refused;
}

// The model of a finished result, and its unknowns about the frame's origin; 0 for those not fixed.
std::pair<RangeModel, Configuration> model_of(const Result& result, const UserFrame& frame) {
  const auto& offsets = result.offsets;
  const bool varied =
      std::adjacent_find(offsets.begin(), offsets.end(), std::not_equal_to<>()) != offsets.end();
  const Offsets kind = varied                               ? Offsets::per_point
                       : offsets.empty() || offsets[0] == 0 ? Offsets::none
                                                            : Offsets::common;
  const RangeModel model(
      result.space == Space::flat ? flat_space(result.dim) : sphere(result.radius), kind,
      result.squared);
  Matrix outer = result.points;
  Configuration at{{}, {0, kind == Offsets::common ? offsets[0] : 0}};
  for (Index i = 0; i < outer.rows(); ++i) {
    add_scaled(row_of(outer, i), -1, frame.origin.data(), count_of(frame.origin));
    if (std::isnan(outer(i, 0))) outer.row(i).setZero();
  }
  model.set_outer_points(outer, at);
  for (Index i = 0; varied && i < outer.rows(); ++i)
    at.points(i, model.dim()) = std::isnan(offsets[i]) ? 0 : offsets[i];
  return {model, std::move(at)};
}

// The exact way and the scan place only what is certain. The vote gives the rest, in their frame.
void add_loose_estimates(const Table& table, Options options, Control& control, Result& result) {
  const Flags fixed = placed_points(result.points);
  if (suits_landmarks(table, options) && table.size() * result.dim > kMostLooseUnknowns) return;
  options.dim = result.dim;
  options.squared = result.squared;
  options.max_errors.reset();
  if (result.space == Space::sphere) options.space = result.space;
  Result voted = solve_network(table, options, control);
  if (voted.estimates.cols() != result.dim) return;
  Values weights(fixed.begin(), fixed.end());
  for (Index i = 0; i < table.size(); ++i) weights[i] *= std::isnan(voted.estimates(i, 0)) ? 0 : 1;
  align(voted.estimates, result.points, weights, result.space == Space::flat);
  for (Index i = 0; i < table.size(); ++i) {
    if (!fixed[i]) continue;
    if (weights[i] > 0)
      voted.error_bounds[i] +=
          gap(row_of(voted.estimates, i), row_of(result.points, i), result.dim);
    voted.estimates.row(i) = result.points.row(i);
  }
  take_estimates(std::move(voted), result);
}

}  // namespace

Result solve_measured(const Table& table, const Options& options, Control& control) {
  if (options.deviations != nullptr || !options.known_points.empty()) {
    check_adjustable(table, options, options.dim.value_or(kPhysicalDim),
                     "known points and a table of deviations can be used with");
  } else if (suits_landmarks(table, options)) {
    Layout layout = lay_out(table, options, control);
    std::optional<Result> result = solve_large(table, options, layout, control);
    return result ? std::move(*result) : solve_network(table, options, control, &layout);
  }
  return solve_network(table, options, control);
}

Matrix embed_by_landmarks(const Table& table, const Options& options, Control& control) {
  const Layout layout = lay_out(table, options, control);
  if (layout.flaw != Flaw::none)
    throw InputError(joined(refusal(table, options, layout.outcome, layout.flaw).caveats));
  if (layout.at.points.size() == 0) return Matrix::Constant(table.size(), 1, kNaN);
  return layout.at.points.leftCols(layout.model().dim());
}

void align_to_near(const Table& table, const Options& options, Result& result) {
  const Flags fixed = placed_points(result.points);
  if (options.near_points.empty() || count_set(fixed) == 0) return;
  const UserFrame frame(options, table.size());
  auto [model, at] = model_of(result, UserFrame({}, 0));
  std::vector<double> offsets = std::move(result.offsets);
  Problem problem;
  problem.model = model.with(Offsets::none);
  report_points(table, frame, problem, {}, fixed, at, result);
  result.estimates = result.points;
  result.offsets = std::move(offsets);
}

void add_exact_estimates(const Table& table, Control& control, Result& result) {
  constexpr Index kCoordinatesInRun = Index{1} << 17;
  if (!result.error_bounds.empty()) return;
  result.estimates = Matrix();
  const Matrix& points = result.points;
  if (result.noise != 0 || !result.unchecked.empty() ||
      count_set(placed_points(points)) < points.rows())
    return;
  result.estimates = large_matrix(points.rows(), points.cols());
  const auto copy = [&](Index first, Index last) {
    const auto some = points.middleRows(first, last - first);
    result.estimates.middleRows(first, last - first) = some;
    return (some.rowwise() - points.row(0)).rowwise().squaredNorm().maxCoeff();
  };
  double extent = 0;
  for (const double reach :
       Budget(&control).in_runs(points.rows(), copy, kCoordinatesInRun / (points.cols() + 1) + 1))
    extent = std::max(extent, 4 * reach);
  result.error_bounds.assign(result.points.rows(),
                             std::sqrt(Tolerance(table.epsilon(), extent, result.dim).scan()));
}

void add_statistics(const Table& table, const Options& options, Control& control, Result& result) {
  const Flags fixed = placed_points(result.points);
  result.has_statistics = true;
  const bool all_fixed = count_set(fixed) == table.size();
  if (count_set(fixed) > 0)
    check_adjustable(table, options, result.dim, "readings and covariances are computed for");
  if (!all_fixed) add_loose_estimates(table, options, control, result);
  if (count_set(fixed) == 0) return;

  const Measurements measurements(all_readings(read_as(table, result.squared), nullptr, control));
  const Network& network = measurements.network();
  const UserFrame frame(options, table.size());
  const Inquiry inquiry = inquiry_into(measurements, table.epsilon(), options, frame.anchoring);
  auto [model, at] = model_of(result, frame);
  Budget budget(&control);
  Contest contest;
  Problem problem;
  problem.network = &network;
  problem.model = model;
  problem.variance = inquiry.noise[result.squared ? 1 : 0];
  problem.anchoring = inquiry.anchoring;
  problem.offsets_asked = true;
  Flags out(network.count());
  for (Index r = 0; r < network.count(); ++r)
    out[r] = static_cast<char>(!fixed[network[r].i] || !fixed[network[r].j]);
  for (const Edit& edit : result.edits) {
    for (const Link& link : network.between(edit.row, edit.column)) {
      if (std::abs(network[link.reading].value - edit.observed) <
          std::abs(edit.corrected - edit.observed) / 2) {
        out[link.reading] = 1;
      }
    }
  }
  Fitter fitter(problem, budget);
  const Fit& fit = contest.best = fitter.review(std::move(at), std::move(out));
  Verdict verdict;
  verdict.rigid = verdict.fixed = fixed;
  verdict.chances = fit.chances;
  Result found = result;
  report_statistics(measurements, contest, verdict, fitter.adjustment(fit), budget, found);
  for (Index r = 0; r < count_of(found.readings); ++r) {
    AdjustedReading& reading = found.readings[r];
    if (fixed[reading.i] && fixed[reading.j]) continue;
    reading.fitted = kNaN;
    found.chances[r] = result.chances.empty() ? kNaN : result.chances[r];
  }
  result.readings = std::move(found.readings);
  result.chances = std::move(found.chances);
  result.covariances = std::move(found.covariances);
  if (!result.error_bounds.empty()) return;
  result.estimates = result.points;
  result.error_bounds = std::move(found.error_bounds);
}

std::string triangle_note(Table table, Control& control) {
  table.set_squared(false);
  return broken_triangle(table, all_readings(table, nullptr, control).network, 0);
}

}  // namespace edmfix::detail
