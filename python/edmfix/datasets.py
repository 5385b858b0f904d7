"""Seeded tables with known points and planted errors, for tests, benchmarks and trials.

>>> problem = random_problem(100, 3, seed=1)
>>> problem.distances.shape, len(problem.errors)
((100, 100), 1)
"""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray
from scipy.spatial.distance import cdist, pdist
from scipy.special import ndtri

from edmfix._errors import InputError
from edmfix._findings import Records

__all__ = ["Problem", "from_points", "hard_problem", "random_problem", "relative_error"]

# The paper draws its error from a standard normal, beyond this size.
_SMALLEST_ERROR = 0.01
# A drawn error is raised by this many noise levels and rounding steps, so that it stands out.
_ERROR_MARGIN = 20.0
# The paper's hard problems have 76 to 91 of their 100 points in the flat.
_FLAT_SHARE = 0.8
# Cells computed at a time: 2 MB for each temporary.
_BLOCK_CELLS = 1 << 18

_ERROR_RECORD = np.dtype([("i", "i8"), ("j", "i8"), ("observed", "f8"), ("corrected", "f8")])


@dataclass(frozen=True, eq=False)
class Problem:
    """A table and the truth behind it."""

    distances: NDArray[Any]
    """The table with its errors: `(n, n)`, or a condensed vector in `pdist` order."""
    points: NDArray[np.float64]
    """The `(n, dim)` points that it was made from."""
    errors: Records
    """Records `i, j, observed, corrected`, `i < j`, sorted; `corrected` is free of noise."""
    squared: bool
    """Whether the entries are squared distances."""


def random_problem(n: int, dim: int, *, seed: int = 0, **options: Any) -> Problem:
    """The paper's random problem: `n` standard normal points in `dim` dimensions.

    The options are those of `from_points`; without any, the table holds squared distances with
    one wrong pair.
    """
    _check_count("n", n, 1)
    _check_count("dim", dim, 1)
    points = _generator(seed, "points").standard_normal((n, dim))
    return from_points(points - points.mean(axis=0), seed=seed, **options)


def hard_problem(
    n: int,
    dim: int,
    *,
    flat_points: int | None = None,
    flat_dim: int | None = None,
    seed: int = 0,
    **options: Any,
) -> Problem:
    """The paper's hard problem: most points lie in one flat of fewer than `dim` dimensions.

    `flat_points` of the points, in shuffled order, lie in a random flat of dimension `flat_dim`,
    and the others are standard normal. By default `flat_dim` is drawn from 1 to `dim - 1`, and
    80 % of the points lie in the flat, or fewer if that is needed for one repair alone to fit.
    The other options are those of `from_points`.
    """
    _check_count("n", n, 1)
    _check_count("dim", dim, 1)
    rng = _generator(seed, "points")
    if flat_dim is None:
        flat_dim = int(rng.integers(1, dim)) if dim > 1 else 0
    _check_count("flat_dim", flat_dim, 0, dim - 1)
    if flat_points is None:
        # Spanning the space takes dim - flat_dim points off the flat. One more shows that an
        # entry among them is wrong, and a second shows which.
        flat_points = max(0, min(round(_FLAT_SHARE * n), n - (dim - flat_dim) - 2))
    _check_count("flat_points", flat_points, 0, n)
    points = rng.standard_normal((n, dim))
    directions, _ = np.linalg.qr(rng.standard_normal((dim, dim)))
    in_flat = rng.standard_normal((flat_points, flat_dim)) @ directions[:flat_dim]
    points[:flat_points] = in_flat + rng.standard_normal(dim)
    return from_points(rng.permutation(points - points.mean(axis=0)), seed=seed, **options)


