"""Coordinates in delimited text or a sheet, one point a row, with or without labels."""

from __future__ import annotations

import os
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edmfix._basics.words import count, printable
from edmfix._errors import InputError
from edmfix._io.cells import units
from edmfix._io.cells.grid import Grid
from edmfix._io.cells.numbers import MARK, NUMBER, WORD
from edmfix._io.sniffing import outline
from edmfix._io.sniffing.headers import Heading, Role, heading
from edmfix._io.sniffing.point_columns import PointColumns


class Positions(NamedTuple):
    path: str
    labels: tuple[str, ...] | None
    coordinates: NDArray[np.float64]
    """`(k, dim)`, with NaN for a coordinate that is not given."""
    axes: tuple[str, ...]
    """Their names in the vocabulary, where a header has them."""
    unit: str | None
    notes: list[str]

    def in_unit(self, unit: str | None) -> Positions:
        """In that of the distances, if both are named."""
        if self.unit is None or self.unit == unit:
            return self
        if unit is None:
            return self._replace(
                notes=[*self.notes, f"the distances are taken to be in {self.unit} too"]
            )
        return self._replace(
            coordinates=self.coordinates * units.factor(self.unit, unit),
            notes=[*self.notes, f"the coordinates are converted to {unit}"],
        )

    def in_order(self, axes: tuple[str, ...]) -> Positions:
        """With north and east, say, in the order that another file has them."""
        if not axes or sorted(axes) != sorted(self.axes):
            return self
        return self._replace(coordinates=self.coordinates[:, [self.axes.index(x) for x in axes]])


def read_positions(
    path: str | os.PathLike[str], dim: int | None = None, names: Collection[str] = ()
) -> Positions:
    """The points in a file.

    `dim`, and the `names` of the table's points, settle what the file leaves open. The caller
    checks both against the result.
    """
    from edmfix._io import registry

    def interpret(grid: Grid) -> Positions:
        return _positions(os.fspath(path), grid, dim, names)

    try:
        return registry.from_grid(Path(path), interpret, names)
    except InputError as error:
        raise InputError(printable(f"{os.fspath(path)}: {error}")) from error.__cause__


def _positions(path: str, grid: Grid, dim: int | None, names: Collection[str]) -> Positions:
    grid.read_units()
    rows = outline.Outline(grid)
    body, left = _body(grid, rows)
    end = int(rows.right[body].max())
    top, header = _header(grid, body[0], left, end)
    if not header or grid.spaced:
        _refuse_ragged(grid, rows, body)
    elif len(longer := np.flatnonzero(rows.right[body] > len(header) + (not header[left].text))):
        row = body[longer[0]]
        raise InputError(f"{grid.where(row)}: the row has more cells than the header has names")
    columns = PointColumns(grid, body, range(left, max(end, len(header))), header, dim, names)
    labels = None if columns.label is None else _labels(grid, body, columns.label)
    points = _coordinates(grid, body, columns.axes)
    unit = _to_one_unit(grid, body, points, columns)
    notes = grid.notes + columns.notes(unit)
    notes += outline.left_out(grid, [*range(top), *range(body[-1] + 1, len(grid))])
    return Positions(path, labels, points, columns.names, unit, notes)


def _body(grid: Grid, rows: outline.Outline) -> tuple[list[int], int]:
    """The rows of the points, and their first column."""
    # Points may have more cells of text than of numbers, but only a title has prose alone there.
    usual = np.bincount(rows.words[rows.numbers > 0], minlength=1).argmax()
    wordy = rows.words - rows.named > rows.numbers
    numeric = np.flatnonzero((rows.numbers > 0) & (~wordy | (rows.words == usual)))
    if not len(numeric):
        raise InputError("expected coordinates, one point a row, but no row has numbers")
    first, last = int(numeric[0]), int(numeric[-1])
    left = int(rows.left[numeric].min())
    if first < last and _counts_columns(grid, first, left):
        first += 1
    unplaced = (rows.marks > 0) & (rows.words == rows.named)
    while first and unplaced[first - 1] and not _is_header_or_units(grid, first - 1, left):
        first -= 1
    while last + 1 < len(grid) and (rows.marks[last + 1] or rows.words[last + 1] == 1):
        if " " in grid.cell(last + 1, left) and not rows.marks[last + 1]:
            break  # a footer
        last += 1
    return list(range(first, last + 1)), left


def _counts_columns(grid: Grid, row: int, left: int) -> bool:
    """pandas calls unnamed columns 0, 1, 2, and leaves the cell above the labels empty."""
    names = [grid.cell(row, k) for k in range(left + 1, grid.length(row))]
    return not grid.kind(row, left) and names[:1] == ["0"] and outline.count_up(names)


