#include "search/regions.hpp"

#include "adjust/fitter.hpp"
#include "adjust/scaffold.hpp"
#include "exact/infer.hpp"
#include "model/effort.hpp"
#include "propose/closings.hpp"
#include "propose/clusters.hpp"
#include "propose/islands.hpp"
#include "propose/moves.hpp"
#include "propose/swaps.hpp"

namespace edmfix::detail {
namespace {

enum class Extent : std::uint8_t { anchored, floating, whole };

// The rough cost from which other points cannot win a vote against a fit.
double hopeless_cost(const Fit& fit, Fitter& fitter) {
  return fitter.rough_cost(fit) + kPriors.negligible + fit.squares_costing(kPriors.negligible) / 2;
}

// A neighbourhood, with the fit restricted to its points. An anchored neighbourhood is held by the
// ring of points around. A floating one is cut loose, so that a part beyond may swing.
class Vicinity {
 public:
  /// Of the readings that are out, only those at the `seeds` may be taken back.
  Vicinity(const Fit& whole, const Indices& points, const Indices& seeds, Extent extent,
           Budget& budget)
      : whole_(whole),
        extent_(extent),
        part_(extent == Extent::whole      ? Part{{},
                                                  all_indices(whole.network().size()),
                                                  all_indices(whole.network().count())}
              : extent == Extent::anchored ? part_around(whole.network(), points)
                                           : part_of(whole.network(), points)),
        fit_(extent == Extent::whole ? whole : freed(points)),
        fitter_(fit_.problem, budget),
        barred_(fit_.out) {
    if (extent == Extent::whole) barred_.clear();
    for (const Index seed : seeds) {
      if (barred_.empty() || place_of(seed) < 0) continue;
      for (const Link& link : fit_.network().links(place_of(seed))) barred_[link.reading] = 0;
    }
  }
  Vicinity(const Vicinity&) = delete;
  Vicinity& operator=(const Vicinity&) = delete;

  Index place_of(Index point) const { return part_.place_of(point); }
  Index reading_at(Index reading) const {
    return std::lower_bound(part_.readings.begin(), part_.readings.end(), reading) -
           part_.readings.begin();
  }
  const Indices& points() const { return part_.points; }
  const Fit& fit() const { return fit_; }
  Fitter& fitter() { return fitter_; }

  /// Makes `fit` the best that the neighbourhood allows, with its score.
  const Fit& settled() {
    if (extent_ != Extent::whole && !std::exchange(settled_, true))
      fitter_.settle_as_it_stands(fit_);
    return fit_;
  }

  /// From other points. Returns false if a cheap bound shows that they cannot win a vote.
  bool approach(Fit& changed) {
    fitter_.approach(changed);
    if (!hopeless_) hopeless_ = hopeless_cost(fit_, fitter_);
    return fitter_.rough_cost(changed) < *hopeless_;
  }

  /// Settles a changed fit, and adds it to what was `found` if it is another one with a vote. Its
  /// points go to `places`, if those are given.
  void offer(Fit changed, Surroundings& found, const Places* places = nullptr) {
    fitter_.settle(changed, barred_);
    double gain = changed.score - settled().score;
    // The level would follow a rise in the squares, and so forgive some of it.
    const double spare = fit_.level_freedom();
    if (const double rise = changed.squares - fit_.squares;
        extent_ != Extent::whole && spare < kInfinity && rise > 0) {
      gain += (rise - spare * std::log1p(rise / spare)) / 2;
    }
    if (!(gain > -kPriors.negligible)) return;
    if (extent_ == Extent::whole) return found.fits.push_back(std::move(changed));
    Rival rival;
    rival.gain = gain;
    rival.torn = extent_ == Extent::floating && places == nullptr &&
                 count_of(part_.points) < whole_.network().size();
    for (Index a = 0; a < count_of(part_.readings); ++a) {
      if (changed.out[a] != fit_.out[a] || (fit_.out[a] && other_value(fit_, a, changed.fitted[a])))
        rival.opinions.push_back(opinion_of(changed, a, part_.readings[a]));
    }
    rival.places = places != nullptr ? *places : places_of(changed);
    rival.shifts = shifts_to(whole_, rival.places);
    if (gain <= kEffort.worthwhile) rival.places = {};
    const bool slid_back =
        places != nullptr && rival.opinions.empty() && !rival_of(fit_, changed, {}).differs();
    if (!slid_back && (!rival.shifts.empty() || rival.differs()))
      found.rivals.push_back(std::move(rival));
  }

