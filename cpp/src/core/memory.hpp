// Large matrices that are cheap to fill.
#pragma once

#include "edmfix/types.hpp"

namespace edmfix::detail {

/// An uninitialised matrix. Where the system offers huge pages, a large one asks for them, as NumPy
/// does: touching small pages for the first time costs more than the arithmetic done on them.
Matrix large_matrix(Index rows, Index columns);

/// Hands back to the system what the allocator keeps of freed blocks. It takes milliseconds.
void return_freed_memory();

}  // namespace edmfix::detail
