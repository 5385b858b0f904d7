// Every limit on the measured way's work. None changes how a fit is scored.
#pragma once

#include <algorithm>
#include <array>

#include "edmfix/types.hpp"

namespace edmfix::detail {

struct Effort {
  /// Operations for the search of one model: a tenth of a second for 100 points, and from 1,000 on
  /// what the factorisations need. Each region that is looked into is granted its own.
  double base = 4e7;
  double per_point = 4e5;
  double per_reading = 4e3;
  /// After so many times that, no model but the leading one is searched.
  double models = 3;

  /// Misfits, as shares of a typical distance. From the first on, other models are started afresh
  /// too. From the second on they are tried before the fit itself is searched.
  double loose_fit = 0.005;
  double lost_fit = 0.03;
  /// Noise, as shares of a large table's size, up to which it is straightened, adjusted whole, or
  /// given more landmarks. A looser fit may be one of roads, which none of these improves.
  double straightened_fit = 0.01;
  double whole_fit = 0.004;
  double more_landmarks_fit = 0.002;

  /// Steps of a narrowing likelihood, and rounds in which readings change their standing.
  int narrowings = 8;
  int rounds = 25;
  /// In a large network, what is left after so many rounds is settled region by region.
  int large_rounds = 2;
  /// And so are changes to fewer readings than this for each point.
  double sparse_changes = 5e-3;
  /// A round that gains this much for each reading does not count against those.
  double leap = 0.01;
  /// Of those rounds, the first in which a change of weights alone is a reason for another.
  int reweightings = 5;
  /// Readings from which a level is taken before there is a fit.
  Index sampled = 1500;

  /// Starts of one model, and fits of it that are searched from.
  int starts = 10;
  int searches = 10;
  /// Starts in all for the model that is reported, while another layout may fit as well.
  int layouts = 30;
  /// Readings that are tried in place of a blamed one, or as a further blunder.
  Index substitutes = 12;
  Index suspects = 4;
  /// Readings whose hidden blunder is followed through the network.
  Index followed = 100;
  /// Regions of one size that are started anew.
  Index regions = 100;
  /// With fewer spare readings, a local change moves the noise level, and is priced on the whole.
  double few_spare = 30;
  /// Spare readings for each blamed one, from which a failed trial of a reading is undone.
  double vouching = 3;
  /// A change must gain this much, which is more than the error of its price.
  double worthwhile = 0.7;

  /// For each dimension: the points that give way to a local change, and those of a patch.
  Index yielding = 6;
  Index patch = 32;
  /// The cost that a part may have while the points around it are held, and yet win a vote.
  double held_strain = 100;
  /// A cluster is joined by readings of these shares of the longest, and holds one in so many
  /// points or more. It is mirrored if its other readings show less than this share of the squared
  /// moves.
  std::array<double, 3> cluster_links{1.0 / 4, 1.0 / 8, 1.0 / 16};
  Index clusters = 20;
  double cluster_slant = 0.1;
  /// Starts for one seam of a wide network. Seams that cover less of it wait for local changes.
  int sewings = 3;
  double seams = 0.01;
  /// Blamed readings between rigid bodies that are each tried as a seam. More than so many are the
  /// blunders of a loose network.
  Index necks = 4;
  /// The most points of a network that is started again for the sake of a few strained ones.
  Index restarted = 30'000;
  /// Points from which the rigid bodies of a fit are grown.
  Index bodies = 200;
  /// The most points of a contraction that is searched, and the operations for each.
  Index contracted = 500;
  double per_contracted = 1.6e6;
  /// Growth adds up its errors over more steps than this.
  Index hops = 4;
  /// With this many readings a point for each dimension, it lasts for more steps.
  Index crowd = 12;
  Index crowded_hops = 16;
  /// The most dimensions that are worked out for noisy data.
  Index noisy_dim = 12;

  /// The hops from a strained point that belong to its seam.
  Index seam_reach(Index dim) const { return dim <= 2 ? 5 : 3; }
  /// Random starts for so many points that trilateration does not reach.
  Index closings(Index points) const { return 8 + 2 * points; }
  Index patch_size(Index dim) const { return patch * std::max<Index>(dim, 2); }
};

inline constexpr Effort kEffort;

}  // namespace edmfix::detail
