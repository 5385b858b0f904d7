"""Which columns of a list of pairs are which, by their names."""

from __future__ import annotations

import re
from collections.abc import Iterable

from edmfix._io.cells import units

_THING = "(point|node|id|var|item|sample|station|name|label|atom|p)"
_NAMES = [
    (rf"(from|source|src|origin|start|first|row)( .*)?|i|a|{_THING} ?[1ai]|level 0"),
    (rf"(to|target|dst|dest|destination|end|second|col|column)( .*)?|j|b|{_THING} ?[2bj]|level 1"),
    (r"(.* )?(distance|dist|length|range)( .*)?|d|value|weight|measured|reading"),
]
_DEVIATION = (
    r"(.* )?(sigma|\u03c3|sd|s d|std|stdev|stddev|st dev|stderr|deviation|uncertainty|accuracy|"
    r"precision|(standard|std) error)( .*)?"
)
_BOOKKEEPING = (
    r"((tag|sample|point|reading|row|measurement|position|epoch|frame|seq|sequence) ?)?"
    r"(id|no|nr|number|index|label|name)?|t|(.* )?(time|timestamp|date|datetime)( .*)?|unnamed 0"
)
_AXIS = (
    r"(pos |coord )?([xyz][0-9]*|lat(itude)?|lon(g|gitude)?|lng|(east|north)(ing)?|height|"
    r"(pc|pco|pcoa|mds|dim|axis) ?[0-9]+)( [a-z]{1,3})?"
)


def _plain(name: object) -> str:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", str(name).replace("\u00b1", " sd "))
    return re.sub(r"[\W_]+", " ", spaced.replace("+/-", " sd ")).strip().casefold()


def pair_columns(header: Iterable[object]) -> list[int] | None:
    """The from, to and distance columns, and then that of the standard deviations if one is."""
    names = ["" if re.search("%|ppm", str(name)) else _plain(name) for name in header]
    if sum(len(name) == 1 and name.isascii() for name in names) > 3:
        return None  # a, b, c, d are the labels of a matrix
    spreads = [k for k, name in enumerate(names) if re.fullmatch(_DEVIATION, name)]
    found = [
        [k for k, name in enumerate(names) if re.fullmatch(role, name) and k not in spreads]
        for role in _NAMES
    ]
    if any(len(matches) != 1 for matches in found) or len({k for (k,) in found}) < 3:
        return None
    return [k for (k,) in found] + spreads * (len(spreads) == 1)


def is_bookkeeping(name: object) -> bool:
    """Whether a column of this name counts or times the rows of a log, and holds no distances."""
    return re.fullmatch(_BOOKKEEPING, _plain(name)) is not None


def are_axes(header: Iterable[object]) -> bool:
    """Whether the columns are called as coordinates are."""
    names = [_plain(name) for name in header]
    axes = sum(re.fullmatch(_AXIS, name) is not None for name in names)
    return axes > 1 and (2 * axes >= len(names) or any(len(name) > 2 for name in names))


def deviation_scale(distances: object, deviations: object) -> float:
    """The factor between two columns whose names end in units, as in "range (m)" and "sd_mm"."""
    first, second = (
        units.unit_named(_plain(x).rpartition(" ")[2]) for x in (distances, deviations)
    )
    return float(units.SIZES[second] / units.SIZES[first]) if first and second else 1.0
