"""Inputs that the Octave tests share. Indices are 0-based."""

import numpy as np
from scipy.spatial.distance import pdist, squareform

GALE_EXAMPLE = squareform([2.0, 5, 9, 5, 2, 1, 5, 5, 4, 2, 4, 5, 2, 5, 1])
HARD_EXAMPLE = squareform([4.0, 16, 8, 6, 14, 4, 4, 6, 6, 8, 14, 6, 18, 14, 20])
HARD_REPAIRS = [(3, 4, 6 / 5), (3, 4, 14), (3, 5, 2), (3, 5, 42 / 5), (4, 5, 6), (4, 5, 14)]


def edm(points):
    return squareform(pdist(points, "sqeuclidean"))


def corrupted(D, *changes):
    """A copy of `D` with each `(i, j, change)` added to both cells."""
    D = D.copy()
    for i, j, change in changes:
        D[i, j] = D[j, i] = D[i, j] + change
    return D


def gaussian_edm(n, dim, seed=0):
    return edm(np.random.default_rng(seed).standard_normal((n, dim)))


def small_degenerate_table(rng):
    """A table of small integer points, most of them in a flat, often with one error; and `dim`."""
    dim = int(rng.integers(1, 4))
    n = int(rng.integers(dim + 2, 9))
    points = rng.integers(-2, 3, size=(n, dim)).astype(float)
    points[int(rng.integers(1, 5)) :, int(rng.integers(0, dim)) :] = 0
    D = edm(rng.permutation(points))
    i, j = rng.choice(n, 2, replace=False)
    return corrupted(D, (i, j, rng.choice([-3, -1, 0, 1, 2, 5]))), dim
