"""Accuracy on measured data: many errors, noise, rounding, gaps and tables that are not Euclidean.

    python bench/measured.py [--data FOLDER] [--seed S] [--tables K] [SECTION ...]

FOLDER holds `points/*.csv` (coordinates) and `measured/*.csv` (tables of distances).
"""

from __future__ import annotations

import argparse
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import common
import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.spatial.distance import pdist, squareform

import edmfix
from edmfix import _core
from edmfix.datasets import relative_error

Array = NDArray[Any]
Pairs = set[tuple[int, int]]
Row = tuple[object, ...]


def pairs_at(n: int, places: Array) -> Pairs:
    """The pairs at these places of a condensed vector."""
    starts = np.concatenate([[0], np.cumsum(np.arange(n - 1, 0, -1))])
    i = np.searchsorted(starts, places, side="right") - 1
    return set(zip(i.tolist(), (places - starts[i] + i + 1).tolist(), strict=True))


def found(result: edmfix.Result) -> Pairs:
    return set(zip(result.errors.i.tolist(), result.errors.j.tolist(), strict=True))


def outcome(result: edmfix.Result, planted: Pairs) -> str:
    """The status, or "right" for exactly the planted errors, or "WRONG" for any other named."""
    if found(result) - planted:
        return "WRONG"
    return "right" if planted and found(result) == planted else str(result.status)


def tally(outcomes: list[str]) -> str:
    return ", ".join(f"{count} {name}" for name, count in Counter(outcomes).most_common())


def scrambled(
    rng: Any, n: int, dim: int, share: float, gaps: float = 0
) -> tuple[Array, Array, Pairs]:
    """Exact distances, a share of them multiplied or divided by 1.1 to 2."""
    points = rng.standard_normal((n, dim))
    values = pdist(points)
    values[rng.random(len(values)) < gaps] = np.nan
    measured = np.flatnonzero(~np.isnan(values))
    places = rng.choice(measured, round(share * len(measured)), replace=False)
    values[places] *= rng.uniform(1.1, 2, len(places)) ** rng.choice([-1, 1], len(places))
    return squareform(values), points, pairs_at(n, places)


