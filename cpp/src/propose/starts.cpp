#include "propose/starts.hpp"

#include <array>

#include "adjust/datum.hpp"
#include "core/sample.hpp"
#include "model/effort.hpp"
#include "propose/releases.hpp"
#include "propose/resection.hpp"
#include "propose/trilateration.hpp"
#include "propose/unfolding.hpp"

namespace edmfix::detail {

namespace {

// Whether each step of growth has so many readings that the whole network can be one patch.
bool grows_far(const Network& network, const Surface& surface) {
  return surface.space() == Space::flat &&
         2 * network.count() >= kEffort.crowd * surface.dim() * network.size() &&
         breadth_first(network).depth <= kEffort.crowded_hops;
}

// Where a point's offset may be as large as its distances, as the time of a sound is, only the
// differences of its readings place it. It starts among its `anchors`, which have their rows of
// `places`. Returns nothing if it has too few.
Values seat_by_differences(const Problem& problem, Index point, const Flags& anchors,
                           const Matrix& places, Resection& resection) {
  const RangeModel& model = problem.model;
  const Index dim = model.dim();
  std::vector<Tie> ties;
  for (const Link& link : problem.network->links(point)) {
    if (!anchors[link.point]) continue;
    ties.push_back({row_of(places, link.point), (*problem.network)[link.reading].value,
                    1 / (kPriors.rough * problem.variance.typical())});
  }
  if (anchors[point] || count_of(ties) <= dim + 1) return {};
  Values centre(dim, 0), excess;
  for (const Tie& tie : ties)
    add_scaled(centre.data(), 1 / static_cast<double>(ties.size()), tie.anchor, dim);
  for (const Tie& tie : ties)
    excess.push_back(model.length(tie.value) - gap(centre.data(), tie.anchor, dim));
  return resection.locate(ties, median(excess))[0].point;
}

}  // namespace

// The points whose heights are known, as they are seen from above. That is a dimension less to
// fold in, and needs fewer readings.
struct Starts::Plan {
  Indices points;
  Network network;
  Problem problem;
  std::optional<Starts> starts;
};

Lengths lengths_of(const Problem& problem) {
  const VarianceModel& variance = problem.variance;
  const RangeModel& model = problem.model;
  const double typical = variance.typical();
  const double least = variance.stated() ? variance.level() : variance.floating_sigma(typical);
  Lengths lengths{*problem.network, Values(problem.network->count()),
                  std::max(problem.length(typical), kPriors.rough * model.length(typical)),
                  model.length_sigma(typical, least), problem.one_sided};
  for (Index r = 0; r < problem.network->count(); ++r) {
    lengths.values[r] = problem.length((*problem.network)[r].value);
  }
  return lengths;
}

double common_excess(const Problem& problem, Budget& budget) {
  const Network& network = *problem.network;
  const RangeModel model = problem.model.with(Offsets::per_point);
  const Index dim = model.dim();
  const Flags held = problem.held();
  Matrix places = Matrix::Zero(network.size(), model.width());
  places.leftCols(dim) = problem.anchoring->known;
  Resection resection(model, Shared(), problem.one_sided, budget);
  Values offsets;
  for (const Index point : spread_sample(network.size(), kEffort.patch)) {
    const Values seat = seat_by_differences(problem, point, held, places, resection);
    if (!seat.empty()) offsets.push_back(seat[dim]);
  }
  if (offsets.empty()) return 0;
  std::sort(offsets.begin(), offsets.end());
  const double least = kPriors.largest_effect * model.length(problem.variance.typical());
  return offsets[offsets.size() / 4] > least ? offsets[offsets.size() / 2] : 0;
}

Starts::Starts(const Problem& problem, PatchSolver solve_patch, Budget& budget)
    : problem_(problem),
      anchoring_(*problem.anchoring),
      solve_patch_(std::move(solve_patch)),
      budget_(budget),
      lengths_(lengths_of(problem)),
      held_(problem.held()),
      wide_(solve_patch_ &&
            problem.network->size() > 3 * kEffort.patch_size(problem.model.dim()) / 2 &&
            breadth_first(*problem.network).depth > kEffort.hops),
      plan_(plan()) {}

Starts::~Starts() = default;

std::unique_ptr<Starts::Plan> Starts::plan() const {
  const Network& network = *problem_.network;
  const RangeModel& model = problem_.model;
  const Index last = model.dim() - 1;
  if (count_set(problem_.constraints.axes) == 0) return nullptr;
  const auto levelled = [&](const Link& link) {
    return problem_.constraints.holds_axis(link.point, last);
  };
  Indices points;
  for (Index i = 0; i < network.size(); ++i) {
    const Index ties = std::count_if(network.links(i).begin(), network.links(i).end(), levelled);
    if (problem_.constraints.holds_axis(i, last) && (held_[i] || ties >= last)) points.push_back(i);
  }
  const Part part = part_of(network, points);
  if (part.network.count() == 0) return nullptr;
  Anchoring above = anchoring_.among(points);
  std::vector<Reading> readings(part.network.count());
  for (Index r = 0; r < count_of(readings); ++r) {
    Reading& reading = readings[r] = part.network[r];
    const double rise = above.known(reading.i, last) - above.known(reading.j, last);
    reading.value = model.entry(
        std::sqrt(std::max(square(problem_.length(reading.value)) - square(rise), 0.0)));
  }
  auto plan = std::make_unique<Plan>();
  plan->network = Network(count_of(points), std::move(readings));
  Problem& flat = plan->problem;
  flat.network = &plan->network;
  flat.model = model.plain(last);
  flat.variance = problem_.variance;
  flat.one_sided = problem_.one_sided;
  flat.constraints.holds = picked(problem_.constraints.holds, points);
  Anchoring seen{above.known.leftCols(last),
                 above.near.leftCols(std::min(above.near.cols(), last))};
  for (Index a = 0; a < count_of(points); ++a) {
    if (!held_[points[a]]) seen.known.row(a).setConstant(kNaN);
  }
  flat.anchoring = std::make_shared<Anchoring>(std::move(seen));
  plan->points = std::move(points);
  plan->starts.emplace(flat, solve_patch_, budget_);
  return plan;
}

Matrix Starts::from_plan() {
  const Index last = problem_.model.dim() - 1;
  Seed seed{plan_->points, picked(anchoring_.known, plan_->points),
            lengths_.typical * kPriors.rough / 4};
  // NOLINTNEXTLINE(bugprone-unchecked-optional-access): `plan` has set it.
  seed.coordinates.leftCols(last) = plan_->starts->next(nullptr).points;
  return trilaterate(lengths_, seed, random_, budget_);
}

// Brings each connected part into the frame of its known points, and puts those in their places.
Configuration Starts::anchored(Configuration at) const {
  if (count_set(held_) + count_set(problem_.constraints.axes) == 0) return at;
  const RangeModel& model = problem_.model;
  Matrix outer = model.outer_points(at);
  const Traversal walk = breadth_first(*problem_.network);
  for (std::size_t k = 0; k + 1 < walk.starts.size(); ++k) {
    const Indices members(walk.order.begin() + walk.starts[k],
                          walk.order.begin() + walk.starts[k + 1]);
    Matrix points = picked(outer, members);
    const Anchoring own = anchoring_.among(members);
    own.turn(points, {}, model.surface().slides());
    for (Index a = 0; a < count_of(members); ++a) {
      outer.row(members[a]) = (held_[members[a]] ? own.known : std::as_const(points)).row(a);
    }
  }
  model.set_outer_points(outer, at);
  return at;
}

Configuration Starts::from_flat(Matrix points) const {
  const RangeModel& model = problem_.model;
  Configuration at{Matrix::Zero(points.rows(), model.width()), {}};
  at.shared[kCommonOffset] = problem_.excess / 2;
  if (points.cols() == model.dim()) {
    at.points.leftCols(model.dim()) = points;
    return anchored(std::move(at));
  }
  // A blunder may be longer than any range, but hardly one reading in fifty.
  Values lengths = lengths_.values;
  const auto longest = lengths.begin() + count_of(lengths) * 49 / 50;
  std::nth_element(lengths.begin(), longest, lengths.end());
  const double shape = model.surface().wrap(points, *longest);
  if (model.surface().has_shape()) at.shared[kShape] = shape;
  model.set_outer_points(points, at);
  return anchored(std::move(at));
}

std::optional<Matrix> Starts::grown(Index dim, bool from_known) {
  Seed seed = best_seed(lengths_, dim, Flags(held_.size(), 0), random_, budget_);
  if (count_set(held_) >= dim && dim == anchoring_.known.cols() &&
      (from_known || seed.points.empty())) {
    if (seed.points.empty()) seed.sigma = lengths_.typical * kPriors.rough / 4;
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

// The points that have a position stay there, and the rest grow from them.
std::optional<Matrix> Starts::from_near() {
  if (!problem_.has_near()) return std::nullopt;
  const Matrix targets = anchoring_.targets();
  Seed seed{{}, {}, lengths_.typical * kPriors.rough};
  for (Index point = 0; point < targets.rows(); ++point) {
    if (!targets.row(point).hasNaN()) seed.points.push_back(point);
  }
  if (count_of(seed.points) < std::min(targets.cols() + 1, targets.rows())) return std::nullopt;
  seed.coordinates = shaken(picked(targets, seed.points), targets.cols(), 0,
                            lengths_.typical / 1000, Flags(seed.points.size(), 0), random_);
  return trilaterate(lengths_, seed, random_, budget_);
}

void Starts::seat_with_offsets(Configuration& at) {
  Resection resection(problem_.model, at.shared, problem_.one_sided, budget_);
  for (Index point = 0; point < at.points.rows(); ++point) {
    if (held_[point]) continue;
    const Values seat =
        seat_by_differences(problem_, point, problem_.anchors, at.points, resection);
    std::copy(seat.begin(), seat.end(), row_of(at.points, point));
  }
}

Matrix Starts::unfolded(const Lengths& lengths, Matrix lifted, Index dim) {
  if (count_set(held_) <= dim || dim != anchoring_.known.cols()) {
    return unfold(lengths, std::move(lifted), dim, Flags(held_.size(), 0), budget_);
  }
  Matrix targets = Matrix::Zero(lifted.rows(), lifted.cols());
  targets.leftCols(dim) = anchoring_.known;
  return unfold(lengths, pinned(std::move(lifted), targets, held_), dim, held_, budget_);
}

// Keeps a fit's first coordinates, and finds the rest by way of so many `spare` ones. Small heights
// change the readings so little that one blunder would shape them all, so blunders are cut short.
Matrix Starts::lifted(const Fit& fit, Index kept, Index spare) {
  const RangeModel& model = problem_.model;
  Lengths lengths = lengths_;
  for (Index r = 0; r < count_of(fit.out); ++r) {
    if (!fit.out[r]) continue;
    // The same heights lengthen a short reading more.
    const double shortness = fit.variance.typical() / std::max(fit.span(r), fit.sigmas[r]);
    const double most =
        kPriors.smallest_blunder * std::max(fit.sigmas[r], fit.variance.level() * shortness);
    lengths.values[r] = problem_.length(fit.fitted[r] + std::clamp(fit.misfit(r), -most, most));
  }
  return unfolded(lengths,
                  shaken(fit.at.points.leftCols(kept), model.dim() + spare, kept,
                         lengths.typical / 10, Flags(held_.size(), 0), random_),
                  model.dim());
}

// Returns nothing if this kind of start does not suit the network.
std::optional<Matrix> Starts::of_kind(int kind, const Fit* best) {
  const Surface& surface = problem_.model.surface();
  // A curved surface is started from the space around it, and from its chart.
  const Index dim = count_ % 3 == 1 ? surface.dim() : surface.outer_dim();
  const Flags none(held_.size(), 0);
  const double reach = lengths_.typical;
  const Index patch = kEffort.patch_size(surface.dim());
  if (kind < 0) return problem_.start != nullptr ? std::optional(*problem_.start) : std::nullopt;
  if (kind == 0) return from_near();
  // A large network seldom unfolds in one piece, so patches of another size are tried before that.
  constexpr std::array kPatchesTwice{0, 0, 2, 1};
  const int turn = (kind - 1) % 4;
  switch (wide_ && problem_.network->large() ? kPatchesTwice[turn] : turn) {
    case 0:
      if (!wide_) return grown(dim, kind == 1);
      if (count_ == 0 && grows_far(*problem_.network, surface)) {
        std::optional<PatchLayout> whole;
        problem_.network->order_beside(
            [&](Budget& own) { whole = grown_patch(lengths_, dim, own); }, budget_);
        if (whole) return std::move(whole->points);
      }
      return join_patches(lengths_, surface.dim(), patch + patch * std::min(count_, 2) / 4,
                          solve_patch_, budget_);
    case 1:
      return unfolded(lengths_,
                      shaken(scaled_paths(lengths_, dim + 1, random_, budget_), dim + 1, 0,
                             reach / 10, none, random_),
                      dim);
    case 2:
      // Only growth from a clique bears very many blunders.
      if (best != nullptr && !wide_ && best->riddled()) return grown(dim, false);
      if (best == nullptr || dim != surface.dim()) return std::nullopt;
      if (dim > 1 && best->thin()) return lifted(*best, dim - 1, 1);
      return unfolded(
          lengths_, shaken(best->at.points.leftCols(dim), dim + 1, dim, reach, none, random_), dim);
    default:
      if (wide_) return std::nullopt;
      if (best != nullptr && best->riddled()) return grown(dim, false);
      return unfolded(lengths_, shaken(Matrix(count_of(none), 0), dim + 2, 0, reach, none, random_),
                      dim);
  }
}

Configuration Starts::next(const Fit* best) {
  std::optional<Matrix> points;
  // Every other start is from above, and the first one if that shows most of the points.
  if (plan_ && count_ % 2 == (2 * plan_->points.size() > held_.size() ? 0 : 1))
    points = from_plan();
  while (!points) points = of_kind(kind_++, best);
  Configuration at = from_flat(std::move(*points));
  const bool timed = problem_.model.offsets() == Offsets::per_point && problem_.offsets_asked &&
                     !problem_.anchors.empty();
  if (timed && count_ % 2 == 0) seat_with_offsets(at);
  if (count_ % 2 == 0) turn_over(problem_, false, at);
  ++count_;
  return at;
}

Configuration Starts::from(const Fit& other) {
  const RangeModel& model = problem_.model;
  const Index dim = model.dim();
  const Index theirs = other.model().dim();
  if (other.model().squared() != model.squared()) {
    const Network& network = lengths_.network;
    Values ratios;
    for (const Index r : spread_sample(network.count(), kEffort.sampled)) {
      const double length =
          gap(row_of(other.at.points, network[r].i), row_of(other.at.points, network[r].j), theirs);
      if (length > 0) ratios.push_back(lengths_.values[r] / length);
    }
    return from_flat(median(ratios) * other.at.points.leftCols(theirs));
  }
  if (theirs == dim) {
    Configuration at = model.adopted(other.model(), other.at);
    for (Index i = 0; i < count_of(problem_.constraints.plain); ++i) {
      if (problem_.constraints.plain[i]) at.points(i, dim) = 0;
    }
    return anchored(std::move(at));
  }
  const Matrix points = other.at.points.leftCols(theirs);
  if (theirs == model.surface().outer_dim()) return from_flat(points);
  return from_flat(theirs > dim ? unfolded(lengths_, points, dim) : lifted(other, theirs, 0));
}

}  // namespace edmfix::detail
