"""The paper's worked examples, and small degenerate configurations."""

import itertools

import numpy as np
from scipy.spatial.distance import pdist, squareform

NAMED = ["biev", "mbfv", "sbgt"]
PAIRINGS = list(
    itertools.product(["bisection", "multiblock", "smallblock"], ["exposing", "facial", "gale"])
)

GALE_EXAMPLE = squareform([2, 5, 9, 5, 2, 1, 5, 5, 4, 2, 4, 5, 2, 5, 1]).astype(float)
HARD_EXAMPLE = squareform([4, 16, 8, 6, 14, 4, 4, 6, 6, 8, 14, 6, 18, 14, 20]).astype(float)
HARD_REPAIRS = [(3, 4, 6 / 5), (3, 4, 14), (3, 5, 2), (3, 5, 42 / 5), (4, 5, 6), (4, 5, 14)]


def edm(points):
    return squareform(pdist(np.asarray(points, dtype=float), "sqeuclidean"))


def changed(D, i, j, change):
    D = np.array(D, dtype=float)
    D[i, j] += change
    D[j, i] += change
    return D


def gram_eigenvalues(D):
    J = np.eye(len(D)) - 1 / len(D)
    return np.linalg.eigvalsh(-J @ D @ J / 2)


def degenerate_points(rng, n, dim, shuffle=True):
    """Integer points: on a tiny grid, or in one flat but for a few, which come last unshuffled."""
    reach = int(rng.integers(1, 4))
    points = rng.integers(-reach, reach + 1, (n, dim))
    if rng.random() < 0.8:
        flat_dim = int(rng.integers(max(0, dim - 3), dim))
        in_flat = max(0, n - int(rng.integers(0, 6)))
        directions = rng.integers(-1, 2, (flat_dim, dim))
        points[:in_flat] = rng.integers(-2, 3, (in_flat, flat_dim)) @ directions
    if rng.random() < 0.2:
        points[rng.integers(n)] = points[rng.integers(n)]
    return rng.permutation(points) if shuffle else points
