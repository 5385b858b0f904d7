#include "model/range_model.hpp"

namespace edmfix::detail {

RangeModel RangeModel::with(Offsets offsets) const {
  return RangeModel(surface_, offsets, squared_).scaled(unit_, scale_varies_);
}

RangeModel RangeModel::plain(Index dim) const {
  return RangeModel(flat_space(dim), Offsets::none, squared_).scaled(unit_, false);
}

RangeModel RangeModel::scaled(double unit, bool varies) const {
  RangeModel model = *this;
  model.unit_ = unit;
  model.scale_varies_ = varies;
  return model;
}

Matrix RangeModel::outer_points(const Configuration& at) const {
  Matrix outer(at.points.rows(), surface_->outer_dim());
  for (Index i = 0; i < outer.rows(); ++i) {
    surface_->to_outer(row_of(at.points, i), at.shared[kShape], row_of(outer, i));
  }
  return outer;
}

void RangeModel::set_outer_points(const Matrix& outer, Configuration& at) const {
  if (at.points.rows() != outer.rows()) at.points = Matrix::Zero(outer.rows(), width());
  for (Index i = 0; i < outer.rows(); ++i) {
    surface_->from_outer(row_of(outer, i), at.shared[kShape], row_of(at.points, i));
  }
}

Configuration RangeModel::adopted(const RangeModel& other, const Configuration& at) const {
  const Index n = at.points.rows();
  Configuration result{Matrix::Zero(n, width()),
                       {surface_->has_shape() ? at.shared[kShape] : 0, 0}};
  if (scale_varies_) result.shared[kShape] = other.unit_ * other.stretch(at.shared) / unit_ - 1;
  for (Index i = 0; i < n; ++i) {
    std::copy_n(row_of(at.points, i), std::min(dim_, other.dim_), row_of(result.points, i));
    if (offsets_ != Offsets::none)
      result.shared[kCommonOffset] +=
          other.offset(row_of(at.points, i), at.shared) / static_cast<double>(n);
  }
  for (Index i = 0; offsets_ == Offsets::per_point && i < n; ++i) {
    result.points(i, dim_) =
        other.offset(row_of(at.points, i), at.shared) - result.shared[kCommonOffset];
  }
  return result;
}

}  // namespace edmfix::detail
