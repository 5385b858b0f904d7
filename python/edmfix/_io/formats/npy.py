"""NumPy's .npy, mapped into memory. Pickled objects are never loaded."""

from __future__ import annotations

import math
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np

from edmfix._basics import kinds
from edmfix._errors import InputError
from edmfix._io.common import arrays
from edmfix._io.precision import Precision
from edmfix._io.storage import Change, Options
from edmfix._io.table import Table


def read_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """Shape, whether the order is Fortran's, and type."""
    formats = np.lib.format
    if formats.read_magic(file) == (1, 0):
        return formats.read_array_header_1_0(file)
    return formats.read_array_header_2_0(file)


def check_length(shape: tuple[int, ...], dtype: np.dtype[Any], stored: int) -> None:
    if (needed := math.prod(shape) * dtype.itemsize) > stored:
        raise InputError(
            f"the header claims an array of shape {shape} and {needed:,} bytes, but only "
            f"{stored:,} follow; the file is cut short"
        )


def read(path: Path, options: Options) -> Table:
    with arrays.parsing(".npy"):
        with path.open("rb") as file:
            shape, _, dtype = read_header(file)
            offset = file.tell()
        kinds.check_dtype(dtype)
        check_length(shape, dtype, path.stat().st_size - offset)
        arrays.check_shape(shape)
    try:
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except ValueError as error:
        raise InputError(f"this .npy file is damaged ({error})") from error
    data = array.reshape(arrays.flat_shape(shape))
    return Table(data, _Npy(path, array, data))


class _Npy(arrays.ArrayStorage):
    def __init__(self, path: Path, array: np.memmap[Any, Any], data: Any) -> None:
        super().__init__(data, array.shape, ".npy")
        self._path, self._array = path, array

    def write(self, changes: Sequence[Change], precision: Precision, target: Path) -> None:
        array = self._array
        edits = list(self.edits(changes, array.dtype, precision))
        shutil.copyfile(self._path, target)
        with target.open("r+b") as file:
            for index, value in edits:
                steps = zip(index, array.strides, strict=True)
                file.seek(array.offset + sum(k * stride for k, stride in steps))
                file.write(np.array(value, array.dtype).tobytes())
