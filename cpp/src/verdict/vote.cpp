#include "verdict/vote.hpp"

#include "adjust/scaffold.hpp"
#include "model/effort.hpp"
#include "network/rigidity.hpp"
#include "propose/moves.hpp"
#include "search/shape.hpp"

namespace edmfix::detail {
namespace {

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

// A rival that was never found has no vote, so a point must also be generically unique: relative to
// the body, or to a part at one of the `roots`. Being rigid is enough for a point with a rough
// position, and for a point with a side whose only mirror image has been a rival.
Flags rigid_points(const Fit& fit, const Embedding& embedding, Flags body, const Indices& roots,
                   Budget& budget) {
  const Network& network = embedding.network;
  body.resize(network.size(), 0);
  const Index dim = fit.model().dim();
  Rigidity rigidity;
  if (count_set(body) > 0)
    rigidity = generic_rigidity(network, embedding.out, dim, body, true, budget);
  if (2 * count_set(rigidity.unique) <= network.size() && !fit.problem.constraints.framed) {
    const Flags base = busiest_points(network, roots, dim + 1);
    Rigidity other = generic_rigidity(network, embedding.out, dim, base, false, budget);
    if (count_set(other.unique) > std::max(count_set(rigidity.unique), dim + 1))
      rigidity = std::move(other);
  }
  if (rigidity.unique.empty()) return Flags(fit.network().size(), 0);
  const Matrix& near = fit.problem.anchoring->near;
  for (Index point = 0; point < near.rows(); ++point) {
    if (!std::isnan(near(point, 0))) rigidity.unique[point] |= rigidity.rigid[point];
  }
  Flags unique = rigidity.unique;
  unique.resize(fit.network().size());
  for (Index point = 0; point < count_of(unique); ++point) {
    if (!fit.problem.has_side(point) || !rigidity.rigid[point]) continue;
    bool enclosed = true;
    network.for_neighbours(point, embedding.out, [&](const Link& link) {
      enclosed = enclosed && rigidity.unique[link.point];
    });
    unique[point] |= static_cast<char>(enclosed);
  }
  return unique;
}

// Rivals that concern one reading or one point share a vote with the best fit.
Values shares_of(const std::vector<Rival>& rivals, const Network& network) {
  if (rivals.empty()) return {};
  std::vector<float> totals(network.count() + network.size(), 1);
  const auto for_concerns = [&](const Rival& rival, const auto& visit) {
    for (const Opinion& opinion : rival.opinions) visit(totals[opinion.reading]);
    for (const Shift& shift : rival.shifts) {
      if (shift.material) visit(totals[network.count() + shift.point]);
    }
  };
  for (const Rival& rival : rivals) {
    for_concerns(rival, [&](float& total) { total += static_cast<float>(std::exp(rival.gain)); });
  }
  Values shares;
  for (const Rival& rival : rivals) {
    double most = 1 + std::exp(rival.gain);
    for_concerns(rival, [&](float total) { most = std::max<double>(most, total); });
    shares.push_back(std::exp(rival.gain) / most);
  }
  return shares;
}

// Whether the points miss a reading by more than they could safely give way.
bool contradicts(const Testimony& t) {
  return std::abs(t.z) > kPriors.material * std::sqrt(1 + std::min(t.v, Likelihood::kWide));
}

class Ballot {
 public:
  Ballot(const Contest& contest, Budget& budget)
      : contest_(contest),
        fit_(contest.best),
        network_(fit_.network()),
        dim_(fit_.model().dim()),
        budget_(budget),
        scaffold_(fit_),
        layout_(scaffold_.embedding()),
        good_(network_.size(), 0) {
    for (Index point = 0; point < network_.size(); ++point) {
      layout_.network.for_neighbours(point, layout_.out, [&](const Link&) { ++good_[point]; });
    }
    verdict_.shares = shares_of(contest.rivals, network_);
  }

  Verdict count() {
    vote_on_points();
    unfix_cut_off();
    vote_on_readings();
    doubt_around_folds();
    collect_mends();
    vote_on_known_points();
    find_mirror_values();
    return std::move(verdict_);
  }

