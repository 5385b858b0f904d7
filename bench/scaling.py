"""The time of correct() and embed() against n, as a table and, with --plot, as a picture."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from pathlib import Path

import common
from in_memory import BLAS_PAUSE, reads

import edmfix
from edmfix.datasets import random_problem

DIM = 5
SIZES = (16, 50, 100, 300, 1000, 3000, 10_000, 30_000)
PAPER = {10_000: 1.18, 30_000: 8.79, 100_000: 145.0, 120_000: 237.0}
"""Seconds that Alfakih, Jung, Wolkowicz and Xu report, on their own hardware."""


def measure(n: int) -> dict[str, float]:
    problem = random_problem(n, DIM)
    jobs = {
        "correct": functools.partial(edmfix.correct, problem.distances, DIM, squared=True),
        "embed": functools.partial(edmfix.embed, problem.distances, DIM, squared=True),
    }
    common.expect(jobs["correct"](), problem.errors)
    calls = max(1, 10**7 // (n * n + 10**5))
    best = common.race({**jobs, **reads(problem.distances)}, 5, calls, BLAS_PAUSE)
    return {
        "correct()": best["correct"],
        "fastest read": min(best["numpy"], best["threaded"], best["interleaved"]),
        "embed()": best["embed"],
    }


def plot(times: dict[int, dict[str, float]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 4), layout="constrained")
    axes = figure.subplots()
    axes.loglog(PAPER.keys(), PAPER.values(), "x:", color="0.4", label="the paper, other hardware")
    for name, style in (("correct()", "o-"), ("fastest read", "--"), ("embed()", "s-")):
        axes.loglog(times.keys(), [row[name] for row in times.values()], style, label=name)
    axes.set(
        xlabel="points, n", ylabel="seconds", title=f"Square float64 table, d = {DIM}, one error"
    )
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--plot", type=Path, metavar="PICTURE", help="such as docs/time.png")
    arguments = parser.parse_args()
    times: dict[int, dict[str, float]] = {}

    def rows() -> Iterator[list[str]]:
        for n in SIZES[:2] if arguments.quick else SIZES:
            times[n] = measure(n)
            yield [f"{n:,}", *map(common.duration, times[n].values())]

    common.table(
        f"Time against n, d = {DIM}", ["n", "correct()", "fastest read", "embed()"], rows()
    )
    if arguments.plot:
        plot(times, arguments.plot)


if __name__ == "__main__":
    main()
