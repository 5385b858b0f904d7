"""Delimited text: commas, semicolons, tabs, bars or aligned spaces.

Cells may be in double quotes. Lines that start with `#`, `%` or `//` are comments, unless they
hold a row of the table. A first line `sep=;` names the delimiter, as in Excel.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from edmfix import _core
from edmfix._errors import InputError
from edmfix._io import numbers
from edmfix._io.aligned import realign
from edmfix._io.arrange import arrange
from edmfix._io.comments import drop_comments
from edmfix._io.grid import MAX_CELLS, TextGrid, sample
from edmfix._io.layout import Layout
from edmfix._io.numbers import MARK, NUMBER
from edmfix._io.pairs import Pairs
from edmfix._io.precision import Precision
from edmfix._io.storage import Change, Options, Storage
from edmfix._io.text import Text
from edmfix._table import Table

_DELIMITERS = ["\t", ";", "|", ",", " "]
_USUAL_DECIMAL = {",": ".", ";": ","}
_PROBE_BYTES = 1 << 13  # at each of three places
_RETRY_BYTES = 1 << 22  # a larger file is read with the likeliest delimiter alone


def read(text: Text, options: Options) -> Table:
    """The table in a text that no other format claims."""
    failure = None
    for delimiter, decimal, aligned in _dialects(text, options):
        try:
            grid, layout = _read_with(text, delimiter, decimal, aligned, options)
        except InputError as error:
            failure = failure or error
            continue
        notes: list[str] = []
        if options.decimal is None:
            cells = [(cell, grid.text(cell)) for cell in layout.sample()]
            chosen, notes = numbers.choose_decimal(
                cells, _USUAL_DECIMAL.get(delimiter), grid.place_of
            )
            if chosen != decimal and any(mark in cell for _, cell in cells for mark in ".,"):
                grid, layout = _read_with(text, delimiter, chosen, aligned, options)
        storage = _Delimited(grid, layout)
        return Table(layout.data, storage, layout.labels, text.notes + notes + layout.notes)
    assert failure is not None
    raise failure


def _read_with(
    text: Text, delimiter: str, decimal: str, aligned: bool, options: Options
) -> tuple[TextGrid, Layout]:
    grid = TextGrid(text, delimiter, decimal)
    grid.read_other_spellings()
    notes = drop_comments(grid)
    if aligned:
        realign(grid)
    layout = arrange(grid, options)
    layout.notes += notes
    if not aligned:
        return grid, layout
    # A row that is cut short, or has lost a cell, also ends in a blank, and that on the diagonal.
    if (
        isinstance(layout, Pairs)
        or layout.data.ndim != 2
        or len(set(np.isnan(layout.data.diagonal()))) > 1
    ):
        raise InputError("the cells are not aligned")
    layout.notes.append("the columns are told by their alignment, and a blank is not measured")
    return grid, layout


def _dialects(text: Text, options: Options) -> list[tuple[str, str, bool]]:
    """Delimiter, decimal mark and whether to cut by alignment: the likeliest first."""
    data = text.data
    declared = re.match(rb'"?sep=([,;|\t])"?[\r\n]', data)
    given = options.delimiter or (declared[1].decode() if declared else None)
    probe = data
    if len(data) > 3 * _PROBE_BYTES:
        starts = (0, len(data) // 2, len(data) - _PROBE_BYTES)
        probe = b"\n".join(data[start : start + _PROBE_BYTES] for start in starts)
    probe = re.sub(rb"(?m)^(?:# |%|//)[^\r\n]*", b"", probe).strip() or probe
    scored = []
    for delimiter in [given] if given else [d for d in _DELIMITERS if d.encode() in probe] or [","]:
        _, begins, ends, _, _ = _core.split_cells(probe, delimiter, ".", MAX_CELLS)
        picks = sample(1000, len(begins))
        spans = zip(begins[picks].tolist(), ends[picks].tolist(), strict=True)
        cells = [numbers.clean(probe[begin:end].decode(errors="replace")) for begin, end in spans]
        decimal = options.decimal or numbers.likely_decimal(cells)
        fitting = [cell for cell in cells if numbers.classify(cell, decimal)[0] in (NUMBER, MARK)]
        # The share of the text that turns out to be numbers, delimiters included.
        score = sum(len(cell) + 1 for cell in fitting) * len(begins) / max(len(cells), 1)
        scored.append((score, delimiter, decimal))
    best = max(score for score, _, _ in scored)
    if not best and len(data) > _RETRY_BYTES:
        raise InputError("line 1: the file holds text, but no table of numbers")
    # Commas also cut 1,5;2,5 into some numbers, so they need a clear lead over what comes before.
    scored.sort(key=lambda entry: entry[0] < 0.8 * best)
    dialects = [(d, decimal, False) for score, d, decimal in scored if 2 * score >= best]
    if len(data) > _RETRY_BYTES or dialects[0][0] in ";|":
        return dialects[:1]
    dialects[1:] = [dialect for dialect in dialects[1:] if dialect[0] == " "]
    for delimiter, decimal, _ in list(dialects):
        if delimiter == " ":
            dialects += [("  ", decimal, False), (" ", decimal, True)]
    return dialects


class _Delimited(Storage):
    def __init__(self, grid: TextGrid, layout: Layout) -> None:
        self._grid, self._layout = grid, layout
        self.description = f"text, {layout.description}"

    def places(self, row: int, column: int, observed: float | None) -> list[str]:
        return [self._grid.place(*cell) for cell in self._layout.cells(row, column, observed)]

    def samples(self) -> Iterable[str]:
        for cell in self._layout.sample():
            text = self._grid.text(cell)
            plain = numbers.to_plain(text, self._grid.decimal) or ""
            yield plain.upper() if "E" in text else plain

    def write(self, changes: Sequence[Change], precision: Precision, target: Path) -> None:
        grid, layout = self._grid, self._layout
        like = max(
            map(grid.text, layout.sample()),
            key=lambda text: len(text.partition(grid.decimal)[0]),
            default="",
        )
        replacements, added = [], []
        for change in changes:
            new = numbers.from_plain(precision.spell(change.corrected), grid.decimal, like)
            cells = layout.cells(change.row, change.column, change.observed)
            if not cells and isinstance(layout, Pairs):
                cells = layout.cells(change.column, change.row, change.observed)
                if not cells and change.fills_gap:
                    added.append(self._new_line(layout, change, new))
                    continue
            if not cells or any(column >= grid.length(row) for row, column in cells):
                raise InputError(
                    f"the file has no cell for points {change.row + 1} and {change.column + 1}"
                )
            for row, column in cells:
                cell = int(grid.starts[row]) + column
                begin, end = grid.span(cell)
                if grid.spaced and begin == end and not grid.is_quoted(cell):
                    raise InputError(
                        f"{grid.place(row, column)}: a blank between spaces cannot be filled "
                        "without moving other cells; write NA in each gap"
                    )
                replacements.append(
                    (begin, end, new if grid.is_quoted(cell) else self._quoted(new))
                )
        if isinstance(layout, Pairs) and added:
            end = grid.source.line_end(int(grid.ends[grid.stops[layout.rows[-1]] - 1]))
            newline = grid.source.newline
            replacements.append((end, end, "".join(newline + line for line in added)))
        grid.source.write(replacements, target)

    def _quoted(self, text: str) -> str:
        return f'"{text}"' if self._grid.delimiter in text else text

    def _new_line(self, pairs: Pairs, change: Change, distance: str) -> str:
        grid = self._grid
        cells = ["NA" if grid.spaced else ""] * grid.length(int(pairs.rows[-1]))
        for column, point in zip(pairs.columns, (change.row, change.column), strict=False):
            cell = pairs.label_cells[point]
            label = grid.source.data[slice(*grid.span(cell))].decode()
            cells[column] = f'"{label}"' if grid.is_quoted(cell) else label
        cells[pairs.columns[2]] = self._quoted(distance)
        return grid.delimiter.join(cells)
