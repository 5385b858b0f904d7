"""The cone of Euclidean distance matrices (EDMs): moving inside it, and projecting on it."""

from __future__ import annotations

import numbers
import warnings
from dataclasses import dataclass
from typing import Literal, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial.distance import squareform

from edmfix import _core
from edmfix._basics.dense import as_dense, as_integer
from edmfix._errors import InputError


def yielding_interval(D: ArrayLike, i: int, j: int) -> tuple[float, float]:
    """`(low, high)`: the `eps` for which `D` stays an EDM when `eps` is added to pair `(i, j)`.

    `D` is an EDM of squared distances between at most 5,000 points. The changed matrix may need
    one more dimension. An entry that does not yield gives `(0.0, 0.0)`.

    >>> low, high = yielding_interval([[0, 9, 25], [9, 0, 16], [25, 16, 0]], 0, 2)
    >>> round(25 + low, 9), round(25 + high, 9)  # the third side runs from 4 - 3 to 4 + 3
    (1.0, 49.0)
    """
    dense = as_dense(D)
    return _core.yielding_interval(
        dense.matrix, as_integer("i", i), as_integer("j", j), dense.epsilon
    )


@dataclass(frozen=True)
class Convergence:
    """How `nearest_edm` fared."""

    converged: bool
    iterations: int
    """Newton steps taken."""
    residual: float
    """How far the optimality conditions are from holding, relative to the norm of `D`."""
    distance: float
    """The Frobenius distance from `D` to the answer, as square matrices."""


@overload
def nearest_edm(
    D: ArrayLike, *, tolerance: float = ..., max_iterations: int = ..., report: Literal[False] = ...
) -> NDArray[np.float64]: ...
@overload
def nearest_edm(
    D: ArrayLike, *, tolerance: float = ..., max_iterations: int = ..., report: Literal[True]
) -> tuple[NDArray[np.float64], Convergence]: ...
def nearest_edm(
    D: ArrayLike, *, tolerance: float = 1e-12, max_iterations: int = 100, report: bool = False
) -> NDArray[np.float64] | tuple[NDArray[np.float64], Convergence]:
    """The EDM, of any dimension, that is nearest to `D` in the Frobenius norm.

    This spreads an error over the matrix; to find and undo one, use `correct`.

    Args:
        D: squared distances between at most 5,000 points, square or condensed. The answer has the
            same layout.
        tolerance: the relative residual of the optimality conditions to reach.
        max_iterations: the most Newton steps to take; about ten are usual.
        report: return `(matrix, report)`, where the report has `converged`, `iterations`,
            `residual` and `distance`.

    Warns:
        RuntimeWarning: the tolerance was not reached. The answer is an EDM all the same.
    """
    dense = as_dense(D)
    if not isinstance(tolerance, numbers.Real):
        raise InputError(f"tolerance must be a positive number, not {tolerance!r}")
    matrix, converged, iterations, residual, distance = _core.nearest_edm(
        dense.matrix, float(tolerance), as_integer("max_iterations", max_iterations)
    )
    if not converged:
        warnings.warn(
            f"nearest_edm did not converge: after {iterations} steps the residual is "
            f"{residual:.1e}, above the tolerance of {float(tolerance):.1e}",
            RuntimeWarning,
            stacklevel=2,
        )
    if dense.condensed:
        matrix = squareform(matrix, checks=False)
    return (matrix, Convergence(converged, iterations, residual, distance)) if report else matrix
