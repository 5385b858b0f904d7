"""HDF5, left in its file: any square or condensed dataset, scikit-bio's layout (`matrix` and
`order`), and MATLAB's version 7.3, which stores each matrix transposed.
"""

from __future__ import annotations

import contextlib
import math
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from edmfix._errors import InputError, require
from edmfix._io.common import arrays
from edmfix._io.formats.matlab import NUMERIC_CLASSES
from edmfix._io.precision import Precision
from edmfix._io.storage import Change, Options
from edmfix._io.table import Table
from edmfix._readings import Readings

_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def claims(path: Path, head: bytes) -> bool:
    return any(head.startswith(_SIGNATURE, offset) for offset in (0, 512, 1024, 2048))


def read(path: Path, options: Options) -> Table:
    h5py = require("h5py", "io", "Reading HDF5 and MATLAB 7.3 files")
    with arrays.parsing("HDF5"), contextlib.ExitStack() as cleanup:
        file = cleanup.enter_context(h5py.File(path, "r"))
        variables: dict[str, arrays.Variable] = {}

        def visit(name: str, item: Any) -> None:
            if name.startswith("#") or "MATLAB_sparse" in item.parent.attrs:
                return
            if "MATLAB_sparse" in item.attrs:
                shape = (int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1)
                variables[name] = arrays.Variable(shape, _matlab_class(item) == "double")
            elif isinstance(item, h5py.Dataset) and item.shape is not None:
                numeric = item.dtype.kind in "fiu" and _matlab_class(item) in {"", *NUMERIC_CLASSES}
                variables[name] = arrays.Variable(item.shape, numeric)

        file.visititems(visit)  # follows no links, and so stays inside this file
        name, notes = arrays.choose(variables, options.variable and options.variable.strip("/"))
        item, shape = file[name], variables[name].shape
        n = arrays.check_shape(shape)
        if isinstance(item, h5py.Group):
            data = _matlab_sparse(item, n)
        else:
            _check_stored(item)
            data = item if shape == arrays.flat_shape(shape) else _loaded(item).ravel()
        names = arrays.label_variable(variables, name, n)
        labels = _labels(file, file[names]) if names else None
        storage = _Hdf5(path, name, data, shape)
        storage.transposed = isinstance(item, h5py.Dataset) and bool(_matlab_class(item))
        table = Table(data, storage, labels, notes)
        cleanup.pop_all()  # h5py closes the file when the dataset is let go
        return table


def _matlab_class(item: Any) -> str:
    name = item.attrs.get("MATLAB_class", "")
    return name.decode() if isinstance(name, bytes) else str(name)


def _check_stored(dataset: Any) -> None:
    if dataset.is_virtual or dataset.external:
        raise InputError(
            f"the dataset '{dataset.name}' keeps its numbers in other files; give those"
        )
    if dataset.chunks:
        written = dataset.id.get_num_chunks() * math.prod(dataset.chunks)
    else:
        written = dataset.id.get_storage_size() // dataset.dtype.itemsize
    arrays.check_written(dataset.shape, written)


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


def _labels(file: Any, dataset: Any) -> list[str] | None:
    kind = _matlab_class(dataset)
    if kind != "cell":
        return None if kind == "char" else arrays.as_labels(_loaded(dataset).ravel())
    texts = [file[reference] for reference in _loaded(dataset).ravel()]
    if any(_matlab_class(text) != "char" for text in texts):
        return None
    units = (
        b"" if "MATLAB_empty" in x.attrs else _loaded(x).astype("<u2").tobytes() for x in texts
    )
    return arrays.as_labels(unit.decode("utf-16-le", "replace") for unit in units)


class _Hdf5(arrays.ArrayStorage):
    def __init__(self, path: Path, name: str, data: Any, shape: tuple[int, ...]) -> None:
        super().__init__(data, shape, f"HDF5, variable {name}")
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
