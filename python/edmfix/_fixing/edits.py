"""Which stored cells of a given table a result's corrections belong in, and what they become."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from edmfix import _core
from edmfix._basics import kinds
from edmfix._errors import InputError
from edmfix._findings import Findings
from edmfix._inputs import Input

_CELLS_AT_ONCE = 256
"""A source reads blocks, so k scattered cells cost k^2."""


class Edits(NamedTuple):
    """Cells to overwrite. For a condensed table, `rows < columns`."""

    rows: NDArray[np.intp]
    columns: NDArray[np.intp]
    observed: NDArray[np.float64]
    corrected: NDArray[np.float64]

    def places(self, shape: tuple[int, ...]) -> tuple[NDArray[np.intp], ...]:
        """The cells' places in a square or condensed array."""
        if len(shape) == 2:
            return self.rows, self.columns
        return (kinds.condensed_positions(kinds.table_size(shape), self.rows, self.columns),)

    def values(self, dtype: np.dtype[Any]) -> NDArray[Any]:
        """The corrected values in the table's own type; integers are rounded."""
        if dtype.kind == "O":
            return self.corrected.astype(object)
        if dtype.kind == "f":
            values, fits = self.corrected, self.corrected <= np.finfo(dtype).max
        else:
            values = np.rint(self.corrected)
            fits = values < float(np.iinfo(dtype).max + 1)
        if not fits.all():
            k = np.argmin(fits)
            raise InputError(
                f"the corrected value {self.corrected[k]:g} of row {self.rows[k] + 1}, "
                f"column {self.columns[k] + 1} does not fit the table's type, {dtype}"
            )
        return values.astype(dtype)

    def where(self, chosen: NDArray[Any]) -> Edits:
        """Those that a mask or a list of positions picks."""
        return Edits(*(field[chosen] for field in self))


def listed(result: Findings, table: Input) -> Edits:
    """The result's own edits, numbered as the table numbers its points."""
    n = len(result.points)
    if table.source.size != n:
        raise InputError(f"the result is for {n} points, but this table has {table.source.size}")
    edits = result._edits
    rows, columns = edits.row, edits.column
    if result.labels is not None and table.labels is not None:
        position = {label: k for k, label in enumerate(table.labels)}
        if len(position) == n and position.keys() == set(result.labels):
            order = np.array([position[label] for label in result.labels], dtype=np.intp)
            rows, columns = order[rows], order[columns]
    return Edits(rows, columns, edits.observed, edits.corrected)


def located(result: Findings, table: Input) -> Edits:
    """The cells of each wrong pair that hold the wrong value.

    The table may have another layout than the one that was checked, so both cells of each pair are
    looked at. One that holds neither the wrong value nor the right one is another table.
    """
    own = listed(result, table)
    source = table.source
    mirror = own._replace(rows=own.columns, columns=own.rows)
    own_cells, mirror_cells = _read(source, own), _read(source, mirror)
    precision = float(np.finfo(np.float32).eps)

    def holds(cells: NDArray[np.float64], values: NDArray[np.float64]) -> NDArray[np.bool_]:
        # A copy in single precision is still the same table.
        with np.errstate(over="ignore"):
            narrowed = values.astype(np.float32) if source.epsilon >= precision else values
        return np.asarray((cells == values) | (cells == narrowed))

    in_own, in_mirror = holds(own_cells, own.observed), holds(mirror_cells, own.observed)
    if (own.observed == 0).any() and (side := _core.blank_side(source)):
        # The zeros of a blank triangle are no readings.
        in_own &= (own_cells != 0) | (np.sign(own.rows - own.columns) != side)
        in_mirror &= (mirror_cells != 0) | (np.sign(own.columns - own.rows) != side)
    right = np.isclose(own_cells, own.corrected, rtol=max(precision, source.epsilon), atol=0)
    foreign = ~(in_own | in_mirror | right | (own_cells == np.rint(own.corrected)))
    if foreign.any():
        k = np.argmax(foreign)
        raise InputError(
            f"this is not the table that was checked: row {own.rows[k] + 1}, column "
            f"{own.columns[k] + 1} holds {float(own_cells[k])!r}, not {float(own.observed[k])!r}"
        )

    both = zip(own.where(in_own), mirror.where(in_mirror), strict=True)
    edits = Edits._make(np.concatenate(field) for field in both)
    if source.symmetric:
        edits = edits.where(edits.rows < edits.columns)
    _, first = np.unique(edits.rows * source.size + edits.columns, return_index=True)
    return edits.where(first)


def _read(source: _core.Source, edits: Edits) -> NDArray[np.float64]:
    cells = np.empty(len(edits.rows))
    for first in range(0, len(cells), _CELLS_AT_ONCE):
        part = slice(first, first + _CELLS_AT_ONCE)
        rows, row_order = np.unique(edits.rows[part], return_inverse=True)
        columns, column_order = np.unique(edits.columns[part], return_inverse=True)
        cells[part] = source.read(rows, columns)[row_order, column_order]
    return cells
