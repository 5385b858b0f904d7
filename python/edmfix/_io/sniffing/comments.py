"""Telling comment lines in delimited text from rows whose label starts with a comment's mark."""

from __future__ import annotations

import re
from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from edmfix._basics.words import listing
from edmfix._io.cells import numbers
from edmfix._io.cells.grid import TextGrid, sample
from edmfix._io.cells.numbers import NUMBER, WORD

_SPREADSHEET_ERROR = re.compile(rb"#(N/A|DIV/0!|NAME\?|NULL!|NUM!|REF!|VALUE!)")
_MARK = re.compile(r"[#%/]+\s*")
_PROBED_ROWS = 200


def drop_comments(grid: TextGrid, names: Collection[str] = ()) -> None:
    """Forget the rows that are comments, with a note on those that look like data.

    `names` are the only labels that the rows can have, where that is known.
    """
    content = grid.source.data
    if not len(grid) or not (
        any(x in content for x in b"#%/`") or grid.cell(0, 0).startswith("sep=")
    ):
        return
    data, begins = np.frombuffer(grid.source.data, np.uint8), grid.begins[grid.starts]
    first, second = grid.first_bytes(), data[np.minimum(begins + 1, len(data) - 1)]
    comment = np.isin(first, list(b"#%")) | (np.isin(first, list(b"/`")) & (second == first))
    comment &= (begins == 0) | (data[np.maximum(begins, 1) - 1] != ord('"'))
    comment[0] |= grid.cell(0, 0).startswith("sep=")
    for row in np.flatnonzero(comment & np.isin(second, list(b"DNRV"))).tolist():
        comment[row] = not _SPREADSHEET_ERROR.match(grid.source.data, begins[row])
    if not comment.any():
        return
    tight = comment & (first != ord("`")) & ~np.isin(second, list(b" \t\r\n"))
    tight &= (second != first) | (first == ord("/"))
    comment[_labelled(grid, comment, tight, names)] = False
    top = int(np.argmin(comment)) - 1
    if 0 <= top < len(grid) - 1 and first[top] != ord("`") and _is_header(grid, top):
        cell, comment[top] = int(grid.starts[top]), False
        mark = re.match(rb"[#%/]+\s*", grid.source.data[slice(*grid.span(cell))])
        if mark and not _names_a_row(grid, top):
            grid.begins[cell] += mark.end()
        grid.kinds[cell], grid.values[cell] = numbers.classify(grid.text(cell), grid.decimal)
    rows = np.flatnonzero(comment)
    if len(lost := rows[_like_data(grid, rows, np.flatnonzero(~comment))]):
        said = f"starts with {grid.cell(lost[0], 0)[:1]}, and is left out as a comment"
        said = "are left out as comments" if len(lost) > 1 else said
        grid.notes.append(f"{listing([grid.where(row) for row in lost.tolist()])} {said}")
    grid.keep(~comment)


def _counts(grid: TextGrid, rows: NDArray[np.intp], kind: int) -> NDArray[np.int64]:
    """How many cells of this kind follow the first of each row."""
    if not len(rows):
        return np.zeros(0, np.int64)
    bounds = np.column_stack([grid.starts[rows] + 1, grid.stops[rows]]).ravel()
    kinds, data = grid.kinds[: bounds[-1]].copy(), np.frombuffer(grid.source.data, np.uint8)
    words = np.flatnonzero(kinds == WORD)
    initials = data[grid.begins[words]]
    kinds[words[(initials >= ord("0")) & (initials <= ord("9"))]] = NUMBER  # such as 12 m
    found = np.append(kinds == kind, False)
    counts = np.add.reduceat(found, bounds, dtype=np.int32)[::2]
    return np.where(bounds[::2] < bounds[1::2], counts, 0)


