"""HDF5, left in its file: any square or condensed dataset, scikit-bio's layout (`matrix` and
`order`), and MATLAB's version 7.3, which stores each matrix transposed.
"""

from __future__ import annotations

import contextlib
import itertools
import math
import posixpath
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from edmfix._basics.listed_cells import Readings
from edmfix._basics.packed import Coding, coding_of, text_of, unpacked
from edmfix._errors import InputError, require
from edmfix._io.cells import units
from edmfix._io.common import arrays, dimensions
from edmfix._io.common.filters import load_filters
from edmfix._io.formats.matlab import NUMERIC_CLASSES
from edmfix._io.precision import Precision
from edmfix._io.storage import Change, Options
from edmfix._io.table import Table

_MOST_LINKS = 16  # that HDF5 follows in one path


def read(path: Path, options: Options) -> Table:
    h5py = require("h5py", "io", "Reading HDF5 and MATLAB 7.3 files")
    with arrays.parsing("HDF5"), contextlib.ExitStack() as cleanup:
        file = cleanup.enter_context(h5py.File(path, "r"))
        variables, name, notes = _choose(h5py, file, options.variable)
        item, shape, coding = file[name], variables[name].shape, Coding()
        along = dimensions.labelled(shape, _coordinates(file, item)) if len(shape) == 2 else None
        n = len(along.labels) if along else arrays.check_shape(shape)
        if isinstance(item, h5py.Group):
            data = _matlab_sparse(item, n)
        else:
            if not _check_stored(item):
                raise arrays.never_written()
            load_filters(item)
            coding = coding_of(item)
            data = unpacked(
                item if shape == arrays.flat_shape(shape) else _loaded(item).ravel(), coding
            )
        data = dimensions.as_readings(data, along) if along else data
        storage = _Hdf5(path, name, data, shape, along and along.room)
        storage.unit = units.unit_named(text_of(item.attrs, "units"))
        storage.transposed = isinstance(item, h5py.Dataset) and bool(_matlab_class(item))
        storage.coding = coding
        labels = None if storage.room else _labels(file, variables, name, n, notes)
        table = Table(data, storage, labels or (along.labels if along else None), notes)
        cleanup.pop_all()  # h5py closes the file when the dataset is let go
        return table


def _choose(
    h5py: Any, file: Any, wanted: str | None
) -> tuple[dict[str, arrays.Variable], str, list[str]]:
    """The variables by all their names, that of the table, and notes. Opens no other file."""
    names: list[bytes] = []
    file.id.links.visit(names.append)
    links = {name: file.get(name, getlink=True) for name in map(bytes.decode, names)}
    hard = [name for name, link in links.items() if isinstance(link, h5py.HardLink)]
    variables: dict[str, arrays.Variable] = {}
    firsts: dict[Any, str] = {}
    outside: dict[str, Any] = {}
    wanted = wanted and wanted.strip("/")
    for name in dict.fromkeys([*hard, *links, *filter(None, [wanted])]):
        target = _followed(h5py, links, name)
        if isinstance(target, h5py.ExternalLink):
            outside[name] = target
        elif target is not None and target in file and not target.startswith("#"):
            item = file[target]
            if variable := _variable(h5py, item):
                variables[name] = variable
                firsts.setdefault(item.id, name)
    try:
        if wanted:
            return variables, *arrays.choose(variables, wanted)
        return variables, *arrays.choose({name: variables[name] for name in firsts.values()}, None)
    except InputError:
        for name, link in outside.items():
            if wanted in (None, name) and not any(
                x.numeric for x in variables.values() if not wanted and len(x.shape) == 2
            ):
                raise InputError(
                    f"'{name}' is a link to '{link.path}' in another file, '{link.filename}'; give "
                    "that file"
                ) from None
        raise


def _followed(h5py: Any, links: dict[str, Any], name: str) -> Any:
    """The path without soft links; or the external link on the way; or None for a loop."""
    for _ in range(_MOST_LINKS):
        for prefix in itertools.accumulate(name.split("/"), "{}/{}".format):
            if isinstance(link := links.get(prefix), h5py.ExternalLink):
                return link
            if isinstance(link, h5py.SoftLink):
                target = posixpath.join("/", posixpath.dirname(prefix), link.path)
                name = posixpath.normpath(target + name[len(prefix) :]).lstrip("/") or "."
                break
        else:
            return name
    return None


def _variable(h5py: Any, item: Any) -> arrays.Variable | None:
    if "MATLAB_sparse" in item.parent.attrs:
        return None
    if "MATLAB_sparse" in item.attrs:
        shape = (int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1)
        return arrays.Variable(shape, _matlab_class(item) == "double")
    if isinstance(item, h5py.Dataset) and item.shape is not None:
        numeric = item.dtype.kind in "fiu" and _matlab_class(item) in {"", *NUMERIC_CLASSES}
        numeric &= text_of(item.attrs, "CLASS") != "DIMENSION_SCALE"
        return arrays.Variable(
            item.shape, numeric, item.ndim == 2 and "DIMENSION_LIST" in item.attrs
        )
    return None


