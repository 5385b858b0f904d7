"""The families with known points, weights, offsets, long blunders or a sphere, and their judges."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.random import Generator
from scipy import stats

import edmfix

from . import model_tables
from .judge import Outcome, among, blame, check
from .measures import Figure, Share
from .model_yardstick import aligned, fit, radius_deviation
from .tables import Case, lengths
from .yardstick import Yardstick, dense_redundancy, position_error

Judge = Callable[[Outcome, Case, edmfix.Result], None]


@dataclass(frozen=True)
class Model:
    about: str
    make: Callable[[Generator], Case]
    compare: Judge
    measures: Sequence[Share | Figure]
    tables: int = 200

    def judge(self, case: Case) -> Outcome:
        outcome = Outcome()
        result, seconds = check(case)
        self.compare(outcome, case, result)
        for figure in (m for m in self.measures if isinstance(m, Figure)):
            value = outcome.figures.get(figure.key, 0)
            if not value <= figure.most * (2 if figure.mean else 1):
                outcome.faults.append(f"{figure.key} {value:.2g}")
        if seconds > (0.5 if len(case.points) <= 100 else 2):
            outcome.faults.append(f"took {seconds:.2f} s")
        if outcome.faults:
            outcome.faults.append(f"[{result.status} in {result.dim}-D; {case}]")
        return outcome


def _placed(outcome: Outcome, case: Case, result: edmfix.Result, clean: bool = False) -> bool:
    placed = result.points.shape == case.points.shape and bool(np.isfinite(result.points).all())
    placed &= not clean or result.status == "clean"
    outcome.count("placed", not placed, fault="not all placed" + " and clean" * clean)
    return placed


def _names_the_planted(case: Case, result: edmfix.Result) -> bool:
    return np.array_equal(among(case, result.errors), case.wrong)


def _adjustment(outcome: Outcome, case: Case, result: edmfix.Result) -> None:
    if not _placed(outcome, case, result, clean=True):
        return
    points, covariances = fit(case)[:2]
    truth, dim = case.points, case.points.shape[1]
    if "known" not in case.options:
        frame = case.options.get("near", result.points)
        (points, turn), truth = aligned(points, frame), aligned(truth, frame)[0]
        covariances = turn.T @ covariances @ turn
    free = covariances.any(axis=(1, 2))
    theirs, ours = (c[free].diagonal(0, 1, 2) ** 0.5 for c in (covariances, result.covariances))
    outcome.figures["coordinates"] = np.max(np.abs(result.points - points)[free] / theirs)
    outcome.figures["deviations"] = 100 * np.max(np.abs(ours / theirs - 1))
    misses = (result.points - truth)[free]
    squares = np.einsum("ka,kab,kb->k", misses, np.linalg.pinv(result.covariances[free]), misses)
    outcome.count("ellipses", np.sum(squares > stats.chi2.ppf(0.95, dim)), len(squares))


def _redundancy(outcome: Outcome, case: Case, result: edmfix.Result) -> None:
    if _placed(outcome, case, result, clean=True):
        expected = dense_redundancy(result.points, case.pairs, case.sigma)
        outcome.figures["redundancy"] = np.abs(result.readings.redundancy - expected).max()


def _blunders(outcome: Outcome, case: Case, result: edmfix.Result) -> None:
    blame(outcome, case, result, Yardstick(case))


def _one_unknown(outcome: Outcome, case: Case, result: edmfix.Result) -> None:
    named = among(case, result.errors)
    outcome.count("blamed", (named & ~case.wrong).any(), fault="good named")
    found = (named | among(case, result.candidates))[case.wrong].all()
    outcome.count("missed", not found, fault="missed")
    if _names_the_planted(case, result) and np.isfinite(result.points).all():
        told = fit(case)
        steps = np.abs(result.points - told.points)[-1] / told.covariances[-1].diagonal() ** 0.5
        outcome.figures["coordinates"] = steps.max()


def _moved(outcome: Outcome, case: Case, result: edmfix.Result) -> None:
    right = result.faulty_points.tolist() == [case.moved] and not len(result.errors)
    said = f"{result.faulty_points} named for {case.moved}, with {len(result.errors)} errors"
    outcome.count("right", not right, fault=said)


def _own_offsets(outcome: Outcome, case: Case, result: edmfix.Result) -> None:
    told = fit(case, "per_point")
    wrong = {
        "blunder": not _names_the_planted(case, result),
        "dimension": result.dim != 3,
        "offsets": not np.all(np.abs(result.offsets - told.offsets) < told.offset_deviations),
    }
    said = ", ".join(name for name in wrong if wrong[name])
    outcome.count("right", bool(said), fault=f"wrong {said}")


def _positions(outcome: Outcome, case: Case, result: edmfix.Result, **model: object) -> None:
    outcome.count("blamed", (among(case, result.errors) & ~case.wrong).any(), fault="good named")
    if _placed(outcome, case, result):
        theirs = position_error(fit(case, **model).points, case.points)
        outcome.figures["position"] = position_error(result.points, case.points) / theirs


def _sphere(outcome: Outcome, case: Case, result: edmfix.Result) -> None:
    miss = abs((result.radius or np.inf) - model_tables.EARTH)
    outcome.count("sphere", not miss < 4 * radius_deviation(case), fault=f"radius {result.radius}")
    said = f"{len(result.errors)} errors"
    outcome.count("right", not _names_the_planted(case, result), fault=said)


def _advice(outcome: Outcome, case: Case, result: edmfix.Result) -> None:
    rng = np.random.default_rng(len(case.values))
    for _ in range(3):
        if not len(more := result.suggestions):
            break
        pairs, sigma = np.vstack([case.pairs, more]), case.sigma[0]
        values = np.r_[case.values, rng.normal(lengths(case.points, more), sigma)]
        alike = {"sigma": np.full(len(pairs), sigma), "wrong": np.zeros(len(pairs), bool)}
        case = replace(case, pairs=pairs, values=values, **alike)
        result = check(case)[0]
    left = f"{np.isnan(result.points[:, 0]).sum()} loose and {len(result.unchecked)} unchecked"
    settled = np.isfinite(result.points).all() and not len(result.unchecked)
    outcome.count("right", not (settled and result.status == "clean"), fault=left)
    outcome.figures["readings"] = len(case.values) / len(case.points)
    if settled:
        theirs = position_error(Yardstick(case).told, case.points)
        outcome.figures["position"] = position_error(result.points, case.points) / theirs


_CLEAN = Share("clean, with every point fixed", "placed", 0.95)
_PLACED = Share("dimension right, with every point fixed", "placed", 0.95)
_UNBLAMED = Share("no good entry named", "blamed", 0.99)
_COORDINATES = Figure("coordinates against SciPy's, in deviations", "coordinates", 0.01)
_ADJUSTMENT = (
    _CLEAN,
    _COORDINATES,
    Figure("standard deviations against SciPy's, in %", "deviations", 1),
    Share("95 % ellipses that hold the true point", "ellipses", 0.93, 0.97),
)

MODELS = {
    "model-fixed-datum": Model(
        "weighted, at UTM's coordinates, with known points",
        model_tables.fixed_datum,
        _adjustment,
        _ADJUSTMENT,
    ),
    "model-free-datum": Model(
        "the same with no known points, half with `near`",
        model_tables.free_datum,
        _adjustment,
        _ADJUSTMENT,
    ),
    "model-redundancy": Model(
        "20 to 200 points and their neighbours",
        model_tables.redundancy,
        _redundancy,
        (_CLEAN, Figure("redundancy numbers against an SVD", "redundancy", 1e-6)),
        20,
    ),
    "model-own-accuracy": Model(
        "a table of deviations or `0.002+2ppm`, up to two blunders",
        model_tables.own_accuracy,
        _blunders,
        (_UNBLAMED, Share("well-checked blunders found", "missed", 0.97)),
    ),
    "model-one-unknown": Model(
        "one point ranged from 6 to 10 known ones, one blunder",
        model_tables.one_unknown,
        _one_unknown,
        (_UNBLAMED, Share("the blunder is an error or a candidate", "missed", 0.97), _COORDINATES),
    ),
    "model-moved-anchor": Model(
        "one anchor of six moved by 50 deviations",
        model_tables.moved_anchor,
        _moved,
        (Share("it is named, and no reading is", "right", 0.95),),
    ),
    "model-own-offsets": Model(
        "14 points in 3-D, offsets of 5 to 40 cm, one blunder, no options",
        model_tables.own_offsets,
        _own_offsets,
        (
            Share(
                "blunder and dimension right, offsets within a deviation of SciPy's", "right", 0.95
            ),
        ),
    ),
    "model-radios": Model(
        "ten in a plane, a common offset, 2 to 4 long readings, no options",
        model_tables.radios,
        partial(_positions, offsets="common", robust=True),
        (_PLACED, _UNBLAMED, Figure("position error over a Cauchy fit's", "position", 1.3, True)),
    ),
    "model-third-long": Model(
        'a third of the readings 5 to 150 deviations too long, `blunders="long"`',
        model_tables.third_long,
        _positions,
        (_PLACED, Figure("position error over a fit that is told which", "position", 2, True)),
        100,
    ),
    "model-sphere": Model(
        "whole kilometres between 12 to 144 places, half with a wrong entry, no options",
        model_tables.sphere,
        _sphere,
        (
            Share("a sphere, with its radius within four deviations", "sphere", 0.97),
            Share("exactly the planted entry is named", "right", 0.97),
        ),
        100,
    ),
    "model-suggestions": Model(
        "a loose network of 40 points, after three rounds of advice",
        model_tables.loose,
        _advice,
        (
            Share("clean, with every point fixed and every reading checked", "right", 0.97),
            Figure("readings for each point", "readings", 4),
            Figure("position error over the yardstick's", "position", 1.2, True),
        ),
        50,
    ),
}
