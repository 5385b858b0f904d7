#include "measured/explain.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <deque>

#include "measured/fixity.hpp"
#include "measured/relax.hpp"

namespace edmfix::detail {
namespace {

// An account stands against the best one unless that is e^4, about 55, times as likely.
constexpr double kRivalOdds = 4;
// With this few spare readings, first-order reasoning about rivals fails and all are tried.
constexpr double kScarce = 8;
// With this many, a blunder cannot hide by inflating the noise level.
constexpr double kPlenty = 100;
// Past this many blamed readings, or this many refits in search of rivals, each blamed reading is
// weighed at its own two points only.
constexpr Index kMostBlamed = 40;
constexpr Index kMostRefits = 400;
// A larger network gets few starts: each is costly, and none is bent by a single blunder.
constexpr Index kManyReadings = 5000;
constexpr int kFewStarts = 3;
constexpr int kMostStarts = 10;
// A noise level above this share of the distances is more than an instrument's.
constexpr double kLoose = 0.03;

class Search {
 public:
  Search(const Network& network, Index dim, const Noise& noise, Control& control)
      : network_(network),
        dim_(dim),
        noise_(noise),
        control_(control),
        snooper_(network, control) {}

  void try_starts(const std::optional<Matrix>& first);
  void unmask();
  void seek_rivals();
  Explanation conclude();

 private:
  bool small() const { return network_.size() * dim_ <= kMostDenseUnknowns; }
  const Hypothesis& best() const { return pool_[best_]; }
  double gate(const Hypothesis& h) const { return std::min(h.gate, 2 * kGrowthGate); }
  bool same_value(const Hypothesis& a, const Hypothesis& b, Index reading) const;
  bool same(const Hypothesis& a, const Hypothesis& b) const;
  double merit(const Hypothesis& h) const;
  bool rivals_best(const Hypothesis& h) const;
  void add(Hypothesis h);
  std::optional<Matrix> grown_start(int attempt);
  std::optional<Matrix> start_for(int attempt, const std::optional<Matrix>& first);
  bool needs_second_opinion(bool from_growth) const;
  void reseat(Hypothesis& h);
  void move(Hypothesis& h, Index point, const Position& position) const;
  Indices blamed_points(const Hypothesis& h) const;
  void expand(const Hypothesis& h);
  void doubt_locally(Explanation& result);

