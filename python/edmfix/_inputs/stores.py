"""HDF5 datasets and Zarr arrays."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edmfix import _core, _kinds
from edmfix._errors import InputError, require
from edmfix._inputs import arrays, mapped, streams
from edmfix._inputs.streams import Indices, Region, Stream
from edmfix._io.common.filters import load_filters
from edmfix._packed import Packed, coding_of, unpacked


def is_store(value: Any) -> bool:
    """Whether `value` is an HDF5 dataset or a Zarr array."""
    return _kinds.is_a(value, "h5py", "Dataset") or _kinds.is_a(value, "zarr", "Array")


def stream(store: Any) -> Stream:
    """The stream that suits the store."""
    if isinstance(store, Packed):
        return PackedStream(store)
    if isinstance(store, np.ndarray):
        return mapped.ArrayStream(store)
    if _kinds.is_a(store, "zarr", "Array"):
        return ZarrStream(store)
    if not store:
        raise InputError("the HDF5 dataset's file is closed")
    if store.shape is None:
        raise InputError("the HDF5 dataset is empty")
    load_filters(store)
    return Hdf5Stream(store)


def as_distances(store: Any) -> Any:
    """The store, or a `Packed` view of it where its attributes call for one."""
    stream(store)
    return unpacked(store, coding_of(store))


def source(store: Any) -> _core.Source:
    """A store of one block is read once; a larger one is streamed."""
    whole = stream(store)
    if math.prod(whole.shape) * whole.dtype.itemsize <= streams.BLOCK_BYTES:
        return arrays.source(store[...])
    return whole.source()


class PackedStream(Stream):
    """The distances that another stream's numbers stand for."""

    def __init__(self, packed: Packed) -> None:
        super().__init__(packed)
        self._stored, self._decode = stream(packed.stored), packed.coding.decode

    def take(self, *indices: Indices) -> NDArray[Any]:
        return self._decode(self._stored.take(*indices))

    def blocks(self) -> Iterator[tuple[Region, NDArray[Any]]]:
        return ((region, self._decode(block)) for region, block in self._stored.blocks())


class Hdf5Stream(Stream):
    """An `h5py.Dataset`."""

    def take(self, *indices: Indices) -> NDArray[Any]:
        if len(indices) == 2 and len(indices[1]) == self.n:
            return np.asarray(self.array[indices[0], :])
        # h5py's own indexing takes one list at a time, and makes a slow union of slabs from it.
        h5s = require("h5py", "io", "Reading HDF5").h5s
        places = np.stack(np.meshgrid(*indices, indexing="ij", copy=False), axis=-1)
        cells = np.empty(places.shape[:-1], self.dtype)
        flat_places, flat_cells = places.reshape(-1, len(indices)), cells.reshape(-1)
        step = max(1, streams.BLOCK_BYTES // 256)  # HDF5 keeps some hundred bytes for each place.
        for first in range(0, cells.size, step):
            part = flat_cells[first : first + step]
            space = self.array.id.get_space()
            space.select_elements(flat_places[first : first + step])
            self.array.id.read(h5s.create_simple(part.shape), space, part)
        return cells


class ZarrStream(Stream):
    """A `zarr.Array`."""

    def take(self, *indices: Indices) -> NDArray[Any]:
        selection = tuple(
            slice(None) if len(some) == length else some
            for some, length in zip(indices, self.shape, strict=True)
        )
        return np.asarray(self.array.oindex[selection])
