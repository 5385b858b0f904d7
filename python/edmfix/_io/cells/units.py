"""Lengths that are written with their unit: `12.5 m`, `1250 cm`, `41' 3"`."""

from __future__ import annotations

import re
from fractions import Fraction
from typing import NamedTuple

from edmfix._io.cells import numbers

_INCH = Fraction(254, 10_000)
# The size in metres, and the spellings, of which the first is the unit's name.
_UNITS = [
    (Fraction(1), "m met(?:er|re)s?"),
    (Fraction(1000), "km kilomet(?:er|re)s?"),
    (Fraction(1, 10), "dm"),
    (Fraction(1, 100), "cm centimet(?:er|re)s?"),
    (Fraction(1, 1000), "mm millimet(?:er|re)s?"),
    (Fraction(1, 10**6), "\u00b5m \u03bcm um microns?"),
    (Fraction(1, 10**9), "nm"),
    (Fraction(1, 10**10), "\u00c5 angstroms?"),
    (Fraction(1, 10**12), "pm"),
    (_INCH, "in inch(?:es)? \" '' \u2033 \u201d"),
    (12 * _INCH, "ft feet foot ' \u2032 \u2019"),
    (36 * _INCH, "yd yds yards?"),
    (63_360 * _INCH, "mi miles?"),
    (Fraction(1852), "nmi"),
]
METRES = {names.split()[0]: size for size, names in _UNITS}
_SPELLINGS = {names.split()[0]: "(?:" + "|".join(names.split()) + r")\.?" for _, names in _UNITS}
_NAME = re.compile("|".join(f"({spelling})" for spelling in _SPELLINGS.values()), re.I)
_SIMPLE = re.compile(
    r"([-+]?[.,]?[0-9](?:[0-9.,' \xa0\u202f]*[0-9])?(?:[eE][-+]?[0-9]+)?)\s*(\D{1,13})"
)
_IMPERIAL = re.compile(
    rf"(?:(?P<feet>[0-9]{{1,9}})\s*{_SPELLINGS['ft']}[\s-]*)?"
    r"(?P<inches>(?P<whole>[0-9]{1,9}(?:[.,][0-9]{1,17})?)?"
    r"(?:(?:(?<![0-9])|[ -])(?P<parts>[0-9]{1,3})/(?P<of>[1-9][0-9]{0,2}))?)"
    rf"\s*{_SPELLINGS['in']}",
    re.I,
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
    return list(METRES).index(unit) + 1


def is_imperial(unit: str) -> bool:
    return (METRES[unit] / _INCH).denominator == 1


def unit_named(text: str) -> str | None:
    """The unit that is spelled so."""
    found = _NAME.fullmatch(text)
    return list(METRES)[found.lastindex - 1] if found and found.lastindex else None


def parse(text: str) -> Length | None:
    """The length in a cleaned cell, if it has a unit."""
    if len(text) > _LONGEST or text[:1].isalpha():
        return None
    if (found := _IMPERIAL.fullmatch(text)) and found["inches"] and (found["feet"] or found["of"]):
        return Length("ft" if found["feet"] else "in", found["whole"] or "0", found)
    if (found := _SIMPLE.fullmatch(text)) and (unit := unit_named(found[2])):
        return Length(unit, found[1])
    return None


def bare(text: str) -> str:
    """The cell without its unit, if it has one."""
    return length.number if (length := parse(text)) else text
