"""`edmfix.read`."""

from __future__ import annotations

import math
import numbers
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from edmfix._basics.words import printable
from edmfix._errors import InputError
from edmfix._io.storage import Options
from edmfix._io.table import Table

LAYOUTS = ("matrix", "pairs", "condensed", "rectangle")


def read(
    path: str | os.PathLike[str],
    *,
    sheet: str | int | None = None,
    variable: str | None = None,
    layout: str | None = None,
    labels: bool | None = None,
    columns: Sequence[str | int] | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    missing: float | Sequence[float] | None = None,
) -> Table:
    """The table of distances in a file, whose format and layout are recognised by content.

    Each option is worked out when it is `None`; an error message names the one it needs.

    Args:
        path: Delimited text, Excel, OpenDocument, PHYLIP, TSPLIB, .npy, .npz, .mat, Octave text,
            HDF5, Zarr, Parquet, Arrow, JSON or Matrix Market. It may be packed as .gz, .bz2, .xz
            or .zip, or be a pipe; "-" is standard input.
        sheet: The name of a sheet in a workbook, or its position from 0.
        variable: The name of an array in a file that holds several.
        layout: "matrix", "pairs", "condensed" or "rectangle", for text and sheets.
        labels: Whether numbers in the first row or column are labels.
        columns: The from, to and distance columns of a list of pairs, by name or position from 0.
            A fourth holds each reading's standard deviation. A column of labels such as "A-B" is
            both from and to.
        delimiter: One character; a space means any run of spaces and tabs.
        decimal: "." or ",".
        encoding: The code page of text that is not Unicode, such as "cp1251".
        missing: A number, or several, that the file holds where there is no reading, such as -1.

    Raises:
        InputError: The file holds no such table. The message names the file, place and cause.
        OSError: The file cannot be opened.
        ImportError: The format needs the extra `io` or `arrow`.
    """
    from edmfix._io import registry

    options = Options(
        sheet, variable, layout, labels, columns, delimiter, decimal, encoding, _marks(missing)
    )
    _check(layout, columns, delimiter, decimal)
    try:
        return registry.read(Path(path).absolute() if path == "./-" else Path(path), options)
    except InputError as error:
        raise InputError(printable(f"{os.fspath(path)}: {error}")) from error.__cause__


def _marks(missing: Any) -> tuple[float, ...] | None:
    if missing is None:
        return None
    marks = list(missing) if isinstance(missing, list | tuple | set) else [missing]
    if not all(isinstance(x, numbers.Real) and not isinstance(x, bool) for x in marks):
        raise InputError(f"missing is a number or a list of numbers, not {missing!r}")
    return tuple(float(x) for x in marks if not math.isnan(x)) or None


def _check(
    layout: str | None,
    columns: Sequence[str | int] | None,
    delimiter: str | None,
    decimal: str | None,
) -> None:
    if layout not in (None, *LAYOUTS):
        raise InputError(f"layout is one of {', '.join(LAYOUTS)}, not {layout!r}")
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal is '.' or ',', not {decimal!r}")
    if delimiter not in (None, *" \t,;|:!~^&@/\\"):
        raise InputError(
            f"delimiter is a space, a tab or one of ,;|:!~^&@/\\ and not {delimiter!r}"
        )
    if columns is not None and (
        isinstance(columns, str)
        or len(columns) not in (3, 4)
        or not all(isinstance(x, str) or (isinstance(x, int) and 0 <= x < 1 << 31) for x in columns)
    ):
        raise InputError(
            "columns are three names or positions (from, to, distance), and perhaps a fourth "
            f"(standard deviation), not {columns!r}"
        )
    if columns is not None and layout not in (None, "pairs"):
        raise InputError("columns are only for a list of pairs")
