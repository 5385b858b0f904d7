"""A result in words, for a terminal or a notebook."""

from __future__ import annotations

import math
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from edmfix._findings import Findings
from edmfix._words import count, number, point_name, printable

ROWS = 20
"""How many rows of a long list are shown."""

_SINGLE_EPSILON = float(np.finfo(np.float32).eps)
_NOISE = {
    "rounded": "from rounding",
    "constant": "the same at every distance",
    "growing": "growing with distance",
    "shrinking": "shrinking with distance",
}


@dataclass(frozen=True)
class Wording:
    """What the file of a table adds to a report."""

    places: Callable[[int, int], str]
    """Where the wrong cells of a pair are."""
    spell: Callable[[float], str]
    """A corrected value in the table's own precision."""


@dataclass(frozen=True)
class _Listing:
    title: str
    heads: list[str]
    rows: list[list[str]]
    total: int

    def is_numeric(self, column: int) -> bool:
        return self.heads[column] not in ("from", "to", "place", "point")

    def rest(self) -> list[str]:
        return [f"... and {self.total - len(self.rows):,} more"] * (self.total > len(self.rows))


def summary(result: Findings, wording: Wording | None = None, rows: int | None = ROWS) -> str:
    """The report as plain text, with at most `rows` rows in each list."""
    lines = [f"{result.status}: {printable(result.message)}", _assumptions(result)]
    for listing in _listings(result, wording, rows):
        lines += ["", listing.title, *(f"  {line}" for line in _aligned(listing) + listing.rest())]
    if remarks := _remarks(result, rows):
        lines += ["", *remarks]
    return "\n".join(lines)


def trace(result: Findings) -> str:
    """How the method came to its answer."""
    story = result.trace
    method = result.method if isinstance(result.method, str) else "+".join(result.method)
    caught = f"; an error first showed in the {story.caught}" if story.caught else ""
    lines = [f"Method {method}: {count(story.blocks, 'block')} examined{caught}."]
    return "\n".join(lines + [f"  {printable(step)}" for step in story.steps])


