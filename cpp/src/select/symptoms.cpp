#include "select/symptoms.hpp"

#include "exact/infer.hpp"

namespace edmfix::detail {
namespace {

bool worse_than(const Hypothesis& h, double roughness) {
  const VarianceModel& variance = h.fit.variance;
  return (variance.roughness() > roughness && (!variance.stated() || variance.raised() > 1)) ||
         10 * h.fit.blamed() > h.network().count() || h.cost == kInfinity;
}

}  // namespace

bool flawless(const Hypothesis& h) {
  const VarianceModel& variance = h.fit.variance;
  const auto blamed = static_cast<double>(h.fit.blamed());
  if (variance.exact()) {
    return h.cost < kInfinity && h.fit.squares <= h.fit.freedom &&
           h.fit.freedom > std::min(3 * blamed, 30 + blamed / 2);
  }
  const bool as_stated =
      variance.stated() && h.fit.squares <= h.fit.freedom && variance.raised() == 1;
  return blamed == 0 && h.fit.freedom > 10 && (as_stated || variance.only_rounding());
}

bool poor(const Hypothesis& h) {
  return worse_than(h, VarianceModel::kRough / 4) || h.fit.variance.raised() > kUnderstated;
}
bool hopeless(const Hypothesis& h) { return worse_than(h, 1.5 * VarianceModel::kRough); }

bool thin(const Hypothesis& h) {
  const Values thickness = thicknesses(h);
  return thickness.back() < 0.04 * thickness.front();
}

std::pair<Flaw, double> inspect(const Hypothesis& h) {
  // Road distances miss Euclidean ones by up to a tenth; random numbers by a third and more.
  constexpr double kMostMisfit = 0.18;
  // A rough fit that leaves this much of the distances' own variation has explained little.
  constexpr double kMostUnexplained = 0.6;
  const Fit& fit = h.fit;
  double count = 0, sum = 0, squares = 0, misfits = 0;
  for (Index r = 0; r < h.network().count(); ++r) {
    if (fit.out[r]) continue;
    const double length = h.model().length(h.network()[r].value);
    count += 1;
    sum += length;
    squares += square(length);
    misfits += square(length - h.model().length(fit.fitted[r]));
  }
  const double misfit = std::sqrt(misfits / std::max(fit.freedom, 1.0));
  const double share = squares > 0 ? misfit / std::sqrt(squares / count) : 0;
  const bool hollow = share > 2 * VarianceModel::kRough &&
                      square(misfit / kMostUnexplained) > squares / count - square(sum / count);
  const bool fails_global_test = fit.squares > square(kUnderstated) * fit.freedom + 25;
  if (fit.variance.stated() && (fit.variance.raised() > kUnderstated || fails_global_test)) {
    return {Flaw::noise_too_low, share};
  }
  if (2 * fit.blamed() > h.network().count() || h.cost == kInfinity) return {Flaw::outvoted, share};
  const bool spoilt = !fit.variance.stated() && (share > kMostMisfit || hollow);
  return {spoilt ? Flaw::too_rough : Flaw::none, share};
}

bool rests_on_copies(const Hypothesis& h) {
  if (!h.fit.variance.exact()) return false;
  const Network& network = h.network();
  Flags copy(network.size(), 0);
  for (Index r = 0; r < network.count(); ++r) {
    if (network[r].value == 0 && !h.fit.out[r]) copy[network[r].j] = 1;
  }
  if (count_set(copy) == 0) return false;
  const Index dim = std::min(h.model().dim(), network.size() - count_set(copy) - 1);
  Index spare = dim * (dim + 1) / 2 - (network.size() - count_set(copy)) * dim;
  for (Index r = 0; r < network.count(); ++r) {
    if (!copy[network[r].i] && !copy[network[r].j]) spare += h.fit.out[r] ? -1 : 1;
  }
  return spare < (h.model().dim() > kPhysicalDim ? 3 : 0);
}

bool idle_offsets(const Hypothesis& h) {
  const RangeModel& model = h.model();
  if (model.offsets() == Offsets::none) return false;
  const VarianceModel& variance = h.fit.variance;
  double largest = 0;
  for (Index i = 0; i < h.network().size(); ++i) {
    largest =
        std::max(largest, std::abs(model.offset(row_of(h.fit.at.points, i), h.fit.at.shared)));
  }
  Values ranges;
  for (const Index r : spread_sample(h.network().count(), 200)) {
    ranges.push_back(gap(row_of(h.fit.at.points, h.network()[r].i),
                         row_of(h.fit.at.points, h.network()[r].j), model.dim()));
  }
  const double sigma = model.length_sigma(variance.typical(), variance.level());
  return 2 * largest < 1.5 * sigma || median(ranges) < 5 * sigma ||
         variance.roughness() > 3 * VarianceModel::kRough;
}

}  // namespace edmfix::detail
