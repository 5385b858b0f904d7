// The space that the points lie in, seen through a chart of plain coordinates.
#pragma once

#include <memory>
#include <optional>

#include "core/compiler.hpp"
#include "core/values.hpp"

namespace edmfix::detail {

class Surface {
 public:
  virtual ~Surface() = default;

  virtual Space space() const = 0;
  /// Coordinates of a point in the chart, and as a user sees it.
  virtual Index dim() const = 0;
  virtual Index outer_dim() const = 0;
  /// Whether it has an unknown of its own, its `shape`. A shape of 0 is flat.
  virtual bool has_shape() const = 0;
  /// Whether a translation of the outer coordinates leaves it in place.
  virtual bool slides() const = 0;

  /// The distance. Unless they are null, writes its derivatives by a, b and the shape.
  virtual double range(const double* a, const double* b, double shape, double* by_a, double* by_b,
                       double* by_shape) const = 0;

  /// The length of a unit step in the chart, which is the same in every direction.
  virtual double chart_unit(const double* point, double shape) const = 0;
  /// Moves a point by a share of a step, which the chart gives to first order.
  virtual void advance(double* point, double share, const double* step, double shape) const = 0;

  virtual void to_outer(const double* point, double shape, double* outer) const = 0;
  virtual void from_outer(const double* outer, double shape, double* point) const = 0;
  /// Moves a flat layout in `outer_dim` dimensions onto the surface; returns the shape to start at.
  virtual double wrap(Matrix& outer, double longest_range) const = 0;
  /// NaN when flat, and when the shape is none that the surface can have.
  virtual double radius(double shape) const = 0;
};

/// `Surface::range` in flat space, which the inner loops call directly.
EDMFIX_ALWAYS_INLINE double flat_range(Index size, const double* a, const double* b, double* by_a,
                                       double* by_b) {
  return with_size(size, [=](auto dim) {
    const double length = gap(a, b, dim);
    if (by_a == nullptr) return length;
    const double reciprocal = length > 0 ? 1 / length : 0;
    for (Index k = 0; k < dim; ++k) {
      by_a[k] = (a[k] - b[k]) * reciprocal;
      by_b[k] = -by_a[k];
    }
    return length;
  });
}

std::shared_ptr<const Surface> flat_space(Index dim);
/// Without a radius, the curvature is an unknown.
std::shared_ptr<const Surface> sphere(std::optional<double> radius);

}  // namespace edmfix::detail
