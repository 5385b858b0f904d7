"""Large arrays that are not read whole: memory maps, and numbers that must first be converted."""

from __future__ import annotations

import contextlib
import itertools
import mmap
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edmfix import _core
from edmfix._inputs import arrays, streams
from edmfix._inputs.streams import Indices, Region, Stream


def source(array: NDArray[Any]) -> _core.Source:
    """Any NumPy array as a source, without a large copy."""
    if array.nbytes > streams.BLOCK_BYTES and array.dtype.kind != "O":
        stream = ArrayStream(array)
        if stream.pages.shared or not arrays.is_readable(array):
            return stream.source()
    return arrays.source(array)


class Pages:
    """Advice to the system about the file behind an array; nothing for an array without one."""

    def __init__(self, array: NDArray[Any]) -> None:
        base: Any = array
        while isinstance(base, np.ndarray):
            base = base.base
        # The pages of a copy-on-write map may hold changes that dropping them would lose.
        self.shared = (
            isinstance(base, mmap.mmap)
            and getattr(array, "mode", None) in ("r", "r+", "w+")
            and hasattr(mmap, "MADV_DONTNEED")
        )
        self._map = base
        self._start = _address(np.frombuffer(base, np.uint8)) if self.shared else 0

    def fetch(self, array: NDArray[Any], *indices: Indices) -> None:
        """Start reading the pages of scattered cells, all at once and without their neighbours."""
        if not self.shared:
            return
        offsets = sum(i * stride for i, stride in zip(indices, array.strides, strict=True))
        pages = np.unique((np.ravel(offsets) + _address(array) - self._start) // mmap.PAGESIZE)
        starts = np.flatnonzero(np.diff(pages, prepend=-2) > 1)
        lengths = np.diff(starts, append=len(pages)) * mmap.PAGESIZE
        runs = zip((pages[starts] * mmap.PAGESIZE).tolist(), lengths.tolist(), strict=True)
        with contextlib.suppress(OSError):  # Advice may be refused.
            for start, length in runs:
                self._map.madvise(mmap.MADV_WILLNEED, start, length)

    def release(self, view: NDArray[Any]) -> None:
        """Take the pages of `view` out of this process. The system's cache may keep them."""
        if not self.shared:
            return
        reach = [(size - 1) * stride for size, stride in zip(view.shape, view.strides, strict=True)]
        first = _address(view) - self._start + sum(min(0, step) for step in reach)
        start = first - first % _HUGE_PAGE
        end = first + sum(map(abs, reach)) + _HUGE_PAGE
        with contextlib.suppress(OSError):
            self._map.madvise(mmap.MADV_DONTNEED, start, end - start)


_HUGE_PAGE = 2 << 20
"""Touching one byte of a file may map this much around it."""


class ArrayStream(Stream):
    """A NumPy array in bands along its slowest axis."""

    def __init__(self, array: NDArray[Any]) -> None:
        super().__init__(array)
        self.pages = Pages(array)
        self.by_columns = abs(array.strides[-1]) > abs(array.strides[0])
        self._lines = array.T if self.by_columns else array

    def regions(self) -> list[Region]:
        by_rows = super().regions()
        return [region[::-1] for region in by_rows] if self.by_columns else by_rows

    def blocks(self) -> Iterator[tuple[Region, NDArray[Any]]]:
        for region, block in super().blocks():
            try:
                yield region, block
            finally:
                self.pages.release(block)

    def take(self, *indices: Indices) -> NDArray[Any]:
        slow, *fast = indices[::-1] if self.by_columns else indices
        band = max(1, streams.BLOCK_BYTES // max(1, abs(self._lines.strides[0])))
        cuts = [0, *(np.flatnonzero(np.diff(slow // band)) + 1), len(slow)]
        self.pages.fetch(self._lines, *np.ix_(slow, *fast))
        parts = []
        for first, last in itertools.pairwise(cuts):
            parts.append(arrays.readable(self._lines[np.ix_(slow[first:last], *fast)]))
            self.pages.release(self._lines[slow[first] : slow[last - 1] + 1])
        cells = np.concatenate(parts)
        return cells.T if self.by_columns else cells


def _address(array: NDArray[Any]) -> int:
    return int(array.__array_interface__["data"][0])
