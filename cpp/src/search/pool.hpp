// The fits of one model that could win a vote. The best one that has not been searched from gives
// its proposals, and further starts are tried until they agree or the effort is spent.
#pragma once

#include "adjust/fitter.hpp"
#include "propose/contraction.hpp"
#include "propose/starts.hpp"
#include "search/regions.hpp"

namespace edmfix::detail {

class Pool {
 public:
  struct Entry {
    Fit fit;
    /// Once it has been explored: its local rivals, and its rigid body.
    std::vector<Rival> rivals;
    Flags body;
    bool searched = false;
    /// Whether it was explored for all its rivals, and not only for those that gain.
    bool heard = false;
  };

  /// Holds on to the budget. The pool of a `patch` looks for a layout, and not for rivals.
  Pool(Problem problem, Budget& budget, bool patch = false);
  Pool(const Pool&) = delete;
  Pool& operator=(const Pool&) = delete;

  /// Adjusts one more start, and searches no further.
  void glance();
  /// With `afresh`, the first start of its own is adjusted beside that one.
  void start_from(const Fit& other, bool afresh = false);
  /// Lets go of the known point that is likeliest to have moved, with no further search.
  void release_likeliest();
  /// Searches from the fits at hand, and from starts up to so many in all.
  void deepen(int starts);
  /// Starts that agree in score show that none is better, but not that no other layout is as good.
  /// So a fit that trilateration does not bear out gets more starts.
  void seek_other_layouts();
  /// Finds all rivals of the best fit, which may bring a better one.
  void hear_rivals();

  bool empty() const { return entries_.empty(); }
  const Fit& best() const { return entries_.front().fit; }
  /// Best first.
  std::vector<Entry>& entries() { return entries_; }
  int starts() const { return starts_.count(); }
  bool wide() const { return starts_.wide(); }
  bool trilaterated() const;
  /// Whether trilateration bears the best fit out, or different starts have led to it.
  bool confirmed() const;
  /// The points at which the best fit, once it has been searched from, shows signs of a fold.
  Flags signs_of_a_fold() const;

 private:
  void admit(Entry entry);
  void admit_start(Fit fit);
  Entry climbed(Entry entry, Depth depth, Explored explored = {});
  bool resew(Fit& fit, Flags& body, double share);
  void climb_from(Matrix points);
  bool rehang(bool exhaustive);
  static std::pair<double, Matrix> restarted(const Fit& fit, const Contraction& contraction,
                                             Index size, Budget& budget);
  void restart_around_necks();
  void start_again();
  void glance_until(int starts, const std::function<bool()>& done);
  void admit_believed(Fitter& fitter, Configuration start);
  void search_from(const Fit& fit);
  void leave_out(Fitter& fitter, Fit fit);
  Entry climbed(Entry entry);
  void start_without_suspects(Fitter& fitter, const Fit& fit);
  /// From the best fit, and from its near rivals if `all`.
  void search(bool all);
  static bool promises_much(const Entry& entry);
  Flags open_points() const;

  Problem problem_;
  Budget& budget_;
  bool patch_;
  Starts starts_;
  int agreements_ = 0;
  /// Whether the starts of the best fit's contraction have agreed.
  bool settled_ = false;
  std::vector<Entry> entries_;
};

}  // namespace edmfix::detail
