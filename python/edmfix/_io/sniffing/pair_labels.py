"""Which labels in a list of pairs name which points."""

from __future__ import annotations

import unicodedata

import numpy as np
from numpy.typing import NDArray

from edmfix._io.cells.grid import Grid
from edmfix._io.sniffing import outline


def name_points(
    grid: Grid, cells: NDArray[np.int64], notes: list[str]
) -> tuple[list[str], NDArray[np.intp]]:
    """The labels, and the point of each cell; `cells` alternate between a pair's two ends.

    Numbered points are sorted, and others keep the order in which they first appear.
    """
    spelling: dict[str, int] = {}
    points = np.array([spelling.setdefault(grid.text(k), len(spelling)) for k in cells.tolist()])
    _, first, times = np.unique(points, return_index=True, return_counts=True)
    names, values = list(spelling), grid.values[cells[first]].tolist()
    if all(value.is_integer() for value in values):
        # 1.0 and 1e0 are the point 1, but 007 keeps its name.
        names = [
            x if outline.is_whole(x) else f"{v:.0f}" for x, v in zip(names, values, strict=True)
        ]
        labels = [name for _, name in sorted(set(zip(values, names, strict=True)))]
    else:
        _join_slips(names, times, points[first ^ 1], notes)
        labels = list(dict.fromkeys(names))
    point = {label: k for k, label in enumerate(labels)}
    return labels, np.array([point[name] for name in names])[points]


def _join_slips(
    names: list[str], times: NDArray[np.intp], partners: NDArray[np.intp], notes: list[str]
) -> None:
    """Rename each label that occurs once, and differs from a common one only as OAK. from Oak."""
    usual: dict[str, int] = {}
    remarks = []
    for k in np.argsort(-times, kind="stable").tolist():
        key = outline.key(unicodedata.normalize("NFKC", names[k])).rstrip(".")
        twin = usual.setdefault(key, k)
        if twin == k:
            continue
        if times[k] == 1 < times[twin] and len(key) > 1 and partners[k] != twin:
            remarks.append(f"'{names[k]}' is taken to be '{names[twin]}'")
            names[k] = names[twin]
        else:
            remarks.append(f"'{names[twin]}' and '{names[k]}' are taken to be two points")
    notes += remarks[:5] + ["and likewise for other labels"] * (len(remarks) > 5)
