#include "measured/account.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <map>

#include "exact/choose.hpp"
#include "exact/infer.hpp"
#include "measured/relax.hpp"
#include "verdict/describe.hpp"

namespace edmfix::detail {
namespace {

// Road distances miss Euclidean ones by up to a tenth; random numbers by a third and more.
constexpr double kMostMisfit = 0.18;
// A fit that leaves this much of the distances' own variation has explained little.
constexpr double kMostUnexplained = 0.6;
// The options are contradicted only by a fit that is this many times as close.
constexpr double kClearlyCloser = 2;
// Larger networks choose their dimension and reading on a well-connected patch of this size.
constexpr Index kPatchSize = 40;
constexpr Index kMostReadingsTriedWhole = 2500;

double median_of(std::vector<double> values) {
  if (values.empty()) return 0;
  const auto middle = values.begin() + static_cast<Index>(values.size() / 2);
  std::nth_element(values.begin(), middle, values.end());
  return *middle;
}

// Floating-point noise for a network, from medians that wrong readings do not move.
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

Indices connected_patch(const Network& network) {
  Indices pull(network.size(), 0);
  Index next = 0;
  for (Index point = 0; point < network.size(); ++point) {
    if (network.degree(point) > network.degree(next)) next = point;
  }
  Indices patch;
  while (static_cast<Index>(patch.size()) < kPatchSize && pull[next] >= 0) {
    patch.push_back(next);
    pull[next] = -network.count() - 1;
    for (const Link& link : network.links(next)) ++pull[link.point];
    next = std::max_element(pull.begin(), pull.end()) - pull.begin();
  }
  std::sort(patch.begin(), patch.end());
  return patch;
}

std::string percent(double share) { return to_text(100 * share, 2) + " %"; }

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

bool clearly_better(const Survey& other, const Survey& s) {
  if (!acceptable(other) || other.cost >= s.cost || other.freedom < 3) return false;
  return !acceptable(s) || kClearlyCloser * other.misfit / other.size < s.misfit / s.size ||
         s.blamed > 4 * (other.blamed + 1);
}

// The noisy surveys of one network under one reading, each made once.
class Fits {
 public:
  Fits(const Table& table, const Network& network, const Options& options, Control& control)
      : network_(network), options_(options), control_(control) {
    const Noise floating = floating_noise(table, network, options.dim.value_or(3));
    noise_ = options.noise ? floating.given(*options.noise)
                           : floating.estimated(kCloseFit / 2 * floating.typical(),
                                                rounding_of(table, network));
  }

  const Survey& in(Index dim) {
    auto found = surveys_.find(dim);
    if (found != surveys_.end()) return found->second;
    return surveys_[dim] = survey_network(network_, dim, noise_, control_);
  }

  const Survey& first() {
    if (options_.dim) return in(*options_.dim);
    const Index guess = network_.complete() ? apparent_dim(network_, noise_) : kPhysicalDim;
    return in(std::clamp<Index>(guess, std::min<Index>(2, network_.size() - 1), kPhysicalDim));
  }

