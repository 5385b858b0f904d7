"""Dense adjustments with known points, offsets, a scale or a sphere, by SciPy's `least_squares`.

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
    scale: float
    scale_deviation: float
    redundancy: Array
    """For a blunder, what it would be among the good readings; NaN for those."""


def given(case: Case) -> Array:
    """The known coordinates, with NaN for the others."""
    known = case.options.get("known", {})
    if not isinstance(known, dict):
        return np.asarray(known)
    coordinates = np.full(case.points.shape, np.nan)
    for point, row in known.items():
        coordinates[point] = row
    return coordinates


def fit(case: Case, offsets: str = "none", robust: bool = False, scaled: bool = False) -> Fit:
    """Least squares on the good readings, or with `robust` Cauchy's loss on all.

    The known coordinates are held. The covariances are those of the minimum-norm datum, as far as
    those leave the frame free. The scale is 1 unless it is `scaled`.
    """
    n, dim = case.points.shape
    kept = ~case.wrong | robust
    pairs, values, sigma = case.pairs, case.values, case.sigma
    origin = case.points.mean(axis=0)
    free = np.isnan(given(case)).ravel()
    shares = {"none": np.empty((n, 0)), "common": np.ones((n, 1)), "per_point": np.eye(n)}[offsets]
    added = shares[pairs].sum(axis=1)
    count, own = free.sum(), slice(free.sum(), free.sum() + shares.shape[1])

    def moved(x: Array) -> Array:
        steps = np.zeros(n * dim)
        steps[free] = x[:count]
        return case.points - origin + steps.reshape(n, dim)

    def scale(x: Array) -> float:
        return float(case.scale * (1 + x[-1])) if scaled else 1.0

    def misfits(x: Array) -> Array:
        return ((scale(x) * lengths(moved(x), pairs) + added @ x[own] - values) / sigma)[kept]

    def slopes(x: Array) -> Array:
        by_points = scale(x) * jacobian(moved(x), pairs, sigma).toarray()[:, free]
        by_scale = [case.scale * lengths(moved(x), pairs) / sigma] * scaled
        return np.column_stack([by_points, added / sigma[:, None], *by_scale])

    start = np.r_[
        np.zeros(count), np.broadcast_to(case.offsets, n)[: shares.shape[1]], [0] * scaled
    ]
    loss = {"loss": "cauchy", "f_scale": 2.385} if robust else {}  # 95 % efficient without blunders
    x = optimize.least_squares(
        misfits, start, lambda x: slopes(x)[kept], ftol=1e-12, xtol=1e-12, **loss
    ).x
    spread = linalg.pinv(slopes(x)[kept], rtol=1e-9)
    of_points = np.zeros((n * dim, kept.sum()))
    of_points[free] = spread[:count]
    blocks = of_points.reshape(n, dim, -1)
    redundancy = np.full(len(pairs), np.nan)
    redundancy[~kept] = 1 / (1 + np.sum((slopes(x)[~kept] @ spread) ** 2, axis=1))
    return Fit(
        moved(x) + origin,
        blocks @ blocks.swapaxes(1, 2),
        shares @ x[own],
        np.linalg.norm(shares @ spread[own], axis=1),
        scale(x),
        float(case.scale * np.linalg.norm(spread[-1])) * scaled,
        redundancy,
    )


def aligned(points: Array, target: Array, weights: Array | None = None) -> tuple[Array, Array]:
    """The points after the rigid motion or reflection that takes them closest, and its matrix."""
    shares = np.ones(len(points)) / len(points) if weights is None else weights / weights.sum()
    centred, middle = points - shares @ points, shares @ target
    turn = linalg.orthogonal_procrustes(shares[:, None] * centred, target - middle)[0]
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
