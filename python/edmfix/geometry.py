"""The geometry of Euclidean distance matrices (EDMs), in the paper's terms.

`D` always holds squared distances, as a square array or a condensed vector; `e` is the vector of
ones, and `J = I - ee'/n`. The three operators take O(n^2) time. Whatever else takes `D` decomposes
its Gram matrix in O(n^3) time, and refuses more than 5,000 points.

>>> D = K([[0, 0, 0], [0, 1, 3], [0, 3, 9]])  # the points 0, 1 and 3 on a line
>>> embedding_dimension(D)
1
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from edmfix import _core
from edmfix._basics.dense import as_dense, as_integer, as_real

__all__ = [
    "K",
    "K_adjoint",
    "K_pinv",
    "embedding_dimension",
    "exposing_vector",
    "facial_vector",
    "gale_matrix",
    "intersect_faces",
]


def K(G: ArrayLike) -> NDArray[np.float64]:
    """The Lindenstrauss operator `diag(G) e' + e diag(G)' - 2G`: a Gram matrix's EDM."""
    return _core.K(as_real("G", G, (2,)))


def K_adjoint(D: ArrayLike) -> NDArray[np.float64]:
    """The adjoint of `K` on symmetric matrices, `2 (Diag(De) - D)`."""
    return _core.K_adjoint(as_dense(D, cubic=False).matrix)


def K_pinv(D: ArrayLike) -> NDArray[np.float64]:
    """The pseudo-inverse of `K`, `-J offDiag(D) J / 2`: an EDM's centred Gram matrix."""
    return _core.K_pinv(as_dense(D, cubic=False).matrix)


def embedding_dimension(D: ArrayLike) -> int:
    """The fewest dimensions that hold the points of `D`, up to the rounding of its type.

    Raises `InputError` when `D` is no EDM.
    """
    dense = as_dense(D)
    return _core.embedding_dimension(dense.matrix, dense.epsilon)


def facial_vector(D: ArrayLike, dim: int | None = None) -> NDArray[np.float64]:
    """`V`, `(n, d)` with orthonormal columns and `V'e = 0`, that spans the Gram matrix's range.

    Without `dim`, `D` must be an EDM, and `d` is its embedding dimension. With `dim`, it need not
    be: only the `dim` largest of the Gram matrix's positive eigenvalues count.
    """
    dense = as_dense(D)
    return _core.facial_vector(dense.matrix, _as_dim(dim), dense.epsilon)


def gale_matrix(D: ArrayLike, dim: int | None = None) -> NDArray[np.float64]:
    """`N`, `(n, n - d - 1)` with orthonormal columns, that spans the points' affine dependencies.

    Row `i` is the Gale transform of point `i`. `dim` is as in `facial_vector`.
    """
    dense = as_dense(D)
    return _core.gale_matrix(dense.matrix, _as_dim(dim), dense.epsilon)


def exposing_vector(D: ArrayLike, dim: int | None = None) -> NDArray[np.float64]:
    """`Z = NN'`, `(n, n)`: a centred exposing vector of the Gram matrix, of the largest rank.

    `dim` is as in `facial_vector`.
    """
    dense = as_dense(D)
    return _core.exposing_vector(dense.matrix, _as_dim(dim), dense.epsilon)


def intersect_faces(U1: ArrayLike, U2: ArrayLike, overlap: int) -> NDArray[np.float64]:
    """A facial vector for the union of two blocks, from a facial vector of each.

    `U1` and `U2` have the form `[V e]`, a `facial_vector` beside a column of ones. The last
    `overlap` rows of `U1` and the first `overlap` rows of `U2` belong to the same points, which
    must span the space. The result has `len(U1) + len(U2) - overlap` rows.
    """
    return _core.intersect_faces(
        as_real("U1", U1, (2,)), as_real("U2", U2, (2,)), as_integer("overlap", overlap)
    )


def _as_dim(dim: int | None) -> int | None:
    return None if dim is None else as_integer("dim", dim)