  const Network& network_;
  Index dim_;
  Noise noise_;
  Control& control_;
  Snooper snooper_;
  std::deque<Hypothesis> pool_;  // references into it stay valid while it grows
  std::size_t best_ = 0;
  int confirmations_ = 0;
  Index refits_ = 0;
  bool rivals_known_ = false;
  Random random_{7};
};

bool Search::same_value(const Hypothesis& a, const Hypothesis& b, Index r) const {
  const double spread = std::pow(a.noise.sigma(a.values[r]), 2) + a.variances[r];
  return std::abs(a.values[r] - b.values[r]) <= kGrowthGate * std::sqrt(spread);
}

bool Search::same(const Hypothesis& a, const Hypothesis& b) const {
  if (a.out != b.out || std::abs(a.surprise - b.surprise) > 1 + 0.01 * a.freedom) return false;
  for (Index r = 0; r < network_.count(); ++r) {
    if (a.out[r] && !same_value(a, b, r)) return false;
  }
  return true;
}

// Lower is better. Among exact accounts only the count of errors matters.
double Search::merit(const Hypothesis& h) const {
  if (!noise_.exact()) return h.cost;
  const bool fits = h.squares <= h.gate * h.gate * (h.freedom + 1);
  return fits ? static_cast<double>(h.blamed()) : kInfinity;
}

bool Search::rivals_best(const Hypothesis& h) const {
  if (noise_.exact()) return merit(h) <= merit(best()) && merit(h) < kInfinity;
  // One that only adds or drops a borderline reading is no other account.
  bool adds = false;
  bool drops = false;
  for (Index r = 0; r < network_.count(); ++r) {
    adds = adds || h.out[r] > best().out[r];
    drops = drops || h.out[r] < best().out[r];
  }
  return adds == drops && h.surprise < best().surprise + kRivalOdds;
}

void Search::add(Hypothesis h) {
  for (const Hypothesis& known : pool_) {
    if (same(known, h)) return;
  }
  pool_.push_back(std::move(h));
  if (merit(pool_.back()) < merit(best())) best_ = pool_.size() - 1;
}

std::optional<Matrix> Search::grown_start(int attempt) {
  // The level may have been guessed too high, from cliques that hold blunders, or too low.
  constexpr std::array<double, 4> kFactors{1, 0.25, 3, 0.05};
  const double raised = pool_.empty() ? 1 : best().noise.raised() / noise_.raised();
  const Noise noise =
      growth_noise(noise_).widened(noise_.known() ? raised : kFactors.at(attempt % 4));
  const Seed seed = best_seed(network_, dim_, noise, kGrowthGate, random_);
  Body body = Grower(network_, dim_, control_).grow(seed, noise, kGrowthGate);
  if (body.points.rows() < network_.size()) return std::nullopt;
  return std::move(body.points);
}

void Search::move(Hypothesis& h, Index point, const Position& position) const {
  h.points.row(point) = position.point;
  for (const Link& link : network_.links(point)) h.out[link.reading] = 0;
  for (const Index reading : position.misses) h.out[reading] = 1;
}

Indices Search::blamed_points(const Hypothesis& h) const {
  Indices points;
  for (Index point = 0; point < network_.size(); ++point) {
    const auto links = network_.links(point);
    const auto is_out = [&](const Link& link) { return h.out[link.reading] != 0; };
    if (std::any_of(links.begin(), links.end(), is_out)) points.push_back(point);
  }
  return points;
}

// A point on the wrong side of its neighbours cannot cross by small steps; it is placed anew.
void Search::reseat(Hypothesis& h) {
  constexpr int kMostSweeps = 4;
  for (int sweep = 0; sweep < kMostSweeps; ++sweep) {
    Hypothesis moved = h;
    const double limit = gate(h);
    Placer placer(dim_, h.noise, limit);
    bool any = false;
    for (Index point = 0; point < network_.size(); ++point) {
      double loss = 0;
      for (const Link& link : network_.links(point)) {
        const double value = network_[link.reading].value;
        const double fitted =
            h.noise.entry((moved.points.row(point) - moved.points.row(link.point)).squaredNorm());
        loss += std::pow(std::min(limit, std::abs(value - fitted) / h.noise.sigma(value)), 2);
      }
      // No more than its share of the misfit: the point sits well.
      const auto share = static_cast<double>(network_.links(point).size());
      if (loss <= (noise_.exact() ? 1 : 1.2 * share)) continue;
      control_.poll();
      const Position position = placer.place(ties_at(network_, moved.points, h.noise, point))[0];
      if (position.loss > loss - placer.margin() / 2) continue;
      move(moved, point, position);
      any = true;
    }
    if (!any) return;
    snooper_.settle(moved);
    if (!(merit(moved) < merit(h))) return;
    h = std::move(moved);
  }
}

// Growth and relaxation take turns, as far as the network's size and gaps allow each.
std::optional<Matrix> Search::start_for(int attempt, const std::optional<Matrix>& first) {
  if (attempt == 0 && first) return first;
  if (attempt % 4 != 0 && (first || network_.complete() || small())) {
    if (std::optional<Matrix> grown = grown_start(attempt - 1 - attempt / 4)) return grown;
  }
  if (first && (!small() || noise_.exact())) return std::nullopt;
  return relaxed_points(network_, dim_, noise_, attempt, control_);
}

bool Search::needs_second_opinion(bool from_growth) const {
  const Hypothesis& h = best();
  if (h.blurred()) return false;
  const double level = h.noise.sigma(noise_.typical());
  // Where a full table misfits widely, the dimension is at fault and not the start.
  const bool loose = level > kLoose * noise_.typical();
  if (loose && network_.complete() && h.freedom > 2 * kPlenty && h.blamed() == 0) return false;

  // A fit as good as the cliques promised stands alone if it has enough readings to spare.
  const bool as_promised =
      level <= 2 * noise_.sigma(noise_.typical()) && h.squares <= 2 * h.freedom + kScarce;
  const auto blamed = static_cast<double>(h.blamed());
  const double enough = noise_.exact() ? kScarce + 2 * blamed : 2 * kScarce + kPlenty / 2 * blamed;
  const bool unfolded = from_growth || network_.complete() || h.noise.negligible();
  if (unfolded && as_promised && h.freedom >= enough) return false;
  return confirmations_ < (h.freedom <= kScarce || !as_promised ? 3 : 2);
}

void Search::try_starts(const std::optional<Matrix>& first) {
  const double spare =
      static_cast<double>(network_.count()) - free_coordinates(network_.size(), dim_);
  const bool large = (network_.complete() && spare > 3 * kPlenty) ||
                     network_.count() > kManyReadings || (first && !small());
  for (int attempt = 0; attempt < (large ? kFewStarts : kMostStarts); ++attempt) {
    std::optional<Matrix> start = start_for(attempt, first);
    if (!start) continue;
    Hypothesis h = snooper_.from_start(std::move(*start), noise_);
    if (!h.blurred()) reseat(h);
    const bool again = !pool_.empty() && same(best(), h);
    const std::size_t before = best_;
    add(std::move(h));
    if (best_ != before) confirmations_ = 0;
    if (again || confirmations_ == 0) ++confirmations_;
    if (!needs_second_opinion(first.has_value())) return;
  }
}

// Takes out the worst readings whether or not they stand out, and sees which stay out.
void Search::unmask() {
  constexpr int kDepth = 4;
  if (noise_.known() || !small() || best().freedom > kPlenty) return;
  Hypothesis h = best();
  for (int depth = 0; depth < kDepth && h.freedom > 2 + depth; ++depth) {
    Index worst = -1;
    for (Index r = 0; r < network_.count(); ++r) {
      if (!h.out[r] && (worst < 0 || h.scores[r] > h.scores[worst])) worst = r;
    }
    h.out[worst] = 1;
    snooper_.evaluate(h);
    if (h.scores[worst] <= h.gate) continue;
    Hypothesis settled = h;
    snooper_.settle(settled);
    add(std::move(settled));
  }
}

void Search::expand(const Hypothesis& h) {
  // A substitute that absorbs less than this cannot leave a fit nearly as good.
  constexpr double kLeastShare = 0.4;
  const auto keep = [&](Hypothesis other) {
    // A refit of more coordinates than a few dozen counts as several.
    constexpr Index kCheapUnknowns = 50;
    refits_ += 1 + h.points.size() * h.points.size() / (kCheapUnknowns * kCheapUnknowns);
    if (refits_ > kMostRefits) return;
    snooper_.evaluate(other);
    if (merit(other) < merit(best())) snooper_.settle(other);
    if (merit(other) < merit(best()) || rivals_best(other)) add(std::move(other));
  };
  const bool scarce = h.freedom <= kScarce;
  for (Index r = 0; r < network_.count(); ++r) {
    // A reading that its neighbours predict better than it measures is far from any substitute.
    const bool loose = 2 * h.variances[r] > std::pow(h.noise.sigma(h.values[r]), 2);
    if (!h.out[r] || !(scarce || loose)) continue;
    for (const auto& [share, other] : snooper_.substitutes(h, r)) {
      if (share < kLeastShare && !(scarce && &h == &best())) break;
      Hypothesis swapped = h;
      std::swap(swapped.out[r], swapped.out[other]);
      keep(swapped);
      if (!scarce || noise_.exact() || refits_ > kMostRefits) continue;
      swapped.points = relaxed_points(network_, dim_, h.noise, 1, control_, &swapped.out);
      keep(std::move(swapped));
    }
  }
  // The neighbours can give way a little, which a placement among fixed anchors does not see.
  const Noise lenient = h.noise.widened(noise_.exact() || h.freedom > kPlenty ? 1 : 2);
  Placer placer(dim_, lenient, gate(h));
  for (const Index point : blamed_points(h)) {
    for (const Position& position : placer.place(ties_at(network_, h.points, lenient, point))) {
      if (placer.near(position.point, h.points.row(point))) continue;
      Hypothesis moved = h;
      move(moved, point, position);
      keep(std::move(moved));
    }
  }
}

void Search::seek_rivals() {
  if (!small() || best().blamed() > kMostBlamed || merit(best()) == kInfinity || best().blurred())
    return;
  for (std::size_t k = 0; k < pool_.size() && refits_ < kMostRefits; ++k) {
    if (k == best_ || rivals_best(pool_[k])) expand(pool_[k]);
  }
  rivals_known_ = refits_ < kMostRefits;
}

void Search::doubt_locally(Explanation& result) {
  const Hypothesis& h = best();
  Placer placer(dim_, h.noise, gate(h));
  for (const Index point : blamed_points(h)) {
    control_.poll();
    const std::vector<Tie> ties = ties_at(network_, h.points, h.noise, point);
    for (const Position& position : placer.place(ties)) {
      if (position.misses.empty() || placer.near(position.point, h.points.row(point))) continue;
      const auto value_of = [&](const Tie& tie) {
        const Eigen::Map<const Eigen::RowVectorXd> anchor(tie.anchor, dim_);
        return h.noise.entry((position.point - anchor).squaredNorm());
      };
      bool differs = false;
      for (const Tie& tie : ties) {
        if (!h.out[tie.id]) continue;
        const double spread = std::sqrt(tie.sigma * tie.sigma + h.variances[tie.id]);
        if (std::abs(value_of(tie) - h.values[tie.id]) <= gate(h) * spread) continue;
        result.doubted[tie.id] = 1;
        differs = true;
      }
      if (!differs || position.misses.size() > 1) continue;
      const auto missed = std::find_if(
          ties.begin(), ties.end(), [&](const Tie& tie) { return tie.id == position.misses[0]; });
      result.mends.push_back({missed->id, value_of(*missed)});
    }
  }
}

Explanation Search::conclude() {
  Explanation result;
  result.confirmations = confirmations_;
  result.doubted.assign(network_.count(), 0);
  const Hypothesis& h = best();
  for (const Hypothesis& rival : pool_) {
    if (&rival == &h || !rivals_best(rival)) continue;
    for (Index r = 0; r < network_.count(); ++r) {
      const bool contested = h.out[r] && !(rival.out[r] && same_value(h, rival, r));
      if (contested) result.doubted[r] = 1;
      if (rival.out[r] && (contested || !h.out[r])) result.mends.push_back({r, rival.values[r]});
    }
  }
  if (!rivals_known_ && !h.blurred()) doubt_locally(result);
  Fixity fixity = find_fixity(network_, h, gate(h), control_);
  result.fixed = std::move(fixity.fixed);
  for (Index r = 0; r < network_.count(); ++r) {
    if (fixity.open[r]) result.doubted[r] = 1;
    if (result.doubted[r]) result.mends.push_back({r, h.values[r]});
  }
  result.best = h;
  return result;
}

}  // namespace

Explanation explain(const Network& network, Index dim, const Noise& noise,
                    const std::optional<Matrix>& start, Control& control) {
  Search search(network, dim, noise, control);
  search.try_starts(start);
  search.unmask();
  search.seek_rivals();
  return search.conclude();
}

}  // namespace edmfix::detail
