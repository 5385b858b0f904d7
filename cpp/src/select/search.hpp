// The best fit of one model, from starts of several kinds, until they agree or the budget is spent.
#pragma once

#include "select/hypothesis.hpp"

namespace edmfix::detail {

/// The user's coordinates, as a user sees them but about a nearby origin. Rows of NaN elsewhere.
struct Anchoring {
  Matrix known, near;

  bool any() const { return known.rows() + near.rows() > 0; }
};

/// Networks up to this size are laid out in one piece, and larger ones from patches of this size.
inline Index patch_size(Index dim) { return 32 * std::max<Index>(dim, 2); }

class Search {
 public:
  /// Holds on to the anchoring and the budget.
  Search(Problem problem, const Anchoring& anchoring, Budget& budget);

  /// Tries further starts, up to `starts` in all, unless the best fit is beyond doubt.
  void run(int starts);
  /// Tries the first start, with no repairs, unless there is a fit already.
  void glance();
  /// Tries the fit of another model as a start. The result is repaired only if it shows promise.
  void start_from(const Hypothesis& other);
  /// Whether the best fit is nearly as likely as the other, or leaves far less unexplained.
  bool promising(const Hypothesis& other) const { return shows_promise(best(), other); }

  const Hypothesis& best() const { return pool_.front(); }
  /// Every distinct fit that was close to the best.
  const std::vector<Hypothesis>& pool() const { return pool_; }
  /// Whether trilateration bears the best fit out, or different starts have led to it.
  /// Unless it is to be `strict`, many readings at a point are as good.
  bool confirmed(bool strict) const;
  /// Whether the network is too many readings across for growth.
  bool wide() const { return wide_; }
  bool trilaterated() const { return 10 * count_set(body_) >= 9 * count_of(body_); }
  /// Ends the search.
  Hypothesis take_best() { return std::move(pool_.front()); }

 private:
  std::optional<Matrix> next_start();
  std::optional<Matrix> grown(Index dim);
  Matrix unfolded(Matrix lifted, Index dim);
  Matrix joined();
  Configuration from_flat(Matrix points) const;
  Configuration anchored(Configuration at) const;
  /// `worth_repair` is asked about the start once it has settled.
  void add(Configuration start, const std::function<bool(const Hypothesis&)>& worth_repair);
  static bool shows_promise(const Hypothesis& h, const Hypothesis& other);

  Problem problem_;
  const Anchoring& anchoring_;
  Budget& budget_;
  Lengths lengths_;
  Flags held_;
  Random random_;
  bool wide_;
  bool restarts_ = true;
  int starts_ = 0;
  int kind_ = 0;
  int agreements_ = 0;
  std::vector<Hypothesis> pool_;
  Flags body_;
};

}  // namespace edmfix::detail
