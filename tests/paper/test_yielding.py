"""Yielding intervals, against the paper, eigenvalues and exact arithmetic."""

import collections
import itertools
import math

import numpy as np
import pytest
from exact_oracle import values_that_fit
from paper_cases import HARD_EXAMPLE, changed, degenerate_points, edm, gram_eigenvalues

from edmfix import InputError, yielding_interval


def test_the_interval_of_the_hard_example():
    assert yielding_interval(changed(HARD_EXAMPLE, 3, 4, 1.2 - 18), 3, 4) == pytest.approx(
        (0, 12.8)
    )
    assert yielding_interval(changed(HARD_EXAMPLE, 3, 4, 14 - 18), 4, 3) == pytest.approx(
        (-12.8, 0)
    )


def test_two_points_may_be_any_distance_apart():
    assert yielding_interval([[0, 4], [4, 0]], 0, 1) == pytest.approx((-4, math.inf))
    assert yielding_interval(np.zeros((2, 2)), 0, 1) == (0, math.inf)


def test_intervals_end_where_an_eigenvalue_turns_negative():
    rng = np.random.default_rng(0)
    kinds = collections.Counter()
    for _ in range(200):
        n = int(rng.integers(3, 8))
        D = edm(degenerate_points(rng, n, int(rng.integers(1, 5))))
        for i, j in itertools.combinations(range(n), 2):
            low, high = yielding_interval(D, i, j)
            kinds[low < 0, high > 0] += 1
            [exact] = values_that_fit(D.astype(int).tolist(), i, j, dim=n)
            assert (D[i, j] + low, D[i, j] + high) == pytest.approx(exact, rel=1e-9, abs=1e-9)
            step = min(1e-3, (high - low) / 2)
            for inside in (low + step, high - step):
                assert gram_eigenvalues(changed(D, i, j, inside))[0] > -1e-12
            for outside in (low - 1e-3, high + 1e-3):
                assert gram_eigenvalues(changed(D, i, j, outside))[0] < -1e-12
    assert len(kinds) == 4
    assert min(kinds.values()) > 50


@pytest.mark.parametrize(("scale", "dtype"), [(1e-30, "f8"), (1e30, "f8"), (1, "f4")])
def test_two_points_turn_about_a_line_that_holds_the_rest(scale, dtype):
    rng = np.random.default_rng(1)
    points = np.zeros((60, 3))
    points[2:, 0] = rng.standard_normal(58)
    points[:2] = [[0, 1, 0], [0, 0, 2]]  # Now 5 apart; in one plane, 1 or 9.
    D = (scale * edm(points @ np.linalg.qr(rng.standard_normal((3, 3)))[0])).astype(dtype)
    ends = np.array(yielding_interval(D, 0, 1)) / scale
    np.testing.assert_allclose(ends, [-4, 4], rtol=1000 * np.finfo(dtype).eps)
    assert yielding_interval(D, 0, 2) == yielding_interval(D, 2, 3) == (0, 0)


@pytest.mark.parametrize(
    ("D", "i", "j", "cause"),
    [
        (HARD_EXAMPLE, 0, 1, "no Euclidean distance matrix"),
        (np.zeros((3, 3)), 1, 1, "different points"),
        (np.zeros((3, 3)), 0, 3, "from 0 to 2"),
        (np.zeros((3, 3)), -1, 1, "from 0 to 2"),
        (np.zeros((3, 3)), 0, 2**70, "out of range"),
    ],
)
def test_bad_input_is_named(D, i, j, cause):
    with pytest.raises(InputError, match=cause):
        yielding_interval(D, i, j)
