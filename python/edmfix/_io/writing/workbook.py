"""Changes cells in the XML of an .xlsx file, and copies every other part as it is.

Loading and saving with openpyxl would lose charts, shapes and the saved values of all formulas.
"""

from __future__ import annotations

import posixpath
import re
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree import ElementTree
from xml.parsers import expat
from xml.sax.saxutils import escape

from edmfix._errors import InputError
from edmfix._io.cells.sheet import Merge, cell_name
from edmfix._io.common import archives

_TYPES = "[Content_Types].xml"
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
TAG = re.compile(rb"""<(?:[^>"']|"[^"]*"|'[^']*')*>""")

Span = tuple[int, int, bytes]


def _position(name: str) -> tuple[int, int]:
    letters = name.rstrip("0123456789")
    column = sum((ord(c) - ord("A") + 1) * 26**k for k, c in enumerate(reversed(letters.upper())))
    return int(name[len(letters) :]) - 1, column - 1


def _links_part(part: str) -> str:
    folder, name = posixpath.split(part)
    return posixpath.join(folder, "_rels", f"{name}.rels")


def _links(archive: zipfile.ZipFile, part: str) -> dict[str, tuple[str, str]]:
    """By id, the kind and the member of each part that this one refers to."""
    folder = "/" + posixpath.dirname(part)
    return {
        link.attrib["Id"]: (
            link.attrib["Type"].rpartition("/")[2],
            posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip("/"),
        )
        for link in ElementTree.fromstring(archive.read(_links_part(part)))
    }


def book_part(archive: zipfile.ZipFile) -> str:
    """The member of the archive that lists the sheets, which may have any name."""
    linked = dict(_links(archive, "").values()) if _links_part("") in archive.namelist() else {}
    return linked.get("officeDocument", "xl/workbook.xml")


def sheet_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """The member that holds each sheet, by its name."""
    book = book_part(archive)
    links = _links(archive, book)
    return {
        sheet.attrib["name"]: links[link][1]
        for sheet in ElementTree.fromstring(archive.read(book)).iterfind("{*}sheets/{*}sheet")
        for key, link in sheet.items()
        if key.endswith("}id") and link in links
    }


@dataclass
class _Element:
    """A row or a cell: its span, and where its content ends (None for `<row/>`)."""

    begin: int
    attributes: dict[str, str]
    close: int | None = None
    end: int = 0
    formula: dict[str, str] | None = None
    saved: bytes = b""
    cells: dict[int, _Element] = field(default_factory=dict)


class _Scan:
    """Where the rows of a sheet lie in its XML, and the cells of those that are wanted."""

    def __init__(self, content: bytes, wanted: set[int]) -> None:
        self.rows: dict[int, _Element] = {}
        self.formulas: dict[tuple[int, int], _Element] = {}
        self.prefix, self.end = "", 0
        self._content, self._wanted = content, wanted
        self._row = self._column = -1
        self._open: list[_Element] = []
        self._parser = expat.ParserCreate()
        self._parser.StartElementHandler, self._parser.EndElementHandler = self._start, self._end
        self._parser.Parse(content, True)

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        prefix, colon, tag = name.rpartition(":")
        element = _Element(self._parser.CurrentByteIndex, attributes)
        if tag == "row" and len(self._open) == 2:
            self._row, self._column = int(attributes.get("r", self._row + 2)) - 1, -1
            self.rows[self._row], self.prefix = element, prefix + colon
        elif tag == "c" and len(self._open) == 3:
            self._column = _position(attributes["r"])[1] if "r" in attributes else self._column + 1
            if self._row in self._wanted:
                self._open[-1].cells[self._column] = element
        elif tag == "f" and len(self._open) == 4:
            self._open[-1].formula = attributes
            self.formulas[self._row, self._column] = self._open[-1]
        self._open.append(element)

    def _end(self, name: str) -> None:
        element, at = self._open.pop(), self._parser.CurrentByteIndex
        tag = name.rpartition(":")[2]
        if tag == "sheetData":
            self.end = at
        elif tag == "v" and self._open[-1].formula is not None:
            self._open[-1].saved = self._content[self._tag_end(element.begin) : at]
        elif tag == "row" or (tag == "c" and self._row in self._wanted):
            element.end = self._tag_end(element.begin)
            if not self._content.startswith(b"/>", element.end - 2):
                element.close, element.end = at, self._tag_end(at)

    def _tag_end(self, begin: int) -> int:
        found = TAG.match(self._content, begin)
        return found.end() if found else begin


