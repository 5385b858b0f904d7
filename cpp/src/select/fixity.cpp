#include "select/fixity.hpp"

#include "adjust/datum.hpp"
#include "network/rigidity.hpp"
#include "select/trial.hpp"

namespace edmfix::detail {
namespace {

// A flip that is more likely than e^-6 is open. The wrong one then wins in under 1 of 3,000.
constexpr double kOpenFlip = 6;

// How much farther from their rough positions, in squares, the flip takes its points; or NaN.
double drift_of(const Hypothesis& h, const Flip& flip, const Matrix& near) {
  if (near.rows() == 0) return kNaN;
  const Surface& surface = h.model().surface();
  Values point(surface.dim()), outer(surface.outer_dim());
  double drift = kNaN;
  for (const Index member : flip.side) {
    if (std::isnan(near(member, 0))) continue;
    if (std::isnan(drift)) drift = 0;
    std::copy_n(row_of(h.fit.at.points, member), surface.dim(), point.begin());
    for (const double sign : {-1.0, 1.0}) {
      surface.to_outer(point.data(), h.fit.at.shared[kShape], outer.data());
      drift += sign * squared_gap(outer.data(), row_of(near, member), near.cols());
      flip.mirror.reflect(point.data());
    }
  }
  return drift;
}

// Without a clique, the points with most readings are the likeliest to be fixed together.
Flags busiest_points(const Network& network, const Indices& roots, Index count) {
  Indices order = all_indices(network.size());
  std::stable_sort(order.begin(), order.end(), [&](Index a, Index b) {
    return network.links(a).size() > network.links(b).size();
  });
  Flags base(network.size(), 0);
  for (const Index point : roots) base[point] = 1;
  for (auto next = order.begin(); next != order.end() && count_set(base) < count; ++next) {
    base[*next] = 1;
  }
  return base;
}

}  // namespace

Fixity find_fixity(const Hypothesis& h, const Matrix& near, const Indices& roots, Budget& budget) {
  const Network& network = h.network();
  const Index n = network.size();
  const Index dim = h.model().dim();
  const Values sigmas = length_sigmas(h);
  const Embedding embedding{network, h.fit.at.points, dim, h.fit.out, sigmas};
  Fixity fixity{{}, rigid_body(h, embedding, roots)};
  const bool pinned = count_set(fixity.body) > 0;
  Rigidity rigidity;
  if (pinned) rigidity = generic_rigidity(network, h.fit.out, dim, fixity.body, true, budget);
  if (2 * count_set(rigidity.unique) <= n && !h.problem.constraints.framed) {
    const Flags base = busiest_points(network, roots, dim + 1);
    Rigidity other = generic_rigidity(network, h.fit.out, dim, base, false, budget);
    if (count_set(other.unique) > std::max(count_set(rigidity.unique), dim + 1)) {
      rigidity = std::move(other);
      fixity.body.assign(n, 0);
    }
  }
  if (rigidity.unique.empty()) return {Flags(n, 0), Flags(n, 0)};
  fixity.fixed = std::move(rigidity.unique);
  for (Index point = 0; point < near.rows(); ++point) {
    if (!std::isnan(near(point, 0))) fixity.fixed[point] |= rigidity.rigid[point];
  }

  const bool rooted = count_set(fixity.body) > 0;
  Flags& fixed = fixity.fixed;
  for (const Flip& flip : possible_flips(embedding, with_held(fixity.body, h.problem), budget)) {
    const auto is_fixed = [&](Index point) { return fixed[point] != 0; };
    const Index affected = std::count_if(flip.side.begin(), flip.side.end(), is_fixed);
    if (affected == 0 || drift_of(h, flip, near) >= 0) continue;
    if (!(try_flip(h, h.fit.at, flip, budget).rise < kOpenFlip)) continue;
    if (rooted || 2 * affected <= count_set(fixed)) {
      for (const Index point : flip.side) fixed[point] = 0;
      continue;
    }
    Flags kept(n, 0);
    for (const Indices* points : {&flip.side, &flip.hinge}) {
      for (const Index point : *points) kept[point] = fixed[point];
    }
    fixed = std::move(kept);
  }
  return fixity;
}

void unfix_displaced(const Hypothesis& h, const Hypothesis& rival, Fixity& fixity) {
  const Index n = h.network().size();
  const Flags& sure = count_set(fixity.body) > 0 ? fixity.body : fixity.fixed;
  Indices witnesses;
  for (Index point = 0; point < n; ++point) {
    if (sure[point]) witnesses.push_back(point);
  }
  witnesses = picked(witnesses, spread_sample(count_of(witnesses), 24));
  const auto value = [](const Hypothesis& g, Index a, Index b) {
    return g.model().value(row_of(g.fit.at.points, a), row_of(g.fit.at.points, b), g.fit.at.shared);
  };
  const VarianceModel& variance = h.fit.variance;
  for (Index point = 0; point < n; ++point) {
    const auto differs = [&](Index witness) {
      const double ours = value(h, point, witness);
      return std::abs(value(rival, point, witness) - ours) >
             10 * std::max(variance.level(), variance.sigma(ours));
    };
    if (fixity.fixed[point] &&
        3 * std::count_if(witnesses.begin(), witnesses.end(), differs) > count_of(witnesses)) {
      fixity.fixed[point] = 0;
    }
  }
}

Matrix frame_targets(const Anchoring& anchoring, const Indices& moved, Values& weights) {
  // Rough positions only settle what the known ones leave open.
  constexpr double kRoughWeight = 1e-9;
  Matrix targets = anchoring.near.rows() > 0 ? anchoring.near : anchoring.known;
  weights.assign(targets.rows(), 0);
  for (Index i = 0; i < targets.rows(); ++i) {
    if (!std::isnan(targets(i, 0))) weights[i] = kRoughWeight;
    if (anchoring.known.rows() == 0 || std::isnan(anchoring.known(i, 0))) continue;
    targets.row(i) = anchoring.known.row(i);
    weights[i] = contains(moved, i) ? kRoughWeight : 1;
  }
  return targets;
}

void move_towards(const Anchoring& anchoring, Hypothesis& h, Budget& budget) {
  constexpr int kMostRounds = 4;
  if (anchoring.near.rows() == 0) return;
  const RangeModel model = h.model();
  for (int round = 0;; ++round) {
    if (!h.problem.constraints.framed) {
      Values weights;
      const Matrix targets = frame_targets(anchoring, h.moved, weights);
      Matrix outer = model.outer_points(h.fit.at);
      align(outer, targets, weights, model.surface().slides());
      for (Index i = 0; i < outer.rows(); ++i) {
        if (weights[i] == 1) outer.row(i) = targets.row(i);
      }
      model.set_outer_points(outer, h.fit.at);
    }
    if (round == kMostRounds) return;
    const Values sigmas = length_sigmas(h);
    const Embedding embedding{h.network(), h.fit.at.points, model.dim(), h.fit.out, sigmas};
    Configuration at = h.fit.at;
    Flags touched(h.network().size(), 0);
    const Flags still = with_held(rigid_body(h, embedding), h.problem);
    for (const Flip& flip : possible_flips(embedding, still, budget)) {
      if (!(drift_of(h, flip, anchoring.near) < 0) || flip.meets(touched)) continue;
      const Move move = try_flip(h, at, flip, budget);
      if (!(move.rise < kOpenFlip)) continue;
      apply_flip(flip, move, at);
      for (const Index point : flip.side) touched[point] = 1;
    }
    if (count_set(touched) == 0) return;
    h = settle(h.problem, std::move(at), h.moved, budget);
  }
}

}  // namespace edmfix::detail