def many(rng: Any, options: argparse.Namespace) -> Iterator[Row]:
    yield "n", "d", "wrong", "missing", "tables", "largest relative error"
    cases = [(1000, 5, 0.1, 0), (200, 3, 0.02, 0.5)]
    cases += [(300, dim, share, 0) for dim in (2, 3, 5) for share in (0.3, 0.4, 0.45, 0.5)]
    for n, dim, share, gaps in cases:
        outcomes, worst = [], 0.0
        for _ in range(max(1, options.tables // 5)):
            table, points, planted = scrambled(rng, n, dim, share, gaps)
            result = edmfix.correct(table)
            outcomes.append(outcome(result, planted))
            if result.status == "corrected":
                worst = max(worst, relative_error(result.points, points))
        yield (
            n,
            dim,
            f"{share:.0%}",
            f"{gaps:.0%}",
            tally(outcomes),
            f"{worst:.0e}" if worst else "",
        )


def against_mds(rng: Any, options: argparse.Namespace) -> Iterator[Row]:
    def classical(table: Array) -> object:
        squares = table**2
        means = squares.mean(axis=0)
        return np.linalg.eigh((means + means[:, None] - means.mean() - squares) / 2)

    n = 300 if options.quick else 2000
    spoilt, _, planted = scrambled(rng, n, 3, 0.1)
    cases = {
        "d = 3, 10 % wrong": (spoilt, planted),
        "random numbers": (squareform(rng.random(n * (n - 1) // 2)), set()),
    }
    yield f"n = {n:,}", "verdict", "edmfix", "classical MDS", "ratio"
    for name, (table, wrong) in cases.items():
        jobs = {"ours": partial(edmfix.correct, table), "theirs": partial(classical, table)}
        ours, theirs = common.race(jobs, rounds=3, pause=0.3).values()
        verdict = outcome(edmfix.correct(table), wrong)
        yield name, verdict, f"{ours:.2f} s", f"{theirs:.2f} s", f"{ours / theirs:.2f}"


def rough(rng: Any, options: argparse.Namespace) -> Iterator[Row]:
    yield "table", "n", "tables"
    for n in (15, 50, 300):
        for detour in (0.05, 0.1):
            outcomes = []
            for _ in range(options.tables // 10):
                values = pdist(rng.uniform(0, 1000, (n, 2)))
                values *= rng.normal(1.25, 1.25 * detour, len(values))
                places = rng.choice(np.flatnonzero(values > np.median(values)), 2, replace=False)
                values[places] *= 3
                outcomes.append(outcome(edmfix.correct(values), pairs_at(n, places)))
            yield f"roads, {detour:.0%} misfit, two entries tripled", n, tally(outcomes)
    makers: dict[str, Callable[[int], edmfix.Result]] = {
        "random numbers": lambda n: edmfix.correct(rng.random(n * (n - 1) // 2)),
        "3-D with dim=2": lambda n: edmfix.correct(pdist(rng.random((n, 3))), 2),
        "3-D, rounded, with dim=2": lambda n: edmfix.correct(pdist(rng.random((n, 3))).round(3), 2),
    }
    for name, maker in makers.items():
        for n in (12, 200):
            yield name, n, tally([str(maker(n).status) for _ in range(options.tables // 10)])


def plant(rng: Any, table: Array, size: float) -> Pairs:
    """Moves ten measured pairs of a square table by `size`."""
    pairs: Pairs = set()
    while len(pairs) < 10:
        i, j = sorted(rng.choice(len(table), 2, replace=False).tolist())
        if table[i, j] > size and (i, j) not in pairs:
            table[i, j] = table[j, i] = table[i, j] + rng.choice([-size, size])
            pairs.add((i, j))
    return pairs


def rounded(rng: Any, options: argparse.Namespace) -> Iterator[Row]:
    yield "points", "step", "ten errors of ten steps", "time", "exact table", "ratio"
    for name, decimals in [("pcb3038", 0), ("usa13509", 0), ("protein_1rgs", 2)]:
        exact = squareform(pdist(np.loadtxt(options.data / f"points/{name}.csv", delimiter=",")))
        table = exact.round(decimals)
        planted = plant(rng, table, 10.0 ** (1 - decimals))
        exact[5, 900] = exact[900, 5] = exact[5, 900] + 1
        ours, base = common.race(
            {"ours": partial(edmfix.correct, table), "base": partial(edmfix.correct, exact)}
        ).values()
        verdict = outcome(edmfix.correct(table), planted)
        times = (f"{1e3 * seconds:.1f} ms" for seconds in (ours, base))
        yield name, 10.0**-decimals, verdict, *times, f"{ours / base:.1f}"


def near(rng: Any, options: argparse.Namespace) -> Iterator[Row]:
    exact = squareform(pdist(np.loadtxt(options.data / "points/protein_1rgs.csv", delimiter=",")))
    pairs = np.argwhere(np.triu(exact < 8, 1)).astype(np.int32)
    verdict = "protein_1rgs under 8 angstroms", "ten errors of 0.1", "points not fixed"
    yield *verdict, "time", "one factorisation", "ratio"
    for name, values in [("exact", exact), ("rounded to 0.01", exact.round(2))]:
        table = np.where(exact < 8, values, 0)
        planted = plant(rng, table, 0.1)
        matrix = sparse.csr_array(table)
        result = edmfix.correct(matrix)
        ours = common.race({"ours": partial(edmfix.correct, matrix)}, 5, 1)["ours"]
        base = min(_core.factorisation_seconds(len(exact), 3, pairs) for _ in range(5))
        unfixed = np.isnan(result.points[:, 0]).sum()
        times = map(common.duration, (ours, base))
        yield name, outcome(result, planted), unfixed, *times, f"{ours / base:.1f}"


def files(rng: Any, options: argparse.Namespace) -> Iterator[Row]:
    yield "file", "options", "status", "dimensions", "noise", "points fixed", "entries unchecked"
    for path in sorted((options.data / "measured").glob("*.csv")):
        for name, given in [("none", {}), ("`dim=3, noise=0.02`", {"dim": 3, "noise": 0.02})]:
            result = edmfix.correct(path, **given)
            fixed = f"{np.isfinite(result.points[:, 0]).sum()} of {len(result.points)}"
            noise = "unknown" if np.isnan(result.noise) else f"{result.noise:.2g}"
            yield path.name, name, result.status, result.dim, noise, fixed, len(result.unchecked)


SECTIONS = {f.__name__: f for f in (rounded, near, against_mds, many, rough, files)}
TITLES = {
    "many": "Exact tables with many errors",
    "against_mds": "Many errors against classical MDS",
    "rough": "Tables that are roughly Euclidean, or not at all",
    "rounded": "Large rounded tables",
    "near": "Short distances only",
    "files": "Measured tables",
}
NEED_DATA = {"rounded", "near", "files"}


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument(
        "--tables", type=int, default=1000, help="ten times the small tables of a row"
    )
    options = parser.parse_args()
    if options.quick:
        options.tables = 10
    for name in options.sections or SECTIONS:
        if name in NEED_DATA and options.data is None:
            print(f"\n{TITLES[name]}: not run, as it needs --data.")
            continue
        rows = SECTIONS[name](np.random.default_rng(options.seed), options)
        common.table(TITLES[name], [str(cell) for cell in next(rows)], rows)


if __name__ == "__main__":
    main()
