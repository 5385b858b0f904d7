"""Dask arrays: the points go to the chunks, and only the misfits come back."""

from __future__ import annotations

import contextlib
import dataclasses
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edmfix import _core
from edmfix._basics import kinds
from edmfix._basics.packed import Packed
from edmfix._errors import InputError, require
from edmfix._inputs import arrays, stores, streams
from edmfix._inputs.chunked import KEPT_BLOCKS, Chunk, ChunkedStream, Pick, crossing
from edmfix._inputs.streams import Indices, Request, Steps
from edmfix._inputs.watch import watched

_PURPOSE = "Checking a table with Dask"
_CONNECT_SECONDS = 10
_KEPT_SHARE = 0.25
"""Of the workers' memory, for chunks that were computed for single cells and wait for the scan."""
_LOCAL_ROUNDS = 20
"""Dask's local schedulers return all results at once, so progress needs rounds of chunks."""


class DaskStream(ChunkedStream):
    """A Dask array, computed by `client`, or else by whichever scheduler is Dask's current one."""

    def __init__(self, array: Any, client: Any = None) -> None:
        if any(math.isnan(length) for length in array.shape):
            raise InputError("the Dask array's shape is unknown; call its compute_chunk_sizes()")
        super().__init__(array)
        self._dask, self._given_client = require("dask", "dask", _PURPOSE), client
        self._chunks = array.to_delayed()
        self.starts = [np.cumsum((0, *sizes)) for sizes in array.chunks]
        self._is_here = _lives_in_this_process(array)
        self._kept: dict[Chunk, Any] = {}
        self._room: float | None = None
        """How many more bytes of chunks may wait for the scan."""

    def _client(self) -> Any:
        scheduler = self._given_client or self._dask.base.get_scheduler(collections=[self.array])
        client = getattr(scheduler, "__self__", scheduler)
        return client if kinds.is_a(client, "distributed", "Client") else None

    def pick(self, picks: list[Pick]) -> list[NDArray[Any]]:
        # Dask's own indexing goes an axis at a time, and so would compute whole rows of chunks.
        client = self._client()
        # Each computation on a cluster would send it the array anew.
        scheduler = "threads" if client and self._is_here else client
        self._keep([chunk for chunk, _ in picks], scheduler)
        pick = self._dask.delayed(_pick)
        tasks = [
            pick(self._kept.get(chunk, self._chunks[chunk]), within) for chunk, within in picks
        ]
        if client is None or self._is_here:
            return list(self._dask.compute(*tasks, scheduler=scheduler))
        futures = client.compute(tasks)
        with watched(client, futures):
            return list(client.gather(futures))

    def _keep(self, chunks: list[Chunk], scheduler: Any) -> None:
        if self._is_here:
            return
        if self._room is None:
            self._room = KEPT_BLOCKS * streams.BLOCK_BYTES
            if scheduler is not None:
                limits = scheduler.run(_memory_limit).values()
                self._room = max(self._room, _KEPT_SHARE * sum(limits))
        new = []
        for chunk in chunks:
            size = math.prod(x.stop - x.start for x in self.region(chunk)) * self.dtype.itemsize
            if chunk not in self._kept and size <= self._room:
                new.append(chunk)
                self._room -= size
        if new:
            kept = self._dask.persist(*(self._chunks[x] for x in new), scheduler=scheduler)
            self._kept.update(zip(new, kept, strict=True))

    def scan(self, request: Request) -> Steps:
        """One task a chunk. The points are a node of the graph, and so outlive any one worker."""
        delayed = self._dask.delayed
        shared, scan = (
            delayed(dataclasses.replace(request, threads=1), traverse=False),
            delayed(_scan_chunk),
        )
        tasks = []
        for chunk in np.ndindex(self._chunks.shape):
            corner, shape = zip(
                *((x.start, x.stop - x.start) for x in self.region(chunk)), strict=True
            )
            if 0 not in shape:
                tasks.append(
                    scan(self._kept.pop(chunk, self._chunks[chunk]), corner, shape, shared)
                )
        self.band, self._room = None, 0
        client = self._client()
        return _scan_on(client, tasks) if client else _scan_in_rounds(tasks, request.threads)


def _memory_limit(dask_worker: Any) -> int:
    return int(dask_worker.memory_manager.memory_limit or 0)


def _lives_in_this_process(array: Any) -> bool:
    """Whether the graph holds the numbers themselves, as after `from_array` of a NumPy array."""
    nodes = [getattr(node, "value", node) for node in dict(array.__dask_graph__()).values()]
    if any(kinds.is_a(node, "distributed", "Future") for node in nodes):
        return False
    return bool(2 * sum(x.size for x in nodes if isinstance(x, np.ndarray)) >= array.size)


@contextlib.contextmanager
def connected(store: Any, address: str) -> Iterator[_core.Source]:
    """A Zarr array as a source whose scan runs on the workers of the scheduler at `address`.

    The few rows that give the points are read here. The workers need edmfix and the same store.
    """
    stored = store.stored if isinstance(store, Packed) else store
    if not kinds.is_a(stored, "zarr", "Array"):
        raise InputError("a scheduler's workers can read only a Zarr store")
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
        yield stores.stream(store).source(DaskStream(array, client).scan)


def _fault_in_opening(store: Any) -> str | None:
    """Zarr gives its fill value for a chunk that it cannot find, which could pass for a gap."""
    try:
        seen = require("zarr", "dask", _PURPOSE).open_array(store.store, path=store.path, mode="r")
    except (OSError, ValueError) as error:
        return str(error)
    return None if seen.shape == store.shape else f"it has shape {seen.shape} there"


def _scan_on(client: Any, tasks: list[Any]) -> Steps:
    futures = client.compute(tasks)
    tasks.clear()  # so that a chunk which was kept goes once it is scanned
    try:
        finished = require("distributed", "dask", _PURPOSE).as_completed(futures, loop=client.loop)
        done = 0
        with watched(client, futures):
            for batch in finished.batches():
                for misfits in client.gather(batch):
                    done += 1
                    yield done / len(futures), misfits
    finally:
        client.cancel([future for future in futures if not future.done()])


def _scan_in_rounds(tasks: list[Any], threads: int) -> Steps:
    dask = require("dask", "dask", _PURPOSE)
    step = max(4 * threads, len(tasks) // _LOCAL_ROUNDS)
    workers = dask.config.get("num_workers", None) or threads
    for first in range(0, len(tasks), step):
        found = dask.compute(*tasks[first : first + step], num_workers=workers)
        for done, misfits in enumerate(found, first + 1):
            yield done / len(tasks), misfits


def _pick(chunk: Any, within: tuple[Indices, ...]) -> NDArray[Any]:
    return arrays.readable(crossing(chunk, within))


def _scan_chunk(
    chunk: Any, corner: tuple[int, ...], shape: tuple[int, ...], request: Request
) -> NDArray[np.float64] | None:
    cells = np.asanyarray(chunk)
    if cells.shape != shape:
        raise InputError(f"the Dask chunk at {corner} has shape {cells.shape}, not {shape}")
    return request.scanner().scan(arrays.readable(cells), corner)
