#include "core/text.hpp"

#include <locale>
#include <sstream>

namespace edmfix::detail {

std::string to_text(double value, int significant_digits) {
  std::ostringstream text;
  text.imbue(std::locale::classic());
  text.precision(significant_digits);
  text << value;
  return text.str();
}

std::string counted(Index count, const std::string& one, const std::string& many) {
  return std::to_string(count) + " " + (count == 1 ? one : many);
}

std::string dimensions(Index dim) { return counted(dim, "dimension", "dimensions"); }

std::string percent(double share) { return to_text(100 * share, 2) + " %"; }

}  // namespace edmfix::detail
