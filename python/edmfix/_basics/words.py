"""Labels, counts and numbers as people read them."""

from __future__ import annotations

import math
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

_LONGEST_LABEL = 40
_EXACT_DIGITS = 12  # exact data is restored to about 1e-13 of its scale
# Controls, line separators, surrogates, and the marks that reverse the direction of what follows.
_UNSAFE_CATEGORIES = {"Cc", "Zl", "Zp", "Cs"}
_UNSAFE_DIRECTIONS = {"LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI"}


def printable(text: object) -> str:
    """The text with every character that could steer a terminal written as an escape."""
    text = str(text)
    if text.isprintable():
        return text
    return "".join(
        ascii(c)[1:-1]
        if unicodedata.category(c) in _UNSAFE_CATEGORIES
        or unicodedata.bidirectional(c) in _UNSAFE_DIRECTIONS
        else c
        for c in text
    )


def point_name(labels: Sequence[Any] | None, point: int) -> str:
    """A point's label, safe and short, or else its number counted from 1."""
    if labels is None:
        return str(point + 1)
    name = printable(labels[point])
    half = _LONGEST_LABEL // 2
    return name if len(name) <= _LONGEST_LABEL else f"{name[:half]}...{name[3 - half :]}"


def count(number: int, one: str, many: str | None = None) -> str:
    """Such as "1 point" and "1,200 points"."""
    return f"{number:,} {one if number == 1 else many or one + 's'}"


def number(value: float, uncertainty: float = 0.0) -> str:
    """The value, down to the first digit that is uncertain."""
    digits = _EXACT_DIGITS
    if 0 < uncertainty < math.inf and 0 < abs(value) < math.inf:
        size = math.floor(math.log10(abs(value)))
        digits = min(max(size - math.floor(math.log10(uncertainty)), size, 0) + 1, digits)
    return f"{value:.{digits}g}"


def listing(items: Iterable[str], most: int = 8) -> str:
    """Such as "a, b and c", or "a, b and 12 more"."""
    shown = list(items)
    if len(shown) > most:
        shown[most - 1 :] = [f"{len(shown) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))
