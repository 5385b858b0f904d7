#include "report/frame.hpp"

#include "adjust/datum.hpp"
#include "findings/findings.hpp"
#include "report/describe.hpp"

namespace edmfix::detail {
namespace {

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

// "a", "a and b", "a, b and c".
std::string listed(const std::vector<std::string>& items) {
  std::string text;
  for (std::size_t k = 0; k < items.size(); ++k)
    text += (k == 0 ? "" : k + 1 < items.size() ? ", " : " and ") + items[k];
  return text;
}

// What is left free by targets of which some lack coordinates.
std::string freedom_left(const Anchoring& anchoring, const Matrix& points, const Flags& guides) {
  const Matrix targets = anchoring.targets();
  const Index dim = points.cols();
  Flags held(points.size()), stopped(dim, 0);
  for (Index c = 0; c < points.size(); ++c) {
    held[c] = static_cast<char>(guides[c / dim] && !std::isnan(targets.data()[c]));
    stopped[c % dim] |= held[c];
  }
  std::vector<std::string> axes, freedoms;
  for (Index k = 0; k < dim; ++k) {
    if (!stopped[k]) axes.emplace_back(1, "xyz"[k]);
  }
  if (!axes.empty()) freedoms.push_back("a shift along " + listed(axes));
  const std::vector<Drift> drifts = free_drifts(points, held, true);
  const bool turns = drifts.size() > axes.size();
  bool level = dim == 3;
  for (std::size_t k = axes.size(); k < drifts.size(); ++k) {
    for (Index c = dim - 1; c < points.size(); c += dim)
      level = level && std::abs(drifts[k].steps[c]) < 1e-6;
  }
  if (turns) freedoms.emplace_back(level ? "a rotation about the vertical" : "a rotation");
  bool mirrors = false;
  bool others = false;
  for (const Motion& frame : anchoring.equal_frames(points, guides)) {
    mirrors = mirrors || frame.mirrors;
    for (Index k = 0; k < dim; ++k) others = others || frame.turn[k * dim + k] < 1 - 1e-6;
  }
  if (mirrors || (others && !turns))
    freedoms.emplace_back(mirrors ? "a mirror image" : "another turn");
  return listed(freedoms);
}

// An axis along which all that is given is one value, as at an origin, can point either way. It is
// made to point to the first of the best known points that lies off that value.
void choose_directions(const Anchoring& anchoring, const Flags& datum, Matrix& points) {
  const Index dim = points.cols();
  for (Index k = 0; k < (anchoring.sided() ? dim - 1 : dim); ++k) {
    double low = kNaN, high = kNaN, farthest = 0;
    for (Index i = 0; i < points.rows(); ++i) {
      low = std::fmin(low, anchoring.known(i, k));
      high = std::fmax(high, anchoring.known(i, k));
    }
    if (!(low == high)) continue;
    const auto offset = [&](Index i) { return datum[i] ? points(i, k) - low : 0; };
    for (Index i = 0; i < points.rows(); ++i) farthest = std::max(farthest, std::abs(offset(i)));
    Index best = -1;
    for (Index i = 0; i < points.rows(); ++i) {
      const bool off = std::abs(offset(i)) > farthest / 20;
      if (off && (best < 0 || anchoring.given(i) > anchoring.given(best))) best = i;
    }
    if (best >= 0 && offset(best) < 0) points.col(k) = 2 * low - points.col(k).array();
  }
}

// Between anchors and tags only the sum of two offsets shows. This much goes from each tag to each
// anchor: all that the tags have in common, unless they have offsets of their own.
double handed_to_anchors(const Problem& problem, const Configuration& at) {
  const Flags& anchors = problem.anchors;
  for (Index r = 0; !anchors.empty() && r < problem.network->count(); ++r) {
    if (anchors[(*problem.network)[r].i] == anchors[(*problem.network)[r].j]) return 0;
  }
  return at.shared[kCommonOffset] * (problem.only_biases() ? 1 : -1);
}

void report_offsets(const Problem& problem, const Configuration& at, const Flags& fixed,
                    Result& result) {
  const RangeModel& model = problem.model;
  const Flags& plain = problem.constraints.plain;
  const double handed = problem.anchors.empty() ? 0 : handed_to_anchors(problem, at);
  result.offsets.resize(at.points.rows());
  for (Index i = 0; i < at.points.rows(); ++i) {
    const bool open =
        model.offsets() == Offsets::per_point && !fixed[i] && (plain.empty() || !plain[i]);
    result.offsets[i] = open ? kNaN : model.offset(row_of(at.points, i), at.shared);
    if (handed != 0) result.offsets[i] += problem.anchors[i] ? handed : -handed;
    result.offsets[i] *= model.unit();
  }
  if (problem.only_biases()) {
    remark(result, "Each anchor adds a bias of its own to its readings.");
  } else if (!plain.empty()) {
    remark(result, "Each point but the anchors adds an offset of its own to its readings.");
  } else if (model.offsets() == Offsets::per_point) {
    remark(result, "Each point adds an offset of its own to its readings.");
  } else if (model.offsets() == Offsets::common) {
    const double sum = 2 * model.unit() * at.shared[kCommonOffset];
    remark(result, "Every reading is " + to_text(std::abs(sum), 2) +
                       (sum < 0 ? " too short." : " too long."));
  }
}

}  // namespace

UserFrame::UserFrame(const Options& options, Index n) {
  const auto& first = options.known_points.empty() ? options.near_points : options.known_points;
  if (first.empty()) return;
  origin = first[0].coordinates;
  for (const auto* positions : {&options.known_points, &options.near_points}) {
    for (const Position& position : *positions) {
      for (std::size_t k = 0; k < origin.size(); ++k) {
        if (std::isnan(origin[k])) origin[k] = position.coordinates[k];
      }
    }
  }
  for (double& x : origin) x = std::isnan(x) ? 0 : x;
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
  for (const Position& known : options.known_points)
    anchoring.partial = anchoring.partial || !anchoring.whole(known.point);
  anchoring.lowest = options.above.value_or(-kInfinity) - origin.back();
  anchoring.highest = options.below.value_or(kInfinity) - origin.back();
}

void report_points(const Table& table, const UserFrame& frame, const Problem& problem,
                   const Indices& moved, const Flags& fixed, Configuration& at, Result& result) {
  const RangeModel& model = problem.model;
  const Anchoring& anchoring = frame.anchoring;
  const bool slides = model.surface().slides();
  const Index n = at.points.rows();
  Matrix outer = model.outer_points(at);
  const Index dim = outer.cols();
  const auto measured = [&](Index i) {
    return !std::isnan(outer(i, 0)) &&
           (problem.network == nullptr || problem.network->links(i).size() > 0);
  };
  // Where no point is fixed, all give the frame.
  const bool any_fixed = count_set(fixed) > 0;
  Flags datum(n);
  for (Index i = 0; i < n; ++i)
    datum[i] = static_cast<char>(any_fixed ? fixed[i] != 0 : measured(i));
  const Matrix targets = anchoring.targets();
  Flags guiding(n, 0);
  Indices guides;
  for (Index i = 0; i < targets.rows(); ++i) {
    guiding[i] = static_cast<char>(datum[i] && measured(i));
    if (guiding[i] && !targets.row(i).array().isNaN().all()) guides.push_back(i);
  }
  // A loose point's held coordinates were part of the fit, and must stay true of its estimate.
  Flags turning = guiding;
  for (Index i = 0; anchoring.partial && i < n; ++i)
    turning[i] |= static_cast<char>(measured(i) && anchoring.given(i) > 0);
  if (!guides.empty() && !problem.constraints.framed) anchoring.turn(outer, moved, slides, turning);
  if (anchoring.partial && anchoring.near.rows() == 0) choose_directions(anchoring, datum, outer);
  for (Index k = 0; slides && k < dim; ++k) {
    if (targets.rows() > 0 && !targets.col(k).array().isNaN().all()) continue;
    const auto count = static_cast<double>(count_set(datum));
    double centre = 0;
    for (Index i = 0; i < n; ++i) centre += datum[i] ? outer(i, k) / count : 0;
    outer.col(k).array() -= centre;
  }
  model.set_outer_points(outer, at);

  result.points = result.estimates = Matrix::Zero(n, result.dim);
  for (Index i = 0; i < n; ++i) {
    const bool held = anchoring.given(i) > 0 && !contains(moved, i);
    const bool known = held && anchoring.whole(i);
    for (Index k = 0; k < dim; ++k)
      result.points(i, k) =
          held && !std::isnan(anchoring.known(i, k)) ? anchoring.known(i, k) : outer(i, k);
    add_scaled(row_of(result.points, i), 1, frame.origin.data(), count_of(frame.origin));
    result.estimates.row(i) = result.points.row(i);
    if (!known && !measured(i)) result.estimates.row(i).setConstant(kNaN);
    if (!known && !fixed[i]) result.points.row(i).setConstant(kNaN);
  }
  result.scale = model.unit() * model.stretch(at.shared);
  if (model.scale_varies()) remark(result, scale_in_words(result.scale, problem.scale.value_or(1)));
  report_offsets(problem, at, fixed, result);
  if (targets.rows() == 0) return;
  Values axes;
  const std::string freedom =
      guides.empty()               ? "any shift, rotation and mirror image"
      : problem.constraints.framed ? ""
      : anchoring.partial ? freedom_left(anchoring, outer, turning)
                          : freedom_left(spanned_axes(targets, guides, slides, axes), dim, slides);
  if (!freedom.empty() && count_set(fixed) > (anchoring.partial ? 0 : count_of(guides))) {
    remark(result, "The positions given do not fix the frame: they leave " + freedom + " free.");
  }
  for (const Index point : moved) {
    const std::string by =
        fixed[point]
            ? ": they put it " + to_text(anchoring.miss(point, row_of(outer, point)), 3) + " away"
            : "";
    const bool height = anchoring.given(point) == 1 && anchoring.has_height(point) && dim == 3;
    give_reason(result, std::string("The readings contradict the known ") +
                            (height ? "height" : "position") + " of point " + table.name(point) +
                            by + ".");
  }
}

void report_sides(const Table& table, const Options& options, const Fit& fit, const Flags& fixed,
                  Result& result) {
  const Index last = fit.model().dim() - 1;
  for (const bool high : {true, false}) {
    Indices points;
    for (Index i = 0; i < count_of(fit.astray); ++i) {
      if (fit.astray[i] && high == (fit.at.points(i, last) > fit.problem.anchoring->highest))
        points.push_back(i);
    }
    if (points.empty()) continue;
    const bool sure = std::any_of(points.begin(), points.end(), [&](Index i) { return fixed[i]; });
    if (sure) result.status = Status::inconsistent;
    (sure ? give_reason : remark)(
        result, std::string("The readings ") + (sure ? "" : "may ") +
                    "contradict that the points lie " + (high ? "below " : "above ") +
                    to_text((high ? options.below : options.above).value_or(0)) + ": they put " +
                    named_points(table, points) + (high ? " above" : " below") + " that.");
  }
}

std::string scale_in_words(double scale, double expected) {
  constexpr double kFoot = 0.3048;
  const double ratio = scale / expected;
  if (std::abs(ratio - 1) < 0.1) {
    const double excess = std::abs(ratio - 1);
    return "Every reading is " +
           (excess < 1e-3 ? to_text(1e6 * excess, 3) + " ppm" : percent(excess)) +
           (ratio > 1 ? " too long" : " too short") + " for the known points: the scale is " +
           to_text(scale, 7) + ".";
  }
  std::string units;
  if (std::abs(scale * kFoot - 1) < 0.01)
    units = ", as if they were in feet and the points in metres";
  if (std::abs(scale / kFoot - 1) < 0.01)
    units = ", as if they were in metres and the points in feet";
  return "The readings are " + to_text(scale, 5) +
         " times the distances that the known points give" + units + ".";
}

void report_moved_points(const Indices& moved, Result& result) {
  result.status = Status::inconsistent;
  result.trace.caught = "fit";
  result.faulty_points.insert(result.faulty_points.end(), moved.begin(), moved.end());
  make_set(result.faulty_points);
}

}  // namespace edmfix::detail
