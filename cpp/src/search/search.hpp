// The best fit of a network and its rivals, over what the options leave open and what they may have
// wrong: dimension, plain or squared, flat or sphere, and offsets.
#pragma once

#include <optional>

#include "search/rival.hpp"

namespace edmfix::detail {

/// What a search is given. The network has at least one reading, and must outlive the outcome.
struct Inquiry {
  const Network& network;
  const Options& options;
  std::shared_ptr<const Anchoring> anchoring;
  /// What is known of the noise before any fit, if the entries are plain and if they are squared.
  std::array<VarianceModel, 2> noise;
  /// Flat coordinates that landmarks have given all points, for plain and for squared; or none.
  std::array<Matrix, 2> starts{};
  /// Where the search begins, unless the options name a space: in the one that landmarks have
  /// shown.
  Space space = Space::flat;
};

Inquiry inquiry_into(const Measurements& measurements, double epsilon, const Options& options,
                     Anchoring anchoring = {});

/// A fit with all that is needed to vote on it.
struct Contest {
  Fit best;
  std::vector<Rival> rivals;
  /// See `rigid_body`.
  Flags body;
  /// If the effort ran out before different starts agreed, the points where a fold may be left.
  Flags unsearched;
  /// Whether the fit takes the table's own shape for noise. It then has no rivals.
  bool own_shape = false;
};

struct Outcome {
  /// The best that the options allow.
  Contest allowed;
  /// A fit that breaks the options, if that fit wins despite the price.
  std::optional<Contest> other;
};

Outcome search(const Inquiry& inquiry, Budget& budget);

/// The score of the fit nearest to these flat points, when it starts without the readings that are
/// `out`. Beside the best one's, that of the truth shows whether the search or the model has
/// failed.
double score_near(const Inquiry& inquiry, const Matrix& points, bool squared, Flags out,
                  Budget& budget);

}  // namespace edmfix::detail
