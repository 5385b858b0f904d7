"""Finds a matrix whose header repeats the labels of its rows, and matches the two."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

import numpy as np

from edmfix._basics.words import listing
from edmfix._errors import InputError
from edmfix._io.cells.grid import Grid
from edmfix._io.cells.numbers import BLANK, MARK, NUMBER, WORD
from edmfix._io.sniffing import outline
from edmfix._io.sniffing.matrix import Block, Matrix
from edmfix._io.sniffing.outline import NARROW, Outline, key


@dataclass
class Axes:
    """A header row and a column of labels that have most names in common."""

    header: int
    label_column: int
    shift: int
    """1 when the header has no cell above the labels, as R writes it."""
    numeric: bool


def find_axes(grid: Grid, rows: Outline, labels: bool | None) -> Axes | None:
    """The best such row and column. Raises when numbers may be labels or distances."""
    if not rows.numeric.any():
        return None
    left = int(np.sort(rows.left[rows.numeric])[(rows.numeric.sum() - 1) // 2])
    left = min(left, int(rows.left[rows.numeric][-1]), int(rows.left[np.argmax(rows.numbers)]))
    wide = np.flatnonzero(rows.numeric & (rows.numbers > NARROW))
    last_header = min([outline.MAX_EXTRA_ROWS, len(grid) - 2, *wide[:1]])
    headers = [
        {key(grid.cell(row, k)): grid.kind(row, k) == WORD for k in grid.filled(row).tolist()}
        for row in range(last_header + 1)
    ]
    best, found = 1, None
    for column in (left, left + 1, int(rows.right[rows.numeric].max()) - 1):
        names = [key(grid.cell(row, column)) for row in range(len(grid))]
        last_row = {name: row for row, name in enumerate(names)}
        for row, header in enumerate(headers):
            words = [word for name, word in header.items() if last_row.get(name, 0) > row]
            shared = len(words)
            if shared <= best or 2 * shared <= len(header):
                continue
            cornered = column == left and grid.kind(row, column) in (BLANK, WORD)
            numeric = not any(words) or (2 * sum(words) < shared and not cornered)
            if numeric and (column != left or labels is False):
                continue
            short = last_row.get(names[row], 0) > row or _lacks_corner(grid, rows, row, column)
            axes = Axes(row, column, int(bool(short and names[row]) and column == left), numeric)
            if not numeric or _are_labels(grid, rows, axes, labels):
                best, found = shared, axes
    return found


def _lacks_corner(grid: Grid, rows: Outline, header: int, column: int) -> bool:
    below = np.flatnonzero(rows.numeric[header + 1 :]) + header + 1
    end = int(rows.right[header])
    return (
        bool(len(below))
        and outline.holds(grid, below.tolist(), end, NUMBER)
        and (grid.cell(header, column + 1) != grid.cell(header + 1, column))
    )


def _are_labels(grid: Grid, rows: Outline, axes: Axes, asked: bool | None) -> bool:
    """The first row of any symmetric matrix repeats its first column, so that is no proof."""
    header, column = axes.header, axes.label_column
    corner = grid.kind(header, column)
    names = [grid.cell(header, k) for k in grid.filled(header).tolist() if k != column]
    below = (np.flatnonzero(rows.numeric[header + 1 :]) + header + 1).tolist()
    if not below:
        return False
    if corner == MARK and rows.words[header]:  # a header without a corner, whose first label is NA
        return bool(axes.shift)
    if corner == NUMBER:
        listed = [grid.cell(row, column) for row in below]
        names.insert(0, grid.cell(header, column))
        longer = rows.right[below].max() == rows.right[header] + 1
        triangle = listed[:-1] == names[1:] and (np.diff(rows.right[below]) == 1).all()
        axes.shift = int(sorted(listed) == sorted(names) or bool(longer and triangle))
        return bool(asked or axes.shift)
    axes.shift = 0
    if asked:
        return True
    if corner == MARK:
        return False
    distinct = len(set(names)) == len(names) and not rows.marks[header]
    position = {grid.cell(header, k): k for k in grid.filled(header).tolist()}
    diagonal = [grid.value(row, position.get(grid.cell(row, column), -1)) for row in below]
    whole = all(map(outline.is_whole, names))
    ascending = bool((np.diff(grid.row_values(header)[column + 1 :][: len(names)]) > 0).all())
    if corner == WORD or 2 * diagonal.count(0) > len(diagonal):
        if distinct and (whole or (ascending and len(names) > NARROW)):
            return True
    elif not distinct:
        return False
    elif outline.count_up(names) or any(outline.is_whole(x) and x[0] == "0" for x in names):
        return True
    elif not whole:
        return False
    raise InputError(
        f"{grid.where(header)}: these numbers may be labels or distances; "
        "say which with --labels or --no-labels"
    )


def match(grid: Grid, rows: Outline, axes: Axes) -> Matrix:
    """The matrix below the header, with each column given the point of its label."""
    names = {
        column + axes.shift: grid.cell(axes.header, column)
        for column in grid.filled(axes.header).tolist()
        if column + axes.shift != axes.label_column
    }
    body, notes = _body(grid, rows, axes, set(map(key, names.values())))
    labels = [grid.cell(row, axes.label_column) for row in body]
    _drop_extra_columns(grid, axes, body, labels, names, notes)
    heads = list(names.values())
    block = Block(grid, body, np.array(list(names), np.intp), notes)
    block.refuse_words()
    _refuse_strays(block, axes)

    # "a" and "A" are two points where the table has both.
    distinct = len(set(map(key, labels))) == len(set(labels))
    row_keys, head_keys = ([key(x) if distinct else x for x in axis] for axis in (labels, heads))
    where = grid.where(axes.header)
    if row_keys == head_keys:
        block.refuse_ragged(in_order=True)
        if len(set(labels)) < len(labels):
            notes.append(f"the label '{Counter(labels).most_common(1)[0][0]}' names several points")
        return Matrix(block, np.arange(len(body)), np.arange(len(body)), labels)
    for axis, keys in (("row", row_keys), ("column", head_keys)):
        name, times = Counter(keys).most_common(1)[0]
        if times > 1:
            at = (
                where
                if axis == "column"
                else grid.where(body[keys.index(name, keys.index(name) + 1)])
            )
            raise InputError(
                f"{at}: the label '{name}' names more than one {axis}, so rows and columns "
                "cannot be matched; the file should hold one table with a label for each point"
            )

    point = {name: k for k, name in enumerate(row_keys)}
    lone_rows = sorted(point[name] for name in point.keys() - set(head_keys))
    lone_heads = [k for k, name in enumerate(head_keys) if name not in point]
    in_place = all(point.get(name, k) == k for k, name in enumerate(head_keys))
    # A triangle without its diagonal needs no row for its first point, and no column for its last.
    last_head, last_row = len(heads) - 1, len(body) - 1
    lower = lone_heads in ([], [0]) and lone_rows in ([], [last_row])
    upper = lone_heads in ([], [last_head]) and lone_rows in ([], [0])
    first = int(lower and lone_heads == [0])
    points = [point.get(name, -1 if first else len(body)) + first for name in head_keys]
    if (lone_rows or lone_heads) and (lower or upper) and (np.diff(points) == 1).all():
        block.refuse_ragged(in_order=True)
        extra = [heads[k] for k in lone_heads]
        all_labels = extra + labels if first else labels + extra
        matrix = Matrix(block, np.arange(len(body)) + first, np.array(points), all_labels)
        if matrix.description == ("lower triangle" if lower else "upper triangle"):
            return matrix
    elif len(lone_rows) == len(lone_heads) and (in_place or len(lone_rows) <= 1):
        point.update({head_keys[k]: row for k, row in zip(lone_heads, lone_rows, strict=True)})
        if lone_rows:
            notes.append(
                f"{where}: no row is called '{heads[lone_heads[0]]}', so that column is taken to "
                f"be '{labels[lone_rows[0]]}'" + ", and likewise for others" * (len(lone_rows) > 1)
            )
        points = [point[name] for name in head_keys]
        block.refuse_ragged(in_order=points == sorted(points))
        return Matrix(block, np.arange(len(body)), np.array(points), labels)
    if lone_rows and not lone_heads:
        block.refuse_ragged(in_order=False)
        lone = listing(f"'{labels[k]}'" for k in lone_rows)
        notes.append(f"no column is called {lone}; each such row is read as a further point")
        matrix = Matrix(
            block, np.arange(len(body)), np.array([point[x] for x in head_keys]), labels
        )
        matrix.room = np.arange(len(body)), np.array([point[x] for x in head_keys])
        return matrix
    shape = f"the table has {len(body)} rows and {len(heads)} columns"
    raise InputError(
        f"{where}: the column '{heads[lone_heads[0]]}' has no row of that name; {shape}"
        + f", and may be cut short after {grid.where(body[-1])}" * (len(body) < len(heads))
        + "; if that column is a point, use --layout rectangle"
    )


def _body(grid: Grid, rows: Outline, axes: Axes, names: set[str]) -> tuple[list[int], list[str]]:
    """The rows of the table, without units, footers and totals."""
    label = {row: grid.cell(row, axes.label_column) for row in range(axes.header + 1, len(grid))}
    named = {row for row in label if key(label[row]) in names}
    body = [
        row
        for row in label
        if row in named
        or rows.numeric[row]
        or (rows.numbers[row] and row < max(named))
        or (row == axes.header + 1 and label[row] and rows.right[row] == axes.label_column + 1)
    ]
    notes = []
    columns = np.arange(axes.label_column + 1, rows.right[body].max())
    while len(body) > 2:
        row = body[-1]
        footer = rows.right[row] - rows.left[row] <= NARROW < len(named) and rows.named[row]
        if row in named:
            if not outline.is_total(label[row]) or not grid.value(row, rows.right[row] - 1) > 0:
                break
        elif not (
            footer
            or outline.is_total(label[row])
            or outline.sums_rows(grid, row, body[:-1], columns)
        ):
            break
        notes.append(f"{grid.where(row)} is left out, as a footer or a row of totals")
        body.pop()
    return body, notes


def _drop_extra_columns(
    grid: Grid,
    axes: Axes,
    body: list[int],
    labels: list[str],
    names: dict[int, str],
    notes: list[str],
) -> None:
    known = set(map(key, labels))
    extras = [column for column, name in names.items() if key(name) not in known]
    for column in extras:
        remarks = outline.holds(grid, body, column, WORD) and not outline.holds(
            grid, body, column, NUMBER
        )
        if remarks or column < axes.label_column < min(set(names) - set(extras), default=0):
            del names[column]
        elif outline.is_total(names[column]):
            notes.append(f"the column '{names.pop(column)}' is left out")
    if not names:
        raise InputError(f"{grid.where(axes.header)}: no column of this header holds distances")


def _refuse_strays(block: Block, axes: Axes) -> None:
    grid = block.grid
    end = max(grid.length(row) for row in [axes.header, *block.rows]) + 1
    outside = np.ones(end, bool)
    outside[grid.filled(axes.header) + axes.shift] = False
    outside[: min(axes.label_column, block.columns[0])] = outside[axes.label_column] = False
    for row in block.rows:
        kinds = grid.row_kinds(row)
        if len(strays := np.flatnonzero((kinds == NUMBER) & outside[: len(kinds)])):
            raise InputError(
                f"{grid.place(row, int(strays[0]))}: this number has no label above it; the row "
                "has too many cells, perhaps from a comma in a number or label without quotes"
            )
