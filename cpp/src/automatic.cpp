#include "automatic.hpp"

#include <algorithm>
#include <cmath>

#include "core/rounding.hpp"
#include "exact/choose.hpp"
#include "exact/infer.hpp"
#include "exact/settle.hpp"
#include "findings/findings.hpp"
#include "measured_way.hpp"
#include "report/describe.hpp"
#include "report/measured.hpp"

namespace edmfix::detail {
namespace {

// A table in which only one distance is irrational, and rounded, is exact but for that entry; and
// with a single spare distance, any rounding at all is the same as one wrong entry.
bool rounding_explains(const Table& table, const Result& result) {
  // With one spare distance, the rounding errors of all the others pile up in each repair.
  constexpr double kPiledUp = 2;
  if (result.squared || (result.errors.empty() && result.candidates.empty())) return false;
  const Rounding rounding(table.sample(), table.epsilon());
  const auto within = [&](double observed, double value, double steps) {
    return rounding.on_grid(observed) && !rounding.on_grid(value) &&
           std::abs(observed - value) <= steps * rounding.step(observed);
  };
  return std::any_of(result.errors.begin(), result.errors.end(),
                     [&](const Error& e) { return within(e.observed, e.corrected, 0.5); }) ||
         std::any_of(result.candidates.begin(), result.candidates.end(), [&](const Candidate& c) {
           return within(c.observed, std::clamp(c.observed, c.low, c.high), kPiledUp);
         });
}

// What the options get wrong, if the table is exact without them.
std::string contradiction(const Table& table, const Options& options, Control& control) {
  if (!options.dim && !options.squared) return "";
  const Options open;
  const std::optional<Result> result = best_exact(table, open, control, solve_exact);
  if (!result || result->status == Status::ambiguous || rounding_explains(table, *result))
    return "";
  // With few points, a repair and a further dimension can mimic several errors by chance.
  constexpr Index kSparePoints = 5;
  if (!result->errors.empty() && table.size() < result->dim + kSparePoints) return "";
  std::string text;
  if (options.squared && *options.squared != result->squared) text = other_reading(result->squared);
  if (options.dim && *options.dim < result->dim) {
    text += (text.empty() ? "" : " ") + other_dimension(result->dim, *options.dim);
  }
  return text;
}

// Noise leaves a table outside the cone of EDMs, unless it has hardly more points than dimensions.
// One that is inside has more dimensions than were found, and its "errors" are those dimensions.
bool has_more_dimensions(Table table, const Result& result) {
  constexpr Index kSparePoints = 7;
  if (result.status == Status::inconsistent || result.status == Status::unverifiable) return true;
  // Offsets lengthen all readings, which also takes a table into the cone.
  if (!result.offsets.empty() && result.offsets[0] != 0) return false;
  table.set_squared(result.squared);
  return result.noise != 0 && table.size() >= result.dim + kSparePoints &&
         sample_is_euclidean(table);
}

// The exact tolerance goes by the diameter, so one far point can make it too coarse for the rest.
bool far_point_blurs(const Table& table, const Result& result) {
  Values squares;
  for (Index k = 0; k < table.sample().size(); ++k) {
    const double value = table.sample().data()[k];
    if (value > 0) squares.push_back(result.squared ? value : value * value);
  }
  const double bulk = median(std::move(squares));
  const double extent = 4 * result.points.rowwise().squaredNorm().maxCoeff();
  return bulk > 0 && extent > 100 * bulk &&
         Tolerance(table.epsilon(), extent, result.dim).scan() > 1e-6 * bulk &&
         table.size() >= 2 * result.dim + 4;
}

// One spare distance cannot tell an exact table with a slight error from a noisy one.
bool noise_explains(const Table& table, const Result& result) {
  return result.status == Status::ambiguous && !result.squared && table.size() == result.dim + 2;
}

bool may_be_exact(const Table& table, const Options& options) {
  return options.noise.value_or(0) == 0 && options.noise_per_length == 0 &&
         options.deviations == nullptr && options.known_points.empty() &&
         options.offsets.value_or(Offsets::none) == Offsets::none &&
         options.space != Space::sphere && table.source().cells() == nullptr;
}

// With long-only blunders, a repair that lengthens an entry is none.
bool lengthens(const Result& result) {
  return std::any_of(result.candidates.begin(), result.candidates.end(),
                     [](const Candidate& c) { return c.low > c.observed; });
}

Result best_explanation(const Table& table, const Options& options, Control& control) {
  if (!may_be_exact(table, options)) return solve_measured(table, options, control);
  if (std::optional<Result> exact = best_exact(table, options, control, solve_exact)) {
    align_to_near(table, options, *exact);
    const bool doubtful = far_point_blurs(table, *exact) ||
                          (options.blunders == Blunders::too_long && lengthens(*exact)) ||
                          (!options.noise && rounding_explains(table, *exact));
    if (!doubtful) {
      if (options.noise || !noise_explains(table, *exact)) return std::move(*exact);
      Result measured = solve_measured(table, options, control);
      return std::move(measured.status == Status::clean ? measured : *exact);
    }
  } else if (std::string reason = contradiction(table, options, control); !reason.empty()) {
    return inconsistent(table, options.dim.value_or(1), std::move(reason));
  }
  Result measured = solve_measured(table, options, control);
  // A fit that only needs more errors than are allowed is a verdict too.
  const bool limited = measured.status == Status::inconsistent && !measured.trace.steps.empty();
  if (options.dim || limited || !measured.faulty_points.empty() ||
      !has_more_dimensions(table, measured)) {
    return measured;
  }
  if (std::optional<Result> weak = exact_without_evidence(table, options, control, solve_exact)) {
    // Any plain distances are squares in enough dimensions, which is no reason to pass them.
    const bool assumed = weak->squared && !options.squared;
    const bool simplex = weak->status == Status::unverifiable && weak->dim > kPhysicalDim;
    if (assumed && simplex && measured.status == Status::unverifiable && !measured.squared)
      return measured;
    if (assumed) remark(*weak, triangle_note(table, control));
    return std::move(*weak);
  }
  if (measured.status == Status::inconsistent || measured.status == Status::unverifiable)
    return measured;
  return inconsistent(table, measured.dim,
                      "These distances are Euclidean, but in more than " +
                          dimensions(kMostExactDim) + "; give the dimension.");
}

// Zeros that stand for gaps outvote the readings, and put all the points in one place.
bool zeros_outvote_readings(const Table& table, const Result& result) {
  const bool mostly_zeros = 2 * (table.sample().array() == 0).count() > table.sample().size();
  if (!mostly_zeros) return false;
  if (result.status == Status::ambiguous) {
    const auto erased =
        std::count_if(result.candidates.begin(), result.candidates.end(),
                      [](const Candidate& c) { return c.high < 1e-3 * c.observed; });
    if (erased > result.points.rows()) return true;
  }
  const auto positive = [](const Error& e) { return e.i != e.j && e.observed > 0; };
  const auto erased = [&](const Error& e) {
    constexpr double kNothingLeft = 1e-3;
    return positive(e) && e.corrected < kNothingLeft * e.observed;
  };
  const auto count = std::count_if(result.errors.begin(), result.errors.end(), erased);
  if (count < 2 || 2 * static_cast<std::size_t>(count) < result.errors.size()) return false;
  Index together = 0;
  for (Index i = 1; i < result.points.rows(); ++i) {
    const double gap = (result.points.row(i) - result.points.row(i - 1)).squaredNorm();
    if (!(gap > square(std::max(result.noise, 1e-4 * result.errors[0].observed)))) ++together;
  }
  return 2 * together >= result.points.rows();
}

}  // namespace

Result solve_auto(const Table& table, const Options& options, Control& control) {
  Result result = best_explanation(table, options, control);
  if (!zeros_outvote_readings(table, result)) return result;
  return inconsistent(
      table, result.dim,
      "Most entries are 0. If that means not measured, write NaN or leave them empty.");
}

Matrix embed_auto(const Table& table, const Options& options, Control& control) {
  const Index dim = options.dim.value_or(1);
  if (table.source().cells() == nullptr) {
    std::vector<bool> readings = allowed_readings(options);
    if (readings.size() > 1 && table.size() > dim + 2)
      readings = exact_readings(table, readings, {dim, false}, control);
    for (const bool squared : readings) {
      Table reading = table;
      reading.set_squared(squared);
      Trace trace;
      std::optional<Frame> frame = FrameSearch(reading, {dim, false}, control, trace).all_points();
      if (frame && frame->diagnosis.unique()) return std::move(frame->points);
    }
  }
  if (suits_landmarks(table, options)) {
    return embed_by_landmarks(table, options, control);
  }
  Result result = solve_auto(table, options, control);
  if (result.status == Status::inconsistent && result.faulty_points.empty())
    throw InputError(joined(result.caveats));
  return std::move(result.points);
}

}  // namespace edmfix::detail
