"""What the formats that store whole arrays have in common."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from edmfix._basics import kinds
from edmfix._basics.listed_cells import Readings, from_sparse
from edmfix._basics.packed import Coding
from edmfix._basics.words import count
from edmfix._errors import InputError
from edmfix._io.cells import numbers
from edmfix._io.precision import SAMPLES, Precision
from edmfix._io.sniffing.layout import condensed_index
from edmfix._io.storage import Change, Storage

MAX_POINTS = 10_000_000
MAX_LOADED_BYTES = 1 << 33
"""The largest array that is unpacked into memory."""
LABEL_NAMES = ("labels", "names", "ids", "order")

_MOST_UNWRITTEN_CELLS = 1 << 30


class Variable(NamedTuple):
    """An array as its file lists it."""

    shape: tuple[int, ...]
    numeric: bool
    labelled: bool = False
    """Whether it has two dimensions with names, and so may be tags by anchors."""


@contextlib.contextmanager
def parsing(what: str) -> Iterator[None]:
    """Turns whatever a library raises on a damaged file into an `InputError`."""
    try:
        yield
    except (InputError, ImportError, MemoryError):
        raise
    except Exception as error:  # none of these libraries lists what it raises
        reason = str(error)[:200] or type(error).__name__
        raise InputError(f"this {what} file is damaged or cut short ({reason})") from error


def flat_shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    """The shape with a one-row or one-column matrix as a vector, as MATLAB means it."""
    return (max(shape),) if len(shape) == 2 and min(shape) == 1 < max(shape) else shape


def check_shape(shape: tuple[int, ...]) -> int:
    """The number of points."""
    if min(shape, default=1) <= 0:
        raise InputError("the array is empty")
    n = kinds.table_size(flat_shape(shape))
    if n > MAX_POINTS:
        raise InputError(f"the header claims {n:,} points, and the limit is {MAX_POINTS:,}")
    return n


def check_loadable(shape: tuple[int, ...], itemsize: int) -> None:
    if (size := math.prod(shape) * itemsize) > MAX_LOADED_BYTES:
        raise InputError(
            f"the header claims an array of {size:,} bytes, and this format is read up to "
            f"{MAX_LOADED_BYTES >> 30} GiB; larger tables belong in .npy, HDF5 or Zarr"
        )


def check_written(shape: tuple[int, ...], written: int) -> None:
    """Refuse a vast array of which hardly any cell is stored; even a triangle has half."""
    cells = math.prod(shape)
    if cells - written > _MOST_UNWRITTEN_CELLS and 4 * written < cells:
        raise InputError(
            f"the header claims {cells:,} entries, but only {written:,} are stored; a table with "
            "so many gaps belongs in a list of pairs or a sparse matrix"
        )


def choose(variables: Mapping[str, Variable], wanted: str | None) -> tuple[str, list[str]]:
    """The variable that holds the table, and a note when there were others."""

    def listed(names: Iterable[str]) -> str:
        shown = [f"{name} ({' x '.join(map(str, variables[name].shape)) or 1})" for name in names]
        return ", ".join(shown[:10]) + ", ..." * (len(shown) > 10) or "nothing"

    if wanted is not None:
        if wanted not in variables:
            raise InputError(f"there is no variable '{wanted}'; the file holds {listed(variables)}")
        if not variables[wanted].numeric:
            raise InputError(f"the variable '{wanted}' does not hold real numbers")
        return wanted, []
    arrays = [name for name, x in variables.items() if x.numeric and math.prod(x.shape) > 1]
    if len(arrays) == 1:
        return arrays[0], []
    fitting = []
    for name in arrays:
        with contextlib.suppress(InputError):
            kinds.table_size(flat_shape(variables[name].shape))
            fitting.append(name)
    squares = [name for name in fitting if len(flat_shape(variables[name].shape)) == 2]
    found = squares or [name for name in arrays if variables[name].labelled] or fitting
    if not found:
        raise InputError(
            f"no variable is a square matrix or a condensed vector; "
            f"the file holds {listed(variables)}"
        )
    if len(found) > 1:
        raise InputError(f"choose one of {listed(found)} with --variable")
    return found[0], [f"the variable '{found[0]}' is read; for another, use --variable"]


def label_variable(variables: Mapping[str, Variable], table: str, n: int) -> str | None:
    """The variable beside the table that names its points."""
    folder = table[: table.rfind("/") + 1]
    for name in (folder + name for name in LABEL_NAMES):
        if name in variables and name != table:
            shape, numeric, _ = variables[name]
            if flat_shape(shape) == (n,) and not (numeric and name.endswith("order")):
                return name
    return None


def as_labels(items: Iterable[Any]) -> list[str]:
    def text(item: Any) -> str:
        if isinstance(item, bytes):
            return item.decode(errors="replace")
        whole = isinstance(item, float | np.floating) and float(item).is_integer()
        return str(int(item) if whole else item)

    return [numbers.clean(text(item)) for item in items]


def stored_value(value: float, dtype: np.dtype[Any], precision: Precision) -> Any:
    """The value in the array's type and the table's precision."""
    rounded = float(precision.spell(value))
    if dtype.kind == "f":
        fits = abs(rounded) <= float(np.finfo(dtype).max)
    else:
        limits = np.iinfo(dtype)
        fits = rounded.is_integer() and limits.min <= rounded <= limits.max
    if not fits:
        raise InputError(f"the corrected value {rounded:g} cannot be stored as {dtype.name}")
    return dtype.type(rounded if dtype.kind == "f" else int(rounded))


def spelled(values: Any) -> list[str]:
    """The shortest spelling of each value in its own type."""
    return [str(value).removesuffix(".0") for value in np.ravel(values)]


class ArrayStorage(Storage):
    """A square, a condensed vector or a sparse matrix, stored as one array."""

    coding = Coding()

    def __init__(
        self, data: Any, shape: tuple[int, ...], description: str, room: Any = None
    ) -> None:
        self._data, self._shape, self.room = data, shape, room
        self._size = check_shape(shape) if room is None else data.n
        self._condensed = len(flat_shape(shape)) == 1
        sparse = isinstance(data, Readings)
        kinds.check_dtype(data.values.dtype if sparse else data.dtype)
        layout = "sparse" if sparse else "condensed" if self._condensed else "square"
        if room is not None:
            layout = f"{count(shape[0], 'row')} by {count(shape[1], 'column')}"
        self.description = f"{description}, {layout}"

    def _cell(self, row: int, column: int) -> tuple[int, int] | None:
        """The cell of two points in a square, or in a rectangle if that has one."""
        if self.room is None:
            return row, column
        found = np.flatnonzero(self.room[1] == column)
        return (row, int(found[0])) if row < self._shape[0] and len(found) else None

    def places(self, row: int, column: int, observed: float | None) -> list[str]:
        if self._condensed:
            return [f"entry {condensed_index(self._size, row, column) + 1}"] * (row < column)
        if (index := self._cell(row, column)) is None:
            return []
        row, column = index[::-1] if self.transposed else index
        return [f"row {row + 1}, column {column + 1}"]

    def samples(self) -> Iterable[str]:
        if isinstance(self._data, Readings):
            return spelled(self._data.values[:SAMPLES])
        side = math.isqrt(2 * SAMPLES)
        return spelled(self._data[:SAMPLES] if self._condensed else self._data[:side, :side])

    def edits(
        self, changes: Sequence[Change], dtype: np.dtype[Any], precision: Precision
    ) -> Iterator[tuple[tuple[int, ...], Any]]:
        """The index into the stored array and the value of each change."""
        for change in changes:
            index: tuple[int, ...] = self._cell(change.row, change.column) or ()
            if self._condensed:
                position = condensed_index(self._size, change.row, change.column)
                index = tuple(int(k) for k in np.unravel_index(position, self._shape))
            if self.coding == Coding():
                yield index, stored_value(change.corrected, dtype, precision)
            else:
                value = np.array([float(precision.spell(change.corrected))])
                yield index, self.coding.encode(value, dtype)[0]

    def changed(self, array: Any, changes: Sequence[Change], precision: Precision) -> Any:
        """A changed copy of a NumPy array or a SciPy sparse matrix."""
        edits = dict(self.edits(changes, array.dtype, precision))
        if isinstance(array, np.ndarray):
            array = array.copy(order="K")
            for index, value in edits.items():
                array[index] = value
            return array
        cells = array.tocoo(copy=True)
        cells.sum_duplicates()
        for k in np.flatnonzero(np.isin(cells.row, [row for row, _ in edits])):
            cells.data[k] = edits.pop((int(cells.row[k]), int(cells.col[k])), cells.data[k])
        new = np.array(list(edits), np.int64).reshape(-1, 2)
        values = np.concatenate([cells.data, np.array(list(edits.values()), array.dtype)])
        places = np.concatenate([cells.row, new[:, 0]]), np.concatenate([cells.col, new[:, 1]])
        return type(cells)((values, places), shape=cells.shape).asformat(array.format)


def in_memory(array: Any) -> Any:
    """A loaded NumPy array or SciPy sparse matrix in the form that `Table` takes."""
    if isinstance(array, np.ndarray):
        return array.reshape(flat_shape(array.shape))
    check_shape(array.shape)
    if hasattr(array, "check_format"):
        array.check_format(full_check=True)  # SciPy follows damaged indices out of bounds
    return from_sparse(array)


def never_written() -> InputError:
    return InputError("the array was made but never written, so every entry is zero or missing")
