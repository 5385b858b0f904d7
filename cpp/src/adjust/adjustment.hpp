// The one weighted least-squares solver: Levenberg-Marquardt on the normal equations, and the
// exact statistics of its solution from their selected inverse.
//
//   Adjustment adjustment(network, model, constraints, budget);
//   adjustment.minimise(at, precisions, Likelihood());
//   Analysis analysis = adjustment.analyse(at, precisions);
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "core/sparse_ldl.hpp"
#include "model/likelihood.hpp"
#include "model/range_model.hpp"
#include "network/network.hpp"

namespace edmfix::detail {

/// What stays as it is of a point.
enum class Hold : std::uint8_t { nothing, position, everything };

struct Constraints {
  /// One for each point, or none.
  std::vector<Hold> holds;
  bool holds_shared = false;
  /// Whether the held points leave no rigid motion and no reflection free.
  bool framed = false;
  /// The points whose own offset stays as it is; or none.
  Flags plain;
  /// For each point that may move, a bit for each coordinate that stays all the same; or none.
  Flags axes;

  Hold operator[](Index point) const { return holds.empty() ? Hold::nothing : holds[point]; }
  unsigned axes_of(Index point) const {
    return axes.empty() ? 0U : static_cast<unsigned char>(axes[point]);
  }
  bool holds_any(Index point) const {
    return (*this)[point] != Hold::nothing || axes_of(point) != 0;
  }
  bool holds_axis(Index point, Index axis) const {
    return (*this)[point] != Hold::nothing ||
           (axes_of(point) != 0 && (axes_of(point) >> axis & 1U) != 0);
  }
  Index free_axes(Index point, Index dim) const {
    Index count = 0;
    for (Index axis = 0; axis < dim; ++axis) count += holds_axis(point, axis) ? 0 : 1;
    return count;
  }
};

/// For each reading, in the entries' unit.
struct Analysis {
  Values fitted;
  /// Observed minus fitted, less what one more Gauss-Newton step would take up.
  Values residuals;
  /// The variance of the fitted value; infinite when the readings that count leave it free.
  Values variances;
  /// For each unknown, how stiffly it is held once those before it have given way: 0 where it is
  /// free, and NaN where it is held or pinned.
  Values pivots;
  /// The lengths of the levers by which the datum stops each rotation.
  Values levers;
};

/// When `minimise` stops: after so many steps downhill, or a gain of this share of one reading's
/// cost.
struct Stop {
  int steps = 40;
  double gain = 1e-3;
  /// At the first step, against the readings' own stiffness.
  float damping = 1e-5F;
};

/// A `precision` is 1 / sigma, and 0 for a reading that does not count.
class Adjustment {
 public:
  /// Holds on to the network and the budget.
  Adjustment(const Network& network, RangeModel model, const Constraints& constraints,
             Budget& budget);

  Values fitted(const Configuration& at) const;

  /// Gives the offsets normal priors about zero: the inverse variance of each unknown, or 0. The
  /// statistics use `priors`, and the cost and its steps use `pulls`.
  void set_priors(Values priors, Values pulls) {
    priors_ = std::move(priors);
    pulls_ = std::move(pulls);
  }
  /// The number of the common offset among the unknowns, if it is one.
  Index common_offset() const { return network_.size() * width_ + count_of(shared_) - 1; }

  /// Returns the cost.
  double minimise(Configuration& at, const Values& precisions, const Likelihood& likelihood,
                  Stop stop = {});
  /// The fall in cost that one step of least squares promises.
  double promised_gain(const Configuration& at, const Values& precisions);
  /// Whether `minimise` last stopped for want of gain, and not of steps.
  bool converged() const { return converged_; }
  double cost(const Configuration& at, const Values& precisions,
              const Likelihood& likelihood) const {
    return cost_of(at, fitted(at), precisions, likelihood);
  }

  /// Ends with `invert`.
  Analysis analyse(const Configuration& at, const Values& precisions);

