// The second half of `Fitter`: the standing of each reading, and the spreads.
#include "adjust/fitter.hpp"

#include "adjust/score.hpp"
#include "model/effort.hpp"

namespace edmfix::detail {
namespace {

constexpr char kMostReadmissions = 2;
// A spread that changes by less than this factor is not worth another adjustment.
constexpr double kReweighted = 1.3;

double sigma_of(const Fit& fit, Index r) {
  return fit.variance.sigma(fit.span(r), fit.network()[r].deviation) *
         fit.variance.of_mean(fit.network().repeats(r));
}

// The part of a residual that narrow noise accounts for, if its level is this.
Residual narrow_residual(const Fit& fit, Index r, double level) {
  const Network& network = fit.network();
  double share = fit.wide[r] ? 1 / Likelihood::kWide : 1;
  if (!fit.wide[r] && fit.likelihood.wide_share() > 0) {
    const Testimony t = fit.misfit_alone(r);
    const Causes causes = fit.likelihood.densities(t.z / level, t.v);
    const double wide = causes.noise() > 0 ? causes.wide / causes.noise() : 1;
    share = 1 - wide * (1 - (1 + t.v) / (Likelihood::kWide + t.v));
  }
  return {fit.span(r), network[r].deviation, fit.misfit(r) * std::sqrt(share), fit.redundancy(r),
          network.repeats(r)};
}

// The surprise of a reading, whose residual after one more step would be this.
float surprise_of(const Fit& fit, Index r, double residual) {
  const double redundancy = fit.redundancy(r);
  const double z = fit.misfit(r) / fit.sigma(r);
  double w = fit.out[r] ? z * std::sqrt(redundancy)
                        : residual / fit.sigma(r) /
                              std::sqrt(std::max(redundancy, kPriors.least_redundancy));
  // Where circles fail to meet, the linear model promises a step that does not exist.
  if (!fit.out[r] && std::abs(z) > std::abs(w)) w = z;
  return static_cast<float>(std::clamp(w, -1e30, 1e30));
}

// To a still tag some biases look like a shift. Each moment's noise pushes them a little, and many
// moments would outweigh their prior. So they are pulled back with a stiffness between what an
// anchor's readings give to other biases, and what the noise of the tag's estimates gives to these.
// It fades as the tag's own moves come to show them. Returns that pull over the prior's.
double firmness_of(const Fit& fit) {
  if (!fit.rests_on_biases()) return 1;
  const double each = fit.count / static_cast<double>(count_set(fit.problem.anchors));
  const double moves = square(fit.spreads.huddle.narrowest() / fit.length_sigma());
  const double spread = fit.spreads.offsets[Spreads::kAnchors];
  // However large the biases are, the pull leaves far less of a misfit than the noise does.
  const double length = std::max(fit.typical_length(), spread / kPriors.largest_effect);
  return 1 + each * square(spread) / (fit.length_sigma() * length * (1 + square(moves)));
}

}  // namespace

Fitter::Fitter(Problem problem, Budget& budget)
    : problem_(std::move(problem)),
      network_(*problem_.network),
      budget_(budget),
      adjustment_(network_, problem_.model, problem_.constraints, budget) {}

Adjustment& Fitter::adjustment(const Fit& fit) {
  if (problem_.model.offsets() == Offsets::none) return adjustment_;
  Values priors(adjustment_.unknowns(), 0);
  Values pulls = priors;
  const double firmness = firmness_of(fit);
  for_offsets(fit, adjustment_, [&](Index unknown, std::size_t group, double) {
    priors[unknown] = 1 / square(fit.spreads.offsets[group]);
    const bool bias =
        group == Spreads::kAnchors || (group == Spreads::kCommon && !problem_.frees_common());
    pulls[unknown] = priors[unknown] * (bias ? firmness : 1);
  });
  adjustment_.set_priors(std::move(priors), std::move(pulls));
  return adjustment_;
}

// The priors on the coordinates are in the frame of the rough positions, or of the layout's axes.
void Fitter::orient(Fit& fit) const {
  const RangeModel& model = problem_.model;
  if (problem_.local || problem_.constraints.framed) return;
  if (problem_.has_near()) {
    Matrix outer = model.outer_points(fit.at);
    problem_.anchoring->turn(outer, problem_.moved, model.surface().slides());
    for (Index i = 0; i < outer.rows(); ++i) {
      if (problem_.constraints[i] != Hold::nothing) outer.row(i) = problem_.anchoring->known.row(i);
    }
    model.set_outer_points(outer, fit.at);
    problem_.impose(fit.at);
  } else if (problem_.constraints.holds.empty() && model.surface().slides()) {
    const Index dim = model.dim();
    Values axes, x(dim);
    fit.thicknesses(&axes);
    for (Index i = 0; i < network_.size(); ++i) {
      std::copy_n(row_of(fit.at.points, i), dim, x.begin());
      for (Index k = 0; k < dim; ++k) fit.at.points(i, k) = dot(&axes[k * dim], x.data(), dim);
    }
  }
}

// Returns the factor by which all deviations have changed. What else would change is `reweighted`.
double Fitter::learn_noise(Fit& fit, bool& reweighted) {
  const Index count = network_.count();
  const auto pooled = [&](Index first, Index last) {
    Misfits some;
    for (Index r = first; r < last; ++r) {
      const Testimony t = fit.misfit_alone(r);
      some.add(t.z, t.v);
    }
    return some;
  };
  Misfits misfits;
  for (const Misfits& some : budget_.in_runs(count, pooled)) misfits.add(some);
  Indices good;
  good.reserve(count);
  double too_long = 0;
  for (Index r = 0; r < count; ++r) {
    if (!fit.out[r]) good.push_back(r);
    too_long += fit.out[r] && fit.misfit(r) > 0 ? 1 : 0;
  }
  if (!problem_.one_sided) fit.likelihood.learn_side(too_long, fit.blamed - too_long);
  const double odds = blunder_odds(fit.blamed, fit.count);
  const double narrow = fit.likelihood.learn(misfits, odds);
  std::vector<Residual> residuals(good.size());
  budget_.for_each(count_of(good),
                   [&](Index k) { residuals[k] = narrow_residual(fit, good[k], narrow); });
  const double radius = fit.model().surface().radius(fit.at.shared[kShape]);
  if (radius > 0) fit.variance.set_antipode(fit.model().entry(std::acos(-1.0) * radius));
  fit.variance.estimate(std::move(residuals));
  fit.likelihood.set_reach(fit.variance.size() / fit.variance.level());

  const auto ratios = [&](Index first, Index last) {
    std::array<double, 3> sums{};
    for (Index r = first; r < last; ++r) {
      const double ratio = sigma_of(fit, r) / fit.sigmas[r];
      const double weight = fit.out[r] ? 1e-12 : fit.redundancy(r) + 1e-3;
      sums = {sums[0] + weight, sums[1] + weight * ratio, sums[2] + weight * square(ratio)};
    }
    return sums;
  };
  std::array<double, 3> moments{};
  for (const auto& sums : budget_.in_runs(count, ratios))
    add_scaled(moments.data(), 1, sums.data(), 3);
  const auto [total, sum, squares] = moments;
  const double level = sum / total;
  if (!fit.variance.estimated()) fit.likelihood.learn(misfits, odds, level);
  // This is about what the right weights would add to the score. A level that falls tenfold shows a
  // fit that had not converged.
  const double gain = squares / square(level) - total;
  reweighted = gain > kEffort.worthwhile * std::max(0.1, total / 1e4) || level < 0.1;
  budget_.for_each(count, [&](Index r) {
    fit.variances[r] *= square(level);
    fit.sigmas[r] *= level;
    fit.surprises[r] = static_cast<float>(fit.surprises[r] / level);
  });
  return level;
}

// MacKay's update: the offsets' squares over the number of them that the readings determine.
// Returns whether a spread would change much.
bool Fitter::learn_offsets(Fit& fit, bool apply) {
  std::array<double, 3> squares{}, determined{}, information{};
  for_offsets(fit, adjustment_, [&](Index unknown, std::size_t group, double value) {
    const double variance = adjustment_.variance(unknown);
    const double share = std::max(1 - variance / square(fit.spreads.offsets[group]), 1e-6);
    squares[group] += square(value);
    determined[group] += share;
    information[group] += square(share);
  });
  fit.spreads.biases_shown = determined[Spreads::kAnchors];
  const double largest =
      problem_.offsets_asked ? kInfinity : kPriors.largest_effect * fit.typical_length();
  bool changed = false;
  for (const std::size_t group : {Spreads::kAnchors, Spreads::kOwn, Spreads::kCommon}) {
    // A common offset that was asked for is simply an unknown.
    if (determined[group] == 0 || (problem_.frees_common() && group == Spreads::kCommon)) continue;
    // The tags of a log are moments, and no devices. What their readings share is noise.
    const bool moments = group == Spreads::kOwn && !problem_.anchors.empty();
    const double least =
        fit.length_sigma() *
        (problem_.offsets_asked || moments ? kPriors.least_asked_effect : kPriors.least_effect);
    const double before = fit.spreads.offsets[group];
    double shown = squares[group] / determined[group];
    double tolerance = std::log(kReweighted);
    if (moments) {
      // The update creeps where many offsets are each determined a little. These are independent,
      // so they can take the longer step of Fisher's scoring. Each pays for a spread that is off.
      const double stride = determined[group] / information[group];
      shown = std::max(square(before) + stride * (shown - square(before)), shown / 4);
      tolerance = std::min(
          tolerance,
          std::sqrt(kEffort.worthwhile * std::max(1.0, fit.count / 1e4) / determined[group]));
    } else if (group == Spreads::kOwn) {
      shown *= square(kPriors.own_latitude);
    }
    const double spread = std::min(std::max(std::sqrt(shown), least), largest);
    changed = changed || std::abs(std::log(spread / before)) > tolerance;
    if (apply) fit.spreads.offsets[group] = spread;
  }
  return changed;
}

void Fitter::reweigh(Fit& fit) {
  learn_offsets(fit, true);
  budget_.for_each(network_.count(), [&](Index r) { fit.sigmas[r] = sigma_of(fit, r); });
}

// Sets a reading's chance, and adds its better standing to the changes, if it has one.
void Fitter::weigh(Fit& fit, Index r, bool refused, std::vector<Change>& changes) {
  if (!fit.out[r] && !fit.wide[r] && std::abs(fit.surprises[r]) < 2) {
    // So near the middle, all shares and levels agree.
    const Testimony t = fit.misfit_alone(r);
    const double odds = blunder_odds(fit.blamed, fit.count - 1) *
                        fit.likelihood.blunder_density(t.z, t.v) / normal_density(t.z, 1 + t.v);
    fit.chances[r] = static_cast<float>(odds / (1 + odds));
    return;
  }
  Testimony t = fit.testimony(r);
  // Readmitting this reading has failed, so the points cannot give way as its variance suggests.
  if (refused && t.v > square(Likelihood::kWide)) t.v = 0;
  const Causes chances = fit.likelihood.chances(t);
  fit.chances[r] = static_cast<float>(chances.blunder);
  const bool out = chances.blunder > chances.noise();
  const bool wide = !out && chances.wide > chances.narrow;
  const double gain =
      std::log(out != static_cast<bool>(fit.out[r])
                   ? std::max(chances.blunder / chances.noise(), chances.noise() / chances.blunder)
                   : std::max(chances.wide / chances.narrow, chances.narrow / chances.wide));
  if (out != static_cast<bool>(fit.out[r]) || wide != static_cast<bool>(fit.wide[r]))
    changes.push_back({r, out, wide, gain});
}

// Adjusts the fit as its readings stand, and learns its noise and its spreads.
Fitter::Adjusted Fitter::adjust(Fit& fit, Stop stop) {
  const Index count = network_.count();
  // In a large network these would be a good part of the memory.
  fit.shed();
  Analysis analysis;
  problem_.impose(fit.at);
  {
    const Values precisions = fit.precisions();
    adjustment(fit).minimise(fit.at, precisions, Likelihood(), stop);
    if (!keeps_frame_) orient(fit);
    analysis = adjustment_.analyse(fit.at, precisions);
  }
  fit.fitted = std::move(analysis.fitted);
  fit.variances = std::move(analysis.variances);
  fit.surprises.resize(count);
  fit.freedom = budget_.sum(count, [&](Index r) {
    fit.surprises[r] = surprise_of(fit, r, analysis.residuals[r]);
    return fit.out[r] ? 0 : fit.redundancy(r);
  });
  analysis.residuals = Values();
  bool reweighted = false;
  double level = 1;
  if (!problem_.local) {
    reweighted = learn_offsets(fit, false);
    bool noise_changed = false;
    level = learn_noise(fit, noise_changed);
    reweighted = reweighted || noise_changed;
    learn_places(fit);
  }
  fit.squares = budget_.sum(
      count, [&](Index r) { return fit.out[r] ? 0 : square(fit.misfit(r) / fit.sigma(r)); });
  const double sides = weigh_sides(fit, adjustment_, level);
  return {std::move(analysis), level, sides, reweighted};
}

// Adjusts and scores the fit as its readings stand. Returns whether its weights should change.
bool Fitter::assess(Fit& fit, Stop stop, const Flags& refused, std::vector<Change>& changes) {
  const Index count = network_.count();
  const Adjusted adjusted = adjust(fit, stop);
  fit.chances.resize(count);
  const auto weighed = [&](Index first, Index last) {
    std::vector<Change> some;
    for (Index r = first; r < last; ++r) weigh(fit, r, refused[r] == kMostReadmissions, some);
    return some;
  };
  changes.clear();
  for (const auto& some : budget_.in_runs(count, weighed))
    changes.insert(changes.end(), some.begin(), some.end());
  budget_.spend(150 * static_cast<double>(count) + 2e4);
  fit.score =
      score_of(fit, adjustment_, adjusted.analysis, adjusted.level, budget_) - adjusted.sides;
  return adjusted.reweighted;
}

// A blunder raises the surprises around it, so only the worst at both its points loses weight. A
// point with far more readings than its partner does not pass a blunder on.
bool Fitter::make(const std::vector<Change>& changes, bool demote, Fit& fit,
                  Flags& readmissions) const {
  const auto demotes = [&](const Change& c) { return c.out || (c.wide && !fit.out[c.reading]); };
  const auto for_ends = [&](const Change& c, const auto& visit) {
    const Index i = network_[c.reading].i, j = network_[c.reading].j;
    for (const auto& [end, other] : {std::pair(i, j), std::pair(j, i)}) {
      if (problem_.constraints[end] == Hold::nothing && !network_.dwarfs(end, other)) {
        visit(end);
      }
    }
  };
  const auto size = [&](const Change& c) {
    const Testimony t = fit.misfit_alone(c.reading);
    return std::abs(t.z) / std::sqrt(1 + t.v) * (c.out ? 1 + 1e-3 : 1);
  };
  std::vector<std::pair<double, Change>> order;
  order.reserve(changes.size());
  for (const Change& c : changes) order.emplace_back(demotes(c) ? size(c) : 0, c);
  std::stable_sort(order.begin(), order.end(),
                   [](const auto& a, const auto& b) { return a.first > b.first; });
  Flags busy(network_.size(), 0);
  bool changed = false;
  for (const auto& [surprise, c] : order) {
    const bool overshadowed = 2 * surprise < order[0].first && !network_.large();
    // A reading that the others predict well can be given less weight whatever happens to them.
    const bool alone = !c.out && !order[0].second.out && fit.redundancy(c.reading) > 2.0 / 3;
    // To take a far-off reading back may bend all around it. A large network has too few rounds to
    // recover from that, and tries it in the reading's region instead.
    const bool far = network_.large() && fit.far_off(c.reading);
    const bool returns = fit.out[c.reading] && !c.out;
    bool blocked = returns ? readmissions[c.reading] >= kMostReadmissions || far
                           : demotes(c) && !alone && (!demote || overshadowed);
    if (demotes(c) && !alone)
      for_ends(c, [&](Index end) { blocked = std::exchange(busy[end], 1) || blocked; });
    if (blocked) continue;
    if (returns) ++readmissions[c.reading];
    fit.blamed += (c.out ? 1 : 0) - fit.out[c.reading];
    fit.out[c.reading] = static_cast<char>(c.out);
    fit.wide[c.reading] = static_cast<char>(c.wide);
    changed = true;
  }
  return changed;
}

void Fitter::settle_as_it_stands(Fit& fit) {
  const Flags none(network_.count(), 0);
  std::vector<Change> changes;
  for (int round = 1; assess(fit, {12}, none, changes) && round < kEffort.reweightings; ++round) {
    reweigh(fit);
  }
}

void Fitter::settle(Fit& fit, const Flags& barred) {
  Flags readmissions(network_.count(), 0);
  for (Index r = 0; r < count_of(barred); ++r)
    readmissions[r] = barred[r] ? kMostReadmissions + 1 : 0;
  std::optional<Fit> untried = change_standings(fit, readmissions);
  if (!untried || !(untried->score > fit.score + kPriors.negligible)) return;
  // A trial has failed if the reading stays in only by raising the noise, or by pushing others out.
  bool failed = fit.variance.level() > kReweighted * untried->variance.level();
  Index farthest = -1;
  double most = kPriors.material;
  for (Index r = 0; r < network_.count(); ++r) {
    failed = failed || (fit.out[r] && !untried->out[r]);
    const double miss = std::abs(untried->misfit(r)) / untried->sigmas[r];
    if (untried->out[r] && !fit.out[r] && miss > most)
      std::tie(farthest, most) = std::pair(r, miss);
  }
  if (!failed || farthest < 0) return;
  readmissions[farthest] = kMostReadmissions;
  change_standings(*untried, readmissions);
  if (untried->score > fit.score) fit = std::move(*untried);
}

// Until no reading would change. Returns the best fit on the way in which a far-off reading was
// about to be taken back.
std::optional<Fit> Fitter::change_standings(Fit& fit, Flags readmissions) {
  std::optional<Fit> untried;
  std::vector<Change> changes;
  for (int round = 0;; ++round) {
    const double before = fit.score;
    bool reweighted = assess(fit, {4}, readmissions, changes);
    const bool early = round < kEffort.reweightings || fit.score > before + kPriors.negligible / 3;
    reweighted = reweighted && early;
    // Only a trial shows whether the points can give way to a reading as its variance promises.
    const auto matters = [&](const Change& c) {
      return fit.out[c.reading] || (c.gain > kEffort.worthwhile && (early || c.out));
    };
    // Where most readings fail, and in several ways, setting them aside one by one leads nowhere.
    const auto failing =
        std::count_if(changes.begin(), changes.end(), [](auto c) { return c.out; });
    const bool leaps =
        std::abs(fit.score - before) > kEffort.leap * static_cast<double>(network_.count());
    if (round >= (network_.large() && !leaps ? kEffort.large_rounds : kEffort.rounds) ||
        (2 * failing > network_.count() - count_set(fit.out) && fit.freedom > 2.5))
      return untried;
    const auto daring = [&](const Change& c) {
      return fit.out[c.reading] && fit.far_off(c.reading);
    };
    // Where few readings are left to vouch for a fit, many other choices would fit as well.
    if (!network_.large() && fit.freedom > kEffort.vouching * fit.blamed &&
        !(untried && untried->score > fit.score) &&
        std::any_of(changes.begin(), changes.end(), daring))
      untried = fit;
    // Regions settle which readings are out, but not which are wide.
    const double share = kEffort.sparse_changes / (fit.likelihood.wide_share() > 0 ? 5 : 1);
    const double few =
        network_.large() && !reweighted ? share * static_cast<double>(network_.size()) : 0;
    const bool changed =
        std::count_if(changes.begin(), changes.end(), matters) > std::lround(few) &&
        make(changes, !reweighted, fit, readmissions);
    const bool unfinished = early && !adjustment_.converged() && (leaps || !network_.large()) &&
                            fit.variance.roughness() < kPriors.rough;
    if (!changed && !reweighted && !unfinished) return untried;
    if (reweighted) reweigh(fit);
  }
}

void Fitter::polish(Fit& fit) {
  budget_.for_each(network_.count(), [&](Index r) { fit.sigmas[r] = sigma_of(fit, r); });
  // The score and the chances must stay those that the rivals were compared with.
  std::vector<float> chances = std::move(fit.chances);
  adjust(fit, {12, 1e-8, 1e-10F});
  fit.chances = std::move(chances);
}

void Fitter::confine(Fit& fit) {
  const Anchoring& anchoring = *problem_.anchoring;
  const Index last = problem_.model.dim() - 1;
  Problem confined = problem_;
  confined.constraints.axes.resize(network_.size(), 0);
  // To hold some points at the limit can push others past it.
  for (int round = 0; anchoring.sided() && round < kEffort.reweightings; ++round) {
    bool any = false;
    for (Index i = 0; i < network_.size(); ++i) {
      double& height = fit.at.points(i, last);
      if (anchoring.has_height(i) || fit.astray[i] || !(anchoring.beyond(height) > 0)) continue;
      height = std::clamp(height, anchoring.lowest, anchoring.highest);
      confined.constraints.axes[i] =
          static_cast<char>(confined.constraints.axes_of(i) | 1U << last);
      any = true;
    }
    if (!any) return;
    Fitter(confined, budget_)
        .adjustment(fit)
        .minimise(fit.at, fit.precisions(), Likelihood(), {12, 1e-8});
    fit.fitted = adjustment_.fitted(fit.at);
  }
}

Fit Fitter::review(Configuration at, Flags out) {
  keeps_frame_ = true;
  Fit fit = blank(std::move(at));
  fit.out = std::move(out);
  fit.blamed = static_cast<double>(count_set(fit.out));
  choose_scale(fit, false);
  settle_as_it_stands(fit);
  polish(fit);
  return fit;
}

}  // namespace edmfix::detail
