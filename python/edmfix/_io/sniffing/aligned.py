"""Columns that only their alignment marks, for text with blank cells between spaces."""

from __future__ import annotations

import numpy as np

from edmfix._errors import InputError
from edmfix._io.cells import numbers
from edmfix._io.cells.grid import TextGrid
from edmfix._io.sniffing.outline import MAX_EXTRA_ROWS, Outline

_MOST_CELLS = 1 << 18


def realign(grid: TextGrid) -> None:
    """Cut the rows anew at the gutters that run down all rows of numbers."""
    if not 0 < len(grid.kinds) <= _MOST_CELLS or not len(grid):
        raise InputError("the text is too long to be cut by its alignment")
    rows = Outline(grid)
    extents = [_extents(grid, row) for row in range(len(grid))]
    taken = np.zeros(max(end for row in extents for _, end in row) + 2, bool)
    body = np.flatnonzero(rows.numeric)
    if not len(body):
        raise InputError("the file holds no rows of numbers")
    for row in body.tolist():
        for begin, end in extents[row]:
            taken[begin + 1 : end + 1] = True
    for begin, end in extents[max(body[0] - 1, 0)]:  # a header may have a column to itself
        taken[begin + 1 : end + 1] |= not taken[begin + 1 : end + 1].any()
    lefts, rights = np.flatnonzero(np.diff(taken)).reshape(-1, 2).T
    width = len(lefts)
    if width * len(grid) > 4 * _MOST_CELLS or width > len(grid) + MAX_EXTRA_ROWS:
        raise InputError("the cells are not aligned")

    begins, ends = np.zeros((2, len(grid), width), np.uint32)
    for row, spans in enumerate(extents):
        begins[row] = ends[row] = grid.source.line_start(grid.begins[grid.starts[row]])
        for cell, (begin, end) in enumerate(spans, int(grid.starts[row])):
            column = int(np.argmax(np.minimum(end, rights) - np.maximum(begin, lefts)))
            if begins[row, column] == ends[row, column]:
                begins[row, column] = grid.begins[cell]
            ends[row, column] = grid.ends[cell]
    grid.begins, grid.ends = begins.ravel(), ends.ravel()
    grid.starts = np.arange(len(grid)) * width
    grid.stops = grid.starts + width
    cells = [numbers.classify(grid.text(cell), grid.decimal) for cell in range(begins.size)]
    grid.kinds = np.array([kind for kind, _ in cells], np.uint8)
    grid.values = np.array([value for _, value in cells])
    grid.keep(np.asarray(grid.kinds.reshape(-1, width).any(axis=1)))


def _extents(grid: TextGrid, row: int) -> list[tuple[int, int]]:
    """Where each cell of the row starts and ends, in characters from the start of its line."""
    data = grid.source.data
    offset, position, found = grid.source.line_start(grid.begins[grid.starts[row]]), 0, []
    for cell in range(grid.starts[row], grid.stops[row]):
        begin, end = grid.span(cell)
        start = position + len(data[offset:begin].decode())
        offset, position = end, start + len(data[begin:end].decode())
        found.append((start, position))
    return found
