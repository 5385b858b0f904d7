// Great-circle distances in the stereographic chart. Its shape is the curvature k = 1 / radius^2,
// so a flat fit is the sphere at k = 0, and a start for it. With q(x) = 1 + k |x|^2 / 4,
//
//   chord = |a - b| / sqrt(q(a) q(b)),   range = chord * asin(s) / s,   s^2 = k chord^2 / 4.
#include <array>
#include <tuple>

#include "core/tolerance.hpp"
#include "model/surface.hpp"

namespace edmfix::detail {
namespace {

// The chart's axes; the last points to its centre. The point opposite is at infinity, so it is one
// that no user's frame favours.
constexpr std::array<std::array<double, 3>, 3> kChartAxes{
    {{2.0 / 7, 3.0 / 7, 6.0 / 7}, {3.0 / 7, -6.0 / 7, 2.0 / 7}, {6.0 / 7, 2.0 / 7, -3.0 / 7}}};

// The chart loses digits near its point at infinity, so the widest gap among the points is put
// there.
void turn_gap_to_infinity(Matrix& outer) {
  constexpr int kDirections = 400;
  constexpr double kGoldenAngle = 2.399963229728653;
  std::array<double, 3> gap{};
  double least = kInfinity;
  for (int k = 0; k < kDirections; ++k) {
    const double z = 1 - (2.0 * k + 1) / kDirections;
    const double across = std::sqrt(1 - z * z);
    const std::array<double, 3> direction{across * std::cos(k * kGoldenAngle),
                                          across * std::sin(k * kGoldenAngle), z};
    double nearest = -1;
    for (Index i = 0; i < outer.rows() && nearest < least; ++i) {
      const double* x = row_of(outer, i);
      nearest = std::max(nearest, dot(x, direction.data(), 3) / std::sqrt(dot(x, x, 3)));
    }
    if (nearest < least) std::tie(least, gap) = std::pair(nearest, direction);
  }
  add_scaled(gap.data(), 1, kChartAxes[2].data(), 3);
  const double factor = -2 / dot(gap.data(), gap.data(), 3);
  for (Index i = 0; i < outer.rows(); ++i) {
    add_scaled(row_of(outer, i), factor * dot(row_of(outer, i), gap.data(), 3), gap.data(), 3);
  }
}

class Sphere final : public Surface {
 public:
  explicit Sphere(std::optional<double> radius) : radius_(radius) {}

  Space space() const override { return Space::sphere; }
  Index dim() const override { return 2; }
  Index outer_dim() const override { return 3; }
  bool has_shape() const override { return !radius_; }
  bool slides() const override { return false; }
  double radius(double shape) const override {
    return radius_.value_or(shape > 0 ? 1 / std::sqrt(shape) : kNaN);
  }

  double range(const double* a, const double* b, double shape, double* by_a, double* by_b,
               double* by_shape) const override {
    const double k = curvature(shape);
    const double qa = shrinking(a, shape), qb = shrinking(b, shape);
    const double flat = squared_gap(a, b, 2);
    const double chord = std::sqrt(flat / (qa * qb));
    const double s2 = k * chord * chord / 4;
    const double s = std::sqrt(std::abs(s2));
    constexpr double kSeries = 1e-6;
    const bool nearly_flat = std::abs(s2) < kSeries;
    // The root of 1 - s^2, from a sum of squares that keeps its digits between antipodes.
    const double cosine = nearly_flat ? 1 - s2 / 2
                                      : std::sqrt((square(1 + k * dot(a, b, 2) / 4) +
                                                   square(k * (a[0] * b[1] - a[1] * b[0]) / 4)) /
                                                  (qa * qb));
    const double arc = nearly_flat ? 1 + s2 / 6 + 3 * s2 * s2 / 40
                                   : (s2 > 0 ? std::atan2(s, cosine) : std::asinh(s)) / s;
    if (by_a == nullptr) return chord * arc;
    const double steepness = 1 / std::max(cosine, 1e-7);
    const double by_log_chord = chord * steepness;
    for (Index c = 0; c < 2; ++c) {
      const double along = flat > 0 ? (a[c] - b[c]) / flat : 0;
      by_a[c] = by_log_chord * (along - k * a[c] / (4 * qa));
      by_b[c] = by_log_chord * (-along - k * b[c] / (4 * qb));
    }
    const double arc_by_s2 = nearly_flat ? 1.0 / 6 : (steepness - arc) / (2 * s2);
    *by_shape = arc_by_s2 * chord * chord * chord / 4 -
                by_log_chord * (dot(a, a, 2) / qa + dot(b, b, 2) / qb) / 8;
    return chord * arc;
  }

