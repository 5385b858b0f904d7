#include "select/blame.hpp"

#include "adjust/significance.hpp"
#include "exact/infer.hpp"
#include "select/fixity.hpp"
#include "select/trial.hpp"

namespace edmfix::detail {
namespace {

class Judge {
 public:
  Judge(const Choice& choice, const Anchoring& anchoring, Budget& budget)
      : choice_(choice),
        h_(choice.best),
        fit_(h_.fit),
        network_(h_.network()),
        dim_(h_.model().dim()),
        budget_(budget),
        fixity_(find_fixity(h_, anchoring.near, {}, budget)),
        good_(network_.size(), 0),
        near_(anchoring.near.rows() > 0) {
    verdict_.standings.resize(network_.count());
    for (Index r = 0; r < network_.count(); ++r) {
      const bool checked = fit_.redundancy(r) >= kLeastRedundancy;
      verdict_.standings[r] = fit_.out[r] ? Standing::wrong
                              : checked   ? Standing::good
                                          : Standing::unchecked;
    }
    for (Index point = 0; point < network_.size(); ++point) {
      network_.for_neighbours(point, fit_.out, [&](const Link&) { ++good_[point]; });
    }
  }

  Verdict conclude() {
    find_faulty_points();
    allow_for_long_tails();
    allow_for_hidden_heights();
    hear_rivals();
    hear_other_seats();
    for (Index r = 0; r < network_.count(); ++r) {
      if (verdict_.standings[r] >= Standing::doubted && !at_lost_point(r)) hear_substitutes(r);
      if (wrong(r) && (choice_.cut_short || !value_is_fixed(r))) doubt(r);
    }
    find_mirror_values();
    unfix_cut_off();
    verdict_.fixed = std::move(fixity_.fixed);
    return std::move(verdict_);
  }

 private:
  bool wrong(Index r) const { return verdict_.standings[r] == Standing::wrong; }
  bool at_lost_point(Index r) const {
    return contains(verdict_.lost, network_[r].i) || contains(verdict_.lost, network_[r].j);
  }
  bool well_held(Index point) const { return fixity_.body[point] && good_[point] >= 2 * dim_ + 3; }

  void doubt(Index r) {
    if (!wrong(r)) return;
    verdict_.standings[r] = Standing::doubted;
    verdict_.mends.push_back({r, fit_.fitted[r]});
  }

  void find_faulty_points();
  void allow_for_long_tails();
  void allow_for_hidden_heights();
  void hear(const Hypothesis& rival);
  void hear_rivals();
  void hear_other_seats();
  void hear_substitutes(Index r);
  bool value_is_fixed(Index r);
  void find_mirror_values();
  void unfix_cut_off();

