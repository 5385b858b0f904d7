// The decimal grid that a table was written on, as far as its values show it.
#pragma once

#include <vector>

#include "edmfix/types.hpp"

namespace edmfix::detail {

class Rounding {
 public:
  Rounding() = default;

  /// Finds the fewest decimals, or significant digits, that write nine in ten of the values.
  Rounding(const std::vector<double>& values, double epsilon);
  /// The same for the cells of a block.
  Rounding(const Matrix& block, double epsilon);

  bool found() const { return step_ > 0 || digits_ > 0; }

  /// The grid's spacing at a value; 0 without a grid.
  double step(double value) const;

  /// The nearest value on the grid.
  double round(double value) const;

  bool on_grid(double value) const;

 private:
  double step_ = 0;
  int digits_ = 0;
  double epsilon_ = 0;
};

}  // namespace edmfix::detail
