"""What a report says, in its order: the headline, the entries, the next steps and the caveats."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edmfix._basics.words import count, number, point_name, printable
from edmfix._findings import Findings, Status

ROWS = 20
"""How many rows of a long table are shown."""
_FEW = 6  # items in a sentence, and rows of a table that is also summed up by anchor

_SINGLE_EPSILON = float(np.finfo(np.float32).eps)
_NOISE = {
    "rounded": "from rounding",
    "constant": "the same at every distance",
    "growing": "growing with distance",
    "shrinking": "shrinking with distance",
}
# The report lists these points and entries itself.
_LISTED = re.compile(r"The data does not fix .*|\d+ entr(y|ies) could be wrong without showing\.")


@dataclass(frozen=True)
class Wording:
    """What the file of a table adds to a report, and what its user would type; "" if needless."""

    places: Callable[[int, int], str] | None = None
    """Where the wrong cells of a pair are."""
    spell: Callable[[float], str] | None = None
    """A corrected value in the table's own precision."""
    unit: str | None = None
    notes: Sequence[str] = ()
    fix: str = "result.apply(table)"
    fix_certain: str = "result.apply(table)"
    readings: str = "result.readings"
    estimates: str = "result.estimates"
    max_errors: str = "max_errors"


IN_PYTHON = Wording()


@dataclass(frozen=True)
class Listing:
    title: str
    heads: list[str]
    rows: list[list[str]]
    total: int

    def is_numeric(self, column: int) -> bool:
        return self.heads[column] not in ("from", "to", "place", "point", "anchor")

    def rest(self) -> list[str]:
        return [f"... and {self.total - len(self.rows):,} more"] * (self.total > len(self.rows))


