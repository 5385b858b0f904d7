#include "report/frame.hpp"

#include "adjust/covariance.hpp"
#include "adjust/datum.hpp"
#include "adjust/significance.hpp"
#include "report/describe.hpp"
#include "select/fixity.hpp"

namespace edmfix::detail {
namespace {

bool given(const Matrix& points, Index i) { return points.rows() > 0 && !std::isnan(points(i, 0)); }

// What is left free by positions that span so many directions.
std::string freedom_left(Index spanned, Index dim, bool slides) {
  if (spanned == dim) return "";
  const std::string flat = !slides        ? "them"
                           : spanned == 0 ? "it"
                           : spanned == 1 ? "their line"
                                          : "their plane";
  if (spanned == dim - 1) return "a mirror image in " + flat;
  return "a rotation about " + flat + " and a mirror image";
}

void report_offsets(const RangeModel& model, const Configuration& at, const Flags& fixed,
                    Result& result) {
  result.offsets.resize(at.points.rows());
  for (Index i = 0; i < at.points.rows(); ++i) {
    const bool open = model.offsets() == Offsets::per_point && !fixed[i];
    result.offsets[i] = open ? kNaN : model.offset(row_of(at.points, i), at.shared);
  }
  if (model.offsets() == Offsets::per_point) {
    append(result.message, "Each point adds an offset of its own to its readings.");
  } else if (model.offsets() == Offsets::common) {
    const double sum = 2 * at.shared[kCommonOffset];
    append(result.message, "Every reading is " + to_text(std::abs(sum), 2) +
                               (sum < 0 ? " too short." : " too long."));
  }
}

}  // namespace

UserFrame::UserFrame(const Options& options, Index n) {
  const auto& first = options.known_points.empty() ? options.near_points : options.known_points;
  if (first.empty()) return;
  origin = first[0].coordinates;
  if (options.space == Space::sphere) std::fill(origin.begin(), origin.end(), 0);
  const auto table_of = [&](const std::vector<Position>& positions) {
    Matrix points =
        Matrix::Constant(positions.empty() ? 0 : n, positions.empty() ? 0 : count_of(origin), kNaN);
    for (const Position& position : positions) {
      for (Index k = 0; k < points.cols(); ++k)
        points(position.point, k) = position.coordinates[k] - origin[k];
    }
    return points;
  };
  anchoring = {table_of(options.known_points), table_of(options.near_points)};
}

void report_points(const Table& table, const UserFrame& frame, const Problem& problem,
                   const Indices& moved, const Flags& fixed, Configuration& at, Result& result) {
  const RangeModel& model = problem.model;
  const Anchoring& anchoring = frame.anchoring;
  const bool slides = model.surface().slides();
  const Index n = at.points.rows();
  Matrix outer = model.outer_points(at);
  const Index dim = outer.cols();
  Values weights(n, 0);
  Matrix targets = frame_targets(anchoring, moved, weights);
  Indices guides;
  for (Index i = 0; i < targets.rows(); ++i) {
    const bool unmeasured = problem.network != nullptr && problem.network->links(i).size() == 0;
    if (!fixed[i] || unmeasured) weights[i] = 0;
    if (weights[i] > 0) guides.push_back(i);
  }
  if (!guides.empty() && !problem.constraints.framed) {
    align(outer, targets, weights, slides);
  } else if (targets.rows() == 0 && slides) {
    Values centre(dim, 0);
    const auto count = static_cast<double>(count_set(fixed));
    for (Index i = 0; i < n; ++i) {
      if (fixed[i]) add_scaled(centre.data(), 1 / count, row_of(outer, i), dim);
    }
    for (Index i = 0; i < n; ++i) add_scaled(row_of(outer, i), -1, centre.data(), dim);
  }
  model.set_outer_points(outer, at);

  result.points = Matrix::Zero(n, result.dim);
  for (Index i = 0; i < n; ++i) {
    const bool known = given(anchoring.known, i) && !contains(moved, i);
    std::copy_n(row_of(known ? anchoring.known : outer, i), dim, row_of(result.points, i));
    add_scaled(row_of(result.points, i), 1, frame.origin.data(), count_of(frame.origin));
    if (!known && !fixed[i]) result.points.row(i).setConstant(kNaN);
  }
  report_offsets(model, at, fixed, result);
  if (targets.rows() == 0) return;
  Values axes;
  const std::string freedom =
      guides.empty() ? "any shift, rotation and mirror image"
                     : freedom_left(spanned_axes(targets, guides, slides, axes), dim, slides);
  if (!freedom.empty() && count_set(fixed) > count_of(guides)) {
    append(result.message,
           "The positions given do not fix the frame: they leave " + freedom + " free.");
  }
  for (const Index point : moved) {
    const std::string by =
        fixed[point]
            ? ": they put it " +
                  to_text(gap(row_of(outer, point), row_of(anchoring.known, point), dim), 3) +
                  " away"
            : "";
    append(result.message,
           "The readings contradict the known position of point " + table.name(point) + by + ".");
  }
}

void report_moved_points(const Indices& moved, Result& result) {
  result.status = Status::inconsistent;
  result.trace.caught = "fit";
  result.faulty_points.insert(result.faulty_points.end(), moved.begin(), moved.end());
  make_set(result.faulty_points);
}

void report_statistics(const UserFrame& frame, const Hypothesis& h, const Flags& fixed,
                       Budget& budget, Result& result) {
  const Network& network = h.network();
  const Fit& fit = h.fit;
  const Index n = network.size();
  const double detectable = detectable_score(fit.gate);
  result.has_statistics = true;
  result.readings.reserve(network.count());
  for (Index r = 0; r < network.count(); ++r) {
    const double redundancy = fit.redundancy(r);
    const bool checked = redundancy >= kLeastRedundancy && fit.variance.informed();
    const double sigma = fit.variance.informed() ? fit.sigmas[r] : kNaN;
    result.readings.push_back({network[r].i, network[r].j, network[r].value, fit.fitted[r], sigma,
                               redundancy, checked ? std::abs(fit.scores[r]) : 0,
                               checked ? detectable * sigma / std::sqrt(redundancy) : kInfinity});
  }

  // Covariances are at the noise that was given, even where the tests have allowed for more.
  Values sigmas = fit.sigmas;
  for (double& sigma : sigmas) sigma /= fit.variance.raised();
  Flags datum = fixed;
  for (Index i = 0; i < frame.anchoring.near.rows(); ++i)
    datum[i] &= static_cast<char>(given(frame.anchoring.near, i));
  if (count_set(datum) < h.model().dim()) datum = fixed;
  const PointCovariances found =
      point_covariances(network, h.model(), h.problem.constraints, fit.at,
                        precisions_of(sigmas, fit.out), datum, budget);
  const Index outer = h.model().surface().outer_dim();
  const Index dim = result.dim;
  result.covariances.assign(n * dim * dim, 0);
  for (Index i = 0; i < n; ++i) {
    double* block = &result.covariances[i * dim * dim];
    if (h.problem.constraints[i] != Hold::nothing) continue;
    for (Index k = 0; k < outer; ++k)
      std::copy_n(&found.blocks[(i * outer + k) * outer], outer, block + k * dim);
    if (!fixed[i] || !fit.variance.informed()) std::fill_n(block, dim * dim, kNaN);
  }
  if (found.offset_sigma >
      10 * h.model().length_sigma(fit.variance.typical(), fit.variance.level())) {
    append(result.message, found.offset_sigma == kInfinity
                               ? "This layout cannot separate the offsets from the positions or "
                                 "from each other, so other values fit as well."
                               : "This layout can hardly separate the offsets from the positions: "
                                 "they are uncertain by up to " +
                                     to_text(found.offset_sigma, 2) + ".");
  }
}

}  // namespace edmfix::detail