def saved_values(content: bytes) -> dict[tuple[int, int], bytes | None]:
    """For each formula of a sheet, by row and column, the value that was saved with it."""
    if not _FORMULA.search(content):
        return {}
    return {
        place: cell.saved or (b"" if cell.attributes.get("t") in ("str", "inlineStr") else None)
        for place, cell in _Scan(content, set()).formulas.items()
    }


def merges(content: bytes) -> list[Merge]:
    """The merged cells of a sheet."""
    found = re.findall(rb"""<(?:\w+:)?mergeCell\s+ref\s*=\s*["']([A-Z]+\d+):([A-Z]+\d+)""", content)
    corners = ((_position(first.decode()), _position(last.decode())) for first, last in found)
    return [(top, bottom, left) for (top, left), (bottom, _) in corners]


def number_formats(archive: zipfile.ZipFile) -> list[str]:
    """Those that the workbook defines."""
    part = dict(_links(archive, book_part(archive)).values()).get("styles", "xl/styles.xml")
    if part not in archive.namelist():
        return []
    styles = ElementTree.fromstring(archive.read(part))
    return [x.get("formatCode", "") for x in styles.iterfind("{*}numFmts/{*}numFmt")]


def write(
    path: Path, sheet: str, cells: Mapping[tuple[int, int], float | str], end: int, target: Path
) -> None:
    """Copy the workbook with these values, by (row, column) from 0, in one of its sheets.

    Tables and filters that end in the row `end` grow to hold the rows that are added below it.
    """
    with zipfile.ZipFile(path) as archive:
        book, parts = book_part(archive), sheet_parts(archive)
        part = parts[sheet]
        content = archive.read(part)
        if b"\0" in content[:4]:
            raise InputError("this sheet is stored as UTF-16; open and save the workbook once")
        scan = _Scan(content, {row for row, _ in cells})
        _refuse_shared_formulas(scan, cells)
        replaced: dict[str, bytes | None] = {part: _changed(content, scan, cells)}
        if (last := max((row for row, _ in cells), default=0)) > end:
            linked = _links(archive, part) if _links_part(part) in archive.namelist() else {}
            for name in [part, *(name for kind, name in linked.values() if kind == "table")]:
                replaced[name] = _grown(replaced.get(name) or archive.read(name), end, last)
        chain = dict(_links(archive, book).values()).get("calcChain", "xl/calcChain.xml")
        if chain in archive.namelist() and cells.keys() & scan.formulas.keys():
            # Excel calls a workbook damaged when this index lists a formula that is gone.
            replaced[chain] = None
            for name in (_links_part(book), _TYPES):
                replaced[name] = re.sub(rb"<[^<>]*calcChain[^<>]*/>", b"", archive.read(name))
        if cells and any(_FORMULA.search(archive.read(x)) for x in parts.values()):
            replaced[book] = _recalculating(archive.read(book))
    archives.rewrite(path, replaced, target)


def _grown(content: bytes, end: int, last: int) -> bytes:
    area = rb"""(<(?:\w+:)?(?:table|autoFilter)\b[^<>]*?\sref=["'][A-Z]+\d+:[A-Z]+)%d\b"""
    return re.sub(area % (end + 1), rb"\g<1>%d" % (last + 1), content)


