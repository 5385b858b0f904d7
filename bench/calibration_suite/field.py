"""The families that look like other people's data, and their judges."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

import edmfix

from . import field_tables
from .judge import Outcome, among, check, estimates
from .measures import Figure, Share
from .models import Model
from .robust_yardstick import robust_tags
from .tables import Case, lengths

_CHANCES = {10: (0.05, 0.2), 50: (0.35, 0.65), 90: (0.8, 0.97)}


def _naming(outcome: Outcome, case: Case, result: edmfix.Result) -> None:
    named, pairs = among(case, result.errors), case.pairs @ [len(case.points), 1]
    good = (named & ~np.isin(pairs, pairs[case.wrong])).sum()
    outcome.count("blamed", good > 0, fault=f"{good} good named")
    missed = (case.wrong & ~named).sum()
    outcome.count("named", missed, case.wrong.sum(), f"{missed} of {case.wrong.sum()} not named")


def _tags(outcome: Outcome, case: Case, result: edmfix.Result) -> None:
    _naming(outcome, case, result)
    estimates(outcome, case, result)
    count = len(case.options["known"])
    outcome.count("anchors", len(result.faulty_points) > 0, fault="an anchor is blamed")
    loose = np.isnan(result.points[count:, 0])
    outcome.count("fixed", loose.sum(), len(loose))
    ours, theirs = (
        np.linalg.norm(points - case.points, axis=1)[count:].mean()
        for points in (result.estimates, robust_tags(case))
    )
    outcome.figures["position"] = ours / theirs


def _rounds(outcome: Outcome, case: Case, result: edmfix.Result) -> None:
    _naming(outcome, case, result)
    estimates(outcome, case, result)
    plain = result.dim == case.points.shape[1] and not result.offsets.any()
    outcome.count("plain", not plain or result.status == "ambiguous", fault="another model")


def _detectable(outcome: Outcome, case: Case, result: edmfix.Result) -> None:
    # The blunder joins other noise than that from which its size was worked out.
    rng = np.random.default_rng(int(case.values[0] * 1e9))
    place = rng.integers(len(case.values))
    values = np.abs(rng.normal(lengths(case.points, case.pairs), case.sigma))
    values[place] += result.readings.detectable[place]
    again = check(replace(case, values=values))[0]
    outcome.count(
        "given" if "noise" in case.options else "estimated", not among(case, again.errors)[place]
    )


def _chances(outcome: Outcome, case: Case, result: edmfix.Result) -> None:
    for percent, (low, high) in _CHANCES.items():
        given = (low <= result.chances) & (result.chances < high)
        outcome.count(str(percent), (given & ~case.wrong).sum(), given.sum())


def _growing(outcome: Outcome, case: Case, result: edmfix.Result) -> None:
    first = case.pairs[:, 1] < 64
    fewer = replace(
        case, points=case.points[:64], pairs=case.pairs[first], values=case.values[first]
    )
    before = check(fewer)[0]
    same = np.array_equal(among(case, before.errors), among(case, result.errors))
    outcome.count("same", not same or before.status != result.status, fault=f"was {before.status}")


_UNBLAMED = Share("no good entry named", "blamed", 0.99)
_INSIDE = Share("true points within their bounds", "outside", 0.97)
_TAGS = (
    _UNBLAMED,
    Share("blunders named", "named", 0.85),
    Share("no anchor blamed", "anchors", 0.99),
    Share("tags fixed", "fixed", 0.98),
    _INSIDE,
    Figure("position error over a robust SciPy fit's", "position", 1.2, True),
)

FIELD = {
    "field-anchor-bias": Model(
        "10 to 300 tags under 6 to 8 known anchors, each with a bias; half with 1 % blunders",
        field_tables.biased_anchors,
        _tags,
        _TAGS,
        100,
    ),
    "field-still-tag": Model(
        "the same with one tag that stands still, and noise that the readings of a moment share",
        field_tables.still_tag,
        _tags,
        _TAGS,
        100,
    ),
    "field-log-short": Model(
        "10 to 300 tags under six known anchors, 2 % blunders",
        partial(field_tables.log, fewest=10, most=300),
        _tags,
        _TAGS,
        100,
    ),
    "field-log-long": Model(
        "the same with 1,000 to 10,000 tags",
        partial(field_tables.log, fewest=1000, most=10_000),
        _tags,
        _TAGS,
        20,
    ),
    "field-rounds": Model(
        "two to six rounds, whose repeats may share an error; up to two blunders",
        field_tables.rounds,
        _rounds,
        (
            _UNBLAMED,
            Share("blunders named", "named", 0.95),
            Share("dimension right, no offsets, no doubt", "plain", 0.95),
            _INSIDE,
        ),
    ),
    "field-dissimilarities": Model(
        "trees, city blocks, Bray-Curtis, Jaccard and correlation; a third with a slipped decimal",
        field_tables.dissimilarities,
        _naming,
        (_UNBLAMED, Share("the slipped decimal is named", "named", 0.95)),
    ),
    "field-growing": Model(
        "the first 64 of 65 to 100 points, and then all",
        field_tables.growing,
        _growing,
        (Share("the same status and errors", "same", 0.97),),
        100,
    ),
    "field-detectable": Model(
        "one blunder of the size that `detectable` gives, 9 to 30 points",
        field_tables.plain,
        _detectable,
        (
            Share("named, with the noise given", "given", 0.8),
            Share("named, with the noise worked out", "estimated", 0.8),
        ),
        4000,
    ),
    "field-chances": Model(
        "blunders of any size from three deviations on",
        field_tables.any_size,
        _chances,
        tuple(
            Share(f"blunders among the readings given about {percent} %", str(percent), *limits)
            for percent, limits in _CHANCES.items()
        ),
        1000,
    ),
}
