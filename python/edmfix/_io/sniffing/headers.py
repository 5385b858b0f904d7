"""The one vocabulary of headers: what a column's name says of its role and of its unit."""

from __future__ import annotations

import enum
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from edmfix._errors import InputError
from edmfix._io.cells import units


class Role(enum.Enum):
    """In the order in which a name is tried, so that "range std" is no distance."""

    DEVIATION = enum.auto()
    UNIT = enum.auto()
    TIME = enum.auto()
    PAIR = enum.auto()
    FROM = enum.auto()
    TO = enum.auto()
    DISTANCE = enum.auto()
    LABEL = enum.auto()
    DEGREES = enum.auto()
    AXIS = enum.auto()
    REMARK = enum.auto()
    UNKNOWN = enum.auto()


HEIGHT = "z"

_THING = "(point|node|id|var|item|sample|station|name|label|atom|p)"
_SIGMA = (
    r"sigma|\u03c3|sd|s d|std ?dev|st ?dev|std|stderr|((standard|std) )?deviation|uncertainty|"
    r"accuracy|precision|(standard|std) error"
)
_LENGTH = "distance|dist|length|range"
_ONE_SIGMA = rf"1? ?({_SIGMA})|{_LENGTH}"
_AXES = {
    "x": "x",
    "y": "y",
    "east": "e|east(ings?)?|rechts(wert)?|ost(wert)?|este?",
    "north": "n|north(ings?)?|hoch(wert)?|nord(wert)?|norte",
    HEIGHT: "z|h|u|up|ht|hgt|heights?|el|elev|elevation|alt|altitude|level|rl|depth|h(\u00f6|oe)he",
}
_AXIS = "|".join(_AXES.values()) + "|x[0-9]+"
_NAMES = {
    Role.DEVIATION: rf"(.* )?({_SIGMA})( .*)?|(s|sd|d|sig|sigma) ?([xyzenhu]|x[0-9]+)",
    Role.UNIT: r"(.* )?(units?|uom|einheit)( of .*)?",
    Role.TIME: r"t|epoch|(?!(from|to) )(.* )?(time|timestamp|date|datetime)( .*)?",
    Role.PAIR: r"(point )?pairs?|from to|baseline",
    Role.FROM: rf"(from|source|src|origin|start|first|row)( .*)?|i|a|{_THING} ?[1ai]|level 0",
    Role.TO: r"(to|target|dst|dest|destination|end|second|col|column)( .*)?|j|b|level 1|"
    rf"{_THING} ?[2bj]",
    Role.DISTANCE: rf"(.* )?({_LENGTH})( .*)?|d|value|weight|measured|reading",
    Role.LABEL: r"(point|pt|pnt|punkt|anchor|station|stn|node|tag|sample|reading|measurement|"
    r"position|epoch|frame|seq|sequence|site|mic|beacon|device|sensor|atom)? ?"
    r"(id|no|nr|num|number|nummer|index|label|name)?|p|fid|objectid|unnamed 0",
    Role.DEGREES: r"(.* )?(lat(itude)?|lon(g|gitude)?|lng)( .*)?",
    Role.AXIS: rf"(.* )?({_AXIS})( .*)?",
    Role.REMARK: r"(.* )?(code|desc|description|remarks?|notes?|comments?|type|class|order|zone|"
    r"layer|status|quality|fix(ed)?|known|sats?|satellites|[hvpg]?dop|rssi|snr|temp(erature)?|"
    r"offset|delay|bias|bound|[hv]?rms|err(or)?|acc|count|channel)( .*)?",
}
_NOT_A_PLACE = r"\b(rms|err|error|acc|res|resid|residual|var|cov|offset|diff|delta|vel|velocity)\b"
_OF_THE_READING = (
    rf"{_LENGTH}|d|ranging|value|reading|meas|measured|measurement|obs|observation|est|estimated|"
    r"a|priori|apriori|of|the|one|1|abs|total|nominal|slope|horizontal"
)
_OF_ANY_AXIS = r"pos|position|coord|coordinate|axis|ortho|orthometric|msl|reduced|point"
_SCORES = r"(pc|pco|pcoa|mds|dim|axis) ?[0-9]+"
_BOOKKEEPING = (
    r"((tag|sample|point|reading|row|measurement|position|epoch|frame|seq|sequence) ?)?"
    r"(id|no|nr|number|index|label|name)?|unnamed 0"
)
_BRACKETS = r"\s*[(\[]\s*(?:in\s+)?([^()\[\]]*?)\s*[)\]]\s*$"
_SUFFIXES = (
    r"(?i)(?:[\s_/,.-]+in)?[\s_/,.-]+(us[\s_-]*(?:survey[\s_-]*)?f\w+)$",
    r"(?:[\s_/,.-]+in)?[\s_/,.-]+([^\s_/,.-]+)$",
    r"(?<=[a-z]{2})([A-Z][a-z]*)$",
)
_UNSAID = ("m", "ft")
"""The units that people take for granted, and leave out of a header."""


