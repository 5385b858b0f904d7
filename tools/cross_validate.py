"""Hold the kernel against the MATLAB reference, run by GNU Octave, on a matrix of your own.

Exits with 0 when they agree, 1 when they differ, and 2 when they cannot be compared.
"""

from __future__ import annotations

import argparse
import shutil
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import subspace_angles
from scipy.spatial.distance import pdist

import edmfix

Array = NDArray[np.float64]

ROOT = Path(__file__).resolve().parents[1]
REFERENCE = ROOT / "matlab_ref"

# The reference's name for each method, and the kernel's.
METHODS = {"biev": "biev", "mbfv": "mbfv", "sbgt": "sbgt", "hard": "auto"}

# The reference chains its blocks as the paper does, and is good to this share of the largest
# entry. The same number bounds the angle between two subspaces.
AGREEMENT = 1e-9

# The reference holds several n x n matrices, and two of its methods take O(n^3) time.
MOST_POINTS = 5000


@contextmanager
def octave_session(*folders: Path) -> Iterator[Any]:
    """An Octave process with the given folders on its path."""
    from oct2py import Oct2Py

    octave = Oct2Py()
    try:
        for folder in folders:
            octave.addpath(str(folder))
        yield octave
    finally:
        octave.exit()


@dataclass(frozen=True)
class Verdict:
    """What either side says, with 0-based indices."""

    status: str
    errors: Array
    """Rows `i, j, observed, corrected`."""
    candidates: Array
    """Rows `i, j, observed, low, high`."""
    points: Array
    method: str
    message: str


def from_struct(r: Any) -> Verdict:
    """The verdict in a result struct, of the reference or of the MEX gateway."""
    errors = np.column_stack([np.ravel(r[name]) for name in ("i", "j", "observed", "corrected")])
    return Verdict(
        status=r["status"],
        errors=errors - [1, 1, 0, 0],
        candidates=np.reshape(r["candidates"], (-1, 5)) - [1, 1, 0, 0, 0],
        points=np.atleast_2d(r["points"]),
        method=r["method"],
        message=r["message"],
    )


def from_result(result: edmfix.Result) -> Verdict:
    """The verdict in a result of the Python package."""
    return Verdict(
        status=str(result.status),
        errors=np.reshape(result.errors.tolist(), (-1, 4)),
        candidates=np.reshape(result.candidates.tolist(), (-1, 5)),
        points=result.points,
        method=str(result.method),
        message=result.message,
    )


def solve_both(octave: Any, D: Array, dim: int, method: str) -> tuple[Verdict, Verdict]:
    """The kernel's and the reference's verdict on the exact squared distances `D`."""
    reference = from_struct(octave.edm_correct(D, dim, method))
    return _by_kernel(D, dim, method, reference), reference


def solve_many(
    octave: Any, problems: Sequence[tuple[Array, int, str]]
) -> list[tuple[Verdict, Verdict]]:
    """`solve_both` for each problem, in one call to Octave, since each call is slow."""
    structs = octave.cellfun("edm_correct", *zip(*problems, strict=True), "UniformOutput", False)
    references = map(from_struct, np.ravel(structs))
    return [
        (_by_kernel(*problem, reference), reference)
        for problem, reference in zip(problems, references, strict=True)
    ]


def _by_kernel(D: Array, dim: int, method: str, reference: Verdict) -> Verdict:
    # The reference is complete for one error only, so the kernel may use no more than it did.
    most = max(1, len(reference.errors))
    result = edmfix.correct(D, dim, squared=True, noise=0, method=METHODS[method], max_errors=most)
    return from_result(result)


def differences(kernel: Verdict, reference: Verdict, D: Array) -> list[str]:
    """How two verdicts on `D` differ, in status, positions, values and recovered matrix."""
    if kernel.status != reference.status:
        return [f"status: {kernel.status} against {reference.status}"]

    # The largest entry may be the wrong one, which must not loosen the comparison.
    trusted = np.triu(np.abs(D))
    for i, j in np.vstack([reference.errors[:, :2], reference.candidates[:, :2]]).astype(int):
        trusted[i, j] = 0
    scale = trusted.max() or 1.0

    found = []
    for name in ("errors", "candidates"):
        ours, theirs = getattr(kernel, name), getattr(reference, name)
        if np.array_equal(ours[:, :2], theirs[:, :2]):
            found += _compare_values(f"values of the {name}", ours[:, 2:], theirs[:, 2:], scale)
        else:
            found.append(f"positions of the {name}: {_pairs(ours)} against {_pairs(theirs)}")
    if reference.status in ("clean", "corrected"):
        ours, theirs = (pdist(v.points, "sqeuclidean") for v in (kernel, reference))
        found += _compare_values("recovered matrix", ours, theirs, scale)
    return found


