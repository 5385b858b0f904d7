#include "select/repair.hpp"

#include "initialise/unfolding.hpp"
#include "select/trial.hpp"

namespace edmfix::detail {
namespace {

// A local change must gain this much, which is more than the error of its price.
constexpr double kWorthwhile = 0.7;

constexpr int kMostRepairs = 8;

struct Strain {
  Index blamed = 0;
  /// The sum of its other readings' squared residuals, and what chance would make it.
  double squares = 0;
  double expected = 0;

  bool excessive() const { return squares > expected + 5 * std::sqrt(expected) + 6; }
};

std::vector<Strain> strains_of(const Hypothesis& h) {
  std::vector<Strain> strains(h.network().size());
  for (Index r = 0; r < h.network().count(); ++r) {
    for (const Index end : {h.network()[r].i, h.network()[r].j}) {
      if (h.fit.out[r]) {
        ++strains[end].blamed;
      } else {
        strains[end].squares += square(h.misfit(r) / h.fit.sigmas[r]);
        strains[end].expected += h.fit.redundancy(r);
      }
    }
  }
  return strains;
}

/// The points after the repairs, if there were any, and the rigid body before them.
struct Repairs {
  std::optional<Configuration> at;
  Flags body;
};

class Repairer {
 public:
  Repairer(const Hypothesis& h, int round, Budget& budget)
      : h_(h),
        at_(h.fit.at),
        budget_(budget),
        random_(round),
        sigmas_(length_sigmas(h)),
        embedding_{h.network(), h.fit.at.points, h.model().dim(), h.fit.out, sigmas_},
        strains_(strains_of(h)),
        touched_(h.network().size(), 0) {
    body = rigid_body(h, embedding_);
  }

  Repairs run(bool restarts) {
    if (!budget_.exhausted()) {
      reflect();
      reseat();
      if (restarts) restart_regions();
    }
    if (count_set(touched_) == 0) return {std::nullopt, std::move(body)};
    return {std::move(at_), std::move(body)};
  }

  Flags body;

 private:
  void reseat() {
    for (Index point = 0; point < h_.network().size(); ++point) {
      if (!troubled(point) || budget_.exhausted()) continue;
      for (const Move& move : other_seats(h_, at_, point, budget_)) {
        if (move.rise > -kWorthwhile) continue;
        move.trial->apply(move.changed, at_);
        touch({point});
        break;
      }
    }
  }

  void reflect() {
    for (const Flip& flip : possible_flips(embedding_, with_held(body, h_.problem), budget_)) {
      if (flip.meets(touched_) || budget_.exhausted() || !may_gain(flip)) continue;
      const Move move = try_flip(h_, at_, flip, budget_);
      if (move.rise > -kWorthwhile) continue;
      apply_flip(flip, move, at_);
      touch(flip.side);
    }
  }

  void restart_regions() {
    const Index dim = h_.model().dim();
    const Index n = h_.network().size();
    Flags visited(n, 0);
    for (Index point = 0; point < n; ++point) {
      if (!troubled(point) || touched_[point] || visited[point] || budget_.exhausted()) continue;
      for (const Index size : {5 * dim, 14 * dim}) {
        if (2 * size > n) break;
        const Indices region = neighbourhood(h_.network(), {point}, size);
        for (const Index member : region) visited[member] |= static_cast<char>(size == 5 * dim);
        if (restart(region)) break;
      }
    }
  }

  // One wrong reading at a point that the others fix well is just that.
  bool troubled(Index point) const {
    const Strain& strain = strains_[point];
    if (strain.excessive()) return true;
    if (strain.blamed == 0) return false;
    const Index good = h_.network().links(point).size() - strain.blamed;
    return good < 2 * (h_.model().dim() + strain.blamed) ||
           (!body[point] && good < 12 * h_.model().dim());
  }

  // A flip gains only if it clears a reading that is out, or if the residuals lean its way.
  bool may_gain(const Flip& flip) const {
    const Network& network = h_.network();
    double leaning = 0;
    for (const Index point : flip.side) {
      for (const Link& link : network.links(point)) {
        const Index r = link.reading;
        if ((!h_.fit.out[r] && count_of(flip.hinge) <= h_.model().dim()) ||
            contains(flip.side, link.point))
          continue;
        const double misfit = h_.misfit(r) / h_.fit.sigmas[r];
        const double strain = flip.mirror.strain(embedding_, r);
        if (h_.fit.out[r] && std::abs(misfit - strain) < 0.7 * std::abs(misfit)) return true;
        if (!h_.fit.out[r]) leaning += misfit * strain;
      }
    }
    return leaning > kWorthwhile + flip.strain / 20;
  }

