"""MATLAB's .mat, versions 5 to 7. Version 7.3 is HDF5, and is read there."""

from __future__ import annotations

import io
import struct
import warnings
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from edmfix._errors import InputError
from edmfix._io.common import arrays
from edmfix._io.precision import Precision
from edmfix._io.storage import Change, Options
from edmfix._io.table import Table

NUMERIC_CLASSES = {"double", "single", "sparse"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}
_HEADER = 128
_SUBSYSTEM = 116  # where the header holds the offset of the data behind tables and strings
_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CHAR, _SPARSE, _COMPLEX = 4, 5, 0x800  # in a variable's flags; classes below char are containers


def read(path: Path, options: Options) -> Table:
    from scipy.io import loadmat, whosmat

    with arrays.parsing(".mat"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about the objects in the file that SciPy cannot read
        header, elements = _elements(path)
        variables, classes, element_of = {}, {}, {}
        for k, element in enumerate(elements):
            try:
                ((name, shape, kind),) = whosmat(io.BytesIO(header + element))
            except TypeError:  # an object has no shape
                continue
            if not name.startswith("__"):
                variables[name] = arrays.Variable(shape, kind in NUMERIC_CLASSES)
                classes[name], element_of[name] = kind, k

        def load(name: str) -> Any:
            shape = variables[name].shape
            arrays.check_loadable(shape[1:] if classes[name] == "sparse" else shape, 8)
            array = loadmat(io.BytesIO(header + _checked(elements[element_of[name]], header)))[name]
            # MATLAB stores whole doubles in the smallest type that holds them.
            if classes[name] in NUMERIC_CLASSES - {"sparse"} and array.dtype.kind != "c":
                return array.astype(classes[name], copy=False)
            return array

        name, notes = arrays.choose(variables, options.variable)
        names = arrays.label_variable(variables, name, arrays.check_shape(variables[name].shape))
        labels = None
        if names and classes[names] in NUMERIC_CLASSES - {"sparse"} | {"cell", "char"}:
            items = [np.ravel(item) for item in load(names).ravel()]
            labels = arrays.as_labels(item[0] if item.size else "" for item in items)
        storage = _Mat(header, elements, element_of[name], name, load(name))
        return Table(storage.data, storage, labels, notes)


def _elements(path: Path) -> tuple[bytes, list[bytes]]:
    """The header, and the bytes of each variable."""
    size, elements = path.stat().st_size, []
    with path.open("rb") as file:
        header = file.read(_HEADER)
        while tag := file.read(8):
            (length,) = struct.unpack("<4xI" if header.endswith(b"IM") else ">4xI", tag)
            if file.tell() + length > size:
                raise InputError(
                    f"this .mat file is cut short: the variable at byte {file.tell() - 8:,} claims "
                    f"{length:,} bytes, but only {size - file.tell():,} follow"
                )
            if not length:
                raise InputError(f"this .mat file is damaged at byte {file.tell() - 8:,}")
            elements.append(tag + file.read(length))
    return header, elements


def _checked(element: bytes, header: bytes) -> bytes:
    """The variable, unpacked, if its tags are sound: SciPy crashes on one that is not."""
    tag = struct.Struct("<II" if header.endswith(b"IM") else ">II")
    if tag.unpack_from(element)[0] == _COMPRESSED:
        element = zlib.decompressobj().decompress(element[8:], arrays.MAX_LOADED_BYTES)

    def check(at: int, end: int) -> int:
        """Returns how many parts lie in the span."""
        parts = 0
        while at < end:
            kind, length = tag.unpack_from(element, at)
            if kind >> 16:  # up to four bytes share the tag
                kind, length = kind & 0xFFFF, 0
            sound = at + 8 + length <= end and (kind in _DATA_TYPES or kind == _MATRIX)
            if sound and kind == _MATRIX and length:
                flags = tag.unpack_from(element, at + 16)[0]
                # Flags, size and name, then the data: indices if sparse, and any imaginary part.
                needed = 4 + 2 * (flags & 0xFF == _SPARSE) + bool(flags & _COMPLEX)
                inside = check(at + 8, at + 8 + length)
                size_type, size_bytes = tag.unpack_from(element, at + 24)
                two_axes = not size_type >> 16 and size_bytes >= 8
                sound = two_axes and (flags & 0xFF < _CHAR or inside == needed)
            if not sound:
                raise InputError("this .mat file is damaged inside a variable")
            at, parts = at + 8 + length + -length % 8, parts + 1
        return parts

    check(0, len(element))
    return element


class _Mat(arrays.ArrayStorage):
    def __init__(
        self, header: bytes, elements: list[bytes], index: int, name: str, array: Any
    ) -> None:
        self.data = arrays.in_memory(array)
        super().__init__(self.data, array.shape, f".mat, variable {name}")
        self._header, self._elements, self._index = header, elements, index
        self._name, self._array = name, array

    def write(self, changes: Sequence[Change], precision: Precision, target: Path) -> None:
        from scipy.io import savemat

        # SciPy cannot write everything that MATLAB saves, so the other variables are copied.
        old, content = self._elements[self._index], io.BytesIO()
        array = self.changed(self._array, changes, precision)
        savemat(content, {self._name: array}, do_compression=old[0] == _COMPRESSED)
        header, new = bytearray(self._header), content.getvalue()[_HEADER:]
        if content.getvalue()[_HEADER - 2 : _HEADER] != header[-2:]:
            raise InputError("this .mat file has another byte order; load and save it in MATLAB")
        (subsystem,) = struct.unpack_from("=Q", header, _SUBSYSTEM)
        start = _HEADER + sum(map(len, self._elements[: self._index]))
        if start < subsystem < _HEADER + sum(map(len, self._elements)):
            struct.pack_into("=Q", header, _SUBSYSTEM, subsystem + len(new) - len(old))
        with target.open("wb") as file:
            file.writelines(
                [header, *self._elements[: self._index], new, *self._elements[self._index + 1 :]]
            )
