"""What the page shows of a result, as plain data of bounded size."""

from __future__ import annotations

import contextlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edmfix import _core
from edmfix._basics.words import count, point_name
from edmfix._errors import InputError
from edmfix._findings import Findings
from edmfix._fitted import fitted
from edmfix._views.scene import POINT, SUSPECT, Scene, marked_pairs

Columns = dict[str, NDArray[Any]]

MOST_READINGS = 2000
MOST_POINTS = 5000
_MOST_RECHECKED = (
    50_000  # points of a list of readings that is checked again for the sake of its statistics
)
_WORST = 500
_SAMPLED_POINTS = 200


def of(result: Findings) -> dict[str, Any]:
    complete = result._has_quick_statistics(_MOST_RECHECKED) and len(result.readings) > 0
    scene, rng = Scene(result), np.random.default_rng(0)
    readings = _adjusted(result) if complete else _sampled(result, rng)
    total = len(readings["i"])
    readings = _worst_and_sample(readings, rng)
    if result.noise == 0:  # these would measure floating point
        readings = {k: x for k, x in readings.items() if k not in ("score", "sigma", "detectable")}
    pairs = np.column_stack([readings["i"], readings["j"]])
    all_read = complete or (result._input is not None and len(result.points) <= _SAMPLED_POINTS)
    sampled = not all_read or total > MOST_READINGS
    caption = count(total, "reading")
    if sampled:
        caption = f"The worst readings and a sample: {len(pairs):,}" + f" of {total:,}" * all_read

    marked, groups = marked_pairs(result), scene.marked_points()
    needed = np.unique(np.concatenate([pairs.ravel(), *(g.items.ravel() for g in marked)]))
    others = rng.permutation(np.setdiff1d(np.arange(len(result.points)), needed))
    points = np.union1d(needed, others[: max(MOST_POINTS - len(needed), 0)])
    drawn = points[scene.placed[points]]
    ellipses, bounds = scene.ellipses(drawn), scene.bounds()
    globe = scene.solid and result.radius is not None
    return {
        "title": scene.title + f"; {len(points):,} drawn" * (len(points) < len(result.points)),
        "solid": scene.solid,
        "colour": POINT,
        "noise": _plain(np.array(result.noise)),
        "names": {k: point_name(result.labels, k) for k in points.tolist()},
        "points": {"indices": drawn.tolist(), "at": _plain(scene.points[drawn])},
        "bounded": _bounded(result, points, scene.placed),
        "graticule": _plain(scene.graticule()) if globe else None,
        "ellipses": ellipses and {"at": _plain(ellipses[0]), "label": ellipses[1]},
        "bounds": bounds and {"at": _plain(bounds[0]), "label": bounds[1], "colour": SUSPECT},
        "markedPoints": [
            {**g._asdict(), "items": None, "at": _plain(scene.points[g.items[:MOST_POINTS]])}
            for g in groups
        ],
        "markedPairs": [
            {**g._asdict(), "items": None, "at": _plain(scene.lines(g.items))} for g in marked
        ],
        "sampled": sampled,
        "caption": caption,
        "readings": {name: _plain(column) for name, column in readings.items()},
        "paths": _plain(scene.paths(pairs, 8)),
    }


def _bounded(
    result: Findings, points: NDArray[np.intp], fixed: NDArray[np.bool_]
) -> dict[str, Any]:
    """The points with their bounds, the widest first. Exact points that are fixed need none."""
    bounds = result._estimates[1] if result._estimates else np.zeros(len(fixed))
    points = points[(bounds[points] > 0) & ((result.noise != 0) | ~fixed[points])]
    points = points[np.argsort(-bounds[points], kind="stable")]
    return {
        "indices": points.tolist(),
        "bounds": _plain(bounds[points]),
        "fixed": fixed[points].tolist(),
    }


def _plain(array: NDArray[Any]) -> Any:
    """Nested lists, with None for what is not finite."""
    if array.dtype.kind != "f":
        return array.tolist()
    return np.where(np.isfinite(array), array, np.array(None)).tolist()


def _among(result: Findings, readings: Columns, i: NDArray[Any], j: NDArray[Any]) -> NDArray[Any]:
    n = len(result.points)
    return np.isin(readings["i"] * n + readings["j"], i * n + j)


def _verdicts(result: Findings, readings: Columns, wrong: NDArray[np.bool_]) -> NDArray[Any]:
    suspect = _among(result, readings, result.candidates.i, result.candidates.j)
    unchecked = _among(result, readings, *result.unchecked.T)
    return np.select([wrong, suspect, unchecked], ["wrong", "suspect", "unchecked"], "")


def _adjusted(result: Findings) -> Columns:
    readings = {name: result.readings[name] for name in result.readings.dtype.names or ()}
    # Of a pair that was read more than once, only the readings that are edited are wrong.
    wrong = _among(result, readings, result.errors.i, result.errors.j)
    wrong &= np.isin(readings["observed"], result._edits.observed)
    with contextlib.suppress(InputError):  # an old pickle has none
        readings["chance"] = result.chances
    return readings | {"verdict": _verdicts(result, readings, wrong)}


def _sampled(result: Findings, rng: np.random.Generator) -> Columns:
    """The errors, the candidates, and the entries among a sample of the points."""
    errors, candidates = result.errors, result.candidates
    once = np.unique(candidates.i * len(result.points) + candidates.j, return_index=True)[1]
    unknown = np.full(len(once), np.nan)
    parts = [
        (errors.i, errors.j, errors.observed, errors.corrected, result.scores),
        (candidates.i[once], candidates.j[once], candidates.observed[once], unknown, unknown),
    ]
    if result._input is not None:
        source, n = result._input.source, len(result.points)
        some = np.sort(rng.choice(n, min(n, _SAMPLED_POINTS), replace=False))
        cells = source.read(some, some)
        lower = _core.blank_side(source) < 0
        cells = cells.T if lower else np.where(np.isnan(cells), cells.T, cells)
        rows, columns = np.nonzero(np.triu(~np.isnan(cells), 1))
        listed = [np.concatenate(column) for column in zip(*parts, strict=True)]
        new = ~_among(result, {"i": some[rows], "j": some[columns]}, *listed[:2])
        rows, columns = rows[new], columns[new]
        observed, expected = cells[rows, columns], fitted(result, some, some)[rows, columns]
        scores = np.abs(observed - expected) / (result.noise if result.noise > 0 else np.nan)
        parts.append((some[rows], some[columns], observed, expected, scores))
    names = ("i", "j", "observed", "fitted", "score")
    readings = dict(zip(names, map(np.concatenate, zip(*parts, strict=True)), strict=True))
    wrong = np.arange(len(readings["i"])) < len(errors)
    return readings | {"verdict": _verdicts(result, readings, wrong)}


def _worst_and_sample(readings: Columns, rng: np.random.Generator) -> Columns:
    """At most `MOST_READINGS`, the worst first."""
    verdicts, scores = readings["verdict"], np.nan_to_num(np.abs(readings["score"]))
    order = np.lexsort((-scores, verdicts != "suspect", verdicts != "wrong"))
    if len(order) > MOST_READINGS:
        sample = rng.choice(len(order) - _WORST, MOST_READINGS - _WORST, replace=False)
        order = np.concatenate([order[:_WORST], order[_WORST + np.sort(sample)]])
    return {name: column[order] for name, column in readings.items()}
