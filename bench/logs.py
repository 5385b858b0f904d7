"""Long logs of tags under known anchors, against ten batched Gauss-Newton steps in NumPy."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Any

import common
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

import edmfix

Floats = NDArray[np.float64]

SIGMA = 0.03
ANCHORS = np.array([[x, y, z] for x in (0, 20) for y in (0, 14) for z in (0.2, 5)])


@dataclass
class Log:
    """A row for each tag, and a column for each anchor."""

    tags: Floats
    readings: Floats
    wrong: NDArray[np.bool_]

    @functools.cached_property
    def table(self) -> Any:
        tag, anchor = np.indices(self.readings.shape).reshape(2, -1)
        n = len(ANCHORS) + len(self.tags)
        return sparse.coo_array((self.readings.ravel(), (anchor, len(ANCHORS) + tag)), (n, n))


def log(rows: int, seed: int = 0) -> Log:
    """2 % of the readings are too long by 20 to 100 deviations."""
    rng = np.random.default_rng(seed)
    tags = rng.uniform([1, 1, 0.5], [19, 13, 4.5], (rows, 3))
    readings = rng.normal(np.linalg.norm(tags[:, None] - ANCHORS, axis=2), SIGMA)
    wrong = rng.random(readings.shape) < 0.02
    readings[wrong] += SIGMA * rng.uniform(20, 100, wrong.sum())
    return Log(tags, readings, wrong)


def gauss_newton(readings: Floats) -> Floats:
    """A plain fit from the anchors' middle, which tests nothing."""
    tags = np.tile(ANCHORS.mean(axis=0), (len(readings), 1))
    for _ in range(10):
        arms = tags[:, None] - ANCHORS
        ranges = np.linalg.norm(arms, axis=2, keepdims=True)
        slopes = arms / ranges
        across = slopes.transpose(0, 2, 1)
        tags += np.linalg.solve(across @ slopes, across @ (readings[..., None] - ranges))[..., 0]
    return tags


def row(rows: int) -> list[str]:
    problem = log(rows)
    ours = functools.partial(edmfix.correct, problem.table, known=dict(enumerate(ANCHORS)))
    with common.cost() as cost:
        result = ours()
    jobs = {"ours": ours, "plain": lambda: gauss_newton(problem.readings)}
    best = common.race(jobs, 5 if rows < 10_000 else 1)
    right = problem.wrong[result.errors.j - len(ANCHORS), result.errors.i]
    return [
        f"{rows:,}",
        common.duration(best["ours"]),
        common.duration(best["plain"]),
        f"**{best['ours'] / best['plain']:.1f}**",
        f"{cost.megabytes:,.0f} MB",
        f"{right.sum() / problem.wrong.sum():.1%} of {problem.wrong.sum():,}".replace("%", " %"),
        f"{np.sum(~right):,}",
    ]


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("sizes", nargs="*", type=int, metavar="N", help="the numbers of rows")
    arguments = parser.parse_args()
    sizes = arguments.sizes or ((500,) if arguments.quick else (2000, 100_000, 1_000_000))
    header = ["rows", "correct()", "NumPy", "ratio", "memory", "blunders named", "good ones named"]
    common.table("Tags under 8 known anchors, 2 % blunders", header, map(row, sizes))
    if arguments.data and (real := arguments.data / "field" / "moving_tag.csv").exists():
        table, known = edmfix.read(real), real.with_name("still_tag_anchors.csv")
        seconds = common.race({"ours": lambda: edmfix.correct(table, known=known)}, 3)["ours"]
        rows = [[f"{len(table.labels or ()):,}", common.duration(seconds)]]
        common.table("A real log of a moving tag under 8 anchors", ["points", "correct()"], rows)


if __name__ == "__main__":
    main()