  /// Factorises the normal equations under a minimal datum, for the functions below. Vectors of
  /// unknowns hold `width` for each point, and then the shared ones.
  void linearise(const Configuration& at, const Values& precisions);
  Index unknowns() const { return count_of(free_); }
  void multiply_by_covariance(Values& unknowns) const { normal_.solve(unknowns); }
  /// The covariance of each unknown with the fitted value of a reading.
  Values influence(const Configuration& at, Index reading);
  /// The covariance of each reading's fitted value with that of one.
  Values covariances_with(const Configuration& at, Index reading);

  /// Replaces the factorisation with the covariances that `covariance` reads.
  void invert() {
    normal_.invert(budget_);
    inverted_ = true;
  }
  /// Whether `linearise` is needed again before the functions that use the factorisation.
  bool inverted() const { return inverted_; }
  double covariance(Index point, Index k, Index l) { return normal_.at(own_blocks_[point], k, l); }
  /// Whether no reading holds a free coordinate to first order. Its covariances are then 0.
  bool lacks_pivot(Index point, Index axis) {
    return moving_[point * width_ + axis] != 0 && covariance(point, axis, axis) == 0;
  }
  double variance(Index unknown) {
    return covariance(unknown / width_, unknown % width_, unknown % width_);
  }

 private:
  /// The gradient of the shared unknowns, and then the lower triangle of their block.
  using SharedSums = std::array<double, 5>;

  template <bool WithMatrix, class S>
  SharedSums assemble(S sizes, Index first, Index last, const Configuration& at,
                      const Values& precisions, const Likelihood& likelihood, bool damped);
  template <bool WithMatrix>
  void gather(const Configuration& at, const Values& precisions, const Likelihood& likelihood,
              bool damped);
  void factorise(const Configuration& at, const Values& precisions, const Likelihood& likelihood,
                 bool damped);
  void start_damping(float share);
  Values damped_step(const Configuration& at, const Values& precisions,
                     const Likelihood& likelihood, double enough);
  double product_work() const;
  Index worthwhile_iterations() const;
  std::optional<Values> iterated_step(const Configuration& at, const Values& precisions,
                                      const Likelihood& likelihood, double enough);
  void fetch_ahead(const Configuration& at, Index reading);
  template <class S = Sizes<>>
  double slopes_at(const Configuration& at, Index reading, double* slopes, S sizes = {}) const;
  template <class S = Sizes<>>
  double change_of(Index reading, const Values& step, const double* slopes, S sizes = {}) const;
  double value_of(const Configuration& at, Index unknown) const;
  template <class S>
  double variance_of(Index reading, const double* slopes, S sizes);
  double cost_of(const Configuration& at, const Values& fitted, const Values& precisions,
                 const Likelihood& likelihood) const;
  Values bend_of(const Configuration& at, const Values& step, const Values& after,
                 const Values& precisions, const Likelihood& likelihood);
  void stiffen(const Configuration& at, const Values& step, const Values& after,
               const Values& precisions, const Likelihood& likelihood);

  const Network& network_;
  RangeModel model_;
  Index width_;
  /// Readings beyond this are damped less.
  double far_;
  Budget& budget_;
  /// The shared unknowns that are estimated.
  Indices shared_;
  /// The nodes that the shared unknowns fill, after the points: one, or two if a node has room for
  /// just one unknown.
  Index border_;
  SparseLdl normal_;
  std::vector<SparseLdl::Block> own_blocks_, cross_blocks_, shared_blocks_;
  /// 1 for an unknown that may change, else 0; and the same under the datum in force.
  Values free_, moving_;
  /// Whether any unknown of a point may change, under that datum.
  Flags moves_;
  Values priors_, pulls_, levers_;
  Index dropped_ = 0;
  /// The most conjugate gradients for a step; 0 if steps are found by factorising.
  Index iterations_ = 0;
  bool converged_ = false;
  bool inverted_ = false;
  /// For each reading, how stiffly it resists any relative motion of its ends.
  std::vector<float> damping_;
  Values gradient_, slopes_;
};

}  // namespace edmfix::detail
