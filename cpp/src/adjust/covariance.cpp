#include "adjust/covariance.hpp"

#include "core/tolerance.hpp"

namespace edmfix::detail {
namespace {

// For each point, the derivatives of its outer coordinates by each coordinate of the chart.
Values chart_slopes(const Surface& surface, const Configuration& at) {
  const Index dim = surface.dim();
  const Index outer = surface.outer_dim();
  const Index n = at.points.rows();
  Values slopes(n * dim * outer, 0), point(dim), ahead(outer), behind(outer);
  const double step = 1e-6 * surface.radius(at.shared[kShape]);
  for (Index i = 0; i < n; ++i) {
    for (Index k = 0; k < dim; ++k) {
      double* slope = &slopes[(i * dim + k) * outer];
      if (std::isnan(step)) {
        slope[k] = 1;
        continue;
      }
      std::copy_n(row_of(at.points, i), dim, point.begin());
      point[k] += step;
      surface.to_outer(point.data(), at.shared[kShape], ahead.data());
      point[k] -= 2 * step;
      surface.to_outer(point.data(), at.shared[kShape], behind.data());
      for (Index c = 0; c < outer; ++c) slope[c] = (ahead[c] - behind[c]) / (2 * step);
    }
  }
  return slopes;
}

// The rigid motions that keep the held coordinates, orthonormal over the points of the datum.
std::vector<Values> free_motions(const Fit& fit, const Flags& datum) {
  std::vector<Values> motions;
  if (fit.problem.constraints.framed) return motions;
  const Matrix points = fit.model().outer_points(fit.at);
  const Index n = points.rows();
  const Index dim = points.cols();
  Flags held(n * dim);
  for (Index c = 0; c < n * dim; ++c) {
    held[c] = static_cast<char>(fit.problem.constraints.holds_axis(c / dim, c % dim) &&
                                fit.network().links(c / dim).size() > 0);
  }
  const auto inner = [&](const Values& a, const Values& b) {
    double sum = 0;
    for (Index i = 0; i < n; ++i) sum += datum[i] ? dot(&a[i * dim], &b[i * dim], dim) : 0;
    return sum;
  };
  const auto add = [&](Values motion) {
    const double size = inner(motion, motion);
    for (const Values& other : motions) {
      add_scaled(motion.data(), -inner(motion, other), other.data(), n * dim);
    }
    const double left = inner(motion, motion);
    if (!(left > 1e-20 * size)) return;
    for (double& value : motion) value /= std::sqrt(left);
    motions.push_back(std::move(motion));
  };
  for (Drift& drift : free_drifts(points, held, fit.model().surface().slides()))
    add(std::move(drift.steps));
  return motions;
}

double offset_sigma(Adjustment& adjustment, const RangeModel& model, const Flags& datum) {
  if (model.offsets() == Offsets::none) return 0;
  const Index n = count_of(datum);
  const bool common = model.offsets() == Offsets::common;
  double variance = 0;
  for (Index i = common ? n : 0; i < (common ? n + 1 : n); ++i) {
    if (!common && !datum[i]) continue;
    variance = std::max(variance, adjustment.variance(common ? adjustment.common_offset()
                                                             : (i + 1) * model.width() - 1));
  }
  return std::sqrt(variance);
}

}  // namespace

// A larger sphere lifts all points alike. A shift takes back most of that, unless they go round it.
Values variances_by_radius(const Fit& fit, const Matrix& outer, Adjustment& adjustment) {
  const RangeModel& model = fit.model();
  const double radius = model.surface().radius(fit.at.shared[kShape]);
  if (!model.surface().has_shape() || std::isnan(radius)) return {};
  // The shape, which is 1 / radius^2, is the first unknown after the points.
  const double variance =
      square(radius * radius * radius / 2) * adjustment.variance(fit.at.points.size());
  const Matrix own = model.outer_points(fit.at);
  const Index dim = own.cols();
  Values scatter(dim * dim, 0), shift(dim, 0);
  for (Index i = 0; i < own.rows(); ++i) {
    add_scaled(shift.data(), 1, row_of(own, i), dim);
    for (Index k = 0; k < dim; ++k) add_scaled(&scatter[k * dim], own(i, k), row_of(own, i), dim);
  }
  if (!cholesky(scatter.data(), dim)) return {};
  cholesky_solve(scatter.data(), dim, shift.data());
  Values variances(outer.rows());
  for (Index i = 0; i < outer.rows(); ++i)
    variances[i] = variance * square(1 - dot(row_of(outer, i), shift.data(), dim));
  return variances;
}

// With G the motions and H their part at the datum's points, the covariance is S Q S' for
// S = I - G H'. That needs only the diagonal blocks of Q, and Y = Q H.
PointCovariances point_covariances(const Fit& fit, const Flags& datum, Adjustment& adjustment) {
  const Network& network = fit.network();
  const RangeModel& model = fit.model();

  const Configuration& at = fit.at;
  const Index n = network.size();
  const Index dim = model.dim();
  const Index width = model.width();
  const Index outer = model.surface().outer_dim();

  const Values slopes = chart_slopes(model.surface(), at);
  const auto slope = [&](Index i, Index k) { return &slopes[(i * dim + k) * outer]; };
  const std::vector<Values> motions = free_motions(fit, datum);
  adjustment.linearise(at, fit.precisions());

  std::vector<Values> responses;
  for (const Values& motion : motions) {
    Values load(adjustment.unknowns(), 0);
    for (Index i = 0; i < n; ++i) {
      for (Index k = 0; datum[i] && k < dim; ++k) {
        load[i * width + k] = dot(slope(i, k), &motion[i * outer], outer);
      }
    }
    adjustment.multiply_by_covariance(load);
    Values& response = responses.emplace_back(n * outer, 0);
    for (Index i = 0; i < n; ++i) {
      for (Index k = 0; k < dim; ++k)
        add_scaled(&response[i * outer], load[i * width + k], slope(i, k), outer);
    }
  }
  adjustment.invert();
  PointCovariances result{Values(n * outer * outer, 0), offset_sigma(adjustment, model, datum)};
  const auto add = [&](Index i, double factor, const double* a, const double* b) {
    for (Index c = 0; c < outer; ++c) {
      add_scaled(&result.blocks[(i * outer + c) * outer], factor * a[c], b, outer);
    }
  };
  for (Index i = 0; i < n; ++i) {
    for (Index k = 0; k < dim; ++k) {
      for (Index l = 0; l < dim; ++l)
        add(i, adjustment.covariance(i, k, l), slope(i, k), slope(i, l));
      if (adjustment.lacks_pivot(i, k)) add(i, fit.curved_variance(), slope(i, k), slope(i, k));
    }
  }
  if (model.surface().has_shape()) {
    const Matrix points = model.outer_points(at);
    const Values heights = variances_by_radius(fit, points, adjustment);
    for (Index i = 0; i < count_of(heights); ++i)
      add(i, heights[i] / points.row(i).squaredNorm(), row_of(points, i), row_of(points, i));
  }
  for (std::size_t a = 0; a < motions.size(); ++a) {
    // Y - G (H' Y) / 2, whose two products with G are the whole correction.
    Values lever = responses[a];
    for (const Values& motion : motions) {
      double share = 0;
      for (Index i = 0; i < n; ++i) {
        if (datum[i]) share += dot(&motion[i * outer], &responses[a][i * outer], outer);
      }
      add_scaled(lever.data(), -share / 2, motion.data(), n * outer);
    }
    for (Index i = 0; i < n; ++i) {
      add(i, -1, &motions[a][i * outer], &lever[i * outer]);
      add(i, -1, &lever[i * outer], &motions[a][i * outer]);
    }
  }
  return result;
}

}  // namespace edmfix::detail