  void touch(const Indices& points) {
    for (const Index point : points) touched_[point] = 1;
  }

  bool restart(const Indices& region) {
    const Index dim = h_.model().dim();
    Trial trial(h_, at_, region, true, budget_);
    const Lengths lengths = lengths_of(trial.problem());
    const Flags held = held_points(trial.problem());
    Configuration changed = trial.original();
    const Matrix lifted =
        shaken(changed.points.leftCols(dim), dim + 1, dim, median(lengths.values), held, random_);
    changed.points.leftCols(dim) = unfold(lengths, lifted, dim, held, budget_);
    if (trial.rise(changed) > -kWorthwhile || !trial.displaced(changed, region)) return false;
    trial.apply(changed, at_);
    touch(region);
    return true;
  }

  const Hypothesis& h_;
  Configuration at_;
  Budget& budget_;
  Random random_;
  Values sigmas_;
  Embedding embedding_;
  std::vector<Strain> strains_;
  Flags touched_;
};

}  // namespace

Hypothesis settle_start(const Problem& problem, Configuration start, Budget& budget) {
  RobustEstimator estimator(problem, budget);
  Hypothesis h{problem, estimator.graduate(std::move(start)), {}};
  if (problem.network->large()) {
    estimator.appraise(h.fit);
    for (int round = 0; round < kMostRepairs; ++round) {
      const Index blamed = h.fit.blamed();
      Repairs repairs = Repairer(h, round, budget).run(true);
      if (!repairs.at) break;
      h.fit.at = std::move(*repairs.at);
      estimator.appraise(h.fit);
      if (h.fit.blamed() >= blamed) break;
    }
  }
  return settle(estimator, std::move(h), budget);
}

Flags repair(Hypothesis& h, bool restarts, Budget& budget) {
  for (int round = 0;; ++round) {
    if (round == kMostRepairs) return Repairer(h, round, budget).body;
    Repairs repairs = Repairer(h, round, budget).run(restarts);
    if (!repairs.at) return std::move(repairs.body);
    const double wanted = h.cost - kWorthwhile / 2;
    if (h.network().large()) {
      // The rest of it stays as it was tested, and there is no room for a second copy.
      const Problem problem = h.problem;
      RobustEstimator estimator(problem, budget);
      h.fit.at = std::move(*repairs.at);
      estimator.appraise(h.fit);
      h = settle(estimator, std::move(h), budget);
      if (!(h.cost < wanted)) round = kMostRepairs - 1;
      continue;
    }
    Hypothesis next = settle(h.problem, std::move(*repairs.at), h.moved, budget);
    if (!(next.cost < wanted)) return std::move(repairs.body);
    h = std::move(next);
  }
}

std::vector<Hypothesis> with_a_moved_point(const Hypothesis& h, Budget& budget) {
  constexpr std::size_t kMostTried = 4;
  const std::vector<Strain> strains = strains_of(h);
  const Flags held = held_points(h.problem);
  std::vector<std::pair<double, Index>> suspects;
  for (Index point = 0; point < count_of(held); ++point) {
    // One reading that misses a known point is a wrong reading.
    if (!held[point] || h.network().links(point).size() < 2) continue;
    const Strain& strain = strains[point];
    const double excess =
        strain.squares + 25 * static_cast<double>(strain.blamed) - strain.expected;
    suspects.emplace_back(-excess / std::sqrt(strain.expected + 1), point);
  }
  std::sort(suspects.begin(), suspects.end());
  suspects.resize(std::min(suspects.size(), kMostTried));
  std::vector<Hypothesis> hypotheses;
  for (const auto& [excess, point] : suspects) {
    // In a rough fit a point that has moved need not stand out, since it raises the level itself.
    const VarianceModel& variance = h.fit.variance;
    const bool rough = variance.raised() > 1 || variance.roughness() > VarianceModel::kRough / 4;
    if (!rough && excess > std::min(-1.0, suspects[0].first / 5)) break;
    Problem problem = h.problem;
    problem.constraints.holds[point] = Hold::nothing;
    Indices moved = h.moved;
    moved.push_back(point);
    make_set(moved);
    // It may have moved too far for any adjustment to follow.
    Hypothesis released = h;
    released.problem = problem;
    Configuration start = h.fit.at;
    for (const Move& move : other_seats(released, h.fit.at, point, budget)) {
      if (move.rise > -kWorthwhile) continue;
      move.trial->apply(move.changed, start);
      break;
    }
    repair(hypotheses.emplace_back(settle(problem, std::move(start), moved, budget)), false,
           budget);
  }
  return hypotheses;
}

}  // namespace edmfix::detail
