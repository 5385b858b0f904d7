"""Tables with what real devices and people add: biases, repeats, logs, and no geometry at all."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy.sparse import csgraph
from scipy.spatial.distance import pdist, squareform

from . import layouts
from .layouts import Array
from .tables import Case, lengths, measure, nudge, pick, spoil


def _under_anchors(rng: Generator, tags: int, count: int, sigma: float) -> Case:
    """Known anchors along the walls of a hall, at two heights if it has three dimensions."""
    dim = pick(rng, (2, 3))
    angles = (np.arange(count) + rng.uniform(-0.2, 0.2, count)) * 2 * np.pi / count
    walls = [12 * np.cos(angles), 9 * np.sin(angles), 6.0 * (np.arange(count) % 2)]
    inside = rng.uniform([-7, -5, 1], [7, 5, 5], (tags, 3))
    points = np.vstack([np.column_stack(walls), inside])[:, :dim]
    pairs = np.column_stack([np.repeat(range(count), tags), count + np.tile(range(tags), count)])
    values, sigmas = measure(rng, lengths(points, pairs), "gaussian", sigma)
    known = dict(enumerate(points[:count]))
    return Case(points, pairs, values, sigmas, np.zeros(len(pairs), bool), {"known": known})


def biased_anchors(rng: Generator) -> Case:
    case = _under_anchors(rng, round(10 * 30 ** rng.random()), int(rng.integers(6, 9)), 0.03)
    offsets = np.zeros(len(case.points))
    count = len(case.options["known"])
    offsets[:count] = rng.normal(pick(rng, (0, 0.1)), rng.uniform(0.02, 0.1), count)
    values = case.values + offsets[case.pairs].sum(axis=1)
    wrong = spoil(rng, values, case.sigma, round(pick(rng, (0, 0.01)) * len(values)), long=True)
    return replace(case, values=values, wrong=wrong, offsets=offsets)


def still_tag(rng: Generator) -> Case:
    """The same anchors, while the tag stays put and the readings of a moment share some noise."""
    case = biased_anchors(rng)
    count = len(case.options["known"])
    points = case.points.copy()
    points[count:] = points[count]
    shared = rng.normal(0, 0.02 * rng.random(), len(points))[case.pairs[:, 1]]
    moves = lengths(points, case.pairs) - lengths(case.points, case.pairs)
    return replace(case, points=points, values=case.values + moves + shared)


def log(rng: Generator, fewest: int, most: int) -> Case:
    case = _under_anchors(rng, round(fewest * (most / fewest) ** rng.random()), 6, 0.02)
    values = case.values.copy()
    wrong = spoil(rng, values, case.sigma, round(0.02 * len(values)), long=True)
    return replace(case, values=values, wrong=wrong)


def rounds(rng: Generator) -> Case:
    """Each pair is read two to six times, and its repeats share up to three times their noise."""
    points = layouts.room(rng, int(rng.integers(8, 20)), pick(rng, (2, 3)))
    once, repeats = layouts.complete(rng, points), int(rng.integers(2, 7))
    shared = 0.002 * pick(rng, (0, 1, 3))
    pairs = np.repeat(once, repeats, axis=0)
    true = np.repeat(rng.normal(lengths(points, once), shared), repeats)
    values, sigma = rng.normal(true, 0.002), np.full(len(true), np.hypot(0.002, shared))
    wrong = spoil(rng, values, sigma, pick(rng, (0, 0, 1, 2)))
    return Case(points, pairs, np.abs(values), sigma, wrong, {})


def plain(rng: Generator) -> Case:
    """A small table without blunders, whose noise is given in one of three."""
    points = layouts.room(rng, int(rng.integers(9, 30)), pick(rng, (2, 3)))
    pairs = layouts.complete(rng, points)
    values, sigma = measure(rng, lengths(points, pairs), "gaussian", 0.005)
    options = {"dim": points.shape[1]} | pick(rng, ({}, {}, {"noise": 0.005}))
    return Case(points, pairs, values, sigma, np.zeros(len(pairs), bool), options)


def any_size(rng: Generator) -> Case:
    """Up to 6 % blunders of any size from three deviations on, and a wider share in one of five."""
    case = plain(rng)
    kind = pick(rng, ("gaussian",) * 4 + ("wider",))
    values = measure(rng, lengths(case.points, case.pairs), kind, 0.005)[0]
    wrong = rng.random(len(values)) < rng.uniform(0, 0.06)
    sizes = 0.015 * 500 ** rng.random(len(values))
    values += wrong * np.where((rng.random(len(values)) < 0.5) & (sizes < values), -sizes, sizes)
    return replace(case, values=values, wrong=wrong, options={"dim": case.options["dim"]})


def growing(rng: Generator) -> Case:
    """65 to 100 points, of which the first 64 have a few typos among them."""
    points = layouts.room(rng, int(rng.integers(65, 101)), pick(rng, (2, 3)))
    pairs = layouts.complete(rng, points)
    values, sigma = measure(rng, lengths(points, pairs), "gaussian", 0.005)
    first = np.flatnonzero(pairs[:, 1] < 64)
    some, wrong = values[first], np.zeros(len(pairs), bool)
    wrong[first] = pick(rng, (nudge, spoil))(rng, some, sigma[first], int(rng.integers(1, 6)))
    values[first] = some
    return Case(points, pairs, values, sigma, wrong, pick(rng, ({}, {"blunders": "long"})))


def _along_a_tree(rng: Generator, n: int) -> Array:
    nodes = 2 * n
    edges = np.zeros((nodes, nodes))
    edges[np.arange(1, nodes), rng.integers(np.arange(1, nodes))] = rng.exponential(1, nodes - 1)
    return squareform(csgraph.shortest_path(edges, directed=False)[n:, n:], checks=False)


def dissimilarities(rng: Generator) -> Case:
    """No points lie behind these. In one of three, a decimal point has slipped to the right."""
    n, traits = int(rng.integers(10, 40)), int(rng.integers(8, 40))
    gradient = rng.normal(size=(n, 2)) @ rng.normal(size=(2, traits)) + rng.normal(size=(n, traits))
    kind = pick(rng, ("tree", "cityblock", "braycurtis", "jaccard", "correlation"))
    samples = {
        "cityblock": rng.random((n, int(rng.integers(2, 6)))),
        "braycurtis": rng.poisson(np.exp(1 + gradient / 2)) + 0.1,
        "jaccard": gradient > 0,
        "correlation": gradient,
    }
    values = (_along_a_tree(rng, n) if kind == "tree" else pdist(samples[kind], kind)).round(4)
    wrong = np.zeros(len(values), bool)
    wrong[rng.choice(np.flatnonzero(values >= np.median(values)))] = rng.random() < 1 / 3
    values[wrong] *= 10
    points = np.zeros((n, 2))
    return Case(points, layouts.complete(rng, points), values, 0 * values, wrong, {}, kind)
