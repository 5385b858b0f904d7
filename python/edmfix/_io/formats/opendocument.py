"""OpenDocument sheets (.ods), read from `content.xml` and changed in it.

A row or a cell may stand for many by a count of repeats. The libraries for this format lay those
out before they can be asked about size, so that a file of 2 kB ends the process. None keeps the
other bytes when it writes.
"""

from __future__ import annotations

import functools
import itertools
import re
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from xml.parsers import expat
from xml.sax.saxutils import escape

from edmfix._errors import InputError
from edmfix._io.cells.sheet import MAX_CELLS, MAX_ROWS, UNSAVED, SheetGrid, too_large
from edmfix._io.common import archives, arrays, sheets
from edmfix._io.common.sheets import Sheet, SheetStorage, Values
from edmfix._io.storage import Options
from edmfix._io.table import Table
from edmfix._io.writing.workbook import TAG

_CONTENT = "content.xml"
_CELLS = ("table:table-cell", "table:covered-table-cell")
_REPEATS = re.compile(rb"""\stable:number-(?:rows|columns)-repeated\s*=\s*["']\d+["']""")
_KEPT = re.compile(rb"""\stable:(?:style-name|number-\w+-spanned)\s*=\s*(?:"[^"]*"|'[^']*')""")


@dataclass(slots=True)
class _Run:
    """A row or a cell, which stands for `repeats` of its kind."""

    begin: int
    repeats: int
    end: int = 0
    value: float | str | None = None
    cells: list[_Run] = field(default_factory=list)


class _Content:
    """The rows of each sheet, with their places in the XML."""

    def __init__(self, path: Path) -> None:
        with zipfile.ZipFile(path) as archive:
            archives.check_size([archive.getinfo(_CONTENT)])
            self.xml = archive.read(_CONTENT)
        if not self.xml.lstrip(b"\xef\xbb\xbf \r\n").startswith(b"<"):
            raise InputError("the workbook has a password; save a copy without one")
        self.sheets: dict[str, list[_Run]] = {}
        self.visible: dict[str, bool] = {}
        self.has_formulas = False
        self._hiding_styles: set[str] = set()
        self._style, self._text, self._rows = "", list[str](), list[_Run]()
        self._open: list[str] = []
        self._cell: dict[str, str] = {}  # the attributes of the cell that is open
        self._depth = 0
        parser = self._parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler, parser.EntityDeclHandler = self._characters, self._entity
        parser.Parse(self.xml, True)

    def _entity(self, *declaration: object) -> None:
        raise InputError("the sheet declares XML entities, which no spreadsheet program does")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        at, nested = self._parser.CurrentByteIndex, bool(self._cell)
        self._open.append(name)
        if nested:
            if name in ("text:s", "text:tab", "text:line-break", "text:p"):
                self._characters(" ")
        elif name == "style:style":
            self._style = attributes.get("style:name", "")
        elif name == "style:table-properties" and attributes.get("table:display") == "false":
            self._hiding_styles.add(self._style)
        elif name == "table:table":
            title = attributes.get("table:name", "")
            self._rows = self.sheets[title] = []
            self.visible[title] = attributes.get("table:style-name") not in self._hiding_styles
        elif name == "table:table-row":
            self._rows.append(_Run(at, _count(attributes.get("table:number-rows-repeated"))))
        elif name in _CELLS:
            repeats = _count(attributes.get("table:number-columns-repeated"))
            self._rows[-1].cells.append(_Run(at, repeats))
            self._cell, self._text = {"": name, **attributes}, []
            self._depth = len(self._open)

    def _characters(self, text: str) -> None:
        if self._cell and self._open[self._depth :][:1] == ["text:p"]:  # not a comment's text
            self._text.append(text)

    def _end(self, name: str) -> None:
        if self._cell and len(self._open) == self._depth:
            cell = self._close(self._rows[-1].cells[-1])
            cell.value, self._cell = self._value(), {}
        elif name == "table:table-row" and not self._cell:
            self._close(self._rows[-1])
        self._open.pop()

    def _close(self, run: _Run) -> _Run:
        run.end = _tag_end(self.xml, run.begin)
        if not self.xml.startswith(b"/>", run.end - 2):
            run.end = _tag_end(self.xml, self._parser.CurrentByteIndex)
        return run

    def _value(self) -> float | str | None:
        cell, text = self._cell, "".join(self._text).strip()
        self.has_formulas |= "table:formula" in cell
        if "office:value" in cell and cell.get("calcext:value-type") != "error":
            return float(cell["office:value"])
        if "table:formula" in cell and not text and "office:value-type" not in cell:
            return UNSAVED
        return cell.get("office:string-value") or text or None

    def rows(self, name: str) -> Iterator[list[float | str | None]]:
        """The sheet's rows, without the empty ones and the empty cells that pad it."""
        cells = blank = 0
        for row in self.sheets[name]:
            used = list(itertools.dropwhile(lambda cell: cell.value is None, reversed(row.cells)))
            if not used:
                blank += row.repeats
                continue
            cells += row.repeats * sum(cell.repeats for cell in used)
            if cells > MAX_CELLS or blank > MAX_ROWS:
                raise too_large(name)
            yield from itertools.repeat([], blank)
            values = [cell.value for cell in reversed(used) for _ in range(cell.repeats)]
            yield from itertools.repeat(values, row.repeats)
            blank = 0


