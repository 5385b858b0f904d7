"""Dense adjustments with known points, offsets or a sphere, by `scipy.optimize.least_squares`.

Each starts at the truth, and is told the model.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from .layouts import Array
from .tables import Case, lengths
from .yardstick import jacobian


class Fit(NamedTuple):
    points: Array
    covariances: Array
    offsets: Array
    offset_deviations: Array


def fit(case: Case, offsets: str = "none", robust: bool = False) -> Fit:
    """Least squares on the good readings, or with `robust` Cauchy's loss on all.

    The known points are held. Without any, the covariances are those of the minimum-norm datum.
    """
    n, dim = case.points.shape
    kept = ~case.wrong | robust
    pairs, values, sigma = case.pairs[kept], case.values[kept], case.sigma[kept]
    origin = case.points.mean(axis=0)
    free = np.repeat(~np.isin(np.arange(n), list(case.options.get("known", ()))), dim)
    shares = {"none": np.empty((n, 0)), "common": np.ones((n, 1)), "per_point": np.eye(n)}[offsets]
    added = shares[pairs].sum(axis=1)
    count = free.sum()

    def moved(x: Array) -> Array:
        steps = np.zeros(n * dim)
        steps[free] = x[:count]
        return case.points - origin + steps.reshape(n, dim)

    def misfits(x: Array) -> Array:
        return (lengths(moved(x), pairs) + added @ x[count:] - values) / sigma

    def slopes(x: Array) -> Array:
        return np.hstack(
            [jacobian(moved(x), pairs, sigma).toarray()[:, free], added / sigma[:, None]]
        )

    start = np.r_[np.zeros(count), np.broadcast_to(case.offsets, n)[: shares.shape[1]]]
    loss = {"loss": "cauchy", "f_scale": 2.385} if robust else {}  # 95 % efficient without blunders
    x = optimize.least_squares(misfits, start, slopes, ftol=1e-12, xtol=1e-12, **loss).x
    spread = linalg.pinv(slopes(x), rtol=1e-9)
    of_points = np.zeros((n * dim, len(pairs)))
    of_points[free] = spread[:count]
    blocks = of_points.reshape(n, dim, -1)
    deviations = np.linalg.norm(shares @ spread[count:], axis=1)
    return Fit(moved(x) + origin, blocks @ blocks.swapaxes(1, 2), shares @ x[count:], deviations)


def aligned(points: Array, target: Array) -> tuple[Array, Array]:
    """The points after the rigid motion or reflection that takes them closest, and its matrix."""
    centred, middle = points - points.mean(axis=0), target.mean(axis=0)
    turn = linalg.orthogonal_procrustes(centred, target - middle)[0]
    return centred @ turn + middle, turn


def arcs(points: Array, pairs: Array, radius: float) -> Array:
    first, second = points[pairs[:, 0]], points[pairs[:, 1]]
    sines = np.linalg.norm(np.cross(first, second), axis=1)
    return radius * np.arctan2(sines, np.sum(first * second, axis=1))


def radius_deviation(case: Case) -> float:
    """The standard deviation of the radius that the good readings give, to first order."""
    pairs, radius = case.pairs[~case.wrong], case.radius or 0.0
    units, angles = case.points / radius, arcs(case.points, pairs, 1.0)
    design = np.zeros((len(pairs), *units.shape))
    for end, other in (pairs.T, pairs.T[::-1]):
        away = units[end] * np.cos(angles)[:, None] - units[other]
        design[np.arange(len(pairs)), end] = away / np.sin(angles)[:, None]
    absorbed = linalg.orth(design.reshape(len(pairs), -1), rcond=1e-9)
    return float(case.sigma[0] / np.linalg.norm(angles - absorbed @ (absorbed.T @ angles)))
