#include "propose/releases.hpp"

#include "model/effort.hpp"
#include "propose/moves.hpp"
#include "propose/resection.hpp"

namespace edmfix::detail {
namespace {

// Holds just the known points that fit. Where many seem to have moved, they may be the ones that
// agree, in another frame; that is tried if it is to be `turned`.
Release anchored_anew(const Fit& fit, bool turned) {
  const RangeModel& model = fit.model();
  const Anchoring& anchoring = *fit.problem.anchoring;
  Matrix outer = model.outer_points(fit.at);
  Flags guides(outer.rows(), 0);
  for (const Index point : fit.problem.moved) guides[point] = 1;
  if (turned) anchoring.turn(outer, {}, model.surface().slides(), guides);
  Release release{fit.problem, fit.at};
  release.problem.moved.clear();
  for (Index point = 0; point < outer.rows(); ++point) {
    if (anchoring.given(point) == 0) continue;
    const bool fits =
        anchoring.miss(point, row_of(outer, point)) < kPriors.smallest_move * fit.length_sigma();
    release.problem.hold(point, fits);
    if (fits && anchoring.whole(point)) outer.row(point) = anchoring.known.row(point);
    if (!fits) release.problem.moved.push_back(point);
  }
  model.set_outer_points(outer, release.at);
  return release;
}

}  // namespace

std::vector<Release> releases(const Fit& fit, Budget& budget) {
  const Problem& problem = fit.problem;
  if (problem.constraints.holds.empty()) return {};
  const std::vector<Strain> strains = strains_of(fit);
  std::vector<std::pair<double, Index>> suspects;
  for (Index point = 0; point < count_of(strains); ++point) {
    // One reading that misses a known point is a wrong reading.
    if (!problem.constraints.holds_any(point) || fit.network().links(point).size() < 2)
      continue;
    const Strain& strain = strains[point];
    const double excess = strain.squares +
                          square(Resection::kMiss) * static_cast<double>(strain.blamed) -
                          strain.expected;
    suspects.emplace_back(-excess / std::sqrt(strain.expected + 1), point);
  }
  std::sort(suspects.begin(), suspects.end());
  suspects.resize(std::min(count_of(suspects), kEffort.suspects));
  std::vector<Release> found;
  // In a rough fit a point that has moved need not stand out, since it raises the level itself.
  const bool rough = fit.variance.raised() > 1 || fit.variance.roughness() > kPriors.rough / 4;
  for (const auto& [excess, point] : suspects) {
    if (!rough && excess > std::min(-1.0, suspects[0].first / 5)) break;
    Release& release = found.emplace_back(Release{problem, fit.at});
    release.problem.hold(point, false);
    release.problem.moved.push_back(point);
    make_set(release.problem.moved);
    // It may have moved too far for any adjustment to follow.
    const std::vector<Values> seats = other_seats(fit, point, 0, budget);
    if (!seats.empty() && 2 * strains[point].blamed > fit.network().links(point).size())
      std::copy(seats[0].begin(), seats[0].end(), row_of(release.at.points, point));
  }
  for (const bool turned : {false, true}) {
    if (count_of(problem.moved) > (turned ? fit.model().dim() : 1))
      found.push_back(anchored_anew(fit, turned));
  }
  return found;
}

std::vector<Configuration> turned_over(const Fit& fit) {
  const Problem& problem = fit.problem;
  const Anchoring& anchoring = *problem.anchoring;
  if (!anchoring.partial && !anchoring.sided()) return {};
  const Index dim = fit.model().dim();
  Indices levelled, others;
  for (Index i = 0; i < fit.network().size(); ++i) {
    if (fit.network().links(i).size() > 0)
      (problem.constraints.holds_axis(i, dim - 1) ? levelled : others).push_back(i);
  }
  if (levelled.empty() || others.empty()) return {};
  Mirror mirror;
  mirror.fit({fit.network(), fit.at.points, dim, fit.out, fit.sigmas}, levelled);
  Configuration all = fit.at, some = fit.at;
  Index past = 0;
  for (const Index i : others) {
    mirror.reflect(row_of(all.points, i));
    if (!(anchoring.beyond(fit.at.points(i, dim - 1)) > 0)) continue;
    some.points.row(i) = all.points.row(i);
    ++past;
  }
  if (past == 0 || past == count_of(others)) return {all};
  return {some, all};
}

}  // namespace edmfix::detail
