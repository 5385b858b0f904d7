"""A square or a triangle in a grid, once its rows and columns are known."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from edmfix._errors import InputError
from edmfix._io.cells.grid import Grid, sample
from edmfix._io.cells.numbers import NUMBER, WORD
from edmfix._io.sniffing import headers, outline
from edmfix._io.sniffing.layout import Layout
from edmfix._io.sniffing.outline import Indices

_MOST_LEADING = 50  # columns before the distances that are looked at


@dataclass
class Block:
    """The rows and columns of a grid that hold distances."""

    grid: Grid
    rows: list[int]
    columns: Indices
    """Ascending."""
    notes: list[str] = field(default_factory=list)
    shifts: Indices = field(init=False)
    """How many cells are left out at the start of each row."""

    def __post_init__(self) -> None:
        self.shifts = np.zeros(len(self.rows), np.intp)

    def present(self, k: int) -> Indices:
        """The columns that row k of the block reaches."""
        return self.columns[: np.searchsorted(self.columns, self.grid.length(self.rows[k]))]

    def width(self, k: int) -> int:
        """The cells of row k up to the last that is not blank."""
        filled = np.flatnonzero(self.grid.row_kinds(self.rows[k])[self.present(k)])
        return int(filled[-1]) + 1 if len(filled) else 0

    def value(self, k: int, position: int) -> float:
        position -= int(self.shifts[k])
        inside = 0 <= position < len(self.columns)
        value = self.grid.value(self.rows[k], int(self.columns[position])) if inside else np.nan
        return np.nan if value and value in self.grid.missing else value

    def numbers(self, most: int) -> NDArray[np.int64]:
        """See `Layout.numbers`."""
        grid, width = self.grid, len(self.columns)
        picks = sample(2 * most, len(self.rows) * width)
        rows = np.array(self.rows)[picks // width]
        cells = grid.starts[rows] + self.columns[picks % width]
        cells = cells[cells < grid.stops[rows]]
        return np.asarray(cells[grid.kinds[cells] == NUMBER])

    def _header(self) -> tuple[int, int]:
        """The rows of the header and of the units below it; -1 for one that is not there."""
        above = self.rows[0] - 1
        if above > 0 and outline.is_row_of_units(self.grid, above, int(self.columns[0]) - 1):
            return above - 1, above
        return above, -1

    def left_out(self, labels: list[str] | None) -> list[str]:
        """See `Layout.left_out`. What has a note of its own is not named again."""
        grid, (header, below) = self.grid, self._header()
        said = " ".join(self.notes)
        used = {*self.rows, below, header if labels else -1}
        rows = (k for k in range(len(grid)) if k not in used and f"{grid.where(k)} " not in said)
        lost, names = [], set(labels or ())
        for k in range(min(int(self.columns[0]), _MOST_LEADING)):
            name = grid.cell(header, k) if header >= 0 else ""
            unnamed = outline.holds(grid, self.rows, k, NUMBER) and f"'{name}' is left" not in said
            if unnamed and not all(grid.cell(row, k) in names for row in self.rows):
                lost.append(f"'{name}'" if name else str(k + 1))
        return outline.left_out(grid, rows) + outline.columns_left_out(lost)

    def column_units(self) -> dict[int, str]:
        """See `Layout.column_units`. A label may end as a unit does, so one needs brackets."""
        grid, (header, below), found = self.grid, self._header(), {}
        for k in self.columns.tolist() if header >= 0 else []:
            name = grid.cell(header, k)
            name = name if name.endswith((")", "]")) else ""
            if not (unit := headers.heading(name, grid.cell(below, k) if below >= 0 else "").unit):
                return {}
            found[k] = unit
        return found

    def refuse_words(self) -> None:
        for k, row in enumerate(self.rows):
            columns = self.present(k)
            if len(words := columns[self.grid.row_kinds(row)[columns] == WORD]):
                raise self.grid.no_number(row, int(words[0]))

    def refuse_ragged(self, in_order: bool) -> None:
        """Check the length of each row, and shift the rows of an upper triangle into place."""
        size, steps = len(self.columns), np.arange(len(self.rows))
        widths = np.array([self.width(k) for k in steps.tolist()])
        lengths = np.array([len(self.present(k)) for k in steps.tolist()])
        if in_order and len(steps) > 1 and self.grid.kind(self.rows[0], int(self.columns[0])):
            for left_out in (0, 1):
                expected = size - steps - left_out
                if ((widths == expected) | ((lengths == expected) & (widths > 0))).all():
                    self.shifts = steps + left_out
                    return
        if self.grid.padded:
            return
        full = np.full(len(steps), size)
        if lengths[-1] == size - 1 and len(steps) == size and (lengths[:-1] == size).all():
            diagonal = [self.value(k, k) for k in steps[:-1]]
            full[-1] -= np.isnan(diagonal).all()  # an empty last cell is easily lost
        shapes = [full, steps + 1, steps, size - steps, size - steps - 1]
        fits = [(lengths >= shape) & (widths <= shape) for shape in shapes]
        if any(fit.all() for fit in fits[:3]):
            return
        best = max(range(len(shapes)), key=lambda k: int(fits[k].sum()))
        k = int(np.argmin(fits[best]))
        found = lengths[k] if lengths[k] < shapes[best][k] else widths[k]
        if fits[best].all():
            raise InputError(
                f"{self.grid.where(self.rows[0])}: the rows get shorter, but do not make an upper "
                "triangle with the columns in the order of the rows"
            )
        raise InputError(
            f"{self.grid.where(self.rows[k])}: expected {max(shapes[best][k], 0)} distances, "
            f"found {found}; the row is cut short, or has a cell too few or too many"
        )


class Matrix(Layout):
    """A block whose rows and columns have each been given a point."""

    def __init__(
        self, block: Block, row_points: Indices, column_points: Indices, labels: list[str] | None
    ) -> None:
        n = int(max(row_points.max(), column_points.max())) + 1
        self._block, self.labels, self.notes = block, labels, block.notes
        self._row_of, self._position_of = np.full(n, -1), np.full(n, -1)
        self._row_of[row_points] = np.arange(len(row_points))
        self._position_of[column_points] = np.arange(len(column_points))
        self._refuse_diagonal()
        self.data = np.full((n, n), np.nan)
        self._above = self._below = False
        plain = _is_run(block.columns) and _is_run(column_points)
        for k, row in enumerate(block.rows):
            columns = block.present(k)[: len(column_points) - block.shifts[k]]
            points = column_points[block.shifts[k] :][: len(columns)]
            if not len(columns):
                continue
            values, target = block.grid.row_values(row), self.data[row_points[k]]
            if plain:
                target[points[0] : points[-1] + 1] = values[columns[0] : columns[-1] + 1]
            else:
                target[points] = values[columns]
            self._below = self._below or not np.isnan(target[: row_points[k]]).all()
            self._above = self._above or not np.isnan(target[row_points[k] + 1 :]).all()
        if not self._above and not self._below and n > 1:
            raise InputError(f"{block.grid.where(block.rows[0])}: the table holds no distances")
        half = "upper" if self._above else "lower"
        self.description = f"{half} triangle" if self.is_triangle else "square"

    @property
    def is_triangle(self) -> bool:
        return self._above != self._below

    def _refuse_diagonal(self) -> None:
        points = np.flatnonzero((self._row_of >= 0) & (self._position_of >= 0))
        diagonal = np.array(
            [self._block.value(self._row_of[p], self._position_of[p]) for p in points]
        )
        stray = np.flatnonzero(np.abs(diagonal) > 0)
        if 2 * len(stray) > len(points):
            point = int(points[stray[0]])
            raise not_distances(self._block.grid, *self.cells(point, point, None)[0])

    def cells(self, row: int, column: int, observed: float | None) -> list[tuple[int, int]]:
        k = self._row_of[row]
        position = self._position_of[column] - self._block.shifts[k]
        if k < 0 or position < 0:
            return []
        return [(self._block.rows[k], int(self._block.columns[position]))]

    def numbers(self, most: int) -> NDArray[np.int64]:
        return self._block.numbers(most)

    def left_out(self) -> list[str]:
        return self._block.left_out(self.labels)

    def column_units(self) -> dict[int, str]:
        return self._block.column_units()


def not_distances(grid: Grid, row: int, column: int) -> InputError:
    """The error for a diagonal that is mostly not zero, of which this is one cell."""
    similar = grid.value(row, column) >= np.nanmax(grid.row_values(row)[column:])
    cause = "similarities or correlations" if similar else "columns in another order than the rows"
    return InputError(
        f"{grid.place(row, column)}: the diagonal is mostly not zero (here it is "
        f"{grid.cell(row, column)}), but a point's distance to itself is 0; are these {cause}?"
    )


def _is_run(indices: Indices) -> bool:
    return bool((np.diff(indices) == 1).all())