 private:
  Fit freed(const Indices& points) const {
    Fit local = restricted(whole_, part_);
    Constraints& constraints = local.problem.constraints;
    if (count_of(points) < count_of(part_.points))
      constraints.holds.resize(part_.points.size(), Hold::nothing);
    for (std::size_t a = 0; a < constraints.holds.size(); ++a) {
      if (!contains(points, part_.points[a])) constraints.holds[a] = Hold::everything;
    }
    // In a frame that is fixed, a mirror image is another place.
    constraints.framed =
        count_set(local.problem.held()) + (constraints.framed ? 1 : 0) > local.model().dim();
    return local;
  }

  Places places_of(const Fit& changed) const {
    Configuration at = changed.at;
    if (!fit_.problem.constraints.framed) {
      Configuration original =
          whole_.at.points.rows() == at.points.rows()
              ? whole_.at
              : Configuration{picked(whole_.at.points, part_.points), at.shared};
      Fit before = fit_;
      before.at = std::move(original);
      fit_.model().set_outer_points(in_frame_of(before, changed, {}), at);
    }
    Indices free;
    for (Index a = 0; a < at.points.rows(); ++a) {
      if (fit_.problem.constraints[a] == Hold::nothing) free.push_back(a);
    }
    return {picked(part_.points, free), picked(at.points, free)};
  }

  const Fit& whole_;
  Extent extent_;
  Part part_;
  Fit fit_;
  Fitter fitter_;
  Flags barred_;
  bool settled_ = false;
  std::optional<double> hopeless_;
};

// A known point, or an anchor with very many readings.
bool is_steady(const Fit& fit, Index point) {
  const Network& network = fit.network();
  const Index degree = 2 * network.count() / network.size() + 1;
  return fit.problem.constraints[point] != Hold::nothing ||
         network.links(point).size() > 60 + 4 * degree;
}

class Explorer {
 public:
  Explorer(const Fit& fit, const Embedding& embedding, const Flags& body,
           const std::vector<Strain>& strains, Budget& budget)
      : fit_(fit),
        embedding_(embedding),
        network_(fit.network()),
        dim_(fit.model().dim()),
        body_(body),
        strains_(strains),
        budget_(budget) {}

  void reflect(const Flip& flip);
  void reseat(Index point);
  void relay(Index point);
  void reclose(const Indices& window);
  void repose(const Embedding& supple, const Indices& island);
  void resettle(Index reading);
  void substitute(Index reading);

  // One wrong reading at a point that the others fix well is just that.
  bool troubled(Index point) const {
    const Strain& strain = strains_[point];
    if (fit_.problem.constraints[point] != Hold::nothing) return false;
    if (strain.excessive()) return true;
    const Index good = network_.links(point).size() - strain.blamed;
    return strain.blamed > 0 &&
           (good <= 2 * (dim_ + strain.blamed) || (!body_[point] && good < kEffort.crowd * dim_));
  }
  bool may_be_mistaken(Index reading) const;

  Surroundings found;

 private:
  void widen_across(const Flip& flip);
  void offer_places(const Indices& points, const std::vector<Matrix>& places);
  void substitute_in(Vicinity& region, Index reading);
  Extent extent(Extent local) const {
    const bool coupled = !fit_.variance.exact() && fit_.freedom < kEffort.few_spare;
    return coupled && network_.size() <= kEffort.patch / 2 ? Extent::whole : local;
  }
  Indices yielding(const Indices& seeds, Index more) const;
  Indices yielding(const Indices& seeds) const {
    // Many readings hold a point so well that few need to give way.
    const Index degree = 2 * network_.count() / network_.size() + 1;
    return yielding(
        seeds, std::min(kEffort.yielding * dim_, 900 / (degree * std::max(dim_, dim_ * dim_ - 6))));
  }