  const Choice& choice_;
  const Hypothesis& h_;
  const Fit& fit_;
  const Network& network_;
  Index dim_;
  Budget& budget_;
  Fixity fixity_;
  /// For each point, the neighbours to which it has a good reading.
  Indices good_;
  bool near_;
  Verdict verdict_;
};

// Any dim readings fit some position, and on noisy data a few more may by chance.
void Judge::find_faulty_points() {
  for (Index point = 0; point < network_.size(); ++point) {
    const Network::Links links = network_.links(point);
    const Index blamed = std::count_if(links.begin(), links.end(),
                                       [&](const Link& link) { return fit_.out[link.reading]; });
    if (2 * blamed <= links.size() || blamed < 3) continue;
    if (h_.problem.constraints[point] != Hold::nothing) {
      verdict_.suspect_known.push_back(point);
      for (const Link& link : links) doubt(link.reading);
      continue;
    }
    const bool proved = fit_.variance.exact()
                            ? good_[point] >= dim_ + 2
                            : good_[point] >= dim_ + 3 && 2 * good_[point] >= blamed;
    if (proved && !fit_.variance.exact()) continue;
    verdict_.faulty.push_back(point);
    if (proved) continue;
    verdict_.lost.push_back(point);
    fixity_.fixed[point] = 0;
  }
}

void Judge::allow_for_long_tails() {
  if (fit_.blamed() == 0 || fit_.variance.exact() || h_.problem.one_sided) return;
  Values scores;
  for (const Index r : spread_sample(network_.count(), 20000)) {
    if (fit_.redundancy(r) > 0.05) scores.push_back(std::abs(fit_.scores[r]));
  }
  const auto count = static_cast<double>(network_.count());
  const double limit = long_tail_limit(scores, fit_.freedom / count, count);
  for (Index r = 0; r < network_.count(); ++r) {
    if (!wrong(r) || !(std::abs(fit_.scores[r]) < limit)) continue;
    verdict_.long_tail = true;
    if (std::abs(h_.misfit(r)) < kFarOut * fit_.sigmas[r]) verdict_.standings[r] = Standing::good;
    doubt(r);
  }
}

void Judge::allow_for_hidden_heights() {
  if (fit_.blamed() == 0 || fit_.variance.exact() || dim_ < 2) return;
  const RangeModel& model = h_.model();
  const VarianceModel& variance = fit_.variance;
  const bool thin =
      thicknesses(h_).back() < 3 * model.length_sigma(variance.typical(), variance.level());
  if (!thin && !(choice_.dim_is_open && dim_ < kPhysicalDim)) return;
  for (Index r = 0; r < network_.count(); ++r) {
    if (!wrong(r)) continue;
    const double excess =
        square(model.length(network_[r].value)) - square(model.length(fit_.fitted[r]));
    const auto readings = static_cast<double>(std::min(good_[network_[r].i], good_[network_[r].j]));
    const double hidden = hidden_heights(model, variance, readings) *
                          (thin ? 1 : std::min(fit_.sigmas[r] / variance.level(), 1.0));
    if (std::abs(excess) > hidden || (!thin && excess < 0)) continue;
    if (thin && std::abs(h_.misfit(r)) < kFarOut * fit_.sigmas[r])
      verdict_.standings[r] = Standing::unchecked;
    doubt(r);
  }
}

void Judge::hear(const Hypothesis& rival) {
  bool contested = false;
  for (Index r = 0; r < network_.count(); ++r) {
    if (verdict_.standings[r] < Standing::doubted || at_lost_point(r)) continue;
    if (rival.fit.out[r] && !h_.differs(r, rival.fit.fitted[r])) continue;
    doubt(r);
    contested = true;
    if (rival.fit.out[r]) verdict_.mends.push_back({r, rival.fit.fitted[r]});
  }
  for (Index r = 0; contested && r < network_.count(); ++r) {
    if (rival.fit.out[r] && !fit_.out[r]) verdict_.mends.push_back({r, rival.fit.fitted[r]});
  }
  if (contested && rival.fit.variance.raised() > 1) verdict_.noise_in_doubt = true;
}

void Judge::hear_rivals() {
  for (const Hypothesis& rival : choice_.rivals) {
    hear(rival);
    if (rival.moved != h_.moved && !h_.moved.empty()) {
      for (const Indices* moved : {&h_.moved, &rival.moved}) {
        verdict_.suspect_known.insert(verdict_.suspect_known.end(), moved->begin(), moved->end());
      }
    }
    const bool same_model = rival.model().width() == h_.model().width() &&
                            rival.model().offsets() == h_.model().offsets() &&
                            rival.model().squared() == h_.model().squared() &&
                            rival.model().surface().space() == h_.model().surface().space();
    if (same_model && !near_ && rival.fit.variance.level() < 3 * fit_.variance.level()) {
      unfix_displaced(h_, rival, fixity_);
    }
  }
  make_set(verdict_.suspect_known);
  // Pope's test has weighed one blunder against an unknown noise, but not several, nor a stated
  // one.
  if (fit_.blamed() < (fit_.variance.stated() ? 1 : 2) || fit_.freedom > 100) return;
  const Hypothesis noisier = without_blame(h_, budget_);
  if (noisier.rivals(h_)) hear(noisier);
}

void Judge::hear_other_seats() {
  for (Index point = 0; point < network_.size(); ++point) {
    const Network::Links links = network_.links(point);
    const Index blamed = std::count_if(links.begin(), links.end(), [&](const Link& link) {
      return verdict_.standings[link.reading] >= Standing::doubted;
    });
    if (blamed == 0 || contains(verdict_.lost, point)) continue;
    // Another seat keeps at most the anchors that lie in one hyperplane.
    if (well_held(point) && !fit_.variance.exact() && good_[point] > 2 * (blamed + dim_)) continue;
    for (const Move& move : other_seats(h_, fit_.at, point, budget_)) {
      if (!(move.rise < kRivalOdds) || !move.trial->displaced(move.changed, {point})) continue;
      const Part& part = move.trial->part();
      const Values values = move.trial->fitted(move.changed);
      for (Index a = 0; a < part.network.count(); ++a) {
        const Index r = part.readings[a];
        const bool changes = !fit_.out[r] || h_.differs(r, values[a]);
        if (fit_.out[r] && changes) doubt(r);
        if (changes && move.trial->blames(a, values[a])) verdict_.mends.push_back({r, values[a]});
      }
      fixity_.fixed[point] = 0;
    }
  }
}

void Judge::hear_substitutes(Index r) {
  const auto [i, j] = std::pair(network_[r].i, network_[r].j);
  if (well_held(i) && well_held(j) && fit_.redundancy(r) > 0.5) return;
  const std::vector<Mend> others = substitutes(h_, r, budget_);
  if (others.empty()) return;
  doubt(r);
  // A point at which all of them meet is the one in question; otherwise any of their ends is.
  Indices ends{i, j};
  Indices common = ends;
  for (const Mend& other : others) {
    const auto [a, b] = std::pair(network_[other.reading].i, network_[other.reading].j);
    ends.insert(ends.end(), {a, b});
    common.erase(std::remove_if(common.begin(), common.end(),
                                [&, a = a, b = b](Index end) { return end != a && end != b; }),
                 common.end());
    if (other.value >= 0) verdict_.mends.push_back(other);
  }
  for (const Index point : common.empty() ? ends : common) fixity_.fixed[point] = 0;
}

bool Judge::value_is_fixed(Index r) {
  const auto [i, j] = std::pair(network_[r].i, network_[r].j);
  if (at_lost_point(r) || (fixity_.fixed[i] && fixity_.fixed[j])) return true;
  const Network::Links twins = network_.between(i, j);
  if (std::any_of(twins.begin(), twins.end(),
                  [&](const Link& l) { return !fit_.out[l.reading]; })) {
    return true;
  }
  if (fit_.variances[r] == kInfinity || budget_.exhausted()) return false;
  const Part part = part_of(network_, neighbourhood(network_, {i, j}, patch_size(dim_)));
  const Indices ends{part.place_of(i), part.place_of(j)};
  Hypothesis local = restricted(h_, part);
  local.problem.constraints = {{}, true};
  const Flags fixed = find_fixity(local, Matrix(), ends, budget_).fixed;
  return fixed[ends[0]] && fixed[ends[1]];
}

// A reading is unchecked, too, if it alone keeps its point from a mirror image.
void Judge::find_mirror_values() {
  const Values sigmas = length_sigmas(h_);
  const Embedding embedding{network_, fit_.at.points, dim_, fit_.out, sigmas};
  Mirror mirror;
  Indices anchors, readings;
  for (Index point = 0; point < network_.size(); ++point) {
    if (good_[point] <= dim_ || good_[point] > dim_ + 3 ||
        h_.problem.constraints[point] != Hold::nothing)
      continue;
    network_.for_neighbours(point, fit_.out, [&](const Link& left_out) {
      if (network_.between(point, left_out.point).size() > 1) return;
      anchors.clear();
      readings.clear();
      network_.for_neighbours(point, fit_.out, [&](const Link& link) {
        if (link.point == left_out.point) return;
        anchors.push_back(link.point);
        readings.push_back(link.reading);
      });
      mirror.fit(embedding, anchors);
      double strain = 0;
      for (const Index reading : readings) strain += square(mirror.strain(embedding, reading));
      if (strain < 2 * kRivalOdds &&
          std::abs(mirror.strain(embedding, left_out.reading)) > kFarOut) {
        verdict_.standings[left_out.reading] = Standing::unchecked;
      }
    });
  }
}

// A part that hangs only on points whose place is in doubt is in doubt too. After a search that was
// cut short, so is all that trilateration does not bear out.
void Judge::unfix_cut_off() {
  if (near_ || verdict_.mends.empty() || count_set(fixity_.body) == 0) return;
  Flags reached = with_held(fixity_.body, h_.problem);
  Indices waiting;
  for (Index point = 0; point < network_.size(); ++point) {
    if (reached[point] && fixity_.fixed[point] && !choice_.cut_short) waiting.push_back(point);
  }
  while (!waiting.empty()) {
    const Index point = waiting.back();
    waiting.pop_back();
    network_.for_neighbours(point, fit_.out, [&](const Link& link) {
      if (!fixity_.fixed[link.point] || std::exchange(reached[link.point], 1)) return;
      waiting.push_back(link.point);
    });
  }
  for (Index point = 0; point < network_.size(); ++point) {
    if (!reached[point]) fixity_.fixed[point] = 0;
  }
}

}  // namespace

// Two points whose heights differ by H stand at least H / 2 off the flat, which adds H^2 / 8 over
// its length to each of their readings. Together those show it at four standard deviations.
double hidden_heights(const RangeModel& model, const VarianceModel& variance, double readings) {
  const double sigma = model.length_sigma(variance.typical(), variance.level());
  return 24 * sigma * model.length(variance.typical()) / std::sqrt(std::max(readings, 4.0));
}

Verdict assign_blame(const Choice& choice, const Anchoring& anchoring, Budget& budget) {
  budget.allow(2e8 + 1e6 * static_cast<double>(choice.best.network().size()));
  return Judge(choice, anchoring, budget).conclude();
}

}  // namespace edmfix::detail
