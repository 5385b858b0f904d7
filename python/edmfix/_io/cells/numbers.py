"""Numbers and missing values as people spell them."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Callable, Iterable

from edmfix._errors import InputError

BLANK, MARK, NUMBER, WORD = range(4)
"""The kinds of cell: empty, a sign for "not measured", a number, and anything else."""

UNSURE = 4
"""What the compiled pass calls a cell that it leaves to `classify`."""

_MARKS = {"nan", "-nan", "na", "n/a", "n.a.", "#n/a", "<na>", "null", "none", "missing"}
_MARKS |= {"-", "--", "---", "\N{EN DASH}", "\N{EM DASH}", ".", "?", "x", "*"}
_INFINITY = re.compile(r"[-+]?inf(inity)?")
_LONGEST = 400  # 1e308 with all its digits
_OTHER = {".": ",", ",": "."}
_NAME = {".": "point", ",": "comma"}
_SYNTAX = {
    decimal: re.compile(
        rf"[-+]?(?:[0-9]*|[1-9][0-9]{{0,2}}([ '{other}])[0-9]{{3}}(?:\1[0-9]{{3}})*)"
        rf"(?:[{decimal}][0-9]*)?(?:e[-+]?[0-9]+)?"
    )
    for decimal, other in _OTHER.items()
}
_LOOKALIKES = str.maketrans({"\N{MINUS SIGN}": "-", "\N{RIGHT SINGLE QUOTATION MARK}": "'"})
# The two readings of 1.234 differ a thousandfold, so at most one lies this near the other entries.
_SAME_MAGNITUDE = 20


def clean(text: str) -> str:
    """A cell's text without padding, and with each accent in one spelling."""
    text = text.strip().strip("\0\ufeff\u200b").strip()
    return text if text.isascii() else unicodedata.normalize("NFC", text)


def classify(text: str, decimal: str) -> tuple[int, float]:
    """The kind of a cleaned cell, and its value or NaN."""
    if not text:
        return BLANK, math.nan
    if (
        text[0].isalpha() and text[0] not in "iI\uff29\uff49"
    ):  # most labels, and no number but infinity
        return MARK if text.lower() in _MARKS else WORD, math.nan
    if (plain := to_plain(text, decimal)) is not None:
        return NUMBER, float(plain)
    return MARK if text.lower() in _MARKS else WORD, math.nan


def to_plain(text: str, decimal: str) -> str | None:
    """A number with a decimal point and without thousands separators; None for anything else."""
    if len(text) > _LONGEST:
        return None
    text = _ascii(text).lower()
    if _INFINITY.fullmatch(text):
        return text
    match = _SYNTAX[decimal].fullmatch(text)
    if not match or not text.partition("e")[0].strip("+-.,"):
        return None
    return (text.replace(match[1], "") if match[1] else text).replace(decimal, ".")


def from_plain(plain: str, decimal: str, like: str) -> str:
    """The reverse of `to_plain`, with the thousands separator of the number `like`, if any."""
    whole, point, fraction = plain.partition(".")
    grouped = re.match(rf"[-+]?[1-9][0-9]{{0,2}}([^0-9eE{decimal}])[0-9]{{3}}", like)
    if grouped and whole.isdigit():
        whole = f"{int(whole):,}".replace(",", grouped[1])
    return whole + (decimal if point else "") + fraction


def _ascii(text: str) -> str:
    if text.isascii():
        return text
    # Full-width digits and fixed spaces, but not superscripts: 10 squared is not 102.
    return "".join(
        unicodedata.normalize("NFKC", c)
        if unicodedata.decomposition(c).startswith(("<wide>", "<noBreak>")) or c.isspace()
        else c
        for c in text.translate(_LOOKALIKES)
    )


def likely_decimal(texts: Iterable[str]) -> str:
    """A first guess at the decimal mark, from cells that may include titles and labels."""
    certain = doubtful = 0
    for text in texts:
        point, comma = to_plain(text, "."), to_plain(text, ",")
        certain += (point is None) - (comma is None)
        doubtful += comma is not None and "," in text
    return "," if (certain or doubtful) > 0 else "."


def choose_decimal(
    cells: Iterable[tuple[int, str]],
    usual: str | None,
    where: Callable[[int], str],
    known: Iterable[float] = (),
) -> tuple[str, list[str]]:
    """The decimal mark of a sample of numbered distances, and notes on the choice.

    `usual` is the mark that goes with the file's delimiter, and `known` are values that the file
    stores as numbers.
    """
    votes = {".": 0, ",": 0}
    doubtful: dict[str, list[tuple[int, str, float]]] = {".": [], ",": []}
    others = [abs(value) for value in known if value]
    ungrouped = False
    for index, text in cells:
        point, comma = (to_plain(text, decimal) for decimal in ".,")
        if point is None or comma is None:
            if point != comma:
                votes["." if comma is None else ","] += 1
        elif point != comma:
            mark, plain = (".", point) if "." in point else (",", comma)
            doubtful[mark].append((index, text, abs(float(plain))))
        elif float(point):
            others.append(abs(float(point)))
            ungrouped |= others[-1] >= 1000 and text.isdigit()
    if votes["."] != votes[","]:
        return max(votes, key=lambda decimal: votes[decimal]), []
    mark = max(doubtful, key=lambda decimal: len(doubtful[decimal]))
    if not doubtful[mark]:
        return ".", []

    # Every mark in the sample is followed by three digits, as in 1.234.
    index, text, _ = doubtful[mark][0]
    ratio = _median(others or [0]) / _median([x[2] for x in doubtful[mark]])
    several = len(set(others)) > 2  # or they might be blunders
    if mark == "." and usual == ".":
        return ".", []
    if 1 / _SAME_MAGNITUDE < ratio < _SAME_MAGNITUDE or (not others and mark in (".", usual)):
        choice = mark
        if mark == (usual or "."):
            return choice, []
    elif 1 / _SAME_MAGNITUDE < ratio / 1000 < _SAME_MAGNITUDE and not ungrouped and several:
        choice = _OTHER[mark]
    else:
        raise InputError(
            f"{where(index)}: '{text}' may be {to_plain(text, '.')} or {to_plain(text, ',')}; "
            "give the decimal mark with --decimal . or --decimal ,"
        )
    other = _OTHER[choice]
    return choice, [
        f"{where(index)}: '{text}' and its like are read as {to_plain(text, choice)}; "
        f"for a decimal {_NAME[other]}, use --decimal {other}"
    ]


def _median(values: list[float]) -> float:
    ordered = sorted(values)
    return (ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) / 2


def why_no_number(text: str) -> str:
    """Words for a cell that should have been a number."""
    shown = text if len(text) <= 40 else text[:37] + "..."
    for decimal, name in _NAME.items():
        if to_plain(text, decimal) is not None:
            return (
                f"'{shown}' has a decimal {name}, but the table is read with a decimal "
                f"{_NAME[_OTHER[decimal]]}; mend the cell, or use --decimal {decimal}"
            )
    return f"'{shown}' is not a number; a distance that was not measured is empty, NA or NaN"
