"""TSPLIB's explicit matrices (Reinelt, "TSPLIB 95", section 1.1.7), in all nine layouts.

Lines `KEY: value` come first. The numbers after `EDGE_WEIGHT_SECTION` are broken into lines
anywhere, and end at the next keyword.
"""

from __future__ import annotations

import re

import numpy as np

from edmfix._errors import InputError
from edmfix._io.cells.grid import TextGrid
from edmfix._io.cells.numbers import NUMBER
from edmfix._io.cells.text import Text
from edmfix._io.common import listed
from edmfix._io.sniffing.outline import is_whole
from edmfix._io.storage import Options
from edmfix._io.table import Table

_SECTION = re.compile(rb"EDGE_WEIGHT_SECTION[ \t]*:?")
_KEYWORD = re.compile(rb"(?<![^\s])(?:EOF|[A-Z_]{1,30}_SECTION)\b")
_LAYOUT = re.compile(r"FULL_MATRIX|(UPPER|LOWER)(_DIAG)?_(ROW|COL)")


def read(text: Text, options: Options) -> Table:
    section = _SECTION.search(text.data)
    head = text.data[: section.start() if section else 4096].decode(errors="replace")
    lines = (line.partition(":") for line in head.splitlines())
    keys = {key.strip(): value.strip() for key, _, value in lines}
    if section is None:
        raise InputError(
            "this TSPLIB file has no EDGE_WEIGHT_SECTION, and so no distances to check; its "
            f"EDGE_WEIGHT_TYPE is '{keys.get('EDGE_WEIGHT_TYPE', '')[:40]}'"
        )
    form, size = keys.get("EDGE_WEIGHT_FORMAT", ""), keys.get("DIMENSION", "")
    if not (layout := _LAYOUT.fullmatch(form)):
        raise InputError(
            f"EDGE_WEIGHT_FORMAT is '{form[:40]}', and not FULL_MATRIX or a triangle such as "
            "UPPER_ROW or LOWER_DIAG_COL"
        )
    if not is_whole(size) or int(size) < 2:
        raise InputError(f"DIMENSION is '{size[:40]}', and not a number of points")
    n, (half, diagonal, order) = int(size), layout.groups()

    grid = TextGrid(text, " ")
    grid.read_other_spellings()
    stop = _KEYWORD.search(text.data, section.end())
    bounds = section.end(), stop.start() if stop else len(text.data)
    cells = np.arange(*np.searchsorted(grid.begins, bounds))
    cells = cells[grid.kinds[cells] != 0]
    for cell in cells[grid.kinds[cells] != NUMBER][:1].tolist():
        raise InputError(f"{grid.place_of(cell)}: '{grid.text(cell)[:40]}' is not a number")
    expected = n * (n + (1 if diagonal else -1)) // 2 if half else n * n
    if len(cells) != expected:
        raise InputError(
            f"line {text.line(section.start())}: {form} of {n:,} points has {expected:,} numbers, "
            f"but {len(cells):,} follow"
        )
    if not half:
        rows, columns = np.divmod(np.arange(n * n), n)
    elif (half == "UPPER") == (order == "ROW"):
        rows, columns = np.triu_indices(n, 0 if diagonal else 1)
    else:
        rows, columns = np.tril_indices(n, 0 if diagonal else -1)
    if order == "COL":
        rows, columns = columns, rows
    square, notes = np.full((n, n), np.nan), list(text.notes)
    square[rows, columns] = grid.values[cells]
    if square[0, 0] and (square.diagonal() == square[0, 0]).all():
        notes.append(f"the diagonal, which is {square[0, 0]:g} to bar it from tours, is left out")
        np.fill_diagonal(square, 0)
    return Table(
        square, listed.Listed(grid, cells, rows * n + columns, n, f"TSPLIB, {form}"), None, notes
    )
