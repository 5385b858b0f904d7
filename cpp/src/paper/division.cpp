#include "paper/division.hpp"

#include <algorithm>

namespace edmfix::detail {
namespace {

// Room for the whole story of one error in a million points; further errors go untold.
constexpr std::size_t kMostStepsOnErrors = 30;

// Rows of `points`: a simplex of greedily largest volume, then the points furthest from those
// taken.
Indices well_spread_rows(const Matrix& points, Index spare) {
  const Index count = std::min(points.rows(), points.cols() + 1 + spare);
  Indices chosen;
  Vector merit = (points.rowwise() - points.colwise().mean()).rowwise().squaredNorm();
  Vector nearest = Vector::Constant(points.rows(), kInfinity);
  Matrix heights;
  while (static_cast<Index>(chosen.size()) < count) {
    for (const Index row : chosen) merit[row] = -1;
    Index next = 0;
    merit.maxCoeff(&next);
    nearest = nearest.cwiseMin((points.rowwise() - points.row(next)).rowwise().squaredNorm());
    if (chosen.empty()) {
      heights = points.rowwise() - points.row(next);
    } else {
      const Eigen::RowVectorXd axis = heights.row(next).normalized();
      for (auto height : heights.rowwise()) height -= height.dot(axis) * axis;
    }
    chosen.push_back(next);
    merit = nearest;
    if (static_cast<Index>(chosen.size()) <= points.cols()) merit = heights.rowwise().squaredNorm();
  }
  return chosen;
}

}  // namespace

std::string entry_name(const Table& table, Index i, Index j) {
  return "(" + table.name(std::min(i, j)) + ", " + table.name(std::max(i, j)) + ")";
}

Division::Division(const Table& table, const Frame& frame, const std::vector<Repair>& patches,
                   Index spare, Control& control, Trace& trace)
    : table_(table), frame_(frame), control_(control), trace_(trace) {
  const bool has_all_points = frame.points.rows() == table.size();
  const Matrix core_points = has_all_points ? take_rows(frame.points, frame.core) : frame.points;
  for (const Index row : well_spread_rows(core_points, spare)) overlap_.push_back(frame.core[row]);
  rows_ = table.rows(overlap_);
  for (const Repair& repair : patches) patch(repair.i, repair.j, repair.value());
  face_ = face_of_block(take_rows(rows_.transpose(), overlap_), rank(), kInfinity);
}

Matrix Division::overlap_weights() const {
  Matrix weights = Matrix::Zero(rows_.cols(), rows_.rows());
  for (Index a = 0; a < rows_.rows(); ++a) weights(overlap_[a], a) = 1;
  return weights;
}

Indices Division::fresh(Index first, Index last) const {
  std::vector<bool> shared(last - first, false);
  for (const Index point : overlap_) {
    if (first <= point && point < last) shared[point - first] = true;
  }
  Indices points;
  for (Index point = first; point < last; ++point) {
    if (!shared[point - first]) points.push_back(point);
  }
  return points;
}

Matrix Division::block(const Indices& points) const {
  Matrix block = table_.block(points);
  if (patches_.empty()) return block;
  for (Index a = 0; a < block.rows(); ++a) {
    for (Index b = 0; b < a; ++b) {
      const auto found = patches_.find(std::minmax(points[a], points[b]));
      if (found != patches_.end()) block(a, b) = block(b, a) = found->second;
    }
  }
  return block;
}

void Division::patch(Index i, Index j, double value) {
  patches_[std::minmax(i, j)] = value;
  for (Index a = 0; a < rows_.rows(); ++a) {
    if (overlap_[a] == i) rows_(a, j) = value;
    if (overlap_[a] == j) rows_(a, i) = value;
  }
}

bool Division::mend(const Indices& fresh) {
  const Indices members = united(frame_.core, fresh);
  const Matrix widened = block(members);
  if (widened.hasNaN()) return false;
  count_blocks(1);
  const Diagnosis diagnosis = diagnose_block(widened, {rank(), false}, table_.epsilon(), control_);
  if (diagnosis.clean) return true;
  const std::vector<Repair>& repairs = diagnosis.repairs;
  if (repairs.size() == 1 && repairs[0].low == repairs[0].high) {
    const Index i = members[repairs[0].i];
    const Index j = members[repairs[0].j];
    // A repair within the verified core would undo what the other blocks were joined on.
    const auto in_core = [&](Index point) {
      return std::binary_search(frame_.core.begin(), frame_.core.end(), point);
    };
    if (!patched(i, j) && !(in_core(i) && in_core(j))) {
      patch(i, j, repairs[0].low);
      caught("Case 3: verified distances isolated entry " + entry_name(table_, i, j) +
             " in the small bad block.");
      return true;
    }
  }
  witnesses_ = fresh;
  return false;
}

void Division::caught(std::string step) {
  if (trace_.caught.empty()) trace_.caught = "block";
  if (trace_.steps.size() < kMostStepsOnErrors) trace_.steps.push_back(std::move(step));
}

}  // namespace edmfix::detail
