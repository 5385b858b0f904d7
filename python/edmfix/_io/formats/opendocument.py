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
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.parsers import expat
from xml.sax.saxutils import escape

from edmfix._errors import InputError
from edmfix._io.cells.sheet import (
    MAX_CELLS,
    MAX_ROWS,
    UNSAVED,
    SheetGrid,
    Shown,
    too_large,
    unmerged,
)
from edmfix._io.common import archives, arrays, sheets
from edmfix._io.common.sheets import Sheet, SheetStorage, Values
from edmfix._io.storage import Options
from edmfix._io.table import Table
from edmfix._io.writing.workbook import TAG

_CONTENT = "content.xml"
_CELLS = ("table:table-cell", "table:covered-table-cell")
_REPEATS = re.compile(rb"""\stable:number-(?:rows|columns)-repeated\s*=\s*["']\d+["']""")
_VALUES = re.compile(
    rb"""\s(?:office|calcext|loext):[\w-]*(?:value[\w-]*|currency)\s*=\s*(?:"[^"]*"|'[^']*')"""
)
_NUMERIC = ("float", "percentage", "currency")
_SPARE_CELLS = 1 << 20  # beyond one for each byte of XML, for the cells that repeat


@dataclass(slots=True)
class _Run:
    """A row or a cell, which stands for `repeats` of its kind."""

    begin: int
    repeats: int
    end: int = 0
    value: float | str | Shown | None = None
    rows_spanned: int = 1
    texts: tuple[tuple[int, int], ...] = ()
    """The spans of a cell's paragraphs. Its comment and its drawings stand beside them."""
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
        self._depth, self._paragraph = 0, _Run(0, 1)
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
            if name == "text:p" and len(self._open) == self._depth + 1:
                self._paragraph = _Run(at, 1)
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
            self._rows[-1].cells[-1].rows_spanned = _count(
                attributes.get("table:number-rows-spanned")
            )
            self._cell, self._text = {"": name, **attributes}, []
            self._depth = len(self._open)

    def _characters(self, text: str) -> None:
        if self._cell and self._open[self._depth :][:1] == ["text:p"]:  # not a comment's text
            self._text.append(text)

    def _end(self, name: str) -> None:
        if self._cell and len(self._open) == self._depth:
            cell = self._close(self._rows[-1].cells[-1])
            cell.value, self._cell = self._value(), {}
        elif self._cell and name == "text:p" and len(self._open) == self._depth + 1:
            self._rows[-1].cells[-1].texts += (
                (self._paragraph.begin, self._close(self._paragraph).end),
            )
        elif name == "table:table-row" and not self._cell:
            self._close(self._rows[-1])
        self._open.pop()

    def _close(self, run: _Run) -> _Run:
        run.end = _tag_end(self.xml, run.begin)
        if not self.xml.startswith(b"/>", run.end - 2):
            run.end = _tag_end(self.xml, self._parser.CurrentByteIndex)
        return run

    def _value(self) -> float | str | Shown | None:
        cell, text = self._cell, "".join(self._text).strip()
        self.has_formulas |= "table:formula" in cell
        numeric = cell.get("office:value-type", "float") in _NUMERIC
        if numeric and "office:value" in cell and cell.get("calcext:value-type") != "error":
            after = re.fullmatch(r"[-+]?[0-9.,' ]*[0-9]\s*([^0-9%]{1,20})", text)
            value = float(cell["office:value"])
            return Shown(value, after[1]) if after else value
        if "table:formula" in cell and not text and "office:value-type" not in cell:
            return UNSAVED
        return cell.get("office:string-value") or text or cell.get("office:value") or None

    def _used(self, name: str) -> Iterator[tuple[int, _Run, list[_Run]]]:
        """For each row that holds anything: its number, itself, and its cells less the padding."""
        number = 0
        for row in self.sheets[name]:
            used = list(itertools.dropwhile(lambda cell: cell.value is None, reversed(row.cells)))
            if used:
                yield number, row, used[::-1]
            number += row.repeats

    def size(self, name: str) -> int:
        """The cells that `rows` would lay out."""
        return sum(row.repeats * sum(x.repeats for x in used) for _, row, used in self._used(name))

    def rows(self, name: str) -> Iterator[Sequence[Any]]:
        merges = [
            (number, number + cell.rows_spanned - 1, end - cell.repeats)
            for number, _, used in self._used(name)
            for cell, end in zip(used, itertools.accumulate(x.repeats for x in used), strict=True)
            if cell.rows_spanned > 1
        ]
        return unmerged(self._laid_out(name), merges)

    def _laid_out(self, name: str) -> Iterator[Sequence[Any]]:
        done = 0
        for number, row, used in self._used(name):
            if number > MAX_ROWS:
                raise too_large(name)
            yield from itertools.repeat([], number - done)
            values = [cell.value for cell in used for _ in range(cell.repeats)]
            yield from itertools.repeat(values, row.repeats)
            done = number + row.repeats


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
            Sheet(name, visible, functools.partial(content.rows, name), content.size(name))
            for name, visible in content.visible.items()
        ]
        return sheets.grids_of(found, wanted, min(MAX_CELLS, len(content.xml) + _SPARE_CELLS))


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
                return _markup(by_row[number][column], xml, old)

            cells = _respliced(xml, run.cells if run else [], sorted(by_row[number]), cell, b"cell")
            start = xml[run.begin : _tag_end(xml, run.begin)] if run else b"<table:table-row>"
            return _REPEATS.sub(b"", start).replace(b"/>", b">") + cells + b"</table:table-row>"

        new = _respliced(xml, rows, sorted(by_row), changed_row, b"row")
        rest, end = xml[rows[-1].end :], self._grid.row_numbers[-1]
        if (last := max(by_row, default=0)) > end:  # a range with a filter grows with its rows
            sheet = rb"'?%b'?" % re.escape(escape(self._grid.name).encode())
            area = rb'(target-range-address="%b\.[A-Z]+\d+:%b\.[A-Z]+)%d"' % (sheet, sheet, end + 1)
            rest = re.sub(area, rb'\g<1>%d"' % (last + 1), rest)
        archives.rewrite(self._path, {_CONTENT: xml[: rows[0].begin] + new + rest}, target)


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


def _markup(value: float | str, xml: bytes, old: _Run | None) -> bytes:
    """The cell with a new value and a new paragraph, and all else that it had."""
    if isinstance(value, str):
        kind, text = b'"string"', escape(value).encode()
    else:
        text = repr(value).removesuffix(".0").encode()
        kind = b'"float" office:value="%b"' % text
        if old and isinstance(old.value, Shown):
            text += b" " + escape(old.value.word).encode()
    start, kept = b"<table:table-cell>", b""
    if old:
        done = _tag_end(xml, old.begin)
        start = _VALUES.sub(b"", _REPEATS.sub(b"", xml[old.begin : done]))
        for begin, end in [*old.texts, (max(xml.rfind(b"</", done, old.end), done), 0)]:
            kept, done = kept + xml[done:begin], end
    name = re.split(rb"[\s/>]", start[1:])[0]
    start = start.rstrip(b"/>") + b" office:value-type=%b>" % kind
    return b"%b%b<text:p>%b</text:p></%b>" % (start, kept, text, name)
