#include "search/search.hpp"

#include <map>
#include <set>

#include "exact/choose.hpp"
#include "exact/infer.hpp"
#include "model/effort.hpp"
#include "propose/moves.hpp"
#include "propose/releases.hpp"
#include "search/models.hpp"
#include "search/pool.hpp"
#include "search/scales.hpp"
#include "search/shape.hpp"

namespace edmfix::detail {
namespace {

// Whether the fit is so close that no richer model could gain.
bool at_floor(const Fit& fit) {
  const VarianceModel& variance = fit.variance;
  if (variance.exact()) {
    return fit.squares <= fit.freedom &&
           fit.freedom > std::min(3 * fit.blamed, 30 + fit.blamed / 2);
  }
  const bool as_stated = variance.stated() && fit.squares <= fit.freedom && variance.raised() == 1;
  // Noise that shrinks or grows is more than rounding at some distances, if not at a typical one.
  const bool as_rounded = variance.only_rounding() && !variance.curved() &&
                          variance.level() < 1.1 * variance.least_sigma(variance.typical());
  return fit.blamed == 0 && fit.freedom > 10 && (as_stated || as_rounded);
}

// Whether all but a few scattered readings fit to their last digit.
bool within_rounding(const Fit& fit) {
  return fit.variance.only_rounding() && 50 * fit.blamed < fit.count;
}

// The share of a typical distance that a richer model could yet explain; all of it, if the fit sets
// many readings aside.
double unexplained(const Fit& fit) {
  const VarianceModel& variance = fit.variance;
  if (fit.blames_many() || fit.score == -kInfinity) return 1;
  if (!variance.stated()) return variance.roughness();
  return variance.raised() > 1 ? std::max(variance.roughness(), kEffort.loose_fit) : 0;
}

// Tight clusters fit closely whether plain or squared, and only their short distances tell.
bool may_be_misread(const Fit& fit) {
  Index short_misfits = 0;
  for (Index r = 0; r < fit.network().count(); ++r)
    short_misfits += fit.out[r] && 2 * fit.network()[r].value < fit.variance.typical() ? 1 : 0;
  return !fit.variance.constant() || fit.freedom < 10 || short_misfits > 3;
}

class Search {
 public:
  Search(const Inquiry& inquiry, Budget& budget)
      : inquiry_(inquiry),
        network_(inquiry.network),
        options_(inquiry.options),
        models_(inquiry),
        may_scale_(inquiry.anchoring->fixes_a_length(measured_points(network_))),
        budget_(budget) {
    // Offsets that were asked for each point need not agree.
    const Index dim = inquiry.anchoring->known.cols();
    if (may_scale_ && options_.offsets != Offsets::per_point && options_.space != Space::sphere)
      models_.excess = common_excess(models_.problem_of({dim}), budget);
  }

  /// From the model that the options give, or the simplest.
  void begin();
  /// Until the leading models have been searched, and their neighbours tried.
  void run(bool concludes = true);
  /// With a model that a part of the network has shown. Returns whether the whole bears it out.
  bool follow(ModelKey key, const Fit& expected);
  /// After `run` or `follow`, whose effort is limited: on through the dimensions.
  void rise_while_in_doubt();
  ModelKey leader(bool any) const;
  const Fit& best(const ModelKey& key) const { return pools_.at(key).best(); }
  Outcome conclude();
  const Models& models() const { return models_; }

 private:
  bool allowed(const ModelKey& key) const;
  double price(const ModelKey& key) const { return allowed(key) ? 0 : kPriors.broken_option; }
  double score(const ModelKey& key) const { return best(key).score - price(key); }
  double allowance() const;
  Pool& pool(const ModelKey& key);
  void deepen(const ModelKey& key);
  bool try_exact_rank(const ModelKey& base);
  bool visit(const ModelKey& key, const ModelKey& from, bool afresh);
  bool promises_gain(const Fit& fit, const ModelKey& key, Budget& budget) const;
  bool try_scale(const ModelKey& from, bool misfits, bool may_be_far = true);
  bool try_effects(const ModelKey& from);
  bool try_arcs(const ModelKey& from);
  bool try_next_dimension(const ModelKey& from);
  bool try_far_dimensions(const ModelKey& from);
  bool try_neighbours(const ModelKey& from);
  bool hand_down(const ModelKey& from);
  Fit best_rough_fit();
  Contest contest_of(const ModelKey& key, bool with_others);

