"""Reads a corrected copy back, and holds it against the table that it was made from."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from edmfix._basics.listed_cells import Readings
from edmfix._errors import InputError
from edmfix._io.precision import Precision
from edmfix._io.sniffing.layout import condensed_index
from edmfix._io.storage import Change
from edmfix._io.table import Table

_CELLS_AT_ONCE = 1 << 22

# For each pair or cell that differs: the values that went, and those that came.
Differences = dict[tuple[int, int], tuple[list[float], list[float]]]


def check(table: Table, copy: Table, changes: Sequence[Change], precision: Precision) -> None:
    """Raise unless the changed cells, and only those, differ."""
    old, new = table._data, copy._data
    if (copy.labels, copy._size) != (table.labels, table._size) or type(old) is not type(new):
        raise _failure("its points or its layout differ")
    listed = isinstance(old, Readings)
    if not listed and old.shape != new.shape:
        raise _failure("its layout differs")
    found = _of_readings(old, new) if listed else _of_arrays(old, new, len(changes))
    wanted: dict[tuple[int, int], list[Change]] = defaultdict(list)
    for change in changes:
        i, j = change[:2]
        if not listed and len(old.shape) == 1:
            wanted[condensed_index(table._size, i, j), 0].append(change)
        else:
            wanted[(min(i, j), max(i, j)) if listed else (i, j)].append(change)
    for key in sorted(found.keys() | wanted.keys()):
        if not _explains(wanted[key], *found.get(key, ([], [])), precision):
            what = "was not changed as it should be" if wanted[key] else "differs too"
            raise _failure(f"the entry at {key[0] + 1}, {key[1] + 1} {what}")
    if place := table._storage.stray_change(copy._storage):
        raise _failure(f"{place} differs too")


def _failure(reason: str) -> InputError:
    return InputError(f"nothing was written, because the copy did not read back rightly: {reason}")


def _explains(
    changes: list[Change], went: list[float], came: list[float], digits: Precision
) -> bool:
    def near(value: float, change: Change) -> bool:
        """A cell's own unit or packing rounds the value further, but brings it nearer."""
        step = abs(change.observed - change.corrected)
        off = abs(value - change.corrected)
        return not off > step / 2 or value == float(digits.spell(change.corrected))

    due = [x for x in changes if float(digits.spell(x.corrected)) != x.observed]
    return (
        all(any(value == x.observed for x in changes) for value in went)
        and all(any(near(value, x) for x in changes) for value in came)
        and all(x.fills_gap or x.observed in went for x in due)
        and len(came) >= max(len(went), bool(due))
    )


def _of_arrays(old: Any, new: Any, expected: int) -> Differences:
    found: Differences = {}
    for first, before, after in _blocks(old, new):
        rows, columns = np.nonzero(before != after)
        went, came = before[rows, columns], after[rows, columns]
        for k in np.flatnonzero(~(np.isnan(went) & np.isnan(came)))[: expected + 1].tolist():
            values = ([float(x[k])] * (not math.isnan(x[k])) for x in (went, came))
            found[first + int(rows[k]), int(columns[k])] = (next(values), next(values))
        if len(found) > expected:
            break
    return found


def _blocks(old: Any, new: Any) -> Iterator[tuple[int, Any, Any]]:
    chunk = (getattr(old, "chunks", None) or (1,))[0]
    step = chunk * max(1, _CELLS_AT_ONCE // (chunk * math.prod(old.shape[1:])))
    for first in range(0, old.shape[0], step):
        before, after = (np.asarray(x[first : first + step]) for x in (old, new))
        yield first, before.reshape(len(before), -1), after.reshape(len(after), -1)


def _of_readings(old: Readings, new: Readings) -> Differences:
    """Readings may be added anywhere, so the two are compared as sets with repeats."""
    rows, columns, values = (
        np.concatenate([x[k] for x in map(_fields, (old, new))]) for k in range(3)
    )
    signs = np.repeat([-1, 1], [len(old.values), len(new.values)])
    pairs = np.minimum(rows, columns).astype(np.int64) * old.n + np.maximum(rows, columns)
    order = np.lexsort((values, pairs))
    order = order[~np.isnan(values[order])]
    pairs, values = pairs[order], values[order]
    starts = np.flatnonzero(
        np.append(True, (pairs[1:] != pairs[:-1]) | (values[1:] != values[:-1]))
    )
    gains = np.add.reduceat(signs[order], starts)
    found: Differences = defaultdict(lambda: ([], []))
    for start, gain in zip(starts[gains != 0].tolist(), gains[gains != 0].tolist(), strict=True):
        found[divmod(int(pairs[start]), old.n)][gain > 0].extend([float(values[start])] * abs(gain))
    return dict(found)


def _fields(cells: Readings) -> tuple[Any, Any, Any]:
    return cells.rows, cells.columns, cells.values
