"""Excel workbooks: .xlsx and .xlsm through openpyxl, and .xls, for reading only, through xlrd.

A formula counts as the value that was saved with it.
"""

from __future__ import annotations

import functools
import io
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, Any

from edmfix._errors import InputError, require
from edmfix._io.cells.sheet import UNSAVED, SheetGrid, Shown, unmerged, word_in_format
from edmfix._io.common import archives, arrays, sheets
from edmfix._io.common.sheets import Sheet, SheetStorage, Values
from edmfix._io.sniffing.layout import Layout
from edmfix._io.storage import Options
from edmfix._io.table import Table, zero_readings
from edmfix._io.writing import workbook

_OLD_SIGNATURE = b"\xd0\xcf\x11\xe0"
# Strict Office Open XML has other names for the same things, and openpyxl knows only these.
_STRICT = b"http://purl.oclc.org/ooxml/"
_TRANSITIONAL = {
    b"spreadsheetml/main": b"spreadsheetml/2006/main",
    b"officeDocument/relationships": b"officeDocument/2006/relationships",
}
_Zeros = dict[str, set[tuple[int, int]]]
"""For each sheet whose formulas all have the saved value 0, their cells."""


def read(path: Path, options: Options) -> Table:
    zeros: _Zeros = {}

    def storage(grid: SheetGrid, layout: Layout) -> _Excel:
        _refuse_uncalculated(grid, layout, zeros.get(grid.name, set()))
        return _Excel(path, "Excel", grid, layout)

    return sheets.the_table(grids(path, options.sheet, zeros), options, storage)


def grids(path: Path, wanted: str | int | None, zeros: _Zeros | None = None) -> list[SheetGrid]:
    with arrays.parsing("Excel"), warnings.catch_warnings(), path.open("rb") as file:
        warnings.simplefilter("ignore")  # about the parts of a workbook that openpyxl drops
        if file.peek().startswith(_OLD_SIGNATURE):
            return sheets.grids_of(_old_sheets(file), wanted)
        return sheets.grids_of(_sheets(file, {} if zeros is None else zeros), wanted)


def _refuse_uncalculated(grid: SheetGrid, layout: Layout, zeros: set[tuple[int, int]]) -> None:
    if not zeros:
        return
    for i, j in zip(*zero_readings(layout.data), strict=True):
        for row, column in layout.cells(int(i), int(j), 0.0):
            if (grid.row_numbers[row], column) in zeros:
                raise InputError(
                    f"{grid.place(row, column)}: the formulas were never calculated, and their "
                    "saved values are all 0; open the workbook, recalculate it and save it"
                )


def _sheets(file: io.BufferedReader, zeros: _Zeros) -> list[Sheet]:
    openpyxl = require("openpyxl", "io", "Reading Excel workbooks")
    archive = zipfile.ZipFile(file)
    archives.check_size([x for x in archive.infolist() if x.filename.endswith((".xml", ".rels"))])
    book_part = workbook.book_part(archive)
    if book_part.endswith(".bin"):
        raise InputError("this is a binary workbook (.xlsb); save it as .xlsx")

    parts, word = workbook.sheet_parts(archive), functools.cache(word_in_format)

    def shown(cell: Any) -> Any:
        after = word(cell.number_format or "") if type(cell.value) in (int, float) else ""
        return Shown(cell.value, after) if after else cell.value

    def rows(sheet: Any) -> Iterator[Sequence[Any]]:
        content = archive.read(parts[sheet.title])
        saved, merges = workbook.saved_values(content), workbook.merges(content)
        del content
        unsaved: dict[int, set[int]] = {}
        for number, column in (place for place, value in saved.items() if value is None):
            unsaved.setdefault(number, set()).add(column)
        if all(value in (b"0", None) for value in saved.values()):
            zeros[sheet.title] = set(saved)
        sheet.reset_dimensions()  # the size that a sheet claims is often wrong
        cells = sheet.iter_rows(values_only=not worded)
        values = (list(map(shown, row)) for row in cells) if worded else cells
        for number, row in enumerate(unmerged(values, merges)):
            if number in unsaved:
                row = [UNSAVED if k in unsaved[number] else x for k, x in enumerate(row)]
            yield row

    source = _transitional(archive) if _STRICT in archive.read(book_part) else file
    book = openpyxl.load_workbook(source, read_only=True, data_only=True, keep_links=False)
    worded = any(map(word, workbook.number_formats(archive)))
    return [
        Sheet(sheet.title, sheet.sheet_state == "visible", functools.partial(rows, sheet))
        for sheet in book.worksheets
    ]


def _transitional(archive: zipfile.ZipFile) -> IO[bytes]:
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w") as new:
        for name in dict.fromkeys(archive.namelist()):
            if name.endswith((".xml", ".rels")):
                content = archive.read(name).replace(b' conformance="strict"', b"")
                for strict, usual in _TRANSITIONAL.items():
                    usual = b"http://schemas.openxmlformats.org/" + usual
                    content = content.replace(_STRICT + strict, usual)
                new.writestr(name, content)
    return copy


def _old_sheets(file: io.BufferedReader) -> list[Sheet]:
    xlrd = require("xlrd", "io", "Reading .xls workbooks")
    content = file.read()
    if "EncryptedPackage".encode("utf-16-le") in content:
        raise InputError("the workbook has a password; save a copy without one")
    book = xlrd.open_workbook(
        file_contents=content, logfile=io.StringIO(), ragged_rows=True, formatting_info=True
    )

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#ERROR")
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
            if after := word_in_format(style.format_str if style else ""):
                return Shown(cell.value, after)
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def rows(sheet: Any) -> Iterator[Sequence[Any]]:
        merges = ((top, end - 1, left) for top, end, left, _ in sheet.merged_cells)
        return unmerged(([value(cell) for cell in row] for row in sheet.get_rows()), merges)

    return [Sheet(x.name, x.visibility == 0, functools.partial(rows, x)) for x in book.sheets()]


class _Excel(SheetStorage):
    def _write_values(self, values: Values, target: Path) -> None:
        with self._path.open("rb") as file:
            if file.peek().startswith(_OLD_SIGNATURE):
                raise InputError(
                    "the old .xls format cannot be written; save the workbook as .xlsx"
                )
        workbook.write(self._path, self._grid.name, values, self._grid.row_numbers[-1], target)
