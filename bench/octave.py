"""The kernel's speed over the reference in GNU Octave, for each method on the same matrix.

The reference is timed inside Octave, so neither start-up nor the transfer of the matrix counts.
"""

import shutil
import sys
from functools import partial
from pathlib import Path

import common

import edmfix
from edmfix import datasets

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tools"))
from cross_validate import (
    METHODS,
    REFERENCE,
    ROOT,
    differences,
    from_result,
    from_struct,
    octave_session,
)


def time_in_octave(octave, call, repeats):
    """The best time of `r = call`, and the verdict."""
    octave.eval(f"best = Inf; for k = 1:{repeats}, tic; r = {call}; best = min(best, toc); end")
    return octave.pull("best"), from_struct(octave.pull("r"))


def measure(octave, method, n, dim, rounds):
    """One row of the table."""
    generate = datasets.hard_problem if method == "hard" else datasets.random_problem
    problem = generate(n, dim, seed=1)
    D, name = problem.distances, METHODS[method]
    octave.push("D", D)
    slow, reference = time_in_octave(octave, f"edm_correct(D, {dim}, '{method}')", rounds)

    correct = partial(edmfix.correct, D, dim, squared=True, method=name)
    common.expect(correct(), problem.errors)
    runs = [(common.race({"kernel": correct}, rounds)["kernel"], from_result(correct()))]
    if (ROOT / "mex" / "edmfix_correct.mex").exists():
        runs.append(time_in_octave(octave, f"edmfix_correct(D, {dim}, '{name}')", rounds))

    note = "" if reference.method == method else " (the reference handed over to hard)"
    row = [method + note, common.duration(slow)]
    for fast, verdict in runs:
        if found := differences(verdict, reference, D):
            sys.exit(f"{method}: the kernel and the reference differ: {found}")
        row += [common.duration(fast), f"{slow / fast:.0f}"]
    return row if len(runs) == 2 else [*row, "needs `make mex`", ""]


def main():
    arguments = common.parser(__doc__).parse_args()
    n, dim, rounds = 100 if arguments.quick else 1000, 5, 3
    if shutil.which("octave") is None:
        sys.exit("GNU Octave is not installed (Debian's package is octave).")
    with octave_session(REFERENCE, ROOT / "mex") as octave:
        print(f"Octave {octave.version()} with {octave.version('-blas')}")
        common.table(
            f"Kernel against reference: n = {n:,}, d = {dim}, one error, best of {rounds}",
            ["method", "reference", "kernel from Python", "ratio", "kernel from MEX", "ratio"],
            (measure(octave, method, n, dim, rounds) for method in METHODS),
        )


if __name__ == "__main__":
    main()
