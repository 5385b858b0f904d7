#include "select/choice.hpp"

#include <map>
#include <tuple>

#include "adjust/datum.hpp"
#include "exact/choose.hpp"
#include "exact/infer.hpp"
#include "select/fixity.hpp"

namespace edmfix::detail {
namespace {

// The odds against an option being wrong.
constexpr double kContradiction = 8;
constexpr int kFirstStarts = 2;
constexpr int kMostStarts = 10;

struct ModelKey {
  Index dim = 2;
  bool squared = false;
  Space space = Space::flat;
  Offsets offsets = Offsets::none;

  bool operator<(const ModelKey& other) const {
    return std::tie(dim, squared, space, offsets) <
           std::tie(other.dim, other.squared, other.space, other.offsets);
  }
  ModelKey in(Index other_dim) const { return {other_dim, squared, Space::flat, offsets}; }
};

ModelKey key_of(const RangeModel& model) {
  return {model.dim(), model.squared(), model.surface().space(), model.offsets()};
}

class Chooser {
 public:
  Chooser(const Network& network, double epsilon, const Options& options,
          const Anchoring& anchoring, Budget& budget)
      : network_(network),
        epsilon_(epsilon),
        options_(options),
        anchoring_(anchoring),
        budget_(budget) {}

  void compare_models();
  /// Each call renews the allowance, so that no hopeless model starves the ones after it.
  Search& search(const ModelKey& key);
  /// Tries as many starts as the model needs, with a larger allowance.
  const Search& deepen(const ModelKey& key);
  void try_higher(const ModelKey& key);
  bool allowed(const ModelKey& key) const;
  Choice conclude();
  const Hypothesis& best() const {
    return *best_of([&](const ModelKey& k) { return allowed(k); });
  }

 private:
  double allowance() const;
  Problem problem_for(const ModelKey& key) const;
  template <class Filter>
  const Hypothesis* best_of(const Filter& filter) const;
  const Hypothesis& leader() const {
    return *best_of([](const ModelKey&) { return true; });
  }
  const Hypothesis& tried(const ModelKey& key);
  bool done() const { return flawless(best()); }
  bool try_exact_rank(const ModelKey& base);
  void try_more_dimensions(const ModelKey& base);
  void try_fewer_dimensions();
  void try_variants(const ModelKey& base);
  bool promises_gain(const Hypothesis& h, const ModelKey& key);
  const Hypothesis* determined(const Hypothesis* fit);

