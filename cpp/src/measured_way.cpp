#include "measured_way.hpp"

#include "exact/infer.hpp"
#include "findings/findings.hpp"
#include "report/describe.hpp"
#include "report/frame.hpp"
#include "report/measured.hpp"
#include "select/fixity.hpp"

namespace edmfix::detail {
namespace {

// Up to this many readings, the statistics cost next to nothing, and every result has them.
constexpr Index kFewReadings = 20'000;
// A full table is adjusted whole up to this many unknowns, in a few minutes and 4 GB.
constexpr Index kMostFullUnknowns = 12'000;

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

Result solve_network(const Table& table, const Options& options, Control& control) {
  const Readings readings = all_readings(table, options.deviations, control);
  const Network& network = readings.network;
  double largest = 0;
  for (Index r = 0; r < network.count(); ++r) largest = std::max(largest, network[r].value);
  table.check_diagonal(readings.diagonal, largest);
  if (network.count() == 0) return without_readings(table, options, readings);

  const UserFrame frame(options, table.size());
  Budget budget(&control);
  Choice choice = choose(network, table.epsilon(), options, frame.anchoring, budget);
  Hypothesis& h = choice.best;
  const Table reading = read_as(table, h.model().squared());
  const auto name_a_triangle = [&](Result& result) {
    const VarianceModel& variance = h.fit.variance;
    const double sigma =
        h.model().length_sigma(variance.typical(), variance.level() / variance.raised());
    const double slack =
        6 *
        std::min(sigma, variance.stated() ? kInfinity : h.model().length(variance.typical()) / 200);
    append(result.message,
           broken_triangle(read_as(table, options.squared.value_or(result.squared &&
                                                                   choice.flaw == Flaw::none &&
                                                                   h.fit.freedom > 10)),
                           network, slack));
  };
  if (choice.flaw != Flaw::none) {
    Result result = refusal(reading, options, choice);
    if (choice.flaw != Flaw::other_model) name_a_triangle(result);
    return result;
  }
  move_towards(frame.anchoring, h, budget);
  if (network.count() <= kFewReadings || h.fit.variance.exact()) polish(h, budget);
  const Verdict verdict = assign_blame(choice, frame.anchoring, budget);

  Result result = network_result(reading, options, readings, choice, verdict);
  if (result.points.size() > 0) return result;
  const bool moved = !h.moved.empty() && verdict.suspect_known.empty();
  if (result.status == Status::ambiguous || result.status == Status::unverifiable)
    name_a_triangle(result);
  if (moved) report_moved_points(h.moved, result);
  report_points(table, frame, h.problem, moved ? h.moved : Indices(), verdict.fixed, h.fit.at,
                result);
  const bool cheap = network.count() <= kFewReadings && h.model().dim() <= kPhysicalDim;
  if (options.statistics || cheap || h.model().offsets() != Offsets::none) {
    report_statistics(frame, h, verdict.fixed, budget, result);
  }
  return result;
}

// Nothing means that the table is to be adjusted whole.
std::optional<Result> solve_large(const Table& table, const Options& options, Control& control) {
  Layout layout = lay_out(table, options, control);
  if (layout.sample->network.count() == 0) return std::nullopt;
  const Table reading = read_as(table, layout.model().squared());
  if (layout.choice.flaw != Flaw::none) return refusal(reading, options, layout.choice);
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
    case Screening::Outcome::needs_whole:
      return std::nullopt;
    case Screening::Outcome::needs_height: {
      Options higher = options;
      higher.dim = dim + 1;
      return solve_measured(table, higher, control);
    }
    case Screening::Outcome::too_many_wrong:
      return refused("most entries, or more than " + std::to_string(kMostWrongCells) +
                     ", would have to be wrong.");
    case Screening::Outcome::unsettled:
      return refused("the entries do not settle on positions.");
    case Screening::Outcome::judged:
      break;
  }
  layout.choice.best.fit.variance = screening.variance;
  if (screening.variance.raised() > kUnderstated) {
    layout.choice.flaw = Flaw::noise_too_low;
    return refusal(reading, options, layout.choice);
  }
  Result result = screened_result(reading, options, layout, screening);
  if (result.points.size() > 0) return result;
  Problem problem;
  problem.model = layout.model();
  report_points(table, UserFrame({}, 0), problem, {}, placed_points(layout.at.points), layout.at,
                result);
  return result;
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

}  // namespace

Result solve_measured(const Table& table, const Options& options, Control& control) {
  if (options.deviations != nullptr || !options.known_points.empty()) {
    check_adjustable(table, options, options.dim.value_or(kPhysicalDim),
                     "known points and a table of deviations can be used with");
  } else if (suits_landmarks(table, options)) {
    if (std::optional<Result> result = solve_large(table, options, control)) {
      align_to_near(table, options, *result);
      return std::move(*result);
    }
  }
  return solve_network(table, options, control);
}

Matrix embed_by_landmarks(const Table& table, const Options& options, Control& control) {
  const Layout layout = lay_out(table, options, control);
  if (layout.choice.flaw != Flaw::none)
    throw InputError(refusal(table, options, layout.choice).message);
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
  result.offsets = std::move(offsets);
}

void add_statistics(const Table& table, const Options& options, Control& control, Result& result) {
  const Flags fixed = placed_points(result.points);
  result.has_statistics = true;
  if (count_set(fixed) == 0) return;
  check_adjustable(table, options, result.dim, "readings and covariances are computed for");
  const Readings readings = all_readings(read_as(table, result.squared), nullptr, control);
  const Network& network = readings.network;
  const UserFrame frame(options, table.size());
  auto [model, at] = model_of(result, frame);
  Budget budget(&control);
  Hypothesis h;
  h.problem.network = &network;
  h.problem.model = model;
  h.problem.variance = VarianceModel(network, result.squared, table.epsilon(), options);
  h.fit.at = std::move(at);
  h.fit.variance = h.problem.variance;
  h.fit.sigmas.assign(network.count(), h.fit.variance.level());
  for (Index r = 0; r < network.count(); ++r) {
    h.fit.out.push_back(static_cast<char>(!fixed[network[r].i] || !fixed[network[r].j]));
  }
  for (const Edit& edit : result.edits) {
    for (const Link& link : network.between(edit.row, edit.column)) {
      if (std::abs(network[link.reading].value - edit.observed) <
          std::abs(edit.corrected - edit.observed) / 2) {
        h.fit.out[link.reading] = 1;
      }
    }
  }
  RobustEstimator(h.problem, budget).test(h.fit);
  polish(h, budget);
  std::string message = result.message;
  report_statistics(frame, h, fixed, budget, result);
  result.message = std::move(message);
  for (AdjustedReading& reading : result.readings) {
    if (!fixed[reading.i] || !fixed[reading.j]) reading.fitted = kNaN;
  }
}

std::string triangle_note(Table table, Control& control) {
  table.set_squared(false);
  return broken_triangle(table, all_readings(table, nullptr, control).network, 0);
}

}  // namespace edmfix::detail
