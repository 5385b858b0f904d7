// Readings that cannot be told apart: when the tests of two are strongly correlated, blaming either
// clears the other (Foerstner 1983).
#pragma once

#include "select/hypothesis.hpp"

namespace edmfix::detail {

/// A value for a reading under one of the rival explanations.
struct Mend {
  Index reading = 0;
  double value = 0;
};

/// The readings that could take the blame from one that is out. A value is NaN if none was found.
std::vector<Mend> substitutes(const Hypothesis& h, Index blamed, Budget& budget);

}  // namespace edmfix::detail
