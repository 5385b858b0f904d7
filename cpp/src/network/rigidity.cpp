#include "network/rigidity.hpp"

#include "core/sample.hpp"
#include "core/sparse_ldl.hpp"
#include "core/tolerance.hpp"

namespace edmfix::detail {
namespace {

// At random points every quantity is either of order one or rounding error; these lie between.
constexpr double kZeroPivot = 1e-9;
constexpr double kZeroStress = 1e-8;
constexpr double kKernelShift = 1e-10;
constexpr double kZeroMotion = 1e-5;

// Bars among the points that may move; a pinned point is node -1.
struct Framework {
  Index nodes = 0;
  std::vector<SparseLdl::Edge> bars;
  Values directions;

  std::vector<SparseLdl::Edge> inner_bars() const {
    std::vector<SparseLdl::Edge> inner;
    std::copy_if(bars.begin(), bars.end(), std::back_inserter(inner),
                 [](const auto& bar) { return bar.first >= 0 && bar.second >= 0; });
    return inner;
  }
};

// Adds entry(k, l) in the pattern of a bar: + at its two ends, - between them.
template <class Entry>
void add_bar(SparseLdl& matrix, SparseLdl::Edge bar, Index width, const Entry& entry) {
  const auto add = [&](Index a, Index b, double sign) {
    if (a < 0 || b < 0) return;
    const SparseLdl::Block block = matrix.block(a, b);
    for (Index k = 0; k < width; ++k) {
      for (Index l = 0; l < width; ++l) matrix.at(block, k, l) += sign * entry(k, l);
    }
  };
  add(bar.first, bar.first, 1);
  add(bar.second, bar.second, 1);
  add(bar.first, bar.second, -1);
}

// The part of a random load that no displacement takes up. Also gives a random free motion.
Values random_stress(const Framework& frame, Index dim, Values& motion, Budget& budget) {
  SparseLdl stiffness(frame.nodes, dim, frame.inner_bars());
  Random random(1);
  Values stress(frame.bars.size());
  for (Index b = 0; b < count_of(stress); ++b) {
    const double* u = &frame.directions[b * dim];
    add_bar(stiffness, frame.bars[b], dim, [&](Index k, Index l) { return u[k] * u[l]; });
    stress[b] = random.uniform() - 0.5;
  }
  stiffness.factorise(Values(frame.nodes * dim, kZeroPivot), budget);
  motion = stiffness.null_vector();
  // The second round takes out the rounding error of the first.
  for (int round = 0; round < 2; ++round) {
    Values shift(frame.nodes * dim, 0);
    const auto for_ends = [&](const auto& visit) {
      for (Index b = 0; b < count_of(stress); ++b) {
        const auto [i, j] = frame.bars[b];
        if (i >= 0) visit(stress[b], &frame.directions[b * dim], &shift[i * dim], 1.0);
        if (j >= 0) visit(stress[b], &frame.directions[b * dim], &shift[j * dim], -1.0);
      }
    };
    for_ends([&](double load, const double* u, double* x, double sign) {
      add_scaled(x, sign * load, u, dim);
    });
    stiffness.solve(shift);
    for_ends([&](double& load, const double* u, const double* x, double sign) {
      load -= sign * dot(u, x, dim);
    });
  }
  return stress;
}

}  // namespace

Rigidity generic_rigidity(const Network& network, const Flags& out, Index dim, const Flags& base,
                          bool pinned, Budget& budget) {
  const Index n = network.size();
  Rigidity result{base, base};
  Framework frame;
  std::vector<std::int32_t> node(n, -1);
  for (Index point = 0; point < n; ++point) {
    if (!(pinned && base[point])) node[point] = static_cast<std::int32_t>(frame.nodes++);
  }
  if (frame.nodes == 0) return result;
  Random random;
  Values places(n * dim);
  for (double& x : places) x = random.uniform();
  for (Index i = 0; i < n; ++i) {
    if (node[i] < 0) continue;
    network.for_neighbours(i, out, [&](const Link& link) {
      if (link.point < i && node[link.point] >= 0) return;
      frame.bars.emplace_back(node[i], node[link.point]);
      for (Index k = 0; k < dim; ++k) {
        frame.directions.push_back(places[i * dim + k] - places[link.point * dim + k]);
      }
    });
  }
  Values motion;
  const Values stress = random_stress(frame, dim, motion, budget);

  // Inverse iteration projects random heights, which are zero on the base, onto the kernel.
  for (auto& [i, j] : frame.bars) {
    if (!pinned && base[i]) i = -1;
    if (!pinned && base[j]) j = -1;
  }
  SparseLdl matrix(frame.nodes, 1, frame.inner_bars());
  for (Index b = 0; b < count_of(stress); ++b) {
    if (std::abs(stress[b]) < kZeroStress) continue;
    add_bar(matrix, frame.bars[b], 1, [&](Index, Index) { return stress[b]; });
  }
  Values heights(frame.nodes);
  for (Index a = 0; a < frame.nodes; ++a) {
    matrix.at(matrix.block(a, a), 0, 0) += kKernelShift;
    heights[a] = 1 + random.uniform();
  }
  matrix.factorise(Values(frame.nodes, -kInfinity), budget);
  for (int round = 0; round < 3; ++round) {
    matrix.solve(heights);
    for (double& height : heights) height *= kKernelShift;
  }
  for (Index point = 0; point < n; ++point) {
    if (base[point]) continue;
    const double* moved = &motion[node[point] * dim];
    result.unique[point] = static_cast<char>(std::abs(heights[node[point]]) < kZeroMotion);
    result.rigid[point] = static_cast<char>(
        result.unique[point] || (pinned && dot(moved, moved, dim) < square(kZeroMotion)));
  }
  return result;
}

}  // namespace edmfix::detail
