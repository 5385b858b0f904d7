"""Rows of cells, as text files and sheets both have them."""

from __future__ import annotations

import abc
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from edmfix import _core
from edmfix._errors import InputError
from edmfix._io.cells import numbers, units
from edmfix._io.cells.numbers import BLANK, NUMBER, WORD
from edmfix._io.cells.text import Text

MAX_CELLS = 1 << 27
_STEP = 1 << 14
_CLEAN_BYTES = bytes(c for c in range(ord(" "), 127) if c != ord('"'))
"""A span of these alone is its cell's text."""


class Columns:
    """One or two columns of a run of rows. A row that ends early gives its last cell again.

    Where the rows are equally long, they are a view of the flat arrays, and cost no memory.
    """

    def __init__(self, grid: Grid, rows: range, columns: Sequence[int]) -> None:
        self._grid, self._rows, self._columns = grid, rows, list(columns)
        self.size = len(rows) * len(columns)

    def of(self, flat: NDArray[Any]) -> NDArray[Any]:
        """A matrix of what a flat array holds for the cells."""
        grid, rows, (first, *others) = self._grid, self._rows, self._columns
        if (width := grid.common_length(rows)) > max(self._columns):
            matrix = flat[grid.starts[rows[0]] : grid.stops[rows[-1]]].reshape(-1, width)
            return matrix[:, first :: others[0] - first if others else 1][:, : 1 + len(others)]
        starts, stops = (x[rows.start : rows.stop, None] for x in (grid.starts, grid.stops))
        return np.asarray(flat[np.minimum(starts + self._columns, stops - 1)])

    def take(self, positions: NDArray[Any]) -> NDArray[np.int64]:
        """The cells at these positions, counted row by row, as indices of the flat arrays."""
        rows, which = np.divmod(positions, len(self._columns))
        return np.asarray(
            self._grid.starts[rows + self._rows.start] + np.take(self._columns, which)
        )


Cells = NDArray[np.int64] | Columns


def matrix_of(flat: NDArray[Any], cells: Cells) -> NDArray[Any]:
    return cells.of(flat) if isinstance(cells, Columns) else flat[cells][:, None]


class Distinct(NamedTuple):
    texts: list[str]
    """In order of appearance."""
    which: NDArray[Any]
    """For each cell, the position of its text."""
    firsts: NDArray[Any]
    """For each text, the position of its first cell."""


class Grid(abc.ABC):
    """The rows that are not empty. Row r is the cells `starts[r]` to `stops[r]` of flat arrays."""

    starts: NDArray[np.int64]
    stops: NDArray[np.int64]
    values: NDArray[np.float64]
    kinds: NDArray[np.uint8]
    padded: bool = False
    """Whether a row that ends early goes on with empty cells, as in a sheet."""
    spaced: bool = False
    """Whether blanks separate the cells, so that the words of a title are cells too."""
    decimal: str = "."
    missing: tuple[float, ...] = ()
    """Numbers that stand for no reading."""
    _common = range(0), 0
    units: NDArray[np.uint8] | None = None
    """Once units are looked for: for each cell 0, or 1 more than its unit's place in `SIZES`."""
    formats: Mapping[int, str] = MappingProxyType({})
    """The words that number formats show after numbers, by cell."""
    notes: list[str]
    """What was left out before a layout was looked for."""

    @abc.abstractmethod
    def text(self, cell: int) -> str:
        """The cleaned text of a cell of the flat arrays."""

    @abc.abstractmethod
    def where(self, row: int) -> str:
        """A row as a person finds it."""

    @abc.abstractmethod
    def place(self, row: int, column: int) -> str:
        """A cell as a person finds it."""

    def is_typed(self, cell: int) -> bool:
        """Whether the file stores the cell as a number, and not as text."""
        return False

    def distinct(self, cells: Cells) -> Distinct:
        """The texts of these cells, each once."""
        return self._merged(cells, *[np.arange(cells.size)] * 2)

    def _merged(self, cells: Cells, which: NDArray[Any], firsts: NDArray[Any]) -> Distinct:
        """From groups of cells that are known to be alike, those that have the same text."""
        found: dict[str, int] = {}
        texts = map(self.text, cells.take(firsts).tolist())
        same = np.array([found.setdefault(text, len(found)) for text in texts], np.int32)
        new = np.diff(np.maximum.accumulate(same), prepend=-1) > 0
        return Distinct(list(found), same[which], firsts[new])

    def read_units(self) -> bool:
        """Take the words that are lengths for numbers in their own units; False if none is."""
        words = np.flatnonzero(self.kinds == WORD)
        texts, which, _ = self.distinct(words)
        codes, values = np.zeros(len(texts), np.uint8), np.full(len(texts), np.nan)
        for k, length in enumerate(map(units.parse, texts)):
            if length and (value := length.value(self.decimal)) is not None:
                codes[k], values[k] = units.code(length.unit), value
        if not codes.any():
            return False
        self.units = np.zeros(len(self.kinds), np.uint8)
        self.units[words], self.values[words] = codes[which], values[which]
        self.kinds[self.units > 0] = NUMBER
        return True

    def __len__(self) -> int:
        return len(self.starts)

    def length(self, row: int) -> int:
        return int(self.stops[row] - self.starts[row])

    def common_length(self, rows: range) -> int:
        """The length of the rows if they all have one, and no cell lies between them; else 0."""
        if self._common[0] != rows:
            starts, width = self.starts[rows.start : rows.stop], self.length(rows[0])
            even = self.stops[rows[-1]] - starts[0] == width * len(rows) and all(
                (
                    self.stops[k : min(k + _STEP, rows.stop)]
                    - self.starts[k : min(k + _STEP, rows.stop)]
                    == width
                ).all()
                for k in rows[::_STEP]
            )
            self._common = rows, width * bool(even)
        return self._common[1]

    def row_kinds(self, row: int) -> NDArray[np.uint8]:
        return self.kinds[self.starts[row] : self.stops[row]]

    def row_values(self, row: int) -> NDArray[np.float64]:
        return self.values[self.starts[row] : self.stops[row]]

    def kind(self, row: int, column: int) -> int:
        inside = 0 <= column < self.length(row)
        return int(self.kinds[self.starts[row] + column]) if inside else BLANK

    def value(self, row: int, column: int) -> float:
        inside = 0 <= column < self.length(row)
        return float(self.values[self.starts[row] + column]) if inside else np.nan

    def cell(self, row: int, column: int) -> str:
        return self.text(int(self.starts[row]) + column) if 0 <= column < self.length(row) else ""

    def filled(self, row: int) -> NDArray[np.intp]:
        """The columns in which the row is not blank."""
        return np.flatnonzero(self.row_kinds(row))

    def place_of(self, cell: int) -> str:
        row = max(int(np.searchsorted(self.starts, cell, side="right")) - 1, 0)
        return self.place(row, cell - int(self.starts[row]))

    def no_number(self, row: int, column: int) -> InputError:
        return InputError(
            f"{self.place(row, column)}: {numbers.why_no_number(self.cell(row, column))}"
        )

    def keep(self, rows: NDArray[np.bool_]) -> None:
        """Forget the other rows."""
        self.starts, self.stops = self.starts[rows], self.stops[rows]
        self._common = range(0), 0


