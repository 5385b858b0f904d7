#include "measured/fits.hpp"

#include <algorithm>
#include <cmath>

#include "exact/infer.hpp"
#include "measured/relax.hpp"
#include "report/describe.hpp"

namespace edmfix::detail {
namespace {

// Road distances miss Euclidean ones by up to a tenth; random numbers by a third and more.
constexpr double kMostMisfit = 0.18;
// A fit that leaves this much of the distances' own variation has explained little.
constexpr double kMostUnexplained = 0.6;

double median_of(std::vector<double> values) {
  if (values.empty()) return 0;
  const auto middle = values.begin() + static_cast<Index>(values.size() / 2);
  std::nth_element(values.begin(), middle, values.end());
  return *middle;
}

}  // namespace

Noise floating_noise(const Table& table, const Network& network, Index dim) {
  std::vector<double> medians;
  for (Index point = 0; point < network.size(); ++point) {
    std::vector<double> values;
    for (const Link& link : network.links(point)) {
      if (network[link.reading].value > 0) values.push_back(network[link.reading].value);
    }
    if (!values.empty()) medians.push_back(median_of(std::move(values)));
  }
  check_magnitude(medians);
  const double typical = median_of(medians);
  // The outermost tenth of the points is about half the diameter from the rest.
  std::sort(medians.begin(), medians.end());
  const double outer = medians.empty() ? 0 : medians[medians.size() * 9 / 10];
  return {table.squared(), typical, Tolerance(table.epsilon(), 4 * table.to_squared(outer), dim)};
}

std::string objection_to(const Survey& s) {
  const std::string no_points = "No points in " + dimensions(s.dim) + " explain the distances";
  const bool outvoted = 2 * s.blamed > s.covered;
  if (s.noise.known() && !s.noise.exact()) {
    // A level is rarely known to better than this, and must be exceeded beyond chance too.
    constexpr double kUnderstated = 1.5;
    const double excess = s.freedom > 0 ? s.noise.raised() * std::sqrt(s.squares / s.freedom) : 0;
    if (!outvoted && excess <= std::max(kUnderstated, 1 + 3 / std::sqrt(2 * s.freedom))) return "";
    const double level = s.noise.sigma(s.noise.typical());
    return no_points + " to within the noise given, " + to_text(level / s.noise.raised()) +
           (s.noise.raised() > 1 ? ": they scatter by about " + to_text(level, 2) + "." : ".");
  }
  if (outvoted) return no_points + ": most entries would have to be wrong.";
  const bool hollow = s.misfit > kCloseFit * s.size && s.misfit > kMostUnexplained * s.spread;
  if (s.misfit <= kMostMisfit * s.size && !hollow) return "";
  return no_points + ": the best fit misses them by " + percent(s.misfit / s.size) + ".";
}

bool acceptable(const Survey& s) { return objection_to(s).empty() && s.lost.empty(); }

bool close_fit(const Survey& s) {
  if (s.freedom < 1) return false;
  const bool close = s.misfit <= kCloseFit * s.size;
  return (close && 8 * s.blamed < s.covered) || ((close || s.noise.known()) && acceptable(s));
}

bool blames_few(const Survey& s) { return s.blamed <= 3 || 20 * s.blamed < s.covered; }

bool clearly_better(const Survey& other, const Survey& s) {
  if (!acceptable(other) || other.cost >= s.cost || other.freedom < 3) return false;
  return !acceptable(s) || kClearlyCloser * other.misfit / other.size < s.misfit / s.size ||
         s.blamed > 4 * (other.blamed + 1);
}

Fits::Fits(const Table& table, const Network& network, const Options& options, Control& control)
    : network_(network), options_(options), control_(control) {
  const Noise floating = floating_noise(table, network, options.dim.value_or(3));
  noise_ = options.noise ? floating.given(*options.noise)
                         : floating.estimated(kCloseFit / 2 * floating.typical(),
                                              rounding_of(table, network));
}

const Survey& Fits::in(Index dim) {
  auto found = surveys_.find(dim);
  if (found != surveys_.end()) return found->second;
  return surveys_[dim] = survey_network(network_, dim, noise_, control_);
}

const Survey& Fits::first() {
  if (options_.dim) return in(*options_.dim);
  const Index guess = network_.complete() ? apparent_dim(network_, noise_) : kPhysicalDim;
  return in(std::clamp<Index>(guess, std::min<Index>(2, network_.size() - 1), kPhysicalDim));
}

const Survey& Fits::rise(const Survey& from) {
  const Survey* best = &from;
  for (const Survey* last = best; last->dim < std::max(kMostNoisyDim, from.dim + 1);) {
    const bool flawless = last->blamed == 0 && (last->noise.negligible() || last->noise.known());
    const bool rounded = last->noise.only_rounding() && 20 * last->blamed < last->covered;
    if (last->freedom < 1 || (acceptable(*last) && (flawless || rounded))) break;
    const Survey& next = in(last->dim + 1);
    if (next.cost < best->cost) best = &next;
    // In many dimensions, each of the first few gains little.
    constexpr double kProgress = 0.88;
    if (best != &next && (acceptable(*best) || next.misfit > kProgress * last->misfit)) break;
    last = &next;
  }
  return *best;
}

const Survey& Fits::fall(const Survey& from) {
  constexpr double kHardlyWorse = 1.35;
  const Survey* best = &from;
  while (best->dim > 1 && best->thin()) {
    const Survey& lower = in(best->dim - 1);
    if (lower.cost >= best->cost || !acceptable(lower)) break;
    const bool as_good = lower.noise.known() || lower.misfit <= kHardlyWorse * best->misfit;
    if (options_.dim && (best->freedom < 1 || !as_good || lower.blamed > best->blamed)) break;
    best = &lower;
  }
  return *best;
}

const Survey& Fits::best() {
  const Survey& start = first();
  const Survey& risen = options_.dim ? start : rise(start);
  const Survey& chosen = &risen == &start ? fall(start) : risen;
  if (options_.dim || close_fit(chosen) || !acceptable(chosen)) return chosen;
  // A loose fit shows its dimension only if the next ones could have been tested.
  for (Index dim = chosen.dim + 1; dim <= std::max(kPhysicalDim, chosen.dim + 1); ++dim) {
    if (in(dim).freedom < 1) return in(dim);
  }
  return chosen;
}

bool Fits::may_rival(const Survey& other) {
  // Clusters can hide this many dimensions from the other reading.
  constexpr Index kHidden = 2;
  // Coinciding points close their cliques under any reading, so a first fit must be this close too.
  constexpr double kRoughly = 2 * kCloseFit;
  const Noise& noise = other.noise;
  const double level =
      std::max(noise.sigma(noise.typical()), other.misfit * (noise.squared() ? 2 * other.size : 1));
  const Index most = options_.dim.value_or(std::max(other.dim, kPhysicalDim) + kHidden);
  for (Index dim = most; dim >= other.dim; --dim) {
    if (const std::optional<double> promised = noise_from_cliques(network_, dim, noise_)) {
      return *promised < kClearlyCloser * level && first().misfit < kRoughly * first().size;
    }
  }
  return false;
}

Survey Fits::with_doubts(Survey chosen) const {
  constexpr double kLikely = 7;
  for (const auto& [dim, other] : surveys_) {
    if (options_.dim || dim == chosen.dim || other.cost > chosen.cost + kLikely) continue;
    for (Index r = 0; r < network_.count() && chosen.blamed > 0; ++r) {
      const bool here = chosen.standings[r] == Standing::wrong;
      if (here == (other.standings[r] == Standing::wrong)) continue;
      chosen.mends.push_back({r, here ? chosen.values[r] : other.values[r]});
      if (here) chosen.standings[r] = Standing::doubted;
    }
  }
  return chosen;
}

}  // namespace edmfix::detail
