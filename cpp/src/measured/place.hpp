// One point's position by consensus of its readings to points that are placed already.
#pragma once

#include <Eigen/Cholesky>
#include <cstdint>
#include <vector>

#include "core/sample.hpp"
#include "measured/noise.hpp"

namespace edmfix::detail {

/// A reading from the point to be placed to an anchor. Ties to one anchor are adjacent.
struct Tie {
  const double* anchor = nullptr;
  double value = 0;
  double sigma = 0;
  /// The caller's number for the reading.
  Index id = 0;
};

struct Position {
  Eigen::RowVectorXd point;
  /// The sum of squared scores, each cut off at the gate.
  double loss = 0;
  /// The anchors with a reading inside the gate.
  Index support = 0;
  /// The ids of the readings outside it.
  Indices misses{};
};

class Placer {
 public:
  /// A reading fits when it is within `gate` standard deviations.
  Placer(Index dim, const Noise& noise, double gate);

  /// The best position first, then the different ones that fit about as well: mirror images, or
  /// those that blame other readings. Each comes from `dim` readings and is refined on all that
  /// fit it. The choice of readings depends only on `ties`, of which there is at least one.
  std::vector<Position> place(const std::vector<Tie>& ties);

  /// Two losses closer than this are a tie.
  double margin() const { return margin_; }

  /// Whether two positions give the same reading to an anchor.
  bool alike(const Position& a, const Position& b, const double* anchor) const;

  /// Whether two positions are within the gate of each other.
  bool near(const Eigen::RowVectorXd& a, const Eigen::RowVectorXd& b) const {
    return (a - b).norm() <= reach_;
  }

 private:
  double score(const Tie& tie, const Eigen::RowVectorXd& point) const;
  double loss(const Eigen::RowVectorXd& point, double limit) const;
  Indices widest_subset() const;
  void try_subset(const Indices& subset);
  void consider(const Eigen::RowVectorXd& start);
  /// One Gauss-Newton step on the readings within `limit`; returns the gain.
  double improve(Eigen::RowVectorXd& point, double limit);
  Index trials_needed() const;

  Index dim_;
  const Noise& noise_;
  double gate_;
  double wide_gate_;
  double margin_;
  /// The gate as a length.
  double reach_;
  const std::vector<Tie>* ties_ = nullptr;
  std::vector<Position> found_;
  Index repeats_ = 0;
  // Scratch, kept between calls.
  Matrix basis_;
  Eigen::MatrixXd normal_;
  Eigen::LLT<Eigen::MatrixXd> factor_;
  Eigen::RowVectorXd foot_, edge_, trial_;
  Vector step_;
};

}  // namespace edmfix::detail
