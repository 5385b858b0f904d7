"""pandas DataFrames: the rows name the points, and the columns are matched to them by label."""

from __future__ import annotations

import contextlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edmfix._basics import kinds
from edmfix._errors import InputError
from edmfix._inputs import arrays


def labels(frame: Any) -> tuple[Any, ...] | None:
    """The names of the points; None when both axes just count from 0."""
    for axis in (frame.index, frame.columns):
        if not counts(axis):
            return tuple(axis)
    return None


def values(frame: Any) -> NDArray[Any]:
    """The cells, with the columns in the order of the rows; a view where pandas allows one."""
    order = column_order(frame)
    return cells(frame) if order is None else cells(frame)[:, order]


def cells(frame: Any) -> NDArray[Any]:
    """The cells as numbers, with NaN for pandas' own marks of a gap."""
    dtypes = {numpy_dtype(dtype) for dtype in set(frame.dtypes)}
    if not all(dtype.kind in "fiu" for dtype in dtypes):
        return arrays.readable(frame.to_numpy(dtype=object))
    if all(isinstance(dtype, np.dtype) for dtype in frame.dtypes):
        return np.asarray(frame.to_numpy())
    return np.asarray(frame.to_numpy(np.result_type(np.float32, *dtypes), na_value=np.nan))


def numpy_dtype(dtype: Any) -> np.dtype[Any]:
    """The NumPy type behind a column's, which may be nullable or sparse; else object."""
    plain = dtype.subtype if kinds.is_a(dtype, "pandas", "SparseDtype") else dtype
    plain = getattr(plain, "numpy_dtype", plain)
    return plain if isinstance(plain, np.dtype) else np.dtype(object)


def keys(axis: Any) -> list[Any]:
    """The labels in a form in which 7, 7.0 and "007" are one."""
    return [_as_number(label) for label in _comparable(axis)]


def _comparable(axis: Any) -> list[Any]:
    return [None if arrays.is_na(label) else label for label in axis]


def column_order(frame: Any) -> NDArray[np.intp] | None:
    """For each point the position of its column; None when that is the position of its row."""
    rows, columns = frame.index, frame.columns
    if len(columns) == len(rows) + 1:
        raise InputError(
            f"a distance matrix is square, but this one is {len(rows)} x {len(columns)}; "
            "if its first column holds the labels, make that the index"
        )
    kinds.table_size(frame.shape)
    if rows.equals(columns):
        return None
    # pandas.read_csv makes numbers of the row labels and leaves those of the columns as text.
    for name in (lambda label: label, str, _as_number):
        row_names, column_names = ([name(x) for x in _comparable(axis)] for axis in (rows, columns))
        if row_names == column_names:
            return None
        position = {label: k for k, label in enumerate(column_names)}
        if position.keys() == set(row_names):
            if len(position) < len(columns):
                raise InputError(
                    "the columns are in another order than the rows and cannot be matched to "
                    "them, because a label repeats"
                )
            return np.array([position[label] for label in row_names], dtype=np.intp)
    if counts(rows) or counts(columns):
        return None
    known = {str(label) for label in columns}
    stray = next((label for label in rows if str(label) not in known), None)
    detail = "" if stray is None else f": row {stray!r} has no column"
    if stray is not None and rows.nlevels == 1 and rows.hasnans:
        detail += "; pandas reads a label NA as missing unless keep_default_na=False"
    raise InputError(f"the rows and the columns have different labels{detail}")


def _as_number(label: Any) -> Any:
    for kind in (int, float):  # a float would round an address of 64 bits
        with contextlib.suppress(TypeError, ValueError):
            return kind(str(label))
    return label


def counts(axis: Any) -> bool:
    """Whether the axis just counts from 0."""
    whole = axis.dtype.kind in "iu" and not axis.hasnans
    return bool(whole and np.array_equal(axis, np.arange(len(axis))))
