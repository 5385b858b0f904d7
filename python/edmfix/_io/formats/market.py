"""Matrix Market: `coordinate` and `array`, `real` and `integer`, `general` and `symmetric`.

An entry that is not listed is not measured, and one that is listed twice is two readings.
`scipy.io.mmread` is not used: it tells no line numbers, and reads 1,5 as 1.
"""

from __future__ import annotations

import numpy as np

from edmfix._errors import InputError
from edmfix._io.cells.grid import TextGrid
from edmfix._io.cells.text import Text
from edmfix._io.common import arrays, listed
from edmfix._io.sniffing.outline import is_whole
from edmfix._io.storage import Options
from edmfix._io.table import Table

_BANNER = (
    ("matrix",),
    ("coordinate", "array"),
    ("real", "double", "integer", "unsigned-integer"),
    ("general", "symmetric"),
)


def read(text: Text, options: Options) -> Table:
    grid = TextGrid(text, " ")
    banner = [grid.cell(0, k + 1).lower() for k in range(len(_BANNER))]
    for word, allowed in zip(banner, _BANNER, strict=True):
        if word not in allowed:
            raise InputError(
                f"line 1: the Matrix Market header says '{word[:40]}', where a table of distances "
                f"has {' or '.join(allowed[:3])}"
            )
    sparse, symmetric = banner[1] == "coordinate", banner[3] == "symmetric"
    grid.keep(grid.first_bytes() != ord("%"))
    if not len(grid):
        raise InputError("line 1: this Matrix Market file ends after its header")
    sizes = [grid.cell(0, k) for k in range(min(grid.length(0), 4))]
    if len(sizes) != 2 + sparse or not all(map(is_whole, sizes)):
        raise InputError(
            f"{grid.where(0)}: expected the size of the matrix, as {2 + sparse} whole numbers"
        )
    shape = int(sizes[0]), int(sizes[1])
    try:
        n = arrays.check_shape(shape)
        if shape != (n, n) and (sparse or symmetric):
            raise InputError(
                f"a distance matrix is square, but this one is {shape[0]} x {shape[1]}"
            )
    except InputError as error:
        raise InputError(f"{grid.where(0)}: {error}") from error
    grid.read_other_spellings()
    body = range(1, len(grid))
    if sparse:
        starts = listed.numbers_in(grid, body, 3, int(sizes[2]))
        data = cells = listed.readings(grid, starts, n)
        storage: listed.Listed = _Coordinates(
            grid, starts + 2, cells.rows * n + cells.columns, n, "Matrix Market, sparse"
        )
        return _table(data, storage, banner, text)
    starts = listed.numbers_in(
        grid, body, 1, n * (n + 1) // 2 if symmetric else shape[0] * shape[1]
    )
    if shape != (n, n):
        rows, columns = np.triu_indices(n, 1)
    else:  # column by column
        columns, rows = np.triu_indices(n) if symmetric else np.divmod(np.arange(n * n), n)
    square = np.full((n, n), np.nan)
    square[rows, columns] = grid.values[starts]
    storage = listed.Listed(grid, starts, rows * n + columns, n, "Matrix Market, array")
    return _table(square, storage, banner, text)


def _table(data: object, storage: listed.Listed, banner: list[str], text: Text) -> Table:
    storage.whole = banner[2].endswith("integer")
    return Table(data, storage, None, text.notes)


class _Coordinates(listed.Listed):
    def _additions(self, entries: list[tuple[int, int, str]]) -> list[tuple[int, int, str]]:
        grid, source = self._grid, self._grid.source
        end, newline = source.line_end(int(grid.ends[self._cells[-1]])), source.newline
        lines = "".join(f"{newline}{row + 1} {column + 1} {text}" for row, column, text in entries)
        count = (*grid.span(int(grid.starts[0]) + 2), str(len(self._cells) + len(entries)))
        return [count, (end, end, lines)]