def sample(size: int, total: int) -> NDArray[np.int64]:
    """About `size` of the numbers below `total`, sorted, and the same on every call."""
    if total <= size:
        return np.arange(total)
    # An even stride could fall in step with the rows, and see one column only.
    picks = np.sort(np.random.default_rng(0).integers(total, size=size))
    return picks[np.diff(picks, prepend=-1) > 0]


class TextGrid(Grid):
    """The cells of a text. A delimiter of one or two spaces means a run of at least as many."""

    def __init__(self, source: Text, delimiter: str, decimal: str = ".") -> None:
        self.source, self.delimiter, self.decimal = source, delimiter, decimal
        self.spaced, self.notes = delimiter.startswith(" "), []
        try:
            split = _core.split_cells(source.data, delimiter, decimal, MAX_CELLS)
        except OverflowError as error:
            raise InputError(
                f"text is read up to {MAX_CELLS:,} cells; "
                "larger tables belong in .npy, HDF5 or Zarr"
            ) from error
        bounds, self.begins, self.ends, self.values, self.kinds = split
        self.starts, self.stops = bounds[:-1], bounds[1:]
        self._unsure = np.flatnonzero(self.kinds == numbers.UNSURE)
        self.kinds[self._unsure] = WORD

    def read_other_spellings(self) -> None:
        """Find the numbers and marks among the cells that the fast pass took for words."""
        words = self._unsure
        texts, which, _ = self.distinct(words)
        found = np.array([numbers.classify(text, self.decimal) for text in texts]).reshape(-1, 2)
        self.kinds[words], self.values[words] = found[:, 0].astype(np.uint8)[which], found[which, 1]
        if len(self) and (self.kinds[words] == BLANK).any():
            filled = np.concatenate([[0], np.cumsum(self.kinds != BLANK)])
            self.keep(filled[self.stops] > filled[self.starts])

    def distinct(self, cells: Cells) -> Distinct:
        spans = (matrix_of(bounds, cells) for bounds in (self.begins, self.ends))
        which, firsts, joined = _core.number_spans(self.source.data, *spans)
        if len(joined.translate(None, _CLEAN_BYTES)) == len(firsts):
            return Distinct(joined.decode().split("\n")[:-1], which, firsts)
        return self._merged(cells, which, firsts)

    def span(self, cell: int) -> tuple[int, int]:
        return int(self.begins[cell]), int(self.ends[cell])

    def is_quoted(self, cell: int) -> bool:
        begin, end = self.span(cell)
        before, after = (
            self.source.data[max(begin - 20, 0) : begin],
            self.source.data[end : end + 20],
        )
        return before.rstrip(b" ").endswith(b'"') and after.lstrip(b" ").startswith(b'"')

    def text(self, cell: int) -> str:
        text = self.source.data[self.begins[cell] : self.ends[cell]].decode()
        if '""' in text and self.is_quoted(cell):
            text = text.replace('""', '"')
        return numbers.clean(text)

    def where(self, row: int) -> str:
        return f"line {self.source.line(self.begins[self.starts[row]])}"

    def place(self, row: int, column: int) -> str:
        cell = min(self.starts[row] + column, self.stops[row] - 1)
        return f"line {self.source.line(self.begins[cell])}, column {column + 1}"

    def first_bytes(self) -> NDArray[np.uint8]:
        """The byte with which each row starts."""
        data = np.frombuffer(self.source.data, np.uint8)
        return np.asarray(data[np.minimum(self.begins[self.starts], len(data) - 1)])
