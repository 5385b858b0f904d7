"""correct() on noisy sparse networks with blunders, up to a million points: time and memory."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import common
import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import orthogonal_procrustes
from scipy.spatial import KDTree

import edmfix
from edmfix import _core

NEIGHBOURS = 12
SIGMA = 0.01
"""The noise, where there is one point to a unit of area."""
BLUNDER_SIGMAS = (20, 100)


@dataclass
class Network:
    """Points in the plane, the readings between `pairs` of them, and which of those are wrong."""

    points: NDArray[np.float64]
    pairs: NDArray[np.intp]
    readings: NDArray[np.float64]
    wrong: NDArray[np.intp]

    @functools.cached_property
    def table(self) -> Any:
        n = len(self.points)
        return sparse.coo_array((self.readings, tuple(self.pairs.T)), shape=(n, n))

    def verdict(self, result: edmfix.Result) -> str:
        """The status, the blunders and good readings named, and the blunders left in doubt."""
        n = len(self.points)
        planted = self.pairs[self.wrong] @ (n, 1)
        found, doubted = (
            int(np.isin(planted, x.i * n + x.j).sum()) for x in (result.errors, result.candidates)
        )
        named = f"{found:,} of {len(planted):,}, {len(result.errors) - found:,} falsely"
        return f"{result.status}: {named}" + f", {doubted:,} as candidates" * bool(doubted)

    def position_error(self, points: NDArray[np.float64]) -> str:
        """The root mean square distance from the truth after a rigid motion, in units of SIGMA."""
        fixed = np.isfinite(points).all(axis=1)
        if points.shape != self.points.shape or not fixed.any():
            return "no points"
        ours, truth = (p[fixed] - p[fixed].mean(axis=0) for p in (points, self.points))
        misses = ours @ orthogonal_procrustes(ours, truth)[0] - truth
        error = np.sqrt(np.square(misses).sum(axis=1).mean()) / SIGMA
        return f"{error:.2f}" + ("" if fixed.all() else f", {np.sum(~fixed):,} unfixed")


def network(n: int, seed: int = 0) -> Network:
    """Uniform points, each measured to its nearest; 1 % of the readings, or one, are too long."""
    rng = np.random.default_rng(seed)
    points = rng.random((n, 2)) * np.sqrt(n)
    nearest = KDTree(points).query(points, min(n, NEIGHBOURS + 1))[1][:, 1:]
    own = np.arange(n)[:, None]
    codes = np.unique(np.minimum(own, nearest) * n + np.maximum(own, nearest))
    pairs = np.column_stack(np.divmod(codes, n))
    lengths = np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1)
    readings = np.abs(lengths + SIGMA * rng.standard_normal(len(pairs)))
    wrong = rng.choice(len(pairs), max(1, len(pairs) // 100), replace=False)
    readings[wrong] += SIGMA * rng.uniform(*BLUNDER_SIGMAS, len(wrong))
    return Network(points, pairs, readings, wrong)


def rows(sizes: Iterable[int]) -> Iterator[list[str]]:
    for n in sizes:
        problem = network(n)
        table = problem.table
        with common.cost() as cost:
            result = edmfix.correct(table, 2, squared=False)
        one = _core.factorisation_seconds(n, 2, problem.pairs.astype(np.int32))
        yield [
            f"{n:,}",
            f"{len(problem.readings):,}",
            common.duration(cost.seconds),
            common.duration(cost.seconds / n),
            common.duration(one),
            f"**{cost.seconds / one:.0f}**",
            f"{cost.megabytes:,.0f} MB",
            problem.verdict(result),
            problem.position_error(result.points),
        ]


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("sizes", nargs="*", type=int, metavar="N", help="the numbers of points")
    arguments = parser.parse_args()
    sizes = arguments.sizes or ((100, 300) if arguments.quick else (10_000, 100_000, 1_000_000))
    header = ["n", "readings", "correct()", "for each point", "one factorisation", "ratio"]
    title = f"Noisy networks in the plane, {NEIGHBOURS} neighbours, 1 % blunders"
    common.table(title, [*header, "memory", "blunders named", "position error"], rows(sizes))


if __name__ == "__main__":
    main()
