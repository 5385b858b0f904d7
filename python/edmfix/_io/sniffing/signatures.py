"""Which format a file is in, by its content. This imports none of the formats' libraries."""

from __future__ import annotations

import re
from pathlib import Path

from edmfix._io.cells.text import Text
from edmfix._io.storage import Options

ZARR_METADATA = ("zarr.json", ".zarray", ".zgroup")
ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_HDF5 = b"\x89HDF\r\n\x1a\n"
_OCTAVE = re.compile(
    rb"[#%] name: \S{1,200}[ \t]*(?:\r\n?|\n)[#%] type: [a-z0-9_ ]{1,47}[ \t]*[\r\n]"
)
_TSPLIB = re.compile(rb"(?<![^\r\n])[ \t]*EDGE_WEIGHT_(TYPE|FORMAT)[ \t]*:")
_PHYLIP = re.compile(rb"\s*([0-9]{1,30})[ \t]*[\r\n]\s*(?![^\r\n]*,(?:[0-9]|[^\s]*,))[^\s]")
_JSON = re.compile(rb'\s*(\[\s*[\[{]|\{\s*"|\[\s*(-?[0-9][-+.0-9eE]*|null|NaN)\s*,)')
_COLUMN = re.compile(rb"\s*(?:[-+.0-9eE]{1,30}[ \t]*[\r\n]\s*){3}")


def is_zarr(path: Path) -> bool:
    return path.is_dir() and any((path / name).is_file() for name in ZARR_METADATA)


def is_hdf5(path: Path) -> bool:
    """The signature follows a user block of 0, 512, 1024 or any larger power of two bytes."""
    with path.open("rb", buffering=0) as file:
        offset = 0
        while file.seek(offset) == offset and (found := file.read(len(_HDF5))):
            if found == _HDF5:
                return True
            offset = max(2 * offset, 512)
    return False


def of_binary(path: Path, head: bytes) -> str | None:
    """The format of a file that is no ZIP archive and no text."""
    if head.startswith(b"\x93NUMPY"):
        return "npy"
    if is_hdf5(path):
        return "hdf5"
    if head[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        return "matlab"
    if head.startswith(b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"):
        return "excel"
    return "arrow" if head.startswith((b"PAR1\x15", b"ARROW1\0")) else None


def of_archive(members: list[str]) -> str | None:
    """The format of a ZIP archive with these members."""
    document = any(name.startswith(("word/", "ppt/")) for name in members)
    if "xl/workbook.xml" in members or ("[Content_Types].xml" in members and not document):
        return "excel"
    if {"content.xml", "META-INF/manifest.xml"} <= set(members):
        return "opendocument"
    return "npz" if any(name.endswith(".npy") for name in members) else None


def of_text(text: Text, options: Options) -> str:
    data = text.data
    if data[:14].lower() == b"%%matrixmarket":
        return "market"
    if data[:1] in b"#%" and _OCTAVE.search(data, 0, 4096):
        return "octave"
    if _TSPLIB.search(data, 0, 4096):
        return "tsplib"
    if _JSON.match(data) and not options.delimiter:
        return "json"
    start = _PHYLIP.match(data)  # a count alone on a line, and no commas between cells
    told = options.layout or options.delimiter or options.columns or options.decimal
    return (
        "phylip"
        if start and int(start[1]) and not _COLUMN.match(data) and not told
        else "delimited"
    )
