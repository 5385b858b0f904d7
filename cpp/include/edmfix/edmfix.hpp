// Find and restore the wrong entries of a table of pairwise distances.
//
//   edmfix::Options options;
//   options.dim = 2;
//   options.squared = true;
//   edmfix::Result result = edmfix::correct(D, options);
//   for (const edmfix::Error& e : result.errors) D(e.i, e.j) = D(e.j, e.i) = e.corrected;
#pragma once

#include <string>

#include "edmfix/geometry.hpp"
#include "edmfix/options.hpp"
#include "edmfix/result.hpp"
#include "edmfix/source.hpp"
#include "edmfix/sources.hpp"
#include "edmfix/types.hpp"

namespace edmfix {

/// Holds every entry against points recovered from O(n) of them, and says what is wrong.
/// Takes O(n^2 dim) time and, for a full table with few errors, O(n dim) memory.
/// Throws `InputError` for input that is no distance matrix.
Result correct(const Source& distances, const Options& options = {});

/// The centred points alone, from O(n) entries and without trusting any one of them.
/// `options.dim` is required. A point that those entries do not fix is a row of NaN.
/// Throws `InputError` when no points in `options.dim` dimensions explain the entries read.
Matrix embed(const Source& distances, const Options& options);

namespace detail {

/// Calls `use` with a source over `distances`.
template <typename Derived, typename Use>
auto with_source(const Eigen::DenseBase<Derived>& distances, const Use& use) {
  const Derived& D = distances.derived();
  if constexpr ((Derived::Flags & Eigen::DirectAccessBit) == 0) {
    return with_source(D.eval(), use);
  } else if constexpr (Derived::IsVectorAtCompileTime && Derived::SizeAtCompileTime != 1) {
    return use(ArraySource::condensed(D.data(), D.size(), D.innerStride()));
  } else {
    if (D.rows() != D.cols()) {
      throw InputError("a distance matrix is square, but this one is " + std::to_string(D.rows()) +
                       " x " + std::to_string(D.cols()));
    }
    return use(ArraySource::square(D.data(), D.rows(), D.rowStride(), D.colStride()));
  }
}

}  // namespace detail

/// `correct` for an Eigen matrix, array, block or map of doubles, floats or integers, which is read
/// in place. Any other expression is evaluated first. A vector type is taken to be condensed.
template <typename Derived>
Result correct(const Eigen::DenseBase<Derived>& distances, const Options& options = {}) {
  return detail::with_source(distances, [&](const Source& s) { return correct(s, options); });
}

/// `embed` for the same Eigen types.
template <typename Derived>
Matrix embed(const Eigen::DenseBase<Derived>& distances, const Options& options) {
  return detail::with_source(distances, [&](const Source& s) { return embed(s, options); });
}

}  // namespace edmfix