  double chart_unit(const double* point, double shape) const override {
    return 1 / shrinking(point, shape);
  }

  // Mobius addition follows a great circle, even through the chart's point at infinity.
  void advance(double* point, double share, const double* step, double shape) const override {
    const double c = curvature(shape) / 4;
    const double unit = share * chart_unit(point, shape);
    const double along = 2 * c * unit * dot(point, step, 2);
    const double reach = c * square(unit) * dot(step, step, 2);
    const double divisor = 1 - along + c * dot(point, point, 2) * reach;
    for (Index k = 0; k < 2; ++k)
      point[k] = ((1 - along - reach) * point[k] + share * step[k]) / divisor;
  }

  void to_outer(const double* point, double shape, double* outer) const override {
    const double r = radius(shape);
    const double q = 1 + dot(point, point, 2) / (4 * r * r);
    const std::array<double, 3> local{point[0] / q, point[1] / q, r * (2 - q) / q};
    std::fill_n(outer, 3, 0);
    for (Index c = 0; c < 3; ++c) add_scaled(outer, local[c], kChartAxes[c].data(), 3);
  }

  void from_outer(const double* outer, double shape, double* point) const override {
    const double rise = std::sqrt(dot(outer, outer, 3)) + dot(outer, kChartAxes[2].data(), 3);
    for (Index c = 0; c < 2; ++c) {
      point[c] = rise > 0 ? 2 * radius(shape) * dot(outer, kChartAxes[c].data(), 3) / rise : 0;
    }
  }

  // The centre c of the sphere nearest to centred points x solves 2 x.c = |x|^2 - mean |x|^2.
  double wrap(Matrix& outer, double longest_range) const override {
    const auto n = static_cast<double>(outer.rows());
    std::array<double, 3> mean{}, centre{};
    std::array<double, 9> normal{};
    for (Index i = 0; i < outer.rows(); ++i) add_scaled(mean.data(), 1 / n, row_of(outer, i), 3);
    for (Index i = 0; i < outer.rows(); ++i) {
      double* x = row_of(outer, i);
      add_scaled(x, -1, mean.data(), 3);
      add_scaled(centre.data(), dot(x, x, 3) / 2, x, 3);
      for (Index c = 0; c < 3; ++c) add_scaled(&normal[3 * c], x[c], x, 3);
    }
    if (cholesky(normal.data(), 3)) cholesky_solve(normal.data(), 3, centre.data());
    double widest = 0;
    for (Index i = 0; i < outer.rows(); ++i) add_scaled(row_of(outer, i), -1, centre.data(), 3);
    for (const Index i : {Index{0}, outer.rows() / 2, outer.rows() - 1}) {
      for (Index j = 0; j < outer.rows(); ++j) {
        const double *a = row_of(outer, i), *b = row_of(outer, j);
        const double cosine = dot(a, b, 3) / std::sqrt(dot(a, a, 3) * dot(b, b, 3));
        if (cosine < 1) widest = std::max(widest, std::acos(std::max(cosine, -1.0)));
      }
    }
    turn_gap_to_infinity(outer);
    return square(widest / longest_range);
  }

 private:
  double curvature(double shape) const { return radius_ ? 1 / square(*radius_) : shape; }
  double shrinking(const double* point, double shape) const {
    return 1 + curvature(shape) * dot(point, point, 2) / 4;
  }

  std::optional<double> radius_;
};

}  // namespace

std::shared_ptr<const Surface> sphere(std::optional<double> radius) {
  return std::make_shared<Sphere>(radius);
}

}  // namespace edmfix::detail
