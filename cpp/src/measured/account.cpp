#include "measured/account.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "exact/choose.hpp"
#include "exact/infer.hpp"
#include "measured/relax.hpp"
#include "report/describe.hpp"

namespace edmfix::detail {
namespace {

// Larger networks choose their dimension and reading on a well-connected patch of this size.
constexpr Index kPatchSize = 40;
constexpr Index kMostReadingsTriedWhole = 2500;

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
  // An exact part that leaves out more than the odd point is no account of the whole.
  const auto lost = static_cast<Index>(s.lost.size());
  if (s.freedom < 1 || lost > std::max<Index>(1, network.size() / 8)) return false;
  // The errors must be outnumbered by spare readings in the dimension allowed, not only the one
  // used.
  const Index placed = (!s.points.col(0).array().isNaN()).count();
  const double spare = s.freedom_in(options_.dim.value_or(s.dim), placed);
  if (s.blamed > 0 && spare < std::min(static_cast<double>(s.blamed), kOverwhelming)) return false;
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
  const auto other_may_fit = [&] {
    if (!close_fit(*best) && !close_fit(*risen) &&
        (!acceptable(*best) || relative(!squared) < kClearlyCloser * relative(squared))) {
      return true;
    }
    // A few tight clusters fit closely under either reading; only their short distances tell. The
    // wrong one blames those, or takes them for noise.
    if (!options_.squared && !blames_few(*best)) return true;
    return !best->noise.only_rounding() && fits_for(!squared).may_rival(*best);
  };
  if (comparable() && other_may_fit()) {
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
