"""Signs that a table which can be read does not say what its author meant."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edmfix._basics.listed_cells import Readings
from edmfix._basics.words import count
from edmfix._errors import InputError

_SIMILARITY = re.compile(r"similar|correl|\bcorr?\b|affinity|identity|pearson|spearman|\br2?\b")
_FEW = 3  # times fewer readings than the typical point has
_MOST_RARE = 50  # labels that are looked at
_LONGEST = 60
_ALL_NINES_OR_ONES = {10.0**k - 1 for k in range(2, 10)} | {2.0**k - 1 for k in (15, 16, 31, 32)}


def about_pairs(cells: Readings, labels: Sequence[str], heading: object) -> list[str]:
    """Notes on a list of pairs whose column of distances has this heading."""
    values, selves = cells.values, cells.values[cells.rows == cells.columns]
    if 2 * np.count_nonzero(selves) > max(cells.n, len(selves)):
        raise InputError(
            f"most points are paired with themselves at {selves[selves != 0][0]:g} or the like, "
            "but a point's distance to itself is 0; are these similarities or correlations?"
        )
    notes = _slips(cells, labels)
    named = _SIMILARITY.search(str(heading).casefold().replace("_", " ").replace("dissimilar", ""))
    if named or (len(set(values[values < 0][:100].tolist())) > _FEW and np.abs(values).max() <= 1):
        sign = f"the column is called '{heading}'" if named else "the entries lie from -1 to 1"
        notes.append(
            f"{sign}; if these are similarities or correlations, turn them into distances "
            "first, such as sqrt(2 - 2 r)"
        )
    return notes


def _slips(cells: Readings, names: Sequence[str]) -> list[str]:
    """A note on each label that has few readings, and is one keystroke from a common one."""
    times = np.zeros(cells.n, np.intp)
    step = max(cells.n, 1 << 15)  # bincount copies what it is given
    for ends in (cells.rows, cells.columns):
        for first in range(0, len(ends), step):
            times += np.bincount(ends[first : first + step], minlength=cells.n)
    few = np.sort(times)[len(times) // 2] / _FEW if len(times) else 0
    rare = np.flatnonzero((times <= few) & (times > 0))
    if not len(rare):
        return []
    letters, notes = set("".join(names[:1000])), []
    rarest = rare[np.argsort(times[rare], kind="stable")][:_MOST_RARE].tolist()
    edits = {k: set(_one_edit_away(names[k], letters)) for k in rarest if len(names[k]) <= _LONGEST}
    wanted = set().union(*edits.values(), *(_in_sequence(names[k]) for k in edits))
    there = itertools.compress(itertools.count(), map(wanted.__contains__, names))
    point = {names[k]: k for k in there}
    for k, spellings in edits.items():
        if sum(name in point for name in _in_sequence(names[k])) == 2:
            continue  # P7 is meant where there are a P6 and a P8
        near = {point[name] for name in spellings & point.keys()}
        if twins := [twin for twin in sorted(near) if times[twin] > few]:
            # The twin lacks the readings that went astray, so those partners are not its own.
            partners = _partners(cells, k)
            twins = [twin for twin in twins if twin not in partners]
            if len(twins) > 1:
                taken = _partners(cells, min(partners))
                twins.sort(key=lambda twin: (twin in taken, times[twin]))
        if twins:
            notes.append(
                f"'{names[k]}' has only {count(int(times[k]), 'reading')}, and is taken to be a "
                f"point of its own; is it '{names[twins[0]]}' mistyped?"
            )
        if len(notes) > 5:
            return [*notes[:5], "and likewise for other labels"]
    return notes


def _partners(cells: Readings, point: int) -> set[int]:
    return {
        *cells.columns[cells.rows == point].tolist(),
        *cells.rows[cells.columns == point].tolist(),
    }


def _in_sequence(name: str) -> list[str]:
    """The labels before and after one that ends in a number."""
    if not (found := re.fullmatch(r"(.*?)([0-9]{1,9})", name)):
        return []
    width = len(found[2]) * (found[2][0] == "0")
    return [found[1] + str(int(found[2]) + step).zfill(width) for step in (-1, 1)]


def _one_edit_away(name: str, letters: set[str]) -> Iterator[str]:
    for k in range(len(name) + 1):
        head, tail = name[:k], name[k:]
        yield head + tail[1:]
        yield head + tail[1:2] + tail[:1] + tail[2:]
        for letter in letters:
            yield head + letter + tail
            yield head + letter + tail[1:]


def about_gaps(values: NDArray[Any]) -> list[str]:
    """A note when a number that logs write for no reading repeats. Each value is of one pair."""
    values = values[~np.isnan(values)]
    if not len(values):
        return []
    least, most = float(values.min()), float(values.max())
    suspects = [least] * (least < 0 and least.is_integer()) + [0.0] * (least <= 0)
    for value in suspects + [most] * (most in _ALL_NINES_OR_ONES):
        times = int(np.count_nonzero(values == value))
        # Among small whole numbers, 99 is a distance like any other.
        apart = value <= 0 or values[values < value].max(initial=0) < 0.9 * value
        if 1 < times < len(values) and apart:
            return [
                f"{value:.0f} stands for several pairs and is read as a distance; if it means no "
                f"reading, use --missing={value:.0f}"
            ]
    return []