  const Network& network_;
  double epsilon_;
  const Options& options_;
  const Anchoring& anchoring_;
  Budget& budget_;
  std::map<ModelKey, Search> searches_;
  std::map<ModelKey, bool> cut_short_;
};

Problem Chooser::problem_for(const ModelKey& key) const {
  const auto surface = key.space == Space::flat ? flat_space(key.dim) : sphere(options_.radius);
  Problem problem{&network_,
                  RangeModel(surface, key.offsets, key.squared),
                  {},
                  VarianceModel(network_, key.squared, epsilon_, options_),
                  options_.blunders == Blunders::too_long};
  if (problem.variance.exact()) problem.variance = problem.variance.holding_level();
  const Matrix& known = anchoring_.known;
  if (known.cols() != surface->outer_dim() || (key.space != Space::flat && !options_.radius)) {
    return problem;
  }
  Indices held;
  problem.constraints.holds.assign(known.rows(), Hold::nothing);
  for (Index point = 0; point < known.rows(); ++point) {
    if (std::isnan(known(point, 0))) continue;
    problem.constraints.holds[point] = Hold::position;
    if (network_.links(point).size() > 0) held.push_back(point);
  }
  Values axes;
  problem.constraints.framed = spanned_axes(known, held, surface->slides(), axes) == known.cols();
  return problem;
}

double Chooser::allowance() const {
  // About a tenth of a second for 100 points, and from 1,000 on what the factorisations need.
  const auto n = static_cast<double>(network_.size());
  return 2e7 + 2e5 * n + 2e3 * static_cast<double>(network_.count()) +
         3 * square(n * static_cast<double>(options_.dim.value_or(0)));
}

const Search& Chooser::deepen(const ModelKey& key) {
  Search& own = search(key);
  budget_.allow(2 * allowance());
  own.run(kMostStarts);
  cut_short_[key] = budget_.exhausted() && !own.confirmed(false);
  return own;
}

Search& Chooser::search(const ModelKey& key) {
  budget_.allow(allowance() / 2);
  auto found = searches_.find(key);
  if (found != searches_.end()) return found->second;
  return searches_.try_emplace(key, problem_for(key), anchoring_, budget_).first->second;
}

const Hypothesis& Chooser::tried(const ModelKey& key) {
  Search& own = search(key);
  own.run(kFirstStarts);
  return own.best();
}

// With `dim` given, fewer dimensions are taken only where they are exact.
bool Chooser::allowed(const ModelKey& key) const {
  if (options_.squared.value_or(key.squared) != key.squared ||
      options_.offsets.value_or(key.offsets) != key.offsets ||
      options_.space.value_or(options_.dim ? Space::flat : key.space) != key.space) {
    return false;
  }
  if (!options_.dim || key.space != Space::flat) return true;
  const bool anchored = anchoring_.any();
  if (key.dim == (anchored ? *options_.dim : std::min(*options_.dim, network_.size() - 1)))
    return true;
  const auto found = searches_.find(key);
  if (found == searches_.end() || found->second.pool().empty()) return false;
  const Hypothesis& h = found->second.best();
  const double lost =
      static_cast<double>((*options_.dim - key.dim) * (network_.size() - key.dim - 1));
  return key.dim < *options_.dim && !anchored && h.fit.variance.exact() &&
         (h.fit.blamed() == 0 || h.fit.freedom - lost >= std::min<double>(h.fit.blamed(), 30));
}

template <class Filter>
const Hypothesis* Chooser::best_of(const Filter& filter) const {
  const Hypothesis* best = nullptr;
  double least = kInfinity;
  for (const auto& [key, search] : searches_) {
    if (search.pool().empty() || !filter(key)) continue;
    double cost = search.best().cost + (allowed(key) ? 0 : kContradiction);
    if (key.dim != options_.dim && rests_on_copies(search.best())) cost = kInfinity;
    if (key.offsets != options_.offsets && idle_offsets(search.best())) cost = kInfinity;
    if (best == nullptr || cost < least) std::tie(best, least) = std::pair(&search.best(), cost);
  }
  return best;
}

bool Chooser::try_exact_rank(const ModelKey& base) {
  const Problem problem = problem_for(base);
  if (base.space != Space::flat || (problem.variance.stated() && !problem.variance.exact()))
    return false;
  Index most = std::min(options_.dim.value_or(kMostExactDim), network_.size() - 3);
  // Plain distances off a line are irrational, so if they are written coarsely they are rounded.
  const double typical = problem.variance.typical();
  if (problem.variance.rounding().step(typical) > problem.variance.floating_sigma(typical)) {
    most = std::min(most, base.squared ? std::max(kPhysicalDim, network_.size() / 4) : 0);
  }
  const auto rank = most < 1 ? std::nullopt
                             : exact_clique_rank(lengths_of(problem), most,
                                                 3 * problem.variance.tolerance().scan(), budget_);
  if (!rank) return false;
  const ModelKey key = base.in(*rank);
  search(key).glance();
  const Hypothesis& h = search(key).best();
  return flawless(h) && allowed(key) && !rests_on_copies(h) && flawless(deepen(key).best()) &&
         allowed(key);
}

// Small heights are found by lifting the fit below, and a shape that is nothing like it afresh.
void Chooser::try_higher(const ModelKey& key) {
  // There it would be rid of the known points, and win whenever one of those is at fault.
  if (anchoring_.known.rows() > 0) return;
  const Hypothesis& h = search(key).best();
  Search& higher = search(key.in(key.dim + 1));
  if (hopeless(h)) {
    higher.glance();
  } else if (higher.pool().empty()) {
    higher.start_from(h);
  }
  const bool far_off = h.fit.variance.roughness() > VarianceModel::kRough && hopeless(h);
  if (higher.promising(h) || (far_off && key.dim < kPhysicalDim && &h == &leader()))
    higher.run(kFirstStarts);
}

void Chooser::try_more_dimensions(const ModelKey& base) {
  const Index most = std::min(std::max(kMostNoisyDim, base.dim + 1), network_.size() - 2);
  const auto flat = [&](const ModelKey& k) {
    return k.squared == base.squared && k.space == Space::flat && k.offsets == base.offsets;
  };
  const Hypothesis* top = best_of(flat);
  if (top == nullptr || (top->model().dim() < kPhysicalDim && !hopeless(*top))) return;
  // A wide network has shown its dimension on a part, and many more would cost it dearly.
  if (search(key_of(top->model())).wide() && top->model().dim() >= kPhysicalDim) return;
  if (hopeless(*top) && !search(key_of(top->model())).wide()) {
    // In many dimensions each of the first few gains little, but cliques close only in the last.
    const Lengths lengths = lengths_of(top->problem);
    const Flags none(network_.size(), 0);
    Random random;
    double least = best_seed(lengths, top->model().dim(), none, random, budget_).log_chance - 10;
    Index likeliest = 0;
    for (Index dim = top->model().dim() + 1;
         dim <= most && dim <= std::max(likeliest + 2, Index{6}) + 6; ++dim) {
      const Seed seed = best_seed(lengths, dim, none, random, budget_);
      if (seed.points.empty()) break;
      if (seed.log_chance < least) std::tie(least, likeliest) = std::pair(seed.log_chance, dim);
    }
    if (likeliest > 0) search(base.in(likeliest)).glance();
  }
  const double limit = budget_.spent() + 2 * allowance();
  for (Index dim = 0; budget_.spent() < limit && dim < (top = best_of(flat))->model().dim();) {
    dim = top->model().dim();
    if (dim >= most || flawless(*top) || top->fit.freedom < 2) return;
    try_higher(base.in(dim));
  }
}

// A fit that is trapped in a fold looks like one that needs a further dimension.
void Chooser::try_fewer_dimensions() {
  for (const Hypothesis* top = &best(); top->model().dim() > 1;) {
    const ModelKey key = key_of(top->model());
    const bool flat = thin(*top);
    if (key.space != Space::flat || (options_.dim && key.dim <= *options_.dim && !flat)) return;
    if (!flat && (key.dim == 2 || flawless(*top) || search(key).trilaterated())) return;
    Search& lower = search(key.in(key.dim - 1));
    lower.start_from(*top);
    if (!flat) lower.run(kMostStarts / 2);
    const bool exact_below =
        options_.dim && top->fit.variance.roughness() < 1e-4 && thin(lower.best());
    if (!(lower.best().cost < top->cost) && !exact_below) return;
    top = &lower.best();
  }
}

// A score test: one short robust adjustment shows whether the further unknowns find anything.
bool Chooser::promises_gain(const Hypothesis& h, const ModelKey& key) {
  // What the new unknowns would explain may be among the blamed, or be masked by blunders.
  Indices blamed(network_.size(), 0);
  for (Index r = 0; r < network_.count(); ++r) {
    for (const Index end : {network_[r].i, network_[r].j}) {
      if (h.fit.out[r] && ++blamed[end] >= std::max<Index>(3, network_.links(end).size() / 2))
        return true;
    }
  }
  if (h.fit.freedom < 60 && poor(h)) return true;
  const Problem problem = problem_for(key);
  Adjustment adjustment(network_, problem.model, h.problem.constraints, budget_);
  Configuration at = problem.model.adopted(h.model(), h.fit.at);
  const Values precisions = precisions_of(h.fit.sigmas, h.fit.out);
  const double gain = h.fit.squares - 2 * adjustment.minimise(at, precisions, Loss(), {1, 1});
  const double added = static_cast<double>(key.offsets == Offsets::per_point ? network_.size() : 1);
  const double level = h.fit.squares / std::max(h.fit.freedom, 1.0);
  return gain > std::min(level * (added + 3 * std::sqrt(2 * added) + 1), 0.7 * h.fit.squares) ||
         4 * static_cast<double>(h.fit.blamed()) > h.fit.freedom;
}

void Chooser::try_variants(const ModelKey& base) {
  Indices dims{2, kPhysicalDim};
  if (!contains(dims, options_.dim.value_or(1))) dims.push_back(options_.dim.value_or(1));
  for (const Index dim : dims) {
    const auto found = searches_.find({dim, base.squared, base.space, base.offsets});
    if (found == searches_.end() || found->second.pool().empty() || done()) continue;
    const Hypothesis& plain = found->second.best();
    // Offsets can stand in for heights, and a model that is far off can hide both.
    const bool masked = hopeless(best()) || (poor(best()) && !best().model().euclidean());
    if (dim > best().model().dim() && !masked && !found->second.promising(best())) continue;
    const auto consider = [&](const ModelKey& key, const Hypothesis& from) {
      const bool wanted = allowed(key) || best().fit.blamed() > 0 || poor(best());
      if (!wanted || searches_.count(key) > 0 || from.fit.freedom < 2) return;
      if (!promises_gain(from, key)) return;
      Search& richer = search(key);
      richer.start_from(from);
      if (key.space == Space::flat && richer.promising(from) && poor(best()))
        richer.run(kFirstStarts + 1);
    };
    if (base.offsets == Offsets::none) {
      for (const Offsets offsets : {Offsets::common, Offsets::per_point}) {
        if (offsets == Offsets::per_point &&
            plain.fit.freedom < static_cast<double>(network_.size() + 3))
          continue;
        consider({dim, base.squared, base.space, offsets}, plain);
      }
    }
    const ModelKey round{2, base.squared, Space::sphere, base.offsets};
    if (base.space != Space::flat || dim < 2 || dim > kPhysicalDim) continue;
    if (dim == 2) consider(round, plain);
    // A sphere that reaches past a hemisphere is not found from its chart.
    const bool closed = searches_.count(round) == 0 || !flawless(search(round).best());
    if (dim == kPhysicalDim && closed && poor(best())) search(round).start_from(plain);
  }
}

void Chooser::compare_models() {
  const bool round = options_.space == Space::sphere;
  const bool anchored = anchoring_.any();
  ModelKey base{round ? 2 : options_.dim.value_or(2), options_.squared.value_or(false),
                options_.space.value_or(Space::flat), options_.offsets.value_or(Offsets::none)};
  if (!round && !anchored) base.dim = std::min(base.dim, network_.size() - 1);
  for (const bool squared : allowed_readings(options_)) {
    if (!anchored && try_exact_rank({base.dim, squared, base.space, base.offsets})) return;
  }
  const auto try_space = [&](const ModelKey& key) {
    const Hypothesis& h = search(key).best();
    const bool doubts = !options_.dim || h.fit.blamed() > 0 || poor(h);
    if (key.dim == 2 && !round && doubts && !flawless(h) && network_.size() >= 4) try_higher(key);
  };
  if (!hopeless(tried(base))) deepen(base);
  try_space(base);
  // Tight clusters fit closely whether plain or squared, and only their short distances tell.
  const Hypothesis& first = leader();
  const bool unsure =
      !first.fit.variance.constant() || first.fit.freedom < 10 || first.fit.blamed() > 3;
  if (!done() && (hopeless(first) || (!options_.squared && unsure))) {
    ModelKey other = key_of(first.model());
    other.squared = !base.squared;
    search(other).glance();
    if (search(other).promising(first) ||
        (hopeless(first) &&
         search(other).best().fit.variance.roughness() < 2 * first.fit.variance.roughness())) {
      other.dim = base.dim;
      tried(other);
      try_space(other);
    }
  }
  base.squared = leader().model().squared();
  if (!done()) try_variants(base);
  if (!done() && !round && anchoring_.known.rows() == 0 &&
      (!options_.dim || poor(best()) || best().fit.blamed() > 0)) {
    try_more_dimensions(base);
    base.squared = !base.squared;
    if (hopeless(leader())) try_more_dimensions(base);
  }
  for (const Hypothesis* last = nullptr; last != &best();) {
    if (cut_short_.count(key_of(best().model())) == 0) deepen(key_of(best().model()));
    last = &best();
    try_fewer_dimensions();
  }
}

// A further dimension is taken only where the data determines the shape in it, unless the fit
// without it is rough. And a rough fit shows its dimension only if the next could be tested.
const Hypothesis* Chooser::determined(const Hypothesis* fit) {
  const Hypothesis& h = *fit;
  const ModelKey key = key_of(h.model());
  if (options_.dim || key.space != Space::flat) return fit;
  const auto other = [&](Index dim) {
    return best_of(
        [&](const ModelKey& k) { return k.dim == dim && k.squared == key.squared && allowed(k); });
  };
  const Hypothesis* higher = other(kPhysicalDim);
  if (key.dim < kPhysicalDim && higher != nullptr && higher->fit.freedom < 0.5 &&
      h.fit.variance.roughness() > VarianceModel::kRough && !h.fit.variance.stated()) {
    return higher;
  }
  const Hypothesis* lower = other(key.dim - 1);
  if (key.dim < kPhysicalDim || lower == nullptr || h.fit.variance.exact() ||
      lower->fit.variance.roughness() > VarianceModel::kRough / 4 ||
      lower->fit.variance.raised() > 1) {
    return fit;
  }
  const Index fixed = count_set(find_fixity(h, Matrix(), {}, budget_).fixed);
  return 2 * fixed > network_.size() ? fit : determined(lower);
}

Choice Chooser::conclude() {
  Choice choice;
  const Hypothesis& h = *determined(&best());
  std::tie(choice.flaw, choice.misfit) = inspect(h);
  const Hypothesis& outside = leader();
  const auto level = [](const Hypothesis& g) { return g.fit.variance.roughness(); };
  if (!allowed(key_of(outside.model())) && outside.fit.freedom > 2.5 &&
      !(options_.dim && outside.model().dim() < h.model().dim() && outside.model().euclidean()) &&
      (2 * level(outside) < level(h) || h.fit.blamed() > outside.fit.blamed() + 2) &&
      inspect(outside).first == Flaw::none &&
      (poor(h) || h.fit.blamed() > 0 || outside.fit.variance.exact())) {
    choice.flaw = Flaw::other_model;
    choice.other_model = outside.model();
  }
  choice.dim_is_open = !options_.dim && !options_.space;
  choice.cut_short = cut_short_[key_of(h.model())];
  for (const auto& [key, search] : searches_) {
    for (const Hypothesis& other : search.pool()) {
      const bool stands = allowed(key) ? other.rivals(h) : other.cost + kContradiction < h.cost;
      if (&other != &h && stands) choice.rivals.push_back(other);
    }
  }
  choice.best = search(key_of(h.model())).take_best();
  return choice;
}

// A well-connected part that is large enough to show the model.
Part telling_part(const Network& network, Index dim) {
  Index centre = 0;
  for (const Index point : spread_sample(network.size(), 200)) {
    if (network.links(point).size() > network.links(centre).size()) centre = point;
  }
  const Index degree = 2 * network.count() / network.size();
  const Index size = std::max(patch_size(dim), 8 * dim + 16);
  if (3 * degree > network.size()) return part_of(network, spread_sample(network.size(), size / 2));
  return part_of(network, neighbourhood(network, {centre}, size));
}

}  // namespace

Choice choose(const Network& network, double epsilon, const Options& options,
              const Anchoring& anchoring, Budget& budget) {
  Chooser whole(network, epsilon, options, anchoring, budget);
  bool settled = false;
  const Index dim = options.dim.value_or(kPhysicalDim);
  if (network.size() > 3 * patch_size(dim) / 2 ||
      (network.count() > 2500 && network.size() > 4 * dim + 32)) {
    const Part part = telling_part(network, dim);
    const Anchoring free;
    Chooser sample(part.network, epsilon, options, free, budget);
    if (part.network.count() > 0) {
      sample.compare_models();
      const Choice hint = sample.conclude();
      const Hypothesis& expected = hint.best;
      ModelKey key = key_of(expected.model());
      const bool anchored = anchoring.any();
      if (anchored && key.space == Space::flat) key.dim = dim;
      if (hint.flaw == Flaw::none && expected.fit.freedom > 20) {
        const Search& search = whole.deepen(key);
        // A part can be flatter than the whole, or too small to show a curvature.
        const auto share = [](const Hypothesis& h) {
          return static_cast<double>(h.fit.blamed() + 1) / static_cast<double>(h.network().count());
        };
        if (!options.dim && key.dim == 2 && search.best().fit.blamed() > 0 &&
            search.best().fit.variance.constant() && !search.wide())
          whole.try_higher(key);
        const Hypothesis& h = search.best();
        settled = h.fit.variance.sigma(expected.fit.variance.typical()) <=
                      2 * expected.fit.variance.sigma(expected.fit.variance.typical()) &&
                  h.fit.variance.raised() < 1.5 && share(h) < 0.03 + 2 * share(expected) &&
                  whole.allowed(key);
      }
    }
  }
  if (!settled) whole.compare_models();
  return whole.conclude();
}

}  // namespace edmfix::detail
