// One explanation of a network: a model, its unknowns, and the standing of each reading.
#pragma once

#include <memory>

#include "adjust/adjustment.hpp"
#include "adjust/huddle.hpp"
#include "model/variance_model.hpp"
#include "network/mirrors.hpp"

namespace edmfix::detail {

struct Problem {
  const Network* network = nullptr;
  RangeModel model;
  Constraints constraints;
  VarianceModel variance;
  /// Whether a wrong reading is nearly always too long.
  bool one_sided = false;
  std::shared_ptr<const Anchoring> anchoring = std::make_shared<Anchoring>();
  /// The points whose own offsets have a spread apart from the others'; or none.
  Flags anchors;
  bool offsets_asked = false;
  /// Whether a common offset of any size was asked for, or has shown itself.
  bool common_expected = false;
  /// What the scale is unless the data calls for another; empty if it was asked for.
  std::optional<double> scale = 1;
  /// Known points that it takes to have moved.
  Indices moved;
  /// Whether this is a small part of a network, which keeps the whole's noise and priors.
  bool local = false;
  /// Coordinates for all points that are worth the first start; or null.
  const Matrix* start = nullptr;
  /// What the starts take off each reading as a common offset.
  double excess = 0;

  /// The distance that a start takes this value of a reading for.
  double length(double value) const { return std::max(model.length(value) - excess, 0.0); }
  bool frees_common() const { return offsets_asked || common_expected; }
  /// Whether the anchors have offsets of their own.
  bool has_biases() const { return !anchors.empty() && constraints.plain != anchors; }
  bool only_biases() const { return has_biases() && !constraints.plain.empty(); }
  /// Whether there are offsets that were not asked for. The tags' offsets are reason enough to ask,
  /// so the anchors' own count as such beside them.
  bool offsets_beyond_asked() const {
    return model.offsets() != Offsets::none &&
           (!offsets_asked || (!anchors.empty() && constraints.plain.empty()));
  }
  /// The same noise on another network, in flat space, without effects and with nothing known.
  Problem plain(const Network& other, Index dim) const;
  /// The points that are held whole.
  Flags held() const;
  /// Holds what is given of a point, or lets it go.
  void hold(Index point, bool held);
  /// Puts the held coordinates of the points that may move in their places.
  void impose(Configuration& at) const;
  /// Whether a point must keep to the side that was given. One that can swing always could.
  bool has_side(Index point) const;
  /// Whether the rough positions are in this model's space.
  bool has_near() const { return anchoring->near.cols() == model.surface().outer_dim(); }
};

/// The standard deviations of the normal priors.
struct Spreads {
  /// Of the own offsets of anchors and of other points, and of the common one.
  static constexpr std::size_t kAnchors = 0, kOwn = 1, kCommon = 2;
  std::array<double, 3> offsets{};
  /// Of a point about its neighbours, along each axis; and about its rough position.
  Values axes;
  double near = 0;
  /// In place of `axes`, for the points that it holds.
  Huddle huddle;
  /// How many of the anchors' offsets the readings determine.
  double biases_shown = 0;
};

/// Lists go by reading. A reading has the weight of narrow noise, of wide noise, or none.
struct Fit {
  Problem problem;
  Configuration at;
  VarianceModel variance;
  Likelihood likelihood;
  Spreads spreads;
  Flags out, wide;
  Values fitted, sigmas;
  /// The variance of the fitted value: see `Analysis`.
  Values variances;
  /// Observed minus what the other readings predict, in standard deviations of that difference;
  /// and the chance of a blunder, given the standing of the others.
  std::vector<float> surprises, chances;
  /// The weighted sum of squares, and its degrees of freedom.
  double squares = 0;
  double freedom = 0;
  /// The readings that are out, and all readings, of the whole network.
  double blamed = 0;
  double count = 0;
  /// With a side: the points that are clearly past it; and of the whole network, how many are, and
  /// how many could be.
  Flags astray{};
  double strays = 0;
  double sided = 0;
  /// The log of the evidence.
  double score = -kInfinity;

