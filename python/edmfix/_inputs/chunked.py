"""Arrays that must decode a whole chunk to give any cell of it."""

from __future__ import annotations

import abc
import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edmfix._inputs import streams
from edmfix._inputs.streams import Indices, Region, Stream

KEPT_BLOCKS = 4
"""Chunks that were decoded for single cells wait for the scan, up to this many blocks' worth."""
_BAND_BLOCKS = 2
_BAND_ROWS = 256  # among which the kernel chooses in a few dimensions

Chunk = tuple[int, ...]
Pick = tuple[Chunk, tuple[Indices, ...]]
"""A chunk's position in the grid of chunks, and the indices that are wanted within it."""


class ChunkedStream(Stream):
    """The kernel asks for a few of the first rows, one after the other. They are read as a band."""

    def __init__(self, array: Any) -> None:
        super().__init__(array)
        self.starts: list[NDArray[np.intp]] = []
        """For each axis, where its chunks start, and then its length."""
        self.band: NDArray[Any] | None = None

    @abc.abstractmethod
    def pick(self, picks: list[Pick]) -> list[NDArray[Any]]:
        """The cells where the indices cross, for each chunk."""

    def region(self, chunk: Chunk) -> Region:
        return tuple(
            slice(int(x[k]), int(x[k + 1])) for k, x in zip(chunk, self.starts, strict=True)
        )

    def take(self, *indices: Indices) -> NDArray[Any]:
        if len(indices) == 2:
            rows, columns = indices
            most = _BAND_BLOCKS * streams.BLOCK_BYTES // (self.n * self.dtype.itemsize)
            height = min(most, _BAND_ROWS, int(self.starts[0][self.starts[0] > 0][0]))
            if rows[-1] < height and self.band is None and len(columns) == self.n:
                self.band = self._gather(np.arange(height), columns)
            if rows[-1] < height and self.band is not None:
                return self.band[rows][:, columns]
        return self._gather(*indices)

    def _gather(self, *indices: Indices) -> NDArray[Any]:
        axes = []
        for some, starts in zip(indices, self.starts, strict=True):
            cuts = np.searchsorted(some, starts)
            spans = [slice(first, last) for first, last in itertools.pairwise(cuts)]
            axes.append(
                [(k, s, some[s] - starts[k]) for k, s in enumerate(spans) if s.start < s.stop]
            )
        parts = [tuple(zip(*part, strict=True)) for part in itertools.product(*axes)]
        picked = self.pick([(chunk, within) for chunk, _, within in parts])
        cells = np.empty(
            [len(some) for some in indices], np.result_type(*{x.dtype for x in picked})
        )
        for (_, region, _), some in zip(parts, picked, strict=True):
            cells[region] = some
        return cells


def crossing(chunk: Any, within: tuple[Indices, ...]) -> NDArray[Any]:
    """A copy of the cells where the indices cross."""
    cells: NDArray[Any] = np.asanyarray(chunk)
    for axis, some in enumerate(within):
        if axis == 0 or len(some) < cells.shape[axis]:
            cells = cells.take(some, axis)
    return cells
