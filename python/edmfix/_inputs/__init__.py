"""From whatever holds the distances to a source that the kernel reads."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from edmfix import _core
from edmfix._inputs import arrays, cluster, frames, mapped, sparse, stores
from edmfix._inputs.kinds import is_a
from edmfix._inputs.lazy import LazyMatrix, LazyStream
from edmfix._inputs.sparse import Readings

__all__ = ["Input", "LazyMatrix", "Readings", "as_input", "on_cluster"]


@dataclass(slots=True)
class Input:
    """A table as the kernel sees it, and the names of its points."""

    source: _core.Source
    labels: tuple[Any, ...] | None = None


def as_input(distances: Any) -> Input:
    """View `distances` as a source, or raise `InputError` with the reason why it is none."""
    if type(distances) is np.ndarray:
        return Input(_core.array_source(distances, 0.0) or mapped.source(distances))
    if isinstance(distances, Input):
        return distances
    if isinstance(distances, str | os.PathLike):
        import edmfix

        return as_input(edmfix.read(distances))
    if is_a(distances, "edmfix._table", "Table"):
        labels = distances.labels
        return Input(as_input(distances._data).source, None if labels is None else tuple(labels))
    if is_a(distances, "pandas", "DataFrame"):
        return Input(mapped.source(frames.values(distances)), frames.labels(distances))
    if is_a(distances, "skbio.stats.distance", "DissimilarityMatrix", "PairwiseMatrix"):
        return Input(mapped.source(distances.data), tuple(distances.ids))
    if isinstance(distances, Readings):
        return Input(sparse.source(distances))
    if is_a(distances, "scipy.sparse", "sparray", "spmatrix"):
        return Input(sparse.source(sparse.readings(distances)))
    if isinstance(distances, LazyMatrix):
        return Input(LazyStream(distances).source())
    if stores.is_store(distances):
        return Input(stores.source(distances))
    if is_a(distances, "dask.array", "Array"):
        return Input(cluster.DaskStream(distances).source())
    return Input(mapped.source(arrays.as_array(distances)))


@contextlib.contextmanager
def on_cluster(table: Any, address: str) -> Iterator[Input]:
    """A `Table` read from Zarr, as an input whose scan runs on the Dask cluster at `address`."""
    with cluster.connected(table._data, address) as source:
        yield Input(source, None if table.labels is None else tuple(table.labels))
