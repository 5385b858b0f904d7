#include "measured/survey.hpp"

#include <algorithm>
#include <cmath>

#include "exact/frame.hpp"
#include "exact/unchecked.hpp"
#include "measured/relax.hpp"
#include "measured/rigidity.hpp"

namespace edmfix::detail {
namespace {

// Below this redundancy, an error would have to exceed a hundred sigmas to show.
constexpr double kLeastRedundancy = 1e-3;
// With no estimate at all, only a misfit of this share of a distance is taken for a contradiction.
constexpr double kUnknownNoise = 0.01;
// Bodies overlap, so the same readings could be fitted again and again; this bounds the work.
constexpr Index kMostCoverings = 10;

bool contains(const Indices& ascending, Index point) {
  return std::binary_search(ascending.begin(), ascending.end(), point);
}

bool covers(const Indices& whole, const Indices& part) {
  return std::includes(whole.begin(), whole.end(), part.begin(), part.end());
}

class Surveyor {
 public:
  Surveyor(const Network& network, Index dim, const Noise& noise, Control& control)
      : network_(network), control_(control), grower_(network, dim, control) {
    survey_.dim = dim;
    survey_.noise = noise;
    survey_.points = Matrix::Constant(network.size(), dim, kNaN);
    survey_.standings.assign(network.count(), Standing::unseen);
    survey_.values = survey_.variances = Vector::Constant(network.count(), kNaN);
  }

  /// Returns false when exact data is so far from fitting that the rest is not worth doing.
  bool main_body();
  bool blurred() const { return survey_.blurred; }
  void other_bodies();
  Survey finish();

 private:
  Part part_for(const Body& body) const;
  bool mostly_fits(const Body& body) const;
  bool stopped_by_contradictions(const Body& body) const;
  Body widest_growth(const Indices& core);
  bool whole_core(const Indices& core, const Body& body);
  void absorb(const Part& part, const Explanation& explanation);
  void add_cost(const Part& part, const Hypothesis& h, double fresh);
  Flags find_unchecked(const Part& part, const Hypothesis& h) const;
  void find_faulty(const Part& part, Explanation& explanation);
  void compare_repeats(const Noise& noise);
  Noise contradiction_noise() const;

