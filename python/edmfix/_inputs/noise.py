"""The `noise` argument: a level, a level that grows with distance, or a table."""

from __future__ import annotations

import dataclasses
import numbers
import os
import re
from typing import Any

import numpy as np

from edmfix import _core
from edmfix._basics.words import printable
from edmfix._errors import InputError
from edmfix._inputs import Input, Readings, as_input

_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?"
_GROWING = re.compile(rf"\s*(?:({_NUMBER})\s*\+\s*)?({_NUMBER})\s*(ppm|%)\s*", re.IGNORECASE)
_FORMS = "a number, text such as '0.002+2ppm', a table or None"


def growing(text: str) -> tuple[float, float] | None:
    """The constant and the share of the entry in text such as "0.002+2ppm" or "0.5%"."""
    match = _GROWING.fullmatch(text)
    if match is None:
        return None
    return float(match[1] or 0), float(match[2]) / (100 if match[3] == "%" else 1e6)


def noise_model(noise: Any, table: Input) -> tuple[float | None, dict[str, Any]]:
    """The kernel's `noise`, and its further options."""
    if noise is None:
        if table.deviations is None:
            return None, {}
        return None, {"deviations": as_input(table.deviations).source}
    if isinstance(noise, np.ndarray) and noise.ndim == 0:
        noise = noise.item()
    if isinstance(noise, numbers.Real) and not isinstance(noise, bool):
        return float(noise), {}
    if isinstance(noise, str) and (terms := growing(noise)):
        return terms[0], {"noise_per_length": terms[1]}
    if np.isscalar(noise) and not (isinstance(noise, str) and os.path.exists(noise)):
        raise InputError(f"noise must be {_FORMS}, not {printable(repr(noise))}")
    return None, {"deviations": _deviations(noise, table)}


def _times(cells: Any, factor: float) -> Any:
    if isinstance(cells, Readings):
        return dataclasses.replace(cells, values=cells.values * factor)
    return np.asarray(cells[...]) * factor


def _deviations(noise: Any, table: Input) -> _core.Source:
    from edmfix._io.sniffing.headers import deviation_scale

    try:
        given = as_input(noise)
    except InputError as error:
        raise InputError(f"noise must be laid out like the distances: {error}") from error
    if (factor := deviation_scale(table.unit, given.unit, "noise")) != 1:
        given = dataclasses.replace(as_input(_times(given.cells, factor)), labels=given.labels)
    if given.source.size != table.source.size:
        raise InputError(
            f"noise is a table of {given.source.size} points, but the distances are of "
            f"{table.source.size}"
        )
    if given.labels is None or table.labels is None:
        return given.source
    theirs, ours = ([str(label) for label in t.labels or ()] for t in (given, table))
    if theirs == ours:
        return given.source
    places = {label: point for point, label in enumerate(theirs)}
    for label in ours:
        if label not in places:
            raise InputError(f"noise has no point '{printable(label)}'")
    if len(set(ours)) < len(ours):
        raise InputError("noise lists the points in another order, and a label repeats")
    order = [places[label] for label in ours]
    cells = given.source.read(order, order)
    return as_input(np.where(cells > 0, cells, np.where(cells.T > 0, cells.T, cells))).source
