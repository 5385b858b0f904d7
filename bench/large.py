"""The paper's large rows, and embed() up to a million points.

The table in memory needs 15 GB. The 40 GB file is written only with --disk, and is then removed.
"""

from __future__ import annotations

import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import common
import numpy as np
from in_memory import BLAS_PAUSE, reads
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

import edmfix
from edmfix.datasets import random_problem, relative_error

DIM = 5
HEADER = ["source", "n", "d", "correct()", "plain read", "ratio", "memory", "relative error"]


def row(label: str, table: Any, points: NDArray[Any], pairs: Any, read: float | None) -> list[str]:
    n, dim = points.shape
    with common.cost() as cost:
        result = edmfix.correct(table, dim, squared=True)
    common.expect(result, pairs)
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
    best = common.race(reads(problem.distances), 3, pause=BLAS_PAUSE)
    label = f"condensed, in memory ({size / 1e9:.1f} GB)"
    read = min(best["numpy"], best["threaded"])
    yield row(label, problem.distances, problem.points, problem.errors, read)


def on_disk(n: int, folder: Path) -> Iterator[list[str]]:
    length = n * (n - 1) // 2
    needed = 9 * length
    if shutil.disk_usage(folder).free < needed:
        sys.exit(f"{folder} needs {needed / 1e9:.0f} GB free")
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        path = Path(scratch) / "distances.npy"
        out = np.lib.format.open_memmap(path, "w+", np.float64, (length,))
        problem = random_problem(n, DIM, condensed=True, out=out)
        points, errors = problem.points, problem.errors
        del problem, out
        common.evict(path)
        with common.cost() as read:
            common.read_file(path)
        common.evict(path)
        label = f"condensed, memory-mapped file ({8 * length / 1e9:.0f} GB)"
        yield row(label, np.load(path, mmap_mode="r"), points, errors, read.seconds)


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


def embedding(n: int) -> list[str]:
    points = np.random.default_rng(0).normal(size=(n, 3))
    entries = []

    def read(rows: NDArray[np.intp], cols: NDArray[np.intp]) -> NDArray[np.float64]:
        entries.append(len(rows) * len(cols))
        return np.asarray(cdist(points[rows], points[cols], "sqeuclidean"))

    table = edmfix.LazyMatrix(n, read)
    with common.cost() as cost:
        found = edmfix.embed(table, 3, squared=True)
    each = sum(entries) / n
    seconds = common.race({"embed": lambda: edmfix.embed(table, 3, squared=True)}, 3)["embed"]
    return [
        f"{n:,}",
        common.duration(seconds),
        common.duration(seconds / n),
        f"{each:.1f}",
        f"{cost.megabytes:.0f} MB",
        f"{relative_error(found, points):.0e}",
    ]


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--disk", type=Path, metavar="FOLDER", help="one with 45 GB free")
    arguments = parser.parse_args()
    scale = 50 if arguments.quick else 1

    def rows() -> Iterator[list[str]]:
        yield from in_memory(60_000 // scale)
        if arguments.disk:
            yield from on_disk(100_000 // scale, arguments.disk)
        yield computed(
            "Gaussian points", np.random.default_rng(0).normal(size=(120_000 // scale, DIM))
        )
        if arguments.data:
            cities = np.loadtxt(arguments.data / "points/pla85900.csv", delimiter=",")
            yield computed("pla85900", cities[::scale])

    common.table("Large tables of squared distances", HEADER, rows())
    header = ["n", "embed()", "for each point", "entries a point", "memory", "relative error"]
    sizes = (10_000, 100_000, 1_000_000)
    common.table("embed(), d = 3, computed source", header, (embedding(n // scale) for n in sizes))


if __name__ == "__main__":
    main()
