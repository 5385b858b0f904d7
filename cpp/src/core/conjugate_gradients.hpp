// Conjugate gradients (Hestenes and Stiefel 1952), preconditioned by the diagonal.
#pragma once

#include <functional>
#include <optional>

#include "core/values.hpp"

namespace edmfix::detail {

/// Solves A x = b for a positive semidefinite A, given by its `product` with a vector. An unknown
/// whose `diagonal` is 0 stays at 0. It stops once x'Ax / 2 - b'x falls by less than `tolerance` in
/// several iterations together, and returns nothing if `most` iterations do not get there.
std::optional<Values> conjugate_gradients(const std::function<Values(const Values&)>& product,
                                          const Values& diagonal, Values b, double tolerance,
                                          Index most);

}  // namespace edmfix::detail
