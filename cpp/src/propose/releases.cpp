#include "propose/releases.hpp"

#include "model/effort.hpp"
#include "propose/moves.hpp"

namespace edmfix::detail {
namespace {

// The factor that brings the distances among the wholly known `guides` to their known values.
double growth_to(const Anchoring& anchoring, const Matrix& points, const Flags& guides) {
  Values ratios;
  for (Index point = 0, last = -1; point < points.rows(); ++point) {
    if (!guides[point] || !anchoring.whole(point)) continue;
    if (const Index other = std::exchange(last, point); other >= 0) {
      const double ratio = anchoring.miss(point, row_of(anchoring.known, other)) /
                           gap(row_of(points, point), row_of(points, other), points.cols());
      if (ratio > 0 && ratio < kInfinity) ratios.push_back(ratio);
    }
  }
  return ratios.empty() ? 1 : median(ratios);
}

// Holds just the known points that fit, once the layout has been turned to the `guides` among them.
// A guide that is `doubted` only chooses between mirror images.
Release anchored_anew(const Fit& fit, const Configuration& at, const Flags& guides,
                      const Indices& doubted = {}) {
  const RangeModel& model = fit.model();
  const Anchoring& anchoring = *fit.problem.anchoring;
  Matrix outer = model.outer_points(at);
  Release release{fit.problem, at};
  // Once known points are let go, nothing holds a scale that varies.
  Flags trusted = guides;
  for (const Index point : doubted) trusted[point] = 0;
  const double growth = model.scale_varies() ? growth_to(anchoring, outer, trusted) : 1;
  if (growth != 1) {
    outer *= growth;
    release.at.shared[kShape] = model.stretch(fit.at.shared) / growth - 1;
  }
  if (count_set(guides) > 0) anchoring.turn(outer, doubted, model.surface().slides(), guides);
  release.problem.moved.clear();
  for (Index point = 0; point < outer.rows(); ++point) {
    if (anchoring.given(point) == 0) continue;
    const bool fits = anchoring.miss(point, row_of(outer, point)) <
                      kPriors.smallest_move * fit.length_sigma() / model.stretch(release.at.shared);
    release.problem.hold(point, fits);
    if (fits && anchoring.whole(point)) outer.row(point) = anchoring.known.row(point);
    if (!fits) release.problem.moved.push_back(point);
  }
  model.set_outer_points(outer, release.at);
  return release;
}

// A known point, the seat that its readings ask for, and what that would gain beyond chance.
struct Mover {
  Index point;
  Values seat;
  double gain;
};

// The known points that may have moved, the likeliest first. Each gain is a lower bound, since the
// points around are held.
std::vector<Mover> suspects_of(const Fit& fit, Budget& budget) {
  const Problem& problem = fit.problem;
  const std::vector<Strain> strains = strains_of(fit);
  const Index held = count_set(problem.held()) + count_set(problem.constraints.axes);
  Indices known;
  for (Index point = 0; point < count_of(strains); ++point) {
    // One reading that misses a known point is a wrong reading.
    if (problem.constraints.holds_any(point) && fit.network().links(point).size() > 1)
      known.push_back(point);
  }
  std::vector<std::optional<Mover>> movers(known.size());
  const auto examine = [&](Index k, Budget& share) {
    const Index point = known[k];
    const Index count = fit.network().links(point).size();
    const double* own = row_of(fit.at.points, point);
    Resection resection(fit.model(), fit.at.shared, problem.one_sided, share);
    const std::vector<Tie> ties = ties_of(fit, point, 1);
    const Seat& seat = resection.locate(ties, fit.model().offset(own, fit.at.shared), true)[0];
    // A seat that a sample of the readings gives is judged by many more.
    const std::vector<Tie> more = ties_of(fit, point, 1, kEffort.sampled);
    const double gain = resection.cost_at(own, more) - resection.cost_at(seat.point.data(), more) -
                        static_cast<double>(problem.anchoring->given(point)) / 2 -
                        std::log(static_cast<double>(held));
    // Very many readings show even a slight shift, of which their redundancy is the share seen.
    const double seen = strains[point].expected / static_cast<double>(count);
    if (more.size() > ties.size() && gap(own, seat.point.data(), fit.model().dim()) <
                                         seen * kPriors.smallest_move * fit.length_sigma() / 3) {
      return;
    }
    // A point with blamed readings may have moved too far for an adjustment to follow.
    const double* start = strains[point].blamed > 0 ? seat.point.data() : own;
    movers[k] = Mover{point, {start, start + fit.model().width()}, gain};
  };
  budget.share(count_of(known), examine,
               Budget::suits_a_thread(std::min(fit.network().count(), kEffort.sampled)));
  std::vector<Mover> suspects;
  for (std::optional<Mover>& mover : movers) {
    if (mover) suspects.push_back(std::move(*mover));
  }
  std::stable_sort(suspects.begin(), suspects.end(),
                   [](const Mover& a, const Mover& b) { return a.gain > b.gain; });
  return suspects;
}

}  // namespace

bool strains_known_points(const Fit& fit, Budget& budget) {
  const std::vector<Mover> suspects = suspects_of(fit, budget);
  const Index strained = count_of(fit.problem.moved) +
                         std::count_if(suspects.begin(), suspects.end(),
                                       [](const Mover& s) { return s.gain > kPriors.negligible; });
  return strained > 0 && 8 * strained >= count_of(suspects);
}

std::vector<Release> realignments(const Fit& fit, Budget& budget) {
  if (fit.problem.constraints.holds.empty()) return {};
  const Network& network = fit.network();
  const Anchoring& anchoring = *fit.problem.anchoring;
  const std::vector<Strain> strains = strains_of(fit);
  Indices torn;
  for (Index point = 0; point < network.size(); ++point) {
    if (anchoring.whole(point) && 2 * strains[point].blamed > network.links(point).size())
      torn.push_back(point);
  }
  if (torn.size() < 2) return {};
  Configuration seated = fit.at;
  for (const Mover& mover : suspects_of(fit, budget))
    std::copy(mover.seat.begin(), mover.seat.end(), row_of(seated.points, mover.point));
  const Matrix outer = fit.model().outer_points(seated);
  const auto miss = [&](Index point) { return anchoring.miss(point, row_of(outer, point)); };
  std::stable_sort(torn.begin(), torn.end(), [&](Index a, Index b) { return miss(a) > miss(b); });
  std::vector<Release> found;
  for (Index k = 0; k < std::min(count_of(torn), kEffort.suspects); ++k) {
    Release release = anchored_anew(fit, seated, measured_points(network), {torn[k]});
    if (release.problem.moved.size() < torn.size()) found.push_back(std::move(release));
  }
  return found;
}

std::vector<Release> releases(const Fit& fit, Budget& budget) {
  const Problem& problem = fit.problem;
  if (problem.constraints.holds.empty()) return {};
  std::vector<Mover> suspects = suspects_of(fit, budget);
  suspects.resize(std::min(count_of(suspects), kEffort.suspects));
  std::vector<Release> found;
  // In a rough fit a point that has moved need not stand out, since it raises the level itself.
  const bool rough = !fit.network().large() &&
                     (fit.variance.raised() > 1 || fit.variance.roughness() > kPriors.rough / 4);
  for (const auto& [point, seat, gain] : suspects) {
    if (!rough && gain < std::max(suspects[0].gain / 25, 0.0)) break;
    Release& release = found.emplace_back(Release{problem, fit.at});
    release.problem.hold(point, false);
    release.problem.moved.push_back(point);
    make_set(release.problem.moved);
    std::copy(seat.begin(), seat.end(), row_of(release.at.points, point));
  }
  if (problem.moved.empty()) return found;
  // All known points may fit the layout's mirror image. And where many seem to have moved, those
  // many may agree with each other, and the rest be wrong.
  Flags moved(fit.network().size(), 0);
  if (count_of(problem.moved) > 1) found.push_back(anchored_anew(fit, fit.at, moved));
  for (const Index point : problem.moved) moved[point] = 1;
  if (count_of(problem.moved) > fit.model().dim())
    found.push_back(anchored_anew(fit, fit.at, moved));
  Release mirrored = anchored_anew(fit, fit.at, measured_points(fit.network()));
  if (mirrored.problem.moved.size() < problem.moved.size()) found.push_back(std::move(mirrored));
  return found;
}

std::vector<Fit> gatherings(const Fit& fit, const Problem& problem) {
  const Index dim = problem.model.dim();
  // Two more fits are dear in a large log, and seldom mend one whose tag has moved about.
  const Huddle& huddle = fit.spreads.huddle;
  const bool in_doubt = fit.network().large() ? huddle.still() : huddle.thin();
  if (!problem.has_biases() || !in_doubt || problem.anchoring->known.cols() != dim) return {};
  const Flags held = problem.held();
  Indices anchors;
  for (Index i = 0; i < count_of(problem.anchors); ++i) {
    if (problem.anchors[i] && held[i]) anchors.push_back(i);
  }
  if (count_of(anchors) <= dim) return {};
  Fit plain = fit;
  plain.problem = problem;
  plain.spreads.offsets[Spreads::kAnchors] = kPriors.least_effect * fit.length_sigma();
  for (const Index i : fit.problem.moved) {
    if (held[i]) plain.at.points.row(i).head(dim) = problem.anchoring->known.row(i);
  }
  plain.at.points.col(dim).setZero();
  plain.at.shared = {};
  plain.at.shared[kCommonOffset] = problem.excess / 2;
  Mirror mirror;
  mirror.fit({fit.network(), plain.at.points, dim, {}, {}}, anchors);
  std::vector<Fit> found;
  for (const double side : {-1.0, 1.0}) {
    Configuration& at = found.emplace_back(plain).at;
    for (Index i = 0; i < at.points.rows(); ++i) {
      if (!problem.constraints.holds_any(i) && side * mirror.height(row_of(at.points, i)) < 0)
        mirror.reflect(row_of(at.points, i));
    }
  }
  return found;
}

bool turn_over(const Problem& problem, bool all, Configuration& at) {
  const Anchoring& anchoring = *problem.anchoring;
  if (!anchoring.partial && !anchoring.sided()) return false;
  const Network& network = *problem.network;
  const Index dim = problem.model.dim();
  Indices levelled, others;
  for (Index i = 0; i < network.size(); ++i) {
    if (network.links(i).size() > 0)
      (problem.constraints.holds_axis(i, dim - 1) ? levelled : others).push_back(i);
  }
  if (levelled.empty() || others.empty()) return false;
  Mirror mirror;
  mirror.fit({network, at.points, dim, {}, {}}, levelled);
  bool any = false;
  for (const Index i : others) {
    if (!all && !(anchoring.beyond(at.points(i, dim - 1)) > 0)) continue;
    mirror.reflect(row_of(at.points, i));
    any = true;
  }
  return any;
}

}  // namespace edmfix::detail