class Heading(NamedTuple):
    """The name of a column, taken apart."""

    text: str
    words: str
    """In lower case, without the unit."""
    unit: str | None
    aside: str
    """What stands in place of a unit and is no length: dB, %, deg."""

    @property
    def role(self) -> Role:
        if not self.words:
            return Role.UNKNOWN
        role = next((r for r, x in _NAMES.items() if re.fullmatch(x, self.words)), Role.UNKNOWN)
        if role is Role.AXIS and re.search(_NOT_A_PLACE, self.words):
            return Role.REMARK
        if role is Role.AXIS and re.fullmatch(r"deg(rees?)?|\u00b0|dd", self.aside):
            return Role.DEGREES
        return role

    @property
    def axis(self) -> tuple[str, str]:
        """For an axis: which one, and the words that tell it from another of its kind."""
        words = self.words.split()
        word = next(x for x in words if re.fullmatch(_AXIS, x))
        name = next((name for name, x in _AXES.items() if re.fullmatch(x, word)), word)
        others = (x for x in words if not re.fullmatch(f"{_AXIS}|{_OF_ANY_AXIS}", x))
        return name, " ".join(others)


def heading(name: object, below: str = "") -> Heading:
    """`below` is the cell under the name, where a row of units follows the header."""
    text = rest = str(name)[:200]
    unit, aside = None, ""
    if found := re.search(_BRACKETS, text):
        unit = units.unit_named(found[1])
        if unit or found.start():
            rest, aside = text[: found.start()], "" if unit else found[1].casefold()
    else:
        for found in filter(None, (re.search(suffix, text) for suffix in _SUFFIXES)):
            if unit := units.unit_named(found[1].replace("_", " ")):
                rest = text[: found.start()]
                break
    if below := below.strip("()[] -"):
        unit = units.unit_named(below) or unit
        aside = aside if unit else below.casefold()
    if share := re.search("%|ppm", text):
        aside = share[0]
    return Heading(text, _plain(rest), unit, aside)


def _plain(name: str) -> str:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name.replace("\u00b1", " sd "))
    return re.sub(r"[\W_]+", " ", spaced.replace("+/-", " sd ")).strip().casefold()


def pair_columns(header: Sequence[Heading]) -> list[int] | None:
    """The from, to and distance columns, and then that of the standard deviations if one is."""
    if sum(len(x.words) == 1 and x.words.isascii() for x in header) > 3:
        return None  # a, b, c, d are the labels of a matrix
    roles = [Role.UNKNOWN if x.aside in ("%", "ppm") else x.role for x in header]
    wanted = [Role.FROM, Role.TO, Role.DISTANCE]
    if Role.FROM not in roles or Role.TO not in roles:
        wanted[:2] = Role.PAIR, Role.PAIR
    if any(roles.count(role) != 1 for role in wanted):
        return None
    columns = [roles.index(role) for role in wanted]
    spreads = [k for k, x in enumerate(header) if _is_deviation_of(x, header[columns[2]])]
    return columns + spreads * (len(spreads) == 1)


def _is_deviation_of(column: Heading, distances: Heading) -> bool:
    """Logs also give the deviations of signal strengths, angles and times."""
    others = re.sub(rf"\b({_SIGMA})\b", " ", column.words).split()
    return (
        column.role is Role.DEVIATION
        and (column.aside in ("", distances.aside) or bool(re.fullmatch(_ONE_SIGMA, column.aside)))
        and all(re.fullmatch(_OF_THE_READING, x) or x in distances.words.split() for x in others)
    )


def is_bookkeeping(name: object) -> bool:
    """Whether a column of this name counts or times the rows of a log, and holds no distances."""
    found = heading(name)
    return found.role is Role.TIME or re.fullmatch(_BOOKKEEPING, found.words) is not None


def are_axes(header: Iterable[object]) -> bool:
    """Whether the columns are called as coordinates are."""
    names = list(map(heading, header))
    axes = sum(
        x.role is Role.DEGREES
        or re.fullmatch(rf"{_SCORES}|[yz][0-9]+", x.words) is not None
        # Anchors are called E, H and N too.
        or (x.role is Role.AXIS and not x.axis[1] and x.words not in ("e", "h", "n", "u"))
        for x in names
    )
    return axes > 1 and (2 * axes >= len(names) or any(len(x.words) > 2 for x in names))


def deviation_scale(distances: str | None, deviations: str | None, name: str) -> float:
    """The factor that brings the deviations called `name` from their unit to the distances'."""
    if distances and deviations:
        return units.factor(deviations, distances)
    if deviations and deviations not in _UNSAID:
        raise InputError(
            f"the deviations in {name} are in {deviations}, but the distances name no unit; give "
            "it in their header, as in 'distance (m)', or leave those deviations out (--columns "
            "FROM,TO,DISTANCE) and give one with --noise"
        )
    return 1.0
