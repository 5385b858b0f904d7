// The paper's methods: any of three ways to cut blocks with any of three ways to reduce a face.
#pragma once

#include <functional>

#include "core/control.hpp"
#include "edmfix/result.hpp"
#include "table/table.hpp"

namespace edmfix::detail {

/// Locates the errors of a table in some other way.
using Locator = std::function<Result(const Table&, const Options&, Control&)>;

/// The verdict by `options.method`, before `describe`. The points always come from the method's own
/// blocks. Where those cannot isolate an error, a search does, and the method runs on the patched
/// table; the result's `method` then names the search, and its message the hand-over. Throws
/// `InputError` for an unknown method, and for noise or gaps that it cannot handle.
Result solve_with_method(const Table& table, const Options& options, const Locator& search,
                         Control& control);

}  // namespace edmfix::detail
