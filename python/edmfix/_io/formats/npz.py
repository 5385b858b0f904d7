"""NumPy's .npz, and the sparse matrices that SciPy saves in it. Pickles are never loaded."""

from __future__ import annotations

import io
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from edmfix._io.common import archives, arrays
from edmfix._io.formats import npy
from edmfix._io.precision import Precision
from edmfix._io.storage import Change, Options
from edmfix._io.table import Table


def read(path: Path, options: Options) -> Table:
    with arrays.parsing(".npz"), zipfile.ZipFile(path) as archive:
        variables, types = {}, {}
        for member in archive.infolist():
            if member.filename.endswith(".npy"):
                with archive.open(member) as file:
                    shape, _, dtype = npy.read_header(file)
                if not dtype.hasobject:
                    npy.check_length(shape, dtype, member.file_size)
                name = member.filename.removesuffix(".npy")
                variables[name], types[name] = arrays.Variable(shape, dtype.kind in "fiu"), dtype

        def load(name: str) -> Any:
            arrays.check_loadable(variables[name].shape, types[name].itemsize)
            with archive.open(f"{name}.npy") as file:
                return np.lib.format.read_array(file, allow_pickle=False)

        if {"format", "shape", "data"} <= variables.keys():
            from scipy.sparse import load_npz

            for name, variable in variables.items():
                arrays.check_loadable(variable.shape, types[name].itemsize)
            storage = _Npz(path, None, load_npz(path))
            return Table(storage.data, storage)
        name, notes = arrays.choose(variables, options.variable)
        names = arrays.label_variable(variables, name, arrays.check_shape(variables[name].shape))
        if names and types[names].hasobject:
            notes.append(f"'{names}' is pickled and is not read; save the labels with dtype=str")
            names = None
        storage = _Npz(path, name, load(name))
        labels = arrays.as_labels(load(names).ravel()) if names else None
        return Table(storage.data, storage, labels, notes)


class _Npz(arrays.ArrayStorage):
    def __init__(self, path: Path, name: str | None, array: Any) -> None:
        self.data = arrays.in_memory(array)
        super().__init__(self.data, array.shape, f".npz, variable {name}" if name else ".npz")
        self._path, self._name, self._array = path, name, array

    def write(self, changes: Sequence[Change], precision: Precision, target: Path) -> None:
        array = self.changed(self._array, changes, precision)
        if self._name is None:
            from scipy.sparse import save_npz

            with target.open("wb") as file:
                save_npz(file, array)
        else:
            content = io.BytesIO()
            np.save(content, array, allow_pickle=False)
            archives.rewrite(self._path, {f"{self._name}.npy": content.getvalue()}, target)
