"""correct() on a table in memory against reads of its bytes, and on small tables."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from typing import Any

import common
import numpy as np
from numpy.typing import NDArray

import edmfix
from edmfix import _core
from edmfix.datasets import Problem, random_problem, relative_error

BLAS_PAUSE = 0.15


def reads(array: NDArray[Any], threads: int = 0) -> dict[str, Any]:
    """The ways to read every byte of a contiguous array and do next to nothing with it."""
    flat = array.reshape(-1)
    words = flat.view(np.uint8)[: flat.nbytes // 8 * 8].view(np.uint64)
    jobs = {
        "threaded": lambda: _core.plain_read(words, threads, False),
        "interleaved": lambda: _core.plain_read(words, threads, True),
    }
    return jobs if threads else {"numpy": lambda: flat @ flat, **jobs}


def row(label: str, problem: Problem, rounds: int, **options: Any) -> list[str]:
    """Race correct() against the reads of the same array."""
    n, dim = problem.points.shape
    options = {"dim": dim, "squared": problem.squared, **options}
    job = functools.partial(edmfix.correct, problem.distances, **options)
    with common.cost() as cost:
        result = job()
    common.expect(result, problem.errors)
    jobs = {"correct": job, **reads(problem.distances, options.get("threads", 0))}
    best = common.race(jobs, rounds, pause=BLAS_PAUSE, tries=4)
    plain = min(best["threaded"], best.get("numpy", np.inf))
    fastest = min(plain, best["interleaved"])
    return [
        label,
        f"{n:,}",
        str(dim),
        common.duration(best["correct"]),
        common.duration(fastest),
        f"**{best['correct'] / fastest:.2f}**",
        f"{best['correct'] / plain:.2f}",
        f"{cost.megabytes:.0f} MB",
        f"{relative_error(result.points, problem.points):.0e}",
    ]


HEADER = [
    "table",
    "n",
    "d",
    "correct()",
    "fastest read",
    "ratio",
    "to plain read",
    "memory",
    "relative error",
]


def main_rows(n: int, rounds: int) -> Iterator[list[str]]:
    """With each of the two widest instruction sets, and one row with any others."""
    kinds: list[tuple[str, int, dict[str, Any]]] = [
        *(("square", dim, {}) for dim in (3, 5, 10, 50, 200)),
        ("condensed", 5, {"condensed": True}),
        ("plain distances", 3, {"squared": False}),
        ("float32", 3, {"dtype": np.float32}),
    ]
    sets = _core.instruction_sets()
    for label, dim, kind in kinds:
        problem = random_problem(n, dim, **kind)
        # The fastest comes last, and stays in use.
        for name in reversed(sets if (label, dim) == ("square", 5) else sets[:2]):
            _core.use_instruction_set(name)
            yield row(f"{label}, {name}", problem, rounds)


def other_rows(n: int, rounds: int) -> Iterator[list[str]]:
    problem = random_problem(n, 3)
    yield row("`dim` and `squared` not given", problem, rounds, dim=None, squared=None)
    yield row("`threads=1`", problem, rounds, threads=1)
    del problem
    yield row("1,000 errors", random_problem(n, 3, errors=1000), rounds)
    for label, kind in {"rounded": {"rounding": 0.001}, "noisy": {"noise": 0.001}}.items():
        problem = random_problem(n * 3 // 4, 3, squared=False, error_size=1, **kind)
        yield row(f"{label}, no options", problem, rounds, dim=None, squared=None)


def small_rows(rounds: int) -> Iterator[list[str]]:
    for n, errors, given in [(16, 0, True), (16, 1, True), (16, 1, False), (100, 1, True)]:
        problem = random_problem(n, 3, errors=errors)
        options = {"dim": 3, "squared": True} if given else {}
        job = functools.partial(edmfix.correct, problem.distances, **options)
        common.expect(job(), problem.errors)
        eigh = functools.partial(np.linalg.eigh, problem.distances)
        best = common.race({"correct": job, "eigh": eigh}, 3 * rounds, calls=100)
        yield [
            f"{n} x {n}, {'one error' if errors else 'clean'}",
            "yes" if given else "no",
            common.duration(best["correct"]),
            common.duration(best["eigh"]),
            f"**{best['correct'] / best['eigh']:.2f}**",
        ]


def main() -> None:
    quick = common.parser(__doc__).parse_args().quick
    n, rounds = (1500, 1) if quick else (16_000, 7)
    common.table("Exact tables with one error", HEADER, main_rows(n, rounds))
    common.table("Other tables and settings", HEADER, other_rows(n, rounds))
    header = ["table, d = 3", "`dim` and `squared` given", "correct()", "`eigh`", "ratio"]
    common.table("Small tables", header, small_rows(rounds))


if __name__ == "__main__":
    main()
