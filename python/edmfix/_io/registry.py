"""From a path to the module of its format.

A format is one module with `read`, a signature, and a line here. It is imported when it is needed.
"""

from __future__ import annotations

import dataclasses
import importlib
from collections.abc import Callable, Collection
from pathlib import Path
from types import ModuleType
from typing import TypeVar

from edmfix._errors import InputError
from edmfix._io import containers, gaps
from edmfix._io.cells.grid import Grid
from edmfix._io.cells.numbers import NUMBER
from edmfix._io.cells.text import Text
from edmfix._io.formats import delimited
from edmfix._io.sniffing import signatures
from edmfix._io.storage import Options
from edmfix._io.table import Table

T = TypeVar("T")

_GRID = ("layout", "labels", "columns", "decimal")
FORMATS = {
    "arrow": _GRID,
    "delimited": ("encoding", "delimiter", *_GRID),
    "excel": ("sheet", *_GRID),
    "hdf5": ("variable",),
    "json": ("encoding", "variable", *_GRID),
    "market": ("encoding",),
    "matlab": ("variable",),
    "npy": (),
    "npz": ("variable",),
    "octave": ("encoding", "variable"),
    "opendocument": ("sheet", *_GRID),
    "phylip": ("encoding", "labels"),
    "tsplib": ("encoding",),
    "zarr": ("variable",),
}
"""Each with the options that it takes besides `missing`."""
_OTHER_FILES = {
    (
        b"\x28\xb5\x2f\xfd",
        b"7z\xbc\xaf",
        b"Rar!\x1a",
    ): "is packed with Zstandard, 7-Zip or RAR; unpack it first",
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): "is a pickle, and those are never loaded",
    (b"Octave-1-",): "is in Octave's binary format; save it with -v7 or -text",
    (b"CDF\x01", b"CDF\x02", b"CDF\x05"): "is classic netCDF; convert it with nccopy -k nc4",
    (b"%PDF-",): "is a PDF; save the table as CSV",
}
_HEAD = 4096


def read(path: Path, options: Options) -> Table:
    """The table in a file, a Zarr store, a pipe or standard input."""
    name, content, container = _identify(path, options)
    for option in dataclasses.fields(options):
        if getattr(options, option.name) is not None and option.name not in (
            "missing",
            *FORMATS[name],
        ):
            raise InputError(f"--{option.name} does not apply to a file in this format")
    table: Table = _module(name).read(content, options)
    table._storage.container, table._storage.options = container, options
    table._storage.description += f", from {container.packing}" if container.packing else ""
    return gaps.examined(table, options.missing)


def from_grid(path: Path, interpret: Callable[[Grid], T], names: Collection[str]) -> T:
    """What `interpret` makes of the cells of a text, or of the first sheet that has numbers."""
    name, content, _container = _identify(path, Options())
    if name == "json":
        return interpret(_module(name).grid_of(content, None))
    if isinstance(content, Text):
        return delimited.from_grid(content, interpret, names)
    if "sheet" not in FORMATS[name]:
        raise InputError("expected delimited text, JSON or a workbook")
    grids = [x for x in _module(name).grids(content, None) if NUMBER in x.kinds or x.read_units()]
    if not grids:
        raise InputError("no sheet holds numbers")
    grids[0].notes += [f"the sheet '{grids[0].name}' is read, and no other"] * (len(grids) > 1)
    return interpret(grids[0])


def _module(name: str) -> ModuleType:
    return importlib.import_module(f"edmfix._io.formats.{name}")


def _identify(path: Path, options: Options) -> tuple[str, Path | Text, containers.Container]:
    container = containers.Container(path)
    if signatures.is_zarr(container.path):
        return "zarr", container.path, container
    if not container.path.is_file():
        container.path.stat()
        kind = "a folder, but no Zarr store" if path.is_dir() else "a device"
        raise InputError(f"this is {kind}; give the path of a file")
    while True:
        with container.path.open("rb") as file:
            head = file.read(_HEAD)
        if not head:
            raise InputError("the file is empty")
        name = signatures.of_binary(container.path, head)
        if not name and head.startswith(signatures.ZIP):
            from edmfix._io.common import archives

            name = signatures.of_archive(archives.members(container.path))
        if name:
            return name, container.path, container
        if not container.unpack(head):
            break
    for starts, advice in _OTHER_FILES.items():
        if head.startswith(starts):
            raise InputError(f"the file {advice}")
    if head[257:262] == b"ustar":
        raise InputError("the file is a tar archive; unpack it first")
    text = Text(container.path, options.encoding)
    return signatures.of_text(text, options), text, container
