"""The labels that netCDF and xarray keep along the dimensions of an array."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from edmfix._errors import InputError
from edmfix._io.common import arrays
from edmfix._io.sniffing import rectangle


class Labelled(NamedTuple):
    labels: list[str]
    room: tuple[NDArray[np.intp], NDArray[np.intp]] | None
    """The point of each row and column, unless both are the points in their order."""


def labelled(shape: tuple[int, ...], coordinates: list[Any]) -> Labelled | None:
    """`coordinates` holds the variable along each dimension, or None."""
    if len(shape) != 2 or min(shape) < 2:
        return None
    rows, columns = (_labels(x, n) for x, n in zip(coordinates, shape, strict=True))
    square = shape[0] == shape[1]
    if rows is None or columns is None or rows == columns:
        names = rows or columns
        return Labelled(names, None) if names and square else None
    if square and not set(rows) & set(columns) and not np.isnan(_numbers(rows + columns)).all():
        return None  # two ways to count the same points
    for names, axis in ((rows, "row"), (columns, "column")):
        if len(set(names)) < len(names):
            raise InputError(f"a label names more than one {axis}, so the two cannot be matched")
    point = {name: k for k, name in enumerate(dict.fromkeys(rows + columns))}
    return Labelled(list(point), (np.arange(len(rows)), np.array([point[x] for x in columns])))


def _numbers(names: list[str]) -> list[float]:
    return [float(x) if x.lstrip("-").isdecimal() else np.nan for x in names]


def _labels(variable: Any, size: int) -> list[str] | None:
    if variable is None or variable.shape[:1] != (size,) or len(variable.shape) > 2:
        return None
    arrays.check_loadable(variable.shape, variable.dtype.itemsize)
    items = np.asarray(variable[...])
    if items.ndim == 2:  # netCDF's classic strings are rows of characters
        return arrays.as_labels(b"".join(x) for x in items) if items.dtype == "S1" else None
    if items.dtype.kind in "fiu" and np.array_equal(items, np.arange(size)):
        return None
    return arrays.as_labels(items)


def as_readings(data: Any, found: Labelled) -> Any:
    """The array itself, or its cells by point where its rows and columns differ."""
    if found.room is None:
        return data
    arrays.check_loadable(data.shape, 32)
    values = np.asarray(data[...])
    return rectangle.readings(values.astype(np.result_type(values, np.float32)), *found.room)
