"""Tries the layouts on a grid."""

from __future__ import annotations

import numpy as np

from edmfix._basics.words import count
from edmfix._errors import InputError
from edmfix._io.cells.grid import Grid
from edmfix._io.cells.numbers import NUMBER
from edmfix._io.sniffing import by_label, by_position, lengths, pair_columns, pairs, rectangle
from edmfix._io.sniffing.layout import Condensed, Layout
from edmfix._io.sniffing.matrix import Matrix
from edmfix._io.sniffing.outline import MAX_EXTRA_ROWS, Outline
from edmfix._io.storage import Options


def arrange(grid: Grid, options: Options) -> Layout:
    """The table in the grid, or an `InputError` that says why there is none."""
    try:
        layout = _arrange(grid, options)
    except InputError:
        # Only now, since 5m may as well be a label.
        if not grid.read_units():
            raise
        layout = _arrange(grid, options)
    named, notes = lengths.read_units_around(grid, layout), list[str]()
    if grid.units is not None:
        unit, notes = lengths.convert(grid, layout)
        layout = _arrange(grid, options)
        layout.unit = unit
    layout.named_unit = layout.unit or named
    if isinstance(layout, pairs.Pairs):
        if layout.data.deviations is not None:
            lengths.convert_deviations(grid, layout)
        layout.notes[:0] = layout.roles()
    layout.notes += layout.left_out() + grid.notes + notes
    return layout


def _arrange(grid: Grid, options: Options) -> Layout:
    if not len(grid):
        raise InputError("the file is empty, or holds only comments")
    if not (grid.kinds == NUMBER).any():
        raise InputError(f"{grid.where(0)}: the file holds text, but no numbers")
    grid.missing = options.missing or ()
    asked = options.layout or ("pairs" if options.columns else None)
    failure = InputError("a condensed vector is one row or one column of numbers")
    if asked in (None, "condensed") and (vector := Condensed.find(grid, asked is not None)):
        return vector
    tall = max(len(grid) - 2 * MAX_EXTRA_ROWS, 0) ** 2 > 4 * len(grid.kinds)
    if asked in (None, "matrix") and not tall:
        try:
            return _matrix(grid, options.labels)
        except InputError as error:
            failure = error
    if asked in (None, "pairs") and (
        found := pair_columns.find(grid, asked is not None, options.columns)
    ):
        return found
    if asked in (None, "rectangle"):
        if ranges := rectangle.find(grid, asked is not None, options.labels):
            return ranges
        if asked:
            raise InputError("no column of this rectangle holds distances")
    if tall and asked != "condensed":
        lengths = grid.stops - grid.starts
        raise InputError(
            f"{grid.where(0)} to {grid.where(len(grid) - 1)}: a distance matrix is square, but "
            f"this one has {len(grid):,} rows and {int(np.median(lengths))} columns; "
            + by_position.OTHER_LAYOUTS
        )
    raise failure


def _matrix(grid: Grid, labels: bool | None) -> Matrix:
    lengths = grid.stops - grid.starts
    if int(lengths.max()) > 2 * len(grid) + 20_000:  # a sheet may add 16,384 empty cells
        raise InputError(
            f"{grid.where(int(lengths.argmax()))}: a distance matrix is square, but this one has "
            f"{count(len(grid), 'row')} and {int(lengths.max()):,} columns"
        )
    rows = Outline(grid)
    axes = by_label.find_axes(grid, rows, labels)
    if axes is None:
        return by_position.find(grid, rows, labels)
    try:
        return by_label.match(grid, rows, axes)
    except InputError as error:
        # Rows numbered from 1 may stand below columns numbered from 0.
        if not axes.numeric or labels:
            raise
        try:
            cornered = grid.kind(axes.header, axes.label_column) != NUMBER
            return by_position.find(grid, rows, cornered or None)
        except InputError:
            raise error from None
