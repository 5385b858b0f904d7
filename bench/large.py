"""The paper's large rows, of which the first needs 15 GB."""

from __future__ import annotations

import functools
import os
import sys
from collections.abc import Iterator
from typing import Any

import common
import numpy as np
from in_memory import BLAS_PAUSE, reads
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

import edmfix
from edmfix.datasets import random_problem, relative_error

DIM = 5
ROUNDS = 5
HEADER = ["source", "n", "d", "correct()", "fastest read", "ratio", "memory", "relative error"]


def row(
    label: str, table: Any, points: NDArray[Any], pairs: Any, read: float | None, rounds: int = 1
) -> list[str]:
    n, dim = points.shape
    job = functools.partial(edmfix.correct, table, dim, squared=True)
    with common.cost() as cost:
        result = job()
    common.expect(result, pairs)
    cost.seconds = min(cost.seconds, common.race({"again": job}, rounds - 1)["again"])
    return [
        label,
        f"{n:,}",
        str(dim),
        common.duration(cost.seconds),
        "" if read is None else common.duration(read),
        "" if read is None else f"{cost.seconds / read:.2f}",
        f"{cost.megabytes:.0f} MB",
        f"{relative_error(result.points, points):.0e}",
    ]


def in_memory(n: int) -> Iterator[list[str]]:
    size = 4 * n * (n - 1)
    if size > 0.8 * os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"):
        print(f"left out n = {n:,} in memory, which needs {size / 1e9:.0f} GB", file=sys.stderr)
        return
    problem = random_problem(n, DIM, condensed=True)
    best = common.race(reads(problem.distances), ROUNDS, pause=BLAS_PAUSE)
    label = f"condensed, in memory ({size / 1e9:.1f} GB)"
    read = min(best.values())
    yield row(label, problem.distances, problem.points, problem.errors, read, ROUNDS)


def computed(label: str, points: NDArray[np.float64]) -> list[str]:
    """A source that computes its cells measures the function, not any reading."""
    i, j = len(points) // 3, len(points) - 2

    def read(rows: NDArray[np.intp], cols: NDArray[np.intp]) -> NDArray[np.float64]:
        block = cdist(points[rows], points[cols], "sqeuclidean")
        for a, b in ((i, j), (j, i)):
            block[np.ix_(rows == a, cols == b)] *= 1.001
        return np.asarray(block)

    table = edmfix.LazyMatrix(len(points), read)
    return row(f"computed, {label}", table, points, [(i, j)], None)


def main() -> None:
    arguments = common.parser(__doc__).parse_args()
    scale = 50 if arguments.quick else 1

    def rows() -> Iterator[list[str]]:
        yield from in_memory(60_000 // scale)
        yield computed(
            "Gaussian points", np.random.default_rng(0).normal(size=(120_000 // scale, DIM))
        )
        if arguments.data:
            cities = np.loadtxt(arguments.data / "points/pla85900.csv", delimiter=",")
            yield computed("pla85900", cities[::scale])

    common.table("Large tables of squared distances", HEADER, rows())


if __name__ == "__main__":
    main()
