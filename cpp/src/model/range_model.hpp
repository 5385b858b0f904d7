// What a reading should be:  scale x range(point i, point j) + offset i + offset j,  or the square
// of that.
#pragma once

#include <array>

#include "edmfix/options.hpp"
#include "model/surface.hpp"

namespace edmfix::detail {

/// The unknowns that all readings share: the surface's shape, and the offset of every point. A
/// surface without a shape leaves its place to the scale: see `stretch`.
using Shared = std::array<double, 2>;
constexpr Index kShape = 0;
constexpr Index kCommonOffset = 1;

/// The unknowns of an adjustment.
struct Configuration {
  /// A row for each point: its coordinates, and then its own offset beyond the common one, if the
  /// model has those.
  Matrix points;
  Shared shared{};
};

/// A flat model's dimension and width as constants, so that an inner loop unrolls and keeps its
/// sums in registers. Zeros stand for any model.
template <Index Dim = 0, Index Width = 0>
struct Sizes {
  static constexpr Index kDim = Dim;
  static constexpr Index kWidth = Width;

  /// Zeros for the `width` times `Each` plus `More` numbers of a loop, and for as many squares of
  /// the width as `Squares`.
  template <Index Squares, Index Each, Index More = 0>
  static auto room([[maybe_unused]] Index width) {
    if constexpr (Width > 0) {
      return std::array<double, (Squares * Width + Each) * Width + More>{};
    } else {
      return Values((Squares * width + Each) * width + More);
    }
  }
  /// Room for `RangeModel::linearise`.
  static auto slopes(Index width) { return room<0, 2, 2>(width); }
};

class RangeModel {
 public:
  RangeModel() = default;
  RangeModel(std::shared_ptr<const Surface> surface, Offsets offsets, bool squared)
      : surface_(std::move(surface)),
        dim_(surface_->dim()),
        offsets_(offsets),
        squared_(squared),
        flat_(surface_->space() == Space::flat) {}

  const Surface& surface() const { return *surface_; }
  template <class S = Sizes<>>
  Index dim(S /*sizes*/ = {}) const {
    return S::kDim > 0 ? S::kDim : dim_;
  }
  Offsets offsets() const { return offsets_; }
  bool squared() const { return squared_; }
  RangeModel with(Offsets offsets) const;
  /// The model for starts: flat, with no offsets, and at a scale that stays.
  RangeModel plain(Index dim) const;
  /// With readings that are `unit` times the lengths, or about that if the scale `varies`.
  RangeModel scaled(double unit, bool varies) const;
  double unit() const { return unit_; }
  bool scale_varies() const { return scale_varies_; }
  /// The scale over `unit`.
  double stretch(const Shared& shared) const { return scale_varies_ ? 1 + shared[kShape] : 1; }

  /// The unknowns of one point.
  template <class S = Sizes<>>
  Index width(S /*sizes*/ = {}) const {
    return S::kWidth > 0 ? S::kWidth : dim_ + (offsets_ == Offsets::per_point ? 1 : 0);
  }
  /// Calls loop(sizes), with constants if the model is flat and has two or three dimensions.
  template <class Loop>
  auto with_sizes(const Loop& loop) const {
    if (flat_ && dim_ == 2) return width() == 2 ? loop(Sizes<2, 2>()) : loop(Sizes<2, 3>());
    if (flat_ && dim_ == 3) return width() == 3 ? loop(Sizes<3, 3>()) : loop(Sizes<3, 4>());
    return loop(Sizes<>());
  }
  bool estimates(Index shared) const {
    return shared == kShape ? surface_->has_shape() || scale_varies_ : offsets_ != Offsets::none;
  }
  /// Whether the readings are the coordinates' own distances.
  bool euclidean() const { return surface_->space() == Space::flat && offsets_ == Offsets::none; }

  template <class S = Sizes<>>
  double offset(const double* point, const Shared& shared, S sizes = {}) const {
    return (width(sizes) > dim(sizes) ? point[dim(sizes)] : 0) + shared[kCommonOffset];
  }

  /// An entry as a length, and back; and a standard deviation at an entry as one of its length.
  double length(double value) const {
    return (squared_ ? std::sqrt(std::max(value, 0.0)) : value) / unit_;
  }
  double entry(double length) const { return squared_ ? square(unit_ * length) : unit_ * length; }
  double length_sigma(double value, double sigma) const {
    return (squared_ ? sigma / (unit_ * (length(value + sigma) + length(value))) : sigma) / unit_;
  }

  template <class S = Sizes<>>
  EDMFIX_ALWAYS_INLINE double value(const double* a, const double* b, const Shared& shared,
                                    S sizes = {}) const {
    const double range = S::kDim > 0 || flat_
                             ? flat_range(dim(sizes), a, b, nullptr, nullptr)
                             : surface_->range(a, b, shared[kShape], nullptr, nullptr, nullptr);
    return entry(stretch(shared) * range + offset(a, shared, sizes) + offset(b, shared, sizes));
  }

  /// Also writes the `slope_count` derivatives: by a, by b, and by the shared unknowns.
  template <class S = Sizes<>>
  EDMFIX_ALWAYS_INLINE double linearise(const double* a, const double* b, const Shared& shared,
                                        double* slopes, S sizes = {}) const {
    const Index p = width(sizes);
    const Index d = dim(sizes);
    double* by_shared = slopes + 2 * p;
    by_shared[kShape] = 0;
    by_shared[kCommonOffset] = 2;
    if (p > d) slopes[d] = slopes[p + d] = 1;
    double range = S::kDim > 0 || flat_
                       ? flat_range(d, a, b, slopes, slopes + p)
                       : surface_->range(a, b, shared[kShape], slopes, slopes + p, by_shared);
    if (scale_varies_) {
      by_shared[kShape] = range;
      range *= stretch(shared);
      for (Index k = 0; k < d; ++k) {
        slopes[k] *= stretch(shared);
        slopes[p + k] *= stretch(shared);
      }
    }
    const double sum = range + offset(a, shared, sizes) + offset(b, shared, sizes);
    if (!squared_ && unit_ == 1) return sum;
    const double factor = squared_ ? 2 * sum * square(unit_) : unit_;
    for (Index k = 0; k < 2 * p + count_of(shared); ++k) slopes[k] *= factor;
    return entry(sum);
  }
  Index slope_count() const { return 2 * width() + count_of(Shared()); }

  /// Moves the first `count` unknowns of a point, which are all its coordinates at least.
  void advance(double* point, double share, const double* step, Index count,
               const Shared& shared) const {
    surface_->advance(point, share, step, shared[kShape]);
    add_scaled(point + dim_, share, step + dim_, count - dim_);
  }

  /// The points as a user sees them, and back. Offsets stay as they are.
  Matrix outer_points(const Configuration& at) const;
  void set_outer_points(const Matrix& outer, Configuration& at) const;

  /// The unknowns of this model nearest to those of another on the same chart.
  Configuration adopted(const RangeModel& other, const Configuration& at) const;

 private:
  std::shared_ptr<const Surface> surface_;
  Index dim_ = 0;
  Offsets offsets_ = Offsets::none;
  bool squared_ = false;
  bool flat_ = false;
  bool scale_varies_ = false;
  double unit_ = 1;
};

}  // namespace edmfix::detail
