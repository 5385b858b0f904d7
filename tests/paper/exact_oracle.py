"""The verdict on a table of integer squared distances, by brute force in exact arithmetic.

It shares nothing with the kernel: it frees each pair in turn, and eliminates all other points.
"""

import itertools
import math
from dataclasses import dataclass, field
from fractions import Fraction


@dataclass
class Verdict:
    status: str
    repairs: list = field(default_factory=list)
    """Each `(i, j, low, high)` that makes the table an EDM, when it is none."""
    unchecked: list = field(default_factory=list)
    """The pairs of the clean or corrected table that could have another value."""


def verdict(table, dim):
    D = [[int(x) for x in row] for row in table]
    assert table.tolist() == D
    pairs = list(itertools.combinations(range(len(D)), 2))
    if is_edm(D, dim):
        status, repairs = "clean", []
    else:
        # A repair of (i, j) leaves the table without i, and that without j, as they are.
        suspects = [k for k in range(len(D)) if is_edm(_without(D, k), dim)]
        repairs = [
            (i, j, *ends)
            for i, j in itertools.combinations(suspects, 2)
            for ends in values_that_fit(D, i, j, dim)
        ]
        if not repairs:
            return Verdict("inconsistent")
        (i, j, low, high), *others = repairs
        if others or low != high:
            return Verdict("ambiguous", repairs)
        status = "corrected"
        D = [[x * low.denominator for x in row] for row in D]
        D[i][j] = D[j][i] = low.numerator
        assert is_edm(D, dim)
    free = [(i, j) for i, j in pairs if values_that_fit(D, i, j, dim) != [(D[i][j], D[i][j])]]
    if status == "clean" and len(D) <= dim + 1 and free == pairs:
        status = "unverifiable"
    return Verdict(status, repairs, free)


def is_edm(D, dim):
    """Schoenberg's test: the Gram matrix about one point is semidefinite of rank at most `dim`."""
    reduced = _eliminate(_double_gram(D, 0, range(1, len(D))), keep=0)
    return reduced is not None and reduced[1] <= dim


def values_that_fit(D, i, j, dim):
    """The ascending `(low, high)` of entry (i, j) for which `D` is an EDM in `dim` dimensions."""
    others = [k for k in range(len(D)) if k not in (i, j)]
    if not others:
        return [(0, math.inf)]
    reduced = _eliminate(_double_gram(D, others[0], [*others[1:], i, j]), keep=2)
    if reduced is None:
        return []
    # What is left is [[a, t], [t, b]] / scale, and t falls by `scale` for each unit of the entry.
    ((a, t), (_, b)), rank, scale = reduced
    if a < 0 or b < 0 or rank + (a > 0 or b > 0) > dim:
        return []
    middle = D[i][j] + Fraction(t, scale)
    if a * b == 0:
        return [(middle, middle)]
    radius = Fraction(math.isqrt(a * b << 256), scale << 128)  # Exact if rational, else to 2^-128.
    low, high = middle - radius, middle + radius
    return [(low, high)] if rank + 2 <= dim else [(low, low), (high, high)]


def _without(D, k):
    return [row[:k] + row[k + 1 :] for row in D[:k] + D[k + 1 :]]


def _double_gram(D, origin, points):
    return [[D[origin][p] + D[origin][q] - D[p][q] for q in points] for p in points]


def _eliminate(G, keep):
    """Bareiss elimination of all but the last `keep` rows.

    Returns the Schur complement times a scale, the rank eliminated, and the scale; or None when
    `G` is indefinite whatever its last `keep` rows and columns hold where they meet.
    """
    rank, scale = 0, 1
    while True:
        live = [k for k, row in enumerate(G) if any(row) or k >= len(G) - keep]
        if len(live) < len(G):
            G = [[G[p][q] for q in live] for p in live]
        if len(G) == keep:
            return G, rank, scale
        (pivot, *top), *rows = G
        if pivot <= 0:
            return None
        G = [
            [(pivot * x - row[0] * y) // scale for x, y in zip(row[1:], top, strict=True)]
            for row in rows
        ]
        rank, scale = rank + 1, pivot
