"""Parquet, and Arrow's own file format (Feather 2), through pyarrow.

The names of the columns are a header above the rows, so the layouts are those of text.
"""

from __future__ import annotations

import dataclasses
import itertools
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edmfix import _core
from edmfix._basics.listed_cells import Readings
from edmfix._errors import InputError, require
from edmfix._io.cells import numbers
from edmfix._io.cells.grid import Cells, Distinct, Grid, matrix_of
from edmfix._io.cells.numbers import BLANK, NUMBER, WORD
from edmfix._io.common import arrays
from edmfix._io.common.gridded import GridStorage, NewCells, NewRows
from edmfix._io.sniffing.arrange import arrange
from edmfix._io.sniffing.layout import Layout
from edmfix._io.storage import Options
from edmfix._io.table import Table

MAX_CELLS = 1 << 26
MAX_UNPACKED_BYTES = 1 << 31
_MOST_CELLS_A_BYTE = 200
_CODECS = 0xFD2FB528, 0x184D2204  # Zstandard and LZ4
_MOST_CLAIMED = 1 << 44  # more is no size, but a number that happens to precede a signature
_STEP = 1 << 24
_MOST_EXACT = 1 << 53
_PURPOSE = "Reading Parquet and Arrow"


def read(path: Path, options: Options) -> Table:
    with path.open("rb") as file:
        kind = "Parquet" if file.read(4) == b"PAR1" else "Arrow"
    with arrays.parsing(kind):
        table, nested = _load(path, kind, whole=False)
        grid = _ColumnGrid(table, options.decimal or ".")
    if not table.num_columns:
        raise InputError("every column holds lists or records, and none holds single values")
    grid.notes += [
        f"the column '{name}' holds lists or records, and is left out" for name in nested
    ]
    layout = arrange(grid, options)
    data = layout.data
    # The kernel takes the precision from the type.
    if (cells := layout.sample()) and all(map(grid.is_single, cells)):
        if isinstance(data, Readings):
            data = dataclasses.replace(data, values=data.values.astype(np.float32))
        else:
            data = data.astype(np.float32)
    layout.data = data
    return _Arrow(path, kind, grid, layout).table()


def _load(path: Path, kind: str, whole: bool) -> tuple[Any, list[str]]:
    """The table, and the names of the nested columns, which only the `whole` one has."""
    pyarrow = require("pyarrow", "arrow", _PURPOSE)

    def split(schema: Any) -> tuple[list[int], list[str]]:
        nested = [not whole and pyarrow.types.is_nested(field.type) for field in schema]
        flat = [k for k in range(len(schema)) if not nested[k]]
        return flat, list(itertools.compress(schema.names, nested))

    with pyarrow.OSFile(str(path)) as file:
        if kind == "Parquet":
            parquet = require("pyarrow.parquet", "arrow", _PURPOSE)
            meta = parquet.read_metadata(file)
            schema = meta.schema.to_arrow_schema()
            flat, nested = split(schema)
            names = [schema.names[k] for k in flat]
            groups = map(meta.row_group, range(meta.num_row_groups))
            chunks = [group.column(k) for group in groups for k in range(meta.num_columns)]
            if nested:
                chunks = [x for x in chunks if x.path_in_schema in names]
            cells = max(meta.num_rows * len(flat), sum(x.num_values for x in chunks))
            _check_size(path, cells, sum(x.total_uncompressed_size for x in chunks))
            # A label that repeats is then held once.
            plain = [x.name for x in schema if not pyarrow.types.is_nested(x.type)]
            reader = parquet.ParquetFile(file, metadata=meta, read_dictionary=plain)
            return reader.read(names if nested else None), nested
        dataset = require("pyarrow.dataset", "arrow", _PURPOSE).dataset(str(path), format="ipc")
        _check_size(path, 0, _unpacked_size(path))
        _check_size(path, dataset.count_rows() * len(dataset.schema), 0)
        flat, nested = split(dataset.schema)
        return pyarrow.ipc.open_file(file).read_all().select(flat), nested


