"""The role of each column in a file of points."""

from __future__ import annotations

from collections.abc import Collection

from edmfix._basics.words import listing
from edmfix._errors import InputError
from edmfix._io.cells import units
from edmfix._io.cells.grid import Grid
from edmfix._io.cells.numbers import NUMBER, WORD
from edmfix._io.sniffing import outline
from edmfix._io.sniffing.headers import HEIGHT, Heading, Role, heading

_NAMELESS = heading("")
_NO_AXES = (Role.DEVIATION, Role.UNIT, Role.TIME, Role.REMARK, Role.DEGREES, Role.LABEL)


class PointColumns:
    """Which column holds the labels, and which the coordinates."""

    label: int | None
    axes: list[int | None]
    """`None` for an axis that has no column, as when only heights are given."""
    names: tuple[str, ...]
    """Of the axes, where the header names them all."""

    def __init__(
        self,
        grid: Grid,
        body: list[int],
        columns: range,
        header: dict[int, Heading],
        dim: int | None,
        points: Collection[str],
    ) -> None:
        self._grid, self._body, self._dim, self._points = grid, body, dim, points
        self._header = {k: header.get(k, _NAMELESS) for k in columns}
        self._roles = {k: name.role for k, name in self._header.items()}
        self._numeric = [k for k in columns if outline.holds(grid, body, k, NUMBER)]
        self._unit = next((k for k in columns if self._roles[k] is Role.UNIT), None)
        named = self._named_axes()
        if len(named) < 2:
            self._refuse_degrees()
        self.label = self._label(named)
        self.names = tuple(named)
        self.axes = self._axes(named)
        if not self.axes:
            raise InputError(f"{grid.where(body[0])}: the rows hold no coordinates")
        if len(self.names) != len(self.axes):
            self.names = ()

    def _shown(self, column: int) -> str:
        text = self._header[column].text
        return f"'{text[:40]}'" if text else str(column + 1)

    def _named_axes(self) -> dict[str, int]:
        """In the order of the file, but with the height last."""
        found = {k: self._header[k].axis for k, role in self._roles.items() if role is Role.AXIS}
        level = [kind for name, kind in found.values() if name != HEIGHT]
        family = "" if "" in level or not level else level[0]
        axes: dict[str, int] = {}
        for k, (name, kind) in found.items():
            # An "antenna height" is not the third axis beside x and y.
            wanted = kind == family or (name == HEIGHT and not kind)
            if wanted and axes.setdefault(name, k) != k:
                raise InputError(
                    f"the columns {self._shown(axes[name])} and {self._shown(k)} both look like "
                    "the same axis; keep one of them"
                )
        if len(axes.keys() & {"x", "y", "east", "north"}) > 2:
            raise InputError("the header has both x, y and east, north; keep one pair of columns")
        return dict(sorted(axes.items(), key=lambda axis: axis[0] == HEIGHT))

    def _refuse_degrees(self) -> None:
        if angles := [self._shown(k) for k, role in self._roles.items() if role is Role.DEGREES]:
            raise InputError(
                f"latitude and longitude ({listing(angles)}) are angles, and no axes of a plane; "
                "project them to east and north in the unit of the distances, as UTM does, or "
                "give x, y and z about the earth's centre"
            )

    def _label(self, named: dict[str, int]) -> int | None:
        free = [k for k, role in self._roles.items() if role is not Role.AXIS]
        first = next(iter(self._roles))
        headed = [k for k in free if self._roles[k] is Role.LABEL and any(self._cells(k))]
        likely = [first] * (first in free and self._first_holds_labels(first, named)) + headed
        # The table's own names tell which of several columns holds them.
        unknown = [k for k in free if self._roles[k] is Role.UNKNOWN and len(named) > 1]
        for k in likely + [k for k in free if k not in self._numeric] + unknown:
            cells = self._cells(k)
            if all(x in self._points for x in cells) and (
                k in likely or len({*cells}) == len(cells)
            ):
                return k
        return next(iter(likely), None)

    def _cells(self, column: int) -> list[str]:
        return [self._grid.cell(row, column) for row in self._body]

    def _first_holds_labels(self, column: int, named: dict[str, int]) -> bool:
        grid, body, cells = self._grid, self._body, self._cells(column)
        if self._roles[column] in _NO_AXES:
            return self._roles[column] is Role.LABEL
        words = sum(grid.kind(row, column) == WORD for row in body)
        # One word among fractions is a mistyped coordinate.
        whole = all(
            outline.is_whole(x)
            for row, x in zip(body, cells, strict=True)
            if grid.kind(row, column) == NUMBER
        )
        if 2 * words >= len(body) or (whole and words > 1):
            return True
        others = [k for k in self._numeric if k != column and self._roles[k] not in _NO_AXES]
        if not whole or not others or not all(cells):
            return False
        if named:
            return True
        if self._dim is not None:
            return len(others) == self._dim
        if len(set(cells)) < len(cells) or not all(x in self._points for x in cells):
            return False
        # Rows without labels are one for each point, and so could these be.
        if len(cells) == len(self._points) and all(
            grid.value(row, k).is_integer() for row in body for k in others
        ):
            raise InputError(
                f"{grid.place(body[0], column)}: this column may number the points or hold a "
                "coordinate; add a header, or give --dim"
            )
        return True

    def _axes(self, named: dict[str, int]) -> list[int | None]:
        axes: list[int | None] = list(named.values())
        spare = [
            k
            for k in self._numeric
            if k != self.label and k not in axes and self._roles[k] not in _NO_AXES
        ]
        if list(named) == [HEIGHT] and self._dim != 1:
            if (self._dim is not None and len(spare) + 1 == self._dim) or len(spare) == 2:
                return [*spare, *axes]
            if not spare:
                return [None, None, *axes]
        if len(named) < 2:
            used: list[int | None] = [*sorted([*spare, *named.values()])]
            gaps = [k for k in self._roles if spare and k < spare[0] and not any(self._cells(k))]
            return [None, None, *used] if len(gaps) == 2 and len(used) == 1 else used
        while axes and axes[-1] not in self._numeric and len(axes) != self._dim:
            axes.pop()  # an empty column of heights leaves the job flat
        if len(named) == 2 and HEIGHT not in named and spare and self._dim != 2:
            if self._dim != 3 or len(spare) > 1:
                raise InputError(
                    f"the column {self._shown(spare[0])} may hold heights; call it 'z' if it "
                    "does, and else give --dim 2"
                )
            axes.append(spare[0])
        return axes

    def unit_of(self, row: int, axis: int) -> str | None:
        """What the cell, or else its row, or else its column says."""
        grid, column = self._grid, self.axes[axis]
        assert column is not None
        if length := units.parse(grid.cell(row, column)):
            return length.unit
        if self._unit is not None and (text := grid.cell(row, self._unit)):
            return units.known(text, grid.place(row, self._unit))
        return self._header[column].unit

    def notes(self, unit: str | None) -> list[str]:
        """What was read as what, unless the file holds only labels and axes under their names."""
        used = [k for k in self.axes if k is not None]
        unused = [self._shown(k) for k in self._numeric if k != self.label and k not in used]
        if self.names and not unused and not unit:
            return []
        heights = len(used) < len(self.axes)
        said = f"column{'s' * (len(used) > 1)} {listing(map(self._shown, used))} "
        said += "is read as " if len(used) == 1 else "are read as "
        said += ("heights" if heights else "coordinates") + f" in {unit}" * bool(unit)
        if self.label is not None:
            said += f", and column {self._shown(self.label)} as labels"
        return [said, *outline.columns_left_out(unused)]
