"""HDF5 datasets and Zarr arrays."""

from __future__ import annotations

import collections
import itertools
import math
import mmap
import os
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edmfix import _core
from edmfix._basics import kinds
from edmfix._basics.packed import Packed, coding_of, unpacked
from edmfix._errors import InputError, require
from edmfix._inputs import arrays, mapped, streams
from edmfix._inputs.chunk_files import ChunkFiles
from edmfix._inputs.chunked import KEPT_BLOCKS, Chunk, ChunkedStream, Pick, crossing
from edmfix._inputs.streams import Indices, Region, Stream
from edmfix._io.common.filters import load_filters


def is_store(value: Any) -> bool:
    """Whether `value` is an HDF5 dataset or a Zarr array."""
    return kinds.is_a(value, "h5py", "Dataset") or kinds.is_a(value, "zarr", "Array")


def stream(store: Any) -> Stream:
    """The stream that suits the store."""
    if isinstance(store, Packed):
        return PackedStream(store)
    if isinstance(store, np.ndarray):
        return mapped.ArrayStream(store)
    if kinds.is_a(store, "zarr", "Array"):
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
        self._stored.threads = self.threads
        return ((region, self._decode(block)) for region, block in self._stored.blocks())


class Hdf5Stream(Stream):
    """An `h5py.Dataset`."""

    def blocks(self) -> Iterator[tuple[Region, NDArray[Any]]]:
        if (array := self._mapped()) is not None:
            yield from mapped.ArrayStream(array).blocks()
            return
        buffer = np.empty(0, self.dtype)  # New memory for each block would cost as much again.
        for region in self.regions():
            shape = [part.stop - part.start for part in region]
            if len(buffer) < math.prod(shape):
                buffer = np.empty(math.prod(shape), self.dtype)
            block = buffer[: math.prod(shape)].reshape(shape)
            self.array.read_direct(block, region)
            yield region, block

    def _mapped(self) -> NDArray[Any] | None:
        """The numbers where they lie, if that is one run in a file that is open only for reading.

        The map holds the file's lock, so it must not outlast the scan.
        """
        dataset, h5t = self.array, require("h5py", "io", "Reading HDF5").h5t
        file, offset = dataset.file, dataset.id.get_offset()
        if (os.name, file.driver, file.mode) != ("posix", "sec2", "r") or offset is None:
            return None
        if dataset.id.get_type() != h5t.py_create(self.dtype):
            return None
        if dataset.id.get_storage_size() != dataset.size * self.dtype.itemsize:
            return None
        try:
            pages = mmap.mmap(file.id.get_vfd_handle(), 0, access=mmap.ACCESS_READ)
            array = np.ndarray(self.shape, self.dtype, pages, offset).view(np.memmap)
        except (OSError, TypeError, ValueError):
            return None
        array.mode = "r"
        return array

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


class ZarrStream(ChunkedStream):
    """A `zarr.Array`, whose chunks are fetched and decoded on a thread for each processor."""

    def __init__(self, array: Any) -> None:
        super().__init__(array)
        # Small chunks are taken several at a time.
        cells = streams.BLOCK_BYTES // 32 // self.dtype.itemsize
        steps = streams.block_shape(self.shape, self.chunks(), cells)
        self.starts = [
            np.r_[0:size:step, size] for size, step in zip(self.shape, steps, strict=True)
        ]
        self._room = KEPT_BLOCKS * streams.BLOCK_BYTES // (math.prod(steps) * self.dtype.itemsize)
        self._files = ChunkFiles.of(array) if tuple(steps) == self.chunks() else None
        self._kept: dict[Chunk, NDArray[Any]] = {}

    def pick(self, picks: list[Pick]) -> list[NDArray[Any]]:
        found, wanted = {}, dict(picks)
        for chunk, cells in self._decoded(sorted(wanted, key=lambda x: x not in self._kept)):
            found[chunk], self._kept[chunk] = crossing(cells, wanted[chunk]), cells
            if len(self._kept) > self._room:
                del self._kept[next(iter(self._kept))]
        return [found[chunk] for chunk in wanted]

    def blocks(self) -> Iterator[tuple[Region, NDArray[Any]]]:
        self.band = None
        chunks = np.ndindex(*(len(starts) - 1 for starts in self.starts))
        for chunk, cells in self._decoded(sorted(chunks, key=lambda x: x not in self._kept)):
            yield self.region(chunk), cells

    def _decoded(self, chunks: list[Chunk]) -> Iterator[tuple[Chunk, NDArray[Any]]]:
        """The chunks in order, with a few more under way."""
        from concurrent.futures import ThreadPoolExecutor

        def fetch(chunk: Chunk) -> tuple[Chunk, NDArray[Any]]:
            cells = self._kept.pop(chunk, None)
            if cells is None and self._files is not None:
                cells = self._files.read(chunk)
            return chunk, self.array[self.region(chunk)] if cells is None else cells

        threads = self.threads or os.cpu_count() or 1
        size = math.prod(int(starts[1]) for starts in self.starts) * self.dtype.itemsize
        ahead = min(threads + 1, max(2, 2 * KEPT_BLOCKS * streams.BLOCK_BYTES // size))
        with ThreadPoolExecutor(ahead) as pool:
            pending = collections.deque(pool.submit(fetch, chunk) for chunk in chunks[:ahead])
            for later in itertools.chain(chunks[ahead:], [None] * len(pending)):
                done = pending.popleft().result()
                if later is not None:
                    pending.append(pool.submit(fetch, later))
                yield done
