"""What a result says that the entries of its table should be."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from edmfix._findings import Findings


def fitted(
    result: Findings, rows: NDArray[np.intp], columns: NDArray[np.intp]
) -> NDArray[np.float64]:
    """The block of the table at these points; NaN at a point that is not fixed."""
    from scipy.spatial.distance import cdist

    first, second = result.points[rows], result.points[columns]
    block: NDArray[np.float64]
    if result.radius is None and result._offsets is None and result.scale == 1:
        block = cdist(first, second, "sqeuclidean" if result.squared else "euclidean")
        return block
    block = cdist(first, second)
    if result.radius is not None:
        block = 2 * result.radius * np.arctan2(block, cdist(first, -second))
    block *= result.scale
    block += (result.offsets[rows, None] + result.offsets[columns]) * (rows[:, None] != columns)
    return block**2 if result.squared else block
