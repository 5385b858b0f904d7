"""The commands, their options and their help."""

from __future__ import annotations

import argparse
import csv
import math
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

import edmfix
from edmfix._basics.words import printable
from edmfix._cli import check, fix, generate
from edmfix._inputs.noise import growing
from edmfix._io.reading import LAYOUTS

_METHODS = ("auto", "biev", "mbfv", "sbgt")
_CUTS = ("bisection", "multiblock", "smallblock")
_REDUCTIONS = ("exposing", "facial", "gale")
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}

_EXAMPLES = """examples:
  edmfix check survey.xlsx
  edmfix fix survey.csv -o fixed.csv --dim 3
  edmfix generate -o trial.npy -n 1000 --dim 3

'edmfix COMMAND --help' lists the options of a command."""
_CHECK_CODES = """exit codes:
  0  clean
  1  corrected or ambiguous
  2  bad usage or unreadable input
  3  inconsistent or unverifiable"""
_FIX_CODES = """exit codes:
  0  a sound table was written
  1  ambiguous; nothing is written
  2  bad usage, unreadable input or unwritable output
  3  inconsistent or unverifiable; nothing is written"""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(
            formatter_class=argparse.RawDescriptionHelpFormatter, allow_abbrev=False, **options
        )

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {printable(message)}\nSee '{self.prog} --help'.\n")


def parser() -> argparse.ArgumentParser:
    top = _Parser(
        prog="edmfix",
        description="Find the wrong entries in a table of pairwise distances, and restore them.",
        epilog=_EXAMPLES,
    )
    top.add_argument("--version", action="version", version=f"edmfix {edmfix.__version__}")
    commands = top.add_subparsers(title="commands", metavar="COMMAND", required=True)

    command = commands.add_parser(
        "check",
        help="say which entries are wrong, and what they should be",
        usage="edmfix check FILE [options]",
        description="Say which entries of a table are wrong, and what they should be.",
        epilog=_CHECK_CODES,
    )
    command.set_defaults(run=check.run)
    _add_checking(command)

    command = commands.add_parser(
        "fix",
        help="write a corrected copy",
        usage="edmfix fix FILE (-o OUT | --in-place) [options]",
        description="Write a copy, in the format of FILE, in which only the wrong cells change.",
        epilog=_FIX_CODES,
    )
    command.set_defaults(run=fix.run)
    target = command.add_mutually_exclusive_group(required=True)
    target.add_argument("-o", "--output", type=Path, metavar="OUT", help="where to write the copy")
    target.add_argument("--in-place", action="store_true", help="replace FILE itself")
    command.add_argument(
        "--fill", action="store_true", help="also fill each gap that the other distances determine"
    )
    command.add_argument(
        "--certain",
        action="store_true",
        help="write the errors that are certain even when something else is in doubt",
    )
    _add_checking(command)

    command = commands.add_parser(
        "generate",
        help="make a table with planted errors",
        usage="edmfix generate -o OUT [options]",
        description="Make a table with planted errors, and say where they are.",
    )
    command.set_defaults(run=generate.run)
    _add_generating(command)
    return top


def _add_checking(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "file",
        type=lambda text: Path(text).absolute() if text == "./-" else Path(text),
        metavar="FILE",
        help="delimited text, a workbook, PHYLIP, TSPLIB, NumPy, MATLAB, Octave text, HDF5, Zarr, "
        "Parquet, Arrow, JSON or Matrix Market; it may be compressed, and - is standard input",
    )
    group = command.add_argument_group("what you know (worked out when left out)")
    add = group.add_argument
    add("--dim", type=_whole(0), metavar="D", help="the points lie in at most D dimensions")
    _add_kind(group, None)
    add(
        "--noise",
        type=_noise,
        metavar="S",
        help="standard deviation of a good entry: a number (0 is exact), a sum such as "
        "0.002+2ppm, or a file laid out like FILE",
    )
    add(
        "--known",
        type=Path,
        metavar="FILE",
        help="coordinates that are held; an empty cell is free",
    )
    add("--near", type=Path, metavar="FILE", help="rough coordinates of some or all points")
    add("--below", type=_real, metavar="Z", help="the points that are not known lie below Z")
    add("--above", type=_real, metavar="Z", help="the points that are not known lie above Z")
    add(
        "--scale",
        type=_scale,
        metavar="S",
        help="reading = S x distance; 'free' works it out from the known points",
    )
    add(
        "--offsets",
        choices=["none", "common", "per_point"],
        type=lambda text: text.replace("-", "_"),
        help="a constant that the devices add to their readings",
    )
    add(
        "--blunders",
        choices=["any", "long"],
        default="any",
        help="'long' if a wrong reading can only be too long (default: any)",
    )
    add("--space", choices=["flat", "sphere"], help="'sphere' for great-circle distances")
    add("--radius", type=_amount, metavar="R", help="the radius of the sphere")
    add("--max-errors", type=_whole(0), metavar="K", help="accept at most K wrong entries")

    add = command.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print one JSON object in place of the report")
    add("--all", action="store_true", help="do not cut long lists short")
    add("--trace", action="store_true", help="also say how the method came to its answer")
    add("--points", type=Path, metavar="OUT", help="write the points as CSV")
    add("--deviations", action="store_true", help="add their standard deviations to --points")
    add(
        "--estimates",
        action="store_true",
        help="give --points the likeliest place of every point, and a last column of 99 %% bounds",
    )
    add("--readings", type=Path, metavar="OUT", help="write each reading's statistics as CSV")
    add(
        "--statistics",
        action="store_true",
        help="add the points, their estimates, bounds and covariances, and the readings to --json",
    )
    add("--html", type=Path, metavar="OUT", help="write the report as one interactive page")
    add("--plot", type=Path, metavar="OUT", help="draw the points and residuals (.png, .svg, .pdf)")

    add = command.add_argument_group("reading (worked out when left out)").add_argument
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--variable", metavar="NAME", help="the array in a file that holds several")
    add("--layout", choices=LAYOUTS, help="how text or a sheet holds the table")
    add(
        "--labels",
        action=argparse.BooleanOptionalAction,
        help="whether numbers in the first row or column are labels",
    )
    add(
        "--columns",
        type=_columns,
        metavar="A,B,C[,D]",
        help="from, to, distance and any standard deviation in a list of pairs, by name or by "
        "number from 1",
    )
    add(
        "--delimiter",
        type=lambda text: _DELIMITER_NAMES.get(text, text),
        metavar="C",
        help="a character, 'tab' or 'space'",
    )
    add("--decimal", choices=[".", ","], metavar="MARK", help="'.' or ','")
    add("--encoding", metavar="NAME", help="the code page of text, such as cp1251")
    add(
        "--missing",
        type=float,
        action="append",
        metavar="VALUE",
        help="a number that stands for no reading, such as -1; may be given again",
    )

    add = command.add_argument_group("computing").add_argument
    add(
        "--method",
        type=_method,
        default="auto",
        metavar="M",
        help=f"{', '.join(_METHODS)}, or a pairing such as bisection+gale, out of "
        f"{', '.join(_CUTS)} and {', '.join(_REDUCTIONS)} (default: auto)",
    )
    add("--threads", type=_whole(1), metavar="T", help="default: one for each processor")
    add("--scheduler", metavar="ADDRESS", help="scan a Zarr store on this Dask cluster")


