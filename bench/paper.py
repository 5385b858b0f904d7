"""The paper's first table and its hard-case table, beside the published figures.

python bench/paper.py [--quick] [--data FOLDER] [--largest N]

The full run takes a few minutes and 8 GB of memory. The published times are from MATLAB on other
hardware: two 8-core Xeon Gold 6434 for the first table.
"""

from __future__ import annotations

import itertools
import time
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import common
import numpy as np
from scipy.spatial.distance import squareform

import edmfix
from edmfix import datasets

NAMED = ("biev", "mbfv", "sbgt")
PAIRINGS = tuple(
    itertools.product(("bisection", "multiblock", "smallblock"), ("exposing", "facial", "gale"))
)
Method = str | tuple[str, str]
Rows = Iterator[Sequence[object]]

# Alfakih, Jung, Wolkowicz and Xu, arXiv:2406.15969.
# n: relative error and seconds of BIEV, MBFV and SBGT at d = 5.
PUBLISHED_RANDOM = {
    1000: (1.86e-12, 0.200, 8.44e-14, 0.022, 3.10e-12, 0.121),
    2000: (1.22e-12, 0.916, 1.28e-13, 0.044, 3.84e-13, 0.364),
    3000: (2.33e-12, 1.713, 3.36e-13, 0.130, 1.28e-13, 0.638),
    4000: (7.01e-13, 1.842, 3.41e-13, 0.195, 2.74e-13, 1.342),
    5000: (1.10e-12, 4.394, 8.80e-14, 0.292, 2.07e-13, 1.847),
    6000: (1.30e-12, 6.861, 3.07e-13, 0.414, 1.31e-12, 2.889),
    7000: (2.16e-12, 11.759, 7.95e-14, 0.631, 2.01e-13, 3.895),
    8000: (1.71e-12, 10.993, 1.12e-13, 0.768, 2.01e-13, 5.338),
    9000: (4.63e-13, 18.939, 1.73e-13, 0.974, 1.54e-13, 7.299),
    10000: (2.01e-12, 23.177, 1.63e-13, 1.179, 5.51e-13, 9.529),
    11000: (4.42e-12, 18.598, 7.43e-14, 1.383, 3.15e-13, 11.282),
    12000: (4.99e-12, 20.521, 3.88e-13, 1.732, 3.16e-13, 14.150),
    13000: (1.42e-12, 44.017, 3.35e-13, 2.097, 2.55e-13, 17.511),
    14000: (4.50e-12, 53.028, 7.69e-14, 2.201, 2.14e-11, 20.961),
    15000: (5.31e-12, 54.837, 3.78e-13, 2.383, 6.69e-12, 25.517),
    16000: (6.14e-12, 51.610, 1.30e-13, 2.780, 6.97e-13, 29.842),
    17000: (3.08e-12, 64.764, 2.12e-13, 3.176, 3.78e-13, 33.774),
    18000: (1.33e-11, 92.478, 2.20e-13, 3.485, 1.27e-12, 38.898),
    19000: (2.81e-11, 99.526, 3.89e-13, 3.986, 2.99e-13, 43.750),
    20000: (9.56e-13, 97.926, 9.13e-13, 4.229, 4.21e-13, 51.621),
    21000: (1.09e-12, 130.590, 1.93e-13, 4.749, 9.99e-13, 58.367),
    22000: (1.21e-11, 177.391, 7.86e-14, 5.232, 1.34e-13, 66.882),
    23000: (5.76e-12, 173.445, 2.44e-13, 5.786, 1.06e-12, 73.720),
    24000: (2.69e-12, 160.173, 1.38e-13, 5.970, 2.18e-13, 82.715),
    25000: (4.08e-12, 242.229, 3.11e-13, 6.804, 3.07e-12, 91.045),
    26000: (1.91e-12, 91.091, 1.28e-13, 6.946, 3.23e-13, 102.973),
    27000: (7.17e-12, 173.206, 9.43e-14, 7.791, 2.47e-13, 112.248),
    28000: (1.18e-11, 245.353, 3.61e-13, 8.199, 2.10e-10, 124.508),
    29000: (1.05e-11, 264.581, 6.11e-13, 8.728, 3.85e-12, 134.517),
    30000: (2.68e-12, 299.627, 2.58e-13, 8.793, 7.09e-13, 149.871),
}
# d: points in the flat, its dimension, relative error and seconds at n = 100.
PUBLISHED_HARD = {
    2: (79, 1, 1.64e-12, 0.058),
    3: (86, 1, 1.62e-13, 0.050),
    4: (82, 3, 5.08e-13, 0.034),
    5: (78, 3, 6.98e-13, 0.032),
    6: (89, 1, 1.08e-12, 0.048),
    7: (91, 1, 3.09e-12, 0.045),
    8: (78, 2, 3.98e-12, 0.041),
    9: (76, 8, 9.31e-12, 0.028),
    10: (83, 5, 1.91e-11, 0.047),
}


def solve(problem: datasets.Problem, method: Method) -> tuple[float, float]:
    """Relative error and seconds of one call. Stops the benchmark on a wrong answer."""
    dim = problem.points.shape[1]
    start = time.perf_counter()
    result = edmfix.correct(problem.distances, dim, squared=True, method=method)
    seconds = time.perf_counter() - start
    common.expect(result, problem.errors)
    return datasets.relative_error(result.points, problem.points, sample=1000), seconds


