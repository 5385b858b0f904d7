"""A result as strict JSON: indices from 0, and null for NaN and infinity."""

from __future__ import annotations

import dataclasses
import json
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from edmfix._io.table import Table
from edmfix._result import Result


def document(
    result: Result, table: Table, places: Callable[[int, int], list[str]]
) -> dict[str, Any]:
    """The result's fields except the long arrays, and what was learnt in reading the file."""

    def entries(records: Any, **more: Any) -> list[dict[str, Any]]:
        labels, names = result.labels, [*records.dtype.names[2:], *more]
        return [
            {
                "i": i,
                "j": j,
                "row_label": labels[i] if labels else None,
                "column_label": labels[j] if labels else None,
                **dict(zip(names, map(finite, values + extra), strict=True)),
                "places": places(i, j),
            }
            for (i, j, *values), *extra in zip(records.tolist(), *more.values(), strict=True)
        ]

    return {
        "status": result.status.value,
        "message": result.message,
        "headline": result.headline,
        "caveats": result.caveats,
        "n": len(result.points),
        "dim": result.dim,
        "squared": result.squared,
        "noise": finite(result.noise),
        "noise_model": result.noise_model,
        "space": result.space,
        "radius": None if result.radius is None else finite(result.radius),
        "scale": result.scale,
        "offsets": _nested(result.offsets) if result.offsets.any() else None,
        "method": result.method,
        "labels": result.labels,
        "errors": entries(result.errors, score=result.scores, uncertainty=result.uncertainties),
        "candidates": entries(result.candidates),
        "unchecked": result.unchecked.tolist(),
        "faulty_points": result.faulty_points.tolist(),
        "suggestions": result.suggestions.tolist(),
        "unplaced_points": np.flatnonzero(np.isnan(result.points).any(axis=1)).tolist(),
        "trace": dataclasses.asdict(result.trace),
        "format": table._storage.description,
        "notes": table.notes,
    }


def statistics(result: Result) -> dict[str, Any]:
    """The fields that have an item for each point or each reading."""
    names = result.readings.dtype.names or ()
    return {
        "points": _nested(result.points),
        "estimates": _nested(result.estimates),
        "error_bounds": _nested(result.error_bounds),
        "chances": _nested(result.chances),
        "offsets": _nested(result.offsets),
        "covariances": _nested(result.covariances),
        "readings": [
            dict(zip(names, (i, j, *map(finite, values)), strict=True))
            for i, j, *values in result.readings.tolist()
        ],
    }


def _nested(array: Any) -> Any:
    return np.where(np.isfinite(array), array, np.array(None)).tolist()


def finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def show(content: dict[str, Any]) -> None:
    print(json.dumps(content, allow_nan=False))