class Contents:
    """With at most `limit` rows in each table."""

    def __init__(self, result: Findings, wording: Wording, limit: int | None) -> None:
        self._result, self._wording, self._limit = result, wording, limit
        unit = wording.unit or (result._input.unit if result._input is not None else None)
        self._unit = f" {unit}" if unit and not result.squared else ""
        self._loose = np.flatnonzero(np.isnan(result.points).any(axis=1))
        self._by_anchor = self._summed_by_anchor()
        self.headline = printable(result.headline).replace("max_errors", wording.max_errors)
        self.notes = [printable(f"Note: {note}.") for note in wording.notes]
        self.entries = self._by_anchor + self._errors() + self._candidates()
        self.steps = self._steps()
        self.caveats = [self._assumptions(), *self._caveats()]
        self.devices = self._offsets()

    def _name(self, point: Any) -> str:
        return point_name(self._result.labels, int(point))

    def _pair(self, points: Any) -> str:
        return f"({self._name(points[0])}, {self._name(points[1])})"

    def _some(self, items: Any, name: Callable[[Any], str]) -> str:
        shown = [name(item) for item in items[: self._limit and _FEW]]
        more = len(items) - len(shown)
        return ", ".join(shown) + f" and {more:,} more" * bool(more)

    def _title(self, words: str) -> str:
        return words + f", in{self._unit}" * bool(self._unit)

    def _entry(self, record: Any, *cells: str) -> list[str]:
        table, places = self._result._input, self._wording.places
        observed = float(record.observed)
        if table is not None and table.source.epsilon == _SINGLE_EPSILON:
            observed = float(str(np.float32(observed)))
        row = [self._name(record.i), self._name(record.j), number(observed), *cells]
        return row + ([printable(places(record.i, record.j))] if places else [])

    def _spelled(self, value: float, uncertainty: float) -> str:
        spell = self._wording.spell
        return spell(value) if spell and self._result.noise else number(value, uncertainty)

    def _listing(self, title: str, heads: list[str], rows: Any, total: int) -> list[Listing]:
        heads = ["from", "to", "observed", *heads] + ["place"] * bool(self._wording.places)
        return [Listing(title, heads, rows, total)] * bool(total)

    def _errors(self) -> list[Listing]:
        result, rows = self._result, []
        noisy = result.noise != 0
        # A list that is cut short keeps the worst errors.
        worst = np.argsort(-result.scores, kind="stable")
        for k in np.sort(worst[: _FEW if self._by_anchor else self._limit]):
            error, spread = result.errors[k], float(result.uncertainties[k])
            more = [number(spread, spread / 10), f"{result.scores[k]:.1f}"] * noisy
            rows.append(self._entry(error, self._spelled(error.corrected, spread), *more))
        heads = ["corrected"] + ["+/-", "score"] * noisy
        return self._listing(self._title("Wrong entries") + ":", heads, rows, len(result.errors))

    def _candidates(self) -> list[Listing]:
        result, rows = self._result, []
        for repair in result.candidates[: _FEW if self._by_anchor else self._limit]:
            low, high = (self._spelled(x, result.noise) for x in (repair.low, repair.high))
            rows.append(self._entry(repair, low if low == high else f"{low} to {high}"))
        title = self._title("Repairs that fit") + "; the data cannot tell which is right:"
        return self._listing(title, ["would fit"], rows, len(result.candidates))

    def _summed_by_anchor(self) -> list[Listing]:
        """For more errors than are shown, if each lies between one of a few points and another."""
        result, errors = self._result, self._result.errors
        if self._limit is None or len(errors) <= self._limit:
            return []
        pairs = (
            errors if result._statistics is None or not len(result.readings) else result.readings
        )
        weights = np.bincount(np.append(pairs.i, pairs.j), minlength=len(result.points))
        weights[list(result._known)] += len(pairs)
        owners = np.where(weights[errors.i] >= weights[errors.j], errors.i, errors.j)
        anchors, counts = np.unique(owners, return_counts=True)
        if 2 * len(anchors) > len(errors) or 3 * len(anchors) > len(result.points):
            return []
        excess, rows = errors.observed - errors.corrected, []
        for k in np.sort(np.argsort(-counts, kind="stable")[: self._limit]):
            own = excess[owners == anchors[k]]
            typical = float(np.median(np.abs(own)))
            cells = f"{np.sum(own > 0):,}", f"{np.sum(own < 0):,}", number(typical, typical / 10)
            rows.append([self._name(anchors[k]), *cells])
        heads = ["anchor", "too long", "too short", "typically by"]
        return [Listing("Wrong entries by anchor:", heads, rows, len(anchors))]

    def _steps(self) -> list[str]:
        result, wording, steps = self._result, self._wording, []
        if len(result.suggestions):
            steps.append(f"Measure next, best first: {self._some(result.suggestions, self._pair)}.")
        if result.status == Status.CORRECTED and wording.fix:
            steps.append(f"For a corrected copy: {wording.fix}")
        elif len(result.errors) and wording.fix_certain:
            steps.append(f"For a copy with the certain errors corrected: {wording.fix_certain}")
        if self._by_anchor and wording.readings:
            steps.append(f"For every reading and its score: {wording.readings}")
        if len(self._loose) and result._estimates is not None and wording.estimates:
            steps.append(f"For the likeliest places, with bounds: {wording.estimates}")
        return steps

    def _caveats(self) -> list[str]:
        result = self._result
        lines = [printable(x) for x in result.caveats if not _LISTED.fullmatch(x)]
        if len(result.faulty_points) > _FEW:  # a sentence of the verdict names fewer
            lines.append(f"Faulty points: {self._some(result.faulty_points, self._name)}.")
        if len(result.unchecked):
            entries = count(len(result.unchecked), "entry", "entries")
            pairs = self._some(result.unchecked, self._pair)
            lines.append(f"Could not be checked, {entries}: {pairs}.")
        if 0 < len(self._loose) < len(result.points):
            points = count(len(self._loose), "point")
            lines.append(f"Could not be placed, {points}: {self._some(self._loose, self._name)}.")
        return lines

    def _assumptions(self) -> str:
        result = self._result
        if math.isnan(result.noise):
            noise = "noise unknown"
        elif result.noise == 0:
            noise = "no noise"
        else:
            model = _NOISE.get(result.noise_model)
            noise = f"noise {number(result.noise, result.noise / 10)}{self._unit}"
            noise += f" ({model})" * bool(model)
        kind = "squared" if result.squared else "plain"
        space = count(result.dim, "dimension")
        if result.radius is not None:
            space = "a sphere" + f" of radius {result.radius:.6g}" * math.isfinite(result.radius)
        scale = f", scale {result.scale:.7g}" * (result.scale != 1)
        return f"Assumed: {space}, {kind} distances, {noise}{scale}."

    def _offsets(self) -> list[Listing]:
        result = self._result
        offsets: NDArray[np.float64] = result.offsets
        if not offsets.any():
            return []
        values, counts = np.unique(offsets[np.isfinite(offsets)], return_counts=True)
        if len(values) < 2:
            return []
        # Tags share one offset, and only their anchors differ.
        shared = values[counts.argmax()] if counts.max() > 1 else np.nan
        own = np.flatnonzero(np.isfinite(offsets) & (offsets != shared))
        step = 0.0 if result.squared else result.noise / 10
        rows = [[self._name(k), number(offsets[k], step)] for k in own[: self._limit]]
        title = self._title("What each point adds to its readings")
        if abs(shared) > 0:
            title += f"; each other one adds {number(shared, step)}"
        return [Listing(title + ":", ["point", "offset"], rows, len(own))]
