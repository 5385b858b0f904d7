#include "search/shape.hpp"

#include "adjust/fitter.hpp"
#include "exact/infer.hpp"
#include "model/effort.hpp"

namespace edmfix::detail {
namespace {

// The places at which a law or a misfit is tried.
constexpr Index kPlaces = 20;

// Whether test(second, third) holds for the other two readings of a triangle with this one.
template <class Test>
bool any_triangle(const Network& network, Index reading, const Test& test) {
  auto [i, j] = std::pair(network[reading].i, network[reading].j);
  if (network.links(i).size() > network.links(j).size()) std::swap(i, j);
  for (const Link& second : network.links(i)) {
    for (const Link& third : network.between(j, second.point)) {
      if (test(second.reading, third.reading)) return true;
    }
  }
  return false;
}

// A shape that no space holds leaves a rough fit, or many misfits, or passes for the points' own
// offsets, as the twigs of a tree do, or for further dimensions. It is a shape of triangles, and
// the ranges from tags to anchors form none.
double prior_log_odds(const Fit& fit) {
  const double strangeness = std::max(fit.variance.roughness() / kPriors.rough,
                                      fit.blamed / fit.count / kPriors.shape_misfits);
  const bool twigs = fit.model().offsets() == Offsets::per_point && !fit.problem.offsets_asked &&
                     fit.problem.anchors.empty();
  const Indices places = spread_sample(fit.network().count(), kPlaces);
  const auto closed = static_cast<double>(std::count_if(places.begin(), places.end(), [&](Index r) {
    return any_triangle(fit.network(), r, [](Index, Index) { return true; });
  }));
  return kPriors.rough_power * std::log(strangeness) +
         std::log(closed / static_cast<double>(places.size())) -
         (twigs || fit.model().dim() > kPhysicalDim ? 0 : kPriors.own_shape);
}

}  // namespace

Triangles::Triangles(const Fit& fit)
    : fit_(fit),
      slack_(2 * fit.variance.rounding().step(fit.variance.typical()) +
             kPriors.material * fit.variance.floating_sigma(fit.variance.typical())) {
  if (!fit.model().squared()) return;
  const Network& network = fit.network();
  const Indices places = spread_sample(network.count(), kPlaces);
  const auto open = std::count_if(places.begin(), places.end(), [&](Index r) {
    return any_triangle(network, r, [&](Index second, Index third) {
      return !fit.out[r] && !fit.out[second] && !fit.out[third] &&
             is_open(network[r].value, network[second].value, network[third].value, 0);
    });
  });
  roots_ = 2 * open > count_of(places);
}

bool Triangles::is_open(double own, double second, double third, double noise) const {
  const double cross = 2 * std::sqrt(std::max(second * third, 0.0));
  const double most = second + third + (roots_ ? cross : 0);
  const double least = roots_ ? second + third - cross : std::abs(second - third);
  return own > most + slack_ + noise || own < least - slack_ - noise;
}

// A broken triangle is the doing of the side that fits worst.
bool Triangles::breaks(Side own, Side second, Side third, double noise) const {
  return is_open(own.value, second.value, third.value, noise) &&
         std::abs(own.misfit) > std::max(std::abs(second.misfit), std::abs(third.misfit)) / 2;
}

bool Triangles::would_break(Index reading, double misfit, double noise) const {
  const auto side = [&](Index r) { return Side{fit_.network()[r].value, fit_.misfit(r)}; };
  return any_triangle(fit_.network(), reading, [&](Index second, Index third) {
    return breaks({fit_.fitted[reading] + misfit, misfit}, side(second), side(third), noise);
  });
}

ShapeOdds::ShapeOdds(const Fit& fit, Budget& budget)
    : fit_(fit), triangles_(fit), budget_(budget), log_odds_(prior_log_odds(fit)) {}

void ShapeOdds::add(double misfit, bool breaks_in_place) {
  const Network& network = fit_.network();
  double elsewhere = 1;
  for (Index place = 0; place < kPlaces; ++place)
    elsewhere += triangles_.would_break(random_.below(network.count()), misfit) ? 1 : 0;
  elsewhere /= kPlaces + 2;
  const double by_shape = std::min(kPriors.shape_breaks, elsewhere);
  log_odds_ += std::log(breaks_in_place ? by_shape / elsewhere : (1 - by_shape) / (1 - elsewhere));
  budget_.spend(20 * kPlaces * fit_.count / static_cast<double>(network.size()));
}

double ShapeOdds::weigh_blamed() {
  Indices blamed;
  for (Index r = 0; r < fit_.network().count(); ++r) {
    if (fit_.out[r]) blamed.push_back(r);
  }
  if (blamed.empty()) return 0;
  for (const Index r : picked(blamed, spread_sample(count_of(blamed), kEffort.followed)))
    add(fit_.misfit(r), triangles_.would_break(r, fit_.misfit(r)));
  return chance();
}

bool is_own_shape(const Fit& fit, Budget& budget) {
  const bool strained = fit.blames_many() || fit.model().dim() > kPhysicalDim;
  return strained && ShapeOdds(fit, budget).weigh_blamed() > 1 - kPriors.risk;
}

Flags breaking_triangles(const Fit& fit) {
  const Triangles triangles(fit);
  Flags out = fit.out;
  for (Index r = 0; r < count_of(out); ++r)
    out[r] = static_cast<char>(out[r] && triangles.broken_by(r));
  return out;
}

Fit taking_shape_for_noise(const Fit& fit, Budget& budget) {
  return Fitter(fit.problem, budget).review(fit.at, breaking_triangles(fit));
}

}  // namespace edmfix::detail