def _add_generating(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("-o", "--output", type=Path, required=True, metavar="OUT", help="a .npy or .csv file")
    add("--seed", type=_whole(0), default=0, metavar="S", help="default: 0")
    add("--json", action="store_true", help="print the planted errors as one JSON object")

    add = command.add_argument_group("points").add_argument
    add("-n", "--n", type=_whole(2), metavar="N", help=f"how many (default: {generate.POINTS})")
    add("--dim", type=_whole(1), metavar="D", help=f"dimensions (default: {generate.DIM})")
    add("--hard", action="store_true", help="put most of them in a flat of fewer dimensions")
    add("--from-points", type=Path, metavar="CSV", help="take them from a file, one point a row")

    group = command.add_argument_group("distances")
    add = group.add_argument
    _add_kind(group, True)
    add("--errors", type=_whole(0), default=1, metavar="K", help="wrong pairs (default: 1)")
    add("--error-size", type=_amount, metavar="X", help="how far each is off (default: random)")
    add("--noise", type=_amount, default=0.0, metavar="S", help="standard deviation of every entry")
    add("--round", type=_amount, default=0.0, metavar="STEP", help="round to a step such as 0.01")
    add("--missing", type=_amount, default=0.0, metavar="P", help="share of pairs not measured")
    add("--condensed", action="store_true", help="a vector in pdist order, not a square")
    add("--float32", action="store_true", help="single precision")
    add("--labels", action="store_true", help="name the points P1, P2, ... in a square .csv")


def _add_kind(group: argparse._ArgumentGroup, default: bool | None) -> None:
    add = group.add_mutually_exclusive_group().add_argument
    note = " (default)" if default else ""
    add(
        "--squared",
        action="store_true",
        default=default,
        help=f"the entries are squared distances{note}",
    )
    add(
        "--plain",
        action="store_false",
        dest="squared",
        default=default,
        help="the entries are plain distances",
    )


def _whole(least: int) -> Callable[[str], int]:
    def convert(text: str) -> int:
        if not text.isdecimal() or len(text) > 18 or int(text) < least:
            raise argparse.ArgumentTypeError(f"'{text}' is not a whole number of at least {least}")
        return int(text)

    return convert


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _real(text: str) -> float:
    if not math.isfinite(value := _number(text)):
        raise argparse.ArgumentTypeError(f"'{text}' is not a number, such as 2.8")
    return value


def _scale(text: str) -> float | str:
    if text != "free" and not 0 < _number(text) < math.inf:
        raise argparse.ArgumentTypeError(f"'{text}' is neither a positive number nor 'free'")
    return text if text == "free" else float(text)


def _amount(text: str) -> float:
    if not 0 <= (value := _number(text)) < math.inf:
        raise argparse.ArgumentTypeError(f"'{text}' is not a number of at least 0, such as 0.01")
    return value


def _noise(text: str) -> float | str | Path:
    if growing(text):
        return text
    try:
        return _amount(text)
    except argparse.ArgumentTypeError as error:
        if os.path.exists(text):
            return Path(text)
        message = f"{error}, nor a sum such as 0.002+2ppm, nor a file"
        raise argparse.ArgumentTypeError(message) from None


def _method(text: str) -> str | tuple[str, str]:
    cut, _, reduction = text.lower().replace(",", "+").partition("+")
    if text.lower() in _METHODS:
        return cut
    if cut in _CUTS and reduction in _REDUCTIONS:
        return cut, reduction
    raise argparse.ArgumentTypeError(
        f"'{text}' is none of {', '.join(_METHODS)}, nor CUT+REDUCTION out of {', '.join(_CUTS)} "
        f"and {', '.join(_REDUCTIONS)}"
    )


def _columns(text: str) -> list[str | int]:
    names = [name.strip() for name in next(csv.reader([" ".join(text.split())]))]
    if len(names) not in (3, 4):
        raise argparse.ArgumentTypeError("name three columns or four: FROM,TO,DISTANCE[,DEVIATION]")
    return [_whole(1)(name) - 1 if name.isdecimal() else name for name in names]
