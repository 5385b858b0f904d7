"""A small table with one known error, for the tests of each kind of input."""

import numpy as np
from scipy.spatial.distance import pdist, squareform

N, DIM = 41, 3
PAIR = (7, 29)
# Whole coordinates make the squared distances exact in every type, float16 included.
POINTS = np.random.default_rng(0).integers(-9, 10, (N, DIM)).astype(float)
TRUE = squareform(pdist(POINTS, "sqeuclidean"))
WRONG = TRUE.copy()
WRONG[PAIR] = WRONG[PAIR[::-1]] = TRUE[PAIR] + 37
TRUE.flags.writeable = WRONG.flags.writeable = False


def check_found(result):
    assert result.status == "corrected", result.message
    ((i, j, observed, corrected),) = result.errors.tolist()
    assert (i, j, observed) == (*PAIR, WRONG[PAIR])
    assert abs(corrected - TRUE[PAIR]) < 1e-9


def check_repaired(cells, original):
    """Only the wrong cells of a square or condensed array changed, and they are right."""
    cells, original = np.asarray(cells), np.asarray(original)
    true = TRUE if cells.ndim == 2 else squareform(TRUE)
    good = original == true
    assert cells.dtype == original.dtype
    assert not good.all()
    assert np.array_equal(cells[good], original[good])
    np.testing.assert_allclose(cells.astype(float), true, rtol=1e-12)
