#include "select/search.hpp"

#include "adjust/datum.hpp"
#include "initialise/patches.hpp"
#include "initialise/trilateration.hpp"
#include "initialise/unfolding.hpp"
#include "select/repair.hpp"

namespace edmfix::detail {
namespace {

// Growth adds up its errors over more steps than this.
constexpr Index kMostHops = 4;

Values given_rows(const Matrix& points) {
  Values weights(points.rows());
  for (Index i = 0; i < points.rows(); ++i) weights[i] = std::isnan(points(i, 0)) ? 0 : 1;
  return weights;
}

// Whether the points outside the body that hang together with this one are no more than `most`.
// Repair has laid out such a cluster anew, so another start of the whole would add nothing.
bool in_small_cluster(const Network& network, const Flags& body, Index point, Index most) {
  Indices cluster{point};
  for (Index k = 0; k < count_of(cluster); ++k) {
    for (const Link& link : network.links(cluster[k])) {
      if (body[link.point] || std::count(cluster.begin(), cluster.end(), link.point) > 0) continue;
      if (count_of(cluster) == most) return false;
      cluster.push_back(link.point);
    }
  }
  return true;
}

// Holds just the known points that fit. Where many seem to have moved, they may be the ones that
// agree, in another frame; that is tried if it is to be `turned`.
Hypothesis anchored_anew(const Hypothesis& h, const Matrix& known, bool turned, Budget& budget) {
  const RangeModel& model = h.model();
  const VarianceModel& variance = h.fit.variance;
  Matrix outer = model.outer_points(h.fit.at);
  Values weights(known.rows(), 0);
  for (const Index point : h.moved) weights[point] = turned ? 1 : 0;
  align(outer, known, weights, model.surface().slides());
  Problem problem = h.problem;
  Indices moved;
  for (Index point = 0; point < known.rows(); ++point) {
    if (std::isnan(known(point, 0))) continue;
    const bool fits = gap(row_of(outer, point), row_of(known, point), known.cols()) <
                      10 * model.length_sigma(variance.typical(), variance.level());
    problem.constraints.holds[point] = fits ? Hold::position : Hold::nothing;
    if (fits) outer.row(point) = known.row(point);
    if (!fits) moved.push_back(point);
  }
  Configuration at = h.fit.at;
  model.set_outer_points(outer, at);
  return settle(problem, std::move(at), moved, budget);
}

}  // namespace

Search::Search(Problem problem, const Anchoring& anchoring, Budget& budget)
    : problem_(std::move(problem)),
      anchoring_(anchoring),
      budget_(budget),
      lengths_(lengths_of(problem_)),
      held_(held_points(problem_)),
      wide_(problem_.network->size() > 3 * patch_size(problem_.model.dim()) / 2 &&
            breadth_first(*problem_.network).depth > kMostHops) {}

// Brings each connected part into the frame of its known points, and puts those in their places.
Configuration Search::anchored(Configuration at) const {
  const Matrix& known = anchoring_.known;
  if (count_set(held_) == 0) return at;
  const RangeModel& model = problem_.model;
  Matrix outer = model.outer_points(at);
  const Traversal walk = breadth_first(*problem_.network);
  for (std::size_t k = 0; k + 1 < walk.starts.size(); ++k) {
    const Indices members(walk.order.begin() + walk.starts[k],
                          walk.order.begin() + walk.starts[k + 1]);
    Matrix points = picked(outer, members);
    const Matrix targets = picked(known, members);
    align(points, targets, given_rows(targets), model.surface().slides());
    for (Index a = 0; a < count_of(members); ++a) {
      outer.row(members[a]) = (held_[members[a]] ? targets : std::as_const(points)).row(a);
    }
  }
  model.set_outer_points(outer, at);
  return at;
}

Configuration Search::from_flat(Matrix points) const {
  const RangeModel& model = problem_.model;
  Configuration at{Matrix::Zero(points.rows(), model.width()), {}};
  if (points.cols() == model.dim()) {
    at.points.leftCols(model.dim()) = points;
    return at;
  }
  // A blunder may be longer than any range, but hardly one reading in fifty.
  Values lengths = lengths_.values;
  const auto longest = lengths.begin() + count_of(lengths) * 49 / 50;
  std::nth_element(lengths.begin(), longest, lengths.end());
  at.shared[kShape] = model.surface().wrap(points, *longest);
  model.set_outer_points(points, at);
  return at;
}

std::optional<Matrix> Search::grown(Index dim) {
  const Flags none(held_.size(), 0);
  Seed seed = best_seed(lengths_, dim, none, random_, budget_);
  if (count_set(held_) >= dim && dim == anchoring_.known.cols() &&
      (kind_ == 1 || seed.points.empty())) {
    if (seed.points.empty()) seed.sigma = lengths_.typical / 200;
    seed.points.clear();
    for (Index point = 0; point < count_of(held_); ++point) {
      if (held_[point]) seed.points.push_back(point);
    }
    seed.coordinates = picked(anchoring_.known, seed.points);
  }
  if (seed.points.empty() && dim <= 5) seed = anchor_seed(lengths_, dim, random_, budget_);
  if (seed.points.empty()) return std::nullopt;
  return trilaterate(lengths_, seed, random_, budget_);
}

Matrix Search::unfolded(Matrix lifted, Index dim) {
  if (count_set(held_) <= dim || dim != anchoring_.known.cols()) {
    return unfold(lengths_, std::move(lifted), dim, Flags(held_.size(), 0), budget_);
  }
  Matrix targets = Matrix::Zero(lifted.rows(), lifted.cols());
  targets.leftCols(dim) = anchoring_.known;
  align(lifted, targets, given_rows(targets), true);
  for (Index point = 0; point < lifted.rows(); ++point) {
    if (held_[point]) lifted.row(point) = targets.row(point);
  }
  return unfold(lengths_, std::move(lifted), dim, held_, budget_);
}

Matrix Search::joined() {
  const RangeModel& model = problem_.model;
  const Index dim = model.dim();
  const Anchoring nothing;
  const PatchSolver solve = [&](const Part& part, Budget& shared) {
    // Several times what a patch needs if the model is right.
    Budget budget;
    budget.allow(3e4 * static_cast<double>(part.network.size() * dim));
    Search search({&part.network,
                   RangeModel(flat_space(dim), Offsets::none, model.squared()),
                   {},
                   problem_.variance,
                   problem_.one_sided},
                  nothing, budget);
    search.restarts_ = search.wide_ = false;
    search.run(1);
    // Its rim is loose in any patch, but its core should be sure, and need little blame.
    for (int starts = 2; starts <= 4; ++starts) {
      if (10 * count_set(search.body_) > 7 * part.network.size() &&
          20 * search.best().fit.blamed() < part.network.count()) {
        break;
      }
      search.run(starts);
    }
    shared.spend(budget.spent());
    return PatchLayout{search.best().fit.at.points, search.body_};
  };
  return join_patches(lengths_, dim, patch_size(dim) + patch_size(dim) * std::min(starts_, 2) / 4,
                      solve, budget_);
}

// The kinds take turns. Nothing means that this kind does not suit the network.
std::optional<Matrix> Search::next_start() {
  const Surface& surface = problem_.model.surface();
  const int kind = kind_++;
  // A curved surface is started from the space around it, and from its chart.
  const Index dim = starts_ % 3 == 1 ? surface.dim() : surface.outer_dim();
  const Flags none(held_.size(), 0);
  const double reach = lengths_.typical;
  if (kind == 0) {
    const Matrix& near = anchoring_.near;
    if (near.cols() != surface.outer_dim() || near.hasNaN()) return std::nullopt;
    return shaken(near, near.cols(), 0, reach / 1000, none, random_);
  }
  switch ((kind - 1) % 4) {
    case 0:
      return wide_ ? joined() : grown(dim);
    case 1:
      return unfolded(shaken(scaled_paths(lengths_, dim + 1, random_, budget_), dim + 1, 0,
                             reach / 10, none, random_),
                      dim);
    case 2:
      if (pool_.empty() || dim != surface.dim()) return std::nullopt;
      return unfolded(
          shaken(best().fit.at.points.leftCols(dim), dim + 1, dim, reach, none, random_), dim);
    default:
      if (wide_) return std::nullopt;
      return unfolded(shaken(Matrix(count_of(none), 0), dim + 2, 0, reach, none, random_), dim);
  }
}

bool Search::shows_promise(const Hypothesis& h, const Hypothesis& other) {
  const double level = h.fit.variance.roughness() / other.fit.variance.roughness();
  return h.cost < other.cost + 2 * kRivalOdds || h.model().dim() < other.model().dim() ||
         (level < 0.7 && h.fit.freedom > 0.5) || 2 * h.fit.blamed() + 4 < other.fit.blamed();
}

void Search::add(Configuration start, const std::function<bool(const Hypothesis&)>& worth_repair) {
  Hypothesis h = settle_start(problem_, anchored(std::move(start)), budget_);
  const auto repeats = [&] {
    return !pool_.empty() && std::abs(h.cost - best().cost) < 1 + 1e-3 * h.fit.freedom;
  };
  Flags body;
  if (!repeats() && worth_repair(h)) body = repair(h, restarts_, budget_);
  if (repeats()) {
    ++agreements_;
  } else if (pool_.empty() || h.cost < best().cost) {
    agreements_ = 1;
  }
  std::vector<Hypothesis> found;
  found.push_back(std::move(h));
  if (pool_.empty() || (found[0].cost < best().cost && !body.empty())) body_ = std::move(body);
  body_.resize(held_.size(), 0);
  while (!found.empty()) {
    const double before = pool_.empty() ? kInfinity : best().cost;
    std::move(found.begin(), found.end(), std::back_inserter(pool_));
    std::stable_sort(pool_.begin(), pool_.end(),
                     [](const Hypothesis& a, const Hypothesis& b) { return a.cost < b.cost; });
    found.clear();
    if (!(best().cost < before - 1)) break;
    found = with_a_moved_point(best(), budget_);
    for (const bool turned : {false, true}) {
      if (count_of(best().moved) <= (turned ? problem_.model.dim() : 1)) continue;
      found.push_back(anchored_anew(best(), anchoring_.known, turned, budget_));
    }
  }
  while (pool_.size() > 1 && !pool_.back().rivals(best())) pool_.pop_back();
}

void Search::start_from(const Hypothesis& other) {
  const RangeModel& model = problem_.model;
  const Index dim = model.dim();
  const Index theirs = other.model().dim();
  const Matrix points = other.fit.at.points.leftCols(theirs);
  const Flags none(held_.size(), 0);
  const auto promising = [&](const Hypothesis& h) { return shows_promise(h, other); };
  if (theirs == dim) return add(model.adopted(other.model(), other.fit.at), promising);
  if (theirs == model.surface().outer_dim()) return add(from_flat(points), promising);
  const Matrix start =
      theirs > dim ? points : shaken(points, dim, theirs, lengths_.typical / 10, none, random_);
  add(from_flat(unfolded(start, dim)), promising);
}

bool Search::confirmed(bool strict) const {
  // A fit that was only taken over from another model may have brought its folds along.
  if (pool_.empty() || (strict && kind_ == 0)) return false;
  const Fit& fit = best().fit;
  const Network& network = *problem_.network;
  const Index dim = problem_.model.dim();
  const auto blamed = static_cast<double>(fit.blamed());
  const bool rough = fit.variance.roughness() > VarianceModel::kRough / 2 && !fit.variance.stated();
  if (strict && rough && !wide_ && agreements_ < 2) return false;
  // A slender layout can twist, and then pass every local test.
  const Values thickness = thicknesses(best());
  const bool slender = thickness.back() < 0.1 * thickness.front() && !fit.variance.exact();
  if (strict && slender && !wide_ && agreements_ < (blamed > 0 ? 3 : 2)) return false;
  // Patches can be joined the wrong way round where trilateration does not carry across.
  if (strict && wide_ && !trilaterated() && agreements_ < 2) return false;
  Index open = 0;
  for (Index point = 0; point < network.size(); ++point) {
    const Network::Links links = network.links(point);
    // So many readings leave no room for a fold, however rough they are.
    const bool crowded =
        links.size() >= 12 * dim || (links.size() + 1 >= network.size() && links.size() > 3 * dim);
    if (body_[point] || links.size() <= dim || (crowded && blamed < fit.freedom / 4)) continue;
    const bool suspect = std::any_of(links.begin(), links.end(), [&](const Link& link) {
      return fit.out[link.reading] || std::abs(fit.scores[link.reading]) > 3.5;
    });
    open += !wide_ || (suspect && !in_small_cluster(network, body_, point, 5 * dim)) ? 1 : 0;
  }
  if (open == 0 && fit.freedom > 8 + std::min(4 * blamed, 40 + blamed)) return true;
  if (wide_ && 100 * open < network.size() && (!strict || open == 0 || starts_ > 1)) return true;
  return agreements_ >= (blamed > 0 && !wide_ ? 3 : 2);
}

void Search::glance() {
  while (pool_.empty()) {
    std::optional<Matrix> start = next_start();
    if (!start) continue;
    add(from_flat(std::move(*start)),
        [](const Hypothesis& h) { return h.fit.variance.exact() && h.fits_at_all(); });
  }
}

void Search::run(int starts) {
  // Repairs on a wide network are costly and cannot undo a long fold, so where the union of patches
  // leaves a seam, starts of every kind are compared before any is repaired.
  if (wide_ && starts_ == 0) {
    glance();
    const auto strained = [&] {
      const Fit& fit = best().fit;
      Indices blamed(held_.size(), 0);
      Index seam = 0;
      for (Index r = 0; r < problem_.network->count(); ++r) {
        if (!fit.out[r] && std::abs(fit.scores[r]) < 3.5) continue;
        for (const Index end : {(*problem_.network)[r].i, (*problem_.network)[r].j})
          seam += ++blamed[end] == 2 ? 1 : 0;
      }
      // Blunders at random meet at a point about this often.
      const double each = 2 * static_cast<double>(fit.blamed()) / static_cast<double>(held_.size());
      return static_cast<double>(seam) > 1 + square(each) * static_cast<double>(held_.size());
    };
    for (int further = 0; further < 2 && starts > 2 && strained();) {
      std::optional<Matrix> start = next_start();
      if (!start) continue;
      ++further;
      add(from_flat(std::move(*start)), [](const Hypothesis&) { return false; });
    }
    budget_.allow(2e7 + 2e5 * static_cast<double>(held_.size()));
  }
  if (starts_ == 0 && !pool_.empty() && best().fits_at_all()) {
    body_ = repair(pool_.front(), restarts_, budget_);
    if (wide_) starts_ = 1;
  }
  while (starts_ < starts && !confirmed(starts > 2) && (pool_.empty() || !budget_.exhausted())) {
    std::optional<Matrix> start = next_start();
    if (!start) continue;
    add(from_flat(std::move(*start)), &Hypothesis::fits_at_all);
    ++starts_;
  }
}

}  // namespace edmfix::detail
