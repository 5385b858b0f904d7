"""The two main functions: check the arguments, and call the kernel."""

from __future__ import annotations

import numbers
import operator
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from edmfix import _core
from edmfix._errors import InputError
from edmfix._inputs import as_input
from edmfix._result import Result, Status

if TYPE_CHECKING:
    from numpy.typing import NDArray

_STATUSES = {status.value: status for status in Status}
_MOST_THREADS = 1024
_LARGEST_COUNT = 2**62


def correct(
    distances: Any,
    dim: int | None = None,
    *,
    squared: bool | None = None,
    noise: float | None = None,
    method: str | tuple[str, str] = "auto",
    max_errors: int | None = None,
    threads: int | None = None,
    progress: bool | Callable[[float], object] = False,
) -> Result:
    """Find the wrong entries of a table of distances, their true values, and the points.

    Args:
        distances: A square array, a condensed vector in `pdist` order, a memory map, a path, a
            DataFrame, a scikit-bio matrix, a SciPy sparse matrix, a Dask or Zarr array, or a
            `LazyMatrix`. NaN is "not measured". It is never modified.
        dim: The points lie in at most this many dimensions; `None` works it out.
        squared: Whether the entries are squared distances; `None` works it out.
        noise: Standard deviation of a good entry, in the entries' unit. 0 is exact up to floating
            point; `None` works it out, and prefers an exact explanation.
        method: "auto", the paper's "biev", "mbfv" or "sbgt", or a pair of one of "bisection",
            "multiblock" and "smallblock" with one of "exposing", "facial" and "gale".
        max_errors: The most wrong entries to accept; `None` is as many as the data can prove.
        threads: How many to use; `None` is one for each processor. The answer is the same.
        progress: `True` draws a bar on standard error. A function is called with the share done.

    Raises:
        InputError: The input is no distance matrix, or an argument is out of range.
    """
    if not isinstance(method, str):
        method = _pairing(method)
    if noise is not None and (isinstance(noise, bool) or not isinstance(noise, numbers.Real)):
        raise InputError(f"noise must be a number or None, not {noise!r}")
    if threads is not None and not 1 <= _count("threads", threads) <= _MOST_THREADS:
        raise InputError(f"threads must be from 1 to {_MOST_THREADS}, not {threads}")
    arguments = (
        None if dim is None else _count("dim", dim),
        _flag("squared", squared),
        None if noise is None else float(noise),
        method if isinstance(method, str) else "+".join(method),
        None if max_errors is None else _count("max_errors", max_errors),
        int(threads or 0),
    )
    table = as_input(distances)
    if callable(progress) or not progress:
        found = _core.correct(table.source, *arguments, progress or None, table.labels)
    else:
        from edmfix._progress import Bar

        with Bar() as bar:
            found = _core.correct(table.source, *arguments, bar, table.labels)
    return Result(_STATUSES[found[0]], *found[1:7], method, table.labels, found[7], table)


def embed(distances: Any, dim: int, *, squared: bool | None = None) -> NDArray[np.float64]:
    """The `(n, dim)` centred points alone, from O(n) entries, of which none is trusted alone.

    The other entries are not read, so this does not say whether the table is sound. A point that
    the entries read do not fix is a row of NaN. The arguments are those of `correct`.

    Raises:
        InputError: The input is no distance matrix, or no points in `dim` dimensions explain it.
    """
    dim, squared = _count("dim", dim), _flag("squared", squared)
    return _core.embed(as_input(distances).source, dim, squared)


def _count(name: str, value: Any) -> int:
    if isinstance(value, bool) or not isinstance(value, (int, np.integer)):
        raise InputError(f"{name} must be a whole number, not {value!r}")
    if abs(count := operator.index(value)) > _LARGEST_COUNT:
        raise InputError(f"{name} is out of range: {value}")
    return count


def _flag(name: str, value: Any) -> bool | None:
    if value is None or value is True or value is False:
        return value
    if isinstance(value, np.bool_):
        return bool(value)
    raise InputError(f"{name} must be True, False or None, not {value!r}")


def _pairing(method: Any) -> tuple[str, str]:
    match method:
        case (str(cut), str(reduction)):
            return cut, reduction
    raise InputError(f"method must be a name or a pair of names, not {method!r}")