  // Adds dimensions while that pays.
  const Survey& rise(const Survey& from) {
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

  // Drops dimensions that are only noise. One that was given goes only if it gains next to nothing.
  const Survey& fall(const Survey& from) {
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

  const Survey& best() {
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

  // With the dimension open, a reading is certainly wrong only if it is in each likely dimension.
  Survey with_doubts(Survey chosen) const {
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

 private:
  const Network& network_;
  const Options& options_;
  Control& control_;
  Noise noise_;
  std::map<Index, Survey> surveys_;
};

class Accountant {
 public:
  Accountant(const Table& table, const Options& options, const ReadingsOf& readings_of,
             Control& control)
      : table_(table), options_(options), readings_of_(readings_of), control_(control) {}

  std::optional<Account> exact();
  Account noisy();
  const Network& network(bool squared);
  Account account(const Survey& survey, std::string objection) {
    return {readings_.at(survey.noise.squared() ? 1 : 0), survey, std::move(objection)};
  }

 private:
  Table reading(bool squared) const {
    Table table = table_;
    table.set_squared(squared);
    return table;
  }
  bool proves_exact(const Survey& survey, const Network& network) const;
  std::pair<Survey, std::string> choose(const std::function<const Network&(bool)>& network_of);

  const Table& table_;
  const Options& options_;
  const ReadingsOf& readings_of_;
  Control& control_;
  std::array<std::shared_ptr<const Readings>, 2> readings_;
};

const Network& Accountant::network(bool squared) {
  auto& readings = readings_.at(squared ? 1 : 0);
  // The two readings differ only in which cells are impossible.
  if (!readings && squared && readings_[0] && readings_[0]->impossible.empty())
    readings = readings_[0];
  if (!readings) readings = std::make_shared<const Readings>(readings_of_(reading(squared)));
  return readings->network;
}

// Noisy tables hold exact parts too: computed entries, whole numbers, points in a row.
bool Accountant::proves_exact(const Survey& s, const Network& network) const {
  constexpr double kOverwhelming = 30;
  if (s.covered == 0 || 2 * s.blamed > s.covered || s.squares > 9 * (s.freedom + 1)) return false;
  if (s.blurred) return false;
  if (options_.noise) return true;
  if (s.freedom < std::clamp(static_cast<double>(s.blamed), 1.0, kOverwhelming)) return false;
  if (static_cast<double>(s.troubled.size()) > s.freedom) return false;
  if (s.noise.squared() || s.blamed == 0) return true;
  const Rounding rounding = rounding_of(table_, network);
  Index slight = 0;
  Index rounded = 0;
  for (Index r = 0; r < network.count(); ++r) {
    if (s.standings[r] < Standing::wrong || !rounding.on_grid(network[r].value)) continue;
    const double steps = std::abs(network[r].value - s.values[r]) / rounding.step(network[r].value);
    slight += steps <= 2 ? 1 : 0;
    rounded += steps < 0.75 ? 1 : 0;
  }
  return rounded == 0 && slight <= std::max<Index>(1, network.count() / 50);
}

std::optional<Account> Accountant::exact() {
  std::optional<Survey> best;
  const auto unexplained = [&](const Survey& s) {
    return s.blamed + static_cast<Index>(s.standings.size()) - s.covered;
  };
  for (const bool squared : allowed_readings(options_)) {
    const Network& readings = network(squared);
    if (readings.count() == 0) continue;
    Index most = std::min(options_.dim.value_or(kMostExactDim), readings.size());
    // Plain distances off a line are irrational, so a table that is written coarsely is rounded.
    const Noise floating = floating_noise(reading(squared), readings, 3);
    const double step = rounding_of(table_, readings).step(floating.typical());
    if (!options_.noise && !squared && step > floating.sigma(floating.typical())) {
      if (noise_from_cliques(readings, 1, floating).value_or(0) > step) continue;
      most = 1;
    }
    // Short numbers close a large clique by chance.
    if (!options_.dim && step > 0)
      most = std::min(most, std::max(kPhysicalDim, readings.size() / 4));
    Indices ranks = exact_ranks(readings, most, floating);
    // Told that the data is exact, try even where no clique shows it.
    if (options_.noise && ranks.empty()) ranks = options_.dim ? Indices{most} : Indices{2, 3};
    for (const Index rank : ranks) {
      if (best && unexplained(*best) == 0 && best->dim <= rank) break;
      Survey survey = survey_network(readings, rank,
                                     floating_noise(reading(squared), readings, rank), control_);
      if (!proves_exact(survey, readings)) continue;
      if (!best ||
          std::pair(unexplained(survey), rank) < std::pair(unexplained(*best), best->dim)) {
        best = std::move(survey);
      }
    }
    if (best && best->lost.empty() && 4 * unexplained(*best) < 3 * best->covered) break;
  }
  if (!best) return std::nullopt;
  return account(*best, "");
}

std::pair<Survey, std::string> Accountant::choose(
    const std::function<const Network&(bool)>& network_of) {
  std::array<std::optional<Fits>, 2> fits;
  const auto fits_for = [&](bool squared) -> Fits& {
    auto& slot = fits.at(squared ? 1 : 0);
    if (!slot) slot.emplace(reading(squared), network_of(squared), options_, control_);
    return *slot;
  };
  bool squared = options_.squared.value_or(false);
  const auto relative = [&](bool which) {
    const Survey& s = fits_for(which).first();
    return s.misfit / s.size;
  };
  const auto comparable = [&] { return network_of(!squared).count() > 0; };
  // The reading that starts out closer is followed first, and often alone.
  if (!options_.squared && !close_fit(fits_for(false).first()) && comparable()) {
    squared = fits_for(true).first().cost < fits_for(false).first().cost;
  }
  const Survey* best = &fits_for(squared).best();
  // The options are tested on the fit that they allow: a further dimension, then the other reading.
  const Survey* risen = options_.dim ? &fits_for(squared).rise(fits_for(squared).first()) : best;
  if (!close_fit(*best) && !close_fit(*risen) && comparable() &&
      (!acceptable(*best) || relative(!squared) < kClearlyCloser * relative(squared))) {
    const Survey& other = fits_for(!squared).best();
    const Survey& other_risen =
        options_.dim ? fits_for(!squared).rise(fits_for(!squared).first()) : other;
    if (options_.squared) {
      if (clearly_better(other_risen, *best) && other_risen.cost < risen->cost) {
        return {*best, other_reading(!squared)};
      }
    } else {
      if (other.cost < best->cost) best = &other;
      if (other_risen.cost < risen->cost) risen = &other_risen;
    }
  } else if (options_.squared && risen->dim > best->dim && comparable() &&
             fits_for(!squared).best().cost < risen->cost) {
    if (clearly_better(fits_for(!squared).best(), *best)) return {*best, other_reading(!squared)};
  }
  if (options_.dim && risen->dim > *options_.dim && clearly_better(*risen, *best)) {
    return {*best, other_dimension(risen->dim, *options_.dim)};
  }
  return {fits_for(best->noise.squared()).with_doubts(*best), objection_to(*best)};
}

Account Accountant::noisy() {
  const auto whole = [&](bool squared) -> const Network& { return network(squared); };
  const Network& all = network(options_.squared.value_or(false));
  if (all.count() <= kMostReadingsTriedWhole || all.size() <= 2 * kPatchSize) {
    auto [survey, objection] = choose(whole);
    return account(survey, std::move(objection));
  }
  const Indices points = connected_patch(all);
  std::array<std::optional<Part>, 2> patches;
  auto [hint, objection] = choose([&](bool squared) -> const Network& {
    auto& patch = patches.at(squared ? 1 : 0);
    if (!patch) patch = part_of(network(squared), points);
    return patch->network;
  });
  constexpr double kTelling = 30;
  if (hint.freedom < kTelling && all.size() <= kMostRelaxed) {
    auto [survey, reason] = choose(whole);
    return account(survey, std::move(reason));
  }
  const bool squared = hint.noise.squared();
  Fits fits(reading(squared), network(squared), options_, control_);
  const Survey* survey = hint.freedom < kTelling ? &fits.first() : &fits.in(hint.dim);
  if (hint.freedom < kTelling) objection.clear();
  // A patch can be flatter than the whole.
  while (objection.empty() && survey->dim < options_.dim.value_or(kMostNoisyDim) &&
         (!acceptable(*survey) || 100 * survey->blamed > survey->covered ||
          survey->misfit > kClearlyCloser * hint.misfit)) {
    const Survey& higher = fits.in(survey->dim + 1);
    if (higher.cost >= survey->cost) break;
    survey = &higher;
  }
  return account(*survey, objection.empty() ? objection_to(*survey) : objection);
}

}  // namespace

std::string other_reading(bool squared) {
  return squared ? "These look like squared distances, not plain ones."
                 : "These look like plain distances, not squared ones.";
}

std::string other_dimension(Index fits, Index given) {
  return "These distances fit " + dimensions(fits) + ", not " + std::to_string(given) + ".";
}

std::optional<Account> exact_account_for(const Table& table, const Options& options,
                                         const ReadingsOf& readings_of, Control& control) {
  return Accountant(table, options, readings_of, control).exact();
}

Account account_for(const Table& table, const Options& options, const ReadingsOf& readings_of,
                    Control& control) {
  Accountant accountant(table, options, readings_of, control);
  const bool squared = options.squared.value_or(false);
  Survey nothing;
  nothing.dim = options.dim.value_or(1);
  nothing.noise = Noise(squared, 1, {}).estimated(0, {});
  if (const Network& network = accountant.network(squared); network.count() == 0) {
    nothing.points = Matrix::Constant(network.size(), nothing.dim, kNaN);
    return accountant.account(nothing, "");
  }
  if (options.noise.value_or(0) == 0) {
    if (std::optional<Account> account = accountant.exact()) return std::move(*account);
  }
  if (options.noise != 0.0) return accountant.noisy();
  return accountant.account(nothing,
                            "No points" + (options.dim ? " in " + dimensions(*options.dim) : "") +
                                " explain most of the distances exactly, as noise = 0 demands.");
}

}  // namespace edmfix::detail
