"""Dask arrays: the points go to the chunks, and only the misfits come back."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edmfix import _core, _kinds
from edmfix._errors import InputError, require
from edmfix._inputs import arrays, stores
from edmfix._inputs.streams import Indices, Request, Steps, Stream
from edmfix._packed import Packed

_PURPOSE = "Checking a table with Dask"
_CONNECT_SECONDS = 10
_LOCAL_ROUNDS = 20
"""Dask's local schedulers return all results at once, so progress needs rounds of chunks."""


class DaskStream(Stream):
    """A Dask array, computed by whichever scheduler is Dask's current one."""

    def __init__(self, array: Any) -> None:
        if any(math.isnan(length) for length in array.shape):
            raise InputError("the Dask array's shape is unknown; call its compute_chunk_sizes()")
        super().__init__(array)
        self._dask = require("dask", "dask", _PURPOSE)
        self._chunks = array.to_delayed()
        self._starts = [np.cumsum((0, *sizes)) for sizes in array.chunks]

    def take(self, *indices: Indices) -> NDArray[Any]:
        # Dask's own indexing goes an axis at a time, and so would compute whole rows of chunks.
        axes = []
        for some, starts in zip(indices, self._starts, strict=True):
            cuts = np.searchsorted(some, starts)
            spans = [slice(first, last) for first, last in itertools.pairwise(cuts)]
            axes.append(
                [(k, s, some[s] - starts[k]) for k, s in enumerate(spans) if s.start < s.stop]
            )
        regions, tasks = [], []
        for parts in itertools.product(*axes):
            chunk, region, within = zip(*parts, strict=True)
            regions.append(region)
            tasks.append(self._dask.delayed(_pick)(self._chunks[chunk], within))
        cells = np.empty([len(some) for some in indices])
        for region, picked in zip(regions, self._dask.compute(*tasks), strict=True):
            cells[region] = picked
        return cells

    def scan(self, request: Request) -> Steps:
        scheduler = self._dask.base.get_scheduler(collections=[self.array])
        client = getattr(scheduler, "__self__", None)
        if _kinds.is_a(client, "distributed", "Client"):
            return _scan_on(client, self.array, request)
        return _scan_in_rounds(self.array, request)


@contextlib.contextmanager
def connected(store: Any, address: str) -> Iterator[_core.Source]:
    """A Zarr array as a source whose scan runs on the workers of the scheduler at `address`.

    The few rows that give the points are read here. The workers need edmfix and the same store.
    """
    stored = store.stored if isinstance(store, Packed) else store
    if not _kinds.is_a(stored, "zarr", "Array"):
        raise InputError("a scheduler's workers can read only a Zarr store")
    stream = stores.stream(store)
    array = require("dask.array", "dask", _PURPOSE).from_array(store, chunks="auto", name=False)
    distributed = require("distributed", "dask", _PURPOSE)
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from error
    with client:
        if not client.nthreads():
            raise InputError(f"the Dask scheduler at {address} has no workers")
        for worker, fault in client.run(_fault_in_opening, stored).items():
            if fault:
                raise InputError(f"the Dask worker at {worker} cannot read the store: {fault}")
        yield stream.source(functools.partial(_scan_on, client, array))


def _fault_in_opening(store: Any) -> str | None:
    """Zarr gives its fill value for a chunk that it cannot find, which could pass for a gap."""
    try:
        seen = require("zarr", "dask", _PURPOSE).open_array(store.store, path=store.path, mode="r")
    except (OSError, ValueError) as error:
        return str(error)
    return None if seen.shape == store.shape else f"it has shape {seen.shape} there"


def _scan_on(client: Any, array: Any, request: Request) -> Steps:
    futures = client.compute(_tasks(array, request))
    try:
        finished = require("distributed", "dask", _PURPOSE).as_completed(futures, loop=client.loop)
        done = 0
        for batch in finished.batches():
            for misfits in client.gather(batch):
                done += 1
                yield done / len(futures), misfits
    finally:
        client.cancel([future for future in futures if not future.done()])


def _scan_in_rounds(array: Any, request: Request) -> Steps:
    dask = require("dask", "dask", _PURPOSE)
    tasks = _tasks(array, request)
    step = max(4 * request.threads, len(tasks) // _LOCAL_ROUNDS)
    workers = dask.config.get("num_workers", None) or request.threads
    for first in range(0, len(tasks), step):
        found = dask.compute(*tasks[first : first + step], num_workers=workers)
        for done, misfits in enumerate(found, first + 1):
            yield done / len(tasks), misfits


def _tasks(array: Any, request: Request) -> list[Any]:
    """One task a chunk. The points are a node of the graph, and so outlive any one worker."""
    delayed = require("dask", "dask", _PURPOSE).delayed
    shared = delayed(dataclasses.replace(request, threads=1), traverse=False)
    starts = [list(itertools.accumulate(sizes, initial=0))[:-1] for sizes in array.chunks]
    places = zip(itertools.product(*starts), itertools.product(*array.chunks), strict=True)
    scan = delayed(_scan_chunk)
    return [
        scan(chunk, corner, shape, shared)
        for chunk, (corner, shape) in zip(array.to_delayed().ravel(), places, strict=True)
        if 0 not in shape
    ]


def _pick(chunk: Any, within: tuple[Indices, ...]) -> NDArray[Any]:
    return arrays.readable(np.asanyarray(chunk)[np.ix_(*within)])


def _scan_chunk(
    chunk: Any, corner: tuple[int, ...], shape: tuple[int, ...], request: Request
) -> NDArray[np.float64] | None:
    cells = np.asanyarray(chunk)
    if cells.shape != shape:
        raise InputError(f"the Dask chunk at {corner} has shape {cells.shape}, not {shape}")
    return request.scanner().scan(arrays.readable(cells), corner)
