"""What `correct` returns."""

from __future__ import annotations

import enum
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

Records = np.recarray[Any, np.dtype[np.record]]


class Status(str, enum.Enum):
    """The verdict on a table. Each member equals its name as a string."""

    CLEAN = "clean"
    CORRECTED = "corrected"
    AMBIGUOUS = "ambiguous"
    INCONSISTENT = "inconsistent"
    UNVERIFIABLE = "unverifiable"

    def __str__(self) -> str:
        return self.value


@dataclass(frozen=True)
class Trace:
    """How the method came to its answer."""

    blocks: int
    """Principal blocks that were tested against the embedding dimension."""
    caught: str | None
    """Where an error first showed: "overlap", "block", "scan", "search" or "fit"."""
    steps: tuple[str, ...]
    """The steps taken, one short sentence each."""


@dataclass(eq=False, repr=False)
class Result:
    """The verdict on a table. Indices are 0-based, and values are in the input's unit."""

    status: Status
    errors: Records
    """Records `i, j, observed, corrected` with `i <= j`, sorted; only what is certain."""
    scores: NDArray[np.float64]
    """For each error, how many standard deviations it lies from what the rest predict."""
    uncertainties: NDArray[np.float64]
    """For each error, the standard deviation of its corrected value."""
    candidates: Records
    """Records `i, j, observed, low, high`: the single-entry repairs that fit, when ambiguous."""
    unchecked: NDArray[np.int64]
    """`(k, 2)` pairs whose entry could change without contradicting the rest."""
    faulty_points: NDArray[np.int64]
    """Points most of whose distances are wrong."""
    points: NDArray[np.float64]
    """`(n, dim)`, centred; a row of NaN for a point that the data does not fix."""
    dim: int
    squared: bool
    noise: float
    """Standard deviation of a typical good entry: 0 for exact data, NaN when it cannot be told."""
    noise_model: str
    """One of "exact", "rounded", "constant", "growing", "shrinking" and "unknown"."""
    method: str | tuple[str, str]
    labels: tuple[Any, ...] | None
    message: str
    trace: Trace
    _edits: Records = field(repr=False)
    """Records `row, column, observed, corrected`: each stored cell that is wrong."""
