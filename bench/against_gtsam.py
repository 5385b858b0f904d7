"""The whole verdict from no start, against GTSAM's robust fit from a start near the truth.

It needs `pip install gtsam`. GTSAM is told the noise, and only its optimiser is timed.
"""

from __future__ import annotations

import functools
import importlib.util
import sys
from collections.abc import Callable
from typing import Any

import common
import numpy as np
from networks import NEIGHBOURS, SIGMA, Network, network

import edmfix

START_SIGMAS = 10
CAUCHY_SCALE = 2.385
"""In units of the noise: the scale at which the loss is 95 % efficient for normal errors."""


def optimiser(problem: Network) -> Callable[[], Any]:
    """Levenberg-Marquardt with GTSAM's default settings."""
    import gtsam

    models = gtsam.noiseModel
    loss = models.mEstimator.Cauchy.Create(CAUCHY_SCALE)
    robust = models.Robust.Create(loss, models.Isotropic.Sigma(1, SIGMA))
    graph = gtsam.NonlinearFactorGraph()
    for (i, j), reading in zip(problem.pairs.tolist(), problem.readings.tolist(), strict=True):
        graph.add(gtsam.RangeFactor2(i, j, reading, robust))
    spread = START_SIGMAS * SIGMA
    near = np.random.default_rng(1).normal(problem.points, spread)
    start = gtsam.Values()
    for key, point in enumerate(near):
        start.insert(key, point)
    for key in range(2):  # Two loose priors fix the frame.
        graph.add(gtsam.PriorFactorPoint2(key, near[key], models.Isotropic.Sigma(2, spread)))
    return lambda: gtsam.LevenbergMarquardtOptimizer(graph, start).optimize()


def row(n: int) -> list[str]:
    problem = network(n)
    ours = functools.partial(edmfix.correct, problem.table, 2, squared=False)
    theirs = optimiser(problem)
    result, fitted = ours(), theirs()
    rounds, calls = (7 if n <= 1000 else 3), (20 if n < 100 else 1)
    best = common.race({"ours": ours, "theirs": theirs}, rounds, calls)
    return [
        f"{n:,}",
        common.duration(best["ours"]),
        common.duration(best["theirs"]),
        f"**{best['ours'] / best['theirs']:.2f}**",
        problem.verdict(result),
        problem.position_error(result.points),
        problem.position_error(np.array([fitted.atPoint2(key) for key in range(n)])),
    ]


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("sizes", nargs="*", type=int, metavar="N", help="the numbers of points")
    arguments = parser.parse_args()
    if importlib.util.find_spec("gtsam") is None:
        sys.exit("this benchmark needs: pip install gtsam")
    sizes = arguments.sizes or ((12, 200) if arguments.quick else (12, 1000, 10_000))
    header = ["n", "correct()", "GTSAM", "ratio", "blunders named", "position error", "GTSAM's"]
    title = f"Against GTSAM: in the plane, up to {NEIGHBOURS} neighbours, 1 % blunders"
    common.table(title, header, map(row, sizes))


if __name__ == "__main__":
    main()
