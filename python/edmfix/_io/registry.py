"""Which format a file is in. A format is one module with `claims` and `read`, and one line here."""

from __future__ import annotations

import dataclasses
import stat
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar, cast

from edmfix._errors import InputError
from edmfix._io.cells.grid import Grid
from edmfix._io.cells.text import Text
from edmfix._io.common import archives
from edmfix._io.formats import (
    delimited,
    excel,
    hdf5,
    market,
    matlab,
    npy,
    npz,
    octave,
    phylip,
    zarr,
)
from edmfix._io.storage import Options
from edmfix._io.table import Table

T = TypeVar("T")

_GRID = ("layout", "labels", "columns", "decimal")
# Each with the options that it takes. Text that no format claims is delimited text.
_BINARY_FORMATS = [
    (npy, ()),
    (hdf5, ("variable",)),
    (matlab, ("variable",)),
    (excel, ("sheet", *_GRID)),
    (npz, ("variable",)),
    (zarr, ("variable",)),
]
_TEXT_FORMATS = [(market, ()), (octave, ("variable",)), (phylip, ("labels",))]
_OTHER_FILES = {
    (b"\x1f\x8b", b"BZh91AY", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd"): "is compressed; unpack it first",
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): "is a pickle, and those are never loaded",
    (b"Octave-1-",): "is in Octave's binary format; save it with -v7 or -text",
    (
        b"PAR1\x15",
        b"ARROW1\0",
    ): "is in Parquet or Arrow; load it, and pass the DataFrame to correct()",
    (b"%PDF-",): "is a PDF; save the table as CSV",
}
_HEAD = 4096


def read(path: Path, options: Options) -> Table:
    """The table, from the first format that claims the file."""
    mode, head = path.stat().st_mode, b""
    if stat.S_ISREG(mode):
        with path.open("rb") as file:
            head = file.read(_HEAD)
        if not head:
            raise InputError("the file is empty")
    elif not zarr.claims(path):
        kind = "a folder, but no Zarr store" if stat.S_ISDIR(mode) else "a pipe or a device"
        raise InputError(f"this is {kind}; give the path of a file")
    for module, accepted in _BINARY_FORMATS:
        if module.claims(path, head):
            _refuse_unused(options, accepted)
            return cast(Table, module.read(path, options))
    for signatures, advice in _OTHER_FILES.items():
        if head.startswith(signatures):
            raise InputError(f"the file {advice}")
    if archives.members(path, head):
        raise InputError(
            "the file is a ZIP archive, but not .xlsx or .npz; save the table as .xlsx or CSV"
        )
    text = Text(path, options.encoding)
    for module, accepted in _TEXT_FORMATS:
        if module.claims(text, options):
            _refuse_unused(options, ("encoding", *accepted))
            return cast(Table, module.read(text, options))
    _refuse_unused(options, ("encoding", "delimiter", *_GRID))
    return delimited.read(text, options)


def _refuse_unused(options: Options, accepted: Sequence[str]) -> None:
    for option in dataclasses.fields(options):
        if getattr(options, option.name) is not None and option.name not in accepted:
            raise InputError(f"--{option.name} does not apply to a file in this format")


def from_grid(path: Path, interpret: Callable[[Grid], T]) -> T:
    """What `interpret` makes of the cells of a delimited text, or of a workbook's first sheet."""
    with path.open("rb") as file:
        head = file.read(_HEAD)
    if excel.claims(path, head):
        return interpret(excel.first_grid(path))
    return delimited.from_grid(Text(path, None), interpret)
