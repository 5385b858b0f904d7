"""embed() on a computed source, up to a million points: the time for each should stay flat."""

from __future__ import annotations

import common
import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

import edmfix
from edmfix.datasets import relative_error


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
    scale = 50 if common.parser(__doc__).parse_args().quick else 1
    header = ["n", "embed()", "for each point", "entries a point", "memory", "relative error"]
    sizes = (10_000, 100_000, 1_000_000)
    common.table("embed(), d = 3, computed source", header, (embedding(n // scale) for n in sizes))


if __name__ == "__main__":
    main()
