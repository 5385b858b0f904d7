"""pandas objects that hold readings and no square: lists of pairs, and tags by anchors."""

from __future__ import annotations

import dataclasses
import warnings
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from edmfix._basics.listed_cells import Readings
from edmfix._errors import InputError, require
from edmfix._inputs import frames
from edmfix._io.cells import units
from edmfix._io.sniffing import doubts, headers, rectangle


class Listing(NamedTuple):
    readings: Readings
    labels: tuple[Any, ...]
    rows: NDArray[np.intp]
    columns: NDArray[np.intp]
    """With `rows`, the position of each reading in the frame; 0 for a Series."""
    notes: list[str]
    unit: str | None = None


def find(table: Any) -> Listing | None:
    """The readings in a DataFrame or a Series; None for a square or a condensed vector."""
    frame = table.to_frame() if table.ndim == 1 else table
    width = frame.shape[1]
    if frame.index.nlevels == 2 and frame.columns.nlevels == 1 and width:
        named = _pair_columns(["from", "to", *frame.columns])
        if width == 1 or (named and len(frame) != width):
            ends = [frame.index.get_level_values(k) for k in (0, 1)]
            return _pairs(frame, ends, [k - 2 for k in named[2:]] if named else [0])
    if table.ndim == 1 or not frame.size:
        return None
    numeric = [frames.numpy_dtype(dtype).kind in "fiu" for dtype in frame.dtypes]
    if len(frame) == width and frames.counts(frame.index) and all(numeric):
        return None
    rows, heads = frames.keys(frame.index), frames.keys(frame.columns)
    if len(frame) == width and set(rows) == set(heads):
        return None
    columns = _pair_columns(frame.columns)
    if columns is None and numeric == [False, False, True]:
        columns = [0, 1, 2]
    if columns:
        return _pairs(frame, [frame.iloc[:, k] for k in columns[:2]], columns[2:])
    anonymous = frames.counts(frame.index)
    if (
        frames.counts(frame.columns)
        or set(rows) & set(heads)
        or (anonymous and not len(frame) > width > 3)
    ):
        return None
    return _rectangle(frame)


def _pair_columns(names: Any) -> list[int] | None:
    columns = headers.pair_columns([headers.heading(name) for name in names])
    return columns if columns and columns[0] != columns[1] else None


def _refuse_units(frame: Any, distances: int) -> None:
    """A corrected copy of the frame has no way to give each row its own unit back."""
    for k, name in enumerate(frame.columns):
        if k == distances + 1 or headers.heading(name).role is headers.Role.UNIT:
            texts = [x for x in frame.iloc[:, k].astype(str).unique()[:100] if isinstance(x, str)]
            found = {units.unit_named(x) or x for x in texts}
            if len(found) > 1 and 2 * len(found & units.SIZES.keys()) >= len(found):
                raise InputError(
                    f"the column {name!r} holds several units; convert the distances to one, or "
                    "save the table as CSV and give its path"
                )


def warn(listing: Listing) -> None:
    for note in listing.notes:
        warnings.warn(note, stacklevel=5)


def _pairs(frame: Any, ends: list[Any], columns: list[int]) -> Listing:
    pandas = require("pandas", "dev", "Reading a DataFrame")
    both = np.column_stack([np.asarray(end, object) for end in ends]).ravel()
    points, names = pandas.factorize(both)
    if (points < 0).any():
        raise InputError(
            f"row {np.argmax(points < 0) // 2 + 1}: a label is missing; pandas reads a label NA "
            "as one unless keep_default_na=False"
        )
    if pandas.api.types.infer_dtype(names) in ("integer", "floating", "mixed-integer-float"):
        order = np.argsort(names)
        points, names = np.argsort(order)[points], names[order]
    _refuse_units(frame, columns[0])
    heads = [headers.heading(name) for name in frame.columns[columns]]
    values = frames.cells(frame.iloc[:, columns[:1]])[:, 0]
    rows = np.flatnonzero(~np.isnan(values))
    cells = Readings(len(names), points[::2][rows], points[1::2][rows], values[rows])
    if len(columns) > 1:
        spreads = frames.cells(frame.iloc[:, columns[1:]])[rows, 0].astype(np.float64)
        sound = ((spreads > 0) & (spreads < np.inf)) | (cells.rows == cells.columns)
        if not sound.all():
            k = int(np.argmin(sound))
            raise InputError(
                f"row {rows[k] + 1}, column {frame.columns[columns[1]]!r}: a standard deviation "
                f"is a positive number, but this one is {spreads[k]:g}"
            )
        scale = headers.deviation_scale(
            heads[0].unit, heads[1].unit, f"the column {heads[1].text!r}"
        )
        cells = dataclasses.replace(cells, deviations=spreads * scale)
    notes = doubts.about_pairs(cells, list(map(str, names)), frame.columns[columns[0]])
    return Listing(cells, tuple(names), rows, np.full(len(rows), columns[0]), notes, heads[0].unit)


def _rectangle(frame: Any) -> Listing | None:
    kept = np.flatnonzero([not headers.is_bookkeeping(name) for name in frame.columns])
    if len(kept) < frame.shape[1] and frames.counts(frame.index):
        raise InputError(
            f"the column {frame.columns.delete(kept)[0]!r} holds no distances; if it holds the "
            "labels, make that the index"
        )
    try:
        values = frames.cells(frame.iloc[:, kept])
    except InputError:
        if frames.counts(frame.index):
            return None  # its labels are in a column
        raise
    heads = frame.columns[kept]
    if not rectangle.is_plausible(values, heads):
        return None
    for axis, name in ((frame.index, "row"), (heads, "column")):
        if not axis.is_unique:
            raise InputError(f"the label {axis[axis.duplicated()][0]!r} names more than one {name}")
    points = np.arange(sum(values.shape))
    cells = rectangle.readings(values, points[: len(frame)], points[len(frame) :])
    return Listing(cells, (*frame.index, *heads), cells.rows, kept[cells.columns - len(frame)], [])
