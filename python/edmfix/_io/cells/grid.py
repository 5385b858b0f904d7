"""Rows of cells, as text files and sheets both have them."""

from __future__ import annotations

import abc

import numpy as np
from numpy.typing import NDArray

from edmfix import _core
from edmfix._errors import InputError
from edmfix._io.cells import numbers, units
from edmfix._io.cells.numbers import BLANK, NUMBER, WORD
from edmfix._io.cells.text import Text

MAX_CELLS = 1 << 27
_CLEAN_BYTES = bytes(c for c in range(ord(" "), 127) if c != ord('"'))
"""A span of these alone is its cell's text."""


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
    units: NDArray[np.uint8] | None = None
    """Once units are looked for: for each cell 0, or 1 more than its unit's place in `METRES`."""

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

    def distinct(self, cells: NDArray[np.int64]) -> tuple[list[str], NDArray[np.int64]]:
        """The texts of these cells in order of appearance, and for each cell which it has."""
        found: dict[str, int] = {}
        which = [found.setdefault(self.text(cell), len(found)) for cell in cells.tolist()]
        return list(found), np.array(which, np.int64)

    def read_units(self) -> bool:
        """Take the words that are lengths for numbers in their own units; False if none is."""
        words = np.flatnonzero(self.kinds == WORD)
        texts, which = self.distinct(words)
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


def sample(size: int, total: int) -> NDArray[np.int64]:
    """About `size` of the numbers below `total`, sorted, and the same on every call."""
    if total <= size:
        return np.arange(total)
    # An even stride could fall in step with the rows, and see one column only.
    return np.unique(np.random.default_rng(0).integers(total, size=size))


class TextGrid(Grid):
    """The cells of a text. A delimiter of one or two spaces means a run of at least as many."""

    def __init__(self, source: Text, delimiter: str, decimal: str = ".") -> None:
        self.source, self.delimiter, self.decimal = source, delimiter, decimal
        self.spaced = delimiter.startswith(" ")
        try:
            split = _core.split_cells(source.data, delimiter, decimal, MAX_CELLS)
        except OverflowError as error:
            raise InputError(
                f"text is read up to {MAX_CELLS:,} cells; "
                "larger tables belong in .npy, HDF5 or Zarr"
            ) from error
        bounds, self.begins, self.ends, self.values, self.kinds = split
        self.starts, self.stops = bounds[:-1], bounds[1:]

    def read_other_spellings(self) -> None:
        """Find the numbers and marks among the cells that the fast pass took for words."""
        words = np.flatnonzero(self.kinds == WORD)
        data = np.frombuffer(self.source.data, np.uint8)
        words = words[~numbers.SURE_STARTS[data[self.begins[words]]]]
        texts, which = self.distinct(words)
        found = np.array([numbers.classify(text, self.decimal) for text in texts]).reshape(-1, 2)
        self.kinds[words], self.values[words] = found[:, 0].astype(np.uint8)[which], found[which, 1]
        if len(self) and (self.kinds[words] == BLANK).any():
            filled = np.concatenate([[0], np.cumsum(self.kinds != BLANK)])
            self.keep(filled[self.stops] > filled[self.starts])

    def distinct(self, cells: NDArray[np.int64]) -> tuple[list[str], NDArray[np.int64]]:
        data = self.source.data
        which, firsts = _core.number_spans(data, self.begins[cells], self.ends[cells])
        firsts = cells[firsts]
        raw = list(
            map(
                data.__getitem__,
                map(slice, self.begins[firsts].tolist(), self.ends[firsts].tolist()),
            )
        )
        if not b"".join(raw).translate(None, _CLEAN_BYTES):
            return list(map(bytes.decode, raw)), which
        found: dict[str, int] = {}
        same = [found.setdefault(self.text(cell), len(found)) for cell in firsts.tolist()]
        return list(found), np.array(same, np.int64)[which]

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
