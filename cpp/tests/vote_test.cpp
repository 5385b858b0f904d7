#include "verdict/vote.hpp"

#include <cmath>

#include "adjust/fitter.hpp"
#include "check.hpp"

namespace {

using edmfix::Index;
using edmfix::detail::Flags;
using edmfix::detail::Standing;

// The points 0 to 11 are all measured to each other, and so are 11 to 19, which swing about
// point 11. Returns the standings of two blunders, one in each group.
std::vector<Standing> standings_if_unsearched(const Flags& unsearched) {
  namespace detail = edmfix::detail;
  constexpr std::int32_t kPoints = 20;
  constexpr std::int32_t kPivot = 11;
  edmfix::Matrix points(kPoints, 2);
  for (Index k = 0; k < kPoints; ++k) {
    const auto turn = static_cast<double>(k);
    points.row(k) << std::sqrt(turn) * std::cos(2.4 * turn), std::sqrt(turn) * std::sin(2.4 * turn);
  }
  std::vector<detail::Reading> readings;
  Flags wrong;
  for (std::int32_t i = 0; i < kPoints; ++i) {
    for (std::int32_t j = i + 1; j < (i < kPivot ? kPivot + 1 : kPoints); ++j) {
      wrong.push_back(static_cast<char>((i == 2 || i == 13) && j == i + 1));
      const double error = wrong.back() ? 3 : 1e-3 * std::sin(7.0 * i + 3.0 * j);
      readings.push_back({i, j, (points.row(i) - points.row(j)).norm() + error});
    }
  }
  const detail::Network network(kPoints, readings);
  detail::Problem problem;
  problem.network = &network;
  problem.model = detail::RangeModel(detail::flat_space(2), edmfix::Offsets::none, false);
  problem.variance = detail::VarianceModel(network, false, 1e-16, {});
  Flags body(kPoints, 0);
  std::fill_n(body.begin(), kPivot + 1, 1);
  detail::Budget budget;
  const detail::Contest contest{
      detail::Fitter(problem, budget).review({points, {}}, wrong), {}, body, unsearched};
  const detail::Verdict verdict = vote(contest, budget);
  std::vector<Standing> standings;
  for (Index r = 0; r < network.count(); ++r) {
    if (wrong[r]) standings.push_back(verdict.standings[r]);
  }
  return standings;
}

}  // namespace

TEST(a_blunder_in_a_part_that_swings_is_named) {
  CHECK(standings_if_unsearched({}) == std::vector({Standing::wrong, Standing::wrong}));
}

TEST(a_fold_that_is_left_casts_doubt_on_its_own_part_alone) {
  Flags unsearched(20, 0);
  unsearched[18] = 1;
  CHECK(standings_if_unsearched(unsearched) == std::vector({Standing::wrong, Standing::doubted}));
}