  const Fit& fit_;
  const Embedding& embedding_;
  const Network& network_;
  Index dim_;
  const Flags& body_;
  const std::vector<Strain>& strains_;
  Budget& budget_;
};

// The seeds and the points that give way to them. An anchor with very many readings does not, and
// nothing passes through it: under such anchors each tag is a region.
Indices Explorer::yielding(const Indices& seeds, Index more) const {
  const auto steady = [&](Index point) { return is_steady(fit_, point); };
  Indices own;
  std::remove_copy_if(seeds.begin(), seeds.end(), std::back_inserter(own), steady);
  if (own.empty()) own = seeds;
  make_set(own);
  const bool enclosed = std::all_of(own.begin(), own.end(), [&](Index point) {
    const Network::Links links = network_.links(point);
    return std::all_of(links.begin(), links.end(), [&](const Link& l) { return steady(l.point); });
  });
  if (enclosed) return own;
  Indices region = neighbourhood(network_, own, count_of(own) + more);
  region.erase(std::remove_if(region.begin(), region.end(),
                              [&](Index point) { return steady(point) && !contains(own, point); }),
               region.end());
  return region;
}

void Explorer::reflect(const Flip& flip) {
  const bool small = count_of(flip.side) <= kEffort.yielding * dim_;
  Indices seeds = small ? flip.side : flip.hinge;
  seeds.erase(std::remove_if(seeds.begin(), seeds.end(),
                             [&](Index point) { return point >= network_.size(); }),
              seeds.end());
  if (!small) {
    // Both banks of the hinge take part, and the ends of the blamed readings across it. The region
    // would grow into the denser bank alone, and the flip then only mirror the whole of it.
    for (const Index point : Indices(seeds)) {
      for (const Link& link : network_.links(point)) {
        if (count_of(seeds) < 20 * dim_ && !contains(flip.side, link.point))
          seeds.push_back(link.point);
      }
      make_set(seeds);
    }
    for (const Index point : flip.side) {
      for (const Link& link : network_.links(point)) {
        if (count_of(seeds) < 40 * dim_ && !contains(flip.side, link.point))
          seeds.insert(seeds.end(), {point, link.point});
      }
      if (count_of(seeds) >= 40 * dim_) make_set(seeds);
    }
    make_set(seeds);
  }
  Places places{flip.side, picked(fit_.at.points, flip.side)};
  for (Index a = 0; a < places.rows.rows(); ++a) flip.mirror.reflect(row_of(places.rows, a));
  const auto moves = [&](Index point) {
    return std::abs(flip.mirror.height(row_of(fit_.at.points, point))) > fit_.length_sigma();
  };
  if (std::none_of(flip.side.begin(), flip.side.end(), moves)) return;
  // A side on a hinge of dim points is not unique anyway, and its flip changes no good reading.
  const auto blamed = [&](Index point) { return strains_[point].blamed > 0; };
  if (count_of(flip.hinge) <= dim_ && !fit_.problem.has_near() &&
      !fit_.problem.anchoring->sided() &&
      std::none_of(flip.side.begin(), flip.side.end(), blamed)) {
    return;
  }
  if (flip.side.size() == 1) widen_across(flip);
  const Index size = count_of(seeds) + 2 * kEffort.yielding * dim_;
  const Indices points = small ? yielding(seeds) : neighbourhood(network_, seeds, size);
  if (flip.returns && points.size() == 1) return;
  Vicinity region(fit_, points, seeds, extent(small ? Extent::anchored : Extent::floating),
                  budget_);
  Fit changed = region.fit();
  for (Index a = 0; a < count_of(region.points()); ++a) {
    if (contains(flip.side, region.points()[a])) flip.mirror.reflect(row_of(changed.at.points, a));
  }
  const auto slid_back = [&](Index point) {
    const double* own = row_of(fit_.at.points, point);
    const Index place = region.place_of(point);
    return place >= 0 &&
           gap(own, row_of(changed.at.points, place), dim_) < std::abs(flip.mirror.height(own)) / 2;
  };
  if (region.approach(changed) && !(small && changed.out == region.fit().out &&
                                    std::all_of(flip.side.begin(), flip.side.end(), slid_back))) {
    region.offer(std::move(changed), found, small ? nullptr : &places);
  }
}

// In a flat layout a point and its mirror image may share one wide minimum, which the covariance
// does not show. The image then counts as the same place, but widens the point's bound.
void Explorer::widen_across(const Flip& flip) {
  double strain = 0;
  for (const Link& link : network_.links(flip.side[0])) {
    if (!fit_.out[link.reading]) strain += square(flip.mirror.strain(embedding_, link.reading));
  }
  // The point's neighbours would give way, which takes up about half of the strain.
  if (strain / 2 > fit_.squares_costing(kPriors.negligible)) return;
  Rival& hollow = found.rivals.emplace_back();
  hollow.gain = -strain / 4;
  hollow.shifts = {
      {flip.side[0], 2 * std::abs(flip.mirror.height(row_of(fit_.at.points, flip.side[0])))}};
}

void Explorer::reseat(Index point) {
  const std::vector<Values> seats = other_seats(fit_, point, budget_);
  if (seats.empty()) return;
  Vicinity region(fit_, yielding({point}), {point}, extent(Extent::anchored), budget_);
  for (const Values& seat : seats) {
    Fit changed = region.fit();
    std::copy(seat.begin(), seat.end(), row_of(changed.at.points, region.place_of(point)));
    if (region.approach(changed)) region.offer(std::move(changed), found);
  }
}

void Explorer::resettle(Index reading) {
  const Indices ends{network_[reading].i, network_[reading].j};
  const Indices points = yielding(ends);
  Vicinity region(fit_, points, points, Extent::anchored, budget_);
  region.offer(region.fit(), found);
}

void Explorer::relay(Index point) {
  // A tag has been offered every seat among its anchors.
  if (network_.is_tag(point)) return;
  Random random(point);
  for (const bool afresh : {false, true}) {
    const Index size = (afresh ? 14 : 5) * dim_;
    const Indices points = yielding({point}, size);
    if (2 * size > network_.size() || count_of(points) < 2) return;
    Vicinity region(fit_, points, points, Extent::anchored, budget_);
    Fit changed = region.fit();
    changed.at = relaid(changed, afresh, random, budget_);
    const std::size_t before = found.rivals.size();
    if (region.approach(changed)) region.offer(std::move(changed), found);
    if (found.rivals.size() > before && found.rivals.back().gain > kEffort.worthwhile) return;
  }
}

// Each of the `places` has the first columns of a row for each of the points.
void Explorer::offer_places(const Indices& points, const std::vector<Matrix>& places) {
  if (places.empty()) return;
  Vicinity region(fit_, yielding(points), points, extent(Extent::anchored), budget_);
  for (const Matrix& rows : places) {
    Fit changed = region.fit();
    for (Index a = 0; a < count_of(points); ++a) {
      if (const Index place = region.place_of(points[a]); place >= 0)
        std::copy_n(row_of(rows, a), rows.cols(), row_of(changed.at.points, place));
    }
    changed.problem.impose(changed.at);
    if (region.approach(changed)) region.offer(std::move(changed), found);
  }
}

void Explorer::reclose(const Indices& window) {
  Vicinity part(fit_, window, {}, Extent::anchored, budget_);
  Indices there;
  for (const Index point : window) there.push_back(part.place_of(point));
  std::vector<Matrix> places;
  for (const bool trusting : {false, true}) {
    if (trusting && count_set(part.fit().out) == 0) break;
    for (const Configuration& closing :
         other_closings(part.fit(), trusting, part.fitter(), budget_))
      places.push_back(picked(closing.points, there));
  }
  offer_places(window, places);
}

void Explorer::repose(const Embedding& supple, const Indices& island) {
  offer_places(island, other_poses(supple, island, {}, budget_));
  const auto blamed = [&](Index point) { return strains_[point].blamed > 0; };
  if (std::none_of(island.begin(), island.end(), blamed)) return;
  const auto stretch = [&](Index r) {
    return fit_.model().length(network_[r].value) - fit_.model().length(fit_.fitted[r]);
  };
  offer_places(island, other_poses(supple, island, stretch, budget_));
}

// The weakest reading at either end stands for all.
bool Explorer::may_be_mistaken(Index reading) const {
  if (fit_.misfit_alone(reading).v > 1) return true;
  double weakest = 1;
  for (const auto& [end, other] : {std::pair(network_[reading].i, network_[reading].j),
                                   std::pair(network_[reading].j, network_[reading].i)}) {
    if (network_.dwarfs(end, other)) continue;
    for (const Link& link : network_.links(end)) {
      if (!fit_.out[link.reading]) weakest = std::min(weakest, fit_.redundancy(link.reading));
    }
  }
  return could_stand_in(fit_, reading, weakest);
}

// A neighbourhood that is held may be much surer of the reading's value than the whole network is.
// A neighbourhood that is cut loose finds too many rivals, so a wider held one then checks them.
void Explorer::substitute(Index reading) {
  const Indices ends{network_[reading].i, network_[reading].j};
  const std::size_t before = found.rivals.size();
  const auto held = [&](const Indices& points) {
    Vicinity region(fit_, points, ends, extent(Extent::anchored), budget_);
    const Fit& local = region.settled();
    bool faithful = local.variances[region.reading_at(reading)] > 0.7 * fit_.variances[reading];
    // Nor may it check a reading at those ends that the whole network hardly does.
    for (const Index end : ends) {
      for (const Link& link : contains(points, end) ? network_.links(end) : Network::Links{}) {
        faithful = faithful && local.slackness(region.reading_at(link.reading)) >
                                   fit_.slackness(link.reading) / 2;
      }
    }
    if (!faithful && count_of(points) > 1) return false;
    found.rivals.resize(before);
    substitute_in(region, reading);
    return true;
  };
  if (held(yielding(ends))) return;
  Index size = kEffort.patch_size(dim_);
  Vicinity loose(fit_, neighbourhood(network_, ends, size), ends, extent(Extent::floating),
                 budget_);
  substitute_in(loose, reading);
  while (found.rivals.size() > before && size < std::min(network_.size(), kEffort.contracted)) {
    size *= 4;
    if (held(yielding(ends, size))) return;
  }
}

void Explorer::substitute_in(Vicinity& region, Index reading) {
  const Index own = region.reading_at(reading);
  const double limit = budget_.spent() + kEffort.base;
  for (const Swap& swap : swaps_for(region.settled(), region.fitter(), own)) {
    if (budget_.spent() > limit) return;
    region.offer(swapped(region.fit(), region.fitter(), swap), found);
  }
}

// Sets the whole fits: those of the swaps that no neighbourhood has shown, or only at too
// high a price.
void swap_in_whole(const Fit& fit, Surroundings& found, Budget& budget) {
  std::vector<Swap> swaps;
  for (const Swap& swap : telling_swaps(fit, budget)) {
    const auto shows = [&](const Rival& rival) {
      const auto says = [&](Index reading, bool out) {
        return std::any_of(rival.opinions.begin(), rival.opinions.end(),
                           [&](const Opinion& o) { return o.reading == reading && o.out == out; });
      };
      return rival.gain > -swap.rise / 2 - kPriors.negligible / 4 && says(swap.blamed, false) &&
             says(swap.other, true);
    };
    if (count_of(swaps) < kEffort.substitutes &&
        std::none_of(found.rivals.begin(), found.rivals.end(), shows))
      swaps.push_back(swap);
  }
  found.fits.resize(swaps.size());
  const auto settle = [&](Index k, Budget& own) {
    Fitter fitter(fit.problem, own);
    fitter.settle(found.fits[k] = swapped(fit, fitter, swaps[k]));
  };
  budget.share(count_of(swaps), settle,
               Budget::suits_a_thread(fit.network().count(), Budget::kFit));
}

// The other clusters give way to a changed one, so the whole is adjusted. An image that changes no
// distance much is no other explanation, but it widens the bounds.
void reshape_clusters(const Fit& fit, const Embedding& embedding, Surroundings& found,
                      Budget& budget) {
  std::vector<Configuration> images = reshaped_clusters(fit, embedding, budget);
  if (images.empty()) return;
  Fitter whole(fit.problem, budget);
  const double hopeless = hopeless_cost(fit, whole);
  std::vector<Fit> fits(images.size());
  const auto adjust = [&](Index k, Budget& own) {
    Fitter fitter(fit.problem, own);
    Fit image = fit;
    image.at = std::move(images[k]);
    fitter.approach(image);
    if (fitter.rough_cost(image) < hopeless) fitter.settle(fits[k] = std::move(image));
  };
  budget.share(count_of(fits), adjust, Budget::suits_a_thread(fit.network().count(), Budget::kFit));
  for (Fit& other : fits) {
    if (!(other.score > fit.score - kPriors.negligible)) continue;
    Rival rival = rival_of(fit, other, {});
    if (rival.gain > kEffort.worthwhile || rival.differs()) {
      found.fits.push_back(std::move(other));
    } else if (!rival.shifts.empty()) {
      found.rivals.push_back(std::move(rival));
    }
  }
}

// A flip gains only if it clears a reading that is out, or if the residuals lean its way.
bool may_gain(const Fit& fit, const Embedding& embedding, const Flip& flip) {
  if (fit.problem.has_near()) return true;
  double leaning = 0;
  for (const Index point : flip.side) {
    if (fit.problem.has_side(point) &&
        fit.problem.anchoring->beyond(fit.at.points(point, embedding.dim - 1)) > 0)
      return true;
    for (const Link& link : fit.network().links(point)) {
      const Index r = link.reading;
      if (contains(flip.side, link.point)) continue;
      const double misfit =
          fit.model().length_sigma(fit.fitted[r], fit.misfit(r)) / embedding.sigmas[r];
      const double strain = flip.mirror.strain(embedding, r);
      if (fit.out[r] && std::abs(misfit - strain) < 0.7 * std::abs(misfit)) return true;
      if (!fit.out[r]) leaning += misfit * strain;
    }
  }
  return leaning > kEffort.worthwhile + flip.strain / 20;
}

// The same rival is often reached in several ways.
bool same_rival(const Rival& a, const Rival& b) {
  const auto same_opinion = [](const Opinion& x, const Opinion& y) {
    return x.reading == y.reading && x.out == y.out;
  };
  if (!std::equal(a.opinions.begin(), a.opinions.end(), b.opinions.begin(), b.opinions.end(),
                  same_opinion)) {
    return false;
  }
  const auto farthest = [](const Rival& rival) {
    Shift most{-1};
    for (const Shift& shift : rival.shifts) most = shift.distance > most.distance ? shift : most;
    return most;
  };
  const Shift x = farthest(a), y = farthest(b);
  return x.point == y.point && x.material == y.material &&
         std::abs(x.distance - y.distance) <= 0.1 * x.distance;
}

void drop_repeats(std::vector<Rival>& rivals) {
  const auto key = [](const Rival& rival) {
    if (!rival.opinions.empty()) return rival.opinions[0].reading;
    return -1 - std::max_element(rival.shifts.begin(), rival.shifts.end(), [](auto a, auto b) {
                  return a.distance < b.distance;
                })->point;
  };
  std::stable_sort(rivals.begin(), rivals.end(), [&](const Rival& a, const Rival& b) {
    return std::pair(key(a), b.gain) < std::pair(key(b), a.gain);
  });
  std::vector<Rival> kept;
  for (Rival& rival : rivals) {
    auto other = kept.rbegin();
    while (other != kept.rend() && key(*other) == key(rival) && !same_rival(*other, rival)) ++other;
    if (other == kept.rend() || key(*other) != key(rival)) kept.push_back(std::move(rival));
  }
  rivals = std::move(kept);
}

}  // namespace

Surroundings explore(const Fit& fit, Depth depth, Budget& budget, Explored earlier) {
  const Network& network = fit.network();
  const bool thorough = depth == Depth::rivals;
  const bool resumed = earlier.resumed;
  const Scaffold scaffold(fit);
  const Embedding embedding = scaffold.embedding();
  const std::vector<Strain> strains = strains_of(fit);
  const auto calm = [&](Index origin) {
    return origin >= 0 && origin < count_of(earlier.calm) && earlier.calm[origin];
  };
  Surroundings all;
  all.body = earlier.body.empty() ? rigid_body(fit, embedding, budget) : std::move(earlier.body);
  Flags still = fit.problem.held();
  still.resize(embedding.network.size(), 1);
  // A calm point among steady ones has no flip but its own, which is among the earlier rivals.
  const auto steady = [&](const Link& link) { return is_steady(fit, link.point); };
  for (Index point = 0; point < network.size(); ++point) {
    const Network::Links links = network.links(point);
    still[point] |= static_cast<char>(
        all.body[point] || (calm(point) && std::all_of(links.begin(), links.end(), steady)));
  }

  const Explorer scout(fit, embedding, all.body, strains, budget);
  Values widened = embedding.sigmas;
  for (Index r = 0; r < network.count(); ++r) widened[r] *= fit.slackness(r);
  const Embedding supple{embedding.network, embedding.points, embedding.dim, embedding.out,
                         widened};
  const std::vector<Flip> flips = possible_flips(supple, still, budget);
  std::vector<std::pair<Index, std::function<void(Explorer&)>>> tasks;
  const auto add = [&](Index origin, const auto& task) {
    if (!calm(origin)) tasks.emplace_back(origin, task);
  };
  for (const Flip& flip : flips) {
    if (resumed ? !may_gain(fit, embedding, flip) : thorough || may_gain(fit, embedding, flip))
      add(flip.side.size() == 1 ? flip.side[0] : -1, [&flip](Explorer& e) { e.reflect(flip); });
  }
  Flags visited(network.size(), 0);
  for (Index point = 0; !resumed && point < network.size(); ++point) {
    if (!scout.troubled(point)) continue;
    add(point, [point](Explorer& e) { e.reseat(point); });
    if (depth == Depth::layout || fit.model().dim() > kPhysicalDim || visited[point] ||
        (all.body[point] && !strains[point].excessive()))
      continue;
    add(point, [point](Explorer& e) { e.relay(point); });
    // The fold may lie at the far end of a blamed reading.
    network.for_neighbours(point, fit.out, [&](const Link& link) { visited[link.point] = 1; });
  }
  Flags loose(network.size(), 0);
  for (Index point = 0; thorough && point < network.size(); ++point) {
    // So many readings leave a point no second place.
    loose[point] = static_cast<char>(!still[point] && network.links(point).size() <
                                                          kEffort.yielding * fit.model().dim());
  }
  for (Indices& window : windows_over(network, loose, kEffort.yielding * fit.model().dim())) {
    const Index origin = window[0];
    add(origin, [window = std::move(window)](Explorer& e) { e.reclose(window); });
  }
  for (Indices& island : thorough ? islands_of(supple, still, budget) : std::vector<Indices>()) {
    const Index origin = island[0];
    add(origin, [&supple, island = std::move(island)](Explorer& e) { e.repose(supple, island); });
  }
  for (Index r = 0; thorough && r < network.count(); ++r) {
    const double against = fit.out[r] ? 1 - fit.chances[r] : fit.chances[r];
    if (!fit.out[r] && against < 0.5) continue;
    const auto [i, j] = std::pair(network[r].i, network[r].j);
    const Index end = network.links(i).size() < network.links(j).size() ? i : j;
    if (network.large() && against > 2.0 / 3) add(end, [r](Explorer& e) { e.resettle(r); });
    if (fit.out[r] && scout.may_be_mistaken(r)) add(end, [r](Explorer& e) { e.substitute(r); });
  }

  constexpr Index kAtOnce = 16;
  std::vector<Surroundings> shares((tasks.size() + kAtOnce - 1) / kAtOnce);
  budget.share(count_of(shares), [&](Index k, Budget& own) {
    Explorer explorer(fit, embedding, all.body, strains, own);
    for (Index t = k * kAtOnce; t < std::min(count_of(tasks), (k + 1) * kAtOnce); ++t) {
      std::vector<Rival>& rivals = explorer.found.rivals;
      const Index before = count_of(rivals);
      tasks[t].second(explorer);
      for (Index a = before; a < count_of(rivals); ++a) rivals[a].origin = tasks[t].first;
    }
    shares[k] = std::move(explorer.found);
  });
  std::copy_if(earlier.rivals.begin(), earlier.rivals.end(), std::back_inserter(all.rivals),
               [&](const Rival& rival) { return resumed || calm(rival.origin); });
  for (Surroundings& share : shares) {
    std::move(share.rivals.begin(), share.rivals.end(), std::back_inserter(all.rivals));
    std::move(share.fits.begin(), share.fits.end(), std::back_inserter(all.fits));
  }
  drop_repeats(all.rivals);
  // Each swap costs a fit of the whole network, which a large one cannot afford.
  if (thorough && !network.large() && all.fits.empty()) swap_in_whole(fit, all, budget);
  if (thorough) reshape_clusters(fit, embedding, all, budget);
  return all;
}

Explored still_explored(std::vector<Rival> rivals, const Fit& before, const Fit& after) {
  const Network& network = after.network();
  if (std::abs(after.variance.level() / before.variance.level() - 1) > kPriors.risk) return {};
  // A change reaches the neighbours, but does not pass through an anchor.
  Flags calm(network.size(), 1);
  const auto stir = [&](Index point) {
    if (is_steady(after, point)) return;
    calm[point] = 0;
    for (const Link& link : network.links(point))
      calm[link.point] &= static_cast<char>(is_steady(after, link.point));
  };
  for (Index r = 0; r < network.count(); ++r) {
    if (before.out[r] == after.out[r]) continue;
    stir(network[r].i);
    stir(network[r].j);
  }
  for (const Rival& rival : rivals) {
    for (const Index point : rival.places.points) stir(point);
  }
  for (const Rival& rival : rivals) {
    const auto outdated = [&](const Opinion& o) {
      return before.out[o.reading] != after.out[o.reading];
    };
    if (rival.origin >= 0 && (rival.gain > kEffort.worthwhile ||
                              std::any_of(rival.opinions.begin(), rival.opinions.end(), outdated)))
      calm[rival.origin] = 0;
  }
  return {std::move(calm), std::move(rivals)};
}

void adopt(const std::vector<Rival>& rivals, Fit& fit) {
  std::vector<const Rival*> gaining;
  for (const Rival& rival : rivals) {
    if (rival.gain > kEffort.worthwhile) gaining.push_back(&rival);
  }
  std::stable_sort(gaining.begin(), gaining.end(), [](const Rival* a, const Rival* b) {
    return std::pair(!a->torn, a->gain) > std::pair(!b->torn, b->gain);
  });
  Flags touched(fit.network().size(), 0);
  for (const Rival* rival : gaining) {
    if (rival->torn && !gaining[0]->torn) break;
    const Places& places = rival->places;
    const auto moved = [&](const Shift& shift) { return touched[shift.point]; };
    const auto reached = [&](const Opinion& o) {
      return touched[fit.network()[o.reading].i] || touched[fit.network()[o.reading].j];
    };
    if (std::any_of(rival->shifts.begin(), rival->shifts.end(), moved) ||
        std::any_of(rival->opinions.begin(), rival->opinions.end(), reached)) {
      continue;
    }
    for (Index a = 0; a < places.rows.rows(); ++a) {
      if (!std::exchange(touched[places.points[a]], 1))
        fit.at.points.row(places.points[a]) = places.rows.row(a);
    }
    for (const Opinion& opinion : rival->opinions) {
      fit.blamed += (opinion.out ? 1 : 0) - fit.out[opinion.reading];
      fit.out[opinion.reading] = static_cast<char>(opinion.out);
      fit.wide[opinion.reading] = static_cast<char>(opinion.wide);
    }
  }
}

}  // namespace edmfix::detail
