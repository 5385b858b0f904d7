// Numbers and counts as they stand in messages.
#pragma once

#include <string>

#include "edmfix/types.hpp"

namespace edmfix::detail {

/// A number for a message, whatever the locale.
std::string to_text(double value, int significant_digits = 6);

/// "1 dimension", "3 dimensions".
std::string counted(Index count, const std::string& one, const std::string& many);
std::string dimensions(Index dim);

/// "2.5 %" for 0.025.
std::string percent(double share);

}  // namespace edmfix::detail
