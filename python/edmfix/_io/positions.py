"""Coordinates in delimited text or a sheet, one point a row, with or without labels."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edmfix._errors import InputError
from edmfix._io.cells.grid import Grid
from edmfix._io.cells.numbers import MARK, NUMBER, WORD
from edmfix._io.sniffing import outline
from edmfix._words import count, printable

_LABEL = re.compile(
    r"((point|anchor|station|node|tag) ?)?(label|name|id|no|nr|number|index)?|pt|punkt"
)
_AXIS = re.compile(
    r"(pos |coord )?([xyzenh]|x[0-9]+|(east|north)(ing)?|height|elevation|up)( \w+)?"
)
_SPREAD = re.compile(r"(.* )?(sd|s|std|sigma) ?([xyzenh]|x[0-9]+)?( .*)?")


class Positions(NamedTuple):
    labels: tuple[str, ...] | None
    coordinates: NDArray[np.float64]
    """`(k, dim)`, with a row of NaN for a point that is listed without coordinates."""


def read_positions(path: str | os.PathLike[str], dim: int | None = None) -> Positions:
    """The points in a file.

    The first column holds labels when it has words, when its header says so, or when it has whole
    numbers and there are `dim` more. Where a header names the axes, other columns are left out.
    `dim` is only a hint: the caller checks the width.
    """
    from edmfix._io import registry

    try:
        return registry.from_grid(Path(path), lambda grid: _positions(grid, dim))
    except InputError as error:
        raise InputError(printable(f"{os.fspath(path)}: {error}")) from error.__cause__


def _positions(grid: Grid, dim: int | None) -> Positions:
    rows = outline.Outline(grid)
    numeric = np.flatnonzero((rows.numbers > 0) & (rows.words - rows.named <= rows.numbers))
    if not len(numeric):
        raise InputError("expected coordinates, one point a row, but no row has numbers")
    first, last = int(numeric[0]), int(numeric[-1])
    left = int(rows.left[numeric].min())
    if first < last and _counts_columns(grid, first, left):
        first += 1
    unplaced = (rows.marks > 0) & (rows.words == rows.named)
    while first and unplaced[first - 1] and grid.cell(first - 1, left + 1).lower() != "x":
        first -= 1
    while last + 1 < len(grid) and (rows.marks[last + 1] or rows.words[last + 1] == 1):
        if " " in grid.cell(last + 1, left) and not rows.marks[last + 1]:
            break  # a footer
        last += 1
    body = list(range(first, last + 1))
    end = int(rows.right[body].max())
    header = _header(grid, first, left, end)
    columns = [k for k in range(left, end) if k == left or outline.holds(grid, body, k, NUMBER) or _AXIS.fullmatch(header.get(k, ''))]
    if _has_labels(grid, body, columns, header.get(left), dim):
        labels, columns = _labels(grid, body, left), columns[1:]
    else:
        labels = None
    if not header or grid.spaced:
        _refuse_ragged(grid, rows, body)
    elif len(
        longer := np.flatnonzero(rows.right[body] > grid.length(first - 1) + (not header.get(left)))
    ):
        row = body[longer[0]]
        raise InputError(f"{grid.where(row)}: the row has more cells than the header has names")
    columns = [k for k in columns if not _SPREAD.fullmatch(header.get(k, ""))]
    axes = [k for k in columns if _AXIS.fullmatch(header.get(k, ""))]
    columns = axes if len(axes) > 1 else columns
    if not columns:
        raise InputError(f"{grid.where(first)}: the rows hold no coordinates")
    return Positions(labels, _coordinates(grid, body, columns))


def _counts_columns(grid: Grid, row: int, left: int) -> bool:
    """pandas calls unnamed columns 0, 1, 2, and leaves the cell above the labels empty."""
    names = [grid.cell(row, k) for k in range(left + 1, grid.length(row))]
    return not grid.kind(row, left) and names[:1] == ["0"] and outline.count_up(names)


def _header(grid: Grid, first: int, left: int, end: int) -> dict[int, str]:
    if not first or len(grid.filled(first - 1)) < max(min(end - left - 1, 2), 1):
        return {}
    if grid.spaced and grid.length(first - 1) not in (end - 1, end):
        return {}  # a title
    names = [grid.cell(first - 1, k) for k in range(grid.length(first - 1))]
    names = [re.sub(r"[\W_]+", " ", name).strip().casefold() for name in names]
    if left < len(names) == end - 1 and _AXIS.fullmatch(names[left]):
        names.insert(left, "")  # R has no cell above its row names
    return dict(enumerate(names))


def _has_labels(
    grid: Grid, body: list[int], columns: list[int], name: str | None, dim: int | None
) -> bool:
    if name is not None and (_LABEL.fullmatch(name) or _AXIS.fullmatch(name)):
        return not _AXIS.fullmatch(name)
    cells = [grid.cell(row, columns[0]) for row in body]
    words = sum(grid.kind(row, columns[0]) == WORD for row in body)
    # One word among fractions is a mistyped coordinate.
    others = [x for row, x in zip(body, cells, strict=True) if grid.kind(row, columns[0]) == NUMBER]
    whole = all(map(outline.is_whole, others))
    return 2 * words >= len(body) or (whole and (words > 1 or len(columns) - 1 == dim))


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
    found = [(row, cells) for row, cells in found if rows.numbers[row]]
    usual = sorted(cells for _, cells in found)[(len(found) - 1) // 2]
    for row, cells in found:
        if cells > usual:
            raise InputError(
                f"{grid.where(row)}: expected {count(usual, 'cell')}, found {cells}; the rows "
                "differ in length"
            )


def _coordinates(grid: Grid, body: list[int], columns: list[int]) -> NDArray[np.float64]:
    cells = grid.starts[body][:, None] + columns
    there = cells < grid.stops[body][:, None]
    kinds = np.where(there, grid.kinds[cells * there], MARK)
    points = np.where(there, grid.values[cells * there], np.nan)
    for k, axis in np.argwhere(kinds == WORD)[:1]:
        row, column = body[k], columns[axis]
        raise InputError(
            f"{grid.place(row, column)}: '{grid.cell(row, column)[:40]}' is not a number"
        )
    for k, axis in np.argwhere(np.isinf(points))[:1]:
        raise InputError(f"{grid.place(body[k], columns[axis])}: the coordinate is not finite")
    return points
