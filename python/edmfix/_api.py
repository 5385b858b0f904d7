"""The two main functions: check the arguments, and call the kernel."""

from __future__ import annotations

import math
import numbers
import operator
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from edmfix import _core
from edmfix._errors import ALL_ZERO, InputError
from edmfix._inputs import as_input
from edmfix._inputs.given_points import from_files, positions
from edmfix._inputs.noise import noise_model
from edmfix._result import Result, Status

if TYPE_CHECKING:
    from numpy.typing import NDArray

_STATUSES = {status.value: status for status in Status}
_MOST_THREADS = 1024
_LARGEST_COUNT = 2**62
# In the order of the enumerators of <edmfix/options.hpp>.
_WORDS = {
    "offsets": ("none", "common", "per_point"),
    "blunders": ("any", "long"),
    "space": ("flat", "sphere"),
}


def correct(
    distances: Any,
    dim: int | None = None,
    *,
    squared: bool | None = None,
    noise: Any = None,
    method: str | tuple[str, str] = "auto",
    max_errors: int | None = None,
    threads: int | None = None,
    progress: bool | Callable[[float], object] = False,
    known: Any = None,
    near: Any = None,
    offsets: str | None = None,
    blunders: str = "any",
    space: str | None = None,
    radius: float | None = None,
    below: float | None = None,
    above: float | None = None,
    scale: float | str | None = None,
) -> Result:
    """Find the wrong entries of a table of distances, their true values, and the points.

    Args:
        distances: A square array, a condensed vector in `pdist` order, a memory map, a path, a
            DataFrame, a scikit-bio matrix, a SciPy sparse matrix, a Dask or Zarr array, or a
            `LazyMatrix`. NaN is "not measured". It is never modified.
        dim: The points lie in at most this many dimensions; `None` works it out.
        squared: Whether the entries are squared distances; `None` works it out.
        noise: Standard deviation of a good entry, in the entries' unit. 0 is exact up to floating
            point; `None` works it out, and prefers an exact explanation. Text such as
            `"0.002+2ppm"` or `"0.5%"` adds a share of the entry. A table laid out like `distances`
            gives each reading its own. It overrides a column of deviations in a list of pairs.
        method: "auto", the paper's "biev", "mbfv" or "sbgt", or a pair of one of "bisection",
            "multiblock" and "smallblock" with one of "exposing", "facial" and "gale".
        max_errors: The most wrong entries to accept; `None` is as many as the data can prove.
        threads: How many to use; `None` is one for each processor. The answer is the same.
        progress: `True` draws a bar on standard error. A function is called with the share done,
            which is a guess for measured data.
        known: Points that are held at their coordinates: a mapping from index or label to
            coordinates, a DataFrame, an `(n, dim)` array, or a path. A coordinate that is NaN is
            free, so heights alone will do, or an origin and an axis. They imply `dim`, and as much
            of the frame of `points` as they can. One that has moved goes into `faulty_points`.
        near: Rough positions, in the same forms. They give a start, choose between mirror images,
            and set the frame as far as `known` leaves it open.
        offsets: "none", "common" or "per_point": a constant that a device adds to its readings;
            `None` works it out.
        blunders: "any", or "long" where a wrong reading can only be too long, as with an echo.
        space: "flat", or "sphere" for great-circle distances. `None` works it out, and takes the
            sphere only when `dim` is `None` too.
        radius: The sphere's radius, which implies the sphere; `None` works it out.
        below: No last coordinate that is not known is greater than this. It chooses between the
            mirror images of tags under anchors on a ceiling.
        above: No last coordinate that is not known is less than this.
        scale: reading = scale x distance + offsets. A number, or "free", which needs known points
            that fix a length. `None` is 1, unless known points call for another.

    Raises:
        InputError: The input is no distance matrix, or an argument is out of range.
    """
    if not isinstance(method, str):
        method = _pairing(method)
    if threads is not None and not 1 <= _count("threads", threads) <= _MOST_THREADS:
        raise InputError(f"threads must be from 1 to {_MOST_THREADS}, not {threads}")
    dim, squared = None if dim is None else _count("dim", dim), _flag("squared", squared)
    max_errors = None if max_errors is None else _count("max_errors", max_errors)
    model: dict[str, Any] = {}
    for name, word in (("offsets", offsets), ("blunders", blunders), ("space", space)):
        if word is not None:
            model[name] = _choice(name, word)
    if radius is not None:
        model["radius"] = _length("radius", radius)
    for name, limit in (("below", below), ("above", above)):
        if limit is not None:
            model[name] = _finite(name, limit)
    if isinstance(scale, str) and scale == "free":
        model["free_scale"] = True
    elif scale is not None:
        model["scale"] = _length("scale", scale, " or 'free'")

    table = as_input(distances)
    noise, more = noise_model(noise, table)
    model.update(more)
    known, near = from_files(known, near, table.labels, table.source.size, table.unit, dim)
    for name, given in (("known", known), ("near", near)):
        if given is not None:
            model[f"{name}_points"] = positions(name, given, table)
    joined = method if isinstance(method, str) else "+".join(method)
    run = partial(
        _core.correct, table.source, dim, squared, noise, joined, max_errors, int(threads or 0)
    )
    if callable(progress) or not progress:
        found = run(progress or None, table.labels, model)
    else:
        from edmfix._views.progress import Bar

        with Bar() as bar:
            found = run(bar, table.labels, model)
    if found[0] == "clean" and len(found[1]) > 1 and not found[1].any():
        raise InputError(ALL_ZERO)
    again = partial(run, None, table.labels, {**model, "statistics": True})
    # A point that is known only in part is marked as known where that part is contradicted.
    faulty = () if known is None else set(np.frombuffer(found[7][4], np.intp).tolist())
    held = tuple(
        point
        for point, place in model.get("known_points", ())
        if point in faulty or not any(map(math.isnan, place))
    )
    if (ran := found[8]) != joined:  # One of the paper's methods handed over.
        method = _pairing(ran.split("+")) if "+" in ran else ran
    verdict = (_STATUSES[found[0]], *found[1:7], method, table.labels, found[7], table)
    framed = bool(model.get("known_points") or model.get("near_points"))
    return Result(*verdict, *found[9:13], again, held, framed, *found[13:])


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


def _choice(name: str, word: Any) -> int:
    if not isinstance(word, str) or word not in _WORDS[name]:
        raise InputError(f"{name} is one of {', '.join(map(repr, _WORDS[name]))}, not {word!r}")
    return _WORDS[name].index(word)


def _is_finite(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)


def _finite(name: str, value: Any) -> float:
    if not _is_finite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}")
    return float(value)


def _length(name: str, value: Any, otherwise: str = "") -> float:
    if not _is_finite(value) or value <= 0:
        raise InputError(f"{name} must be a positive number{otherwise}, not {value!r}")
    return float(value)


def _pairing(method: Any) -> tuple[str, str]:
    match method:
        case (str(cut), str(reduction)):
            return cut, reduction
    raise InputError(f"method must be a name or a pair of names, not {method!r}")