def from_points(
    points: ArrayLike,
    *,
    errors: int | Sequence[tuple[int, int, float]] = 1,
    error_size: float | None = None,
    squared: bool = True,
    noise: float = 0.0,
    rounding: float = 0.0,
    missing: float = 0.0,
    condensed: bool = False,
    dtype: DTypeLike = np.float64,
    seed: int = 0,
    out: NDArray[Any] | None = None,
) -> Problem:
    """The table of the given `(n, dim)` points, with planted errors.

    The table is written once, in storage order, with O(n) memory beside it. Both cells of a pair
    always agree, and the layout does not change the values.

    Args:
        errors: how many random pairs are wrong, or a list of `(i, j, change)`.
        error_size: how far a random pair is off. By default it is standard normal beyond 0.01, as
            in the paper, plus 20 times `noise + rounding`. Its sign is random, but never makes
            the entry negative.
        squared: squared distances, as in the paper, or plain ones.
        noise: standard deviation of Gaussian noise on every entry, in the entries' unit. An
            entry that the noise would make negative is mirrored at 0.
        rounding: entries are rounded to multiples of this step, such as 0.01.
        missing: the chance that a good pair is NaN.
        condensed: a vector in `scipy.spatial.distance.pdist` order instead of a square.
        dtype: float64 or float32.
        seed: the same seed gives the same problem.
        out: an array to fill, such as a `numpy.memmap`; its type takes the place of `dtype`.
    """
    points = _as_points("points", points)
    if not np.isfinite(points).all():
        raise InputError("points must be finite")
    _check_amount("noise", noise)
    _check_amount("rounding", rounding)
    _check_amount("missing", missing, 1.0)
    if error_size is not None:
        _check_amount("error_size", error_size)
    n = len(points)
    rng = _generator(seed, "errors")
    meter = _Meter(noise, rounding, missing, *rng.integers(2**64, size=2, dtype=np.uint64))
    # starts[i] is where the pairs (i, j), j > i, begin in a condensed vector.
    starts = np.concatenate([[0], np.cumsum(np.arange(n - 1, -1, -1, dtype=np.int64))])

    if isinstance(errors, (int, np.integer)):
        _check_count("errors", errors, 0, int(starts[-1]))
        places = np.sort(rng.choice(int(starts[-1]), int(errors), replace=False))
        i = np.searchsorted(starts, places, side="right") - 1
        j = places - starts[i] + i + 1
        change = None
    else:
        i, j, change = _listed_errors(errors, n)
    truth = np.square(points[i] - points[j]).sum(axis=1)
    if not squared:
        truth = np.sqrt(truth)
    if change is None:
        change = _random_changes(rng, truth, error_size, _ERROR_MARGIN * (noise + rounding))

    table = _storage((int(starts[-1]),) if condensed else (n, n), dtype, out)
    _fill(table, points, squared, meter, starts)
    observed = meter.round(truth + change).astype(table.dtype)
    if condensed:
        table[starts[i] + j - i - 1] = observed
    else:
        table[i, j] = table[j, i] = observed
    planted = np.rec.fromarrays([i, j, observed, truth], dtype=_ERROR_RECORD)
    return Problem(table, points, planted, bool(squared))


def relative_error(points: ArrayLike, true_points: ArrayLike, *, sample: int = 2000) -> float:
    """`||K(PP') - D0||_F / ||D0||_F` for points `P` and the squared distances `D0` of the truth.

    With more than `sample` points, it is taken over that many, drawn at random but the same on
    every call. It is NaN when any point is.
    """
    points, true_points = _as_points("points", points), _as_points("true_points", true_points)
    if len(points) != len(true_points):
        raise InputError(f"there are {len(points)} points but {len(true_points)} true points")
    _check_count("sample", sample, 2)
    if np.isnan(points).any():
        return math.nan
    if len(points) > sample:
        chosen = np.random.default_rng(0).choice(len(points), sample, replace=False)
        points, true_points = points[chosen], true_points[chosen]
    truth = pdist(true_points, "sqeuclidean")
    misfit = pdist(points, "sqeuclidean") - truth
    scale = truth.max(initial=0.0)
    if scale == 0:
        return math.inf if misfit.any() else 0.0
    return float(np.linalg.norm(misfit / scale) / np.linalg.norm(truth / scale))


