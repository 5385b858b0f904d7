"""The nearest EDM: its optimality, and the paper's theorem on when it undoes an error."""

import itertools

import numpy as np
import pytest
from paper_cases import HARD_EXAMPLE, changed, edm, gram_eigenvalues
from scipy.spatial.distance import squareform

from edmfix import InputError, datasets, geometry, nearest_edm


def tables():
    rng = np.random.default_rng(0)
    yield HARD_EXAMPLE
    yield datasets.random_problem(120, 3).distances
    yield datasets.random_problem(60, 2, errors=200, noise=0.1).distances
    yield datasets.random_problem(40, 60, error_size=300).distances
    yield edm(rng.standard_normal((50, 2))) ** 2
    yield squareform(rng.random(50 * 49 // 2))
    yield squareform(rng.standard_normal(30 * 29 // 2))


@pytest.mark.parametrize("D", list(tables()))
def test_the_answer_meets_the_conditions_of_a_projection_on_a_cone(D):
    X, report = nearest_edm(D, report=True)
    size, change = np.linalg.norm(D), X - D
    assert np.array_equal(X, X.T)
    assert not X.diagonal().any()
    assert gram_eigenvalues(X)[0] > -1e-13 * size
    assert np.linalg.eigvalsh(np.diag(change.sum(axis=1)) - change)[0] > -1e-11 * size
    assert abs(np.vdot(change, X)) < 1e-11 * size**2
    assert report.converged
    assert report.residual <= 1e-12
    assert 0 < report.iterations < 20
    assert report.distance == pytest.approx(np.linalg.norm(change))


def test_it_undoes_an_error_only_if_that_lowered_a_zero():
    points = np.random.default_rng(1).standard_normal((7, 2))
    points[5] = points[2]
    D0 = edm(points)
    for (i, j), error in itertools.product(itertools.combinations(range(7), 2), [-9, -0.1, 0.1, 9]):
        gap = np.linalg.norm(nearest_edm(changed(D0, i, j, error)) - D0)
        if (i, j) == (2, 5) and error < 0:
            assert gap < 1e-11 * np.linalg.norm(D0)
        else:
            assert gap > 1e-3 * abs(error)


def test_an_edm_is_its_own_nearest():
    D = edm(np.random.default_rng(2).standard_normal((30, 4)))
    X, report = nearest_edm(D, report=True)
    np.testing.assert_allclose(X, D, atol=1e-12)
    assert report.iterations == 0


@pytest.mark.parametrize(
    ("D", "expected"),
    [
        ([[5]], [[0]]),
        ([[0, -1], [-1, 0]], np.zeros((2, 2))),
        ([[7, 1], [3, 7]], [[0, 2], [2, 0]]),
        (np.zeros((3, 3)), np.zeros((3, 3))),
        ([1, 8.5, 1], [2, 8, 2]),  # The line (t, 4t, t) is nearest at t = (1 + 34 + 1) / 18.
    ],
)
def test_small_cases_by_formula(D, expected):
    np.testing.assert_allclose(nearest_edm(D), expected, atol=1e-11)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_the_unit_does_not_matter(scale):
    X = nearest_edm(HARD_EXAMPLE * scale) / scale
    np.testing.assert_allclose(X, nearest_edm(HARD_EXAMPLE), atol=1e-10)


@pytest.mark.parametrize("options", [{"max_iterations": 1}, {"tolerance": 1e-30}])
def test_stopping_short_warns_and_still_gives_an_edm(options):
    D = datasets.random_problem(20, 2, errors=30).distances
    with pytest.warns(RuntimeWarning, match="did not converge"):
        X, report = nearest_edm(D, report=True, **options)
    assert not report.converged
    assert geometry.embedding_dimension(X) >= 2


@pytest.mark.parametrize(
    ("D", "options", "cause"),
    [
        ([[0, np.inf], [1, 0]], {}, "finite"),
        (np.ones((2, 3)), {}, "square"),
        (np.broadcast_to(0.0, (5001, 5001)), {}, "5000 points"),
        (HARD_EXAMPLE, {"tolerance": 0}, "tolerance"),
        (HARD_EXAMPLE, {"tolerance": "tight"}, "tolerance"),
        (HARD_EXAMPLE, {"max_iterations": -1}, "max_iterations"),
    ],
)
def test_bad_input_is_named(D, options, cause):
    with pytest.raises(InputError, match=cause):
        nearest_edm(D, **options)
