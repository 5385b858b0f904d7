// From a start to a scored fit. The likelihood is narrowed step by step, as in graduated
// non-convexity (Yang, Antonante, Tzoumas and Carlone 2020). Then each reading takes the standing
// that is likeliest given all the others, until none would change.
#pragma once

#include <optional>

#include "adjust/fit.hpp"

namespace edmfix::detail {

class Fitter {
 public:
  /// Holds on to the budget.
  Fitter(Problem problem, Budget& budget);

  /// Brings a start near a minimum, and sets its suspects aside. The fit has no score yet.
  Fit graduate(Configuration start);
  /// The same, but the start is believed. Where few readings are spare, the usual way takes a
  /// blunder for noise, and shares it out.
  Fit believe(Configuration start);
  /// The points that the shorter readings of a fit ask for. Many blunders that are all too long
  /// stretch a fit until they look like noise.
  Configuration undercut(const Fit& fit);
  /// Graduates a fit whose points were changed, at its own noise.
  void approach(Fit& fit);
  /// The cost of a fit's points, whatever the standing of its readings.
  double rough_cost(const Fit& fit);

  /// The readings that are `barred`, if any, are not taken back.
  void settle(Fit& fit, const Flags& barred = {});
  /// The same, but no reading changes its standing.
  void settle_as_it_stands(Fit& fit);
  /// Approaches first, for a fit whose points or deviations have been changed much.
  void settle_from_afar(Fit& fit);
  /// Adjusts to full precision, with the very weights of the variance model.
  void polish(Fit& fit);
  /// Brings the points that noise has put just past their side back to its limit.
  void confine(Fit& fit);
  /// The statistics of points that were found in another way, without the readings that are `out`.
  Fit review(Configuration at, Flags out);

  /// What one step from another model's fit promises to gain in this one.
  double first_gain(const Fit& other);

  /// With the priors of this fit.
  Adjustment& adjustment(const Fit& fit);

 private:
  /// A reading's better standing, and the log of the odds for it.
  struct Change {
    Index reading;
    bool out, wide;
    double gain;
  };

  struct Adjusted {
    Analysis analysis;
    /// The factor by which the deviations have changed since the analysis.
    double level;
    /// The price of the points that lie past their side.
    double sides;
    bool reweighted;
  };

  Fit blank(Configuration start) const;
  double choose_scale(Fit& fit, bool first);
  double narrow(Fit& fit);
  bool probe(Fit& fit, double& level);
  void set_suspects_aside(Fit& fit) const;

  void orient(Fit& fit) const;
  Adjusted adjust(Fit& fit, Stop stop);
  bool assess(Fit& fit, Stop stop, const Flags& refused, std::vector<Change>& changes);
  static void weigh(Fit& fit, Index r, bool refused, std::vector<Change>& changes);
  double learn_noise(Fit& fit, bool& reweighted);
  bool learn_offsets(Fit& fit, bool apply);
  void reweigh(Fit& fit);
  bool make(const std::vector<Change>& changes, bool demote, Fit& fit, Flags& readmissions) const;
  std::optional<Fit> change_standings(Fit& fit, Flags readmissions);

  Problem problem_;
  const Network& network_;
  Budget& budget_;
  Adjustment adjustment_;
  bool keeps_frame_ = false;
};

/// Graduates and settles.
Fit fit_from(const Problem& problem, Configuration start, Budget& budget);

}  // namespace edmfix::detail
