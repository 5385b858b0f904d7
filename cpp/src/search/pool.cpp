#include "search/pool.hpp"

#include <map>
#include <set>

#include "model/effort.hpp"
#include "propose/moves.hpp"
#include "propose/releases.hpp"
#include "propose/seams.hpp"

namespace edmfix::detail {
namespace {

PatchSolver patch_solver(const Problem& whole) {
  return [&whole](const Part& part, Index dim, Budget& shared) {
    // Several times what a patch needs if the model is right.
    Budget budget;
    budget.allow(kEffort.per_point / 10 * static_cast<double>(part.network.size() * dim));
    Pool pool(whole.plain(part.network, dim), budget, true);
    // Any patch has a loose rim, but its core should be rigid, and have few blamed readings.
    // Half will do once a further start has found nothing better.
    double before = -kInfinity;
    for (int starts = 1; starts <= 4; ++starts) {
      pool.deepen(starts);
      const bool gained = pool.best().score > before + kEffort.worthwhile;
      before = pool.best().score;
      if (10 * count_set(pool.entries()[0].body) > (gained ? 7 : 5) * part.network.size() &&
          20 * pool.best().blamed < pool.best().count) {
        break;
      }
    }
    shared.spend(budget.spent());
    return PatchLayout{pool.best().at.points, pool.entries()[0].body};
  };
}

// False for a start that no local change rescues: one far from the level that is held, or as rough
// as random numbers, or that has no score.
bool fits_at_all(const Fit& fit) {
  return fit.squares < 100 * (fit.freedom + 1) && fit.score > -kInfinity &&
         (fit.variance.roughness() < kPriors.most_misfit || fit.freedom < kEffort.few_spare);
}

// The gain that pays for a further adjustment of the whole, which costs the more the larger it is.
double worth_a_round(const Fit& fit) { return std::max(kPriors.negligible, fit.count / 1e4); }

bool about_as_good(const Fit& a, const Fit& b) {
  return std::abs(a.score - b.score) < 1 + 1e-3 * a.freedom;
}

// The most that a fit would gain by taking its blamed readings for a larger noise.
double gain_by_trust(const Fit& fit) {
  double squares = 0;
  double saved = blame_price(fit.blamed, fit.count);
  for (Index r = 0; r < fit.network().count(); ++r) {
    if (!fit.out[r]) continue;
    const Testimony t = fit.misfit_alone(r);
    squares += square(t.z) / (1 + t.v);
    saved -= std::log(fit.likelihood.blunder_density(t.z, t.v));
  }
  const double spare = fit.freedom + fit.blamed;
  return saved - spare / 2 * std::log((fit.freedom + squares) / spare + 1e-9);
}

// A wider share, or a blunder in a short reading, can flatten the curve of a noise that grows.
// Returns deviations in proportion to the readings, unless no reading would stand out under them.
Values steeper_sigmas(const Fit& fit) {
  const VarianceModel& variance = fit.variance;
  const bool open = variance.estimated() && !variance.stated() && !variance.exact();
  if (variance.constant() && !(open && fit.likelihood.wide_share() > 0)) return {};
  Values sigmas(fit.sigmas.size());
  bool differs = false;
  for (Index r = 0; r < count_of(sigmas); ++r) {
    sigmas[r] = std::max(variance.level() * std::abs(fit.span(r)) / variance.typical(),
                         variance.least_sigma(fit.fitted[r]));
    differs = differs || fit.wide[r] ||
              (!fit.out[r] && std::abs(fit.misfit(r)) > kPriors.material * sigmas[r]);
  }
  return differs ? sigmas : Values();
}

}  // namespace

Pool::Pool(Problem problem, Budget& budget, bool patch)
    : problem_(std::move(problem)),
      budget_(budget),
      patch_(patch),
      starts_(problem_, patch ? PatchSolver() : patch_solver(problem_), budget) {}

void Pool::admit(Entry entry) {
  if (!empty() && !(entry.fit.score > best().score - kPriors.negligible)) return;
  const auto twin = std::find_if(entries_.begin(), entries_.end(), [&](const Entry& other) {
    const Fit &a = other.fit, &b = entry.fit;
    if (a.out != b.out || a.problem.moved != b.problem.moved) return false;
    // Where single coordinates are held, the two frames are matched from many starts.
    const double matching = count_set(a.problem.constraints.axes) > 0 ? 5e5 : 0;
    budget_.spend(matching + 300 * static_cast<double>(a.network().size()));
    return !rival_of(a, b, {}).differs();
  });
  if (twin != entries_.end()) {
    const bool explored =
        (!entry.body.empty() && twin->body.empty()) || (entry.heard && !twin->heard);
    if (!explored && !(entry.fit.score > twin->fit.score + kEffort.worthwhile)) return;
    entry.searched = twin->searched && about_as_good(twin->fit, entry.fit);
    entries_.erase(twin);
  }
  const auto later = std::find_if(entries_.begin(), entries_.end(),
                                  [&](const Entry& e) { return e.fit.score < entry.fit.score; });
  entries_.insert(later, std::move(entry));
  while (entries_.size() > 1 && !(entries_.back().fit.score > best().score - kPriors.negligible))
    entries_.pop_back();
}

// Lays out anew the seams that cover at least this share of the points. Returns whether that gains.
// Before and after, `body` is the fit's rigid body, or empty.
bool Pool::resew(Fit& fit, Flags& body, double share) {
  const double before = fit.score;
  // A join that fails has seams of its own, which are often easier to mend. It is followed for as
  // long as it catches up.
  std::optional<Fit> worse;
  for (int round = 0; wide() && round <= kEffort.sewings && fits_at_all(fit); ++round) {
    Flags unknown;
    std::optional<Matrix> points = resewn(worse ? *worse : fit, worse ? unknown : body, share,
                                          patch_solver(problem_), budget_);
    if (!points) break;
    Fit other = fit_from(problem_, starts_.from_flat(std::move(*points)), budget_);
    if (other.score > fit.score + kEffort.worthwhile) {
      fit = std::move(other);
      body.clear();
      worse.reset();
    } else if (about_as_good(other, fit) ||
               (worse && !(other.score > worse->score + kPriors.negligible))) {
      break;
    } else {
      worse = std::move(other);
    }
  }
  return fit.score > before;
}

// Seams that are a small part of the network are first left to local changes, which cost less.
Pool::Entry Pool::climbed(Entry entry) {
  const Depth depth = patch_ ? Depth::layout : Depth::gains;
  Explored known;
  resew(entry.fit, known.body, kEffort.seams);
  entry = climbed(std::move(entry), depth, std::move(known));
  if (resew(entry.fit, entry.body, 0)) return climbed(std::move(entry), depth);
  return entry;
}

// Makes local changes for as long as they gain.
Pool::Entry Pool::climbed(Entry entry, Depth depth, Explored explored) {
  Fit& fit = entry.fit;
  // A large network is explored only once, if that can be helped.
  if (fit.network().large()) depth = Depth::rivals;
  entry.heard = depth == Depth::rivals;
  bool leapt = false;
  for (int round = 1;; ++round) {
    if (!fits_at_all(fit)) {
      entry.body.assign(fit.network().size(), 0);
      return entry;
    }
    Surroundings found = explore(fit, depth, budget_, std::exchange(explored, {}));
    entry.rivals = std::move(found.rivals);
    entry.body = std::move(found.body);
    const double wanted = fit.score + kEffort.worthwhile / 2;
    const bool eager = promises_much(entry);
    const bool last =
        round >= (fit.network().large() && !leapt && !eager ? kEffort.large_rounds + 1
                                                            : kEffort.searches) ||
        (budget_.exhausted() &&
         (!wide() || (round > kEffort.large_rounds && !(eager && fit.network().large()))));
    const auto top = std::max_element(found.fits.begin(), found.fits.end(),
                                      [](const Fit& a, const Fit& b) { return a.score < b.score; });
    if (top != found.fits.end() && top->score > wanted && !last) {
      std::swap(fit, *top);
    } else if (last || std::none_of(entry.rivals.begin(), entry.rivals.end(),
                                    [](const Rival& r) { return r.gain > kEffort.worthwhile; })) {
      round = -1;
    } else {
      Fit before = fit;
      // A large network has no room for all of a second copy.
      if (fit.network().large()) before.shed();
      adopt(entry.rivals, fit);
      Fitter(fit.problem, budget_).settle(fit);
      if (fit.score > wanted) {
        leapt = fit.score > wanted + 2 * worth_a_round(fit);
        explored = still_explored(std::move(entry.rivals), before, fit);
      } else {
        round = -1;
        fit = std::move(before);
        if (fit.fitted.empty()) Fitter(fit.problem, budget_).settle_as_it_stands(fit);
      }
    }
    for (Fit& other : found.fits) admit({std::move(other), {}, {}});
    if (round < 0) return entry;
  }
}

// Blunders can mask each other, so the worst readings are left out on trial, one after another.
void Pool::leave_out(Fitter& fitter, Fit fit) {
  const bool few = fit.freedom < kEffort.few_spare;
  for (Index depth = 0; depth < kEffort.suspects && fit.freedom > 1.5; ++depth) {
    Index worst = -1;
    for (Index r = 0; r < count_of(fit.out); ++r) {
      if (!fit.out[r] && (worst < 0 || fit.chances[r] > fit.chances[worst])) worst = r;
    }
    if (!few && !fit.wide[worst] && std::abs(fit.surprises[worst]) < kPriors.smallest_blunder)
      return;
    fit.out[worst] = 1;
    fit.wide[worst] = 0;
    ++fit.blamed;
    fitter.settle_as_it_stands(fit);
    if (fit.chances[worst] < kPriors.first_share) continue;
    Fit settled = fit;
    fitter.settle(settled);
    admit({std::move(settled), {}, {}});
  }
}

// A gross blunder among few spare readings bends every start out of shape. So the layout is started
// afresh without the reading that is most too long, and without the one most too short.
void Pool::start_without_suspects(Fitter& fitter, const Fit& fit) {
  const Network& network = fit.network();
  Values misfits(network.count());
  for (Index r = 0; r < network.count(); ++r) misfits[r] = fit.misfit(r);
  const auto [shortest, longest] = std::minmax_element(misfits.begin(), misfits.end());
  for (const Index suspect : {longest - misfits.begin(), shortest - misfits.begin()}) {
    std::vector<Reading> others;
    for (Index r = 0; r < network.count(); ++r) {
      if (r != suspect) others.push_back(network[r]);
    }
    const Network fewer(network.size(), std::move(others));
    Problem problem = fit.problem;
    problem.network = &fewer;
    Starts starts(problem, {}, budget_);
    while (starts.count() < kEffort.starts / 2) {
      const Fit without = fit_from(problem, starts.next(nullptr), budget_);
      if (!(without.variance.level() < fit.variance.level() / 2)) continue;
      admit_believed(fitter, without.at);
    }
  }
}

// The proposals that concern the whole network: other levels of noise, and other known points.
void Pool::search_from(const Fit& fit) {
  const auto offer = [&](Fit other) {
    if (other.score > fit.score - kPriors.negligible) admit(climbed({std::move(other), {}, {}}));
  };
  std::vector<Fit> gathered = gatherings(fit, problem_);
  const auto settle = [&](Index k, Budget& own) {
    Fitter(problem_, own).settle_from_afar(gathered[k]);
  };
  budget_.share(count_of(gathered), settle,
                Budget::suits_a_thread(fit.network().count(), Budget::kFit));
  for (Fit& other : gathered) offer(std::move(other));
  for (Release& release : releases(fit, budget_))
    offer(fit_from(release.problem, std::move(release.at), budget_));
  for (const bool all : {false, true}) {
    if (Configuration at = fit.at; turn_over(fit.problem, all, at))
      admit({fit_from(fit.problem, std::move(at), budget_), {}, {}});
  }
  const Rounding& rounding = fit.variance.rounding();
  const bool gridded = fit.variance.exact() && !fit.variance.stated() && rounding.found();
  const bool trusts = fit.blamed > 0 && (gridded || gain_by_trust(fit) > -2 * kPriors.negligible);
  const bool masks = fit.variance.estimated() && !fit.variance.exact() && fit.freedom < 200;
  const bool raised = fit.variance.raised() > 1 && (masks || problem_.one_sided);
  const bool stretched = problem_.one_sided && fit.variance.estimated() && !fit.variance.exact() &&
                         fit.variance.roughness() > kPriors.rough / 4;
  Values steep = steeper_sigmas(fit);
  if (!trusts && !masks && !raised && !stretched && steep.empty()) return;
  Fitter fitter(fit.problem, budget_);
  const auto narrow_to = [&](Values sigmas) {
    Fit narrower = fit;
    narrower.sigmas = std::move(sigmas);
    if (raised) narrower.variance = fit.problem.variance;
    fitter.settle_from_afar(narrower);
    admit({std::move(narrower), {}, {}});
  };
  if (!steep.empty()) narrow_to(std::move(steep));
  if (stretched) admit_believed(fitter, fitter.undercut(fit));
  // Takes back the readings that miss by so many steps of the grid at most.
  const auto trust = [&](double steps) {
    Fit trusting = fit;
    trusting.variance = fit.problem.variance;
    for (Index r = 0; r < fit.network().count(); ++r) {
      if (!(std::abs(fit.misfit(r)) > steps * rounding.step(fit.fitted[r]))) trusting.out[r] = 0;
      trusting.wide[r] = 0;
    }
    trusting.blamed = static_cast<double>(count_set(trusting.out));
    if (trusting.blamed == fit.blamed) return;
    fitter.settle_as_it_stands(trusting);
    admit({std::move(trusting), {}, {}});
  };
  if (trusts) trust(kNaN);
  if (trusts && gridded) trust(kPriors.smallest_blunder);
  if (masks) leave_out(fitter, fit);
  if (masks && fit.count > 1 && fit.freedom < kEffort.few_spare / 3 &&
      fit.variance.roughness() > kPriors.rough)
    start_without_suspects(fitter, fit);
  if (raised || (masks && fit.freedom > 1.5)) {
    Values sigmas = fit.sigmas;
    for (double& sigma : sigmas) sigma /= raised ? fit.variance.raised() : 4;
    narrow_to(std::move(sigmas));
  }
}

void Pool::search(bool all) {
  for (int round = 0; round < kEffort.searches || entries_[0].body.empty(); ++round) {
    // A fit that differs from the best only by a mirror image has the same proposals.
    const auto next = std::find_if(entries_.begin(), entries_.end(), [&](const Entry& e) {
      if (&e == entries_.data()) return !e.searched || e.body.empty();
      return all && !e.searched && !patch_ && !budget_.exhausted() && e.fit.out != best().out &&
             e.fit.score > best().score - kPriors.negligible / 2;
    });
    if (next == entries_.end()) return;
    if (next->body.empty()) {
      Entry entry = std::move(*next);
      entries_.erase(next);
      admit(climbed(std::move(entry)));
    } else {
      next->searched = true;
      // The proposals join the pool, and move its entries.
      const bool alone = next->fit.problem.constraints.holds.empty() && next->fit.network().large();
      if (!patch_ && !alone) search_from(Fit(next->fit));
    }
  }
}

void Pool::glance() {
  admit_start(fit_from(problem_, starts_.next(empty() ? nullptr : &best()), budget_));
}

void Pool::admit_start(Fit fit) {
  Entry entry{std::move(fit), {}, {}};
  std::vector<Release> realigned = realignments(entry.fit, budget_);
  agreements_ = !empty() && about_as_good(entry.fit, best()) ? agreements_ + 1
                : empty() || entry.fit.score > best().score  ? 1
                                                             : agreements_;
  admit(std::move(entry));
  for (Release& release : realigned)
    admit({fit_from(release.problem, std::move(release.at), budget_), {}, {}});
}

void Pool::admit_believed(Fitter& fitter, Configuration start) {
  Fit believed = fitter.believe(std::move(start));
  fitter.settle(believed);
  admit({std::move(believed), {}, {}});
}

void Pool::start_from(const Fit& other, bool afresh) {
  std::vector<Configuration> starts{starts_.from(other)};
  if (afresh) starts.push_back(starts_.next(nullptr));
  std::vector<Fit> fits(starts.size());
  const auto fit = [&](Index k, Budget& own) { fits[k] = fit_from(problem_, starts[k], own); };
  budget_.share(count_of(fits), fit,
                Budget::suits_a_thread(problem_.network->count(), Budget::kFit));
  // Offsets start with a wide prior, under which a tag can follow its blunder to another place.
  const bool strayed = !problem_.anchors.empty() && fits[0].blamed > other.blamed;
  admit({std::move(fits[0]), {}, {}});
  if (strayed) {
    Fit alike = Fitter(problem_, budget_).review(starts[0], other.out);
    Fitter(problem_, budget_).settle(alike);
    admit({std::move(alike), {}, {}});
  }
  // So many blunders pass for noise, unless the other fit's level is kept.
  if (other.blames_many() && best().variance.level() > 2 * other.variance.level()) {
    Fitter fitter(problem_, budget_);
    admit_believed(fitter, std::move(starts[0]));
  }
  if (afresh) admit_start(std::move(fits[1]));
}

void Pool::release_likeliest() {
  if (!best().problem.moved.empty()) return;
  if (std::vector<Release> found = releases(best(), budget_); !found.empty())
    admit({fit_from(found[0].problem, std::move(found[0].at), budget_), {}, {}});
}

void Pool::climb_from(Matrix points) {
  admit(climbed({fit_from(problem_, starts_.from_flat(std::move(points)), budget_), {}, {}}));
}

// Searches the best fit's contraction. Returns whether that has led to a better fit.
bool Pool::rehang(bool exhaustive) {
  const Fit before = best();
  const Index dim = problem_.model.dim();
  const Contraction contraction(before, bodies_of(before, {}, budget_));
  const Index size = contraction.network().size();
  if (contraction.network().count() == 0 ||
      size > std::min(before.network().size() / 2, kEffort.contracted))
    return false;
  Budget own;
  own.allow(kEffort.per_contracted * static_cast<double>(size));
  Pool small(problem_.plain(contraction.network(), dim), own, true);
  const Fit same = fit_from(small.problem_, {contraction.points(), {}}, own);
  small.admit({same, {}, {}});
  small.deepen(kEffort.starts);
  while (exhaustive && small.starts() < kEffort.starts && !own.exhausted()) small.start_again();
  budget_.spend(own.spent());
  // A layout that gains, or that hangs the bodies in a new way and may get a vote.
  std::set<Indices> hangings{{}};
  for (const Entry& entry : small.entries_) {
    const bool gains =
        &entry == small.entries_.data() && entry.fit.score > same.score + kPriors.negligible / 2;
    const bool fresh = hangings.insert(contraction.turned_hubs(entry.fit.at.points)).second;
    if (!gains && (!fresh || count_of(hangings) > kEffort.suspects)) continue;
    climb_from(contraction.expanded(entry.fit.at.points));
  }
  const bool gained = best().score > before.score + kPriors.negligible;
  settled_ = small.confirmed() && !gained;
  return gained;
}

// Starts a contraction around so many points anew, until a start is as good as the fit. Returns
// what the best start gains, and its points.
std::pair<double, Matrix> Pool::restarted(const Fit& fit, const Contraction& contraction,
                                          Index size, Budget& budget) {
  Budget own;
  own.allow(kEffort.per_contracted * static_cast<double>(size));
  Pool small(fit.problem.plain(contraction.network(), fit.model().dim()), own, true);
  const double same = fit_from(small.problem_, {contraction.points(), {}}, own).score;
  const auto behind = [&] { return !(small.best().score > same - kEffort.worthwhile); };
  do {
    small.glance();
    if (behind()) small.search(false);
  } while (behind() && small.starts() < kEffort.starts && !own.exhausted());
  budget.spend(own.spent());
  return {small.best().score - same, small.best().at.points};
}

// A fold may be paid for by a blamed reading that no body holds, far from the fold itself. Each
// gets regions of two sizes, and a larger one where no start reaches the fit: its rim is strained.
void Pool::restart_around_necks() {
  if (best().blamed == 0) return;
  const Network& network = *problem_.network;
  const Indices owners = bodies_of(best(), entries_[0].body, budget_);
  Flags open = best().out;
  const auto around = [&](const Indices& region) {
    Indices bodies(network.size(), 0);
    for (const Index point : region) bodies[point] = -1;
    return Contraction(best(), bodies);
  };
  for (Index size = kEffort.patch; size <= std::min(network.size() / 2, kEffort.contracted);
       size *= 3) {
    std::map<Indices, Index> necks;
    for (Index r = 0; r < network.count() && count_of(necks) < kEffort.regions; ++r) {
      const auto [i, j] = std::pair(network[r].i, network[r].j);
      if (open[r] && best().out[r] && (owners[i] < 0 || owners[i] != owners[j]))
        necks.emplace(neighbourhood(network, {i, j}, size), r);
    }
    const std::vector<std::pair<Indices, Index>> regions(necks.begin(), necks.end());
    Values gains(regions.size());
    budget_.share(count_of(regions), [&](Index k, Budget& own) {
      gains[k] = restarted(best(), around(regions[k].first), size, own).first;
    });
    if (size > kEffort.patch) open.assign(open.size(), 0);
    for (Index k = 0; k < count_of(regions); ++k) {
      if (gains[k] < -kEffort.worthwhile) open[regions[k].second] = 1;
      if (!(gains[k] > kPriors.negligible / 4)) continue;
      // Each change moves the whole, so a region that gains is worked out again in its turn.
      const Contraction contraction = around(regions[k].first);
      const auto [gain, points] = restarted(best(), contraction, size, budget_);
      if (gain > kEffort.worthwhile) climb_from(contraction.expanded(points));
    }
  }
}

void Pool::deepen(int starts) {
  if (empty()) glance();
  search(false);
  // At a level that is held, a fold has no score to climb by, or passes for blunders. At the level
  // that it shows, it can be climbed out of.
  const bool may_be_folded = !fits_at_all(best()) || (best().blamed > 0 && !trilaterated());
  if (problem_.variance.holds_level() && may_be_folded && !patch_) {
    Problem free = problem_;
    free.variance = problem_.variance.unstated();
    Pool loose(std::move(free), budget_);
    loose.deepen(starts);
    if (loose.best().variance.exact()) start_from(loose.best());
    search(false);
  }
  const auto hinged = [&] {
    // A large network is seldom started twice, so its hinges are searched in any case.
    return !confirmed() || (wide() && best().network().large() && !trilaterated());
  };
  for (int round = 0; round < 3 && !patch_ && hinged() && fits_at_all(best()) && rehang(false);
       ++round)
    search(false);
  // What the regions have cost does not keep a second start from being tried.
  const auto owed = [&] {
    const bool supple = !trilaterated() && best().variance.roughness() < kPriors.rough / 2;
    return starts_.count() < 2 && !patch_ &&
           (supple || promises_much(entries_[0]) || count_set(signs_of_a_fold()) > 0);
  };
  while (starts_.count() < starts && !confirmed() && (!budget_.exhausted() || owed()))
    start_again();
  if (!patch_ && !wide()) glance_until(starts, [&] { return confirmed(); });
  search(true);
}

// Local changes to a folded start cost many starts' worth. Those still due are at least adjusted.
void Pool::glance_until(int starts, const std::function<bool()>& done) {
  const double limit = budget_.spent() + kEffort.base;
  while (starts_.count() < starts && (entries_[0].body.empty() || !done()) &&
         budget_.spent() < limit)
    glance();
}

void Pool::start_again() {
  Configuration start = starts_.next(&best());
  const VarianceModel& variance = best().variance;
  if (variance.estimated() && !variance.exact() && !patch_ &&
      (best().freedom < kEffort.few_spare || variance.stated()) && !wide()) {
    Fitter fitter(problem_, budget_);
    admit_believed(fitter, start);
  }
  Entry entry{fit_from(problem_, std::move(start), budget_), {}, {}};
  // Local changes cannot undo a long fold, and on a wide network they are costly.
  const bool behind = wide() && entry.fit.score < best().score - entry.fit.freedom / 4;
  if (!about_as_good(entry.fit, best()) && !behind) entry = climbed(std::move(entry));
  if (about_as_good(entry.fit, best())) {
    ++agreements_;
  } else if (entry.fit.score > best().score) {
    agreements_ = 1;
  }
  admit(std::move(entry));
  search(false);
}

void Pool::seek_other_layouts() {
  if (entries_[0].body.empty() || !fits_at_all(best())) return;
  // Beside a body that holds nearly all, only a wide network's part with blamed readings is in
  // doubt.
  if (trilaterated() && (!wide() || best().network().large() || count_set(open_points()) == 0))
    return;
  if (wide()) {
    if (rehang(true)) search(false);
    restart_around_necks();
    search(false);
    return;
  }
  const auto settled = [&] { return count_set(open_points()) == 0; };
  while (starts_.count() < kEffort.starts && !settled() && !budget_.exhausted()) start_again();
  glance_until(kEffort.layouts, settled);
  search(false);
}

void Pool::hear_rivals() {
  for (int round = 0; !entries_[0].heard; ++round) {
    Entry entry = std::move(entries_[0]);
    entries_.erase(entries_.begin());
    Explored explored{{}, std::move(entry.rivals), entry.body, !entry.body.empty()};
    entry = climbed(std::move(entry), Depth::rivals, std::move(explored));
    // Of those that are about as good, the one that was heard stands for all.
    if (!empty() && best().score < entry.fit.score + (round < 2 ? kEffort.worthwhile : kInfinity)) {
      entries_.insert(entries_.begin(), std::move(entry));
      return;
    }
    admit(std::move(entry));
  }
}

bool Pool::trilaterated() const {
  const Flags& body = entries_[0].body;
  return !body.empty() && 10 * count_set(body) >= 9 * count_of(body);
}

// Whether the climb of a fit has left a rival that should gain much.
bool Pool::promises_much(const Entry& entry) {
  return std::any_of(entry.rivals.begin(), entry.rivals.end(),
                     [&](const Rival& r) { return r.gain > worth_a_round(entry.fit); });
}

bool Pool::confirmed() const {
  // A fit that was only taken over from another model may have brought its folds along.
  if (empty() || entries_[0].body.empty() || starts_.count() == 0) return false;
  const Fit& fit = best();
  if (fit.riddled() && !patch_) return false;
  if (settled_ || agreements_ >= (fit.blamed > 0 && !wide() ? 3 : 2)) return true;
  if (promises_much(entries_[0])) return false;
  // A slender layout can twist, and then pass every local test.
  const Values thickness = fit.thicknesses();
  const bool slender = thickness.back() < 0.1 * thickness.front() && !fit.variance.exact();
  const bool rough = fit.variance.roughness() > kPriors.rough / 2 &&
                     (!fit.variance.stated() || fit.variance.estimated());
  if (!patch_ &&
      (wide() ? !trilaterated() && (rough || !fit.network().large()) : slender || rough) &&
      !problem_.constraints.framed)
    return false;
  const Index open = count_set(open_points());
  if (wide())
    return 100 * open < fit.network().size() &&
           (open == 0 || starts_.count() > 1 || fit.network().size() > kEffort.restarted ||
            (fit.network().large() && count_set(signs_of_a_fold()) == 0));
  return open == 0 && fit.freedom > 8 + std::min(4 * fit.blamed, 40 + fit.blamed);
}

Flags Pool::signs_of_a_fold() const {
  const Flags open = open_points();
  Flags points(open.size(), 0);
  for (const Index point : strained_points(best())) points[point] = open[point];
  return points;
}

// Where the best fit may yet be folded.
Flags Pool::open_points() const {
  const Fit& fit = best();
  const Network& network = fit.network();
  const Index dim = problem_.model.dim();
  const auto loose = [&](Index point) {
    return !entries_[0].body[point] && network.links(point).size() > dim && !fit.crowded(point);
  };
  const auto suspect = [&](const Link& link) {
    return fit.out[link.reading] || fit.wide[link.reading];
  };
  Flags open(network.size());
  for (Index point = 0; point < network.size(); ++point) {
    const Network::Links links = network.links(point);
    // One point among fixed neighbours has been offered every seat.
    open[point] =
        static_cast<char>(loose(point) &&
                          std::any_of(links.begin(), links.end(),
                                      [&](const Link& link) { return loose(link.point); }) &&
                          (!wide() || std::any_of(links.begin(), links.end(), suspect)));
  }
  return open;
}

}  // namespace edmfix::detail
