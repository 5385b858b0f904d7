"""`edmfix generate`."""

from __future__ import annotations

import argparse
import errno
import math
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from edmfix._basics.words import count, number, printable
from edmfix._cli import outputs
from edmfix._errors import InputError
from edmfix._io.writing import export
from edmfix._io.writing.atomic import replacing
from edmfix._views.contents import ROWS

if TYPE_CHECKING:
    from edmfix import datasets

POINTS = 100
DIM = 3
_MOST_CSV_POINTS = 10_000


def run(options: argparse.Namespace) -> int:
    target: Path = options.output
    suffix = target.suffix.lower()
    if suffix not in (".npy", ".csv"):
        raise InputError(f"{target}: generate writes .npy and .csv files")
    if options.labels and (suffix != ".csv" or options.condensed):
        raise InputError("--labels needs a square table in a .csv file")
    outputs.check(options.from_points, [target])
    n, make = _maker(options)
    if suffix == ".csv" and n > _MOST_CSV_POINTS:
        raise InputError(f"{target}: a .csv holds up to {_MOST_CSV_POINTS:,} points; use .npy")
    shape = (n * (n - 1) // 2,) if options.condensed else (n, n)
    dtype = np.dtype(np.float32 if options.float32 else np.float64)
    labels = [f"P{k + 1}" for k in range(n)] if options.labels else None
    with replacing(target) as draft:
        if suffix == ".npy":
            mapped = _reserve(draft, shape, dtype)
            problem = make(out=mapped)
            mapped.flush()
        else:
            problem = make(dtype=dtype)
            from decimal import Decimal

            exponent = Decimal(repr(options.round)).normalize().as_tuple().exponent
            decimals = max(-int(exponent), 0) if options.round else None
            header = ["", *labels] if labels else None
            export.write_rows(
                problem.distances.reshape(shape[0], -1), header, labels, draft, decimals
            )
    _show(problem, labels, options)
    return 0


def _maker(options: argparse.Namespace) -> tuple[int, Callable[..., datasets.Problem]]:
    from edmfix import datasets
    from edmfix._io.point_files import read_positions

    shared = {
        "errors": options.errors,
        "error_size": options.error_size,
        "squared": options.squared,
        "noise": options.noise,
        "rounding": options.round,
        "missing": options.missing,
        "condensed": options.condensed,
        "seed": options.seed,
    }
    if options.from_points is None:
        n, dim = options.n or POINTS, options.dim or DIM
        kind = datasets.hard_problem if options.hard else datasets.random_problem
        return n, partial(kind, n, dim, **shared)
    if options.n or options.dim or options.hard:
        raise InputError("--from-points gives the points, so -n, --dim and --hard do not apply")
    points = read_positions(options.from_points).coordinates
    if len(points) < 2:
        raise InputError(f"{options.from_points}: expected the coordinates of at least two points")
    if np.isnan(points).any():
        raise InputError(f"{options.from_points}: a point lacks a coordinate")
    return len(points), partial(datasets.from_points, points, **shared)


def _reserve(path: Path, shape: tuple[int, ...], dtype: np.dtype[Any]) -> np.memmap[Any, Any]:
    """A mapped .npy file with its blocks allotted: a full disk would crash a write to the map."""
    import shutil

    needed, free = math.prod(shape) * dtype.itemsize, shutil.disk_usage(path.parent).free
    if needed > free:
        raise OSError(errno.ENOSPC, f"the table needs {needed:,} bytes, and {free:,} are free")
    mapped: np.memmap[Any, Any] = np.lib.format.open_memmap(path, "w+", dtype, shape)
    if hasattr(os, "posix_fallocate"):
        with path.open("r+b") as file:
            os.posix_fallocate(file.fileno(), 0, mapped.offset + needed)
    return mapped


def _show(problem: datasets.Problem, labels: list[str] | None, options: argparse.Namespace) -> None:
    n, dim = problem.points.shape
    errors = problem.errors.tolist()
    if options.json:
        from edmfix._cli import as_json

        planted = [
            {
                "i": i,
                "j": j,
                "observed": as_json.finite(observed),
                "corrected": as_json.finite(truth),
            }
            for i, j, observed, truth in errors
        ]
        summary = {"output": str(options.output), "n": n, "dim": dim, "squared": problem.squared}
        as_json.show(summary | {"errors": planted})
        return
    kind = "squared" if problem.squared else "plain"
    print(
        printable(
            f"Wrote {options.output}: {kind} distances of {count(n, 'point')} in "
            f"{count(dim, 'dimension')}, with {count(len(errors), 'planted error')}."
        )
    )
    for i, j, observed, truth in errors[:ROWS]:
        first, second = (labels[k] if labels else k + 1 for k in (i, j))
        right = number(truth, max(options.noise, options.round))
        print(f"  ({first}, {second}) is {number(observed)}, and should be {right}")
    if len(errors) > ROWS:
        print(f"  ... and {len(errors) - ROWS:,} more, which --json lists")