def _is_header_or_units(grid: Grid, row: int, left: int) -> bool:
    """Both may consist of signs for "not given": x, and dashes."""
    cells = [grid.cell(row, k).lower() for k in (left, left + 1)]
    return "x" in cells or (row > 0 and cells[0] in ("", "-"))


def _header(grid: Grid, first: int, left: int, end: int) -> tuple[int, dict[int, Heading]]:
    """The row of the header, and its names by column."""
    below = first - 1 if first > 1 and outline.is_row_of_units(grid, first - 1, left) else -1
    row = first - 1 - (below >= 0)
    if row < 0 or len(grid.filled(row)) < max(min(end - left - 1, 2), 1):
        return first, {}
    names = [grid.cell(row, k) for k in range(grid.length(row))]
    if grid.spaced:
        names = outline.with_their_units(names)
        if len(names) not in (end - 1, end):
            return first, {}  # a title
    if left < len(names) == end - 1 and heading(names[left]).role in (Role.AXIS, Role.DEGREES):
        names.insert(left, "")  # R has no cell above its row names
    names += [""] * (left + 1 - len(names))
    shift = len(names) - grid.length(below) if grid.spaced and below >= 0 else 0
    return row, {
        k: heading(name, grid.cell(below, k - shift) if below >= 0 else "")
        for k, name in enumerate(names)
    }


def _labels(grid: Grid, body: list[int], column: int) -> tuple[str, ...]:
    seen: dict[str, int] = {}
    for row in body:
        label = grid.cell(row, column)
        if not label:
            raise InputError(f"{grid.place(row, column)}: the label is missing")
        if seen.setdefault(label, row) != row:
            raise InputError(
                f"{grid.where(row)}: the label '{label[:40]}' is repeated from "
                f"{grid.where(seen[label])}"
            )
    return tuple(seen)


def _refuse_ragged(grid: Grid, rows: outline.Outline, body: list[int]) -> None:
    found = [(row, int(rows.numbers[row] + rows.marks[row] + rows.named[row])) for row in body]
    if not grid.spaced:  # an empty cell is a free coordinate
        found = [(row, int(min(grid.length(row), rows.right[body].max()))) for row in body]
        found = [(row, n) for row, n in found if grid.kind(row, n - 1) != WORD]
    found = [(row, cells) for row, cells in found if rows.numbers[row]]
    usual = sorted(cells for _, cells in found)[(len(found) - 1) // 2] if found else 0
    for row, cells in found:
        if cells > usual:
            raise InputError(
                f"{grid.where(row)}: expected {count(usual, 'cell')}, found {cells}; the rows "
                "differ in length"
            )


def _coordinates(grid: Grid, body: list[int], columns: list[int | None]) -> NDArray[np.float64]:
    """An axis without a column is free."""
    given = [axis for axis, column in enumerate(columns) if column is not None]
    used = np.array([column for column in columns if column is not None])
    cells = grid.starts[body][:, None] + used
    there = cells < grid.stops[body][:, None]
    kinds = np.where(there, grid.kinds[cells * there], MARK)
    for k, axis in np.argwhere(kinds == WORD)[:1]:
        row, column = body[k], int(used[axis])
        raise InputError(
            f"{grid.place(row, column)}: '{grid.cell(row, column)[:40]}' is not a number"
        )
    cut = ~there & (kinds == NUMBER).any(axis=1, keepdims=True) & (not grid.padded)
    for k, axis in np.argwhere(cut)[:1]:
        raise InputError(
            f"{grid.where(body[k])}: coordinate {axis + 1} of {len(used)} is missing; "
            "a free coordinate is an empty cell, or NaN"
        )
    points = np.full((len(body), len(columns)), np.nan)
    points[:, given] = np.where(there, grid.values[cells * there], np.nan)
    for k, axis in np.argwhere(np.isinf(points[:, given]))[:1]:
        raise InputError(f"{grid.place(body[k], int(used[axis]))}: the coordinate is not finite")
    return points


def _to_one_unit(
    grid: Grid, body: list[int], points: NDArray[np.float64], columns: PointColumns
) -> str | None:
    """Convert the points to the first unit that a cell, its row or its column names."""
    named: dict[tuple[int, int], str] = {}
    for k, axis in np.argwhere(~np.isnan(points)).tolist():
        if unit := columns.unit_of(body[k], axis):
            named[k, axis] = unit
    wanted = next(iter(named.values()), None)
    if wanted is None:
        return None
    if len(set(named.values())) > 1 or grid.units is not None:
        for k, axis in np.argwhere(np.nan_to_num(points) != 0).tolist():
            if (k, axis) not in named:
                raise InputError(
                    f"{grid.where(body[k])}: coordinate {axis + 1} has no unit, but others have "
                    "one; give a unit to every coordinate or to none"
                )
    for cell, unit in named.items():
        points[cell] *= units.factor(unit, wanted)
    return wanted
