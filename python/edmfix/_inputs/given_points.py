"""The `known` and `near` arguments: from each of their forms to points with coordinates."""

from __future__ import annotations

import numbers
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edmfix._basics.kinds import is_a
from edmfix._basics.words import count, printable
from edmfix._errors import InputError
from edmfix._inputs import Input

Position = tuple[int, list[float]]

_REPEATED = -1


def from_files(
    known: Any, near: Any, labels: Sequence[Any] | None, n: int, unit: str | None, dim: int | None
) -> tuple[Any, Any]:
    """`known` and `near`, with each path read: in the table's unit, and with their axes alike."""
    given = [known, near]
    for k, path in enumerate(given):
        if isinstance(path, str | os.PathLike):
            from edmfix._io.point_files import read_positions

            names = {*map(printable, labels or range(1, n + 1))}
            names |= {f"'{name}" for name in names if name[:1] in "=+-@"}
            given[k] = read_positions(path, dim, names).in_unit(unit)
            if k and is_a(given[0], "edmfix._io.point_files", "Positions"):
                given[1] = given[1].in_order(given[0].axes)
    return given[0], given[1]


def positions(name: str, given: Any, table: Input) -> list[Position]:
    """The points that `given` places, by their indices in the table."""
    if is_a(given, "edmfix._io.point_files", "Positions"):
        name, rows = f"{name} ({printable(given.path)})", given.coordinates
        points = None if given.labels is None else _by_text(name, given.labels, table)
    elif is_a(given, "pandas", "DataFrame"):
        rows = _numbers(name, given, 2)
        by_place = len(rows) == table.source.size and list(given.index) == list(range(len(rows)))
        points = None if by_place else _by_key(name, given.index, table)
    elif isinstance(given, Mapping):
        points = _by_key(name, given, table)
        found = [_numbers(f"{name}[{key!r}]", row, 1) for key, row in given.items()]
        for key, row in zip(given, found, strict=True):
            if len(row) != len(found[0]):
                raise InputError(
                    f"{name}[{key!r}] has {count(len(row), 'coordinate')}, but "
                    f"{name}[{next(iter(given))!r}] has {len(found[0])}"
                )
        rows = np.array(found) if found else np.empty((0, 1))
    else:
        points, rows = None, _numbers(name, given, 2)
    if points is None:
        if len(rows) != table.source.size:
            raise InputError(
                f"{name} has {count(len(rows), 'row')} and no labels, but the table has "
                f"{table.source.size} points; label the rows, or give NaN for the other points"
            )
        points = list(range(len(rows)))
    if not rows.shape[1]:
        raise InputError(f"{name} has no coordinates")
    return [(points[k], rows[k].tolist()) for k in np.flatnonzero(~np.isnan(rows).all(axis=1))]


def _numbers(name: str, given: Any, ndim: int) -> NDArray[np.float64]:
    expected = "a list of coordinates"
    if ndim == 2:
        expected = "a mapping from points to coordinates, an (n, dim) array or a path"
    try:
        array = np.ma.asarray(given)
        if array.dtype.kind not in "fiuO":
            raise TypeError(f"it holds {'text' if array.dtype.kind in 'US' else array.dtype}")
        filled: NDArray[np.float64] = np.ma.filled(array.astype(np.float64), np.nan)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be {expected}: {printable(error)}") from error
    if filled.ndim != ndim:
        raise InputError(f"{name} must be {expected}, but its shape is {filled.shape}")
    return filled


def _is_index(key: Any) -> bool:
    return isinstance(key, numbers.Integral) and not isinstance(key, bool)


def _places(labels: Iterable[Any]) -> dict[Any, int]:
    places: dict[Any, int] = {}
    for point, label in enumerate(labels):
        places[label] = _REPEATED if label in places else point
    return places


def _look_up(name: str, label: Any, places: dict[Any, int]) -> int:
    shown = printable(repr(label))
    if label not in places:
        some = ", ".join(printable(repr(other)) for other in list(places)[:4])
        raise InputError(
            f"{name}: the table has no point {shown}; its points are {some}"
            + ", ..." * (len(places) > 4)
        )
    if places[label] == _REPEATED:
        raise InputError(f"{name}: the table has several points with the label {shown}")
    return places[label]


def _by_key(name: str, keys: Iterable[Any], table: Input) -> list[int]:
    """A whole number is an index, unless the table's own labels are whole numbers."""
    n, places = table.source.size, _places(table.labels or ())
    numbered = any(map(_is_index, places))
    points = []
    for key in keys:
        if _is_index(key) and not numbered:
            if not 0 <= key < n:
                raise InputError(f"{name}: the index {key} is outside a table of {n} points")
            points.append(int(key))
        elif table.labels is None:
            raise InputError(
                f"{name}: the table has no labels, so {printable(repr(key))} must be an index"
            )
        else:
            points.append(_look_up(name, key, places))
    return points


def _by_text(name: str, labels: Sequence[str], table: Input) -> list[int]:
    """A file counts the points of a table without labels from 1, as `--points` does."""
    places = _places(map(printable, table.labels or range(1, table.source.size + 1)))
    # `--points` puts an apostrophe before a label that looks like a formula.
    texts = (x if x in places else x.removeprefix("'") for x in map(printable, labels))
    return [_look_up(name, text, places) for text in texts]