def _unpacked_size(path: Path) -> int:
    """Of an Arrow file, which pyarrow tells only by unpacking it.

    A packed buffer starts at a multiple of 8 bytes with its size, and then a codec's signature.
    """
    size, words = path.stat().st_size, np.zeros(0, "<u8")
    with path.open("rb") as file:
        while block := file.read(_STEP):
            words = np.append(words[-1:], np.frombuffer(block, "<u8", len(block) // 8))
            claims = words[:-1][np.isin(words[1:].astype(np.uint32), _CODECS)]
            size += sum(claims[claims < _MOST_CLAIMED].tolist())
    return size


def _check_size(path: Path, cells: int, size: int) -> None:
    most = _MOST_CELLS_A_BYTE * path.stat().st_size + (1 << 22)
    if cells > min(MAX_CELLS, most) or size > min(MAX_UNPACKED_BYTES, 8 * most):
        raise InputError(
            f"the table unpacks to too much: the limit is {MAX_CELLS:,} cells or 2 GiB, and "
            f"{_MOST_CELLS_A_BYTE} for each byte of the file; larger tables belong in .npy, HDF5 "
            "or Zarr"
        )


class _ColumnGrid(Grid):
    """The columns side by side, with pandas' index first, where a person sees it."""

    padded = True

    def __init__(self, table: Any, decimal: str) -> None:
        pyarrow = require("pyarrow", "arrow", _PURPOSE)
        self.table, self.decimal, names = table, decimal, table.column_names
        index = (table.schema.pandas_metadata or {}).get("index_columns", [])
        self.order = sorted(range(len(names)), key=lambda k: names[k] not in index)
        heads = ["" if names[k].startswith("__index_level_") else names[k] for k in self.order]
        self.top = int(heads != [str(k) for k in range(len(heads))])
        """1 for a header, which columns that are only numbered do not make."""
        shape = table.num_rows + self.top, len(names)
        values, codes = np.full(shape, np.nan), np.full(shape, -1, np.int32)
        texts: dict[str, int] = {}

        def coded(items: list[Any]) -> NDArray[np.int32]:
            cleaned = ("" if item is None else numbers.clean(str(item)) for item in items)
            return np.array([texts.setdefault(text, len(texts)) for text in cleaned], np.int32)

        codes[: self.top] = coded(heads)
        types = pyarrow.types
        for k, column in enumerate(table.column(j) for j in self.order):
            whole = types.is_integer(column.type)
            numeric = whole or types.is_floating(column.type) or types.is_decimal(column.type)
            if numeric:
                values[self.top :, k] = column.cast("float64", safe=False).to_numpy()
            # A float would round an address of 64 bits.
            rounded = whole and (np.abs(values[self.top :, k]) >= _MOST_EXACT).any()
            if (rounded or not numeric) and len(column):
                values[self.top :, k] = np.nan
                words = column.dictionary_encode().combine_chunks()
                which = words.indices.cast("int64").fill_null(-1).to_numpy()
                codes[self.top :, k] = coded([*words.dictionary.to_pylist(), None])[which]
        self._single = [table.field(k).type == pyarrow.float32() for k in self.order]
        self.notes = []
        self._texts, self._codes, self._stored = list(texts), codes.ravel(), values.ravel()
        found = np.array([*(numbers.classify(text, decimal) for text in texts), (WORD, np.nan)])
        typed = self._codes < 0
        self.values = np.where(typed, self._stored, found[self._codes, 1])
        self.kinds = found[:, 0].astype(np.uint8)[self._codes]
        self.kinds[typed] = np.where(np.isnan(self._stored[typed]), BLANK, NUMBER)
        self.starts = np.arange(shape[0], dtype=np.int64) * shape[1]
        self.stops = self.starts + shape[1]
        self.keep(np.asarray(self.kinds.reshape(shape).any(axis=1)))

    def number(self, row: int) -> int:
        """The row's position in the Arrow table."""
        return int(self.starts[row]) // len(self.order) - self.top

    def is_single(self, cell: int) -> bool:
        """Whether the cell's column has single precision."""
        return bool(self._single[cell % len(self._single)])

    def is_typed(self, cell: int) -> bool:
        return bool(self._codes[cell] < 0)

    def text(self, cell: int) -> str:
        if not self.is_typed(cell):
            return str(self._texts[self._codes[cell]])
        value = self._stored[cell]
        if self.is_single(cell) and not value.is_integer():
            value = np.float32(value)
        return "" if np.isnan(value) else str(value).removesuffix(".0")

    def distinct(self, cells: Cells) -> Distinct:
        parts = (
            matrix_of(flat, cells).ravel() for flat in (self._codes, self._stored.view(np.int64))
        )
        keys = np.column_stack(list(parts))
        ends = (keys.strides[0] * np.arange(1, len(keys) + 1, dtype=np.uint32))[:, None]
        which, firsts, _ = _core.number_spans(keys.tobytes(), ends - keys.strides[0], ends)
        return self._merged(cells, which, firsts)

    def where(self, row: int) -> str:
        return "the header" if self.number(row) < 0 else f"row {self.number(row) + 1}"

    def place(self, row: int, column: int) -> str:
        name = self.table.column_names[self.order[min(column, len(self.order) - 1)]]
        return f"{self.where(row)}, column '{name}'"


class _Arrow(GridStorage):
    _grid: _ColumnGrid

    def __init__(self, path: Path, kind: str, grid: _ColumnGrid, layout: Layout) -> None:
        super().__init__(grid, layout, kind)
        self._path, self._kind = path, kind

    def _write(self, new: NewCells, added: NewRows, target: Path) -> None:
        if added:
            raise InputError(f"rows cannot be added to {self._kind}; save the table as CSV")
        pyarrow, grid = require("pyarrow", "arrow", _PURPOSE), self._grid
        parquet = require("pyarrow.parquet", "arrow", _PURPOSE)
        with arrays.parsing(self._kind):
            table = _load(self._path, self._kind, whole=True)[0]
        flat = [
            k for k, field in enumerate(table.schema) if not pyarrow.types.is_nested(field.type)
        ]
        if self._kind == "Parquet":
            table = table.cast(parquet.read_schema(self._path))  # without our dictionaries
        by_column: dict[int, dict[int, str]] = {}
        for (row, column), text in sorted(new.items()):
            by_column.setdefault(flat[grid.order[column]], {})[grid.number(row)] = text
        for k, texts in by_column.items():
            field, changed = table.field(k), np.zeros(table.num_rows, bool)
            changed[list(texts)] = True
            plain = [numbers.to_plain(text, grid.decimal) or text for text in texts.values()]
            if pyarrow.types.is_integer(field.type):
                plain = [re.sub(r"\.0*$", "", text) for text in plain]
            try:
                cells = pyarrow.array(plain).cast(field.type)
                column = require("pyarrow.compute", "arrow", _PURPOSE).replace_with_mask(
                    table.column(k).combine_chunks(), changed, cells
                )
            except pyarrow.ArrowException as error:
                raise InputError(
                    f"the corrected value {plain[0]} cannot be stored in the column "
                    f"'{field.name}', of type {field.type}"
                ) from error
            table = table.set_column(k, field, column)
        if self._kind == "Arrow":
            require("pyarrow.feather", "arrow", _PURPOSE).write_feather(table, str(target))
            return
        codec = parquet.read_metadata(self._path).row_group(0).column(0).compression
        parquet.write_table(table, target, compression=codec.replace("UNCOMPRESSED", "NONE"))
