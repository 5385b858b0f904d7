"""Lengths that are written with their unit: `12.5 m`, `1250 cm`, `41' 3"`."""

from __future__ import annotations

import re
from typing import NamedTuple

from edmfix._errors import InputError
from edmfix._io.cells import numbers

_PICOMETRE = 3937  # so that the US survey foot, 1200/3937 m, is a whole number too
_METRE = 10**12 * _PICOMETRE
_INCH = 254 * _METRE // 10**4
# The size, and the spellings, of which the first is the unit's name.
_UNITS = [
    (_METRE, "m met(?:er|re)s?"),
    (1000 * _METRE, "km kilomet(?:er|re)s?"),
    (_METRE // 10, "dm"),
    (_METRE // 100, "cm centimet(?:er|re)s?"),
    (_METRE // 1000, "mm millimet(?:er|re)s?"),
    (_METRE // 10**6, "\u00b5m \u03bcm um microns?"),
    (1000 * _PICOMETRE, "nm nanomet(?:er|re)s?"),
    (100 * _PICOMETRE, "\u00c5 [a\u00e5]ngstr[o\u00f6]ms?"),
    (_PICOMETRE, "pm"),
    (_INCH, "in inch(?:es)? \" '' \u2033 \u201d"),
    (12 * _INCH, "ft ift feet foot ' \u2032 \u2019"),
    (36 * _INCH, "yd yds yards?"),
    (63_360 * _INCH, "mi miles?"),
    (1852 * _METRE, r"nmi nautical\smiles?"),
    (1200 * _METRE // 3937, r"usft sft ft[\s-]?us us[\s-]?(?:survey\s)?(?:ft|foot|feet)"),
]
SIZES = {names.split()[0]: size for size, names in _UNITS}
_SPELLINGS = {names.split()[0]: "(?:" + "|".join(names.split()) + r")\.?" for _, names in _UNITS}
_NAME = "|".join(f"({spelling})" for spelling in _SPELLINGS.values())
_SIMPLE = r"([-+]?[.,]?[0-9](?:[0-9.,' \xa0\u202f]*[0-9])?(?:[eE][-+]?[0-9]+)?)\s*(\D{1,15})"
_IMPERIAL = (
    rf"(?:(?P<feet>[0-9]{{1,9}})\s*{_SPELLINGS['ft']}[\s-]*)?"
    r"(?P<inches>(?P<whole>[0-9]{1,9}(?:[.,][0-9]{1,17})?)?"
    r"(?:(?:(?<![0-9])|[ -])(?P<parts>[0-9]{1,3})/(?P<of>[1-9][0-9]{0,2}))?)"
    rf"\s*{_SPELLINGS['in']}"
)
_LONGEST = 60


class Length(NamedTuple):
    """A cell's text, taken apart."""

    unit: str
    number: str
    """As written; in feet and inches, the inches without their fraction."""
    imperial: re.Match[str] | None = None
    """Set for feet and inches, and for inches with a fraction."""

    def value(self, decimal: str) -> float | None:
        """The length in `unit`; None when the number has another decimal mark."""
        if (plain := numbers.to_plain(self.number, decimal)) is None:
            return None
        if (parts := self.imperial) is None:
            return float(plain)
        inches = float(plain) + int(parts["parts"] or 0) / int(parts["of"] or 1)
        return (12 * int(parts["feet"]) + inches) / 12 if parts["feet"] else inches


def code(unit: str) -> int:
    """See `Grid.units`."""
    return list(SIZES).index(unit) + 1


def is_imperial(unit: str) -> bool:
    return SIZES[unit] % _INCH == 0


def factor(unit: str, wanted: str) -> float:
    """How many of `wanted` make one `unit`."""
    return SIZES[unit] / SIZES[wanted]


def unit_named(text: str) -> str | None:
    """The unit that is spelled so. Case does not matter, but NM is the nautical mile."""
    found = re.fullmatch(_NAME, "nmi" if text.rstrip(".") == "NM" else text, re.I)
    return list(SIZES)[found.lastindex - 1] if found and found.lastindex else None


def parse(text: str) -> Length | None:
    """The length in a cleaned cell, if it has a unit."""
    if len(text) > _LONGEST or text[:1].isalpha() or text[-1:] in "0123456789":
        return None
    if (
        (found := re.fullmatch(_IMPERIAL, text, re.I))
        and found["inches"]
        and (found["feet"] or found["of"])
    ):
        return Length("ft" if found["feet"] else "in", found["whole"] or "0", found)
    if (found := re.fullmatch(_SIMPLE, text)) and (unit := unit_named(found[2])):
        return Length(unit, found[1])
    return None


def bare(text: str) -> str:
    """The cell without its unit, if it has one."""
    return length.number if (length := parse(text)) else text


def known(text: str, place: str) -> str:
    """The unit that a cell names, which has to be one."""
    if (unit := unit_named(text.strip("()[] "))) is None:
        raise InputError(
            f"{place}: '{text[:40]}' is not a known unit; convert these numbers to one of "
            + ", ".join(SIZES)
        )
    return unit
