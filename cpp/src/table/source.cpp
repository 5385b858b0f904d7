#include "edmfix/source.hpp"

#include <numeric>

namespace edmfix {

void Source::read_rows(const Indices& rows, double* out) const {
  Indices columns(size());
  std::iota(columns.begin(), columns.end(), Index{0});
  read(rows, columns, out);
}

}  // namespace edmfix
