"""A corrected copy of a table, in the table's own type and layout."""

from __future__ import annotations

import dataclasses
import functools
import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edmfix._basics.kinds import is_a
from edmfix._basics.packed import Packed
from edmfix._errors import InputError
from edmfix._findings import Findings
from edmfix._fixing import copies
from edmfix._fixing.edits import Edits, listed, located
from edmfix._inputs import LazyMatrix, Readings, arrays, as_input, frames, lazy, listings, stores
from edmfix._io.reading import read
from edmfix._io.table import Table

_SAME_NUMBER = 1e-12
"""Above the relative error of a corrected exact value, below any digit that people record."""


def apply(result: Findings, distances: Any) -> Any:
    """See `Result.apply`."""
    if isinstance(distances, str | os.PathLike):
        return apply(result, read(distances))
    if isinstance(distances, Table):
        data = apply(result, distances._data)
        return type(distances)(data, distances._storage, distances.labels, distances.notes)
    if is_a(distances, "pandas", "DataFrame", "Series") and (listing := listings.find(distances)):
        return _listing(result, distances, listing)
    table = as_input(distances)
    if isinstance(distances, Readings):
        return _readings(distances, listed(result, table))

    edits = located(result, table)
    if is_a(distances, "scipy.sparse", "sparray", "spmatrix"):
        return _sparse(distances, edits)
    if is_a(distances, "pandas", "DataFrame"):
        order = frames.column_order(distances)
        return _frame(
            distances, edits if order is None else edits._replace(columns=order[edits.columns])
        )
    if is_a(distances, "pandas", "Series"):
        (rows,) = edits.places(distances.shape)
        return _frame(distances, edits._replace(rows=rows, columns=np.zeros_like(rows)))
    if is_a(distances, "skbio.stats.distance", "DissimilarityMatrix", "PairwiseMatrix"):
        matrix = distances.copy()
        _write(matrix.data, edits)
        return matrix
    if is_a(distances, "dask.array", "Array"):
        index, values = edits.places(distances.shape), edits.values(distances.dtype)
        patch = functools.partial(_patched_chunk, index=index, values=values)
        return distances.map_blocks(patch, dtype=distances.dtype, meta=distances._meta)
    if isinstance(distances, LazyMatrix):
        return LazyMatrix(distances.n, functools.partial(_patched_block, distances, edits))
    if isinstance(distances, list | tuple):
        return _nested(distances, edits)
    if isinstance(distances, Packed):
        packed = Packed(copies.copy(distances.stored), distances.coding)
        _write(packed, edits)
        return packed
    copy = copies.copy(distances if stores.is_store(distances) else arrays.as_array(distances))
    _write(copy, edits)
    return copy


def overwrite(result: Findings, array: Any) -> None:
    """Correct a writable NumPy array, HDF5 dataset or Zarr array in place."""
    _write(array, located(result, as_input(array)))


def _write(array: Any, edits: Edits) -> None:
    index = edits.places(array.shape)
    view = stores.as_distances(array) if stores.is_store(array) else array
    if isinstance(view, Packed):
        array = view.stored
        values = view.coding.encode(edits.corrected, array.dtype)
    else:
        values = edits.values(array.dtype)
    if isinstance(array, np.ndarray):
        array[index] = values
    elif is_a(array, "h5py", "Dataset"):
        for *place, value in zip(*index, values, strict=True):
            array[tuple(place)] = value
    elif len(values):
        array.vindex[index] = values


def _nested(rows: Any, edits: Edits) -> Any:
    array = arrays.as_array(rows)
    values = edits.values(array.dtype).tolist()
    cells = [list(row) for row in rows] if array.ndim == 2 else list(rows)
    for *place, value in zip(*edits.places(array.shape), values, strict=True):
        (cells[place[0]] if array.ndim == 2 else cells)[place[-1]] = value
    if array.ndim == 2:
        cells = [_like(row, new) for row, new in zip(rows, cells, strict=True)]
    return _like(rows, cells)


def _like(model: Any, items: list[Any]) -> Any:
    if isinstance(model, np.ndarray):
        return np.array(items)
    return tuple(items) if isinstance(model, tuple) else items


