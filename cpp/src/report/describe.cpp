#include "report/describe.hpp"

#include <algorithm>
#include <cmath>

#include "core/values.hpp"
#include "findings/findings.hpp"

namespace edmfix {

const char* to_string(Status status) {
  switch (status) {
    case Status::clean:
      return "clean";
    case Status::corrected:
      return "corrected";
    case Status::ambiguous:
      return "ambiguous";
    case Status::inconsistent:
      return "inconsistent";
    case Status::unverifiable:
      break;
  }
  return "unverifiable";
}

namespace detail {
namespace {

// In a headline, which should fit on one line.
constexpr std::size_t kLongestList = 70;

std::string entries(std::size_t count) {
  return counted(static_cast<Index>(count), "entry", "entries");
}

std::string pair_name(const Table& table, Index i, Index j) {
  return "(" + table.name(i) + ", " + table.name(j) + ")";
}

std::string fit_of(const Result& result) {
  std::string text = result.space == Space::flat
                         ? "points in " + dimensions(result.dim)
                         : "points on a sphere of radius " + to_text(result.radius, 5);
  if (result.noise == 0) return text + " exactly";
  return std::isnan(result.noise) ? text : text + " to about " + to_text(result.noise, 2);
}

std::string one_error(const Table& table, const Error& error) {
  // Enough digits to show the difference, and two more.
  constexpr double kFewest = 6;
  constexpr double kMost = 17;
  const double size = std::abs(error.corrected / (error.observed - error.corrected));
  const int digits = static_cast<int>(std::clamp(std::log10(size) + 3, kFewest, kMost));
  return "Entry " + pair_name(table, error.i, error.j) + " is " + to_text(error.observed, digits) +
         " but should be " + to_text(error.corrected, digits);
}

std::string verdict(const Result& result, const Table& table) {
  switch (result.status) {
    case Status::clean:
      return "No wrong entry: the distances fit " + fit_of(result) + ".";
    case Status::corrected:
      return (result.errors.size() == 1 ? one_error(table, result.errors[0])
                                        : entries(result.errors.size()) + " are wrong") +
             "; the rest fit " + fit_of(result) + ".";
    case Status::ambiguous: {
      Indices ends;
      for (const Candidate& repair : result.candidates)
        ends.insert(ends.end(), {repair.i, repair.j});
      std::sort(ends.begin(), ends.end());
      ends.erase(std::unique(ends.begin(), ends.end()), ends.end());
      const bool lone =
          result.candidates.size() == 1 && result.candidates[0].low == result.candidates[0].high;
      if (lone && result.errors.empty()) {
        return "Entry " + pair_name(table, ends[0], ends[1]) + " does not fit in " +
               dimensions(result.dim) +
               ", but the data is too thin to prove it wrong, or to fix its value.";
      }
      if (ends.size() == 2 && result.errors.empty()) {
        return "Entry " + pair_name(table, ends[0], ends[1]) +
               " is wrong, but the data cannot tell its value: several fit.";
      }
      if (!result.errors.empty()) {
        return counted(count_of(result.errors), "entry is", "entries are") +
               " certainly wrong, and something else is too, but the data cannot tell what.";
      }
      const std::string among = ends.empty() ? "" : " among " + named_points(table, ends);
      return "Something is wrong" + (among.size() <= kLongestList ? among : "") +
             ", but the data cannot tell what: several repairs fit.";
    }
    case Status::unverifiable:
      return "There are too few distances to check any in " + dimensions(result.dim) + ".";
    case Status::inconsistent:
      break;
  }
  return "";
}

}  // namespace

std::string joined(const std::vector<std::string>& sentences) {
  std::string text;
  for (const std::string& sentence : sentences) text += (text.empty() ? "" : " ") + sentence;
  return text;
}

void take_estimates(Result&& from, Result& to) {
  if (from.error_bounds.empty() || from.dim != to.dim) return;
  to.scale = from.scale;
  to.estimates = std::move(from.estimates);
  to.error_bounds = std::move(from.error_bounds);
  to.readings = std::move(from.readings);
  to.chances = std::move(from.chances);
  to.has_statistics = to.has_statistics || from.has_statistics;
}

void limit_errors(Result& result, Index needed, const Table& table, const Options& options) {
  if (!options.max_errors || needed <= *options.max_errors) return;
  Result refusal = inconsistent(table, result.dim,
                                "A fit in " + dimensions(result.dim) + " needs " + entries(needed) +
                                    " changed, but max_errors allows " +
                                    std::to_string(*options.max_errors) + ".");
  refusal.squared = result.squared;
  refusal.faulty_points = std::move(result.faulty_points);
  refusal.trace = std::move(result.trace);
  take_estimates(std::move(result), refusal);
  result = std::move(refusal);
}

void describe(Result& result, const Table& table, const Options& options) {
  const Index uncertain = result.status == Status::ambiguous ? 1 : 0;
  limit_errors(result, static_cast<Index>(result.errors.size()) + uncertain, table, options);
  if (result.status == Status::inconsistent && !result.errors.empty()) {
    remark(result, result.errors.size() == 1
                       ? one_error(table, result.errors[0]) + "."
                       : entries(result.errors.size()) + " are wrong as well.");
  }
  Indices faulty = result.faulty_points;
  for (const Position& known : options.known_points) {
    // A point that is known only in part, and has no place, is faulty by its distances.
    const auto& x = known.coordinates;
    const bool partial = std::any_of(x.begin(), x.end(), [](double c) { return std::isnan(c); });
    if (partial && std::isnan(result.points(known.point, 0))) continue;
    faulty.erase(std::remove(faulty.begin(), faulty.end(), known.point), faulty.end());
  }
  if (!faulty.empty()) {
    (result.status == Status::inconsistent && result.caveats.size() == 1 ? give_reason : remark)(
        result, "Most distances of " + named_points(table, faulty) +
                    " are wrong, so the fault lies with the point.");
  }
  if (result.status == Status::clean || result.status == Status::corrected) {
    Indices loose;
    for (Index i = 0; i < result.points.rows(); ++i) {
      if (std::isnan(result.points(i, 0))) loose.push_back(i);
    }
    if (!loose.empty()) remark(result, "The data does not fix " + named_points(table, loose) + ".");
    if (!result.unchecked.empty()) {
      remark(result, entries(result.unchecked.size()) + " could be wrong without showing.");
    }
  }
  if (result.status != Status::inconsistent) give_reason(result, verdict(result, table));
  result.message = joined(result.caveats);
  if (result.caveats.empty()) return;
  result.headline = std::move(result.caveats.front());
  result.caveats.erase(result.caveats.begin());
}

}  // namespace detail
}  // namespace edmfix
