"""The CSV files that edmfix makes from nothing."""

from __future__ import annotations

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from edmfix._basics.words import printable

_FORMULA = re.compile(r"(?![-+][0-9.]+$)\s*[=+\-@\uff1d\uff0b\uff0d\uff20]")


def label_cell(label: object) -> str:
    """A label as a cell that a spreadsheet takes for text, whatever it starts with."""
    text = printable(label)
    if _FORMULA.match(text):
        text = "'" + text
    # A spreadsheet that expects semicolons cuts at them even between quotes.
    text = re.sub(r";(?=[\s\"]*[=+\-@])", ";'", text)
    return '"' + text.replace('"', '""') + '"' if re.search(r'[,;"\s]', text) else text


def write_rows(
    rows: NDArray[Any],
    header: Iterable[object] | None,
    labels: Iterable[object] | None,
    target: Path,
    decimals: int | None = None,
) -> None:
    """Numbers with all their digits or with so many decimals, and NaN for a gap."""
    names = None if labels is None else iter(labels)
    spell = str if decimals is None else f"{{:.{decimals}f}}".format
    with target.open("w", encoding="utf-8", newline="") as file:
        if header is not None:
            file.write(",".join(map(label_cell, header)) + "\n")
        for row in rows:
            numbers = ",".join(map(spell, row.tolist() if row.itemsize == 8 else row))
            start = "" if names is None else label_cell(next(names)) + ","
            file.write(start + numbers.replace("nan", "NaN") + "\n")
