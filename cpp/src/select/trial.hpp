// What a change to a few points would cost, from an adjustment of their surroundings alone.
#pragma once

#include <memory>
#include <optional>

#include "initialise/resection.hpp"
#include "select/hypothesis.hpp"

namespace edmfix::detail {

class Trial {
 public:
  /// Frees the ascending `region` of `at`. Its neighbours are held if `anchored`, and else left
  /// out.
  Trial(const Hypothesis& h, const Configuration& at, const Indices& region, bool anchored,
        Budget& budget);
  Trial(const Trial&) = delete;
  Trial& operator=(const Trial&) = delete;

  const Part& part() const { return part_; }
  const Problem& problem() const { return local_.problem; }
  /// The part's points as they were.
  const Configuration& original() const { return local_.fit.at; }

  /// Adjusts the changed points robustly, and returns the rise in the criterion.
  double rise(Configuration& changed);
  /// Each of the part's readings at `changed`, and whether it would be blamed there.
  Values fitted(const Configuration& changed) const { return adjustment_.fitted(changed); }
  bool blames(Index reading, double fitted) const;

  /// Whether the ascending `points` of the whole lie elsewhere, by more than noise, than they did.
  bool displaced(const Configuration& changed, const Indices& points) const;
  void apply(const Configuration& changed, Configuration& whole) const;

 private:
  double blunder_cost(double z) const;
  double cost(const Configuration& at) const;
  void refit(Configuration& at, double widening);

  Part part_;
  Hypothesis local_;
  Adjustment adjustment_;
  bool anchored_;
  std::optional<double> baseline_;
};

/// A change that a trial has priced.
struct Move {
  std::unique_ptr<Trial> trial;
  Configuration changed;
  double rise = kInfinity;
  /// Whether `changed` can be copied into the whole. If not, it only stands for the cost.
  bool anchored = true;
};

/// The other positions of a point, priced; none if it has just one.
std::vector<Move> other_seats(const Hypothesis& h, const Configuration& at, Index point,
                              Budget& budget);

/// The flip, priced. Its rise is infinite when it changes nothing that matters.
Move try_flip(const Hypothesis& h, const Configuration& at, const Flip& flip, Budget& budget);
void apply_flip(const Flip& flip, const Move& move, Configuration& at);

/// The largest set of points that trilateration fixes: from the known points if they span the
/// space, and else from cliques at `roots`, or anywhere if there are none.
Flags rigid_body(const Hypothesis& h, const Embedding& embedding, const Indices& roots = {});

}  // namespace edmfix::detail
