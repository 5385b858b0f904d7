// Find and restore the wrong entries of a table of pairwise distances.
//
//   edmfix::Options options;
//   options.dim = 2;
//   options.squared = true;
//   edmfix::Result result = edmfix::correct(D, options);
//   for (const edmfix::Error& e : result.errors) D(e.i, e.j) = D(e.j, e.i) = e.corrected;
#pragma once

#include "edmfix/options.hpp"
#include "edmfix/result.hpp"
#include "edmfix/source.hpp"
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

}  // namespace edmfix
