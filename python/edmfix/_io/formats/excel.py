"""Excel workbooks: .xlsx and .xlsm through openpyxl, and .xls, for reading only, through xlrd.

A formula counts as the value that was saved with it.
"""

from __future__ import annotations

import array
import functools
import io
import math
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from edmfix._errors import InputError, require
from edmfix._io.cells import numbers
from edmfix._io.cells.grid import Grid
from edmfix._io.cells.numbers import BLANK, NUMBER
from edmfix._io.common import archives, arrays
from edmfix._io.precision import Precision
from edmfix._io.sniffing.arrange import arrange
from edmfix._io.sniffing.layout import Layout
from edmfix._io.sniffing.pairs import Pairs
from edmfix._io.storage import Change, Options, Storage
from edmfix._io.table import Table
from edmfix._io.writing import workbook

MAX_CELLS = 1 << 24
MAX_UNPACKED_BYTES = 1 << 30

_OLD_SIGNATURE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
_UNSAVED = "=formula with no saved value"
_MOST_ROWS = 1 << 20  # that Excel has
_MOST_PACKING = 200  # a sheet of numbers packs 5 to 20 times
_FEWEST_POINTS = 3  # below which a sheet among others is taken for notes


class _Sheet(NamedTuple):
    name: str
    visible: bool
    rows: Callable[[], Iterable[Sequence[Any]]]


def claims(path: Path, head: bytes) -> bool:
    return head.startswith(_OLD_SIGNATURE) or "xl/workbook.xml" in archives.members(path, head)


def read(path: Path, options: Options) -> Table:
    with arrays.parsing("Excel"), warnings.catch_warnings(), path.open("rb") as file:
        warnings.simplefilter("ignore")  # about the parts of a workbook that openpyxl drops
        old = file.peek().startswith(_OLD_SIGNATURE)
        sheets = _old_sheets(file) if old else _sheets(file)
        chosen = _choose(sheets, options.sheet)
        grids = [_SheetGrid(sheet.name, sheet.rows()) for sheet in chosen]
    tables, failures = [], []
    for grid in sorted(grids, key=lambda grid: -np.count_nonzero(grid.kinds == NUMBER)):
        try:
            tables.append((grid.name, _table(None if old else path, grid, options)))
        except InputError as error:
            failures.append(f"sheet '{grid.name}': {error}".replace("the file", "the sheet"))
    if len(grids) > 1:
        tables = [entry for entry in tables if entry[1]._size >= _FEWEST_POINTS]
    if not tables:
        raise InputError(failures[0] if failures else "no sheet holds a table of distances")
    if len(tables) > 1:
        names = ", ".join(f"'{name}'" for name, _ in tables[:10])
        raise InputError(f"the sheets {names} each hold a table; choose one with --sheet")
    name, table = tables[0]
    if any(grid.name != name and (grid.kinds == NUMBER).any() for grid in grids):
        table.notes += (f"the sheet '{name}' is read; for another, use --sheet",)
    return table


def first_grid(path: Path) -> Grid:
    """The first visible sheet that has numbers."""
    with arrays.parsing("Excel"), warnings.catch_warnings(), path.open("rb") as file:
        warnings.simplefilter("ignore")
        old = file.peek().startswith(_OLD_SIGNATURE)
        for sheet in _choose(_old_sheets(file) if old else _sheets(file), None):
            if NUMBER in (grid := _SheetGrid(sheet.name, sheet.rows())).kinds:
                return grid
    raise InputError("no sheet holds numbers")


def _choose(sheets: list[_Sheet], wanted: str | int | None) -> list[_Sheet]:
    if wanted is None:
        return [sheet for sheet in sheets if sheet.visible]
    if isinstance(wanted, int):
        found = sheets[wanted : wanted + 1] if wanted >= 0 else []
    else:
        found = [sheet for sheet in sheets if sheet.name.casefold() == wanted.casefold()]
    if not found:
        names = ", ".join(f"'{sheet.name}'" for sheet in sheets[:20])
        raise InputError(f"there is no sheet {wanted!r}; the workbook has {names}")
    return found[:1]


def _sheets(file: io.BufferedReader) -> list[_Sheet]:
    openpyxl = require("openpyxl", "io", "Reading Excel workbooks")
    archive = zipfile.ZipFile(file)
    parts = [part for part in archive.infolist() if part.filename.endswith((".xml", ".rels"))]
    size, packed = sum(x.file_size for x in parts), sum(x.compress_size for x in parts)
    if size > min(MAX_UNPACKED_BYTES, _MOST_PACKING * packed + (1 << 22)):
        raise InputError(
            f"the workbook unpacks to {size:,} bytes, and the limit is {MAX_UNPACKED_BYTES >> 30} "
            f"GiB or {_MOST_PACKING} times its size; save the sheet as CSV"
        )

    def rows(sheet: Any) -> Iterator[Sequence[Any]]:
        content = archive.read(workbook.sheet_part(archive, sheet.title))
        unsaved = workbook.unsaved_formulas(content)
        sheet.reset_dimensions()  # the size that a sheet claims is often wrong
        for number, row in enumerate(sheet.iter_rows(values_only=True)):
            if number in unsaved:
                row = [_UNSAVED if k in unsaved[number] else x for k, x in enumerate(row)]
            yield row

    book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
    return [
        _Sheet(sheet.title, sheet.sheet_state == "visible", functools.partial(rows, sheet))
        for sheet in book.worksheets
    ]


