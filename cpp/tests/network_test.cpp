#include "adjust/adjustment.hpp"
#include "check.hpp"
#include "network/mirrors.hpp"
#include "propose/patches.hpp"

namespace {

using edmfix::Index;
using edmfix::Matrix;
using edmfix::detail::Adjustment;
using edmfix::detail::Budget;
using edmfix::detail::Configuration;
using edmfix::detail::contains;
using edmfix::detail::Flags;
using edmfix::detail::flat_space;
using edmfix::detail::gap;
using edmfix::detail::Lengths;
using edmfix::detail::Likelihood;
using edmfix::detail::Network;
using edmfix::detail::Part;
using edmfix::detail::PatchLayout;
using edmfix::detail::PatchSolver;
using edmfix::detail::picked;
using edmfix::detail::Random;
using edmfix::detail::RangeModel;
using edmfix::detail::Reading;
using edmfix::detail::row_of;
using edmfix::detail::Values;

// Points near those of a grid, each with exact readings to those within `reach`.
struct Field {
  Field(Index rows, Index columns, double reach) : points(rows * columns, 2) {
    Random random(1);
    std::vector<Reading> readings;
    for (Index i = 0; i < points.rows(); ++i) {
      const Index column = i / rows;
      points(i, 0) = static_cast<double>(column) + random.uniform() / 2;
      points(i, 1) = static_cast<double>(i % rows) + random.uniform() / 2;
    }
    for (std::int32_t i = 0; i < points.rows(); ++i) {
      for (std::int32_t j = i + 1; j < points.rows(); ++j) {
        const double length = gap(row_of(points, i), row_of(points, j), 2);
        if (length < reach) readings.push_back({i, j, length});
      }
    }
    network = Network(points.rows(), readings);
  }

  /// The largest change in a distance, but for those of the ascending points `ignored`.
  double distortion(const Matrix& other, const edmfix::Indices& ignored = {}) const {
    double worst = 0;
    for (Index i = 0; i < points.rows(); ++i) {
      for (Index j = i % 7; j < i && !contains(ignored, i); j += 7) {
        if (contains(ignored, j)) continue;
        worst = std::max(worst, std::abs(gap(row_of(other, i), row_of(other, j), 2) -
                                         gap(row_of(points, i), row_of(points, j), 2)));
      }
    }
    return worst;
  }

  Matrix points;
  Network network;
};

}  // namespace

TEST(one_call_of_the_solver_steps_on_until_it_converges) {
  const Field field(4, 5, 2.5);
  Configuration at{field.points, {}};
  Random random(2);
  for (Index k = 0; k < at.points.size(); ++k) at.points.data()[k] += random.uniform() / 3;
  Budget budget;
  Adjustment(field.network, RangeModel(flat_space(2), edmfix::Offsets::none, false), {}, budget)
      .minimise(at, Values(field.network.count(), 1e6), Likelihood());
  CHECK(field.distortion(at.points) < 1e-9);
}

TEST(a_folded_patch_does_not_turn_those_beyond_it) {
  const Field field(12, 20, 2.3);
  // Growth can make nothing of these lengths, so every patch comes from the solver below.
  const Lengths lengths{field.network, Values(field.network.count(), 0), 1, 1};
  Index patches = 1;
  for (Index folded = 0; folded < patches; ++folded) {
    patches = 0;
    edmfix::Indices spoilt;
    const PatchSolver solve = [&](const Part& part, Index, Budget&) {
      PatchLayout layout{picked(field.points, part.points), Flags(part.points.size(), 1)};
      const double crease = layout.points.col(0).mean();
      for (Index a = 0; patches == folded && a < layout.points.rows(); ++a) {
        layout.points(a, 0) = std::abs(layout.points(a, 0) - crease);
      }
      if (patches++ == folded) spoilt = part.points;
      return layout;
    };
    Budget budget;
    const Matrix joined = join_patches(lengths, 2, 64, solve, budget);
    CHECK(field.distortion(joined, spoilt) < 1);
  }
  CHECK(patches > 6);
}

TEST(a_part_on_two_points_can_flip_whatever_dangles_from_it) {
  const Field field(6, 6, 1.9);
  // Four points hang on the field's last two, and two tails of two points hang on those four.
  const std::vector<std::pair<std::int32_t, std::int32_t>> pairs{
      {34, 36}, {34, 37}, {34, 38}, {35, 37}, {35, 38}, {35, 39}, {36, 37}, {36, 38},
      {36, 39}, {37, 38}, {37, 39}, {38, 39}, {36, 40}, {40, 41}, {39, 42}, {42, 43}};
  const edmfix::Indices part{36, 37, 38, 39, 40, 41, 42, 43};
  Flags body(44, 0);
  std::fill_n(body.begin(), 12, 1);
  Random random(2);
  for (int layout = 0; layout < 50; ++layout) {
    Matrix points(44, 2);
    points.topRows(36) = field.points;
    for (const Index i : part) points.row(i) << 5 + 3 * random.uniform(), 3 + 3 * random.uniform();
    std::vector<Reading> readings(field.network.count());
    for (Index r = 0; r < field.network.count(); ++r) readings[r] = field.network[r];
    for (const auto& [i, j] : pairs)
      readings.push_back({i, j, gap(row_of(points, i), row_of(points, j), 2)});
    std::sort(readings.begin(), readings.end(), [](const Reading& a, const Reading& b) {
      return std::pair(a.i, a.j) < std::pair(b.i, b.j);
    });
    const Network network(44, readings);
    const Flags out(network.count(), 0);
    const Values sigmas(network.count(), 1e-4);
    Budget budget;
    const auto flips =
        edmfix::detail::possible_flips({network, points, 2, out, sigmas}, body, budget);
    CHECK(std::any_of(flips.begin(), flips.end(), [&](const auto& f) { return f.side == part; }));
  }
}