def html(result: Findings, wording: Wording | None = None, below: str = "") -> str:
    """The report as a fragment of HTML, which ends with the markup `below`."""

    def text(content: str) -> str:  # a notebook would typeset what lies between two dollar signs
        from html import escape

        return escape(content).replace("$", "<span>$</span>")

    def row(tag: str, cells: list[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{text(cell)}</{tag}>" for cell in cells) + "</tr>"

    parts = [
        f"<p><strong>{result.status}</strong>: {text(printable(result.message))}</p>",
        f"<p>{text(_assumptions(result))}</p>",
    ]
    for listing in _listings(result, wording, ROWS):
        body = "".join(row("td", cells) for cells in listing.rows)
        parts += [
            f"<p>{listing.title}</p>",
            f"<table><thead>{row('th', listing.heads)}</thead><tbody>{body}</tbody></table>",
            *(f"<p>{line}</p>" for line in listing.rest()),
        ]
    parts += [f"<p>{text(line)}</p>" for line in _remarks(result, ROWS)]
    return '<div class="tex2jax_ignore mathjax_ignore">' + "\n".join(parts) + below + "</div>"


def _assumptions(result: Findings) -> str:
    if math.isnan(result.noise):
        noise = "noise unknown"
    elif result.noise == 0:
        noise = "no noise"
    else:
        model = _NOISE.get(result.noise_model)
        noise = f"noise {number(result.noise, result.noise / 10)}" + (
            f" ({model})" if model else ""
        )
    kind = "squared" if result.squared else "plain"
    space = count(result.dim, "dimension")
    if result.radius is not None:
        space = "a sphere" + f" of radius {result.radius:.6g}" * math.isfinite(result.radius)
    scale = f", scale {result.scale:.7g}" * (result.scale != 1)
    return f"Assumed: {space}, {kind} distances, {noise}{scale}{_offsets(result)}."


def _offsets(result: Findings) -> str:
    found = result.offsets[np.isfinite(result.offsets)]
    if not found.any():
        return ""
    if _has_own_offsets(result):
        return ", an offset for each point"
    size = number(2 * abs(found[0]), _offset_step(result))
    return f", every reading {size} too {'long' if found[0] > 0 else 'short'}"


def _has_own_offsets(result: Findings) -> bool:
    return len(set(result.offsets[np.isfinite(result.offsets)].tolist())) > 1


def _offset_step(result: Findings) -> float:
    return 0.0 if result.squared else result.noise / 10


def _listings(result: Findings, wording: Wording | None, limit: int | None) -> list[_Listing]:
    def start(record: Any) -> list[str]:
        names = [point_name(result.labels, int(point)) for point in (record.i, record.j)]
        observed = float(record.observed)
        single = result._input is not None and result._input.source.epsilon == _SINGLE_EPSILON
        return [*names, number(float(str(np.float32(observed))) if single else observed)]

    def spell(value: float, uncertainty: float) -> str:
        return wording.spell(value) if wording and result.noise else number(value, uncertainty)

    listings = []
    if len(result.errors):
        noisy = result.noise != 0
        heads = ["from", "to", "observed", "corrected"] + ["+/-", "score"] * noisy
        rows = []
        # A list that is cut short keeps the worst errors.
        for k in np.sort(np.argsort(-result.scores, kind="stable")[:limit]):
            error, spread = result.errors[k], float(result.uncertainties[k])
            row = [*start(error), spell(error.corrected, spread)]
            row += [number(spread, spread / 10), f"{result.scores[k]:.1f}"] * noisy
            rows.append(row + ([printable(wording.places(error.i, error.j))] if wording else []))
        heads += ["place"] * (wording is not None)
        listings.append(_Listing("Wrong entries:", heads, rows, len(result.errors)))
    if len(result.candidates):
        rows = []
        for repair in result.candidates[:limit]:
            low, high = (spell(value, result.noise) for value in (repair.low, repair.high))
            rows.append([*start(repair), low if low == high else f"{low} to {high}"])
            rows[-1] += [printable(wording.places(repair.i, repair.j))] if wording else []
        heads = ["from", "to", "observed", "would fit"] + ["place"] * (wording is not None)
        title = "Repairs that fit; the data cannot tell which is right:"
        listings.append(_Listing(title, heads, rows, len(result.candidates)))
    if _has_own_offsets(result):
        rows = [
            [point_name(result.labels, k), number(offset, _offset_step(result))]
            for k, offset in enumerate(result.offsets[:limit].tolist())
        ]
        title = "What each point adds to its readings:"
        listings.append(_Listing(title, ["point", "offset"], rows, len(result.offsets)))
    return listings


def _remarks(result: Findings, limit: int | None) -> list[str]:
    def listed(items: Any, name: Callable[[Any], str]) -> str:
        shown = [name(item) for item in items[:limit]]
        more = len(items) - len(shown)
        return ", ".join(shown) + (f" and {more:,} more" if more else "")

    def point(k: int) -> str:
        return point_name(result.labels, int(k))

    def pair(points: Any) -> str:
        return f"({point(points[0])}, {point(points[1])})"

    remarks = []
    held = np.isin(result.faulty_points, result._known)
    if len(faulty := result.faulty_points[~held]):
        remarks.append(f"Most distances are wrong for: {listed(faulty, point)}.")
    if len(moved := result.faulty_points[held]):
        remarks.append(f"The readings contradict the known position of: {listed(moved, point)}.")
    if len(result.unchecked):
        entries = count(len(result.unchecked), "entry", "entries")
        remarks.append(f"Could not be checked, {entries}: {listed(result.unchecked, pair)}.")
    loose = np.flatnonzero(np.isnan(result.points).any(axis=1))
    if 0 < len(loose) < len(result.points):
        remarks.append(
            f"Could not be placed, {count(len(loose), 'point')}: {listed(loose, point)}."
        )
    if len(result.suggestions):
        remarks.append(f"Measure next, best first: {listed(result.suggestions, pair)}.")
    return remarks


def _aligned(listing: _Listing) -> list[str]:
    rows = [listing.heads, *listing.rows]
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        cells = []
        for k, cell in enumerate(row):
            padding = " " * (widths[k] - _width(cell))
            cells.append(padding + cell if listing.is_numeric(k) else cell + padding)
        lines.append("  ".join(cells).rstrip())
    return lines


def _width(text: str) -> int:
    """The columns that the text takes on a terminal."""
    return sum(
        1 + (unicodedata.east_asian_width(c) in "WF")
        for c in text
        if unicodedata.category(c) not in ("Mn", "Me", "Cf")
    )
