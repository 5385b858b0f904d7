"""What was found, as plain data. Reports, plots and copies are made from this."""

from __future__ import annotations

import contextlib
import enum
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from edmfix._errors import InputError

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from edmfix._core import _Details, _Estimates, _Found, _Statistics
    from edmfix._inputs import Input

Records = np.recarray[Any, np.dtype[Any]]


def _record(indices: str, values: str) -> np.dtype[Any]:
    fields = [(name, np.intp) for name in indices.split()]
    return np.dtype([*fields, *((name, np.float64) for name in values.split())], align=True)


# These mirror the structs of <edmfix/result.hpp>.
_SCORED_ERROR = _record("i j", "observed corrected score uncertainty")
_EDIT = _record("row column", "observed corrected")
_CANDIDATE = _record("i j", "observed low high")
_READING = _record("i j", "observed fitted sigma redundancy score detectable")

_ERROR = _record("i j", "observed corrected")

_QUICK_POINTS = 200
_NO_STATISTICS = (np.empty(0, np.uint8), np.empty(0), np.empty(0))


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
    """Where an error first showed: among the points from which the "overlap" is chosen, in a bad
    "block", in the "scan" outside all blocks, in a "search" that took over, or in the "fit"."""
    steps: tuple[str, ...]
    """The steps taken, one short sentence each."""


@dataclass(eq=False, repr=False)
class Findings:
    """The verdict on a table. Indices are 0-based, and values are in the input's unit."""

    status: Status
    points: NDArray[np.float64]
    """`(n, dim)`; a row of NaN for a point that the data does not fix. Centred, unless `known` or
    `near` gives the frame. On the sphere they are 3-D, about its centre."""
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
    # The defaults serve results that were pickled before these fields were added.
    radius: float | None = None
    """The sphere's radius, as given or worked out; `None` in flat space."""
    _offsets: NDArray[np.float64] | None = None
    _suggestions: bytes | bytearray = b""
    _statistics: _Statistics | None = None
    _with_statistics: Callable[[], _Found] | None = None
    """Runs the kernel again."""
    _known: tuple[int, ...] = ()
    _framed: bool = False
    """Whether `known` or `near` gave the frame of `points`."""
    _estimates: _Estimates | None = None
    scale: float = 1.0
    """As given or worked out: reading = `scale` x distance + offsets."""
    caveats: tuple[str, ...] = ()
    """The remarks on the verdict. `message` holds the headline and these."""
    _headline: str = ""

    @property
    def headline(self) -> str:
        """The verdict in one sentence."""
        return self._headline or self.message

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
        """Points most of whose distances are wrong, and known points that have moved."""
        return np.frombuffer(self._details[4], np.intp)

    @property
    def space(self) -> str:
        """Where the points lie: "flat" or "sphere"."""
        return "flat" if self.radius is None else "sphere"

    @cached_property
    def offsets(self) -> NDArray[np.float64]:
        """`(n,)`: reading = scale x distance + `offsets[i]` + `offsets[j]`. Zeros if none."""
        return np.zeros(len(self.points)) if self._offsets is None else self._offsets

    @cached_property
    def suggestions(self) -> NDArray[np.intp]:
        """`(k, 2)` pairs to measure next, best first; empty when nothing is open."""
        return np.frombuffer(self._suggestions, np.intp).reshape(-1, 2)

    @property
    def readings(self) -> Records:
        """Records `i, j, observed, fitted, sigma, redundancy, score, detectable`, sorted.

        There is one for each reading. `redundancy` is the share of a blunder that would show in
        its residual, and `detectable` the smallest blunder that would be found.

        Raises:
            InputError: They must be computed, as for an exact or a large table, and the table has
                changed, was lost in pickling, or has too many readings.
        """
        return np.frombuffer(self._computed()[0], _READING).view(np.recarray)

    @property
    def covariances(self) -> NDArray[np.float64]:
        """`(n, dim, dim)`: each point's covariance in the frame of `points`; NaN if not fixed.

        It is at the given noise, or else the estimated one. It can raise as `readings` can.
        """
        n, dim = self.points.shape
        blocks = self._computed()[1]
        return blocks.reshape(n, dim, dim) if blocks.size else np.full((n, dim, dim), np.nan)

    @property
    def chances(self) -> NDArray[np.float64]:
        """For each of `readings`, the chance that it is a blunder. It can raise as those can."""
        statistics = self._computed()
        if len(statistics) < len(_NO_STATISTICS):
            raise InputError("this result was pickled without chances; check the table again")
        return statistics[2]

    @property
    def estimates(self) -> NDArray[np.float64]:
        """`(n, dim)`: the likeliest place of every point that has a reading, under any status.

        `points` is the same, with NaN where a point is not fixed. It can raise as `readings` can.
        """
        if self._estimates is None and not np.isnan(self.points).any():
            return self.points
        return self._estimated()[0]

    @property
    def error_bounds(self) -> NDArray[np.float64]:
        """`(n,)`: the true point lies within this distance of its estimate, 99 times in 100.

        It is infinite where nothing bounds it. It can raise as `readings` can.
        """
        return self._estimated()[1]

    def _estimated(self) -> _Estimates:
        if self._estimates is None:
            self._computed()
        return self._estimates or (self.points, np.full(len(self.points), np.inf))

    def _has_quick_statistics(self, most_listed: int = 0) -> bool:
        """Whether `readings` and `covariances` are at hand, after little work at most."""
        listed = self._input is not None and self._input.is_listed
        if len(self.points) <= max(_QUICK_POINTS, most_listed * listed):
            with contextlib.suppress(InputError):
                self._computed()
        return self._statistics is not None

    def _computed(self) -> _Statistics:
        if self._statistics is not None:
            return self._statistics
        if self._with_statistics is None:
            raise InputError(
                "this result lost its table in pickling, before its readings and covariances "
                "were computed; ask for them first, or check the table again"
            )
        again = self._with_statistics()
        if not self._agrees_with(again):
            raise InputError("the table has changed since it was checked; check it again")
        self._statistics = again[12] or _NO_STATISTICS
        self._estimates = self._estimates or again[13]
        return self._statistics

    def _agrees_with(self, again: _Found) -> bool:
        # The kernel gives the same input the same answer, to the last bit.
        same_points = np.array_equal(again[1], self.points, equal_nan=True)
        return same_points and again[0] == self.status and again[7][1] == self._details[1]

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
