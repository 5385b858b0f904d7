// What every way to cut blocks works on: the table with the repairs found so far, and the one
// verified, well-conditioned overlap that all blocks share.
//
// The paper chains each block to the one before. That loses all digits on sorted or gridded
// points, so we use its remark that the best-conditioned block may be kept as the overlap.
#pragma once

#include <map>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "exact/frame.hpp"
#include "paper/face.hpp"

namespace edmfix::detail {

class Division {
 public:
  /// Takes as overlap a simplex of the frame's core and up to `spare` more of its points.
  /// The table counts as having the `patches`, with which the core is an EDM.
  Division(const Table& table, const Frame& frame, const std::vector<Repair>& patches, Index spare,
           Control& control, Trace& trace);

  const Table& table() const { return table_; }
  const Tolerance& tolerance() const { return frame_.tolerance; }
  Control& control() const { return control_; }
  Index rank() const { return frame_.points.cols(); }

  /// The overlap, simplex first; its n patched squared distances a point; and its face, which is
  /// missing when rounding has cost the overlap a dimension.
  const Indices& overlap() const { return overlap_; }
  const Matrix& overlap_rows() const { return rows_; }
  const std::optional<Face>& overlap_face() const { return face_; }

  /// The weights of all n points before any block is linked: 1 for each point of the overlap.
  Matrix overlap_weights() const;

  /// The points from `first` up to, but without, `last` that are not in the overlap.
  Indices fresh(Index first, Index last) const;

  /// A principal block of squared distances, patched. Its two triangles may differ.
  Matrix block(const Indices& points) const;

  /// Takes `value` for the squared distance of i and j from now on.
  void patch(Index i, Index j, double value);
  bool patched(Index i, Index j) const { return patches_.count(std::minmax(i, j)) > 0; }
  Index patch_count() const { return static_cast<Index>(patches_.size()); }

  /// The paper's case 3: isolates and patches the wrong entry of a small bad block, with the help
  /// of the core's verified distances. True when exactly one repair fits, or none is needed.
  bool mend(const Indices& fresh);

  /// After a failed `mend`, the points that the hard-case search should look at.
  const Indices& witnesses() const { return witnesses_; }

  void count_blocks(Index count) { trace_.blocks += count; }

  /// Notes that an error showed in a block, and how.
  void caught(std::string step);

 private:
  const Table& table_;
  const Frame& frame_;
  Control& control_;
  Trace& trace_;
  Indices overlap_;
  Matrix rows_;
  std::optional<Face> face_;
  std::map<std::pair<Index, Index>, double> patches_;
  Indices witnesses_;
};

template <class From>
Matrix take_rows(const From& from, const Indices& rows) {
  Matrix taken(static_cast<Index>(rows.size()), from.cols());
  for (Index k = 0; k < taken.rows(); ++k) taken.row(k) = from.row(rows[k]);
  return taken;
}

inline void put_rows(const Matrix& from, const Indices& rows, Matrix& to) {
  for (Index k = 0; k < from.rows(); ++k) to.row(rows[k]) = from.row(k);
}

/// "(i, j)" in the table's names, for the trace.
std::string entry_name(const Table& table, Index i, Index j);

}  // namespace edmfix::detail
