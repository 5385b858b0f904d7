"""Which labels in a list of pairs name which points."""

from __future__ import annotations

import re
import string
import unicodedata
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edmfix._errors import InputError
from edmfix._io.cells.grid import Columns, Grid
from edmfix._io.sniffing import outline

# Those that are likelier to be a part of a label come later.
_SEPARATORS = [
    r"\s*(?:<?--?>|<?=>|[\u2192\u2194])\s*",
    r"\s+(?:--?|to|[\u2013\u2014])\s+",
    r"\s*(?:--|[\u2013\u2014])\s*",
    r"\s*[,;|>]\s*",
    r"\s*(?:--?|[\u2013\u2014])\s*",
    r"\s*[/:]\s*",
    "_",
]


def name_points(grid: Grid, cells: Columns, notes: list[str]) -> tuple[list[str], NDArray[Any]]:
    """The labels, and the point of each cell; `cells` alternate between a pair's two ends.

    Numbered points are sorted, and others keep the order in which they first appear.
    """
    names, points, firsts = grid.distinct(cells)
    values = grid.values[cells.take(firsts)]
    if (np.isfinite(values) & (values == np.floor(values))).all():
        if not re.fullmatch("[0-9]*", "".join(names)):
            # 1.0 and 1e+0 are the point 1, but 007 and the address 1E02 keep their names.
            spellings = zip(names, values.tolist(), strict=True)
            names = [f"{v:.0f}" if re.search("[.,+]", x) else x for x, v in spellings]
        if (np.diff(values) > 0).all():
            return names, points
        order = np.argsort(values)
        if np.diff(values[order]).all():
            return [names[k] for k in order.tolist()], np.argsort(order).astype(np.int32)[points]
        labels = [name for _, name in sorted(set(zip(values.tolist(), names, strict=True)))]
    elif _has_twins(names):
        _join_slips(names, np.bincount(points), points[firsts ^ 1], notes)
        labels = list(dict.fromkeys(names))
    else:
        return names, points
    point = {label: k for k, label in enumerate(labels)}
    return labels, np.array([point[name] for name in names])[points]


def split_names(grid: Grid, cells: Columns) -> tuple[list[str], NDArray[Any]]:
    """The same for cells that each name a pair, such as A-B."""
    names, which, firsts = grid.distinct(cells)
    if (separator := separator_of(names)) is None:
        odd = next((k for k, x in enumerate(names) if separator_of([names[0], x]) is None), 0)
        raise InputError(
            f"{grid.place_of(int(cells.take(firsts[odd : odd + 1])[0]))}: it is not clear which "
            f"two labels '{names[odd][:40]}' joins; give each label a column of its own"
        )
    point: dict[str, int] = {}
    ends = [[point.setdefault(x, len(point)) for x in re.split(separator, y)] for y in names]
    return list(point), np.array(ends)[which].ravel()


def separator_of(names: list[str]) -> str | None:
    """The pattern that cuts each name in two."""
    for separator in _SEPARATORS:
        if all(len(parts := re.split(separator, x)) == 2 and all(parts) for x in names):
            return separator
    return None


def _key(text: str) -> str:
    return outline.key(unicodedata.normalize("NFKC", text))


def _has_twins(names: list[str]) -> bool:
    """Whether two names may be one but for case, blanks and points, judged on all at once."""
    joined = "\0".join(names)
    both_cases = any(x in joined and x.upper() in joined for x in string.ascii_lowercase)
    if (
        joined.isascii()
        and not both_cases
        and not any(x in joined for x in string.whitespace + ".")
    ):
        return False
    joined = _key(joined).replace(" ", "").replace(".", "")
    return joined.count("\0") >= len(names) or len(set(joined.split("\0"))) < len(names)


def _join_slips(
    names: list[str], times: NDArray[np.intp], partners: NDArray[Any], notes: list[str]
) -> None:
    """Rename each label that occurs once, and differs from a common one only as OAK. from Oak."""
    usual: dict[str, int] = {}
    remarks = []
    for k in np.argsort(-times, kind="stable").tolist():
        key = _key(names[k]).rstrip(".")
        twin = usual.setdefault(key, k)
        if twin == k:
            continue
        if times[k] == 1 < times[twin] and len(key) > 1 and partners[k] != twin:
            remarks.append(f"'{names[k]}' is taken to be '{names[twin]}'")
            names[k] = names[twin]
        else:
            remarks.append(f"'{names[twin]}' and '{names[k]}' are taken to be two points")
    notes += remarks[:5] + ["and likewise for other labels"] * (len(remarks) > 5)
