"""What a careful person would write in SciPy for tags under known anchors.

It is told the noise and nothing else: each tag starts among the anchors, and a Cauchy loss narrows.
"""

from __future__ import annotations

import numpy as np
from scipy import optimize, sparse

from .layouts import Array
from .tables import Case, lengths
from .yardstick import jacobian


def robust_tags(case: Case) -> Array:
    """All points. The known ones come first. Each has a bias, if the tag moves and can show it."""
    count, dim = len(case.options["known"]), case.points.shape[1]
    anchors, m = case.points[:count], len(case.pairs)
    biases = sparse.csr_array((1 / case.sigma, (np.arange(m), case.pairs[:, 0])), shape=(m, count))
    biases = biases * float(np.ptp(case.points[count:], axis=0).any())

    def points_of(x: Array) -> Array:
        return np.vstack([anchors, x[count:].reshape(-1, dim)])

    def misfits(x: Array) -> Array:
        return (lengths(points_of(x), case.pairs) - case.values) / case.sigma + biases @ x[:count]

    def slopes(x: Array) -> sparse.csr_matrix:
        by_points = jacobian(points_of(x), case.pairs, case.sigma)[:, count * dim :]
        return sparse.csr_matrix(sparse.hstack([biases, by_points]))

    x = np.r_[np.zeros(count), np.tile(anchors.mean(axis=0), len(case.points) - count)]
    for loss, scale in (("soft_l1", 30), ("cauchy", 10), ("cauchy", 2.4)):
        x = optimize.least_squares(misfits, x, slopes, loss=loss, f_scale=scale, max_nfev=30).x
    return points_of(x)
