// A squared distance holds -2 h k for the heights h and k of its ends. The signs of all heights are
// therefore those of the leading eigenvector of these products, which has no false minima.
#include "verdict/heights.hpp"

#include "adjust/refinement.hpp"
#include "network/mirrors.hpp"

namespace edmfix::detail {
namespace {

constexpr int kPowerSteps = 50;

}  // namespace

bool unmirror_heights(const Table& table, const RangeModel& model, const VarianceModel& variance,
                      const Indices& sample, Configuration& at, Budget& budget) {
  const Index n = table.size(), m = count_of(sample);
  Mirror flat;
  flat.fit({Network(), at.points, model.dim(), {}, {}}, sample);
  Values heights(n);
  for (Index i = 0; i < n; ++i) heights[i] = flat.height(row_of(at.points, i));
  // Short entries tell most, but would tie each point to its own district alone.
  const double reach = model.length(variance.typical()) / 4;
  const auto product = [&](Index i, Index j, double entry) {
    const double value = model.value(row_of(at.points, i), row_of(at.points, j), at.shared);
    const double range = gap(row_of(at.points, i), row_of(at.points, j), model.dim());
    const double now = heights[i] * heights[j];
    const double change = (model.length(value) - model.length(entry)) * range;
    const double noise = model.length_sigma(value, levelled_sigma(variance, value)) * range;
    const bool counts = i != j && std::abs(change) < 2 * std::abs(now) + kCounted * noise;
    return counts ? (now + change) / (square(range) + square(reach)) : 0;
  };

  Matrix block = Table::filled(table.stored_block(sample));
  const auto for_sample = [&](const auto& work) { budget.for_each(m, work, Table::kRowsAtOnce); };
  for_sample([&](Index a) {
    for (Index b = 0; b < m; ++b) block(a, b) = product(sample[a], sample[b], block(a, b));
  });
  const auto times_block = [&](const Values& x) {
    Values image(m);
    for_sample([&](Index a) { image[a] = dot(row_of(block, a), x.data(), m); });
    return image;
  };
  const Values before = picked(heights, sample);
  Values leading = before;
  for (int step = 0; step < kPowerSteps; ++step) {
    leading = times_block(leading);
    const double norm = std::sqrt(dot(leading.data(), leading.data(), m));
    for (double& value : leading) value /= norm;
  }
  Values after(m);
  for (Index a = 0; a < m; ++a) after[a] = std::copysign(before[a], leading[a]);
  const auto agreement = [&](const Values& x) { return dot(x.data(), times_block(x).data(), m); };
  if (!(agreement(after) > agreement(before))) return false;

  Values sides(n, 0);
  for (Index top = 0; top < m; top += Table::kRowsAtOnce) {
    const Indices batch(sample.begin() + top,
                        sample.begin() + std::min(m, top + Table::kRowsAtOnce));
    const Matrix rows = table.stored_rows(batch);
    const auto add = [&](Index first, Index last) {
      for (Index a = 0; a < rows.rows(); ++a) {
        for (Index j = first; j < last; ++j)
          sides[j] += leading[top + a] * product(batch[a], j, rows(a, j));
      }
    };
    budget.for_runs(n, add, Budget::kPointRun);
  }
  for (Index i = 0; i < n; ++i) {
    if (sides[i] * heights[i] < 0) flat.reflect(row_of(at.points, i));
  }
  return true;
}

}  // namespace edmfix::detail