  const Inquiry& inquiry_;
  const Network& network_;
  const Options& options_;
  Models models_;
  /// Whether the known points can show a scale.
  bool may_scale_;
  Budget& budget_;
  std::map<ModelKey, Pool> pools_;
  /// Whether each model that was searched was cut short, and the scores from which the neighbours
  /// of each were tried, and the simpler models.
  std::map<ModelKey, bool> searched_;
  std::map<ModelKey, double> expanded_, handed_;
  std::set<std::pair<ModelKey, ModelKey>> visited_;
};

// With `dim` given, fewer dimensions are allowed only where they are exact: noise hides heights.
bool Search::allowed(const ModelKey& key) const {
  if (key.scaled ? options_.scale.has_value() : options_.free_scale) return false;
  // The anchors' biases, and the noise that a moment's readings share, belie no common offset.
  const bool biased = key.offsets == Offsets::per_point && options_.offsets == Offsets::common &&
                      (key.owners == Owners::anchors || models_.is_log());
  if (options_.squared.value_or(key.squared) != key.squared ||
      (options_.offsets.value_or(key.offsets) != key.offsets && !biased) ||
      options_.space.value_or(options_.dim ? Space::flat : key.space) != key.space) {
    return false;
  }
  if (!options_.dim || key.space != Space::flat) return true;
  const bool anchored = inquiry_.anchoring->any();
  if (key.dim == (anchored ? *options_.dim : std::min(*options_.dim, network_.size() - 1)))
    return true;
  const auto found = pools_.find(key);
  if (key.dim > *options_.dim || anchored || found == pools_.end() || found->second.empty())
    return false;
  // A fit in fewer dimensions must be exact by readings that would still be spare in all the
  // dimensions given. The readings of a point that coincides with another prove nothing.
  Flags copies(network_.size(), 0);
  for (Index r = 0; r < network_.count(); ++r)
    copies[network_[r].j] |= static_cast<char>(network_[r].value == 0);
  const Fit& fit = found->second.best();
  const Index degree = 2 * network_.count() / network_.size();
  const auto more = static_cast<double>(
      (*options_.dim - key.dim) * (network_.size() - key.dim - 1) + count_set(copies) * degree);
  return fit.variance.exact() &&
         (fit.blamed == 0 || fit.freedom - more > std::min(fit.blamed, kEffort.few_spare) + 0.5);
}

double Search::allowance() const {
  const auto n = static_cast<double>(network_.size());
  return kEffort.base + kEffort.per_point * n +
         kEffort.per_reading * static_cast<double>(network_.count()) +
         3 * square(n * static_cast<double>(options_.dim.value_or(0)));
}

// Each call renews the allowance, so that no model that fails starves the ones after it.
Pool& Search::pool(const ModelKey& key) {
  budget_.allow(allowance());
  const auto found = pools_.find(key);
  if (found != pools_.end()) return found->second;
  return pools_.try_emplace(key, models_.problem_of(key), budget_).first->second;
}

void Search::deepen(const ModelKey& key) {
  Pool& own = pool(key);
  // A search that was cut short may have used up its starts on mere glances.
  const bool resumed = searched_.count(key) > 0 && searched_[key];
  own.deepen(kEffort.starts + (resumed ? own.starts() : 0));
  searched_[key] = budget_.exhausted() && !own.confirmed();
}

ModelKey Search::leader(bool any) const {
  const ModelKey* top = nullptr;
  for (const auto& [key, pool] : pools_) {
    if (!pool.empty() && (any || allowed(key)) && (top == nullptr || score(key) > score(*top)))
      top = &key;
  }
  return top != nullptr ? *top : leader(true);
}

bool Search::try_exact_rank(const ModelKey& base) {
  const Problem problem = models_.problem_of(base);
  if (base.space != Space::flat || (problem.variance.stated() && !problem.variance.exact()))
    return false;
  Index most = std::min(options_.dim.value_or(kMostExactDim), network_.size() - 3);
  // Plain distances off a line are irrational, so if they are written coarsely they are rounded.
  const double typical = problem.variance.typical();
  if (problem.variance.rounding().step(typical) > problem.variance.floating_sigma(typical)) {
    most = std::min(most, base.squared ? std::max(kPhysicalDim, network_.size() / 4) : 1);
  }
  const auto rank = most < 1 ? std::nullopt
                             : exact_clique_rank(lengths_of(problem), most,
                                                 3 * problem.variance.tolerance().scan(), budget_);
  if (!rank) return false;
  const ModelKey key = base.in(*rank);
  pool(key).glance();
  if (best(key).variance.exact()) deepen(key);
  return at_floor(best(key)) && allowed(key);
}

void Search::begin() {
  const Space space = options_.space.value_or(inquiry_.space);
  const bool round = space == Space::sphere;
  const bool anchored = inquiry_.anchoring->any();
  ModelKey base{round ? 2 : options_.dim.value_or(2), options_.squared.value_or(false), space,
                options_.offsets.value_or(Offsets::none)};
  if (options_.free_scale) base.scaled = true;
  if (options_.free_scale && may_scale_)
    models_.unit = likeliest_scale(models_.problem_of(base), budget_);
  if (!round && !anchored) base.dim = std::min(base.dim, network_.size() - 1);
  for (const bool squared : allowed_readings(options_)) {
    if (!anchored && try_exact_rank({base.dim, squared, base.space, base.offsets})) return;
  }
  pool(base).glance();
  if (models_.excess > 0 && base.offsets == Offsets::none && !base.scaled)
    pool(base.with(Offsets::common)).glance();
}

// Starts a model from the fit of another, or afresh. Returns whether it takes the lead from that.
bool Search::visit(const ModelKey& key, const ModelKey& from, bool afresh) {
  if (!visited_.emplace(key, from).second) return false;
  Pool& own = pool(key);
  const bool unstarted = own.starts() == 0;
  if (key.squared == from.squared) {
    own.start_from(best(from), afresh && unstarted);
  } else if (unstarted) {
    own.glance();
  }
  return score(key) > score(from);
}

// A score test: one step shows whether the further unknowns find anything.
bool Search::promises_gain(const Fit& fit, const ModelKey& key, Budget& budget) const {
  const auto added =
      static_cast<double>(key.scaled != fit.model().scale_varies() ? 1
                          : key.owners == Owners::anchors          ? count_set(models_.anchors)
                          : key.offsets == Offsets::per_point      ? network_.size()
                                                                   : 1);
  if (fit.freedom + fit.blamed < added + 2) return false;
  // What the new unknowns would explain may have passed for moves, for the scatter of a still tag
  // or for blunders, or be masked by them.
  if (key.offsets == Offsets::per_point && key.scaled == fit.model().scale_varies() &&
      !models_.anchors.empty() && (!fit.problem.moved.empty() || fit.spreads.huddle.still()))
    return true;
  const std::vector<Strain> strains = strains_of(fit);
  for (Index point = 0; point < network_.size(); ++point) {
    const Index count = network_.links(point).size();
    if (strains[point].blamed >= std::max<Index>(3, count / 2) && 50 * count > network_.size())
      return true;
  }
  const bool masked = fit.blamed > 2 || unexplained(fit) >= kEffort.loose_fit;
  if (fit.freedom < 2 * kEffort.few_spare && masked) return true;
  // The anchors' offsets have a test of their own, and the tags are independent without them.
  const bool tags = key.offsets != fit.model().offsets() && key.offsets == Offsets::per_point &&
                    key.owners == Owners::all && models_.is_log();
  Problem problem = models_.problem_of(tags ? key.with(key.offsets, Owners::tags) : key);
  for (const Index point : fit.problem.moved) problem.hold(point, false);
  const double level = fit.squares / std::max(fit.freedom, 1.0);
  return 2 * Fitter(std::move(problem), budget).first_gain(fit) >
         std::min(level * (added + 3 * std::sqrt(2 * added) + 1), 0.7 * fit.squares);
}

// If the true scale is far from the one assumed, the fit is too poor to hint at the scale, or takes
// the known points to have moved. The scale is then sought afresh.
bool Search::try_scale(const ModelKey& from, bool misfits, bool may_be_far) {
  const ModelKey key = from.with_scale(true);
  if (!may_scale_ || from.scaled || visited_.count({key, from}) > 0) return false;
  const bool lost = may_be_far && (misfits || strains_known_points(best(from), budget_));
  if (!lost && !promises_gain(best(from), key, budget_)) return false;
  if (!models_.unit)
    models_.unit = lost ? likeliest_scale(models_.problem_of(key), budget_) : best(from).scale();
  return visit(key, from, lost);
}

bool Search::try_effects(const ModelKey& from) {
  std::vector<ModelKey> keys;
  if (within_rounding(best(from))) return false;
  if (from.offsets == Offsets::none) keys.push_back(from.with(Offsets::common));
  if (from.offsets != Offsets::per_point && !models_.anchors.empty())
    keys.push_back(from.with(Offsets::per_point, Owners::anchors));
  if (from.offsets != Offsets::per_point || from.owners == Owners::anchors)
    keys.push_back(from.with(Offsets::per_point));
  if (from.dim == 2 && from.space == Space::flat && inquiry_.anchoring->known.rows() == 0)
    keys.push_back({2, from.squared, Space::sphere, from.offsets, from.owners});
  // A flat map of a whole globe says little of it.
  const bool lost = unexplained(best(from)) >= kEffort.lost_fit;
  const auto afresh = [&](const ModelKey& key) { return lost && key.space != from.space; };
  Flags promising(keys.size());
  const auto test = [&](Index task, Budget& budget) {
    // The costliest come last in the list, and go first here.
    const std::size_t k = keys.size() - 1 - task;
    promising[k] =
        static_cast<char>(visited_.count({keys[k], from}) == 0 &&
                          (afresh(keys[k]) || promises_gain(best(from), keys[k], budget)));
  };
  budget_.share(count_of(keys), test, Budget::suits_a_thread(network_.count()));
  bool leads = false;
  for (std::size_t k = 0; k < keys.size(); ++k) {
    // Offsets for all points are tried on the best of the simpler models.
    const ModelKey& key = keys[k];
    if (!promising[k] || (leads && key.offsets == Offsets::per_point && key.owners == Owners::all))
      continue;
    leads = visit(key, from, afresh(key)) || leads;
    // Offsets that are too large to stand beside a scale may be all that was taken for one.
    if (key.scaled && !options_.free_scale && score(key) == -kInfinity)
      leads = visit(key.with_scale(false), from, true) || leads;
  }
  return leads;
}

// Arcs on a regular grid are partly exact as squares, which leads the search away from the plain
// plane, and so past the sphere.
bool Search::try_arcs(const ModelKey& from) {
  const ModelKey plane{2, false, Space::flat, options_.offsets.value_or(Offsets::none)};
  const ModelKey sphere{2, false, Space::sphere, plane.offsets};
  return from.squared && unexplained(best(from)) >= kEffort.loose_fit &&
         !inquiry_.anchoring->any() && pools_.count(plane) > 0 && visit(sphere, plane, true) &&
         score(sphere) > score(from);
}

// Offsets may have stood in for that dimension. They then vanish in it, and leave no score.
bool Search::try_next_dimension(const ModelKey& from) {
  const ModelKey key = from.in(from.dim + 1);
  if (visit(key, from, false)) return true;
  const ModelKey plain = key.with(options_.offsets.value_or(Offsets::none));
  return plain.offsets != key.offsets && score(key) == -kInfinity && visit(plain, key, false) &&
         score(plain) > score(from);
}

// In many dimensions each of the first few gains little, but cliques close only in the last.
bool Search::try_far_dimensions(const ModelKey& from) {
  const Index most = std::min(kEffort.noisy_dim, network_.size() - 2);
  const Lengths lengths = lengths_of(best(from).problem);
  const Flags none(network_.size(), 0);
  Random random;
  double least =
      best_seed(lengths, from.dim, none, random, budget_).log_chance - kPriors.negligible;
  Index likeliest = 0;
  for (Index dim = from.dim + 1; dim <= most; ++dim) {
    const Seed seed = best_seed(lengths, dim, none, random, budget_);
    if (seed.points.empty()) break;
    if (seed.log_chance < least) std::tie(least, likeliest) = std::pair(seed.log_chance, dim);
  }
  if (likeliest == 0 || pools_.count(from.in(likeliest)) > 0) return false;
  pool(from.in(likeliest)).glance();
  return score(from.in(likeliest)) > score(from);
}

// The climb through the dimensions may have stopped short of the last, for want of effort. That
// one's few long strides would then pass for blunders, though they break no triangle.
void Search::rise_while_in_doubt() {
  for (ModelKey top = leader(true); top.dim > kPhysicalDim && top.dim < 2 * kEffort.noisy_dim;
       top = leader(true)) {
    const ModelKey above = top.in(top.dim + 1);
    const Fit& fit = best(top);
    if (!allowed(above) || pools_.count(above) > 0 || at_floor(fit) ||
        count_set(breaking_triangles(fit)) == count_set(fit.out) || is_own_shape(fit, budget_) ||
        !try_next_dimension(top))
      return;
    hand_down(leader(true));
  }
}

// Returns at the first model that takes the lead, so that its own neighbours are tried next.
bool Search::try_neighbours(const ModelKey& from) {
  const auto fit = [&]() -> const Fit& { return best(from); };
  const bool flat = from.space == Space::flat;
  // Known points have coordinates in one dimension only, and a fit in another would ignore them.
  const bool free = flat && inquiry_.anchoring->known.rows() == 0;
  const bool doubts = fit().blamed > 0 || unexplained(fit()) >= kEffort.loose_fit;
  const bool open = !options_.dim || from.dim != options_.dim;
  if (free && from.dim > 1 && (open || fit().variance.roughness() < 1e-4) && fit().thin() &&
      visit(from.in(from.dim - 1), from, false)) {
    return true;
  }
  if ((!at_floor(fit()) || !fit().problem.moved.empty()) &&
      try_scale(from, unexplained(fit()) >= kEffort.loose_fit))
    return true;
  if (at_floor(fit())) return false;
  // A wide network has shown its dimension on a part, and many more would cost it dearly.
  const Index most = std::min(
      pool(from).wide() ? kPhysicalDim : std::max(kEffort.noisy_dim, options_.dim.value_or(0) + 1),
      network_.size() - 1);
  const bool rises =
      free && from.dim < most && (open || doubts) && fit().freedom + fit().blamed > 0.5;
  if (rises && from.dim < kPhysicalDim &&
      visit(from.in(from.dim + 1), from, unexplained(fit()) >= kEffort.loose_fit))
    return true;
  ModelKey other = from;
  other.squared = !from.squared;
  if ((unexplained(fit()) >= kEffort.lost_fit || (!options_.squared && may_be_misread(fit()))) &&
      pools_.count(other) == 0 && visit(other, from, true)) {
    return true;
  }
  // Squares in space fit the plane as badly as plain distances do.
  if (rises && from.dim < kPhysicalDim && unexplained(fit()) >= kEffort.lost_fit &&
      pools_.count(other) > 0 && visit(other.in(from.dim + 1), other, true) &&
      score(other.in(from.dim + 1)) > score(from)) {
    return true;
  }
  // No effect and no further dimension rescues a fit that most readings miss.
  if (2 * fit().blamed > fit().count || fit().score == -kInfinity) return false;
  if (from.dim == kPhysicalDim && free &&
      (unexplained(fit()) >= kEffort.loose_fit || fit().freedom < kEffort.few_spare ||
       (pools_.count(from.in(2)) > 0 &&
        best(from.in(2)).variance.level() < 5 * fit().variance.level()))) {
    // Offsets and curvature can stand in for heights.
    const ModelKey below = from.in(2);
    if (pools_.count(below) > 0 && try_effects(below) && score(leader(true)) > score(from))
      return true;
  }
  if (try_effects(from)) return true;
  if (!rises || from.dim < kPhysicalDim) return false;
  // A point that leaves the space spoils more readings than it takes to place it.
  if (within_rounding(fit()) && fit().blamed <= static_cast<double>(from.dim)) return false;
  if (try_next_dimension(from)) return true;
  // Readings that fit closely have found their dimension, however many others are out.
  if (unexplained(fit()) < kEffort.lost_fit || fit().variance.roughness() < kEffort.loose_fit ||
      pool(from).wide()) {
    return false;
  }
  return try_far_dimensions(from) || (pools_.count(other) > 0 && try_far_dimensions(other));
}

// A richer model may lead only because its search came upon a better layout. So the simpler ones
// start from that too. Returns whether one of them has gained, and is to be searched again.
bool Search::hand_down(const ModelKey& from) {
  const auto [last, first] = handed_.try_emplace(from, best(from).score);
  if (!first && !(best(from).score > last->second + kPriors.negligible)) return false;
  last->second = best(from).score;
  std::vector<ModelKey> keys;
  if (from.offsets != options_.offsets.value_or(Offsets::none) && from.offsets != Offsets::none)
    keys.push_back(from.with(options_.offsets.value_or(Offsets::none)));
  if (from.offsets == Offsets::per_point && from.owners == Owners::all && !models_.anchors.empty())
    keys.push_back(from.with(Offsets::per_point, Owners::tags));
  // With an offset, squares pass roughly for plain distances, and those for squares.
  if (from.offsets != Offsets::none && !options_.offsets && !options_.squared &&
      from.space == Space::flat && !inquiry_.anchoring->any() &&
      unexplained(best(from)) >= kEffort.loose_fit) {
    keys.push_back({from.dim, !from.squared});
  }
  if (from.scaled && !options_.free_scale) {
    keys.push_back(from.with_scale(false));
    // Where the tags keep to a small area, the anchors' biases pass for a scale.
    const bool own = from.offsets == Offsets::per_point;
    if ((!own || from.owners == Owners::tags) && !models_.anchors.empty())
      keys.push_back(keys.back().with(Offsets::per_point, own ? Owners::all : Owners::anchors));
  }
  if (from.space != options_.space.value_or(Space::flat)) keys.push_back(from.in(2));
  const Pool& own = pools_.at(from);
  if (from.dim > options_.dim.value_or(2) && !inquiry_.anchoring->any() && !own.wide() &&
      (!own.trilaterated() || own.best().thin()) && !at_floor(own.best())) {
    keys.push_back(from.in(from.dim - 1));
  }
  bool gained = false;
  for (const ModelKey& key : keys) {
    const double before = pool(key).empty() ? -kInfinity : best(key).score;
    pool(key).start_from(best(from));
    // A bias takes up much of a known point's move.
    if (key.offsets == Offsets::none && from.offsets != Offsets::none && searched_.count(key) == 0)
      pool(key).release_likeliest();
    // A known point that has moved may be all that was taken for a scale.
    if (key.scaled != from.scaled && !best(from).problem.moved.empty() && searched_.count(key) == 0)
      deepen(key);
    if (!(best(key).score > before + kEffort.worthwhile)) continue;
    searched_.erase(key);
    gained = true;
  }
  return gained;
}

void Search::run(bool concludes) {
  const double limit = budget_.spent() + kEffort.models * allowance();
  const auto step = [&](const ModelKey& key) {
    // A fit that is merely unfinished would send the search to other models for nothing. But what
    // the anchors' biases leave over would be searched at length as their moves.
    const bool ripe = searched_.count(key) > 0;
    const auto before = expanded_.find(key);
    const bool stale =
        before == expanded_.end() || best(key).score > before->second + kPriors.negligible;
    if (stale &&
        (ripe || unexplained(best(key)) >= kEffort.lost_fit || key.dim > kPhysicalDim ||
         key.owners == Owners::anchors || models_.is_log() ||
         (unexplained(best(key)) >= kEffort.loose_fit && !models_.anchors.empty())) &&
        budget_.spent() < 2 * limit) {
      if (before != expanded_.end()) {
        for (auto v = visited_.begin(); v != visited_.end();)
          v = v->second.tied() == key.tied() ? visited_.erase(v) : std::next(v);
        expanded_.erase(before);
      }
      if (!try_neighbours(key)) expanded_[key] = best(key).score;
      return true;
    }
    if (!ripe) deepen(key);
    return !ripe;
  };
  // A fit that is trapped in a fold looks like one that needs a further dimension.
  const auto contends = [&](const ModelKey& key, const ModelKey& top) {
    const Pool& ahead = pools_.at(top);
    const bool simpler = key.squared == top.squared && key.space == Space::flat &&
                         key.offsets <= top.offsets && key.dim <= top.dim;
    const bool doubtful = !ahead.trilaterated() || ahead.best().thin() ||
                          unexplained(ahead.best()) >= kEffort.loose_fit;
    // Nor can a fold be the reason where each point has very many readings.
    const bool dense = network_.count() > 6 * top.dim * network_.size() || ahead.trilaterated();
    // With few readings to spare, one start says little of a model.
    const bool open = ahead.best().freedom < kEffort.few_spare / 3 && key.dim <= kPhysicalDim &&
                      key.offsets == Offsets::none && key.space == Space::flat &&
                      (ahead.best().blamed > 0 || unexplained(ahead.best()) >= kEffort.loose_fit);
    // Heights pass for an offset, and heights and blunders mask each other.
    const bool masked = key.tied() == top.in(kPhysicalDim).with(key.offsets, key.owners).tied() &&
                        key.offsets <= top.offsets && top.dim == 2 && allowed(key) &&
                        (key.offsets < top.offsets ||
                         (ahead.best().blamed > 0 && ahead.best().freedom < 3 * kEffort.few_spare));
    const bool tighter = key.dim <= kPhysicalDim &&
                         unexplained(ahead.best()) >= kEffort.loose_fit &&
                         best(key).freedom > 0.5 &&
                         best(key).variance.roughness() < 0.7 * ahead.best().variance.roughness();
    // A fit at its floor leaves nothing to gain, unless it is loose enough to bend to any readings.
    const bool beaten = at_floor(ahead.best()) && (ahead.trilaterated() || key.dim == top.dim);
    const double reach =
        (key.dim > top.dim || key.offsets > top.offsets ? 1 : 2) * kPriors.negligible;
    return score(key) > score(top) - reach || tighter || open || masked ||
           (simpler && doubtful && key.dim > 1 && !beaten &&
            (unexplained(best(key)) < kEffort.lost_fit || !dense));
  };
  for (bool more = true, extended = false; more;) {
    const ModelKey top = leader(true);
    if (try_arcs(top)) continue;
    // One fit in many dimensions costs more than a whole allowance.
    const bool affordable = top.dim <= kPhysicalDim || budget_.spent() < 2 * limit;
    if (step(top) || (affordable && hand_down(top))) continue;
    const ModelKey own = leader(false);
    if (searched_.count(own) == 0 && (concludes || contends(own, top))) {
      deepen(own);
      continue;
    }
    // The effort may not reach all that contend, so the plainest go first. Points in the plane or
    // in space, with no effects, are started more than once in any case. And a fit that has a vote
    // before any search is searched.
    const auto rank = [](const ModelKey& key) { return std::pair(key.space, key.offsets); };
    std::optional<ModelKey> next;
    for (const auto& [key, pool] : pools_) {
      if (pool.empty()) continue;
      const bool plain = key.space == Space::flat && key.offsets == Offsets::none;
      const bool votes = score(key) > score(top) - kPriors.negligible;
      const bool owed =
          (plain || votes) && key.dim <= kPhysicalDim && pool.starts() < 2 && !pool.wide();
      if (searched_.count(key) == 0 && (budget_.spent() < limit || owed) &&
          (!next || rank(key) < rank(*next)) && contends(key, top)) {
        next = key;
      }
    }
    more = next.has_value();
    if (next) {
      deepen(*next);
      hand_down(*next);
    }
    if (more || pools_.at(top).wide() || std::exchange(extended, true)) continue;
    // The model that has won is worth a second allowance, and so is the one that is reported.
    more = true;
    if (searched_[top] && affordable) deepen(top);
    if (concludes && own.tied() != top.tied() && searched_[own] && budget_.spent() < 2 * limit)
      deepen(own);
  }
}

bool Search::follow(ModelKey key, const Fit& expected) {
  if (inquiry_.anchoring->any() && key.space == Space::flat)
    key.dim = options_.dim.value_or(key.dim);
  if (models_.anchors.empty() && key.owners != Owners::all)
    key = key.with(options_.offsets.value_or(Offsets::none));
  if (key.scaled) {
    const bool shown =
        expected.problem.anchoring->fixes_a_length(measured_points(expected.network()));
    models_.unit = shown ? expected.scale() : likeliest_scale(models_.problem_of(key), budget_);
  }
  pool(key).glance();
  const double typical = expected.variance.typical();
  const auto share = [](const Fit& fit) { return (fit.blamed + 1) / fit.count; };
  const auto bears_out = [&](const Fit& fit) {
    return fit.score > -kInfinity &&
           fit.variance.sigma(typical) <= 2 * expected.variance.sigma(typical) &&
           fit.variance.raised() < kPriors.contradicted_level * expected.variance.raised() &&
           share(fit) < 0.03 + 2 * share(expected);
  };
  // A part with all the known points would have shown a scale that is far off, and a large one any.
  const auto known = [](const Fit& fit) {
    return fit.problem.anchoring->known.array().isFinite().count();
  };
  const bool log = models_.is_log();
  const bool unseen = known(expected) < known(best(key));
  const bool rescaled =
      (unseen || !network_.large() || !log) && try_scale(key, !bears_out(best(key)), unseen);
  key.scaled = key.scaled || rescaled;
  // A fold would pass for an effect, so folds are searched first. Under anchors the effects come
  // first: tags cannot fold, and a bias would pass for a move, unless the part has shown one.
  if (!log || !expected.problem.moved.empty()) deepen(key);
  if (rescaled) hand_down(key);
  // A part is too small to show every effect, and can be flatter than the whole.
  for (ModelKey from = key; !at_floor(best(from)) && !network_.large() &&
                            (log || !budget_.exhausted()) && try_effects(from);)
    from = leader(true);
  if (!options_.dim && key.dim == 2 && key.space == Space::flat && best(key).blamed > 0 &&
      !pool(key).wide() && !log) {
    visit(key.in(kPhysicalDim), key, false);
  }
  for (const bool any : {true, false}) {
    while (searched_.count(leader(any)) == 0) {
      deepen(leader(any));
      if (!log && leader(any).tied() != key.tied()) hand_down(leader(any));
      // Effects that were missing on the way here may be all that was taken for a scale. A large
      // network leaves that to its part, as it does the effects.
      for (const auto& [other, pool] : pools_) {
        if (other.scaled && !pool.empty() && !network_.large() &&
            score(other) > score(leader(true)) - kPriors.negligible)
          hand_down(other);
      }
    }
  }
  return bears_out(best(leader(true)));
}

Contest Search::contest_of(const ModelKey& key, bool with_others) {
  Pool::Entry& first = pools_.at(key).entries()[0];
  Contest contest{{}, std::move(first.rivals), first.body, {}};
  if (searched_[key]) contest.unsearched = pools_.at(key).signs_of_a_fold();
  // A rival that gained locally, but not in the whole network, counts as no better than the best
  // fit. If it gained much, the search has not settled the points that it moves,
  // nor their loose neighbours.
  for (Rival& rival : contest.rivals) {
    if (rival.gain > kPriors.negligible) {
      contest.unsearched.resize(network_.size(), 0);
      for (const Shift& shift : rival.shifts) {
        contest.unsearched[shift.point] = 1;
        for (const Link& link : network_.links(shift.point))
          contest.unsearched[link.point] |=
              static_cast<char>(!network_.dwarfs(link.point, shift.point) &&
                                !first.body[link.point] && !first.fit.crowded(link.point));
      }
    }
    rival.gain = std::min(rival.gain, 0.0);
    rival.moved = first.fit.problem.moved;
    rival.scaled = key.scaled;
  }
  for (auto& [other, pool] : pools_) {
    for (const Pool::Entry& entry : pool.entries()) {
      const double gain = entry.fit.score - price(other) - score(key);
      if (&entry == &first || !(gain > -kPriors.negligible) || (gain > 0 && !with_others)) continue;
      contest.rivals.push_back(rival_of(first.fit, entry.fit, first.body));
      contest.rivals.back().gain = std::min(gain, 0.0);
    }
  }
  return contest;
}

// The best fit that takes a table's own shape for noise. Further dimensions would hold more of that
// shape, but only for the points at hand.
Fit Search::best_rough_fit() {
  const Index most = std::max(options_.dim.value_or(0), kPhysicalDim);
  std::optional<Fit> top;
  for (const auto& [key, pool] : pools_) {
    if (pool.empty() || !allowed(key) || key.dim > most) continue;
    Fit fit = taking_shape_for_noise(pool.best(), budget_);
    if (!top || fit.score > top->score) top = std::move(fit);
  }
  return top ? std::move(*top) : taking_shape_for_noise(best(leader(false)), budget_);
}

Outcome Search::conclude() {
  // Only the best model of all can show that the table has a shape which no model holds.
  if (is_own_shape(best(leader(true)), budget_)) return {{best_rough_fit(), {}, {}, {}, true}, {}};
  pool(leader(false)).seek_other_layouts();
  for (const bool any : {false, true}) {
    while (!pool(leader(any)).entries()[0].heard) pool(leader(any)).hear_rivals();
  }
  const ModelKey own = leader(false);
  const ModelKey top = leader(true);
  Outcome outcome{contest_of(own, true), {}};
  if (top.tied() != own.tied()) {
    outcome.other = contest_of(top, false);
    outcome.other->best = std::move(pools_.at(top).entries()[0].fit);
  }
  outcome.allowed.best = std::move(pools_.at(own).entries()[0].fit);
  return outcome;
}

// A well-connected part that is large enough to show the model.
Part telling_part(const Network& network, Index size) {
  Index centre = 0;
  for (Index point = 0; point < network.size(); ++point) {
    if (network.links(point).size() > network.links(centre).size()) centre = point;
  }
  const Index degree = 2 * network.count() / network.size();
  if (const Network::Links tags = network.links(centre); tags.size() > 3 * size) {
    // Under anchors, tags that follow each other in a log stand in one place.
    Indices points{centre};
    for (const Index k : spread_sample(tags.size(), size)) points.push_back(tags.first[k].point);
    if (3 * degree <= network.size() && tags.size() > 4 * degree)
      return part_of(network, neighbourhood(network, points, size + degree));
  }
  if (3 * degree > network.size()) return part_of(network, spread_sample(network.size(), size / 2));
  return part_of(network, neighbourhood(network, {centre}, size));
}

// A large network takes its model from a small part. A very large log takes its model from a
// middle-sized part, which can show the anchors' effects, and starts that part from a small one.
void explain(const Inquiry& inquiry, Search& whole, bool concludes, Budget& budget) {
  const Network& network = inquiry.network;
  const Index dim = inquiry.options.dim.value_or(kPhysicalDim);
  if (network.size() > 3 * kEffort.patch_size(dim) / 2 ||
      (network.count() > 2500 && network.size() > 4 * dim + 32)) {
    const bool staged = network.large() && whole.models().is_log();
    const Part part = telling_part(
        network, staged ? kEffort.sampled : std::max(kEffort.patch_size(dim), 8 * dim + 16));
    const Inquiry smaller{part.network,
                          inquiry.options,
                          std::make_shared<Anchoring>(inquiry.anchoring->among(part.points)),
                          inquiry.noise,
                          {},
                          inquiry.space};
    Search sample(smaller, budget);
    if (part.network.count() > 0) {
      if (staged && !part.network.large()) {
        explain(smaller, sample, false, budget);
      } else {
        sample.begin();
        sample.run(false);
      }
      const ModelKey key = sample.leader(false);
      const Fit& expected = sample.best(key);
      if (expected.freedom > 20 && key.tied() == sample.leader(true).tied() &&
          whole.follow(key, expected)) {
        return;
      }
    }
  }
  whole.begin();
  whole.run(concludes);
}

}  // namespace

Inquiry inquiry_into(const Measurements& measurements, double epsilon, const Options& options,
                     Anchoring anchoring) {
  Inquiry inquiry{
      measurements.network(), options, std::make_shared<Anchoring>(std::move(anchoring)), {}};
  for (const bool squared : {false, true}) {
    const VarianceModel variance(measurements.readings.network, squared, epsilon, options,
                                 measurements.repeats ? measurements.repeats->scatter : Scatter());
    inquiry.noise[squared ? 1 : 0] = variance.exact() ? variance.holding_level() : variance;
  }
  return inquiry;
}

double score_near(const Inquiry& inquiry, const Matrix& points, bool squared, Flags out,
                  Budget& budget) {
  Fitter fitter(Models(inquiry).problem_of({points.cols(), squared}), budget);
  Fit fit = fitter.review({points, {}}, std::move(out));
  Fitter(fit.problem, budget).settle(fit);
  return fit.score;
}

Outcome search(const Inquiry& inquiry, Budget& budget) {
  Search whole(inquiry, budget);
  explain(inquiry, whole, true, budget);
  whole.rise_while_in_doubt();
  return whole.conclude();
}

}  // namespace edmfix::detail
