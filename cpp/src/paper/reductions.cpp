#include "paper/reductions.hpp"

#include "geometry/gram.hpp"
#include "geometry/linear_fit.hpp"

namespace edmfix::detail {
namespace {

// The block's exposing vector is Z = I - UU'. In the sum over all blocks, its fresh points meet
// only the overlap, so they are eliminated by a Schur complement. Z is never formed: by Woodbury's
// identity, -inv(Z_ff) Z_fo = U_f inv(U_o'U_o) U_o', and the complement is I - U_o inv(U_o'U_o)
// U_o'.
Elimination exposing_link(const Face& block, Index overlap) {
  const Matrix shared = block.basis.topRows(overlap);
  const Matrix solved = linear_fit(shared.transpose() * shared, shared.transpose()).solution;
  Elimination link{block.basis.bottomRows(block.basis.rows() - overlap) * solved, {}};
  if (overlap > shared.cols()) link.exposed = Matrix::Identity(overlap, overlap) - shared * solved;
  return link;
}

// The face-intersection lemma: the new rows are U_f pinv(U_o) times the old rows on the overlap.
Elimination facial_link(const Face& block, Index overlap) {
  const Matrix inverse =
      linear_fit(block.basis.topRows(overlap), Matrix::Identity(overlap, overlap)).solution;
  return {block.basis.bottomRows(block.basis.rows() - overlap) * inverse, {}};
}

// The Gale matrix of the union has the blocks' Gale matrices for columns, and a fresh point has a
// row in its own block's columns only. So N'V = 0 is solved block by block: N_f'V_f = -N_o'V_o.
Elimination gale_link(const Face& block, Index overlap) {
  const Index fresh = block.basis.rows() - overlap;
  if (block.gale.size() > 0) {
    return {linear_fit(block.gale.bottomRows(fresh).transpose(),
                       -block.gale.topRows(overlap).transpose())
                .solution,
            {}};
  }
  // A large block gets a sparse Gale matrix, N_f = I: one affine dependency for each fresh point,
  // between it and the overlap's simplex.
  const Index simplex = block.basis.cols();
  Elimination link{Matrix::Zero(fresh, overlap), {}};
  link.weights.leftCols(simplex) = linear_fit(block.basis.topRows(simplex).transpose(),
                                              block.basis.bottomRows(fresh).transpose())
                                       .solution.transpose();
  return link;
}

Matrix own_facial_vector(const Face& overlap, const Matrix& /*exposed*/) {
  return overlap.basis.leftCols(overlap.rank());
}

// The centred null space of the overlap's own NN', plus whatever the blocks expose there.
Matrix exposed_null_space(const Face& overlap, const Matrix& exposed) {
  Matrix Z = overlap.gale * overlap.gale.transpose();
  add_exposed(Z, exposed);
  return centred_spectrum(Z).vectors.leftCols(overlap.rank());
}

}  // namespace

const Reduction kExposing{"exposing", "Summed the blocks' exposing vectors and took the null space",
                          exposing_link, exposed_null_space};
const Reduction kFacial{"facial", "Intersected the blocks' faces through their facial vectors",
                        facial_link, own_facial_vector};
const Reduction kGale{"gale", "Joined the blocks' Gale vectors and took the null space", gale_link,
                      exposed_null_space};

Matrix recover_points(const Reduction& reduction, const Face& overlap, const Matrix& weights,
                      const Matrix& exposed) {
  if (overlap.rank() == 0) return Matrix::Zero(weights.rows(), 0);
  const Matrix shared = reduction.on_overlap(overlap, exposed);
  const Matrix V = weights * shared;
  return V * linear_fit(shared.rowwise() - shared.colwise().mean(), overlap.points).solution;
}

void add_exposed(Matrix& sum, const Matrix& exposed) {
  if (sum.size() == 0) {
    sum = exposed;
  } else if (exposed.size() > 0) {
    sum += exposed;
  }
}

}  // namespace edmfix::detail
