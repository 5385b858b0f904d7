"""Zarr stores in a folder, versions 2 and 3, left on disk."""

from __future__ import annotations

import contextlib
import json
import math
import os
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from edmfix._basics.packed import coding_of, text_of, unpacked
from edmfix._errors import InputError, require
from edmfix._io.cells import units
from edmfix._io.common import arrays, dimensions
from edmfix._io.precision import Precision
from edmfix._io.sniffing.signatures import ZARR_METADATA
from edmfix._io.storage import Change, Options
from edmfix._io.table import Table


def read(path: Path, options: Options) -> Table:
    zarr = require("zarr", "io", "Reading Zarr")
    path = path.resolve()  # so that a worker elsewhere finds the same store
    if (path / "zarr.json").is_file() and int(zarr.__version__.partition(".")[0]) < 3:
        raise ImportError(
            f"{path} is in Zarr format 3, which zarr {zarr.__version__} cannot read; it needs "
            "zarr 3, and so Python 3.11: pip install 'zarr>=3'"
        )
    with arrays.parsing("Zarr"), _naming_irregular_chunks(path):
        root = zarr.open(path, mode="r")
        found = {"": root} if isinstance(root, zarr.Array) else dict(_arrays(root, ""))
        variables = {
            k: arrays.Variable(x.shape, x.dtype.kind in "fiu", len(_dimensions(x)) == 2)
            for k, x in found.items()
        }
        name, notes = ("", []) if "" in found else arrays.choose(variables, options.variable)
        array = _checked(found[name], path / name)
        if not _chunk_files(path / name):
            raise arrays.never_written()
        beside = [name[: name.rfind("/") + 1] + x for x in _dimensions(array)]
        beside = [x if x in found and _chunk_files(path / x) else "" for x in beside]
        coordinates = [_checked(found[x], path / x) if x else None for x in beside]
        along = dimensions.labelled(array.shape, coordinates) if len(beside) == 2 else None
        n = len(along.labels) if along else arrays.check_shape(array.shape)
        names = None if along and along.room else arrays.label_variable(variables, name, n)
        labels = (
            arrays.as_labels(_checked(found[names], path / names)[...].ravel()) if names else None
        )
        data = array
        if array.shape != arrays.flat_shape(array.shape):
            arrays.check_loadable(array.shape, array.dtype.itemsize)
            data = array[...].ravel()
        coding = coding_of(array)
        data = unpacked(data, coding)
        data = dimensions.as_readings(data, along) if along else data
        storage = _Zarr(path, name, data, array.shape, along and along.room)
        storage.coding, storage.unit = coding, units.unit_named(text_of(array.attrs, "units"))
        return Table(data, storage, labels or (along.labels if along else None), notes)


def _dimensions(array: Any) -> list[str]:
    """Their names, where xarray keeps them in either version."""
    own = getattr(getattr(array, "metadata", None), "dimension_names", None)
    return [str(name) for name in array.attrs.get("_ARRAY_DIMENSIONS") or own or ()]


@contextlib.contextmanager
def _naming_irregular_chunks(path: Path) -> Iterator[None]:
    """Versions of zarr fail in different ways on chunks of unequal size."""
    try:
        yield
    except (ValueError, TypeError, KeyError, NotImplementedError) as error:
        for file in path.rglob("zarr.json"):
            grid = json.loads(file.read_bytes()).get("chunk_grid", {}).get("name", "regular")
            if grid != "regular":
                raise InputError(
                    f"the store has chunks of unequal size (a '{grid}' grid), which are not "
                    "read; copy it with regular chunks"
                ) from error
        raise


def _chunk_files(folder: Path) -> int:
    names = (name for _, _, names in os.walk(folder) for name in names)
    return sum(name not in (*ZARR_METADATA, ".zattrs") for name in names)


def _arrays(group: Any, prefix: str) -> list[tuple[str, Any]]:
    found = [(prefix + name, array) for name, array in group.arrays()]
    for name, child in group.groups():
        found += _arrays(child, f"{prefix}{name}/")
    return sorted(found, key=lambda item: item[0])


def _checked(array: Any, folder: Path) -> Any:
    codecs = repr([getattr(array, kind, None) for kind in ("filters", "compressors", "serializer")])
    if "pickle" in (codecs + repr(getattr(array, "_compressor", None))).lower():
        raise InputError("this store is encoded with pickles, which are never loaded")
    files = _chunk_files(folder)
    arrays.check_written(
        array.shape, files * math.prod(getattr(array, "shards", None) or array.chunks)
    )
    return array


class _Zarr(arrays.ArrayStorage):
    def __init__(self, path: Path, name: str, data: Any, shape: tuple[int, ...], room: Any) -> None:
        super().__init__(data, shape, f"Zarr, variable {name}" if name else "Zarr", room)
        self._path, self._name = path, name

    def write(self, changes: Sequence[Change], precision: Precision, target: Path) -> None:
        zarr = require("zarr", "io", "Writing Zarr")
        # copytree would carry over the permissions of a store that is read-only.
        for folder, _, names in os.walk(self._path, followlinks=True):
            copy = target / Path(folder).relative_to(self._path)
            copy.mkdir()
            for name in names:
                shutil.copyfile(Path(folder, name), copy / name)
        array = zarr.open_array(target / self._name, mode="r+")
        edits = list(self.edits(changes, array.dtype, precision))
        if edits:  # one selection, so that each chunk is written once
            axes = tuple(list(axis) for axis in zip(*(index for index, _ in edits), strict=True))
            array.set_coordinate_selection(axes, [value for _, value in edits])
