"""Tables with heights, an origin and an axis, a side or a scale. Lengths are in metres."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator

from . import layouts
from .layouts import Array
from .tables import Case, lengths, pick, spoil


def _read(
    rng: Generator, points: Array, pairs: Array, sigma: float, factor: float = 1, **options: Any
) -> Case:
    """Half are given the noise, and half have one or two blunders."""
    sigmas = np.full(len(pairs), sigma * factor)
    values = np.abs(rng.normal(factor * lengths(points, pairs), sigmas))
    wrong = spoil(rng, values, sigmas, options.pop("blunders", pick(rng, (0, 0, 1, 2))))
    if rng.random() < 0.5:
        options["noise"] = sigmas[0]
    return Case(points, pairs, values, sigmas, wrong, options, scale=factor)


def _site(rng: Generator, n: int, relief: float) -> Array:
    return rng.uniform(0, 1, (n, 3)) * [20, 14, relief] + [0, 0, 2]


def _heights(points: Array) -> Array:
    return points * [np.nan, np.nan, 1]


def slopes(rng: Generator) -> Case:
    """A floor or a hillside, with too few readings for three dimensions. Some heights may lack."""
    relief = pick(rng, (0.1, 1, 6))
    points = _site(rng, round(9 * 10 ** rng.random()), relief)
    known = _heights(points)
    if relief > 1 and rng.random() < 0.5:
        known[rng.random(len(points)) < 0.2] = np.nan
    count = 6 if np.isfinite(known[:, 2]).all() else 9
    return _read(rng, points, layouts.nearest(rng, points, count), 0.003, known=known)


def origin_and_axis(rng: Generator) -> Case:
    points = _site(rng, int(rng.integers(7, 15)), pick(rng, (0, 0.2, 1.5)))
    points[:2, :2] = [[0, 0], [20, 0]]
    points[2, 1] = 14
    known = _heights(points)
    known[0], known[1, 1] = points[0], 0
    return _read(rng, points, layouts.complete(rng, points), 0.02, known=known)


def wrong_height(rng: Generator) -> Case:
    points = _site(rng, int(rng.integers(10, 31)), 6)
    known, moved = _heights(points), int(rng.integers(len(points)))
    known[moved, 2] += rng.uniform(0.3, 2) * pick(rng, (-1, 1))
    case = _read(rng, points, layouts.nearest(rng, points, 9), 0.003, known=known, blunders=0)
    return replace(case, moved=moved)


def _ceiling(rng: Generator, count: int, unevenness: float) -> tuple[Array, Array, Array]:
    corners = np.array([[0, 0], [12, 9], [12, 0], [0, 9], [6, -1], [6, 10], [-1, 4], [13, 5]])
    anchors = np.column_stack([rng.normal(corners[:count], 0.5), rng.normal(3, unevenness, count)])
    tags = rng.uniform([1, 1, 0.3], [11, 8, 1.8], (round(5 * 30 ** rng.random()), 3))
    points = np.vstack([anchors, tags])
    known = np.vstack([anchors, tags * np.nan])
    pairs = np.array([(a, t) for a in range(count) for t in range(count, len(points))])
    return points, pairs, known


def under_ceiling(rng: Generator) -> Case:
    """Or the same upside down."""
    count = pick(rng, (3, 4, 6, 8))
    points, pairs, known = _ceiling(rng, count, pick(rng, (0, 0.01, 0.05)))
    up = [1, 1, pick(rng, (1, -1))]
    side: dict[str, Any] = {"below": 2.8} if up[2] > 0 else {"above": -2.8}
    if count < 6:
        side["blunders"] = 0
    case = _read(rng, points * up, pairs, 0.02, known=known * up, **side)
    # Three readings of a tag say nothing of their noise.
    return replace(case, options=case.options | ({"noise": 0.02} if count == 3 else {}))


def carried_tags(rng: Generator) -> Case:
    count = pick(rng, (5, 6))
    points, pairs, known = _ceiling(rng, count, 0.05)
    points[count:, 2] = known[count:, 2] = 1.2
    return _read(rng, points, pairs, 0.02, known=known)


def wrong_side(rng: Generator) -> Case:
    points, pairs, known = _ceiling(rng, pick(rng, (6, 8)), 0.4)
    return _read(rng, points, pairs, 0.02, known=known, above=3.0, blunders=0)


def sea_bed(rng: Generator) -> Case:
    count, depth = int(rng.integers(25, 80)), rng.uniform(500, 5000)
    ship = np.column_stack([rng.normal(0, depth / 3, (count, 2)), rng.normal(0, 0.5, count)])
    points = np.vstack([ship, [*rng.normal(0, depth / 20, 2), -depth]])
    pairs = np.column_stack([np.arange(count), np.full(count, count)])
    options: dict[str, Any] = {"known": dict(enumerate(ship)), "scale": "free", "below": 0}
    return _read(rng, points, pairs, 1, rng.uniform(0.97, 1.03), **options)


def scaled(rng: Generator, scales: tuple[float, ...], **options: Any) -> Case:
    """A survey with four or more known points, or tags under anchors."""
    dim = pick(rng, (2, 3))
    points, count = 3 * layouts.room(rng, int(rng.integers(14, 60)), dim), dim + pick(rng, (2, 4))
    if count == dim + 4:
        pairs = layouts.anchors_by_tags(rng, points, count)
    else:
        pairs = layouts.nearest(rng, points, 5 * dim)
    known = dict(enumerate(points[:count].copy()))
    return _read(rng, points, pairs, 0.003, pick(rng, scales), known=known, **options)
