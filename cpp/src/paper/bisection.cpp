// The cut into two halves, with the paper's three cases.
//
// The paper tests a half by the eigenvalues of its Gram matrix, in O(m^3). A Gram matrix has the
// overlap's rank exactly when the factor that the overlap's columns give reproduces every entry,
// and that takes O(m^2 d) and no copy of the half.
#include <algorithm>
#include <array>
#include <cmath>
#include <string>
#include <vector>

#include "exact/settle.hpp"
#include "paper/cuts.hpp"
#include "paper/stretch.hpp"

namespace edmfix::detail {
namespace {

class Bisection {
 public:
  Bisection(Division& division, const Reduction& reduction)
      : division_(division),
        reduction_(reduction),
        overlap_(division.overlap()),
        anchors_(division.overlap_face()->points),
        factor_(Matrix::Zero(division.table().size(), division.rank())) {
    put_rows(anchors_, overlap_, factor_);
  }

  std::optional<Matrix> points() {
    // An error between the two top halves is left to the scan of the whole table.
    const Stretch whole{0, factor_.rows()};
    if (!mend_halves(whole)) return std::nullopt;
    return complete(whole);
  }

 private:
  static std::array<Stretch, 2> halves(Stretch stretch) {
    const Index middle = stretch.first + stretch.size() / 2;
    return {Stretch{stretch.first, middle}, Stretch{middle, stretch.last}};
  }

  std::string name(Stretch stretch) const {
    return "points " + division_.table().name(stretch.first) + " to " +
           division_.table().name(stretch.last - 1);
  }

  /// Case 1: goes on in each half that is bad. Returns how many were, or nothing on failure.
  std::optional<int> mend_halves(Stretch stretch) {
    int bad = 0;
    for (const Stretch half : halves(stretch)) {
      if (is_good(half)) continue;
      ++bad;
      division_.caught("Case 1: the half with " + name(half) + " is bad.");
      if (!mend(half)) return std::nullopt;
    }
    return bad;
  }

  bool mend(Stretch bad) {
    // Halving gains little once the overlap makes up most of the block.
    if (bad.size() <= anchors_.rows()) {
      const Indices fresh = division_.fresh(bad.first, bad.last);
      return division_.mend(fresh) && factorise(fresh, kInfinity);
    }
    const std::optional<int> bad_halves = mend_halves(bad);
    if (!bad_halves) return false;
    return *bad_halves > 0 || mend_between_halves(bad);
  }

  /// Case 2: both halves are good, so their completion shows the wrong entry.
  bool mend_between_halves(Stretch stretch) {
    const Matrix points = complete(stretch);
    const std::optional<std::vector<Cell>> wrong = new_misfits(points, stretch);
    if (!wrong) return false;
    for (const auto& [i, j, observed] : *wrong) {
      if (division_.patched(i, j)) continue;  // The pair's other cell.
      division_.patch(i, j, (points.row(i) - points.row(j)).squaredNorm());
      division_.caught("Case 2: both halves of " + name(stretch) +
                       " are good, and their completion contradicts entry " +
                       entry_name(division_.table(), i, j) + ".");
    }
    return true;
  }

  /// Whether the block of the overlap and `stretch` is an EDM of the overlap's dimension.
  bool is_good(Stretch stretch) {
    const Indices fresh = division_.fresh(stretch.first, stretch.last);
    if (fresh.empty()) return true;
    division_.count_blocks(1);
    if (!factorise(fresh, division_.tolerance().block())) return false;
    const std::optional<std::vector<Cell>> wrong = new_misfits(factor_, stretch);
    return wrong && wrong->empty();
  }

  /// The factor's rows for `fresh`. False when they miss an entry of the overlap's columns.
  bool factorise(const Indices& fresh, double allowed) {
    // The anchors are centred and their columns orthogonal, so this is half their pseudo-inverse.
    const Matrix solver =
        anchors_ * (2 * anchors_.colwise().squaredNorm()).cwiseInverse().asDiagonal();
    const Vector norms = anchors_.rowwise().squaredNorm();
    const Matrix distances = take_rows(division_.overlap_rows().transpose(), fresh);
    Matrix gram_columns = (-distances).rowwise() + norms.transpose();
    gram_columns.colwise() -= Vector(gram_columns.rowwise().mean());
    const Matrix rows = gram_columns * solver;
    put_rows(rows, fresh, factor_);
    for (Index k = 0; k < rows.rows(); ++k) {
      for (Index a = 0; a < anchors_.rows(); ++a) {
        const double misfit = distances(k, a) - (rows.row(k) - anchors_.row(a)).squaredNorm();
        if (!(std::abs(misfit) <= allowed)) return false;
      }
    }
    return true;
  }

  /// The misfits off the diagonal that are not patched; nothing when they outnumber the rows.
  std::optional<std::vector<Cell>> new_misfits(const Matrix& points, Stretch stretch) {
    const Index limit = 2 * (stretch.size() + division_.patch_count());
    const Table& table = division_.table();
    ScanResult found =
        scan_stretch(table.source(), exact_scan(table, points, division_.tolerance(), limit),
                     stretch, division_.control());
    if (found.overflow) return std::nullopt;
    const auto known = [&](const Cell& cell) {
      return cell.row == cell.column || division_.patched(cell.row, cell.column);
    };
    found.misfits.erase(std::remove_if(found.misfits.begin(), found.misfits.end(), known),
                        found.misfits.end());
    return std::move(found.misfits);
  }

  /// The points of `stretch` and the overlap, by facial reduction on its two good halves.
  Matrix complete(Stretch stretch) {
    const Index shared = anchors_.rows();
    Matrix weights = division_.overlap_weights();
    Matrix exposed;
    for (const Stretch half : halves(stretch)) {
      const Indices fresh = division_.fresh(half.first, half.last);
      if (fresh.empty()) continue;
      Indices members = overlap_;
      members.insert(members.end(), fresh.begin(), fresh.end());
      const Elimination link = reduction_.link(face_of_factor(take_rows(factor_, members)), shared);
      put_rows(link.weights, fresh, weights);
      add_exposed(exposed, link.exposed);
    }
    return recover_points(reduction_, *division_.overlap_face(), weights, exposed);
  }

  Division& division_;
  const Reduction& reduction_;
  const Indices& overlap_;
  /// The overlap's own configuration.
  const Matrix& anchors_;
  /// The factor of each tested block's Gram matrix, about the overlap's centre.
  Matrix factor_;
};

std::optional<Matrix> bisect(Division& division, const Reduction& reduction) {
  return Bisection(division, reduction).points();
}

}  // namespace

const Cut kBisection{"bisection", "two halves", 1, bisect};

}  // namespace edmfix::detail
