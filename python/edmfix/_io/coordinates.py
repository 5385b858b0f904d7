"""Coordinates in a CSV file, one point a row, as `--points` writes them or without labels."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from edmfix._errors import InputError
from edmfix._io.grid import TextGrid
from edmfix._io.listed import numbers_in
from edmfix._io.numbers import NUMBER, WORD
from edmfix._io.text import Text


def read(path: Path) -> NDArray[np.float64]:
    """The `(n, dim)` points, without a header and a first column of labels."""
    try:
        text = Text(path, None)
        grid = TextGrid(text, "," if b"," in text.data else " ")
        if len(grid) < 2:
            raise InputError("expected the coordinates of at least two points, one point a row")
        header = NUMBER not in grid.row_kinds(0)
        if (header and grid.cell(0, 0) in ("label", "")) or grid.kind(1, 0) == WORD:
            grid.starts = grid.starts + 1
        rows, width = range(header, len(grid)), grid.length(1)
        cells = numbers_in(grid, rows, width, len(rows))[:, None] + np.arange(width)
        if len(bad := cells[~np.isfinite(grid.values[cells])]):
            row = int(np.searchsorted(grid.stops, bad[0], "right"))
            raise InputError(f"{grid.where(row)}: a coordinate is missing")
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    points: NDArray[np.float64] = grid.values[cells]
    return points
