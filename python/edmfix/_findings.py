"""What was found, as plain data. Reports, plots and copies are made from this."""

from __future__ import annotations

import enum
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from edmfix._core import _Details
    from edmfix._inputs import Input

Records = np.recarray[Any, np.dtype[Any]]


def _record(indices: str, values: str) -> np.dtype[Any]:
    fields = [(name, np.intp) for name in indices.split()]
    return np.dtype([*fields, *((name, np.float64) for name in values.split())], align=True)


# These mirror the structs of <edmfix/result.hpp>.
_SCORED_ERROR = _record("i j", "observed corrected score uncertainty")
_EDIT = _record("row column", "observed corrected")
_CANDIDATE = _record("i j", "observed low high")

_ERROR = _record("i j", "observed corrected")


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
class Findings:
    """The verdict on a table. Indices are 0-based, and values are in the input's unit."""

    status: Status
    points: NDArray[np.float64]
    """`(n, dim)`, centred; a row of NaN for a point that the data does not fix."""
    dim: int
    squared: bool
    noise: float
    """Standard deviation of a typical good entry: 0 for exact data, NaN when it cannot be told."""
    noise_model: str
    """One of "exact", "rounded", "constant", "growing", "shrinking" and "unknown"."""
    message: str
    method: str | tuple[str, str]
    labels: tuple[Any, ...] | None
    # Record arrays cost more to build than a small table costs to check, so they wait for use.
    _details: _Details
    _input: Input | None

    @cached_property
    def errors(self) -> Records:
        """Records `i, j, observed, corrected` with `i <= j`, sorted; only what is certain."""
        return self._scored[list(_ERROR.names or ())].astype(_ERROR).view(np.recarray)

    @property
    def scores(self) -> NDArray[np.float64]:
        """For each error, how many standard deviations it lies from what the rest predict."""
        return self._scored["score"]

    @property
    def uncertainties(self) -> NDArray[np.float64]:
        """For each error, the standard deviation of its corrected value."""
        return self._scored["uncertainty"]

    @cached_property
    def candidates(self) -> Records:
        """Records `i, j, observed, low, high`: the single-entry repairs that fit, if ambiguous."""
        return np.frombuffer(self._details[2], _CANDIDATE).view(np.recarray)

    @cached_property
    def unchecked(self) -> NDArray[np.intp]:
        """`(k, 2)` pairs whose entry could change without contradicting the rest."""
        return np.frombuffer(self._details[3], np.intp).reshape(-1, 2)

    @cached_property
    def faulty_points(self) -> NDArray[np.intp]:
        """Points most of whose distances are wrong."""
        return np.frombuffer(self._details[4], np.intp)

    @cached_property
    def trace(self) -> Trace:
        """How the method came to its answer."""
        blocks, caught, steps = self._details[5:]
        return Trace(blocks, caught or None, tuple(steps))

    @cached_property
    def _scored(self) -> NDArray[Any]:
        return np.frombuffer(self._details[0], _SCORED_ERROR)

    @cached_property
    def _edits(self) -> Records:
        """Records `row, column, observed, corrected`: each stored cell that is wrong."""
        return np.frombuffer(self._details[1], _EDIT).view(np.recarray)
