"""Brings the cells of a table to one unit."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from edmfix._errors import InputError
from edmfix._io.cells import units
from edmfix._io.cells.grid import Grid
from edmfix._io.cells.numbers import WORD
from edmfix._io.sniffing.layout import Layout
from edmfix._io.sniffing.pairs import Pairs

_PROBED_ROWS = 100
_NAMES = list(units.SIZES)


def read_unit_column(grid: Grid, pairs: Pairs) -> bool:
    """Give each distance the unit in the cell after it; False when all rows have the same."""
    if not any(grid.kind(row, pairs.columns[2] + 1) == WORD for row in pairs.span[:_PROBED_ROWS]):
        return False
    rows = pairs.rows[grid.starts[pairs.rows] + pairs.columns[2] + 1 < grid.stops[pairs.rows]]
    cells = grid.starts[rows] + pairs.columns[2]
    if pairs.columns[2] + 1 in pairs.columns:
        return False
    texts, which, _ = grid.distinct(cells + 1)
    if len(texts) > 2 * len(_NAMES):
        return False
    found = [units.unit_named(text) for text in texts]
    codes = np.array([units.code(unit) if unit else 0 for unit in found], np.uint8)[which]
    if len(set(found) - {None}) < 2 or 2 * np.count_nonzero(codes) < len(codes):
        return False
    grid.units = np.zeros(len(grid.kinds), np.uint8)
    grid.units[cells] = codes
    return True


def convert(grid: Grid, layout: Layout) -> tuple[str | None, list[str]]:
    """Convert the grid's values, and return their unit and notes.

    Cells in several units come to metres, or to feet when all are imperial.
    """
    assert grid.units is not None
    cells = layout.numbers(len(grid.kinds))
    cells = cells[(grid.values[cells] != 0) & ~np.isin(grid.values[cells], grid.missing)]
    codes = grid.units[cells]
    if not codes.any():
        return None, []
    _refuse_mix(grid, cells, codes)
    used = [_NAMES[code - 1] for code in np.flatnonzero(np.bincount(codes))]
    unit = used[0] if len(used) == 1 else "ft" if all(map(units.is_imperial, used)) else "m"
    if isinstance(layout, Pairs) and len(layout.columns) > 3:
        spreads = layout.deviation_cells()
        _refuse_mix(grid, spreads, grid.units[spreads])
        if len(used) > 1 and not grid.units[spreads].any():  # each is in its reading's unit
            grid.units[spreads] = grid.units[spreads - layout.columns[3] + layout.columns[2]]
        cells = np.concatenate([cells, spreads])
    for code in np.flatnonzero(np.bincount(grid.units[cells])[1:]).tolist():
        size, wanted = units.SIZES[_NAMES[code]], units.SIZES[unit]
        shared, some = math.gcd(size, wanted), cells[grid.units[cells] == code + 1]
        grid.values[some] = grid.values[some] * (size // shared) / (wanted // shared)
    mixed = f"the cells have several units ({', '.join(used)}), and " * (len(used) > 1)
    return unit, [f"{mixed}the distances are read in {unit}"]


def _refuse_mix(grid: Grid, cells: NDArray[np.int64], codes: NDArray[np.uint8]) -> None:
    if codes.any() and not codes.all():
        bare, other = int(cells[codes.argmin()]), int(cells[codes.argmax()])
        raise InputError(
            f"{grid.place_of(bare)}: '{grid.text(bare)[:40]}' has no unit, but "
            f"{grid.place_of(other)} has one; give a unit to every distance or to none"
        )
