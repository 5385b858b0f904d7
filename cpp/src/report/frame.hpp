// The points, in the frame that the user sees.
#pragma once

#include "adjust/fit.hpp"
#include "edmfix/result.hpp"
#include "table/table.hpp"

namespace edmfix::detail {

/// The known and near positions about an origin among them, so that large coordinates cost no
/// digits.
struct UserFrame {
  UserFrame(const Options& options, Index n);

  Anchoring anchoring;
  Values origin;
};

/// Turns `at` to the known and near positions as far as the problem allows, or else centres it.
/// Sets the result's estimates, points and offsets, and says what the known points leave open or
/// contradict.
void report_points(const Table& table, const UserFrame& frame, const Problem& problem,
                   const Indices& moved, const Flags& fixed, Configuration& at, Result& result);

/// Names the points that the readings put past `below` or `above`. If one of them is fixed, the
/// result is "inconsistent".
void report_sides(const Table& table, const Options& options, const Fit& fit, const Flags& fixed,
                  Result& result);

/// A sentence on a scale that is not the one `expected`.
std::string scale_in_words(double scale, double expected);

/// Makes the result "inconsistent", with these known points at fault.
void report_moved_points(const Indices& moved, Result& result);

}  // namespace edmfix::detail
