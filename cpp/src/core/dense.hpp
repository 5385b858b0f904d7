// The dense product behind a supernodal factorisation, with the processor's widest vectors.
#pragma once

#include "edmfix/types.hpp"

namespace edmfix::detail {

/// C -= A * B^T, all column-major: A is rows x depth, B is columns x depth, and C overlaps neither.
/// With `lower_only`, the entries of C with row < column may or may not change. One thread does the
/// work, and several may call at once.
void subtract_products(Index rows, Index columns, Index depth, const double* A, Index lda,
                       const double* B, Index ldb, double* C, Index ldc, bool lower_only);

/// The same, about half as fast, and with the same bits in C on every instruction set.
void subtract_products_unfused(Index rows, Index columns, Index depth, const double* A, Index lda,
                               const double* B, Index ldb, double* C, Index ldc);

}  // namespace edmfix::detail