def _old_sheets(file: io.BufferedReader) -> list[_Sheet]:
    xlrd = require("xlrd", "io", "Reading .xls workbooks")
    content = file.read()
    if "EncryptedPackage".encode("utf-16-le") in content:
        raise InputError("the workbook has a password; save a copy without one")
    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True)

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#ERROR")
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def rows(sheet: Any) -> Iterator[Sequence[Any]]:
        return ([value(cell) for cell in row] for row in sheet.get_rows())

    return [_Sheet(x.name, x.visibility == 0, functools.partial(rows, x)) for x in book.sheets()]


class _SheetGrid(Grid):
    padded = True

    def __init__(self, name: str, rows: Iterable[Sequence[Any]]) -> None:
        self.name = name
        self.row_numbers: list[int] = []
        self.texts: dict[int, str] = {}
        values, bounds = array.array("d"), [0]
        for number, row in enumerate(rows):
            filled = False
            for cell in row:
                if type(cell) in (int, float):
                    filled = True
                elif cell is not None and (text := numbers.clean(str(cell))):
                    self.texts[len(values)], filled = text, True
                values.append(cell if type(cell) in (int, float) else math.nan)
            if len(values) > MAX_CELLS or number >= _MOST_ROWS:
                raise InputError(
                    f"sheet '{name}': a sheet is read up to {MAX_CELLS:,} cells; save it as CSV"
                )
            bounds.append(len(values))
            self.row_numbers.append(number if filled else -1)
        self.values = np.array(values)
        self.kinds = np.where(np.isnan(self.values), BLANK, NUMBER).astype(np.uint8)
        self.starts, self.stops = np.array(bounds[:-1], np.int64), np.array(bounds[1:], np.int64)
        self.keep(np.array(self.row_numbers, np.int64) >= 0)
        self.row_numbers = [number for number in self.row_numbers if number >= 0]
        self.read_texts(numbers.likely_decimal(self.texts.values()))

    def read_texts(self, decimal: str) -> None:
        """Find the numbers that are stored as text."""
        self.decimal = decimal
        for cell, text in self.texts.items():
            self.kinds[cell], self.values[cell] = numbers.classify(text, decimal)

    def text(self, cell: int) -> str:
        if cell in self.texts or self.kinds[cell] == BLANK:
            return self.texts.get(cell, "")
        return str(float(self.values[cell])).removesuffix(".0")

    def where(self, row: int) -> str:
        return f"row {self.row_numbers[row] + 1}"

    def place(self, row: int, column: int) -> str:
        return f"cell {workbook.cell_name(self.row_numbers[row], column)}"


def _table(path: Path | None, grid: _SheetGrid, options: Options) -> Table:
    if options.decimal:
        grid.read_texts(options.decimal)
    layout = arrange(grid, options)
    notes: list[str] = []
    cells = layout.sample()
    if not options.decimal and (texts := [(k, grid.texts[k]) for k in cells if k in grid.texts]):
        known = [float(grid.values[k]) for k in cells if k not in grid.texts]
        decimal, notes = numbers.choose_decimal(texts, None, grid.place_of, known)
        if decimal != grid.decimal and any(re.search("[.,]", text) for _, text in texts):
            grid.read_texts(decimal)
            layout = arrange(grid, options)
    return Table(layout.data, _Excel(path, grid, layout), layout.labels, notes + layout.notes)


class _Excel(Storage):
    def __init__(self, path: Path | None, grid: _SheetGrid, layout: Layout) -> None:
        self._path, self._grid, self._layout = path, grid, layout
        self.description = f"Excel, sheet {grid.name}, {layout.description}"
        self.room = layout.room

    def places(self, row: int, column: int, observed: float | None) -> list[str]:
        return [self._grid.place(*cell) for cell in self._layout.cells(row, column, observed)]

    def samples(self) -> Iterable[str]:
        grid = self._grid
        for cell in self._layout.sample():
            yield (
                numbers.to_plain(grid.text(cell), grid.decimal if cell in grid.texts else ".") or ""
            )

    def write(self, changes: Sequence[Change], precision: Precision, target: Path) -> None:
        if self._path is None:
            raise InputError("the old .xls format cannot be written; save the workbook as .xlsx")
        grid, layout = self._grid, self._layout
        new: dict[tuple[int, int], float | str] = {}
        free_row = grid.row_numbers[-1] + 1
        for change in changes:
            value = float(precision.spell(change.corrected))
            cells = layout.cells(change.row, change.column, change.observed)
            if not cells and isinstance(layout, Pairs):
                cells = layout.cells(change.column, change.row, change.observed)
                if not cells and change.fills_gap:
                    if layout.rows[-1] != len(grid) - 1:
                        raise InputError(
                            f"{grid.where(len(grid) - 1)}: this footer is in the way of new rows"
                        )
                    for column, point in zip(layout.columns, change[:2], strict=False):
                        cell = layout.label_cells[int(point)]
                        new[free_row, column] = grid.texts.get(cell, float(grid.values[cell]))
                    new[free_row, layout.columns[2]] = value
                    free_row += 1
                    continue
            if not cells:
                raise InputError(
                    f"the sheet has no cell for points {change.row + 1} and {change.column + 1}"
                )
            new.update({(grid.row_numbers[row], column): value for row, column in cells})
        workbook.write(self._path, grid.name, new, target)
