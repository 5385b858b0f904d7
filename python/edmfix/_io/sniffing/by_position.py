"""Finds a matrix by its shape and its diagonal, where labels do not match rows to columns."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from edmfix._basics.words import count
from edmfix._errors import InputError
from edmfix._io.cells.grid import Grid
from edmfix._io.cells.numbers import BLANK, NUMBER, WORD
from edmfix._io.sniffing import outline
from edmfix._io.sniffing.matrix import Block, Matrix, not_distances
from edmfix._io.sniffing.outline import NARROW, Outline, key

OTHER_LAYOUTS = "for a list of pairs, use --layout pairs, and for tags by anchors, rectangle"
_MOST_DETAILS = 20  # rows such as "Readings, 45" above a triangle


def find(grid: Grid, rows: Outline, labels: bool | None) -> Matrix:
    """The first reading that makes a matrix; else the error of the most obvious one."""
    failure = None
    for body, notes in _bodies(grid, rows):
        left = int(rows.left[body].min())
        worded = 2 * sum(grid.kind(row, left) == WORD for row in body) > len(body)
        choices = [True] if worded else [False, True] if labels is None else [labels]
        for labelled, header in itertools.product(choices, [False, True]):
            if header and (len(body) < 3 or not rows.numbers[body[0]]):
                continue
            if header and labelled and not (worded or labels) and grid.kind(body[0], left) != BLANK:
                continue  # any square with a fault in its first row or column would pass
            try:
                reading = _Reading(grid, rows, body[header:], left, labelled, list(notes))
                return reading.matrix(body[0] if header else None, worded, labels)
            except _Ambiguous:
                raise
            except InputError as error:
                failure = failure or error
    raise failure or InputError("the file holds no rows of numbers")


def _could_be_labels(values: list[float]) -> bool:
    """A square that has lost its first row or column has fractions where labels would be."""
    return all(value.is_integer() or math.isnan(value) for value in values)


class _Ambiguous(InputError):
    """Two readings are equally good."""


def _bodies(grid: Grid, rows: Outline) -> Iterator[tuple[list[int], list[str]]]:
    """Runs of rows that may be the table, the most likely first, and notes on what is left out."""
    numeric = np.flatnonzero(rows.numeric)
    if not len(numeric):
        return
    first, last = int(numeric[0]), int(numeric[-1])
    widths = rows.right - rows.left
    usual, times = Counter(widths[numeric].tolist()).most_common(1)[0]
    notes = []
    if usual > NARROW and 2 * times > len(numeric):  # a square: its shape will show a wrong cut
        while widths[first] != usual or not rows.numeric[first]:
            size = widths[first] == 1 and grid.value(first, rows.left[first]) == last - first
            title = rows.words[first] and 2 * (rows.numbers[first] + rows.marks[first]) <= usual
            if not size and not title:
                break
            first += 1
        while not rows.numeric[last] or (rows.named[last] and widths[last] <= NARROW < usual - 1):
            notes.append(f"{grid.where(last)} is left out, as a footer")
            last -= 1
    left = int(rows.left[first : last + 1].min())
    columns = np.arange(left, rows.right[last])
    sums = outline.sums_rows(grid, last, [*range(first, last)], columns)
    if last > first and (sums or outline.is_total(grid.cell(last, left))):
        notes.append(f"{grid.where(last)} is left out, as a row of totals")
        last -= 1

    def unmeasured(row: int) -> bool:
        return 0 <= row < len(grid) and rows.marks[row] > 0 and rows.words[row] <= rows.named[row]

    def lone_label(row: int) -> bool:
        return 0 <= row < len(grid) and widths[row] == 1 and rows.left[row] == left

    top, bottom = first, last
    while unmeasured(top - 1):
        top -= 1
    while unmeasured(bottom + 1):
        bottom += 1
    spans = [(top, bottom), (min(top + 1, first), bottom), (first, last)]
    spans += [(top - 1, bottom)] * bool(lone_label(top - 1))
    spans += [(top, bottom + 1)] * bool(lone_label(bottom + 1))
    for start, stop in dict.fromkeys(spans):
        yield list(range(start, stop + 1)), notes
    for row in range(first, min(first + _MOST_DETAILS, last - 1)):
        if not rows.words[row] or (rows.numeric[row] and widths[row] > NARROW):
            break
        left_out = f"all up to {grid.where(row)} is left out, as a title"
        yield list(range(row + 1, bottom + 1)), [*notes, left_out]


class _Reading:
    """One guess at the rows of the table, and at whether they start with a label."""

    def __init__(
        self,
        grid: Grid,
        rows: Outline,
        body: list[int],
        left: int,
        labelled: bool,
        notes: list[str],
    ) -> None:
        self._grid, self._rows, self._body, self._left = grid, rows, body, left
        self._labels = [grid.cell(row, left) for row in body] if labelled else None
        self._start = left + labelled
        self._end = end = int(rows.right[body].max())
        if rows.words[body].any():  # leave out columns of remarks
            end = self._start
            for row in body:
                kinds = grid.row_kinds(row)
                end = max([end, *(np.flatnonzero((kinds != 0) & (kinds != WORD))[-1:] + 1)])
        if end <= self._start:
            raise InputError(f"{grid.where(body[0])}: the table holds no distances")
        self._block = Block(grid, body, np.arange(self._start, end), notes)

    def matrix(self, header: int | None, worded: bool, asked: bool | None) -> Matrix:
        grid, block, size = self._grid, self._block, len(self._body)
        block.refuse_words()
        self._refuse_shape()
        steps = np.arange(size)
        diagonal = np.array([block.value(k, k) for k in range(size)])
        zeros, strays = int((diagonal == 0).sum()), int((np.abs(diagonal) > 0).sum())
        lower = all(block.width(k) <= k + 1 for k in range(size))
        upper = all(
            np.isnan(grid.row_values(row)[block.present(k)[: k - block.shifts[k]]]).all()
            for k, row in enumerate(self._body)
            if k > block.shifts[k]
        )
        bare = (lower or upper) and strays > max(zeros, 1)  # a triangle without its diagonal
        if bare:
            self._refuse_similarities(diagonal)
            if self._labels is not None:
                raise InputError(
                    f"{grid.where(self._body[0])}: a triangle without its diagonal has one point "
                    "more than rows of numbers, and the label of that point is missing"
                )
        trusted = worded or asked is not None
        first_column = [grid.cell(row, self._left) for row in self._body]
        if not trusted and self._labels is not None:
            values = [grid.value(row, self._left) for row in self._body]
            if not _could_be_labels(values) or (2 * zeros <= size and np.isnan(values).any()):
                raise InputError("the first column holds no labels")
            block.notes.append("the numbers in the first column are read as labels")
        if not trusted and bare and lower and size > NARROW and outline.count_up(first_column):
            raise _Ambiguous(
                f"{grid.where(self._body[0])}: the first column may be labels or distances; "
                "say which with --labels or --no-labels"
            )
        if header is not None:
            names = [grid.value(header, k) for k in block.columns.tolist()]
            if not asked and not _could_be_labels(names):
                raise InputError("the first row holds no labels")
        if self._labels is not None and len(set(self._labels)) < size:
            name = Counter(self._labels).most_common(1)[0][0]
            row = self._body[self._labels.index(name, self._labels.index(name) + 1)]
            raise InputError(f"{grid.where(row)}: the label '{name}' names more than one row")
        labels = self._choose_labels(header, size + bare)
        columns = np.arange(min(len(block.columns), size))
        return Matrix(block, steps + (bare and lower), columns + (bare and not lower), labels)

    def _refuse_shape(self) -> None:
        grid, block, size = self._grid, self._block, len(self._body)
        widths = [block.width(k) for k in range(size)]
        lengths = [grid.length(row) - self._start for row in self._body]
        usual, times = Counter(lengths).most_common(1)[0]
        odd = [k for k in range(size) if lengths[k] < usual or widths[k] > usual]
        if not grid.padded and odd and 2 * times > size > 2 and widths[odd[0]] > usual:
            raise InputError(
                f"{grid.where(self._body[odd[0]])}: expected {usual} distances, found "
                f"{widths[odd[0]]}; the row has too many cells, perhaps from a comma in a number "
                "or label without quotes"
            )
        block.refuse_ragged(in_order=True)
        found = len(block.columns)
        if found == size - 1 and block.shifts.any():
            # An upper triangle whose last row is a label alone.
            block.columns, block.shifts = (
                np.arange(self._start, self._start + size),
                block.shifts + 1,
            )
        elif found != size and not (found == size - 1 and all(widths[k] <= k for k in range(size))):
            hint = "it may be cut short" if found > size else OTHER_LAYOUTS
            if abs(found - size) == 1 and self._labels is None:
                hint += "; if it starts with labels, use --labels"
            raise InputError(
                f"{grid.where(self._body[0])} to {grid.where(self._body[-1])}: a distance matrix "
                f"is square, but this one has {count(size, 'row')} and {count(found, 'column')}; "
                f"{hint}"
            )
        if size < 2:
            raise InputError(f"{grid.where(self._body[0])}: one number is not a table of distances")

    def _refuse_similarities(self, diagonal: NDArray[np.float64]) -> None:
        block = self._block
        if (diagonal == diagonal[0]).all() and not any(
            (self._grid.row_values(row)[block.present(k)] > diagonal[0]).any()
            for k, row in enumerate(self._body)
        ):
            raise not_distances(self._grid, self._body[0], int(block.columns[0]))

    def _choose_labels(self, header: int | None, n: int) -> list[str] | None:
        """The labels of the rows, or else those of a header that has one for each point."""
        grid, rows, top = self._grid, self._rows, self._body[0]
        above = [row for row in range(top - 1, max(top - 4, -1), -1) if rows.words[row]]
        for row in above if header is None else [header]:
            columns = [
                k for k in grid.filled(row).tolist() if not self._block.columns[-1] < k < self._end
            ]
            names = [grid.cell(row, k) for k in columns]
            if self._labels is not None and len(names) == n + 1:
                names = names[1:]
            if len(set(names)) == len(names) == n:
                return self._merge(names, row)
            if header is not None:
                raise InputError("the first row holds no labels")
            if len(names) > max(n, NARROW) and not grid.spaced and row == top - 1:
                raise InputError(
                    f"{grid.where(row)}: the header has {len(names)} names, but the table has "
                    f"{n} points; it may be cut short after {grid.where(self._body[-1])}"
                )
        return self._labels

    def _merge(self, names: list[str], header: int) -> list[str]:
        grid, labels = self._grid, self._labels
        if labels is None:
            if grid.kind(header, int(grid.filled(header)[-1])) == NUMBER:
                self._block.notes.append(f"{grid.where(header)} is read as labels")
            return names
        numbered = all(map(outline.is_whole, labels))
        position = {key(label): k for k, label in enumerate(labels)}
        for k, name in enumerate(names):
            if position.get(key(name), k) != k and not numbered and not grid.spaced:
                raise InputError(
                    f"{grid.where(header)}: the column '{name}' is not in the place of its row, "
                    "and too few other labels agree to match columns to rows"
                )
        if not grid.spaced:
            self._block.notes.append(
                f"{grid.where(header)}: the header differs from the labels of the rows, so the "
                "columns are taken to be in the order of the rows"
            )
        return names if numbered and not all(map(outline.is_whole, names)) else labels
