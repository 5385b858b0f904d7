"""One error of any size in a large exact table: is it found, and how good are the points?

python bench/accuracy.py [--quick] [--data FOLDER]
"""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import common
import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import pdist

import edmfix
from edmfix.datasets import relative_error

# A condensed table of this many points takes 3.6 GB.
MOST_POINTS = 30_000
SIZES = (1e-9, 1e-3, 1.0, 1e6)


def trials(points: NDArray[Any], rng: Any) -> tuple[int, int, str]:
    """Errors of each size and sign, by turns at random and in the first row, which is built on."""
    n, dim = points.shape
    table = pdist(points, "sqeuclidean")
    largest = table.max()
    common.expect(edmfix.correct(table), [])
    worst = 0.0
    for turn, change in enumerate(sign * size for size in SIZES for sign in (1, -1)):
        i, j = sorted(rng.choice(n, 2, replace=False))
        i = 0 if turn % 4 in (0, 3) else i
        place = i * n - i * (i + 1) // 2 + j - i - 1
        truth = table[place]
        table[place] += change * largest
        result = edmfix.correct(table)
        table[place] = truth
        common.expect(result, [(i, j)])
        worst = max(worst, relative_error(result.points, points))
    return n, dim, f"{worst:.1e}"


def rows(quick: bool, data: Path | None) -> Iterator[tuple[object, ...]]:
    rng = np.random.default_rng(2026)
    for dim in (1, 5, 64):
        yield "Gaussian", *trials(rng.standard_normal((500 if quick else MOST_POINTS, dim)), rng)
    for path in sorted((data / "points").glob("*.csv")) if data else ():
        points = np.loadtxt(path, delimiter=",")
        if len(points) <= (500 if quick else MOST_POINTS):
            yield path.stem, *trials(points, rng)


if __name__ == "__main__":
    arguments = common.parser(__doc__).parse_args()
    common.table(
        "One error of ±1e-9 to ±1e6 times the largest entry; all eight were found in each table",
        ["points", "n", "d", "largest relative error"],
        rows(arguments.quick, arguments.data),
    )
