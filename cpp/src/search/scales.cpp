#include "search/scales.hpp"

#include "core/sample.hpp"
#include "model/effort.hpp"
#include "propose/releases.hpp"
#include "search/pool.hpp"

namespace edmfix::detail {
namespace {

constexpr Index kSampled = 30;

// The coefficients that best give the last column of some rows from the others, all about their
// means. A column that says nothing gets none.
Values regression(Matrix rows) {
  rows.rowwise() -= rows.colwise().mean().eval();
  const Index size = rows.cols() - 1;
  Values normal(size * size, 0), load(size, 0);
  for (Index i = 0; i < rows.rows(); ++i) {
    for (Index k = 0; k < size; ++k)
      add_scaled(&normal[k * size], rows(i, k), row_of(rows, i), size);
    add_scaled(load.data(), rows(i, size), row_of(rows, i), size);
  }
  for (Index k = 0; k < size; ++k) normal[k * size + k] += 1e-10 * normal[k * size + k] + 1e-200;
  if (!cholesky(normal.data(), size)) return Values(size, kNaN);
  cholesky_solve(normal.data(), size, load.data());
  return load;
}

// The median of `size(a, b)` over the distance of two known points.
template <class Size>
double over_known_distances(const Problem& problem, const Size& size) {
  const Matrix& known = problem.anchoring->known;
  Indices points;
  for (Index i = 0; i < known.rows(); ++i) {
    if (problem.anchoring->whole(i) && problem.network->links(i).size() > 0) points.push_back(i);
  }
  points = picked(points, spread_sample(count_of(points), kSampled));
  Values ratios;
  for (const Index a : points) {
    for (const Index b : points) {
      const double distance = gap(row_of(known, a), row_of(known, b), known.cols());
      if (a < b && distance > 0) ratios.push_back(size(a, b) / distance);
    }
  }
  return median(ratios);
}

// From the layout that the readings have by themselves.
double from_free_layout(const Problem& problem, Budget& budget) {
  Problem loose = problem;
  loose.model = problem.model.scaled(1, false);
  loose.constraints = {{}, false, false, problem.constraints.plain, {}};
  loose.anchoring = std::make_shared<Anchoring>();
  Pool pool(std::move(loose), budget);
  pool.glance();
  const Matrix points = pool.best().model().outer_points(pool.best().at);
  const Index dim = points.cols();
  const double ratio = over_known_distances(
      problem, [&](Index a, Index b) { return gap(row_of(points, a), row_of(points, b), dim); });
  if (ratio > 0) return ratio;
  // Heights rise along some direction of that layout, by the inverse of the scale.
  Indices levelled;
  for (Index i = 0; i < points.rows(); ++i) {
    if (problem.anchoring->has_height(i) && problem.network->links(i).size() > 0)
      levelled.push_back(i);
  }
  if (count_of(levelled) <= dim) return 0;
  Matrix rows(count_of(levelled), dim + 1);
  rows.leftCols(dim) = picked(points, levelled);
  rows.col(dim) = picked(problem.anchoring->known, levelled).col(dim - 1);
  const Values slope = regression(std::move(rows));
  return 1 / std::sqrt(dot(slope.data(), slope.data(), dim));
}

// From points x that have readings r to many known points a. The equation
// |a|^2 = r^2 / scale^2 + 2 a.x - |x|^2 is linear in all that is unknown.
double from_known_neighbours(const Problem& problem) {
  const Network& network = *problem.network;
  const Matrix& known = problem.anchoring->known;
  const Index dim = known.cols();
  std::vector<std::vector<Link>> stars;
  for (Index i = 0; i < network.size() && count_of(stars) < kSampled; ++i) {
    std::vector<Link> star;
    std::copy_if(network.links(i).begin(), network.links(i).end(), std::back_inserter(star),
                 [&](const Link& link) { return problem.anchoring->whole(link.point); });
    if (count_of(star) > dim + 1) stars.push_back(std::move(star));
  }
  Values scales;
  Random random;
  for (Index trial = 0; trial < kSampled && !stars.empty(); ++trial) {
    const std::vector<Link>& star = stars[trial % stars.size()];
    Indices order = all_indices(count_of(star));
    Matrix rows(std::min(count_of(star), 2 * dim + 2), dim + 2);
    random.draw(order, rows.rows());
    for (Index k = 0; k < rows.rows(); ++k) {
      const Link& link = star[order[k]];
      std::copy_n(row_of(known, link.point), dim, row_of(rows, k));
      rows(k, dim) = square(problem.model.length(network[link.reading].value));
      rows(k, dim + 1) = known.row(link.point).squaredNorm();
    }
    const double inverse_square = regression(std::move(rows))[dim];
    if (inverse_square > 0) scales.push_back(problem.model.unit() / std::sqrt(inverse_square));
  }
  return median(scales);
}

}  // namespace

double likeliest_scale(const Problem& problem, Budget& budget) {
  // An adjustment finds its way from a scale that is off by this much.
  constexpr double kReach = 0.1;
  const double unit = problem.model.unit();
  const double typical = unit * problem.model.length(problem.variance.typical());
  const double by_size = over_known_distances(problem, [&](Index, Index) { return typical; });
  Values tried;
  double best = unit;
  double top = -kInfinity;
  for (const double start :
       {from_free_layout(problem, budget), unit, from_known_neighbours(problem), by_size}) {
    const auto is_near = [&](double other) { return std::abs(start / other - 1) < kReach; };
    if (!(std::abs(std::log10(start)) < 50) || std::any_of(tried.begin(), tried.end(), is_near))
      continue;
    tried.push_back(start);
    Problem scaled = problem;
    scaled.model = problem.model.scaled(start, true);
    Pool pool(std::move(scaled), budget);
    pool.glance();
    const Fit& fit = pool.best();
    if (fit.score > top) std::tie(top, best) = std::pair(fit.score, fit.scale());
    const bool tight =
        fit.variance.roughness() < kPriors.rough / 4 && 10 * fit.blamed < fit.freedom;
    if (tight && fit.freedom > kEffort.few_spare && !strains_known_points(fit, budget)) break;
  }
  return best;
}

}  // namespace edmfix::detail