 private:
  template <class Visit>
  void for_rivals(const Visit& visit) const {
    for (std::size_t k = 0; k < contest_.rivals.size(); ++k)
      visit(contest_.rivals[k], verdict_.shares[k]);
  }
  bool unsearched(Index point) const {
    return !contest_.unsearched.empty() && contest_.unsearched[point];
  }

  void vote_on_points();
  void vote_on_readings();
  bool has_one_value(Index r);
  void collect_mends();
  void vote_on_known_points();
  void find_mirror_values();
  void unfix_cut_off();
  void doubt_around_folds();

  const Contest& contest_;
  const Fit& fit_;
  const Network& network_;
  Index dim_;
  Budget& budget_;
  Scaffold scaffold_;
  Embedding layout_;
  /// For each point, the neighbours to which it has a good reading, and its held coordinates.
  Indices good_;
  Verdict verdict_;
};

void Ballot::vote_on_points() {
  const Index n = network_.size();
  Flags& rigid = verdict_.rigid = rigid_points(fit_, layout_, contest_.body, {}, budget_);
  Values elsewhere(n, 0);
  for_rivals([&](const Rival& rival, double share) {
    for (const Shift& shift : rival.shifts) elsewhere[shift.point] += shift.material ? share : 0;
  });
  verdict_.fixed.resize(n);
  for (Index point = 0; point < n; ++point) {
    if (unsearched(point)) rigid[point] = 0;
    const Network::Links links = network_.links(point);
    const Index blamed = std::count_if(links.begin(), links.end(),
                                       [&](const Link& link) { return fit_.out[link.reading]; });
    if (2 * blamed > links.size() && blamed > 2 &&
        fit_.problem.constraints[point] == Hold::nothing) {
      const bool proved = proves_place(fit_, good_[point], good_[point] + blamed);
      if (!proved) rigid[point] = 0;
      // A tag under anchors is a moment of a log, and no device that could be at fault.
      const bool tag = network_.is_tag(point);
      if (!tag && (!proved || fit_.variance.exact())) verdict_.faulty.push_back(point);
      if (!tag && !proved) verdict_.lost.push_back(point);
    }
    verdict_.fixed[point] =
        static_cast<char>(rigid[point] && elsewhere[point] <= kPriors.flip_risk);
  }
}

// The gate of rigidity, for the two ends of a reading alone.
bool Ballot::has_one_value(Index r) {
  const auto [i, j] = std::pair(network_[r].i, network_[r].j);
  const Network::Links twins = network_.between(i, j);
  const auto counts = [&](const Link& link) { return !fit_.out[link.reading]; };
  if ((verdict_.rigid[i] && verdict_.rigid[j]) || std::any_of(twins.begin(), twins.end(), counts))
    return true;
  if (unsearched(i) || unsearched(j)) return false;
  // One point among rigid neighbours has been offered every seat.
  const auto seated = [&](Index end) {
    bool enclosed = true;
    network_.for_neighbours(end, fit_.out, [&](const Link& link) {
      enclosed = enclosed && verdict_.rigid[link.point];
    });
    return verdict_.rigid[end] || (enclosed && good_[end] >= dim_);
  };
  if (seated(i) && seated(j) && (verdict_.rigid[i] || verdict_.rigid[j]) && !fit_.variance.exact())
    return true;
  if (fit_.variances[r] == kInfinity) return false;
  const Part part = part_of(network_, neighbourhood(network_, {i, j}, kEffort.patch_size(dim_)));
  const Indices ends{part.place_of(i), part.place_of(j)};
  Fit local = restricted(fit_, part);
  local.problem.constraints.holds.clear();
  local.problem.constraints.framed = false;
  const Scaffold scaffold(local);
  const Embedding layout = scaffold.embedding();
  const Flags rigid =
      rigid_points(local, layout, rigid_body(local, layout, budget_, ends), ends, budget_);
  return rigid[ends[0]] && rigid[ends[1]];
}

void Ballot::vote_on_readings() {
  std::vector<float>& chances = verdict_.chances = fit_.chances;
  // For a blamed reading: the share of the rivals that blame another in its place, and of those
  // that give it another value.
  std::vector<float> instead(network_.count(), 0), unpinned = instead;
  for_rivals([&](const Rival& rival, double share) {
    const bool blames =
        std::any_of(rival.opinions.begin(), rival.opinions.end(),
                    [&](const Opinion& o) { return o.out && !fit_.out[o.reading]; });
    for (const Opinion& opinion : rival.opinions) {
      const Index r = opinion.reading;
      chances[r] += static_cast<float>(share * (opinion.chance - fit_.chances[r]));
      if (fit_.out[r] && opinion.out) unpinned[r] += static_cast<float>(share * opinion.chance);
      if (!opinion.out && blames) instead[r] += static_cast<float>(share * (1 - opinion.chance));
    }
  });
  ShapeOdds odds(fit_, budget_);
  const double shape = contest_.own_shape ? 1 : odds.weigh_blamed();
  verdict_.own_shape = contest_.own_shape;
  verdict_.standings.resize(network_.count());
  for (Index r = 0; r < network_.count(); ++r) {
    const double alarm = alarming_chance(fit_.blamed - fit_.out[r]);
    double chance = std::clamp(chances[r], 0.0F, 1.0F);
    // The points and the noise that are reported rest on the best fit's view of the reading. Rivals
    // can keep it from being named, but cannot clear it, and neither can other blamed readings.
    const double own = fit_.out[r] && contradicts(fit_.misfit_alone(r)) ? 1 : fit_.chances[r];
    const double doubt = std::max(chance + instead[r], own);
    const bool suspect = doubt >= alarm;
    const double accident =
        suspect && shape > kPriors.risk / 10 && !odds.triangles().broken_by(r) ? 1 - shape : 1;
    chances[r] = static_cast<float>(chance *= accident);
    verdict_.own_shape = verdict_.own_shape || accident < alarm;
    Standing& standing = verdict_.standings[r];
    // Fits of a shape that no space holds differ by that shape, and that leaves no value open.
    if (chance - (1 - shape) * unpinned[r] >= 1 - kPriors.risk && fit_.out[r] && has_one_value(r)) {
      standing = Standing::wrong;
    } else if (accident * doubt >= alarm) {
      standing = Standing::doubted;
    } else {
      standing =
          fit_.redundancy(r) < kPriors.least_redundancy ? Standing::unchecked : Standing::good;
    }
  }
}

// A fold that the search has left can strain any reading of the open region around it.
void Ballot::doubt_around_folds() {
  Flags reached = contest_.unsearched;
  Indices region;
  for (Index point = 0; point < count_of(reached); ++point) {
    if (reached[point]) region.push_back(point);
  }
  // NOLINTNEXTLINE(modernize-loop-convert): the list grows inside the loop.
  for (std::size_t k = 0; k < region.size(); ++k) {
    for (const Link& link : network_.links(region[k])) {
      Standing& standing = verdict_.standings[link.reading];
      if (standing == Standing::wrong && network_.between(region[k], link.point).size() == 1)
        standing = Standing::doubted;
      if (!verdict_.fixed[link.point] && !fit_.crowded(link.point) &&
          !std::exchange(reached[link.point], 1))
        region.push_back(link.point);
    }
  }
}

// What the doubted readings would be, and what the rivals that contest them would change.
void Ballot::collect_mends() {
  const auto doubted = [&](Index r) { return verdict_.standings[r] == Standing::doubted; };
  for (Index r = 0; r < network_.count(); ++r) {
    if (doubted(r))
      verdict_.mends.push_back({r, network_[r].value - fit_.misfit_alone(r).z * fit_.sigmas[r]});
  }
  for_rivals([&](const Rival& rival, double share) {
    const auto contests = [&](const Opinion& opinion) { return doubted(opinion.reading); };
    if (share < kPriors.flip_risk / 2 ||
        std::none_of(rival.opinions.begin(), rival.opinions.end(), contests)) {
      return;
    }
    verdict_.noise_in_doubt = verdict_.noise_in_doubt || rival.noisier;
    for (const Opinion& opinion : rival.opinions) {
      if (opinion.out) verdict_.mends.push_back({opinion.reading, opinion.value});
    }
  });
}

void Ballot::vote_on_known_points() {
  const Indices& own = fit_.problem.moved;
  // A scale that nobody asked for answers the same misfits as a move does.
  const bool scaled = fit_.model().scale_varies() && fit_.problem.scale;
  if (own.empty() && !scaled) return;
  double others = 0;
  Indices suspects = own;
  for_rivals([&](const Rival& rival, double) {
    if (rival.moved == own) return;
    others += std::exp(rival.gain);
    verdict_.scale_in_doubt =
        verdict_.scale_in_doubt || (fit_.problem.scale && (scaled || rival.scaled));
    if (std::exp(rival.gain) > kPriors.flip_risk)
      suspects.insert(suspects.end(), rival.moved.begin(), rival.moved.end());
  });
  make_set(suspects);
  if (others / (1 + others) <= kPriors.risk) {
    verdict_.moved = own;
  } else {
    verdict_.suspect_known = std::move(suspects);
  }
}

// A reading is unchecked, too, if it alone keeps its point from a mirror image.
void Ballot::find_mirror_values() {
  const Embedding& layout = layout_;
  Mirror mirror;
  Indices anchors, readings;
  for (Index point = 0; point < network_.size(); ++point) {
    if (good_[point] <= dim_ || good_[point] > dim_ + 3 ||
        fit_.problem.constraints[point] != Hold::nothing)
      continue;
    network_.for_neighbours(point, fit_.out, [&](const Link& left_out) {
      const Index r = left_out.reading;
      if (network_.between(point, left_out.point).size() > 1 || network_.repeats(r) > 1 ||
          verdict_.standings[r] != Standing::good)
        return;
      anchors.clear();
      readings.clear();
      layout.network.for_neighbours(point, layout.out, [&](const Link& link) {
        if (link.point == left_out.point) return;
        anchors.push_back(link.point);
        readings.push_back(link.reading);
      });
      mirror.fit(layout, anchors);
      double strain = 0;
      for (const Index reading : readings) strain += square(mirror.strain(layout, reading));
      if (strain < kPriors.negligible && std::abs(mirror.strain(layout, r)) > 2 * kPriors.material)
        verdict_.standings[r] = Standing::unchecked;
    });
  }
}

// An open point may be part of a fold that the search did not undo. Whatever is fixed must be rigid
// without the open points.
void Ballot::unfix_cut_off() {
  const auto free = [&](Index point) { return fit_.problem.constraints[point] == Hold::nothing; };
  Flags out = layout_.out;
  for (Index point = 0; point < network_.size(); ++point) {
    if (verdict_.fixed[point] || !free(point)) continue;
    for (const Link& link : network_.links(point))
      out[link.reading] |= static_cast<char>(free(link.point));
  }
  if (out == layout_.out) return;
  const Embedding rest{layout_.network, layout_.points, layout_.dim, out, layout_.sigmas};
  const Flags rigid = rigid_points(fit_, rest, rigid_body(fit_, rest, budget_), {}, budget_);
  for (Index point = 0; point < network_.size(); ++point) {
    if (verdict_.fixed[point] && free(point) && !rigid[point])
      verdict_.rigid[point] = verdict_.fixed[point] = 0;
  }
}

}  // namespace

double alarming_chance(double others) {
  const double odds = 1 + std::max(others, 0.0) / kPriors.blunders_seen;
  return std::min(odds / (1 + odds), 1 - kPriors.risk);
}

// One reading beyond the unknowns only chooses between mirror images.
bool proves_place(const Fit& fit, Index agreeing, Index count) {
  const Index unknowns = fit.model().dim() + 1;
  return place_evidence(agreeing, count, unknowns, fit.likelihood.reach()) >
         -std::log(kPriors.risk);
}

Verdict vote(const Contest& contest, Budget& budget) { return Ballot(contest, budget).count(); }

}  // namespace edmfix::detail
