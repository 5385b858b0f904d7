"""From whatever holds the distances to a source that the kernel reads."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from edmfix import _core
from edmfix._basics.kinds import is_a
from edmfix._basics.listed_cells import Readings, as_source, from_sparse
from edmfix._basics.packed import Packed
from edmfix._inputs import arrays, mapped, stores
from edmfix._inputs.lazy import LazyMatrix, LazyStream
from edmfix._io.reading import read
from edmfix._io.table import Table

__all__ = ["Input", "LazyMatrix", "Readings", "as_input", "on_cluster"]


@dataclass(slots=True)
class Input:
    """A table as the kernel sees it, and the names of its points."""

    source: _core.Source
    labels: tuple[Any, ...] | None = None
    deviations: Readings | None = None
    """From a list of pairs with a column for them: the standard deviations, in the same cells and
    order as the distances."""
    unit: str | None = None
    """Of the distances, where their file or their header names it."""
    cells: Any = None
    """With `unit`: what `source` was made from."""
    is_listed: bool = False
    """Whether it holds only its measured cells."""


def as_input(distances: Any) -> Input:
    """View `distances` as a source, or raise `InputError` with the reason why it is none."""
    if type(distances) is np.ndarray:
        return Input(_core.array_source(distances, 0.0) or mapped.source(distances))
    if isinstance(distances, Input):
        return distances
    if isinstance(distances, str | os.PathLike):
        return as_input(read(distances))
    if isinstance(distances, Table):
        labels = None if distances.labels is None else tuple(distances.labels)
        return replace(
            as_input(distances._data),
            labels=labels,
            unit=distances._storage.unit,
            cells=distances._data,
        )
    if is_a(distances, "pandas", "DataFrame", "Series"):
        return _from_pandas(distances)
    if is_a(distances, "skbio.stats.distance", "DissimilarityMatrix", "PairwiseMatrix"):
        return Input(mapped.source(distances.data), tuple(distances.ids))
    if isinstance(distances, Readings):
        return Input(as_source(distances), None, _deviations(distances), is_listed=True)
    if is_a(distances, "scipy.sparse", "sparray", "spmatrix"):
        return Input(as_source(from_sparse(distances)), is_listed=True)
    if isinstance(distances, LazyMatrix):
        return Input(LazyStream(distances).source())
    if stores.is_store(distances):
        return Input(stores.source(stores.as_distances(distances)))
    if isinstance(distances, Packed):
        return Input(stores.source(distances))
    if is_a(distances, "dask.array", "Array"):
        from edmfix._inputs import cluster

        return Input(cluster.DaskStream(distances).source())
    return Input(mapped.source(arrays.as_array(distances)))


def _from_pandas(table: Any) -> Input:
    from edmfix._inputs import frames, listings

    if listing := listings.find(table):
        listings.warn(listing)
        return replace(
            as_input(listing.readings),
            labels=listing.labels,
            unit=listing.unit,
            cells=listing.readings,
        )
    if table.ndim == 1:
        return Input(mapped.source(frames.cells(table.to_frame())[:, 0]))
    return Input(mapped.source(frames.values(table)), frames.labels(table))


def _deviations(cells: Readings) -> Readings | None:
    if cells.deviations is None:
        return None
    return Readings(cells.n, cells.rows, cells.columns, cells.deviations)


@contextlib.contextmanager
def on_cluster(table: Any, address: str) -> Iterator[Input]:
    """A `Table` read from Zarr, as an input whose scan runs on the Dask cluster at `address`."""
    from edmfix._inputs import cluster

    with cluster.connected(table._data, address) as source:
        yield Input(
            source, None if table.labels is None else tuple(table.labels), None, table._storage.unit
        )