@dataclass(frozen=True)
class _Meter:
    """Turns true distances into readings, each a function of its pair alone."""

    noise: float
    rounding: float
    missing: float
    noise_key: np.uint64
    missing_key: np.uint64

    def round(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        if not self.rounding:
            return values
        # Dividing by 100 gives the double nearest to the decimal; multiplying by 0.01 may not.
        if self.rounding < 1:
            return np.round(values * (1 / self.rounding)) / (1 / self.rounding)
        return np.round(values / self.rounding) * self.rounding

    def read(self, block: NDArray[np.float64], top: int, left: int) -> NDArray[np.float64]:
        """The readings of a block whose first cell is (top, left)."""
        if self.noise or self.missing:
            rows = np.arange(top, top + block.shape[0], dtype=np.uint64)[:, None]
            columns = np.arange(left, left + block.shape[1], dtype=np.uint64)
            pairs = (np.minimum(rows, columns) << np.uint64(32)) | np.maximum(rows, columns)
            if self.noise:
                block = np.abs(block + self.noise * ndtri(_uniform(pairs, self.noise_key)))
            if self.missing:
                block[_uniform(pairs, self.missing_key) < self.missing] = np.nan
            block[rows == columns] = 0
        return self.round(block)


def _uniform(counters: NDArray[np.uint64], key: np.uint64) -> NDArray[np.float64]:
    """A number in (0, 1) for each counter, by SplitMix64.

    A stream generator would have to keep one triangle to write the other.
    """
    bits = counters * np.uint64(0x9E3779B97F4A7C15) + key
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    return np.asarray(((bits >> np.uint64(12)) + 0.5) / 2**52, dtype=np.float64)


def _fill(
    table: NDArray[Any],
    points: NDArray[np.float64],
    squared: bool,
    meter: _Meter,
    starts: NDArray[np.int64],
) -> None:
    n = len(points)
    height = max(1, _BLOCK_CELLS // n)
    for top in range(0, n, height):
        left = top if table.ndim == 1 else 0
        # cdist sums squared differences, so close points far from the origin keep their digits.
        block = cdist(points[top : top + height], points[left:], "sqeuclidean")
        block = meter.read(block if squared else np.sqrt(block, out=block), top, left)
        if table.ndim == 2:
            table[top : top + height] = block
        else:
            for k, row in enumerate(block):
                table[starts[top + k] : starts[top + k + 1]] = row[k + 1 :]


def _storage(shape: tuple[int, ...], dtype: DTypeLike, out: NDArray[Any] | None) -> NDArray[Any]:
    kind = np.dtype(dtype) if out is None else out.dtype
    if kind not in (np.float32, np.float64):
        raise InputError(f"the table's type must be float64 or float32, not {kind}")
    if out is None:
        return np.empty(shape, kind)
    if out.shape != shape:
        raise InputError(f"out must have shape {shape}, not {out.shape}")
    return out


def _random_changes(
    rng: np.random.Generator, truth: NDArray[np.float64], size: float | None, margin: float
) -> NDArray[np.float64]:
    change = rng.standard_normal(len(truth))
    while (small := np.abs(change) <= _SMALLEST_ERROR).any():
        change[small] = rng.standard_normal(int(small.sum()))
    magnitude = np.abs(change) + margin if size is None else np.full(len(truth), float(size))
    return np.where((change < 0) & (magnitude < truth), -magnitude, magnitude)


def _listed_errors(
    errors: Any, n: int
) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.float64]]:
    changes: dict[tuple[int, int], float] = {}
    try:
        listed = [(i, j, float(change)) for i, j, change in errors]
    except (TypeError, ValueError) as error:
        raise InputError("errors must be a count or a list of (i, j, change)") from error
    for i, j, change in listed:
        _check_count("an error's i", i, 0, n - 1)
        _check_count("an error's j", j, 0, n - 1)
        pair = (min(i, j), max(i, j))
        if i == j or pair in changes:
            raise InputError(f"errors must name different pairs of two points; see ({i}, {j})")
        changes[pair] = change
    pairs = sorted(changes)
    rows, columns = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
    return rows, columns, np.array([changes[pair] for pair in pairs], dtype=np.float64)


def _generator(seed: int, purpose: str) -> np.random.Generator:
    """A stream for each purpose, so that the errors do not depend on how the points were made."""
    _check_count("seed", seed, 0)
    return np.random.default_rng([seed, *purpose.encode()])


def _as_points(name: str, points: ArrayLike) -> NDArray[np.float64]:
    try:
        array = np.array(points, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from error
    if array.ndim != 2 or len(array) == 0:
        raise InputError(f"{name} must have shape (n, dim) with n >= 1, not {array.shape}")
    return array


def _check_count(name: str, value: Any, low: int, high: int | None = None) -> None:
    whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not whole or value < low or (high is not None and value > high):
        bounds = f"of at least {low}" if high is None else f"from {low} to {high}"
        raise InputError(f"{name} must be a whole number {bounds}, not {value!r}")


def _check_amount(name: str, value: Any, high: float = math.inf) -> None:
    if not (isinstance(value, numbers.Real) and math.isfinite(value) and 0 <= float(value) <= high):
        bounds = "of at least 0" if math.isinf(high) else f"from 0 to {high:g}"
        raise InputError(f"{name} must be a finite number {bounds}, not {value!r}")
