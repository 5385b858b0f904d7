// The two cuts into many small blocks, each the overlap and a few fresh points.
#include <algorithm>
#include <string>
#include <vector>

#include "core/text.hpp"
#include "paper/cuts.hpp"

namespace edmfix::detail {
namespace {

// A task of about a millisecond for the usual dimensions.
constexpr Index kBlocksPerTask = 128;

class BlockSweep {
 public:
  BlockSweep(Division& division, const Reduction& reduction, Index fresh_per_block)
      : division_(division),
        reduction_(reduction),
        width_(fresh_per_block),
        fresh_(division.fresh(0, division.table().size())),
        among_fresh_(Matrix::Zero(static_cast<Index>(fresh_.size()), width_)),
        weights_(division.overlap_weights()) {}

  std::optional<Matrix> points() {
    const Index blocks = (among_fresh_.rows() + width_ - 1) / width_;
    // Only this thread may read the source.
    for (Index b = 0; b < blocks; ++b) read(b);

    struct Outcome {
      Matrix exposed;
      Indices bad;
    };
    std::vector<Outcome> outcomes((blocks + kBlocksPerTask - 1) / kBlocksPerTask);
    division_.control().parallel_for(static_cast<Index>(outcomes.size()), [&](Index task, int) {
      const Index end = std::min(blocks, (task + 1) * kBlocksPerTask);
      for (Index b = task * kBlocksPerTask; b < end; ++b) {
        if (!join(b, division_.tolerance().block(), outcomes[task].exposed))
          outcomes[task].bad.push_back(b);
      }
    });
    division_.count_blocks(blocks);

    Matrix exposed;
    for (const Outcome& outcome : outcomes) {
      add_exposed(exposed, outcome.exposed);
      for (const Index b : outcome.bad) {
        division_.caught("Block " + std::to_string(b + 1) + " of " + std::to_string(blocks) +
                         ", the overlap with " + named_points(division_.table(), fresh_of(b)) +
                         ", is bad.");
        if (!division_.mend(fresh_of(b))) return std::nullopt;
        read(b);
        if (!join(b, kInfinity, exposed)) return std::nullopt;
      }
    }
    return recover_points(reduction_, *division_.overlap_face(), weights_, exposed);
  }

 private:
  Index count_of(Index b) const { return std::min(width_, among_fresh_.rows() - b * width_); }

  Indices fresh_of(Index b) const {
    return {fresh_.begin() + b * width_, fresh_.begin() + b * width_ + count_of(b)};
  }

  void read(Index b) {
    const Index count = count_of(b);
    if (count == 1) return;
    division_.control().poll();
    among_fresh_.block(b * width_, 0, count, count) = division_.block(fresh_of(b));
  }

  /// Tests block b and, if it is good, links its fresh points to the overlap.
  bool join(Index b, double allowed, Matrix& exposed) {
    const Matrix& rows = division_.overlap_rows();
    const Index shared = rows.rows();
    const Index first = b * width_;
    const Index count = count_of(b);
    // One cell of each pair is used; the scan sees the other.
    Matrix block(shared + count, shared + count);
    for (Index c = 0; c < block.cols(); ++c) {
      const Index point = c < shared ? division_.overlap()[c] : fresh_[first + c - shared];
      for (Index a = 0; a <= c; ++a) {
        block(a, c) = block(c, a) =
            a < shared ? rows(a, point) : among_fresh_(first + a - shared, c - shared);
      }
    }
    const std::optional<Face> face = face_of_block(block, division_.rank(), allowed);
    if (!face) return false;
    const Elimination link = reduction_.link(*face, shared);
    for (Index k = 0; k < count; ++k) weights_.row(fresh_[first + k]) = link.weights.row(k);
    add_exposed(exposed, link.exposed);
    return true;
  }

  Division& division_;
  const Reduction& reduction_;
  Index width_;
  Indices fresh_;
  /// Each fresh point's squared distances to the fresh points of its own block.
  Matrix among_fresh_;
  Matrix weights_;
};

std::optional<Matrix> sweep_multiblock(Division& division, const Reduction& reduction) {
  return BlockSweep(division, reduction, division.rank() + 3).points();
}

std::optional<Matrix> sweep_smallblock(Division& division, const Reduction& reduction) {
  return BlockSweep(division, reduction, 1).points();
}

}  // namespace

const Cut kMultiblock{"multiblock", "blocks of 2d + 6 points", 2, sweep_multiblock};
const Cut kSmallblock{"smallblock", "blocks of d + 2 points", 0, sweep_smallblock};

}  // namespace edmfix::detail