def _count(repeats: str | None) -> int:
    return max(int(repeats or 1), 1)


def _tag_end(xml: bytes, begin: int) -> int:
    found = TAG.match(xml, begin)
    return found.end() if found else begin


def read(path: Path, options: Options) -> Table:
    storage = functools.partial(_OpenDocument, path, "OpenDocument")
    return sheets.the_table(grids(path, options.sheet), options, storage)


def grids(path: Path, wanted: str | int | None) -> list[SheetGrid]:
    with arrays.parsing("OpenDocument"):
        content = _Content(path)
        found = [
            Sheet(name, visible, functools.partial(content.rows, name))
            for name, visible in content.visible.items()
        ]
        return sheets.grids_of(found, wanted)


class _OpenDocument(SheetStorage):
    def _write_values(self, values: Values, target: Path) -> None:
        content = _Content(self._path)
        if content.has_formulas and values:
            raise InputError(
                "the formulas of an OpenDocument file would keep their old values; save it as "
                ".xlsx, or correct the cells by hand"
            )
        xml, rows = content.xml, content.sheets[self._grid.name]
        by_row: dict[int, dict[int, float | str]] = {}
        for (row, column), value in values.items():
            by_row.setdefault(row, {})[column] = value

        def changed_row(run: _Run | None, number: int) -> bytes:
            def cell(old: _Run | None, column: int) -> bytes:
                return _markup(
                    by_row[number][column],
                    xml[old.begin : _tag_end(xml, old.begin)] if old else b"",
                )

            cells = _respliced(xml, run.cells if run else [], sorted(by_row[number]), cell, b"cell")
            start = xml[run.begin : _tag_end(xml, run.begin)] if run else b"<table:table-row>"
            return _REPEATS.sub(b"", start).replace(b"/>", b">") + cells + b"</table:table-row>"

        new = _respliced(xml, rows, sorted(by_row), changed_row, b"row")
        archives.rewrite(
            self._path, {_CONTENT: xml[: rows[0].begin] + new + xml[rows[-1].end :]}, target
        )


def _respliced(
    xml: bytes,
    runs: list[_Run],
    wanted: list[int],
    make: Callable[[_Run | None, int], bytes],
    kind: bytes,
) -> bytes:
    """The XML from the first run to the last, with those at the wanted positions made anew."""

    def repeated(run: _Run | None, times: int) -> bytes:
        if not times:
            return b""
        empty = b"<table:table-row><table:table-cell/></table:table-row>"
        old = (
            xml[run.begin : run.end] if run else empty if kind == b"row" else b"<table:table-cell/>"
        )
        start = _tag_end(old, 0)
        count = b' table:number-%bs-repeated="%d"' % (
            b"row" if kind == b"row" else b"column",
            times,
        )
        return (
            re.sub(rb"^<[\w:-]+", rb"\g<0>" + count, _REPEATS.sub(b"", old[:start])) + old[start:]
        )

    pieces, position, left = [], 0, wanted[::-1]
    done = runs[0].begin if runs else 0
    for run in runs:
        end = position + run.repeats
        if left and left[-1] < end:
            pieces.append(xml[done : run.begin])
            while left and left[-1] < end:
                pieces += [repeated(run, left[-1] - position), make(run, left[-1])]
                position = left.pop() + 1
            pieces.append(repeated(run, end - position))
            done = run.end
        position = end
    pieces.append(xml[done : runs[-1].end if runs else 0])
    for number in reversed(left):
        pieces += [repeated(None, number - position), make(None, number)]
        position = number + 1
    return b"".join(pieces)


def _markup(value: float | str, old_tag: bytes) -> bytes:
    kept = b"".join(_KEPT.findall(old_tag))
    if isinstance(value, str):
        kind, text = b'"string"', escape(value).encode()
    else:
        text = repr(value).removesuffix(".0").encode()
        kind = b'"float" office:value="%b"' % text
    cell = b"<table:table-cell%b office:value-type=%b><text:p>%b</text:p></table:table-cell>"
    return cell % (kept, kind, text)
