"""Finds the unit of each distance and deviation, and brings them all to one.

A unit may stand in the cell, in its number format, in a column of units or in the header.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from edmfix._errors import InputError
from edmfix._io.cells import units
from edmfix._io.cells.grid import Columns, Distinct, Grid, sample
from edmfix._io.precision import SAMPLES
from edmfix._io.sniffing.headers import deviation_scale
from edmfix._io.sniffing.layout import Layout
from edmfix._io.sniffing.pairs import Pairs

_NAMES = list(units.SIZES)


def read_units_around(grid: Grid, layout: Layout) -> str | None:
    """The one unit that the distances get from outside their cells; several go to `grid.units`."""
    by_column = layout.column_units()
    named = next(iter(by_column.values()), None)
    column = layout.unit_columns[0] if isinstance(layout, Pairs) else None
    if column is None and not grid.formats and len(set(by_column.values())) < 2:
        return named
    if isinstance(layout, Pairs) and column is not None and not grid.formats and grid.units is None:
        said = grid.distinct(Columns(grid, layout.span, [column])).texts
        if len(said) == 1:
            return _unit_in(said[0]) or named
    cells = _distances(grid, layout)
    rows = np.searchsorted(grid.starts, cells, side="right") - 1
    codes = np.zeros(len(cells), np.uint8)
    for k, unit in by_column.items():
        codes[cells - grid.starts[rows] == k] = units.code(unit)
    if grid.formats:
        texts, which = np.unique(
            [grid.formats.get(k, "") for k in cells.tolist()], return_inverse=True
        )
        shown = _codes(texts.tolist(), which, lambda k: grid.place_of(int(cells[k])))
        codes = np.where(shown > 0, shown, codes)
    if column is not None:
        beside = _in_column(grid, rows, column)
        codes = np.where(beside > 0, beside, codes)
    if grid.units is not None:
        codes = np.where(grid.units[cells] > 0, grid.units[cells], codes)
    found = np.flatnonzero(np.bincount(codes, minlength=1)[1:])
    # A unit that most cells have was only left off the others.
    if grid.units is None and len(found) == 1 and 2 * np.count_nonzero(codes) >= len(codes):
        return _NAMES[int(found[0])]
    if len(found):
        if grid.units is None:
            grid.units = np.zeros(len(grid.kinds), np.uint8)
        grid.units[cells] = codes
    return None


def _distances(grid: Grid, layout: Layout) -> NDArray[np.int64]:
    cells = layout.numbers(len(grid.kinds))
    return np.asarray(cells[(grid.values[cells] != 0) & ~np.isin(grid.values[cells], grid.missing)])


def _unit_in(text: str) -> str | None:
    return units.unit_named(text.strip("()[] "))


def _codes(
    texts: list[str], which: NDArray[np.intp], place: Callable[[int], str]
) -> NDArray[np.uint8]:
    """See `Grid.units`. One unknown word for all is as good as no unit."""
    codes = np.zeros(len(texts), np.uint8)
    for k, text in enumerate(texts):
        if unit := _unit_in(text):
            codes[k] = units.code(unit)
        elif text.strip("-") and len(texts) > 1:
            units.known(text, place(int(np.argmax(which == k))))
    return codes[which]


def _in_column(grid: Grid, rows: NDArray[np.intp], column: int) -> NDArray[np.uint8]:
    there = grid.starts[rows] + column < grid.stops[rows]
    found: Distinct = grid.distinct(grid.starts[rows[there]] + column)
    which = np.full(len(rows), len(found.texts))
    which[there] = found.which
    texts = found.texts + [""] * (not there.all())
    return _codes(texts, which, lambda k: grid.place(int(rows[k]), column))


def convert(grid: Grid, layout: Layout) -> tuple[str | None, list[str]]:
    """Convert the grid's distances, and return their unit and notes.

    Cells in several units come to metres, or to feet when all are imperial.
    """
    assert grid.units is not None
    cells = _distances(grid, layout)
    codes = grid.units[cells]
    if not codes.any():
        return None, []
    _refuse_mix(grid, cells, codes)
    used = [_NAMES[code - 1] for code in np.flatnonzero(np.bincount(codes))]
    _refuse_namesakes(grid, cells, used)
    unit = used[0] if len(used) == 1 else "ft" if all(map(units.is_imperial, used)) else "m"
    for name in used:
        size, wanted = units.SIZES[name], units.SIZES[unit]
        shared, some = math.gcd(size, wanted), cells[codes == units.code(name)]
        grid.values[some] = grid.values[some] * (size // shared) / (wanted // shared)
    mixed = f"the cells have several units ({', '.join(used)}), and " * (len(used) > 1)
    return unit, [f"{mixed}the distances are read in {unit}"]


def _refuse_mix(grid: Grid, cells: NDArray[np.int64], codes: NDArray[np.uint8]) -> None:
    if codes.any() and not codes.all():
        bare, other = int(cells[codes.argmin()]), int(cells[codes.argmax()])
        raise InputError(
            f"{grid.place_of(bare)}: '{grid.text(bare)[:40]}' has no unit, but "
            f"{grid.place_of(other)} is in {_NAMES[codes.max() - 1]}; give a unit to every "
            "distance or to none"
        )


def _refuse_namesakes(grid: Grid, cells: NDArray[np.int64], used: list[str]) -> None:
    """Sailors write nm too, and a log in capitals has NM for nanometres."""
    assert grid.units is not None
    sizes = [units.SIZES[name] for name in used]
    if max(sizes) >= units.SIZES["m"] and min(sizes) <= units.SIZES["nm"]:
        for name in {"nm", "nmi"} & set(used):
            cell = int(cells[np.argmax(grid.units[cells] == units.code(name))])
            raise InputError(
                f"{grid.place_of(cell)}: nm and NM may be nanometres or nautical miles, and the "
                f"table also has {', '.join(x for x in used if x != name)}; write nautical miles "
                "as nmi, and nanometres only beside small units"
            )


def convert_deviations(grid: Grid, pairs: Pairs) -> None:
    """Bring the deviations to the unit of the distances. One without a unit has its reading's."""
    spreads, heading = pairs.data.deviations, pairs.headings[3]
    rows, column = pairs.measured_rows, pairs.columns[3]
    cells = pairs.measured_cells(column)
    codes = np.full(len(rows), units.code(heading.unit) if heading.unit else 0, np.uint8)
    if grid.formats:
        shown = (units.unit_named(grid.formats.get(k, "")) for k in cells.tolist())
        codes = np.array([units.code(x) if x else y for x, y in zip(shown, codes, strict=True)])
    if (beside := pairs.unit_columns[1]) is not None:
        own = _in_column(grid, rows, beside)
        codes = np.where(own > 0, own, codes)
    if grid.units is not None:
        codes = np.where(grid.units[cells] > 0, grid.units[cells], codes)
        _refuse_mix(grid, cells[spreads > 0], codes[spreads > 0])
        if not codes.any():
            codes = grid.units[pairs.measured_cells(pairs.columns[2])]
    for code in np.flatnonzero(np.bincount(codes)[1:]).tolist():
        name = f"the column {pairs.shown(column)}"
        spreads[codes == code + 1] *= deviation_scale(pairs.named_unit, _NAMES[code], name)
        if pairs.named_unit is None:
            pairs.notes.append(f"the distances are taken to be in {_NAMES[code]}, as {name} is")
    some = sample(SAMPLES, len(spreads))
    if np.nanmedian(spreads[some]) >= np.median(np.abs(pairs.data.values[some])) / 2 > 0:
        raise InputError(
            f"the column {pairs.shown(column)} is as large as the distances, so it holds no "
            "standard deviations in their unit; name both units in the header, or leave it out "
            "with --columns FROM,TO,DISTANCE"
        )
