// Flip ambiguities (Moore, Leonard, Rus and Teller 2004): a part that hangs on points which lie
// nearly in one hyperplane can be reflected in it at little cost.
#pragma once

#include <vector>

#include "core/budget.hpp"
#include "network/network.hpp"

namespace edmfix::detail {

/// A network with positions, in the first `dim` columns of `points`.
struct Embedding {
  const Network& network;
  const Matrix& points;
  Index dim;
  /// The readings that do not count, and each reading's standard deviation as a length.
  const Flags& out;
  const Values& sigmas;
};

/// The hyperplane nearest to some points.
class Mirror {
 public:
  void fit(const Embedding& embedding, const Indices& points);
  /// Through the middle of the points, and as nearly as can be along some readings.
  void fit_along(const Embedding& embedding, const Indices& points, const std::vector<Link>& links);
  double height(const double* point) const;
  void reflect(double* point) const;
  /// By how many standard deviations a reading changes when one of its ends is reflected.
  double strain(const Embedding& embedding, Index reading) const;
  /// The sum of the squared strains of some readings, each with the end that is reflected, when
  /// those ends may also shift together.
  double least_strain(const Embedding& embedding, const std::vector<Link>& crossing);
  /// How far that shift goes along the normal.
  double slide() const { return slide_; }

 private:
  void centre_on(const Embedding& embedding, const Indices& points);
  /// Takes the direction in which `scatter_` is least.
  void set_normal(Index dim);
  template <class Dim>
  double height(const double* point, Dim dim) const;
  template <class Dim>
  void reflect(double* point, Dim dim) const;
  template <class Dim>
  double least_strain(const Embedding& embedding, const std::vector<Link>& crossing, Dim dim);

  double slide_ = 0;
  Values centre_, normal_, scatter_, values_, axes_;
};

/// A well-shaped clique of up to dim + 1 points that starts with `point`.
Indices simplex_at(const Embedding& embedding, Index point);

/// The seed, and every point that trilateration reaches from it with no mirror image in question.
Flags trilaterated_body(const Embedding& embedding, const Indices& seed, Budget& budget);

struct Flip {
  /// The points that are reflected, ascending, and their neighbours.
  Indices side, hinge;
  Mirror mirror;
  /// The `least_strain` of the readings between them.
  double strain = 0;
  /// Whether the side is one point, which those readings would bring straight back.
  bool returns = false;
};

/// The flips outside a rigid `body` that an adjustment might make as good as the embedding.
std::vector<Flip> possible_flips(const Embedding& embedding, const Flags& body, Budget& budget);

}  // namespace edmfix::detail
