// What is believed before a table is seen. Every statistical constant of the measured way is here.
// A "price" is minus the log of prior odds.
#pragma once

#include <array>

namespace edmfix::detail {

struct Priors {
  /// The accepted chance that a named reading is good, or that a point lies outside its error
  /// bound.
  double risk = 0.01;
  /// The accepted chance that a fixed point truly lies at a mirror image. One such point spoils a
  /// map.
  double flip_risk = 0.0025;
  /// An explanation whose score is this far below the best has no vote.
  double negligible = 9;

  /// The share of blunders has a Beta prior: as if half of one had been seen in twenty readings.
  double blunders_seen = 0.5;
  double good_seen = 20;
  /// In deviations. From here up to the network's size, each decade is as likely as the next.
  double smallest_blunder = 3;
  /// Against a blunder of either sign, where blunders are said to be long.
  double short_blunder = 0.01;
  /// The price of taking blunders to be long where that was not said, as echoes and walls make
  /// them.
  double long_blunders = 6;

  /// A share of the good readings is up to three times noisier, which this one width, the root of
  /// 6, stands for. Its tail gives way to blunders at ten deviations. Then the shares, and the
  /// chance of each.
  double widening = 2.449489742783178;
  std::array<double, 5> wide_shares{0, 0.03, 0.08, 0.18, 0.35};
  std::array<double, 5> wide_chances{0.8, 0.06, 0.06, 0.05, 0.03};
  /// Against any such share, where the user has stated the noise.
  double wide_if_stated = 0.05;
  /// What causes blunders also widens some noise. So no reading within about six deviations is
  /// ever named, however large the table.
  double wide_per_blunder = 0.01;
  /// The shares of blunders and of wide noise that a search assumes until it has a fit.
  double first_share = 0.1;

  /// Instruments are better than this share of a distance. Beyond it, a level's chance falls with
  /// this power.
  double rough = 0.02;
  double rough_power = 3;
  /// A spread that is worked out may lie anywhere in four decades; this is their natural log.
  double spread_range = 9;
  /// A level stated f times too low has the price a + b log f: one chance in 300 for f = 5.
  double understated = 2.5;
  double understated_power = 2;
  /// Noise that grows with the distance, and noise that shrinks with it.
  double growing_noise = 2;
  double shrinking_noise = 5;
  /// The price of an error that the repeats of a pair share.
  double shared_error = 1;

  /// An axis is mostly within this factor of the next wider one. Beyond it, its chance falls with
  /// that power, down to a layout so flat that it is a floor or a ceiling.
  double thin = 3;
  double flat = 20;
  double thin_power = 3;
  double line = 1;
  double beyond_space = 6;
  double squares = 2;
  double sphere = 10;
  /// The price of an effect that was not asked for, and its largest spread as a share of a typical
  /// distance.
  double effect = 3;
  double largest_effect = 0.1;
  /// The least spread of an effect, in deviations: unasked, and asked for.
  double least_effect = 2;
  double least_asked_effect = 0.1;
  /// Devices differ more than a normal law allows, so their prior is this much wider than they
  /// show.
  double own_latitude = 2;
  /// Points whose own offsets make up more of a typical reading than this are no devices.
  double most_own_offsets = 0.25;
  /// The price of a fit that breaks one of the user's options.
  double broken_option = 8;
  /// In deviations. Surveyed coordinates are often off by less, and the point has not moved.
  double smallest_move = 9;
  /// How far the score of a tag that keeps close to the others can be off.
  double huddle_error = 0.1;
  /// Rough positions are as good as they look, as if that had been seen in so many coordinates.
  double near_seen = 10;

  /// The price of taking misfits for the table's own shape, and the chance that such a misfit still
  /// breaks a triangle.
  double own_shape = 8;
  double shape_breaks = 0.1;
  /// `own_shape` is the price at the `rough` level, or when this share of the readings misfit.
  double shape_misfits = 0.25;
  /// Road distances miss Euclidean ones by up to a tenth, and random numbers by a third and more.
  double most_misfit = 0.18;
  /// A rough fit that leaves this much of the distances' own variation has explained little.
  double most_unexplained = 0.6;
  /// A level that is this many times the stated one contradicts it.
  double contradicted_level = 1.5;

  /// In deviations: a distance that changes by more is another distance.
  double material = 7;
  /// Below this redundancy, an error would have to exceed a hundred deviations to show.
  double least_redundancy = 1e-3;
};

inline constexpr Priors kPriors;

}  // namespace edmfix::detail
