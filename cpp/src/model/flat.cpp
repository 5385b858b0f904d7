// Euclidean space, which is its own chart.
#include "core/tolerance.hpp"
#include "model/surface.hpp"

namespace edmfix::detail {
namespace {

class FlatSpace final : public Surface {
 public:
  explicit FlatSpace(Index dim) : dim_(dim) {}

  Space space() const override { return Space::flat; }
  Index dim() const override { return dim_; }
  Index outer_dim() const override { return dim_; }
  bool has_shape() const override { return false; }
  bool slides() const override { return true; }

  double range(const double* a, const double* b, double /*shape*/, double* by_a, double* by_b,
               double* /*by_shape*/) const override {
    return flat_range(dim_, a, b, by_a, by_b);
  }

  double chart_unit(const double* /*point*/, double /*shape*/) const override { return 1; }

  void advance(double* point, double share, const double* step, double /*shape*/) const override {
    add_scaled(point, share, step, dim_);
  }

  void to_outer(const double* point, double /*shape*/, double* outer) const override {
    std::copy_n(point, dim_, outer);
  }
  void from_outer(const double* outer, double /*shape*/, double* point) const override {
    std::copy_n(outer, dim_, point);
  }
  double wrap(Matrix& /*outer*/, double /*longest_range*/) const override { return 0; }
  double radius(double /*shape*/) const override { return kNaN; }

 private:
  Index dim_;
};

}  // namespace

std::shared_ptr<const Surface> flat_space(Index dim) { return std::make_shared<FlatSpace>(dim); }

}  // namespace edmfix::detail
