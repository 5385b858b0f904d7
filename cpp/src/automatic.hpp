// The method "auto": an exact explanation if there is one, else a statistical one.
#pragma once

#include "core/control.hpp"
#include "edmfix/result.hpp"
#include "table/table.hpp"

namespace edmfix::detail {

/// The verdict, before `describe`.
Result solve_auto(const Table& table, const Options& options, Control& control);

/// Points that are not yet centred, from O(n) entries. Throws `InputError` when there are none.
Matrix embed_auto(const Table& table, const Options& options, Control& control);

}  // namespace edmfix::detail
