"""The families in which the user knows something of the places or the scale, and their judges."""

from __future__ import annotations

from functools import partial

import numpy as np

import edmfix

from . import known_tables
from .judge import Outcome, among
from .layouts import Array
from .measures import Share
from .model_yardstick import aligned, fit, given
from .models import Model
from .tables import Case

_FOOT = 0.3048


def _in_frame(points: Array, case: Case, result: edmfix.Result, weights: Array) -> Array:
    """Where only heights are known, the points turned about the vertical to the estimates."""
    if np.isfinite(given(case)[:, 0]).any():
        return points
    return np.column_stack(
        [aligned(points[:, :2], result.estimates[:, :2], weights)[0], points[:, 2]]
    )


def _job(outcome: Outcome, case: Case, result: edmfix.Result) -> None:
    named, told = among(case, result.errors), fit(case, scaled=result.scale != 1)
    blamed = (named & ~case.wrong).any() or len(result.faulty_points) > 0
    outcome.count("blamed", blamed, fault="good named")
    due = case.wrong & (told.redundancy >= 1 / 4)
    missed = (due & ~named & ~among(case, result.candidates)).sum()
    outcome.count("missed", missed, due.sum(), "missed")
    outcome.count("named", (due & ~named).sum(), due.sum(), "not named")
    if not case.wrong.any():
        outcome.count("alarm", result.status in ("ambiguous", "inconsistent"), fault="false alarm")
    free = np.isnan(given(case)).any(axis=1)
    fixed = np.isfinite(result.points[:, 0])
    outcome.count("fixed", (free & ~fixed).sum(), free.sum())
    truth = _in_frame(case.points, case, result, 1 / (result.error_bounds**2 + 1e-12) + 1e-30)
    outside = ~(np.linalg.norm(result.estimates - truth, axis=1) <= result.error_bounds) & free
    outcome.count("outside", outside.sum(), free.sum(), "outside bounds" * int(outside.sum() > 5))
    low, high = case.options.get("above", -np.inf), case.options.get("below", np.inf)
    heights = result.estimates[free, -1]
    outcome.count("side", not np.all((low <= heights) & (heights <= high)), fault="wrong side")
    near = abs(result.scale - case.scale) <= 4 * told.scale_deviation
    outcome.count("scale", not near, fault=f"scale {result.scale}")
    if not case.wrong.any() and fixed.all():
        steps = np.linalg.norm(_in_frame(told.points, case, result, fixed) - result.points, axis=1)
        deviations = np.sqrt(np.trace(told.covariances, axis1=1, axis2=2))
        worst = np.max(steps[free] / deviations[free])
        outcome.count("coordinates", worst > 0.01, fault=f"{worst:.2g} deviations from SciPy")


def _height(outcome: Outcome, case: Case, result: edmfix.Result) -> None:
    outcome.count("blamed", len(result.errors) > 0, fault="good named")
    outcome.count("right", result.faulty_points.tolist() != [case.moved], fault="not found")


def _contradicted(outcome: Outcome, case: Case, result: edmfix.Result, word: str) -> None:
    blamed = (among(case, result.errors) & ~case.wrong).any() or len(result.faulty_points) > 0
    outcome.count("blamed", blamed, fault="good named")
    said = result.status == "inconsistent" and word in result.message
    outcome.count("right", not said, fault=result.message[:80])


_UNBLAMED = Share("no good entry or known point named", "blamed", 0.99)
_SAID = Share("the verdict says so", "right", 0.95)
_SIDE = Share("every point on the right side", "side", 0.99)
_SCALE = Share("scale within four deviations", "scale", 0.97)
_JOB = (
    _UNBLAMED,
    Share("no false alarm", "alarm", 0.98),
    Share("well-checked blunders in `errors`", "named", 0.95),
    Share("points fixed", "fixed", 0.9),
    Share("true points within their bounds", "outside", 0.97),
    Share("no blunder: all coordinates within 0.01 deviations of SciPy's", "coordinates", 0.97),
)

KNOWN = {
    "known-heights": Model(
        "slope distances to the nearest of 9 to 90 points, and their heights",
        known_tables.slopes,
        _job,
        _JOB,
    ),
    "known-axis": Model(
        "7 to 14 anchors with heights, an origin and an axis",
        known_tables.origin_and_axis,
        _job,
        _JOB,
    ),
    "known-wrong-height": Model(
        "on a hillside, one height is off by 0.3 to 2 m",
        known_tables.wrong_height,
        _height,
        (Share("no reading named", "blamed", 0.99), Share("its point is named", "right", 0.95)),
    ),
    "known-side": Model(
        "5 to 150 tags under 3 to 8 anchors on a ceiling, with `below` or `above`",
        known_tables.under_ceiling,
        _job,
        (*_JOB, _SIDE),
    ),
    "known-tag-heights": Model(
        "the same tags at a known height", known_tables.carried_tags, _job, _JOB
    ),
    "known-wrong-side": Model(
        "the wrong side is given, under anchors whose heights differ by 0.4 m",
        known_tables.wrong_side,
        partial(_contradicted, word="lie above"),
        (_UNBLAMED, _SAID),
        100,
    ),
    "known-sea-bed": Model(
        'one instrument pinged from a ship, with `scale="free"` and `below`',
        known_tables.sea_bed,
        _job,
        (*_JOB, _SIDE, _SCALE),
    ),
    "known-other-scale": Model(
        "known points, and readings 0.5 % off or in feet or millimetres; no `scale`",
        partial(known_tables.scaled, scales=(1.005, 0.995, 1 / _FOOT, _FOOT, 1000)),
        _job,
        (*_JOB, _SCALE),
    ),
    "known-wrong-scale": Model(
        "the same with `scale=1`",
        partial(known_tables.scaled, scales=(1.005, 1 / _FOOT), scale=1),
        partial(_contradicted, word="the scale given"),
        (_UNBLAMED, _SAID),
        100,
    ),
}
