#include "adjust/adjustment.hpp"

#include <array>

#include "adjust/datum.hpp"
#include "adjust/slopes.hpp"
#include "core/compiler.hpp"
#include "core/sample.hpp"
#include "core/tolerance.hpp"

namespace edmfix::detail {
namespace {

// Against a point's own stiffness: a pivot that is rounding error, and a ridge just above it.
constexpr double kNoStiffness = 1e-10;
constexpr double kRidge = 1e-11;
// Operations to evaluate one reading, and to add it to the normal equations for each entry.
constexpr double kEvaluation = 20;
constexpr double kAssembly = 8;

Indices shared_unknowns(const RangeModel& model, const Constraints& constraints) {
  Indices shared;
  for (const Index k : {kShape, kCommonOffset}) {
    if (model.estimates(k) && !constraints.holds_shared) shared.push_back(k);
  }
  return shared;
}

double far_entry(const Network& network, const RangeModel& model) {
  constexpr double kFar = 30;
  constexpr Index kSampled = 32;
  Values lengths;
  for (const Index r : spread_sample(network.count(), kSampled))
    lengths.push_back(model.length(std::abs(network[r].value)));
  return lengths.empty() ? 0 : model.entry(kFar * median(lengths));
}

SparseLdl normal_pattern(const Network& network, const RangeModel& model, const Constraints& held,
                         Index border, Budget& budget) {
  const auto still = [&](Index point) {
    return held[point] == Hold::everything ||
           (held[point] == Hold::position &&
            (model.width() == model.dim() || (!held.plain.empty() && held.plain[point])));
  };
  std::vector<SparseLdl::Edge> edges;
  for (Index r = 0; r < network.count(); ++r) {
    const SparseLdl::Edge edge{network[r].i, network[r].j};
    if (still(edge.first) || still(edge.second)) continue;
    if (edges.empty() || edges.back() != edge) edges.push_back(edge);
  }
  // The tags of a log under known anchors do not depend on each other, so any order is as good.
  if (edges.empty()) return {network.size() + border, model.width(), edges, border};
  return {network.size() + border, model.width(), edges, border, network.elimination_order(budget)};
}

}  // namespace

Adjustment::Adjustment(const Network& network, RangeModel model, const Constraints& constraints,
                       Budget& budget)
    : network_(network),
      model_(std::move(model)),
      width_(model_.width()),
      far_(far_entry(network, model_)),
      budget_(budget),
      shared_(shared_unknowns(model_, constraints)),
      border_((count_of(shared_) + width_ - 1) / width_),
      normal_(normal_pattern(network, model_, constraints, border_, budget)),
      cross_blocks_(network.count()),
      slopes_(model_.slope_count()) {
  const Index n = network.size();
  const Index nodes = n + border_;
  free_.assign(nodes * width_, 0);
  std::fill_n(free_.begin() + n * width_, shared_.size(), 1);
  for (Index a = 0; a < nodes; ++a) {
    own_blocks_.push_back(normal_.block(a, a));
    for (Index b = n; b < nodes; ++b) shared_blocks_.push_back(normal_.block(a, b));
    if (a >= n) continue;
    const Hold hold = constraints[a];
    for (Index k = 0; k < width_; ++k) {
      const bool held = k < model_.dim() ? constraints.holds_axis(a, k) : hold == Hold::everything;
      free_[a * width_ + k] = held ? 0 : 1;
    }
    if (!constraints.plain.empty() && constraints.plain[a]) free_[(a + 1) * width_ - 1] = 0;
  }
  const auto moves = [&](Index point) {
    return constraints[point] == Hold::nothing || free_[(point + 1) * width_ - 1] != 0;
  };
  budget.for_each(network.count(), [&](Index r) {
    const Reading& reading = network[r];
    if (moves(reading.i) && moves(reading.j))
      cross_blocks_[r] = normal_.block(reading.i, reading.j);
  });
  budget.spend(200 * static_cast<double>(network.count()));
  iterations_ = worthwhile_iterations();
}

Values Adjustment::fitted(const Configuration& at) const {
  Values values(network_.count());
  budget_.for_runs(network_.count(), [&](Index first, Index last) {
    model_.with_sizes([&](auto sizes) {
      for (Index r = first; r < last; ++r) {
        values[r] = model_.value(row_of(at.points, network_[r].i), row_of(at.points, network_[r].j),
                                 at.shared, sizes);
      }
    });
  });
  budget_.spend(kEvaluation * static_cast<double>(values.size()));
  return values;
}

double Adjustment::value_of(const Configuration& at, Index unknown) const {
  const Index beyond = unknown - at.points.size();
  return beyond < 0 ? at.points.data()[unknown] : at.shared[shared_[beyond]];
}

double Adjustment::cost_of(const Configuration& at, const Values& fitted, const Values& precisions,
                           const Likelihood& likelihood) const {
  double cost = budget_.sum_of_runs(network_.count(), [&](Index first, Index last) {
    Likelihood::Cost sum(likelihood);
    for (Index r = first; r < last; ++r) {
      if (precisions[r] > 0) sum.add((network_[r].value - fitted[r]) * precisions[r]);
    }
    return sum.total();
  });
  for (Index k = 0; k < count_of(pulls_); ++k) {
    if (pulls_[k] * free_[k] > 0) cost += pulls_[k] * square(value_of(at, k)) / 2;
  }
  return cost;
}

// In a large network the far end of a reading lies anywhere in memory.
inline void Adjustment::fetch_ahead(const Configuration& at, Index r) {
  constexpr Index kAhead = 8;
  if (r + 2 * kAhead >= network_.count()) return;
  prefetch(&own_blocks_[network_[r + 2 * kAhead].j]);
  const Index j = network_[r + kAhead].j;
  prefetch(row_of(at.points, j));
  for (const SparseLdl::Block& block : {own_blocks_[j], cross_blocks_[r + kAhead]}) {
    for (Index k = 0; k < width_; ++k) prefetch(&normal_.at(block, k, k));
  }
}

// Each point gathers its own rows of the normal equations from its readings, so no two threads
// write one entry, and a held point costs nothing. A tag under known anchors is so a small dense
// problem, which meets the others only in the effects. What two ends have in common is the later
// one's task.
template <bool WithMatrix, class S>
Adjustment::SharedSums Adjustment::assemble(S sizes, Index first, Index last,
                                            const Configuration& at, const Values& precisions,
                                            const Likelihood& likelihood, bool damped) {
  const Index p = model_.width(sizes);
  const Index dim = model_.dim(sizes);
  const Index shared = count_of(shared_);
  auto slopes = S::slopes(p);
  // For each unknown: its row of the point's block, its gradient, and its two shared entries.
  const Index stride = p + 3;
  auto sums = S::template room<1, 3>(p);
  const double *a = slopes.data(), *b = a + p;
  const bool large = network_.large();
  SharedSums common{};
  for (Index point = first; point < last; ++point) {
    const bool moves = moves_[point] != 0;
    if (!moves && shared == 0) continue;
    const double* free = &moving_[point * p];
    std::fill(sums.begin(), sums.end(), 0);
    double resistance = 0;
    if (large && point + 1 < last && network_.links(point + 1).size() < Budget::kPointRun) {
      for (const auto& [other, r] : network_.links(point + 1)) {
        prefetch(row_of(at.points, other));
        prefetch(&network_[r]);
        prefetch(&precisions[r]);
      }
    }
    for (const auto& [other, r] : network_.links(point)) {
      const bool leads = moves == (moves_[other] != 0) ? point > other : moves;
      if ((!moves && !leads) || precisions[r] == 0) continue;
      const double residual =
          network_[r].value - model_.linearise(row_of(at.points, point), row_of(at.points, other),
                                               at.shared, slopes.data(), sizes);
      const double weight = likelihood.weight(residual * precisions[r]) * square(precisions[r]);
      double here = 0, there = 0;
      for (Index k = 0; k < p; ++k) {
        here += k < dim ? square(a[k]) : 0;
        there += k < dim ? square(b[k]) : 0;
        for (Index l = 0; WithMatrix && l <= k; ++l) sums[k * stride + l] += weight * a[k] * a[l];
        sums[k * stride + p] += weight * a[k] * residual;
      }
      const double stiffness = damped ? damping_[r] * weight : 0;
      resistance += stiffness * here;
      if (shared > 0) {
        const double d = b[p + kCommonOffset], c = shared_[0] == kShape ? b[p + kShape] : d;
        for (Index k = 0; k < p; ++k) {
          sums[k * stride + p + 1] += weight * a[k] * c;
          sums[k * stride + p + 2] += weight * a[k] * d;
        }
        const SharedSums terms{c * residual, d * residual, c * c, c * d, d * d};
        if (leads) add_scaled(common.data(), weight, terms.data(), count_of(terms));
      }
      if (!WithMatrix || !leads || !moves_[other]) continue;
      SparseLdl::Block cross = cross_blocks_[r];
      if (network_[r].i != point) std::swap(cross.down, cross.across);
      const double tie = stiffness * std::min(here, there);
      for (Index k = 0; k < p; ++k) {
        for (Index l = 0; l < p; ++l) {
          normal_.at(cross, k, l) += (weight * a[k] * b[l] - (k == l && k < dim ? tie : 0)) *
                                     free[k] * moving_[other * p + l];
        }
      }
    }
    for (Index k = 0; moves && k < p; ++k) {
      const double* row = &sums[k * stride];
      gradient_[point * p + k] = row[p] * free[k];
      if (!WithMatrix) continue;
      for (Index l = 0; l <= k; ++l) {
        normal_.at(own_blocks_[point], k, l) = normal_.at(own_blocks_[point], l, k) =
            (row[l] + (k == l && k < dim ? resistance : 0)) * free[k] * free[l];
      }
      for (Index s = 0; s < shared; ++s)
        normal_.at(shared_blocks_[point * border_ + s / p], k, s % p) = row[p + 1 + s] * free[k];
    }
  }
  return common;
}

template <bool WithMatrix>
void Adjustment::gather(const Configuration& at, const Values& precisions,
                        const Likelihood& likelihood, bool damped) {
  const Index n = network_.size();
  gradient_.assign(free_.size(), 0);
  const auto gathered = [&](Index first, Index last) {
    return model_.with_sizes([&](auto sizes) {
      return assemble<WithMatrix>(sizes, network_.point_from(first), network_.point_from(last), at,
                                  precisions, likelihood, damped);
    });
  };
  for (const SharedSums& sums : budget_.in_runs(2 * network_.count(), gathered)) {
    for (Index s = 0; s < count_of(shared_); ++s) {
      gradient_[n * width_ + s] += sums[s];
      for (Index t = 0; WithMatrix && t < count_of(shared_); ++t) {
        if (s / width_ > t / width_) continue;
        normal_.at(shared_blocks_[(n + s / width_) * border_ + t / width_], s % width_,
                   t % width_) += sums[2 + s + t];
      }
    }
  }
  budget_.spend(
      (kEvaluation + kAssembly * static_cast<double>(width_ * (WithMatrix ? width_ : 1))) *
      static_cast<double>(network_.count()));
  const Values& priors = damped ? pulls_ : priors_;
  for (Index k = 0; k < count_of(priors); ++k) {
    if (priors[k] * moving_[k] == 0) continue;
    if (WithMatrix) normal_.at(own_blocks_[k / width_], k % width_, k % width_) += priors[k];
    gradient_[k] -= priors[k] * value_of(at, k);
  }
}

void Adjustment::factorise(const Configuration& at, const Values& precisions,
                           const Likelihood& likelihood, bool damped) {
  normal_.clear(budget_);
  inverted_ = false;
  moves_.resize(network_.size());
  for (Index point = 0; point < network_.size(); ++point) {
    const double* free = &moving_[point * width_];
    moves_[point] = static_cast<char>(dot(free, free, width_) > 0);
  }
  gather<true>(at, precisions, likelihood, damped);
  Values least(free_.size());
  Index held = 0;
  for (Index node = 0; node < count_of(own_blocks_); ++node) {
    const auto diagonal = [&](Index k) -> double& { return normal_.at(own_blocks_[node], k, k); };
    double stiffness = 0;
    for (Index k = 0; k < model_.dim(); ++k) stiffness += diagonal(k);
    for (Index k = 0; k < width_; ++k) {
      const double scale = node < network_.size() && k < model_.dim() ? stiffness : diagonal(k);
      if (damped) diagonal(k) += kRidge * scale * moving_[node * width_ + k];
      least[node * width_ + k] = damped ? 0 : kNoStiffness * scale;
      held += moving_[node * width_ + k] == 0 ? 1 : 0;
    }
  }
  dropped_ = normal_.factorise(least, budget_) - held;
}

// The damping is each reading's own, and rises where the linear model failed. One point that
// wavers then does not hold back the rest of a large network.
void Adjustment::stiffen(const Configuration& at, const Values& step, const Values& after,
                         const Values& precisions, const Likelihood& likelihood) {
  Values excess(network_.count(), 0), needed(network_.count(), 0);
  for (Index r = 0; r < network_.count(); ++r) {
    if (precisions[r] == 0) continue;
    const Reading& reading = network_[r];
    const double before = reading.value - slopes_at(at, r, slopes_.data());
    const double misfit =
        square(reading.value - after[r]) - square(before - change_of(r, step, slopes_.data()));
    const double motion =
        squared_gap(&step[reading.i * width_], &step[reading.j * width_], model_.dim()) *
        dot(slopes_.data(), slopes_.data(), model_.dim());
    excess[r] = likelihood.weight(before * precisions[r]) * square(precisions[r]) * misfit;
    needed[r] = motion > 0 ? misfit / motion : 1;
  }
  const double worst = *std::max_element(excess.begin(), excess.end());
  for (Index r = 0; r < network_.count(); ++r) {
    if (excess[r] < worst / 30) continue;
    damping_[r] = std::max(3 * damping_[r], static_cast<float>(std::min(needed[r] / 2, 1.0)));
  }
}

// A far point is held across its readings by their angles, which are as small as it is far.
void Adjustment::start_damping(float share) {
  damping_.assign(network_.count(), share);
  for (Index r = 0; r < network_.count() && far_ > 0; ++r) {
    if (network_[r].value > far_)
      damping_[r] *=
          static_cast<float>(square(model_.length(far_) / model_.length(network_[r].value)));
  }
}

// A gain of less than `enough` does not matter.
Values Adjustment::damped_step(const Configuration& at, const Values& precisions,
                               const Likelihood& likelihood, double enough) {
  if (iterations_ > 0) {
    if (std::optional<Values> step = iterated_step(at, precisions, likelihood, enough))
      return std::move(*step);
    iterations_ = 0;
  }
  factorise(at, precisions, likelihood, true);
  Values step = gradient_;
  normal_.solve(step);
  return step;
}

// The step that takes back what the readings' curvature has added to `step`, by the factorisation
// that gave it (geodesic acceleration: Transtrum and Sethna 2012).
Values Adjustment::bend_of(const Configuration& at, const Values& step, const Values& after,
                           const Values& precisions, const Likelihood& likelihood) {
  Values bend(step.size(), 0);
  model_.with_sizes([&](auto sizes) {
    const Index p = model_.width(sizes);
    auto slopes = sizes.slopes(p);
    for (Index r = 0; r < network_.count(); ++r) {
      if (precisions[r] == 0) continue;
      const Reading& reading = network_[r];
      const double value = slopes_at(at, r, slopes.data(), sizes);
      const double force = likelihood.weight((reading.value - value) * precisions[r]) *
                           square(precisions[r]) *
                           (value + change_of(r, step, slopes.data(), sizes) - after[r]);
      add_scaled(&bend[reading.i * p], force, slopes.data(), p);
      add_scaled(&bend[reading.j * p], force, &slopes[p], p);
      add_scaled(bend.data() + network_.size() * p, force, &slopes[2 * p], count_of(shared_));
    }
  });
  budget_.spend(2 * kEvaluation * static_cast<double>(network_.count()));
  for (Index k = 0; k < count_of(bend); ++k) bend[k] *= moving_[k];
  normal_.solve(bend);
  return bend;
}

double Adjustment::minimise(Configuration& at, const Values& precisions,
                            const Likelihood& likelihood, Stop stop) {
  double cost = cost_of(at, fitted(at), precisions, likelihood);
  const auto count = static_cast<double>(network_.count());
  moving_ = free_;
  start_damping(stop.damping);
  converged_ = true;
  const auto moved = [&](const Values& step, double share) {
    Configuration trial = at;
    for (Index i = 0; i < network_.size(); ++i)
      model_.advance(row_of(trial.points, i), share, &step[i * width_], width_, at.shared);
    for (Index k = 0; k < count_of(shared_); ++k) {
      trial.shared[shared_[k]] += share * step[trial.points.size() + k];
    }
    return trial;
  };
  // A factorisation that has foretold its step's gain closely serves for the next step too.
  bool faithful = false;
  for (int steps = 0, failures = 0; steps < stop.steps && failures < 4 && cost > 0;) {
    const bool reused = std::exchange(faithful, false);
    const double enough = stop.gain * cost * std::max(1 / count, 1e-3);
    Values step;
    if (reused) {
      gather<false>(at, precisions, likelihood, true);
      normal_.solve(step = gradient_);
    } else {
      step = damped_step(at, precisions, likelihood, enough);
    }
    const double promised = dot(step.data(), gradient_.data(), count_of(step)) / 2;
    Configuration trial = moved(step, 1);
    const Values after = fitted(trial);
    double reached = cost_of(trial, after, precisions, likelihood);
    if (!(promised > enough)) {
      if (reached < cost) at = std::move(trial);
      return std::fmin(cost, reached);
    }
    double ratio = (cost - reached) / promised;
    if (reused && !(std::abs(ratio - 1) < 0.1)) continue;
    constexpr double kPoorlyForetold = 0.3;
    if (ratio < kPoorlyForetold && iterations_ == 0) {
      Values bent = bend_of(at, step, after, precisions, likelihood);
      add_scaled(bent.data(), 1, step.data(), count_of(step));
      Configuration other = moved(bent, 1);
      if (const double lower = cost_of(other, fitted(other), precisions, likelihood);
          lower < std::fmin(cost, reached)) {
        trial = std::move(other);
        reached = lower;
        ratio = (cost - reached) / promised;
      }
    }
    if (ratio > 0.6) {
      for (float& damping : damping_) damping /= 4;
    } else if (!(ratio > kPoorlyForetold)) {
      stiffen(at, step, after, precisions, likelihood);
    }
    // A shorter step is far cheaper than another factorisation.
    for (int cuts = 1; !(reached < cost) && cuts <= 5; ++cuts) {
      trial = moved(step, std::pow(0.4, cuts));
      reached = cost_of(trial, fitted(trial), precisions, likelihood);
    }
    if (!(reached < cost)) {
      // Rounding error is all that is left of an exact fit.
      if (cost < 0.01 * count) break;
      ++failures;
      for (float& damping : damping_) damping = std::max(10 * damping, 1e-3F);
      continue;
    }
    at = std::move(trial);
    const double gain = cost - reached;
    cost = reached;
    ++steps;
    // Near a minimum with small residuals each step gains far less than the one before.
    const bool close = std::abs(ratio - 1) < 0.02;
    if (gain < (close ? 30 : 1) * enough) break;
    faithful = close && !reused && iterations_ == 0;
    // An exact fit gains a little from its rounding errors for ever.
    const bool dust = cost < 0.01 * count && gain < cost;
    if (dust && (stop.gain >= Stop().gain || gain < cost / 10)) break;
    converged_ = steps < stop.steps;
  }
  return cost;
}

double Adjustment::promised_gain(const Configuration& at, const Values& precisions) {
  moving_ = free_;
  start_damping(Stop().damping);
  const Values step = damped_step(at, precisions, Likelihood(), 1);
  return dot(step.data(), gradient_.data(), count_of(step)) / 2;
}

void Adjustment::linearise(const Configuration& at, const Values& precisions) {
  moving_ = free_;
  damping_ = std::vector<float>();
  levers_ = pin_datum(network_, at.points, model_.dim(), moving_);
  factorise(at, precisions, Likelihood(), false);
}

Values Adjustment::influence(const Configuration& at, Index reading) {
  Values column(free_.size(), 0);
  slopes_at(at, reading, slopes_.data());
  std::copy_n(slopes_.begin(), width_, &column[network_[reading].i * width_]);
  std::copy_n(&slopes_[width_], width_, &column[network_[reading].j * width_]);
  std::copy_n(&slopes_[2 * width_], shared_.size(), column.begin() + network_.size() * width_);
  normal_.solve(column);
  return column;
}

Values Adjustment::covariances_with(const Configuration& at, Index reading) {
  const Values column = influence(at, reading);
  Values covariances(network_.count());
  for (Index r = 0; r < network_.count(); ++r) {
    slopes_at(at, r, slopes_.data());
    covariances[r] = change_of(r, column, slopes_.data());
  }
  budget_.spend(4 * kEvaluation * static_cast<double>(network_.count()));
  return covariances;
}

template <class S>
EDMFIX_ALWAYS_INLINE double Adjustment::variance_of(Index r, const double* slopes, S sizes) {
  const auto form = [&](const SparseLdl::Block& block, const double* down, const double* across,
                        Index rows, Index columns) {
    double sum = 0;
    for (Index k = 0; k < rows; ++k) {
      for (Index l = 0; l < columns; ++l) sum += down[k] * normal_.at(block, k, l) * across[l];
    }
    return sum;
  };
  const Index p = model_.width(sizes);
  const Index i = network_[r].i;
  const Index j = network_[r].j;
  const double *a = slopes, *b = a + p;
  const Shared by_shared{b[p], b[p + 1]};
  const double* c = by_shared.data();
  double sum = form(own_blocks_[i], a, a, p, p) + form(own_blocks_[j], b, b, p, p);
  if (cross_blocks_[r].down != 0) sum += 2 * form(cross_blocks_[r], a, b, p, p);
  const Index n = network_.size();
  for (Index k = 0; k < border_; ++k) {
    const Index each = count_of(shared_) / border_;
    sum += form(own_blocks_[n + k], c + k, c + k, each, each) +
           2 * (form(shared_blocks_[i * border_ + k], a, c + k, p, each) +
                form(shared_blocks_[j * border_ + k], b, c + k, p, each));
    if (k > 0) sum += 2 * form(shared_blocks_[n * border_ + k], c, c + k, 1, 1);
  }
  return std::max(sum, 0.0);
}

Analysis Adjustment::analyse(const Configuration& at, const Values& precisions) {
  linearise(at, precisions);
  Values step = gradient_;
  normal_.solve(step);
  Values motion = dropped_ > 0 ? normal_.null_vector() : Values(free_.size(), 0);
  for (std::size_t k = 0; k < motion.size(); ++k) motion[k] *= moving_[k];
  const Index count = network_.count();
  Analysis analysis{{}, {}, {}, normal_.pivots(), levers_};
  for (Index k = 0; k < unknowns(); ++k) {
    if (moving_[k] == 0) analysis.pivots[k] = kNaN;
  }
  // The inversion's own room is free again before these lists take theirs.
  invert();
  analysis.fitted = analysis.variances = analysis.residuals = Values(count);
  budget_.for_runs(count, [&](Index first, Index last) {
    model_.with_sizes([&](auto sizes) {
      auto own = sizes.slopes(width_);
      double* slopes = own.data();
      for (Index r = first; r < last; ++r) {
        if (network_.large()) fetch_ahead(at, r);
        analysis.fitted[r] = slopes_at(at, r, slopes, sizes);
        analysis.residuals[r] =
            network_[r].value - analysis.fitted[r] - change_of(r, step, slopes, sizes);
        const bool free = precisions[r] == 0 && square(change_of(r, motion, slopes, sizes)) >
                                                    1e-8 * dot(slopes, slopes, model_.width(sizes));
        analysis.variances[r] = free ? kInfinity : variance_of(r, slopes, sizes);
      }
    });
  });
  budget_.spend(kAssembly * static_cast<double>(count * (4 + width_ * width_)));
  return analysis;
}

}  // namespace edmfix::detail
