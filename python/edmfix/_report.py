"""A result in words, for a terminal or a notebook."""

from __future__ import annotations

import math
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from edmfix._result import Result

ROWS = 20
"""How many rows of a long list are shown."""

_LONGEST_LABEL = 40
_EXACT_DIGITS = 12  # exact data is restored to about 1e-13 of its scale
_SINGLE_EPSILON = float(np.finfo(np.float32).eps)
_NOISE = {
    "rounded": "from rounding",
    "constant": "the same at every distance",
    "growing": "growing with distance",
    "shrinking": "shrinking with distance",
}
# Controls, line separators, surrogates, and the marks that reverse the direction of what follows.
_UNSAFE_CATEGORIES = {"Cc", "Zl", "Zp", "Cs"}
_UNSAFE_DIRECTIONS = {"LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI"}


def printable(text: object) -> str:
    """The text with every character that could steer a terminal written as an escape."""
    text = str(text)
    if text.isprintable():
        return text
    return "".join(
        ascii(c)[1:-1]
        if unicodedata.category(c) in _UNSAFE_CATEGORIES
        or unicodedata.bidirectional(c) in _UNSAFE_DIRECTIONS
        else c
        for c in text
    )


def point_name(labels: Sequence[Any] | None, point: int) -> str:
    """A point's label, safe and short, or else its number counted from 1."""
    if labels is None:
        return str(point + 1)
    name = printable(labels[point])
    half = _LONGEST_LABEL // 2
    return name if len(name) <= _LONGEST_LABEL else f"{name[:half]}...{name[3 - half :]}"


def count(number: int, one: str, many: str | None = None) -> str:
    """Such as "1 point" and "1,200 points"."""
    return f"{number:,} {one if number == 1 else many or one + 's'}"


def number(value: float, uncertainty: float = 0.0) -> str:
    """The value, down to the first digit that is uncertain."""
    digits = _EXACT_DIGITS
    if 0 < uncertainty < math.inf and 0 < abs(value) < math.inf:
        size = math.floor(math.log10(abs(value)))
        digits = min(max(size - math.floor(math.log10(uncertainty)), size, 0) + 1, digits)
    return f"{value:.{digits}g}"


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
        return self.heads[column] not in ("from", "to", "place")

    def rest(self) -> list[str]:
        return [f"... and {self.total - len(self.rows):,} more"] * (self.total > len(self.rows))


def summary(result: Result, wording: Wording | None = None, rows: int | None = ROWS) -> str:
    """The report as plain text, with at most `rows` rows in each list."""
    lines = [f"{result.status}: {printable(result.message)}", _assumptions(result)]
    for listing in _listings(result, wording, rows):
        lines += ["", listing.title, *(f"  {line}" for line in _aligned(listing) + listing.rest())]
    if remarks := _remarks(result, rows):
        lines += ["", *remarks]
    return "\n".join(lines)


def trace(result: Result) -> str:
    """How the method came to its answer."""
    story = result.trace
    method = result.method if isinstance(result.method, str) else "+".join(result.method)
    caught = f"; an error first showed in the {story.caught}" if story.caught else ""
    lines = [f"Method {method}: {count(story.blocks, 'block')} examined{caught}."]
    return "\n".join(lines + [f"  {printable(step)}" for step in story.steps])


def html(result: Result) -> str:
    """The report as a fragment of HTML."""

    def text(content: str) -> str:  # a notebook would typeset what lies between two dollar signs
        return escape(content).replace("$", "<span>$</span>")

    def row(tag: str, cells: list[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{text(cell)}</{tag}>" for cell in cells) + "</tr>"

    parts = [
        f"<p><strong>{result.status}</strong>: {text(printable(result.message))}</p>",
        f"<p>{text(_assumptions(result))}</p>",
    ]
    for listing in _listings(result, None, ROWS):
        body = "".join(row("td", cells) for cells in listing.rows)
        parts += [
            f"<p>{listing.title}</p>",
            f"<table><thead>{row('th', listing.heads)}</thead><tbody>{body}</tbody></table>",
            *(f"<p>{line}</p>" for line in listing.rest()),
        ]
    parts += [f"<p>{text(line)}</p>" for line in _remarks(result, ROWS)]
    return '<div class="tex2jax_ignore mathjax_ignore">' + "\n".join(parts) + "</div>"


def _assumptions(result: Result) -> str:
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
    return f"Assumed: {count(result.dim, 'dimension')}, {kind} distances, {noise}."


def _listings(result: Result, wording: Wording | None, limit: int | None) -> list[_Listing]:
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
    return listings


def _remarks(result: Result, limit: int | None) -> list[str]:
    def listed(items: Any, name: Callable[[Any], str]) -> str:
        shown = [name(item) for item in items[:limit]]
        more = len(items) - len(shown)
        return ", ".join(shown) + (f" and {more:,} more" if more else "")

    def point(k: int) -> str:
        return point_name(result.labels, int(k))

    remarks = []
    if len(result.faulty_points):
        remarks.append(f"Most distances are wrong for: {listed(result.faulty_points, point)}.")
    if len(result.unchecked):
        pairs = listed(result.unchecked, lambda pair: f"({point(pair[0])}, {point(pair[1])})")
        entries = count(len(result.unchecked), "entry", "entries")
        remarks.append(f"Could not be checked, {entries}: {pairs}.")
    loose = np.flatnonzero(np.isnan(result.points).any(axis=1))
    if 0 < len(loose) < len(result.points):
        remarks.append(
            f"Could not be placed, {count(len(loose), 'point')}: {listed(loose, point)}."
        )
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