def _like_data(grid: TextGrid, rows: NDArray[np.intp], data: NDArray[np.intp]) -> NDArray[np.bool_]:
    """Whether each of `rows` has numbers, and a length and words as the rows `data` have."""
    data = data[sample(_PROBED_ROWS, len(data))]
    data = data[_counts(grid, data, NUMBER) > 0]
    if not len(data):
        return np.zeros(len(rows), bool)
    lengths = grid.stops - grid.starts
    usual = np.unique(lengths[data])
    triangle = 2 * len(usual) > len(data) > 2
    fits = (lengths[rows] >= usual[0] - triangle) & (lengths[rows] <= usual[-1] + triangle + 1)
    fits &= _counts(grid, rows, WORD) <= _counts(grid, data, WORD).max() + 1
    return np.asarray(fits & (_counts(grid, rows, NUMBER) > 0))


def _labelled(
    grid: TextGrid, marked: NDArray[np.bool_], tight: NDArray[np.bool_], names: Collection[str]
) -> NDArray[np.intp]:
    """The marked rows whose mark is a part of their label."""
    rows = np.flatnonzero(marked)
    if not (_counts(grid, rows, NUMBER).any() or tight.any()):
        return rows[:0]
    texts, which, _ = grid.distinct(grid.starts[rows])
    if names:
        named = np.array([text in names for text in texts])[which]
        return np.asarray(rows[named])
    elsewhere = grid.kinds == WORD
    elsewhere[grid.starts[rows]] = False
    # The words of a comment are no labels, but a marked header's are.
    prose = rows[~tight[rows] & (_counts(grid, rows, NUMBER) == 0) & grid.spaced]
    for row in prose.tolist():
        elsewhere[grid.starts[row] : grid.stops[row]] = False
    others = set(grid.distinct(np.flatnonzero(elsewhere)).texts)
    bare = [_MARK.sub("", text, count=1) for text in texts]
    again = np.array([x in others and bool(y) for x, y in zip(texts, bare, strict=True)])[which]
    # A row that was switched off has a label that other rows have without the mark.
    plain = np.flatnonzero(~marked)
    plain = plain[sample(1000 * _PROBED_ROWS, len(plain))]
    others |= set(grid.distinct(grid.starts[plain]).texts)
    off = np.array([text in others or not text for text in bare])[which]
    shaped = _like_data(grid, rows, np.flatnonzero(~marked | tight)) & tight[rows]
    firsts = grid.kinds[grid.starts[plain[_counts(grid, plain, NUMBER) > 0]]]
    unlabelled = 2 * np.count_nonzero(firsts == NUMBER) > len(firsts)
    mostly = 2 * np.count_nonzero(shaped) >= len(plain)
    fresh = shaped & ~off & (mostly or not unlabelled)
    if fresh.any() and not mostly and (alone := fresh & ~again).any():
        k = int(alone.argmax())
        grid.notes.append(
            f"{grid.where(int(rows[k]))} fits the table, so '{texts[which[k]][:40]}' is read as a "
            "label; to make the line a comment, put a space after the mark"
        )
    # The last rows of a triangle have a label and no numbers.
    lone = tight[rows] & mostly & ~off & (rows > rows[shaped].min(initial=len(grid)) - 2)
    return np.asarray(rows[again | fresh | (lone & (_counts(grid, rows, WORD) == 0))])


def _is_header(grid: TextGrid, row: int) -> bool:
    """numpy.savetxt comments its header out, and some programs start theirs with "#ID"."""
    words = int(np.count_nonzero(grid.row_kinds(row)[1:] == WORD))
    return (
        not grid.spaced
        and words > 1
        and grid.length(row) == grid.length(row + 1)
        and _counts(grid, np.array([row + 1]), NUMBER)[0] > 0
    )


def _names_a_row(grid: TextGrid, header: int) -> bool:
    """Whether the header starts with a label like the others in it: #1, #2, #3."""
    return grid.cell(header, 0)[:1] == grid.cell(header, 1)[:1] or (
        grid.cell(header, 0) == grid.cell(header + 1, 0)
    )