def figures(error: float, seconds: float) -> str:
    return f"{error:.0e}, {common.duration(seconds)}"


def random_rows(sizes: Sequence[int]) -> Rows:
    storage = np.empty(max(sizes) ** 2)
    for n in sizes:
        runs = []
        for instance in range(3):
            out = storage[: n * n].reshape(n, n)
            problem = datasets.random_problem(n, 5, seed=n + instance, out=out)
            runs.append([solve(problem, method) for method in ("auto", *NAMED)])
        auto, *named = np.mean(runs, axis=0)
        row = [f"{n:,}", figures(*auto)]
        for k, ours in enumerate(named):
            row += [figures(*ours), figures(*PUBLISHED_RANDOM[n][2 * k : 2 * k + 2])]
        yield row


def hard_rows(count: int) -> Rows:
    for dim, (flat_points, flat_dim, *published) in PUBLISHED_HARD.items():
        make = partial(datasets.hard_problem, 100, dim, flat_points=flat_points, flat_dim=flat_dim)
        runs = [
            [solve(problem, method) for method in ("auto", *NAMED)]
            for problem in (make(seed=1000 * dim + k) for k in range(count))
        ]
        ours = [figures(*mean) for mean in np.mean(runs, axis=0)]
        yield [dim, flat_points, flat_dim, f"{len(runs)} of {count}", *ours, figures(*published)]


def pairing_rows(n: int) -> Rows:
    """Bisection's time depends on where the error is, so each place is timed."""
    points = datasets.random_problem(n, 5, errors=0).points
    storage = np.empty((n, n))
    ratios: dict[Method, list[str]] = {method: [] for method in PAIRINGS}
    for i, j in [(n // 7, n - 9), (n // 7, n // 2 - 9), (n - 9, n - 8)]:
        problem = datasets.from_points(points, errors=[(i, j, 0.5)], out=storage)
        call = partial(edmfix.correct, problem.distances, 5, squared=True)
        for method in PAIRINGS:
            common.expect(call(method=method), problem.errors)
        jobs = {str(method): partial(call, method=method) for method in ("auto", *PAIRINGS)}
        best = common.race(jobs, rounds=3)
        for method in PAIRINGS:
            ratios[method].append(f"{best[str(method)] / best['auto']:.1f}")
    names = dict(zip(PAIRINGS[::4], NAMED, strict=True))
    for method in PAIRINGS:
        yield [*method, names.get(method, "").upper(), *ratios[method]]


def point_set_rows(folder: Path, largest: int) -> Rows:
    for path in sorted((folder / "points").glob("*.csv")):
        points = np.loadtxt(path, delimiter=",")
        if len(points) > largest:
            continue
        storage = np.empty((len(points), len(points)))
        size = np.ptp(points, axis=0).max() ** 2 / 1000
        errors = []
        for seed in range(3):
            problem = datasets.from_points(points, error_size=size, seed=seed, out=storage)
            errors.append([solve(problem, method)[0] for method in NAMED])
        yield [path.stem, f"{len(points):,}", *(f"{e:.0e}" for e in np.max(errors, axis=0))]


def nearest_rows(sizes: Sequence[int]) -> Rows:
    for n in sizes:
        tables = {
            "one error": datasets.random_problem(n, 3).distances,
            "noise": datasets.random_problem(n, 3, noise=0.1).distances,
            "random numbers": squareform(np.random.default_rng(0).random(n * (n - 1) // 2)),
        }
        for name, D in tables.items():
            report = edmfix.nearest_edm(D, report=True)[1]
            seconds = common.race({name: partial(edmfix.nearest_edm, D)}, rounds=2)[name]
            yield [n, name, report.iterations, f"{report.residual:.0e}", common.duration(seconds)]


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--largest", type=int, default=30_000, metavar="N", help="the most points")
    arguments = parser.parse_args()
    largest = min(arguments.largest, 2000) if arguments.quick else arguments.largest
    if largest < min(PUBLISHED_RANDOM):
        parser.error(f"--largest must be at least {min(PUBLISHED_RANDOM)}")
    ours = [name.upper() for name in NAMED]

    common.table(
        "Random problems, d = 5: mean relative error and time of 3 (published: other hardware)",
        ["n", "auto", *(title for name in ours for title in (name, f"{name}, published"))],
        random_rows([n for n in PUBLISHED_RANDOM if n <= largest]),
    )
    common.table(
        "Hard problems, n = 100: mean relative error and time (published: other hardware)",
        ["d", "points in flat", "its dimension", "solved", "auto", *ours, "published"],
        hard_rows(3 if arguments.quick else 50),
    )
    n = min(largest, 10_000)
    common.table(
        f"Time over that of auto, n = {n:,}, d = 5, by the place of the error",
        ["cut", "reduction", "name", "between halves", "in a half", "beside the diagonal"],
        pairing_rows(n),
    )
    if arguments.data:
        common.table(
            "Real points in file order: worst relative error of 3",
            ["points", "n", *ours],
            point_set_rows(arguments.data, largest),
        )
    common.table(
        "nearest_edm",
        ["n", "table", "Newton steps", "residual", "time"],
        nearest_rows([100] if arguments.quick else [300, 500]),
    )


if __name__ == "__main__":
    main()