  /// Whether a tag stands still under biased anchors, so that only their prior holds its place.
  bool rests_on_biases() const { return spreads.huddle.still() && problem.has_biases(); }
  /// Of a point across the plane of its neighbours, where only its readings' curvature holds it.
  double curved_variance() const { return 4 * length_sigma() * typical_length(); }
  const Network& network() const { return *problem.network; }
  const RangeModel& model() const { return problem.model; }
  double scale() const { return model().unit() * model().stretch(at.shared); }
  /// The fitted value without its ends' own offsets. Noise goes by this, and not by a sound's time.
  double span(Index r) const {
    if (model().offsets() != Offsets::per_point) return fitted[r];
    const auto own = [&](Index point) { return at.points(point, model().dim()); };
    const double length = model().length(fitted[r]) - own(network()[r].i) - own(network()[r].j);
    return model().entry(std::max(length, 0.0));
  }
  double value_between(Index i, Index j) const {
    return model().value(row_of(at.points, i), row_of(at.points, j), at.shared);
  }
  double misfit(Index r) const { return network()[r].value - fitted[r]; }
  /// Whether a point has so many readings that they leave no room for a fold, however rough they
  /// are.
  bool crowded(Index point) const;
  /// Whether the points give the reading another value than its own.
  bool far_off(Index r) const;
  double sigma(Index r) const { return sigmas[r] * (wide[r] ? kPriors.widening : 1); }
  /// The share of an error that shows in the residual; for one that is out, if it were in.
  double redundancy(Index r) const {
    const double share = variances[r] / square(sigma(r));
    return out[r] ? 1 / (1 + share) : std::max(1 - share, 0.0);
  }
  /// The limits on a proposal's strain allow for neighbours that take up most of it. The whole
  /// network gives way to a reading that it hardly checks, which can so change this much more.
  double slackness(Index r) const {
    return 1 / std::sqrt(std::clamp(8 * redundancy(r), kPriors.least_redundancy, 1.0));
  }
  /// The variance of a fitted value whose ends are rigid. Where they lie flat and so are free to
  /// first order, they can stray by about the root of the noise times a length.
  double rigid_variance(Index r) const {
    return variances[r] < kInfinity ? variances[r] : 4 * sigmas[r] * variance.typical();
  }
  bool blames_many() const { return blamed > kPriors.first_share * count; }
  /// Whether very many readings are out, or should be, and the rest are still not clean.
  bool riddled() const {
    return squares > 100 * (freedom + 1) || (blames_many() && likelihood.wide_share() > 0);
  }
  /// Frees the lists that settling works out again.
  void shed();
  Values precisions() const;
  /// The misfit from what the others predict, and the variance of that.
  Testimony misfit_alone(Index r) const;
  /// `misfit_alone`, with the prior odds of a blunder and the level that the other readings show.
  Testimony testimony(Index r) const;
  /// The noise level, and a typical distance, as lengths.
  double length_sigma() const { return model().length_sigma(variance.typical(), variance.level()); }
  double typical_length() const { return model().length(variance.typical()); }
  /// Each reading's, widened so that a strain rules out as much as it would at a level known for
  /// sure.
  Values length_sigmas() const;
  /// The degrees of freedom of the level; infinite if it is stated, or that of floating point.
  double level_freedom() const {
    return variance.estimated() && !variance.exact() ? std::max(variance.freedom(), 1.0)
                                                     : kInfinity;
  }
  /// The rise in the sum of squares that costs this much of the score, once the level follows it.
  double squares_costing(double price) const {
    const double spare = level_freedom();
    return spare == kInfinity ? 2 * price : spare * std::expm1(2 * price / spare);
  }
  /// The readings' mean squared extent along each principal axis over their length, descending.
  Values thicknesses(Values* axes = nullptr) const;
  /// 1 if the readings rise by a fifth of their run along the thinnest axis, and 4 if by a tenth.
  double thinness() const {
    const Values thickness = thicknesses();
    return 0.04 * thickness.front() / thickness.back();
  }
  bool thin() const { return thinness() > 1; }
};

/// The same fit on a part, which must outlive it.
Fit restricted(const Fit& fit, const Part& part);

}  // namespace edmfix::detail
