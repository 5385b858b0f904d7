"""What every format provides besides its numbers: the place of a cell, and a changed copy."""

from __future__ import annotations

import abc
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from edmfix._io.precision import Precision


@dataclass(frozen=True)
class Options:
    """The arguments of `read`."""

    sheet: str | int | None = None
    variable: str | None = None
    layout: str | None = None
    labels: bool | None = None
    columns: Sequence[str | int] | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    missing: tuple[float, ...] | None = None


class Change(NamedTuple):
    """A new value for the stored cell (row, column), which holds `observed`, or NaN for a gap."""

    row: int
    column: int
    observed: float
    corrected: float

    @property
    def fills_gap(self) -> bool:
        return math.isnan(self.observed)


def is_meant(value: float, observed: float | None) -> bool:
    """Whether a reading of a pair is the one asked for. In a gap, none is measured and all are."""
    return observed is None or math.isnan(observed) or value == observed


class Storage(abc.ABC):
    """The file behind a table."""

    description: str
    """The format and the layout, in a few words."""
    transposed: bool = False
    """Whether the table's rows are the columns that the file's owner sees."""
    container: Any = None
    """The `containers.Container` that the file came in."""
    options = Options()
    """Those with which the file was read."""
    unit: str | None = None
    """Of the distances, where the file names it."""
    room: tuple[NDArray[np.intp], NDArray[np.intp]] | None = None
    """The points of the rows and of the columns, where a file has cells for only those pairs."""

    @abc.abstractmethod
    def places(self, row: int, column: int, observed: float | None) -> list[str]:
        """Where a person finds this cell; `observed` picks among repeated readings."""

    @abc.abstractmethod
    def samples(self) -> Iterable[str]:
        """Some of the numbers, spelled with a decimal point, to tell the table's precision."""

    @abc.abstractmethod
    def write(self, changes: Sequence[Change], precision: Precision, target: Path) -> None:
        """Write a copy in which only these cells differ."""

    def stray_change(self, copy: Storage) -> str | None:
        """After `write`: a place outside the table where the copy differs, if one can be seen."""
        return None
