"""Tables with known points, weights, offsets, long blunders or a sphere. Lengths are in metres."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator

from . import layouts
from .layouts import Array
from .model_yardstick import arcs
from .tables import Case, lengths, pick, spoil

EARTH = 6371.0


def _read(rng: Generator, points: Array, pairs: Array, sigma: Any, **options: Any) -> Case:
    sigma = np.broadcast_to(sigma, len(pairs))
    values = np.abs(rng.normal(lengths(points, pairs), sigma))
    return Case(points, pairs, values, sigma, np.zeros(len(pairs), bool), options)


def _lengthened(rng: Generator, case: Case, count: int, low: float, high: float) -> Case:
    wrong = rng.permutation(len(case.values)) < count
    return replace(
        case, values=case.values + wrong * rng.uniform(low, high, len(wrong)), wrong=wrong
    )


def _with(case: Case, **options: Any) -> Case:
    return replace(case, options=case.options | options)


def _perhaps(rng: Generator, **options: Any) -> dict[str, Any]:
    return options if rng.random() < 0.5 else {}


def _held(points: Array, count: int) -> dict[int, Array]:
    return dict(enumerate(points[:count].copy()))


def _survey(rng: Generator) -> Case:
    """A kilometre across, at UTM's coordinates, with each reading's deviation or a formula."""
    dim = pick(rng, (2, 2, 3))
    points = 100 * layouts.room(rng, int(rng.integers(10, 31)), dim) + [5e5, 5.4e6, 300][:dim]
    pairs = layouts.nearest(rng, points, 5 * dim)
    if rng.random() < 0.5:
        sigma = 0.002 + 2e-6 * lengths(points, pairs)
        return _read(rng, points, pairs, sigma, noise="0.002+2ppm")
    case = _read(rng, points, pairs, 0.001 * 10 ** rng.random(len(pairs)))
    return _with(case, noise=case.table(case.sigma))


def fixed_datum(rng: Generator) -> Case:
    case = _survey(rng)
    return _with(case, known=_held(case.points, case.points.shape[1] + 2))


def free_datum(rng: Generator) -> Case:
    case = _survey(rng)
    rough = rng.normal(case.points, 0.3)
    return _with(case, dim=case.points.shape[1], **_perhaps(rng, near=rough))


def redundancy(rng: Generator) -> Case:
    dim = pick(rng, (2, 3))
    points = layouts.field(rng, round(20 * 10 ** rng.random()), dim)
    pairs = layouts.nearest(rng, points, 6 * dim)
    return _read(rng, points, pairs, 0.002, dim=dim, squared=False, noise=0.002)


def own_accuracy(rng: Generator) -> Case:
    case = _survey(rng)
    wrong = spoil(rng, case.values, case.sigma, pick(rng, (0, 1, 2)))
    return replace(case, wrong=wrong)


def one_unknown(rng: Generator) -> Case:
    dim = pick(rng, (2, 3))
    count = dim + int(rng.integers(4, 8))
    points = layouts.room(rng, count + 1, dim)
    pairs = layouts.anchors_by_tags(rng, points, count)
    case = _read(rng, points, pairs, 0.01, known=_held(points, count), noise=0.01)
    return _lengthened(rng, case, 1, 0.25, 2)


def moved_anchor(rng: Generator) -> Case:
    dim = pick(rng, (2, 3))
    points = layouts.room(rng, int(rng.integers(16, 32)), dim)
    known, moved, way = _held(points, 6), int(rng.integers(6)), rng.normal(size=dim)
    known[moved] += 0.5 * way / np.linalg.norm(way)
    pairs = layouts.anchors_by_tags(rng, points, 6)
    case = _read(rng, points, pairs, 0.01, known=known, **_perhaps(rng, noise=0.01))
    return replace(case, moved=moved)


def _offset(case: Case, offsets: Array) -> Case:
    return replace(case, values=case.values + offsets[case.pairs].sum(axis=1), offsets=offsets)


def own_offsets(rng: Generator) -> Case:
    points = layouts.room(rng, 14, 3)
    case = _read(rng, points, layouts.complete(rng, points), 0.01)
    return _lengthened(rng, _offset(case, rng.uniform(0.05, 0.4, 14)), 1, 0.25, 2)


def radios(rng: Generator) -> Case:
    points = 2 * layouts.room(rng, 10, 2)
    case = _read(rng, points, layouts.complete(rng, points), 0.03)
    case = _offset(case, np.full(10, rng.uniform(0.1, 0.25)))
    return _lengthened(rng, case, pick(rng, (2, 3, 4)), 0.5, 2)


def third_long(rng: Generator) -> Case:
    dim = pick(rng, (2, 3))
    points = 2 * layouts.room(rng, int(rng.integers(16, 41)), dim)
    options = _perhaps(rng, dim=dim) | _perhaps(rng, noise=0.02)
    case = _read(rng, points, layouts.complete(rng, points), 0.02, blunders="long", **options)
    return _lengthened(rng, case, len(case.values) // 3, 0.1, 3)


def sphere(rng: Generator) -> Case:
    """Whole kilometres between places in a cap of 20 to 180 degrees, half with a wrong entry."""
    n = round(12 * 12 ** rng.random())
    heights = rng.uniform(np.cos(np.radians(20 * 9 ** rng.random())), 1, n)
    turns, across = rng.uniform(0, 2 * np.pi, n), np.sqrt(1 - heights**2)
    points = EARTH * np.column_stack([across * np.cos(turns), across * np.sin(turns), heights])
    pairs = layouts.complete(rng, points)
    values, sigma = arcs(points, pairs, EARTH), np.full(len(pairs), 12**-0.5)
    wrong = spoil(rng, values, sigma, pick(rng, (0, 1)))
    return Case(points, pairs, values.round(), sigma, wrong, {}, "rounded", radius=EARTH)


def loose(rng: Generator) -> Case:
    """Forty points with their two, three or four nearest."""
    points = layouts.field(rng, 40, 2)
    pairs = layouts.nearest(rng, points, pick(rng, (2, 3, 4)))
    return _read(rng, points, pairs, 0.002, dim=2, squared=False, noise=0.002)