def _coordinates(file: Any, item: Any) -> list[Any]:
    """For each dimension of a netCDF variable, the variable that labels it."""
    found: list[Any] = [None, None]
    if "DIMENSION_LIST" not in item.attrs:
        return found
    siblings = text_of(item.attrs, "coordinates").split()
    h5py = require("h5py", "io", "Reading HDF5")
    siblings = [x for x in siblings if isinstance(item.parent.get(x, getlink=True), h5py.HardLink)]
    for axis, scales in enumerate(item.attrs["DIMENSION_LIST"]):
        for scale in (file[reference] for reference in scales):
            named = [
                x
                for x in map(item.parent.get, siblings)
                if x.dtype.kind in "SO"
                and "DIMENSION_LIST" in x.attrs
                and scale in [file[reference] for reference in x.attrs["DIMENSION_LIST"][0]]
            ]
            # A dimension without a variable is stored as a dataset that was never written.
            found[axis] = next((x for x in [*named, scale] if _check_stored(x)), None)
    return found


def _matlab_class(item: Any) -> str:
    name = item.attrs.get("MATLAB_class", "")
    return name.decode() if isinstance(name, bytes) else str(name)


def _check_stored(dataset: Any) -> int:
    """Returns about how many cells were written."""
    if dataset.is_virtual or dataset.external:
        raise InputError(
            f"the dataset '{dataset.name}' keeps its numbers in other files; give those"
        )
    if dataset.chunks:
        written = dataset.id.get_num_chunks() * math.prod(dataset.chunks)
    else:
        written = dataset.id.get_storage_size() // dataset.dtype.itemsize
    arrays.check_written(dataset.shape, written)
    return int(written)


def _loaded(dataset: Any) -> Any:
    _check_stored(dataset)
    arrays.check_loadable(dataset.shape, dataset.dtype.itemsize)
    return dataset[...]


def _matlab_sparse(group: Any, n: int) -> Readings:
    from scipy.sparse import csc_array

    values, rows, starts = (_loaded(group[part]).ravel() for part in ("data", "ir", "jc"))
    matrix = csc_array((values, rows.astype(np.int64), starts.astype(np.int64)), shape=(n, n))
    cells: Readings = arrays.in_memory(matrix)
    return cells


def _labels(
    file: Any, variables: dict[str, arrays.Variable], table: str, n: int, notes: list[str]
) -> list[str] | None:
    folder, readable = table[: table.rfind("/") + 1], dict(variables)
    for name in (folder + name for name in arrays.LABEL_NAMES if folder + name in variables):
        item = file[name]
        if "MATLAB_object_decode" in item.attrs or _matlab_class(item) == "string":
            # What the file lists under the name is a handle into an undocumented format.
            notes.append(
                f"'{name}' is a MATLAB {_matlab_class(item)} array and is not read; save the "
                f"labels with cellstr({name})"
            )
            del readable[name]
        elif _matlab_class(item) == "char" and item.shape[1:] == (n,):  # one label a row
            rows = _loaded(item).T.astype("<u2")
            return arrays.as_labels(row.tobytes().decode("utf-16-le", "replace") for row in rows)
    if (found := arrays.label_variable(readable, table, n)) is None:
        return None
    dataset = file[found]
    kind = _matlab_class(dataset)
    if kind != "cell":
        return None if kind == "char" else arrays.as_labels(_loaded(dataset).ravel())
    texts = [file[reference] for reference in _loaded(dataset).ravel()]
    if any(_matlab_class(text) != "char" for text in texts):
        return None
    codes = (
        b"" if "MATLAB_empty" in x.attrs else _loaded(x).astype("<u2").tobytes() for x in texts
    )
    return arrays.as_labels(code.decode("utf-16-le", "replace") for code in codes)


class _Hdf5(arrays.ArrayStorage):
    def __init__(self, path: Path, name: str, data: Any, shape: tuple[int, ...], room: Any) -> None:
        super().__init__(data, shape, f"HDF5, variable {name}", room)
        self._path, self._name = path, name

    def write(self, changes: Sequence[Change], precision: Precision, target: Path) -> None:
        h5py = require("h5py", "io", "Writing HDF5")
        shutil.copyfile(self._path, target)
        with h5py.File(target, "r+") as file:
            item = file[self._name]
            if isinstance(item, h5py.Dataset):
                for index, value in self.edits(changes, item.dtype, precision):
                    item[index] = value
                return
            for (row, column), value in self.edits(changes, item["data"].dtype, precision):
                start, stop = (int(k) for k in item["jc"][column : column + 2])
                found = np.flatnonzero(item["ir"][start:stop] == row)
                if not len(found):
                    raise InputError(
                        "gaps in a sparse MATLAB 7.3 matrix cannot be filled; save it with -v7"
                    )
                item["data"][start + int(found[0])] = value
