"""Telling comment lines in delimited text from rows whose label starts with `#`."""

from __future__ import annotations

import re

import numpy as np

from edmfix._io.cells import numbers
from edmfix._io.cells.grid import TextGrid
from edmfix._io.cells.numbers import NUMBER, WORD

_SPREADSHEET_ERROR = re.compile(rb"#(N/A|DIV/0!|NAME\?|NULL!|NUM!|REF!|VALUE!)")
_MOST_DOUBTFUL = 50  # lines such as "#3,..." that are looked at one by one


def drop_comments(grid: TextGrid) -> list[str]:
    """Forget the rows that are comments, and return a note when one of them looks like data."""
    content = grid.source.data
    if not len(grid) or not (
        any(x in content for x in b"#%/`") or grid.cell(0, 0).startswith("sep=")
    ):
        return []
    data, begins = np.frombuffer(grid.source.data, np.uint8), grid.begins[grid.starts]
    first, second = grid.first_bytes(), data[np.minimum(begins + 1, len(data) - 1)]
    comment = np.isin(first, list(b"#%")) | (np.isin(first, list(b"/`")) & (second == first))
    comment &= (begins == 0) | (data[np.maximum(begins, 1) - 1] != ord('"'))
    comment[0] |= grid.cell(0, 0).startswith("sep=")
    for row in np.flatnonzero(comment & np.isin(second, list(b"DNRV"))).tolist():
        comment[row] = not _SPREADSHEET_ERROR.match(grid.source.data, begins[row])
    tight = comment & (first == ord("#")) & ~np.isin(second, list(b" \t#\r\n"))
    if 2 * np.count_nonzero(tight) >= len(grid) - np.count_nonzero(comment & ~tight):
        comment &= ~tight  # #1, #2, ... are the labels
    notes = []
    for row in np.flatnonzero(comment & tight)[:_MOST_DOUBTFUL].tolist():
        label = grid.source.data[slice(*grid.span(int(grid.starts[row])))]
        if grid.delimiter.encode() + label in grid.source.data and len(label) > 1:
            comment[row] = False  # a label, since it also stands further right
        elif NUMBER in grid.row_kinds(row)[1:]:
            notes.append(f"{grid.where(row)} starts with #, and is left out as a comment")
    top = int(np.argmin(comment)) - 1
    if top >= 0 and first[top] == ord("#") and _is_header(grid, top):
        cell, comment[top] = int(grid.starts[top]), False
        mark = re.match(rb"#\s*", grid.source.data[slice(*grid.span(cell))])
        grid.begins[cell] += mark.end() if mark and not tight[top] else 0
        grid.kinds[cell], grid.values[cell] = numbers.classify(grid.text(cell), grid.decimal)
    grid.keep(~comment)
    return notes[:3]


def _is_header(grid: TextGrid, row: int) -> bool:
    """numpy.savetxt comments its header out, and some programs start theirs with "#ID"."""
    words = int(np.count_nonzero(grid.row_kinds(row)[1:] == WORD))
    return (
        not grid.spaced
        and words > 1
        and grid.length(row) == grid.length(row + 1)
        and NUMBER in grid.row_kinds(row + 1)
    )
