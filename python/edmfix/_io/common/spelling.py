"""A new distance as its cell would have it: with the decimal mark, and in the cell's unit."""

from __future__ import annotations

import math
import re
from functools import cached_property

from edmfix._errors import InputError
from edmfix._io.cells import numbers, units
from edmfix._io.cells.grid import Grid
from edmfix._io.precision import Precision
from edmfix._io.sniffing.layout import Layout

_NAMES = list(units.SIZES)


class Spelling:
    """How the numbers of a table are written, judged by a sample of them."""

    def __init__(self, grid: Grid, layout: Layout) -> None:
        self._grid, self._unit = grid, layout.unit
        self._sample = [k for k in layout.sample() if grid.values[k] not in grid.missing]
        self._precisions: dict[tuple[str, bool], Precision] = {}

    def samples(self) -> list[str]:
        """See `Storage.samples`."""
        found = []
        for cell in self._sample:
            plain, unit = self._plain(cell), self._unit_of(cell)
            if self._is_in_inches(cell):
                unit = "in"
            if unit and self._unit and (unit != self._unit or self._is_in_inches(cell)):
                shift = math.ceil(math.log10(units.SIZES[self._unit] / units.SIZES[unit]))
                decimals = max(len(plain.partition(".")[2]) + shift + self._is_in_inches(cell), 0)
                plain = f"{self._grid.values[cell]:.{decimals}f}"
            found.append(plain)
        return found

    def spell(self, value: float, cell: int | None, precision: Precision) -> str:
        """The new text of the cell, or that of a cell which is added."""
        grid = self._grid
        if self._unit is None:
            return numbers.from_plain(precision.spell(value), grid.decimal, self._longest)
        if cell is None or not self._unit_of(cell):
            cell = self._model()
        unit = self._unit_of(cell) or self._unit
        if unit == "ft":  # 41' may stand among 41' 3"
            cell = next(filter(self._is_in_inches, [cell, *self._in(unit)]), cell)
        inches = self._is_in_inches(cell)
        factor = float(units.SIZES[self._unit] / units.SIZES["in" if inches else unit])
        if (unit, inches) not in self._precisions:
            alike = [k for k in [cell, *self._in(unit)] if self._is_in_inches(k) == inches]
            samples = [self._plain(k) for k in alike]
            self._precisions[unit, inches] = precision.for_other_unit(samples, factor)
        own, text = self._precisions[unit, inches], grid.text(cell)
        if inches:
            return self._feet_and_inches(value * factor, text, own)
        new = numbers.from_plain(own.spell(value * factor), grid.decimal, self._longest)
        return new + text[len(units.bare(text)) :]

    def _model(self) -> int:
        """A cell with a unit, after which to spell a gap."""
        grid = self._grid
        model = next((k for k in self._sample if self._unit_of(k)), None)
        if model is None or not units.parse(grid.text(model)):
            raise InputError(
                "a gap cannot be filled where the units stand in a column of their own"
            )
        return model

    def _feet_and_inches(self, inches: float, model: str, precision: Precision) -> str:
        length = units.parse(model)
        assert length is not None and length.imperial is not None
        parts = length.imperial
        if steps := self._finest_fraction:
            whole, rest = divmod(round(inches * steps), steps)
            shared = math.gcd(rest, steps)
            ending = f" {rest // shared}/{steps // shared}" if rest else ""
        else:
            digits, point, decimals = precision.spell(max(inches, 0.0)).partition(".")
            whole, ending = int(float(digits)), self._grid.decimal * bool(point) + decimals
        start, end = parts.span("inches")
        if not parts["feet"]:
            return f"{whole}{ending}{model[end:]}"
        return f"{whole // 12}{model[parts.end('feet') : start]}{whole % 12}{ending}{model[end:]}"

    @cached_property
    def _finest_fraction(self) -> int:
        found = (re.search("/([0-9]+)", self._grid.text(cell)) for cell in self._sample)
        return max((int(match[1]) for match in found if match), default=0)

    @cached_property
    def _longest(self) -> str:
        texts = (units.bare(self._grid.text(cell)) for cell in self._sample)
        return max(texts, key=lambda text: len(text.partition(self._grid.decimal)[0]), default="")

    def _in(self, unit: str) -> list[int]:
        return [cell for cell in self._sample if self._unit_of(cell) == unit]

    def _unit_of(self, cell: int) -> str | None:
        code = 0 if self._grid.units is None else int(self._grid.units[cell])
        return _NAMES[code - 1] if code else None

    def _is_in_inches(self, cell: int) -> bool:
        length = self._unit and units.parse(self._grid.text(cell))
        return bool(length and length.imperial)

    def _plain(self, cell: int) -> str:
        grid, text = self._grid, self._grid.text(cell)
        decimal = "." if grid.is_typed(cell) else grid.decimal
        plain = numbers.to_plain(units.bare(text) if self._unit else text, decimal) or ""
        return plain.upper() if "E" in text else plain
