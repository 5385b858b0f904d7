"""Which labels in a list of pairs name which points."""

from __future__ import annotations

import re
import string
import unicodedata
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edmfix._io.cells.grid import Columns, Grid
from edmfix._io.sniffing import outline


def name_points(grid: Grid, cells: Columns, notes: list[str]) -> tuple[list[str], NDArray[Any]]:
    """The labels, and the point of each cell; `cells` alternate between a pair's two ends.

    Numbered points are sorted, and others keep the order in which they first appear.
    """
    names, points, firsts = grid.distinct(cells)
    values = grid.values[cells.take(firsts)]
    if (np.isfinite(values) & (values == np.floor(values))).all():
        if not re.fullmatch("[0-9]*", "".join(names)):
            # 1.0 and 1e0 are the point 1, but 007 keeps its name.
            spellings = zip(names, values.tolist(), strict=True)
            names = [x if outline.is_whole(x) else f"{value:.0f}" for x, value in spellings]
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
