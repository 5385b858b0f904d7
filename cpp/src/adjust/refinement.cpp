#include "adjust/refinement.hpp"

#include <array>

#include "core/instructions.hpp"

namespace edmfix::detail {
namespace {

constexpr Index kRefinedAtOnce = 1024;
// Rows that are read side by side, which memory serves faster than one.
constexpr int kRowsTogether = 4;
// Coordinates up to so many deviations are rounded by under 0.004 of one in single precision.
constexpr double kSingleReach = 65536;

// After a share of a straight step: takes back what its sideways part added to the point's radius.
void return_to_arc(double* point, double share, const double* step, Index dim) {
  Values before(point, point + dim);
  add_scaled(before.data(), -share, step, dim);
  const double cosine = dot(before.data(), point, dim) /
                        std::sqrt(dot(before.data(), before.data(), dim) * dot(point, point, dim));
  for (Index k = 0; k < dim; ++k) point[k] *= cosine;
}

}  // namespace

Refinement::Refinement(const RangeModel& model, const VarianceModel& variance, Configuration& at,
                       Control& control)
    : model_(model),
      variance_(variance),
      at_(at),
      control_(control),
      gradients_(Matrix::Zero(at.points.rows(), model.width())),
      normals_(Matrix::Zero(at.points.rows(), model.width() * model.width())) {}

void Refinement::add_any(const Indices& anchors, const Rows& rows, Index first, Index last) {
  const Index p = model_.width();
  Values slopes(model_.slope_count());
  for (Index a = 0; a < count_of(rows); ++a) {
    for (Index j = first; j < last; ++j) {
      const double value = model_.linearise(row_of(at_.points, j), row_of(at_.points, anchors[a]),
                                            at_.shared, slopes.data());
      const double residual = rows[a][j] - value;
      if (std::isnan(residual) || j == anchors[a]) continue;
      const double sigma = levelled_sigma(variance_, value);
      if (!(std::abs(residual) < kCounted * sigma)) continue;
      add_scaled(row_of(gradients_, j), residual / square(sigma), slopes.data(), p);
      for (Index k = 0; k < p; ++k) {
        add_scaled(row_of(normals_, j) + k * p, slopes[k] / square(sigma), slopes.data(), k + 1);
      }
    }
  }
}

// The same for plain distances with one level of noise, vectorised over the points. Lengths count
// in deviations, so that single precision can hold them.
template <int Dim, class Real>
void Refinement::add_euclidean(const Indices& anchors, const Rows& rows, Index first, Index last) {
  // A little longer than needed, or all lanes would fall into one set of the cache.
  using Lane = std::array<Real, kRefinedAtOnce + 16>;
  struct Sums {
    std::array<Lane, Dim> gradient;
    std::array<Lane, std::size_t{Dim} * Dim> normal;
  };
  const Index count = last - first;
  const double precision = 1 / variance_.level();
  const double* points = at_.points.data();
  const double* const* cells = rows.data();
  // The loop over j is vectorised only if all that it writes is local, and the inner ones unroll.
  const Sums sums = vectorised([=, &anchors] {
    Sums local{};
    std::array<Lane, Dim> own{};
    for (Index j = 0; j < count; ++j) {
      for (Index k = 0; k < Dim; ++k)
        own[k][j] = static_cast<Real>(precision * points[(first + j) * Dim + k]);
    }
    const Index total = count_of(anchors);
    for (Index top = 0; top < total; top += kRowsTogether) {
      Real anchor[kRowsTogether][Dim];
      double scale[kRowsTogether];
      const double* values[kRowsTogether];
      for (Index r = 0; r < kRowsTogether; ++r) {
        const Index a = std::min(top + r, total - 1);
        const double* place = points + anchors[a] * Dim;
        // No reading counts in a row that only fills the group up, or whose anchor has no place.
        const bool present = top + r < total && !std::isnan(place[0]);
        scale[r] = present ? precision : kNaN;
        for (Index k = 0; k < Dim; ++k)
          anchor[r][k] = static_cast<Real>(present ? precision * place[k] : 0);
        values[r] = cells[a] + first;
      }
      for (Index j = 0; j < count; ++j) {
        Real gradient[Dim]{};
        Real normal[Dim][Dim]{};
        EDMFIX_UNROLL
        for (int r = 0; r < kRowsTogether; ++r) {
          Real edge[Dim];
          Real squared = 0;
          EDMFIX_UNROLL
          for (int k = 0; k < Dim; ++k) {
            edge[k] = own[k][j] - anchor[r][k];
            squared += edge[k] * edge[k];
          }
          const Real reciprocal = 1 / std::sqrt(squared);
          const Real misfit = static_cast<Real>(scale[r] * values[r][j]) - squared * reciprocal;
          const bool counts = std::abs(misfit) < static_cast<Real>(kCounted);
          const Real factor = counts ? reciprocal : 0;
          const Real residual = counts ? misfit : 0;
          EDMFIX_UNROLL
          for (int k = 0; k < Dim; ++k) {
            edge[k] *= factor;
            gradient[k] += residual * edge[k];
            EDMFIX_UNROLL
            for (int l = 0; l <= k; ++l) normal[k][l] += edge[k] * edge[l];
          }
        }
        EDMFIX_UNROLL
        for (int k = 0; k < Dim; ++k) {
          local.gradient[k][j] += gradient[k];
          EDMFIX_UNROLL
          for (int l = 0; l <= k; ++l) local.normal[k * Dim + l][j] += normal[k][l];
        }
      }
    }
    return Sums(local);
  });
  for (Index j = 0; j < count; ++j) {
    for (Index k = 0; k < Dim; ++k) gradients_(first + j, k) += precision * sums.gradient[k][j];
    for (Index k = 0; k < Index{Dim} * Dim; ++k)
      normals_(first + j, k) += square(precision) * sums.normal[k][j];
  }
}

void Refinement::add(const Indices& anchors, const Rows& rows) {
  const Index n = at_.points.rows();
  const bool plain = model_.euclidean() && !model_.squared() && variance_.uniform();
  // Single precision is twice as fast. It will do if its rounding is lost in a point's own error.
  const bool single = (at_.points.array().abs() > kSingleReach * variance_.level()).count() == 0;
  const auto quick =
      model_.dim() == 2
          ? (single ? &Refinement::add_euclidean<2, float> : &Refinement::add_euclidean<2, double>)
      : single ? &Refinement::add_euclidean<3, float>
               : &Refinement::add_euclidean<3, double>;
  const auto add_some =
      plain && (model_.dim() == 2 || model_.dim() == 3) ? quick : &Refinement::add_any;
  control_.parallel_for((n + kRefinedAtOnce - 1) / kRefinedAtOnce, [&](Index task, int) {
    const Index first = task * kRefinedAtOnce;
    const Index last = std::min(n, first + kRefinedAtOnce);
    (this->*add_some)(anchors, rows, first, last);
  });
}

double Refinement::step(double share, double offset_spread) {
  const Index p = model_.width();
  const double sigma = model_.length_sigma(variance_.typical(), variance_.level());
  const double typical = model_.length(variance_.typical());
  const double size = model_.length(variance_.size());
  double squares = 0;
  Values gradient(p);
  for (Index j = 0; j < at_.points.rows(); ++j) {
    double* normal = row_of(normals_, j);
    double* point = row_of(at_.points, j);
    // A sideways step bends a reading by its noise when it is the root of noise times length. Exact
    // points take no such steps. A far point goes round the rest, which leaves far less of a bend.
    const double far = remoteness(model_, variance_, point);
    const double damping = 4 * square(chart_unit(j)) / (sigma * (typical + square(far) / size));
    for (Index k = 0; k < p && !variance_.exact(); ++k) normal[k * p + k] += damping;
    if (p > model_.dim()) {
      normal[p * p - 1] += 1 / square(offset_spread);
      gradients_(j, p - 1) -= at_.points(j, p - 1) / square(offset_spread);
    }
    if (std::isnan(at_.points(j, 0)) || !cholesky(normal, p)) continue;
    std::copy_n(row_of(gradients_, j), p, gradient.begin());
    cholesky_solve(normal, p, row_of(gradients_, j));
    model_.advance(point, share, row_of(gradients_, j), p, at_.shared);
    if (far > 0) return_to_arc(point, share, row_of(gradients_, j), model_.dim());
    squares += dot(gradient.data(), row_of(gradients_, j), p);
  }
  return squares / static_cast<double>(at_.points.size());
}

double Refinement::variance(Index i, Index j) const {
  const Index p = model_.width();
  Values slopes(model_.slope_count());
  model_.linearise(row_of(at_.points, i), row_of(at_.points, j), at_.shared, slopes.data());
  double sum = 0;
  for (const auto& [point, own] : {std::pair(i, slopes.data()), std::pair(j, slopes.data() + p)}) {
    Values response(own, own + p);
    cholesky_solve(row_of(normals_, point), p, response.data());
    sum += dot(own, response.data(), p);
  }
  return sum;
}

Values Refinement::covariance(Index point) const {
  const Index dim = model_.dim();
  Values block, column;
  for (Index k = 0; k < dim; ++k) {
    column.assign(model_.width(), 0);
    column[k] = square(chart_unit(point));
    cholesky_solve(row_of(normals_, point), model_.width(), column.data());
    block.insert(block.end(), column.begin(), column.begin() + dim);
  }
  return block;
}

}  // namespace edmfix::detail
