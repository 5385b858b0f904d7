"""JSON: nested arrays, records, one record a line, and the objects that pandas writes."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from edmfix._basics.words import listing
from edmfix._errors import InputError
from edmfix._io.cells.sheet import MAX_CELLS, SheetGrid
from edmfix._io.cells.text import Text
from edmfix._io.common import arrays, sheets
from edmfix._io.common.gridded import GridStorage, NewCells, NewRows
from edmfix._io.sniffing import headers
from edmfix._io.sniffing.layout import Layout
from edmfix._io.storage import Options
from edmfix._io.table import Table

MAX_BYTES = 1 << 28
_DEEPEST = 3  # objects around the table
_GAP = re.compile(r"[\s,:]*")

Key = str | int


class _Shape(NamedTuple):
    """Where the cells of a table lie in the document."""

    path: tuple[Key, ...]
    outer: list[Key]
    inner: list[Key]
    """Empty for a plain list of numbers."""
    by_column: bool
    """Whether the outer keys are the columns."""


class _Grid(SheetGrid):
    """The table as a sheet would show it, with its keys as a header and a column of labels."""

    def __init__(self, shape: _Shape, table: Any, beside: dict[str, Any]) -> None:
        self.shape = shape
        rows, columns = (shape.inner, shape.outer) if shape.by_column else shape[1:3]
        self._keys = rows, columns
        heads, names = (
            _names(keys, beside, x) for keys, x in ((columns, "columns"), (rows, "index"))
        )
        self._top, self._left = int(heads is not None), int(names is not None)

        def cells() -> Iterator[list[Any]]:
            if heads is not None:
                yield [None] * self._left + heads
            for k, row in enumerate(rows):
                pairs = ((x, row) if shape.by_column else (row, x) for x in columns)
                values = [_at(table[a], b) for a, b in pairs] if columns else [table[row]]
                yield (names[k : k + 1] if names else []) + values

        super().__init__("", cells())

    def path(self, row: int, column: int) -> tuple[Key, ...]:
        """The keys that lead to a cell, or as near to it as there are any."""
        places = self.row_numbers[row] - self._top, column - self._left
        keys = [x[k] for x, k in zip(self._keys, places, strict=True) if 0 <= k < len(x)]
        return (*self.shape.path, *(keys[::-1] if self.shape.by_column else keys))

    def where(self, row: int) -> str:
        number = self.row_numbers[row] - self._top
        return f"row {number + 1}" if number >= 0 else "the header"

    def place(self, row: int, column: int) -> str:
        return "item " + "".join(f"[{json.dumps(key)}]" for key in self.path(row, column))


def _at(row: Any, key: Key) -> Any:
    value = row.get(key) if isinstance(row, dict) else row[key] if int(key) < len(row) else None
    return "(a list)" if isinstance(value, list | dict) else value


def _names(keys: list[Key], beside: dict[str, Any], own: str) -> list[Any] | None:
    if keys and isinstance(keys[0], str):
        return None if keys == list(map(str, range(len(keys)))) and own == "index" else list(keys)
    for name in (own, *arrays.LABEL_NAMES):
        found: Any = beside.get(name)
        fits = isinstance(found, list) and len(found) == len(keys)
        if fits and not any(isinstance(x, list | dict) for x in found):
            return None if found == keys else [str(x) for x in found]
    return None


def _shape(value: Any, path: tuple[Key, ...]) -> _Shape | None:
    """The rows and columns, if the value is a table."""
    items = list(value.values()) if isinstance(value, dict) else value
    if not isinstance(items, list) or not items or len({type(x) for x in items}) > 1:
        return None
    outer: list[Key] = list(value) if isinstance(value, dict) else list(range(len(value)))
    if isinstance(items[0], dict):
        inner: list[Key] = list(dict.fromkeys(key for item in items for key in item))
        cells = (cell for item in items for cell in item.values())
    elif isinstance(items[0], list):
        inner, cells = list(range(max(map(len, items)))), (cell for x in items for cell in x)
    else:
        return None
    if not inner or (isinstance(value, dict) and any(isinstance(x, list | dict) for x in cells)):
        return None
    columns = isinstance(value, dict) and (
        headers.are_axes(outer[:100])
        or headers.pair_columns([headers.heading(key) for key in outer[:100]]) is not None
    )
    return _Shape(path, outer, inner, columns)


def _tables(value: Any, path: tuple[Key, ...], beside: Any) -> Iterator[tuple[_Shape, Any, Any]]:
    if shape := _shape(value, path):
        yield shape, value, beside
    elif isinstance(value, dict) and len(path) < _DEEPEST:
        for key, child in value.items():
            yield from _tables(child, (*path, key), value)


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) < len(pairs):
        keys = [key for key, _ in pairs]
        twice = next(x for x, y in zip(keys, [*found, None], strict=False) if x != y)
        raise InputError(f"an object has the key '{twice[:40]}' twice")
    return found


def _documents(text: str) -> list[Any]:
    decoder, found, at = json.JSONDecoder(object_pairs_hook=_object), [], _skip(text, 0)
    try:
        while at < len(text):
            value, end = decoder.raw_decode(text, at)
            found.append(value)
            at = _skip(text, end)
    except json.JSONDecodeError as error:
        raise InputError(
            f"line {error.lineno}, column {error.colno}: this is not valid JSON ({error.msg})"
        ) from error
    except InputError:
        raise
    except (RecursionError, ValueError) as error:
        raise InputError("this JSON is nested too deeply, or has a number too long") from error
    return found


def _skip(text: str, at: int) -> int:
    found = _GAP.match(text, at)
    return found.end() if found else at


def _grids(text: Text, wanted: str | None) -> dict[str, _Grid]:
    """The tables by their keys. Several documents, one a line, are the rows of one."""
    if len(text.data) > MAX_BYTES:
        raise InputError(f"the limit for JSON is {MAX_BYTES >> 20} MiB; save the table as CSV")
    documents = _documents(text.data.decode())
    root = documents if len(documents) > 1 else documents[0]
    if isinstance(root, list) and not any(isinstance(x, list | dict) for x in root):
        return {"": _Grid(_Shape((), list(range(len(root))), [], False), root, {})}
    found = {".".join(map(str, x[0].path)): x for x in _tables(root, (), {})}
    if wanted is not None and wanted not in found:
        raise InputError(f"there is no table '{wanted}'; the file has {listing(found) or 'none'}")
    if not found:
        raise InputError("this JSON holds no list of records, and no nested arrays")
    if sum(len(x.outer) * len(x.inner) for x, _, _ in found.values()) > MAX_CELLS:
        raise InputError(f"the limit for JSON is {MAX_CELLS:,} cells; save the table as CSV")
    return {name: _Grid(*x) for name, x in found.items() if wanted in (None, name)}


def grid_of(text: Text, wanted: str | None) -> SheetGrid:
    """The cells of the only table."""
    grids = _grids(text, wanted)
    if len(grids) > 1:
        raise InputError(f"the file holds several tables, {listing(grids)}; keep one")
    return next(iter(grids.values()))


def read(text: Text, options: Options) -> Table:
    tables, failures = {}, []
    grids = _grids(text, options.variable)
    for name, grid in sorted(grids.items(), key=lambda item: -len(item[1].kinds)):
        try:
            layout, notes = sheets.arranged(grid, options)
        except InputError as error:
            failures.append(error)
            continue
        notes += [f"'{name}' is read; for another, use --variable"] * (len(grids) > 1)
        tables[name] = _Json(grid, layout, "JSON", text).table(text.notes + notes)
    if not tables:
        raise failures[0]
    if len(tables) > 1:
        raise InputError(f"choose one of {listing(tables)} with --variable")
    return next(iter(tables.values()))


class _Json(GridStorage):
    _grid: _Grid

    def __init__(self, grid: _Grid, layout: Layout, kind: str, text: Text) -> None:
        super().__init__(grid, layout, kind)
        self._text = text

    def _write(self, new: NewCells, added: NewRows, target: Path) -> None:
        if added:
            raise InputError("rows cannot be added to JSON; save the table as CSV")
        text, grid = self._text.data.decode(), self._grid
        spans = _Spans(text)
        replacements = []
        for (row, column), value in new.items():
            if (span := spans.of(grid.path(row, column))) is None:
                raise InputError(f"{grid.place(row, column)} is not in the file; write null there")
            replacements.append((*span, json.dumps(value) if text[span[0]] == '"' else value))
        in_bytes, done, offset = [], 0, 0
        for begin, end, value in sorted(replacements):
            offset += len(text[done:begin].encode())
            in_bytes.append((offset, offset + len(text[begin:end].encode()), value))
            done = begin
        self._text.write(in_bytes, target)


class _Spans:
    """Where the values of a valid document lie in its text."""

    def __init__(self, text: str) -> None:
        self._text, self._decoder = text, json.JSONDecoder()
        self._inside: dict[tuple[Key, ...], Any] = {(): self._children(0, keyed=False)}
        if len(self._inside[()]) == 1:
            self._open((), self._inside[()][0][0])

    def _open(self, path: tuple[Key, ...], at: int) -> None:
        self._inside[path] = self._children(at + 1, keyed=self._text[at] == "{")

    def _children(self, at: int, keyed: bool) -> dict[Key, tuple[int, int]]:
        text, spans = self._text, dict[Key, tuple[int, int]]()
        while (at := _skip(text, at)) < len(text) and text[at] not in "]}":
            key: Key = len(spans)
            if keyed:
                key, at = self._decoder.raw_decode(text, at)
                at = _skip(text, at)
            spans[key] = at, self._decoder.raw_decode(text, at)[1]
            at = spans[key][1]
        return spans

    def of(self, path: tuple[Key, ...]) -> tuple[int, int] | None:
        for k in range(1, len(path)):
            if path[:k] not in self._inside:
                self._open(path[:k], self._inside[path[: k - 1]][path[k - 1]][0])
        span: tuple[int, int] | None = self._inside[path[:-1]].get(path[-1])
        return span
