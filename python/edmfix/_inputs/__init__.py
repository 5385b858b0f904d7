"""From whatever holds the distances to a source that the kernel reads."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from edmfix import _core
from edmfix._inputs import arrays, frames, sparse
from edmfix._inputs.kinds import is_a
from edmfix._inputs.sparse import Readings

__all__ = ["Input", "Readings", "as_input"]


@dataclass(slots=True)
class Input:
    """A table as the kernel sees it, and the names of its points."""

    source: _core.Source
    labels: tuple[Any, ...] | None = None


def as_input(distances: Any) -> Input:
    """View `distances` as a source, or raise `InputError` with the reason why it is none."""
    if type(distances) is np.ndarray:
        return Input(_core.array_source(distances, 0.0) or arrays.source(distances))
    if isinstance(distances, Input):
        return distances
    if isinstance(distances, str | os.PathLike):
        import edmfix

        return as_input(edmfix.read(distances))
    if is_a(distances, "edmfix._table", "Table"):
        labels = distances.labels
        return Input(as_input(distances._data).source, None if labels is None else tuple(labels))
    if is_a(distances, "pandas", "DataFrame"):
        return Input(arrays.source(frames.values(distances)), frames.labels(distances))
    if is_a(distances, "skbio.stats.distance", "DissimilarityMatrix", "PairwiseMatrix"):
        return Input(arrays.source(distances.data), tuple(distances.ids))
    if isinstance(distances, Readings):
        return Input(sparse.source(distances))
    if is_a(distances, "scipy.sparse", "sparray", "spmatrix"):
        return Input(sparse.source(sparse.readings(distances)))
    return Input(arrays.source(arrays.as_array(distances)))