def step_differences(octave: Any, D: Array) -> list[str]:
    """How the two sides differ in the steps of facial reduction on the EDM `D`."""
    geometry = edmfix.geometry
    scale = np.abs(D).max() or 1.0
    G = geometry.K_pinv(D)
    found = _compare_values("Gram matrix", G, octave.edm_K_pinv(D), scale)
    found += _compare_values("K", geometry.K(G), octave.edm_K(G), scale)
    found += _compare_values("adjoint", geometry.K_adjoint(D), octave.edm_K_adjoint(D), scale)

    dim, their_dim = geometry.embedding_dimension(D), int(octave.edm_embedding_dimension(D))
    if dim != their_dim:
        return [*found, f"embedding dimension: {dim} against {their_dim}"]
    if not 0 < dim < len(D) - 1:  # One of the two spaces is empty, and the other is everything.
        return found

    V, N = geometry.facial_vector(D), geometry.gale_matrix(D)
    found += compare_ranges("facial vector", V, octave.edm_facial_vector(D, dim))
    found += compare_ranges("Gale space", N, octave.edm_gale_matrix(D, dim))
    # Both sides give the orthogonal projector, which is equal exactly when the ranges are.
    Z = geometry.exposing_vector(D)
    return found + _compare_values("exposing vector", Z, octave.edm_exposing_vector(D, dim), 1.0)


def compare_ranges(name: str, ours: Array, theirs: Array) -> list[str]:
    """How two bases differ as subspaces."""
    ranks = [int(np.linalg.matrix_rank(basis)) for basis in (ours, theirs)]
    if ours.shape != theirs.shape or ranks[0] != ranks[1]:
        return [f"{name}: {ours.shape} of rank {ranks[0]} against {theirs.shape} of {ranks[1]}"]
    angle = subspace_angles(ours, theirs).max()
    return [] if angle <= AGREEMENT else [f"{name}: the subspaces are {angle:.1e} radians apart"]


def _compare_values(name: str, ours: Array, theirs: Array, scale: float) -> list[str]:
    if ours.shape != theirs.shape:
        return [f"{name}: shape {ours.shape} against {theirs.shape}"]
    gap = np.abs(ours - theirs).max(initial=0.0) / scale
    return [] if gap <= AGREEMENT else [f"{name}: apart by {gap:.1e} of the largest entry"]


def _pairs(rows: Array) -> str:
    return ", ".join(f"({i + 1:.0f}, {j + 1:.0f})" for i, j in rows[:, :2]) or "none"


def _report(octave: Any, D: Array, dim: int, methods: Sequence[str]) -> bool:
    """Print each comparison, and return whether all of them agree."""
    agree = True
    for method in methods:
        kernel, reference = solve_both(octave, D, dim, method)
        found = differences(kernel, reference, D)
        agree &= not found
        print(f"{method}: {'DIFFER' if found else 'agree'}")
        print(f"  kernel ({kernel.method}): {kernel.status}. {kernel.message}")
        print(f"  reference ({reference.method}): {reference.status}. {reference.message}")
        for line in found:
            print(f"  {line}")

    if agree and reference.status in ("clean", "corrected"):
        repaired = D.copy()
        for i, j, _, value in kernel.errors:
            repaired[int(i), int(j)] = repaired[int(j), int(i)] = value
        found = step_differences(octave, repaired)
        agree = not found
        print(f"Gram matrix, faces and Gale space: {'DIFFER' if found else 'agree'}")
        for line in found:
            print(f"  {line}")
    return agree


def _read(path: Path, plain: bool) -> Array:
    table = edmfix.read(path)
    if table._size > MOST_POINTS:
        raise edmfix.InputError(f"{table._size} points are past the limit of {MOST_POINTS}")
    values = table.values
    if values.dtype.kind == "f" and values.dtype.itemsize < 8:
        raise edmfix.InputError(f"the reference needs double precision, not {values.dtype}")
    D = np.array(values, dtype=np.float64)
    return D * np.abs(D) if plain else D  # A negative distance stays wrong.


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path, help="exact distances, in any format that edmfix reads")
    parser.add_argument("--dim", type=int, required=True, help="the embedding dimension")
    parser.add_argument("--plain", action="store_true", help="the distances are not squared")
    parser.add_argument("--method", choices=METHODS, help="the default is all four")
    options = parser.parse_args(arguments)

    def refuse(reason: object) -> int:
        print(f"cannot compare: {reason}", file=sys.stderr)
        return 2

    if shutil.which("octave") is None:
        return refuse("GNU Octave is not installed (Debian's package is octave)")
    try:
        from oct2py import Oct2PyError
    except ImportError:
        return refuse("oct2py is not installed (pip install oct2py)")
    try:
        D = _read(options.file, options.plain)
        methods = [options.method] if options.method else list(METHODS)
        with octave_session(REFERENCE) as octave:
            return 0 if _report(octave, D, options.dim, methods) else 1
    except (edmfix.InputError, OSError, ImportError, Oct2PyError) as error:
        return refuse(error)


if __name__ == "__main__":
    sys.exit(main())
