"""Tables that are read a block at a time, in storage order and with bounded memory."""

from __future__ import annotations

import abc
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edmfix import _core
from edmfix._basics import kinds
from edmfix._inputs import arrays

BLOCK_BYTES = 32 << 20
"""What is read at once: large beside the cost of a call, small beside any computer's memory."""

Indices = NDArray[np.intp]
Region = tuple[slice, ...]
Steps = Iterator[tuple[float, NDArray[np.float64] | None]]
"""For each block, the share that is done and its misfits; None when they are too many."""


@dataclass(frozen=True)
class Request:
    """What the kernel wants the table held against. It can be sent to another process."""

    points: NDArray[np.float64]
    squared: bool
    blank: int
    tolerance: tuple[float, float, float, float]
    limit: int
    threads: int

    def scanner(self) -> _core.Scanner:
        """The kernel's scan, for one thread at a time."""
        return _core.Scanner(
            self.points, self.squared, self.blank, self.tolerance, self.limit, self.threads
        )


class Stream(abc.ABC):
    """A square or condensed `array` that gives a block when it is sliced."""

    def __init__(self, array: Any) -> None:
        self.array = array
        self.shape: tuple[int, ...] = tuple(array.shape)
        self.dtype: np.dtype[Any] = np.dtype(array.dtype)
        self.threads: int | None = None
        self.n = kinds.table_size(self.shape)
        kinds.check_dtype(self.dtype)

    @abc.abstractmethod
    def take(self, *indices: Indices) -> NDArray[Any]:
        """The cells where the indices cross. Those of each axis ascend and do not repeat."""

    def regions(self) -> list[Region]:
        """The blocks that cover the array, in storage order, each made of whole chunks."""
        return regions(self.shape, self.chunks(), BLOCK_BYTES // self.dtype.itemsize)

    def chunks(self) -> tuple[int, ...]:
        """The shape of what the store reads at once."""
        try:
            return tuple(getattr(self.array, "chunks", None) or (1,) * len(self.shape))
        except NotImplementedError:  # Zarr's answer for chunks of unequal size
            return (1,) * len(self.shape)

    def blocks(self) -> Iterator[tuple[Region, NDArray[Any]]]:
        """Each region with its cells, which are valid until the next is asked for."""
        for region in self.regions():
            yield region, self.array[region]

    def scan(self, request: Request) -> Steps:
        """Hold each block against the request's points."""
        scanner, self.threads = request.scanner(), request.threads
        done = 0
        for region, block in self.blocks():
            done += block.size
            misfits = scanner.scan(arrays.readable(block), [part.start for part in region])
            yield done / math.prod(self.shape), misfits

    def read(self, rows: Indices, columns: Indices) -> NDArray[Any]:
        """The cells where `rows` and `columns` cross, in any order."""
        if len(self.shape) == 1:
            return self._read_condensed(rows, columns)
        (rows, row_order), (columns, column_order) = _ascending(rows), _ascending(columns)
        return arrays.readable(self.take(rows, columns))[row_order][:, column_order]

    def _read_condensed(self, rows: Indices, columns: Indices) -> NDArray[np.float64]:
        block = np.zeros((len(rows), len(columns)))
        step = max(1, BLOCK_BYTES // 32 // len(columns))  # Each cell needs several indices.
        for first in range(0, len(rows), step):
            some = rows[first : first + step, None]
            stored = some != columns
            positions, order = _ascending(kinds.condensed_positions(self.n, some, columns)[stored])
            if len(positions):
                block[first : first + step][stored] = arrays.readable(self.take(positions))[order]
        return block

    def source(self, scan: Callable[[Request], Steps] | None = None) -> _core.Source:
        """The stream as the kernel sees it; `scan` replaces its own."""
        return _core.stream_source(
            self.n,
            kinds.epsilon(self.dtype),
            len(self.shape) == 1,
            self.read,
            lambda *request: (scan or self.scan)(Request(*request)),
        )


def block_shape(shape: tuple[int, ...], chunks: tuple[int, ...], cells: int) -> list[int]:
    """Whole chunks with about `cells` cells, as far along the last axis as they go."""
    steps = list(chunks)
    for axis in reversed(range(len(shape))):
        steps[axis] *= max(1, cells // math.prod(steps))
        steps[axis] = max(1, min(steps[axis], shape[axis]))
    return steps


def regions(shape: tuple[int, ...], chunks: tuple[int, ...], cells: int) -> list[Region]:
    """Cut `shape` into blocks of whole chunks and about `cells` cells, the last axis fastest."""
    steps = block_shape(shape, chunks, cells)
    cuts = [
        [slice(first, min(first + step, length)) for first in range(0, length, step)]
        for length, step in zip(shape, steps, strict=True)
    ]
    return list(itertools.product(*cuts))


def _ascending(indices: Indices) -> tuple[Indices, Indices | slice]:
    """The distinct indices in order, and where each of the given ones is among them."""
    if np.all(indices[1:] > indices[:-1]):
        return indices, slice(None)
    return np.unique(indices, return_inverse=True)
