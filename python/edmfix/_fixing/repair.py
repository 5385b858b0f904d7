"""From a result to a corrected copy of the file that it is about."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from edmfix._basics.listed_cells import Readings
from edmfix._errors import InputError
from edmfix._findings import Findings
from edmfix._fixing.complete import complete
from edmfix._io import registry
from edmfix._io.containers import is_stream
from edmfix._io.precision import Precision
from edmfix._io.storage import Change
from edmfix._io.table import Table, stored_half
from edmfix._io.writing import proof

MAX_FILLED_POINTS = 3000
# Suffixes that promise a format, with how the descriptions of the formats that keep it start.
_PROMISES = {
    (".csv", ".tsv", ".txt"): ("text", "PHYLIP", "Octave", "Matrix Market", "TSPLIB"),
    (".json",): ("JSON",),
    (".ods",): ("OpenDocument",),
    (".parquet",): ("Parquet",),
    (".arrow", ".feather"): ("Arrow",),
    (".xlsx", ".xlsm", ".xls"): ("Excel",),
    (".npy",): (".npy",),
    (".npz",): (".npz",),
    (".mat",): (".mat", "HDF5", "Octave"),
    (".h5", ".hdf5"): ("HDF5",),
    (".zarr",): ("Zarr",),
    (".mtx",): ("Matrix Market",),
}


def precision_of(table: Table, result: Findings) -> Precision:
    """How to spell the values that the result brings."""
    round_off = 0.0 if result.noise else float(np.nanmax(result.uncertainties, initial=0))
    return Precision(table._storage.samples(), result.noise, round_off)


def corrections(result: Findings) -> list[Change]:
    """A change for each stored cell that is wrong."""
    return list(dict.fromkeys(Change(*edit) for edit in result._edits.tolist()))


def check_fillable(table: Table) -> None:
    if table._size > MAX_FILLED_POINTS:
        raise InputError(
            f"gaps are filled in tables of up to {MAX_FILLED_POINTS:,} points, and this one has "
            f"{table._size:,}; write the points with --points, and take distances from those"
        )


def fillings(table: Table, result: Findings) -> tuple[list[Change], int]:
    """A change for each gap that the data determines, and the number of pairs that it does not."""
    check_fillable(table)
    whole = complete(result, table)
    gaps, left = _gaps(table), int(np.isnan(whole).sum()) // 2
    if table._storage.room is not None:
        room = np.zeros_like(gaps)
        room[np.ix_(*table._storage.room)] = True
        gaps = room & (gaps | gaps.T)
        left = int(np.isnan(whole[gaps]).sum())
    rows, columns = np.nonzero(gaps & ~np.isnan(whole))
    entries = zip(rows.tolist(), columns.tolist(), whole[rows, columns].tolist(), strict=True)
    changes = [Change(row, column, np.nan, value) for row, column, value in entries]
    return changes, left


def _gaps(table: Table) -> NDArray[np.bool_]:
    """The empty cells, in the part of the matrix that the file uses."""
    n, data = table._size, table._data
    if isinstance(data, Readings):
        empty = np.ones((n, n), bool)
        empty[data.rows, data.columns] = np.isnan(data.values)
        both_ways = (empty == empty.T).all()
        lower = np.count_nonzero(data.rows > data.columns) > np.count_nonzero(
            data.rows < data.columns
        )
        half = None if both_ways else "lower" if lower else "upper"
        empty &= empty.T
    elif len(data.shape) == 1:
        empty, half = np.isnan(table.values), "upper"
    else:
        stored = np.asarray(data[...], np.float64)
        empty, half = np.isnan(stored), stored_half(stored)
    np.fill_diagonal(empty, False)
    return empty if half is None else np.tril(empty) if half == "lower" else np.triu(empty)


def refuse_conversion(source: Path, target: Path, description: str) -> None:
    """Refuse a name for the copy that promises another format than it will have."""
    suffix = target.suffix.lower()
    for suffixes, formats in _PROMISES.items():
        if (
            suffix in suffixes
            and suffix != source.suffix.lower()
            and not description.startswith(formats)
        ):
            raise InputError(
                f"{target}: the copy is in the format of {source} ({description.split(',')[0]}), "
                f"so its name should not end in {suffix}"
            )


def stamp(path: Path) -> tuple[int, int] | None:
    """What changes when the file is saved again; None for what can be read only once."""
    if is_stream(path):
        return None
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def write(
    table: Table,
    changes: list[Change],
    precision: Precision,
    source: Path,
    read_at: tuple[int, int] | None,
    draft: Path,
) -> None:
    """Write the changed copy of `source`, whose stamp was `read_at`, and read it back."""
    with table._storage.container.repacking(draft) as plain:
        table._storage.write(changes, precision, plain)
        try:
            copy = registry.read(plain, table._storage.options)
        except InputError as error:
            raise InputError(
                f"nothing was written, because the copy cannot be read: {error}"
            ) from error
        proof.check(table, copy, changes, precision)
        del copy  # Windows cannot move a file that is mapped
    if read_at is not None and stamp(source) != read_at:
        raise InputError("the file changed while it was being checked")
