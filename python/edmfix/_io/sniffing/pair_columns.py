"""Finds the columns of a list of pairs: as the user names them, by the header, or by content."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence

import numpy as np

from edmfix._errors import InputError
from edmfix._io.cells import units
from edmfix._io.cells.grid import Grid, sample
from edmfix._io.cells.numbers import MARK, NUMBER, WORD
from edmfix._io.sniffing import headers, outline
from edmfix._io.sniffing.pair_labels import separator_of
from edmfix._io.sniffing.pairs import Pairs

_MOST_COLUMNS = 50  # among which the pairs are looked for by content
_PROBED_ROWS = 200
_ADVICE = "name the columns with --columns FROM,TO,DISTANCE"


def find(grid: Grid, asked: bool, columns: Sequence[str | int] | None) -> Pairs | None:
    """The list of pairs, if the grid looks like one or is said to be."""
    top = range(min(len(grid), outline.MAX_EXTRA_ROWS))
    if columns is not None:
        return _with_columns(grid, top, columns)
    for row in top:
        if np.count_nonzero(grid.row_kinds(row) == NUMBER) > _MOST_COLUMNS:
            break
        names = _row(grid, row)
        if found := headers.pair_columns([headers.heading(name) for name in names]):
            # R leaves out the header's cell above its row names.
            below = range(row + 1, min(len(grid), row + _PROBED_ROWS))
            shift = len(below) > 1 and all(
                grid.length(k) == len(names) + 1 and grid.cell(k, 0) == str(k - row) for k in below
            )
            columns = _without_remarks(grid, row + 1, [k + shift for k in found])
            return Pairs(grid, row + 1, columns, [""] * shift + names)
    return _by_content(grid, top, asked) or _joined(grid, top)


def _without_remarks(grid: Grid, first: int, columns: list[int]) -> list[int]:
    """A column called "accuracy" that holds no number holds no standard deviations."""
    if len(columns) < 4 or outline.holds(grid, np.arange(first, len(grid)), columns[3], NUMBER):
        return columns
    top = range(first, min(len(grid), first + _PROBED_ROWS))
    return columns if any(units.parse(grid.cell(row, columns[3])) for row in top) else columns[:3]


def _row(grid: Grid, row: int) -> list[str]:
    names = [grid.cell(row, k) for k in range(grid.length(row))] if row >= 0 else []
    return outline.with_their_units(names) if grid.spaced else names


def _from_first_reading(grid: Grid, top: range, columns: Sequence[int], told: bool) -> Pairs:
    first = _first_reading(grid, top, columns)
    first -= first > 1 and outline.is_row_of_units(grid, first - 1, columns[1])
    return Pairs(grid, first, columns, _row(grid, first - 1), told)


def _joined(grid: Grid, top: range) -> Pairs | None:
    """One column of names such as A-B, and one of numbers."""
    rows = [k for k in sample(_PROBED_ROWS, len(grid)).tolist() if NUMBER in grid.row_kinds(k)]
    width = min(max(map(grid.length, rows), default=0), _MOST_COLUMNS)
    words, numbers = (
        [k for k in range(width) if 2 * sum(grid.kind(row, k) == kind for row in rows) > len(rows)]
        for kind in (WORD, NUMBER)
    )
    for k in words if len(numbers) == 1 else []:
        names = [grid.cell(row, k) for row in rows if grid.kind(row, numbers[0]) == NUMBER]
        if separator := separator_of(names[1:-1] or names):
            starts, ends = zip(*(re.split(separator, x) for x in names[1:-1] or names), strict=True)
            if set(starts) & set(ends) or len(names) <= outline.NARROW:
                return _from_first_reading(grid, top, [k, k, numbers[0]], told=False)
    return None


def _with_columns(grid: Grid, top: range, wanted: Sequence[str | int]) -> Pairs:
    for row in top:
        names = [outline.key(name) for name in _row(grid, row)]
        if all(isinstance(x, int) or outline.key(x) in names for x in wanted):
            columns = [x if isinstance(x, int) else names.index(outline.key(x)) for x in wanted]
            if len(set(columns[1:])) < len(columns) - 1 or columns[0] in columns[2:]:
                raise InputError("--columns must name different columns")
            if all(isinstance(x, int) for x in wanted):
                return _from_first_reading(grid, top, columns, told=True)
            return Pairs(grid, row + 1, columns, _row(grid, row), told=True)
    raise InputError(f"no header has the columns {', '.join(map(str, wanted))}")


def _first_reading(grid: Grid, top: range, columns: Sequence[int]) -> int:
    for row in top:
        length = units.parse(grid.cell(row, columns[2]))
        if (length or grid.kind(row, columns[2]) in (NUMBER, MARK)) and all(
            grid.kind(row, k) for k in columns[:2]
        ):
            # pandas calls an unnamed column 0.
            header = row == 0 and grid.cell(row, columns[2]) == "0"
            if not header or grid.cell(row, columns[0]) == grid.cell(row, columns[1]):
                return row
    raise InputError(f"no row starts a list of pairs with a number in column {columns[2] + 1}")


def _by_content(grid: Grid, top: range, asked: bool) -> Pairs | None:
    """Two columns that share their labels, and one column of numbers."""
    lengths = grid.stops - grid.starts
    wide = np.flatnonzero(lengths >= 3)
    rows = [
        k
        for k in wide[sample(10 * _PROBED_ROWS, len(wide))].tolist()
        if (grid.row_kinds(k) == NUMBER).any()
    ]
    width = int(np.median(lengths[rows])) if len(rows) else 0
    if not 3 <= width <= _MOST_COLUMNS:
        if asked and not _joined(grid, top):
            raise InputError(f"a list of pairs has three columns: from, to and distance; {_ADVICE}")
        return None
    texts = [
        [grid.value(row, k) if grid.kind(row, k) == NUMBER else grid.cell(row, k) for row in rows]
        for k in range(width)
    ]
    words, numbers = (
        [2 * sum(grid.kind(row, k) == kind for row in rows) > len(rows) for k in range(width)]
        for kind in (WORD, NUMBER)
    )
    whole = [
        10 * sum(grid.value(row, k).is_integer() for row in rows) > 8 * len(rows)
        for k in range(width)
    ]
    used = [k for k in range(width) if words[k] or numbers[k]]
    if len(used) > 3 and whole[used[0]]:
        steps = np.diff([grid.value(row, used[0]) for row in rows[1:]])
        if np.array_equal(steps, np.diff(rows[1:])):
            used = used[1:]  # a running number
    candidates = [k for k in used if words[k]]
    if len(candidates) < 2 and sum(numbers[k] for k in used) == 3:
        candidates = [k for k in used if whole[k]]
    if len(candidates) < 2:
        if not asked:
            return None
        if len(used) != 3:
            raise InputError(f"it is not clear which columns hold the pairs; {_ADVICE}")
        candidates = used[:2]
    shared = {
        (a, b): len({*texts[a]} & {*texts[b]}) for a, b in itertools.combinations(candidates, 2)
    }
    ends = next(two for two in shared if 2 * shared[two] >= max(shared.values()))
    rest = [k for k in used if numbers[k] and k not in ends]
    if not asked and (not rest or not set(texts[ends[0]]) & set(texts[ends[1]])):
        return None
    if len(rest) != 1:
        raise InputError(
            f"it is not clear which column of this list of pairs holds the distance; {_ADVICE}"
        )
    columns = [*ends, rest[0]]
    first = _first_reading(grid, top, columns)
    if not asked and not words[ends[0]]:
        # Three columns of numbers may as well be coordinates, or a matrix that is cut short.
        names = [name.casefold() for name in _row(grid, first - 1)] if first else []
        labels = set(texts[ends[0]] + texts[ends[1]])
        loops = sum(
            a == b and grid.value(row, rest[0]) != 0
            for row, a, b in zip(rows, texts[ends[0]], texts[ends[1]], strict=True)
        )
        if {"x", "y"} <= set(names) or loops > 1 or len(grid) - first < max(1.5 * len(labels), 5):
            return None
    try:
        pairs = _from_first_reading(grid, top, columns, told=False)
    except InputError:
        if asked or words[ends[0]]:
            raise
        return None
    if not asked and (not words[ends[0]] or len(used) > 3):
        pairs.advice = f"; otherwise, {_ADVICE}"
    return pairs