def _listing(result: Findings, table: Any, listing: listings.Listing) -> Any:
    old = listing.readings
    edits = listed(result, dataclasses.replace(as_input(old), labels=listing.labels))
    new = _readings(dataclasses.replace(old, values=old.values.astype(np.float64)), edits).values
    k = np.flatnonzero(new != old.values)
    return _frame(table, Edits(listing.rows[k], listing.columns[k], old.values[k], new[k]))


def _frame(frame: Any, edits: Edits) -> Any:
    """A DataFrame or a Series with new values at these positions."""
    if frame.ndim == 1:
        series = _frame(frame.to_frame(), edits).iloc[:, 0]
        series.name = frame.name
        return series
    copy = frame.copy()
    dtypes = frame.dtypes.tolist()
    has_floats = any(frames.numpy_dtype(dtype).kind == "f" for dtype in set(dtypes))
    for column in np.unique(edits.columns):
        part = edits.where(edits.columns == column)
        position = int(column)
        cells = frame.iloc[:, position].array.copy()
        if sparse := is_a(cells.dtype, "pandas", "SparseDtype"):
            cells = np.array(cells)
        whole = np.allclose(part.corrected, np.rint(part.corrected), rtol=_SAME_NUMBER, atol=0)
        if has_floats and not whole and frames.numpy_dtype(cells.dtype).kind in "iu":
            # Among columns of floats, this one holds whole numbers by chance.
            cells = cells.astype(
                "float64" if sparse or isinstance(dtypes[position], np.dtype) else "Float64"
            )
        cells[part.rows] = part.values(frames.numpy_dtype(cells.dtype))
        if sparse:
            cells = type(frame.iloc[:, position].array)(
                cells, fill_value=dtypes[position].fill_value
            )
        copy.isetitem(position, cells)
    return copy


def _readings(readings: Readings, edits: Edits) -> Readings:
    values = np.array(readings.values)
    keys = zip(edits.rows.tolist(), edits.columns.tolist(), edits.observed.tolist(), strict=True)
    repairs = dict(zip(keys, edits.values(values.dtype), strict=True))
    unused = set(repairs)
    for k in np.flatnonzero(np.isin(values, edits.observed)):
        key = int(readings.rows[k]), int(readings.columns[k]), float(values[k])
        values[k] = repairs.get(key, values[k])
        unused.discard(key)
    if unused:
        row, column, observed = min(unused)
        raise InputError(
            f"this is not the table that was checked: it has no reading {observed!r} "
            f"from point {row + 1} to point {column + 1}"
        )
    return dataclasses.replace(readings, values=values)


def _sparse(matrix: Any, edits: Edits) -> Any:
    if matrix.format not in ("coo", "csr", "csc"):
        cells = _sparse(matrix.tocoo(), edits)
        return (
            cells.tobsr(matrix.blocksize)
            if matrix.format == "bsr"
            else cells.asformat(matrix.format)
        )
    copy = matrix.copy()
    cells = copy.tocoo(copy=False)
    n = matrix.shape[0]
    stored, wrong = cells.row.astype(np.intp) * n + cells.col, edits.rows * n + edits.columns
    places = np.flatnonzero(np.isin(stored, wrong))
    # SciPy sums the repeats of a cell, so the first takes the value and the others 0.
    copy.data[places] = 0
    _, first = np.unique(stored[places], return_index=True)
    copy.data[places[first]] = edits.values(matrix.dtype)
    return copy


def _patched_chunk(
    chunk: NDArray[Any], index: tuple[NDArray[np.intp], ...], values: Any, block_info: Any = None
) -> NDArray[Any]:
    spans = list(zip(index, block_info[0]["array-location"], strict=True))
    inside = np.logical_and.reduce([(first <= at) & (at < last) for at, (first, last) in spans])
    if not inside.any():
        return chunk
    copy = chunk.copy()
    copy[tuple(at[inside] - first for at, (first, _) in spans)] = values[inside]
    return copy


def _patched_block(matrix: LazyMatrix, edits: Edits, rows: Any, columns: Any) -> NDArray[Any]:
    rows, columns = np.asarray(rows), np.asarray(columns)
    block = lazy.checked_block(matrix, rows, columns).copy()
    inside = edits.where(np.isin(edits.rows, rows) & np.isin(edits.columns, columns))
    for row, column, value in zip(
        inside.rows, inside.columns, inside.values(block.dtype), strict=True
    ):
        block[np.ix_(rows == row, columns == column)] = value
    return block