  const Network& network_;
  Control& control_;
  Grower grower_;
  Random random_;
  Survey survey_;
  Index most_fixed_ = 0;
  Index work_ = 0;
  double length_squares_ = 0;
};

// A mirror image is chosen blindly, so a reading between it and another loose point says nothing.
Part Surveyor::part_for(const Body& body) const {
  return part_of(network_, body.members, [&](const Reading& r) {
    return contains(body.fixed, r.i) || contains(body.fixed, r.j) ||
           (contains(body.torn, r.i) && contains(body.torn, r.j));
  });
}

bool Surveyor::mostly_fits(const Body& body) const {
  const Part part = part_for(body);
  const Noise noise = growth_noise(survey_.noise);
  const Vector values = fitted_values(part.network, noise.squared(), body.points);
  Index misses = 0;
  for (Index r = 0; r < values.size(); ++r) {
    if (std::abs(part.network[r].value - values[r]) > kGrowthGate * noise.sigma(values[r]))
      ++misses;
  }
  const double spare = static_cast<double>(values.size() - misses) -
                       free_coordinates(part.network.size(), survey_.dim);
  return 2 * misses <= values.size() && static_cast<double>(misses) <= 1 + 3 * std::max(spare, 0.0);
}

// Coinciding points and short numbers close a few cliques in a dimension that does not fit. Growth
// from those ends among points whose readings disagree, where a sparse table's ends at gaps.
bool Surveyor::stopped_by_contradictions(const Body& body) const {
  constexpr std::size_t kMany = 5;
  const std::size_t torn = body.torn.size();
  return torn >= std::max(kMany, body.mirrored.size()) && 2 * torn > body.fixed.size();
}

Body Surveyor::widest_growth(const Indices& core) {
  constexpr int kAttempts = 3;
  // Cliques of wrong readings can close too, when all are wrong by the same factor.
  constexpr int kExactAttempts = 5;
  const bool exact = survey_.noise.exact();
  Body widest;
  bool widest_fits = false;
  for (int attempt = 0; attempt < (exact ? kExactAttempts : kAttempts); ++attempt) {
    const Noise noise =
        growth_noise(survey_.noise).widened(survey_.noise.known() ? 1 : 1 + attempt);
    Body body = grower_.grow(best_seed(network_, survey_.dim, noise, kGrowthGate, random_), noise,
                             kGrowthGate);
    const bool fits = !exact || mostly_fits(body);
    if (std::pair(fits, body.fixed.size()) > std::pair(widest_fits, widest.fixed.size())) {
      widest = std::move(body);
      widest_fits = fits;
    }
    // A large network is not grown again for the sake of its fringe.
    const bool nearly =
        widest.fixed.size() > kMostRelaxed && 10 * widest.fixed.size() > 9 * core.size();
    if (widest_fits && (nearly || covers(widest.fixed, core))) break;
  }
  return widest;
}

// Readings can fix points that no order of trilateration reaches, as between anchors and tags.
bool Surveyor::whole_core(const Indices& core, const Body& body) {
  if (covers(body.fixed, core) || core.size() < body.members.size() ||
      static_cast<Index>(core.size()) > kMostRelaxed) {
    return false;
  }
  const Part part = part_of(network_, core);
  if (!globally_rigid(part.network, survey_.dim, control_)) return false;
  const bool reached = body.members == core;
  const Explanation explanation =
      explain(part.network, survey_.dim, survey_.noise,
              reached ? std::optional(body.points) : std::nullopt, control_);
  // A fit from nowhere may be a folded one. It counts when it is exact, or was found twice.
  const Hypothesis& h = explanation.best;
  const bool perfect = h.noise.negligible() && h.squares <= h.freedom && h.blamed() < h.freedom / 4;
  if (!reached && !perfect && (explanation.confirmations < 2 || h.noise.exact())) return false;
  absorb(part, explanation);
  return true;
}

bool Surveyor::main_body() {
  Noise& noise = survey_.noise;
  if (!noise.known()) {
    if (const auto level = noise_from_cliques(network_, survey_.dim, noise))
      noise = noise.at(*level);
  }
  if (network_.complete() && !noise.exact() && network_.size() <= kMostRelaxed) {
    const Part whole = part_of(network_, all_indices(network_.size()));
    absorb(whole, explain(whole.network, survey_.dim, noise, std::nullopt, control_));
    return true;
  }
  const Indices core = redundant_core(network_, survey_.dim);
  const Body body = widest_growth(core);
  if (noise.exact() && (!mostly_fits(body) || stopped_by_contradictions(body))) return false;
  if (whole_core(core, body)) return true;
  const Part part = part_for(body);
  if (part.network.count() > 0) {
    absorb(part, explain(part.network, survey_.dim, noise, body.points, control_));
  }
  return true;
}

Noise Surveyor::contradiction_noise() const {
  const Noise& noise = survey_.noise;
  if (noise.known() || survey_.freedom >= kWellEstimated) return growth_noise(noise);
  const double least = kUnknownNoise * noise.typical() * (noise.squared() ? 2 : 1);
  return noise.at(std::max(least, survey_.freedom > 0 ? 3 * noise.sigma(noise.typical()) : 0));
}

void Surveyor::other_bodies() {
  const Noise noise = contradiction_noise();
  const bool settled = survey_.freedom >= kWellEstimated;
  const Noise inherited = settled ? survey_.noise.taken_as_known() : survey_.noise;
  std::vector<Indices> broken;
  for (Index r = 0; r < network_.count(); ++r) {
    if (survey_.standings[r] != Standing::unseen) continue;
    if (contains(survey_.lost, network_[r].i) || contains(survey_.lost, network_[r].j)) continue;
    control_.poll();
    const Indices clique = random_clique(network_, r, survey_.dim + 2, random_);
    if (clique.size() < 3) continue;
    const Seed seed = make_seed(network_, clique, survey_.dim, noise, random_);
    if (seed.score > kGrowthGate) {
      broken.push_back(united(clique, {}));
    } else if (static_cast<Index>(clique.size()) == survey_.dim + 2 &&
               work_ < kMostCoverings * network_.count()) {
      const Body body = grower_.grow(seed, noise, kGrowthGate);
      const Part part = part_for(body);
      absorb(part, explain(part.network, survey_.dim, inherited, body.points, control_));
    }
  }
  for (const Indices& clique : broken) {
    const Indices readings = part_of(network_, clique).readings;
    const auto blamed = [&](Index r) { return survey_.standings[r] >= Standing::wrong; };
    if (std::any_of(readings.begin(), readings.end(), blamed)) continue;
    survey_.troubled.insert(survey_.troubled.end(), clique.begin(), clique.end());
  }
  compare_repeats(noise);
}

// Two readings of a pair check each other even where the geometry has nothing to say.
void Surveyor::compare_repeats(const Noise& noise) {
  for (Index r = 1; r < network_.count(); ++r) {
    const Reading& a = network_[r - 1];
    const Reading& b = network_[r];
    if (a.i != b.i || a.j != b.j || survey_.standings[r] != Standing::unseen) continue;
    if (b.value - a.value > kGrowthGate * noise.sigma(a.value)) {
      survey_.standings[r - 1] = survey_.standings[r] = Standing::doubted;
      survey_.mends.insert(survey_.mends.end(), {{r - 1, b.value}, {r, a.value}});
    } else if (survey_.standings[r - 1] != Standing::doubted) {
      survey_.standings[r - 1] = survey_.standings[r] = Standing::good;
    }
  }
}

Flags Surveyor::find_unchecked(const Part& part, const Hypothesis& h) const {
  const Network& network = part.network;
  Indices supports(network.size(), 0);
  Flags repeated(network.count(), 0);
  for (Index r = 0, last = -1; r < network.count(); ++r) {
    if (h.out[r]) continue;
    if (last >= 0 && network[last].i == network[r].i && network[last].j == network[r].j) {
      repeated[last] = repeated[r] = 1;
    } else {
      ++supports[network[r].i];
      ++supports[network[r].j];
    }
    last = r;
  }
  // Without one of its dim + 1 readings, a point could as well be at its mirror image.
  Flags unchecked(network.count());
  for (Index r = 0; r < network.count(); ++r) {
    const bool bare = std::min(supports[network[r].i], supports[network[r].j]) <= survey_.dim + 1;
    unchecked[r] =
        static_cast<char>(!repeated[r] && (bare || h.redundancies[r] < kLeastRedundancy));
  }
  if (network.size() > kMostRelaxed) return unchecked;
  // A height counts when it changes a squared distance by more than the noise does.
  const double length = h.noise.length(h.noise.typical());
  const double blur = h.noise.sigma(h.noise.typical()) * (h.noise.squared() ? 1 : 2 * length);
  const Tolerance tolerance = h.noise.exact() ? h.noise.tolerance() : Tolerance(1, blur, 0);
  for (const auto& [i, j] : free_pairs(h.points, all_indices(network.size()), tolerance)) {
    for (const Link& link : network.between(i, j))
      unchecked[link.reading] = static_cast<char>(!repeated[link.reading]);
  }
  return unchecked;
}

// A minority of exact readings still proves a position; a minority of noisy ones does not.
void Surveyor::find_faulty(const Part& part, Explanation& explanation) {
  const Hypothesis& h = explanation.best;
  for (Index point = 0; point < part.network.size(); ++point) {
    const auto links = part.network.links(point);
    const auto flagged = [&](const Flags& flags) {
      return std::count_if(links.begin(), links.end(),
                           [&](const Link& l) { return flags[l.reading]; });
    };
    const Index blamed = flagged(h.out);
    if (2 * blamed <= links.size()) continue;
    survey_.faulty.push_back(part.points[point]);
    if (h.noise.negligible() && explanation.fixed[point] &&
        links.size() - blamed >= survey_.dim + 2)
      continue;
    survey_.lost.push_back(part.points[point]);
    explanation.fixed[point] = 0;
  }
  survey_.faulty = united(survey_.faulty, {});
  survey_.lost = united(survey_.lost, {});
}

// A coordinate costs the logarithm of how many of its own standard deviations its axis spans.
void Surveyor::add_cost(const Part& part, const Hypothesis& h, double fresh) {
  // An axis that is only noise still gains about 1.3 for each coordinate, by choosing its
  // direction.
  constexpr double kLeastCoordinateCost = 2.5;
  const Index n = part.network.size();
  const Vector extents = principal_axes(h.points).colwise().squaredNorm() / static_cast<double>(n);
  if (survey_.covered == 0) survey_.thinnest = extents[survey_.dim - 1];
  if (h.freedom < 1) {
    survey_.cost +=
        fresh * static_cast<double>(part.network.count()) * std::log(2 * h.noise.typical());
    return;
  }
  double cost = h.cost;
  const double share = h.freedom / h.redundancies.sum();
  for (Index r = 0; r < part.network.count(); ++r) {
    if (h.out[r]) continue;
    cost += (1 - share * h.redundancies[r]) * std::log(h.noise.sigma(h.values[r]));
    length_squares_ +=
        fresh * std::pow(h.noise.length(part.network[r].value) - h.noise.length(h.values[r]), 2);
  }
  const double length = h.noise.length(h.noise.typical());
  const double blur = h.noise.sigma(h.noise.typical()) * (h.noise.squared() ? 0.5 : length);
  const double degree = 2 * static_cast<double>(part.network.count()) / static_cast<double>(n);
  for (Index k = 0; k < std::min(survey_.dim, n - 1); ++k) {
    const double span = 4 * std::min(extents[k], length * length) * std::sqrt(degree) / blur;
    cost += static_cast<double>(n - 1 - k) * std::max(kLeastCoordinateCost, std::log(span));
  }
  survey_.cost += fresh * cost;
}

void Surveyor::absorb(const Part& part, const Explanation& found) {
  Explanation explanation = found;
  const Hypothesis& h = explanation.best;
  find_faulty(part, explanation);
  const Flags unchecked = find_unchecked(part, h);
  Index fresh = 0;
  for (Index r = 0; r < part.network.count(); ++r) {
    const Index whole = part.readings[r];
    Standing standing = unchecked[r] ? Standing::unchecked : Standing::good;
    if (h.out[r]) standing = explanation.doubted[r] ? Standing::doubted : Standing::wrong;
    Standing& known = survey_.standings[whole];
    if (known == Standing::unseen) {
      ++fresh;
      survey_.blamed += h.out[r];
    }
    // A later body may clear up what an earlier one left open, but does not overturn it.
    const bool open = known == Standing::unseen || known == Standing::unchecked ||
                      (known == Standing::doubted && standing == Standing::wrong);
    if (!open) continue;
    known = standing;
    survey_.values[whole] = h.values[r];
    survey_.variances[whole] = h.variances[r];
  }
  for (const Mend& mend : explanation.mends)
    survey_.mends.push_back({part.readings[mend.reading], mend.value});

  const double share = static_cast<double>(fresh) / static_cast<double>(part.network.count());
  const double freedom =
      std::min(h.freedom, static_cast<double>(part.network.count() - h.blamed()) -
                              free_coordinates(part.network.size(), survey_.dim));
  add_cost(part, h, share);
  if (freedom > survey_.freedom && survey_.noise.known() == h.noise.known())
    survey_.noise = h.noise;
  survey_.freedom += share * std::max(freedom, 0.0);
  survey_.squares += share * h.squares;
  survey_.covered += fresh;
  survey_.blurred = survey_.blurred || h.blurred();
  work_ += part.network.count();

  const Index fixed = std::count(explanation.fixed.begin(), explanation.fixed.end(), 1);
  if (fixed <= most_fixed_) return;
  most_fixed_ = fixed;
  survey_.points.setConstant(kNaN);
  for (Index point = 0; point < part.network.size(); ++point) {
    if (explanation.fixed[point]) survey_.points.row(part.points[point]) = h.points.row(point);
  }
}

Survey Surveyor::finish() {
  double count = 0;
  double sum = 0;
  double squares = 0;
  for (Index r = 0; r < network_.count(); ++r) {
    const Standing standing = survey_.standings[r];
    if (standing != Standing::good && standing != Standing::unchecked) continue;
    const double length = survey_.noise.length(network_[r].value);
    ++count;
    sum += length;
    squares += length * length;
  }
  count = std::max(count, 1.0);
  survey_.size = std::sqrt(squares / count);
  survey_.spread = std::sqrt(std::max(squares / count - (sum / count) * (sum / count), 0.0));
  survey_.misfit = survey_.freedom > 0 ? std::sqrt(length_squares_ / survey_.freedom) : 0;
  survey_.cost += static_cast<double>(network_.count() - survey_.covered) *
                  std::log(2 * survey_.noise.typical());
  // The log-odds against a third dimension, and against each beyond those that people measure in.
  constexpr double kAgainstThird = 2;
  constexpr double kAgainstHigher = 6;
  if (survey_.dim >= 3)
    survey_.cost += kAgainstThird + kAgainstHigher * static_cast<double>(survey_.dim - 3);
  survey_.troubled = united(survey_.troubled, {});
  return std::move(survey_);
}

}  // namespace

bool Survey::thin() const {
  // Noise alone gives an extra axis a mean square of about misfit * size.
  constexpr double kMargin = 10;
  const double length = noise.length(noise.typical());
  const double known = noise.sigma(noise.typical()) / (noise.squared() ? 2 * length : 1);
  return freedom < 1 || thinnest < kMargin * std::max(misfit, known) * size;
}

double Survey::freedom_in(Index allowed, Index n) const {
  return freedom - (free_coordinates(n, allowed) - free_coordinates(n, dim));
}

Survey survey_network(const Network& network, Index dim, const Noise& noise, Control& control) {
  Surveyor surveyor(network, dim, noise, control);
  if (surveyor.main_body() && !surveyor.blurred()) surveyor.other_bodies();
  return surveyor.finish();
}

}  // namespace edmfix::detail