def _recalculating(book: bytes) -> bytes:
    """The workbook part, with the request to calculate all formulas when it is opened."""
    wish = b' fullCalcOnLoad="1"'
    book, found = re.subn(rb"""\sfullCalcOnLoad\s*=\s*["']\w*["']""", wish, book)
    if not found:
        book, found = re.subn(rb"<(?:\w+:)?calcPr\b", rb"\g<0>" + wish, book, count=1)
    if found:
        return book
    # The schema fixes the order of the elements.
    before = rb"(?:sheets|functionGroups|externalReferences|definedNames)"
    *_, last = re.finditer(rb"</(\w+:)?%b\s*>|<(\w+:)?%b\b[^<>]*/>" % (before, before), book)
    element = b"<%bcalcPr%b/>" % (last[1] or last[2] or b"", wish)
    return book[: last.end()] + element + book[last.end() :]


def _refuse_shared_formulas(scan: _Scan, cells: Mapping[tuple[int, int], object]) -> None:
    for place, cell in scan.formulas.items():
        first, colon, last = (cell.formula or {}).get("ref", "").partition(":")
        if not colon or first == last:
            continue
        (top, left), (bottom, right) = _position(first), _position(last)
        shared = (cell.formula or {}).get("t") == "shared"
        for row, column in [place] * (place in cells) if shared else cells:
            if top <= row <= bottom and left <= column <= right:
                raise InputError(
                    f"cell {cell_name(row, column)} holds a formula that {first}:{last} depend on; "
                    "correct it by hand, or paste the table as values"
                )


def _changed(content: bytes, scan: _Scan, cells: Mapping[tuple[int, int], float | str]) -> bytes:
    p = scan.prefix

    def markup(row: int, column: int, style: str | None) -> bytes:
        value = cells[row, column]
        start = f'<{p}c r="{cell_name(row, column)}"' + (f' s="{int(style)}"' if style else "")
        if isinstance(value, str):  # inline, so that it stays text whatever it starts with
            text = re.sub("[\0-\x08\x0b-\x1f]", lambda c: f"_x{ord(c[0]):04X}_", escape(value))
            return f'{start} t="inlineStr"><{p}is><{p}t>{text}</{p}t></{p}is></{p}c>'.encode()
        return f"{start}><{p}v>{repr(value).removesuffix('.0')}</{p}v></{p}c>".encode()

    by_row: dict[int, list[int]] = {}
    for row, column in sorted(cells):
        by_row.setdefault(row, []).append(column)
    spans: list[Span] = []
    for row, columns in by_row.items():
        element = scan.rows.get(row)
        if element is None or element.close is None:
            inner = (
                b"".join(markup(row, column, None) for column in columns) + f"</{p}row>".encode()
            )
            if element is not None:
                spans.append((element.end - 2, element.end, b">" + inner))
            else:
                at = min((x.begin for k, x in scan.rows.items() if k > row), default=scan.end)
                spans.append((at, at, f'<{p}row r="{row + 1}">'.encode() + inner))
            continue
        for column in columns:
            if (cell := element.cells.get(column)) is not None:
                spans.append((cell.begin, cell.end, markup(row, column, cell.attributes.get("s"))))
            else:
                at = min(
                    (x.begin for k, x in element.cells.items() if k > column), default=element.close
                )
                spans.append((at, at, markup(row, column, None)))
    size = re.search(rb'<(?:\w+:)?dimension ref="[A-Z]+\d+:([A-Z]+\d+)"', content)
    if size and cells:  # some readers stop at the size that the sheet claims
        corner = map(max, zip(_position(size[1].decode()), *cells, strict=True))
        spans.append((*size.span(1), cell_name(*corner).encode()))
    pieces, done = [], 0
    for begin, end, new in sorted(spans, key=lambda span: span[:2]):
        pieces += [content[done:begin], new]
        done = end
    return b"".join([*pieces, content[done:]])
