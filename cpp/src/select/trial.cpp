#include "select/trial.hpp"

#include "adjust/datum.hpp"
#include "adjust/significance.hpp"

namespace edmfix::detail {
namespace {

// A distance that changes by more than this many standard deviations is another distance.
constexpr double kMaterial = 6;

Hypothesis freed(const Hypothesis& h, const Configuration& at, const Part& part,
                 const Indices& region) {
  Hypothesis local = restricted(h, part);
  local.fit.at = {picked(at.points, part.points), at.shared};
  auto& holds = local.problem.constraints.holds;
  holds.resize(part.points.size(), Hold::nothing);
  for (std::size_t a = 0; a < holds.size(); ++a) {
    if (!contains(region, part.points[a])) holds[a] = Hold::everything;
  }
  return local;
}

// The points that give way to a change. Many readings hold a point so well that few need to.
Indices surroundings(const Hypothesis& h, const Indices& seeds) {
  const Network& network = h.network();
  const Index dim = h.model().dim();
  const Index degree = 2 * network.count() / network.size() + 1;
  Indices region =
      neighbourhood(network, seeds, count_of(seeds) + std::min(6 * dim, 100 * dim / degree));
  // An anchor with very many readings does not give way, and would bring them all along.
  const auto hub = [&](Index point) {
    return network.links(point).size() > 60 + 4 * degree &&
           std::find(seeds.begin(), seeds.end(), point) == seeds.end();
  };
  region.erase(std::remove_if(region.begin(), region.end(), hub), region.end());
  return region;
}

}  // namespace

Trial::Trial(const Hypothesis& h, const Configuration& at, const Indices& region, bool anchored,
             Budget& budget)
    : part_(anchored ? part_around(h.network(), region) : part_of(h.network(), region)),
      local_(freed(h, at, part_, region)),
      adjustment_(part_.network, h.model(), local_.problem.constraints, budget),
      anchored_(anchored) {}

double Trial::blunder_cost(double z) const {
  if (local_.problem.one_sided && z < 0) return kInfinity;
  return blunder_size_surprise(std::min(std::abs(z), 100.0)) - 0.92 + local_.fit.blame_cost;
}

bool Trial::blames(Index r, double fitted) const {
  const double z = (part_.network[r].value - fitted) / local_.fit.sigmas[r];
  return z * z / 2 > blunder_cost(z);
}

double Trial::cost(const Configuration& at) const {
  const Values values = fitted(at);
  double sum = 0;
  for (Index r = 0; r < count_of(values); ++r) {
    const double z = (part_.network[r].value - values[r]) / local_.fit.sigmas[r];
    sum += std::abs(z) < 3 ? z * z / 2 : std::min(z * z / 2, blunder_cost(z));
  }
  return sum;
}

// One step at each width: more under a wide loss would slide a rival back to where the fit is.
void Trial::refit(Configuration& at, double widening) {
  const Index count = part_.network.count();
  Values precisions(count), sizes(count);
  for (int round = 0; round < 6; ++round) {
    const Values values = fitted(at);
    for (Index r = 0; r < count; ++r) {
      sizes[r] = std::abs(part_.network[r].value - values[r]) / local_.fit.sigmas[r];
    }
    widening = std::max({round == 0 ? widening : 1.0, median(sizes)});
    if (widening < 2) widening = 1;
    for (Index r = 0; r < count; ++r) precisions[r] = 1 / (widening * local_.fit.sigmas[r]);
    adjustment_.minimise(at, precisions, {true, local_.problem.one_sided}, {1, 1});
    if (widening == 1 || round >= (local_.fit.variance.exact() ? 5 : 1)) break;
  }
}

double Trial::rise(Configuration& changed) {
  constexpr double kHopeless = 20;
  const double unadjusted = cost(original());
  refit(changed, 4);
  const double reached = cost(changed);
  if (!baseline_) {
    // The whole was adjusted, so only a part that is cut loose from it has much to gain.
    if (reached > unadjusted + kHopeless || (anchored_ && std::abs(reached - unadjusted) > 2)) {
      return reached - unadjusted;
    }
    Configuration same = original();
    refit(same, 1);
    baseline_ = cost(same);
  }
  return std::isnan(reached) ? kInfinity : reached - *baseline_;
}

bool Trial::displaced(const Configuration& changed, const Indices& points) const {
  const RangeModel& model = local_.model();
  const Configuration& before = original();
  const Indices others = spread_sample(count_of(part_.points), 40);
  for (const Index k : spread_sample(count_of(points), 40)) {
    const Index a = part_.place_of(points[k]);
    if (a < 0 || part_.network.links(a).size() == 0) continue;
    const double deviation = part_.network[part_.network.links(a).first->reading].deviation;
    for (const Index b : others) {
      const double was =
          model.value(row_of(before.points, a), row_of(before.points, b), before.shared);
      const double is =
          model.value(row_of(changed.points, a), row_of(changed.points, b), before.shared);
      if (std::abs(is - was) > kMaterial * local_.fit.variance.sigma(was, deviation)) return true;
    }
  }
  return false;
}

void Trial::apply(const Configuration& changed, Configuration& whole) const {
  for (Index a = 0; a < count_of(part_.points); ++a) {
    std::copy_n(row_of(changed.points, a), whole.points.cols(),
                row_of(whole.points, part_.points[a]));
  }
}

std::vector<Move> other_seats(const Hypothesis& h, const Configuration& at, Index point,
                              Budget& budget) {
  std::vector<Move> moves;
  if (h.problem.constraints[point] != Hold::nothing) return moves;
  const Network& network = h.network();
  const Network::Links links = network.links(point);
  // The anchors can give way a little, which resection does not see.
  constexpr double kLenience = 1.5;
  std::vector<Tie> ties;
  for (const Index k : spread_sample(links.size(), 40 + 4 * h.model().dim())) {
    const Link& link = links.first[k];
    ties.push_back({row_of(at.points, link.point), network[link.reading].value,
                    1 / (kLenience * h.fit.sigmas[link.reading])});
  }
  if (ties.empty()) return moves;
  Resection resection(h.model(), at.shared, h.problem.one_sided, budget);
  for (const Seat& seat : resection.locate(ties)) {
    if (resection.same_basin(seat.point.data(), row_of(at.points, point))) continue;
    Move move;
    move.trial = std::make_unique<Trial>(h, at, surroundings(h, {point}), true, budget);
    move.changed = move.trial->original();
    std::copy(seat.point.begin(), seat.point.end(),
              row_of(move.changed.points, move.trial->part().place_of(point)));
    move.rise = move.trial->rise(move.changed);
    if (move.rise < 2 * kRivalOdds) moves.push_back(std::move(move));
  }
  return moves;
}

Move try_flip(const Hypothesis& h, const Configuration& at, const Flip& flip, Budget& budget) {
  const Network& network = h.network();
  const Index dim = h.model().dim();
  Move move;
  move.anchored = count_of(flip.side) <= 6 * dim;
  Indices region;
  if (move.anchored) {
    region = surroundings(h, flip.side);
  } else {
    // The side may swing as a whole, so nothing is held. Both banks of the hinge take part.
    Indices seeds = flip.hinge;
    for (const Index point : flip.hinge) {
      for (const Link& link : network.links(point)) {
        if (count_of(seeds) < 40 * dim) seeds.push_back(link.point);
      }
    }
    make_set(seeds);
    region = neighbourhood(network, seeds, count_of(seeds) + 6 * dim);
  }
  move.trial = std::make_unique<Trial>(h, at, region, move.anchored, budget);
  const Part& part = move.trial->part();
  move.changed = move.trial->original();
  double farthest = 0;
  for (Index a = 0; a < count_of(part.points); ++a) {
    if (!contains(flip.side, part.points[a])) continue;
    farthest = std::max(farthest, std::abs(flip.mirror.height(row_of(move.changed.points, a))));
    flip.mirror.reflect(row_of(move.changed.points, a));
  }
  // Known points give a frame, in which a mirror image is elsewhere though no distance differs.
  const VarianceModel& variance = h.fit.variance;
  const double sigma = h.model().length_sigma(variance.typical(), variance.level());
  const bool framed = h.problem.constraints.framed &&
                      square(farthest) > 10 * sigma * h.model().length(variance.typical());
  if (!framed && !move.trial->displaced(move.changed, flip.side)) return move;
  move.rise = move.trial->rise(move.changed);
  if (!framed && move.rise > -1 && !move.trial->displaced(move.changed, flip.side))
    move.rise = kInfinity;
  return move;
}

void apply_flip(const Flip& flip, const Move& move, Configuration& at) {
  if (move.anchored) return move.trial->apply(move.changed, at);
  for (const Index point : flip.side) flip.mirror.reflect(row_of(at.points, point));
}

Flags rigid_body(const Hypothesis& h, const Embedding& embedding, const Indices& roots) {
  const Network& network = h.network();
  const Index n = network.size();
  const Flags held = held_points(h.problem);
  Indices known;
  for (Index point = 0; point < n; ++point) {
    if (held[point]) known.push_back(point);
  }
  if (count_of(known) > embedding.dim && roots.empty()) return trilaterated_body(embedding, known);
  Flags best(n, 0), reached(n, 0);
  Index size = 0;
  Indices starts = roots;
  if (roots.empty()) {
    starts = spread_sample(n, 24);
    std::stable_sort(starts.begin(), starts.end(), [&](Index a, Index b) {
      return network.links(a).size() > network.links(b).size();
    });
  }
  for (const Index start : starts) {
    if (reached[start] || 2 * size > n) continue;
    const Indices simplex = simplex_at(embedding, start);
    if (count_of(simplex) < std::min(embedding.dim + 1, n)) continue;
    Flags body = trilaterated_body(embedding, simplex);
    for (Index point = 0; point < n; ++point) reached[point] |= body[point];
    if (count_set(body) > size) size = count_set(best = std::move(body));
  }
  return best;
}

}  // namespace edmfix::detail
