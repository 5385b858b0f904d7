"""The generators give the table that they say they give."""

import tracemalloc

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import pdist, squareform

from edmfix import InputError, datasets


@pytest.mark.parametrize("squared", [True, False])
@pytest.mark.parametrize("make", [datasets.random_problem, datasets.hard_problem])
def test_the_table_differs_from_the_points_at_the_planted_errors_alone(make, squared):
    problem = make(700, 3, errors=25, squared=squared)
    truth = squareform(pdist(problem.points, "sqeuclidean" if squared else "euclidean"))
    i, j = np.nonzero(np.triu(~np.isclose(problem.distances, truth, rtol=1e-15, atol=0)))
    errors = problem.errors
    assert len(errors) == 25
    assert (i.tolist(), j.tolist()) == (errors.i.tolist(), errors.j.tolist())
    assert np.array_equal(problem.distances, problem.distances.T)
    assert np.array_equal(problem.distances[i, j], errors.observed)
    np.testing.assert_allclose(errors.corrected, truth[i, j], rtol=1e-15)
    assert (np.abs(errors.observed - errors.corrected) > 0.01).all()
    assert (errors.observed > 0).all()


def test_the_seed_decides_the_problem():
    first, again, other = (datasets.random_problem(9, 2, noise=0.1, seed=s) for s in (1, 1, 2))
    assert np.array_equal(first.distances, again.distances)
    assert not np.array_equal(first.distances, other.distances)


def test_layout_and_type_do_not_change_the_values():
    options = {"errors": 9, "noise": 0.1, "rounding": 0.01, "missing": 0.2}
    square = datasets.random_problem(700, 2, **options)
    vector = datasets.random_problem(700, 2, condensed=True, dtype="float32", **options)
    assert vector.distances.dtype == np.float32
    np.testing.assert_array_equal(
        squareform(vector.distances, checks=False), square.distances.astype(np.float32)
    )


def test_noise_is_gaussian_and_gaps_are_independent_of_it():
    problem = datasets.random_problem(
        400, 9, errors=0, squared=False, noise=0.01, missing=0.3, condensed=True
    )
    misfit = problem.distances - pdist(problem.points)
    assert np.isnan(misfit).mean() == pytest.approx(0.3, abs=0.01)
    assert stats.kstest(misfit[~np.isnan(misfit)] / 0.01, "norm").pvalue > 0.001


def test_rounded_entries_are_the_decimals_that_a_person_would_type():
    table = datasets.random_problem(30, 2, rounding=0.01, condensed=True).distances
    assert table.tolist() == [float(f"{value:.2f}") for value in table]


def test_listed_errors_are_planted_as_given():
    problem = datasets.from_points([[0], [1], [3]], errors=[(2, 1, -5.0), (0, 1, 0.5)])
    assert problem.errors.tolist() == [(0, 1, 1.5, 1.0), (1, 2, -1.0, 4.0)]
    assert problem.distances.tolist() == [[0, 1.5, 9], [1.5, 0, -1], [9, -1, 0]]


def test_every_pair_can_be_wrong_by_a_given_size():
    errors = datasets.random_problem(6, 2, errors=15, error_size=0.25).errors
    assert np.array_equal([errors.i, errors.j], np.triu_indices(6, 1))
    np.testing.assert_allclose(np.abs(errors.observed - errors.corrected), 0.25)


def test_close_points_far_from_the_origin_keep_their_digits():
    problem = datasets.from_points([[1e9, 1e9], [1e9 + 3, 1e9 + 4]], errors=0, squared=False)
    assert problem.distances[0, 1] == 5


def test_a_hard_problem_has_the_stated_points_on_one_line():
    points = datasets.hard_problem(30, 3, flat_points=22, flat_dim=1).points
    on_a_line = max(
        (np.linalg.norm(np.cross(points - a, b - a), axis=1) < 1e-12).sum()
        for k, a in enumerate(points)
        for b in points[:k]
    )
    assert on_a_line == 22


def test_a_file_is_filled_with_little_memory(tmp_path):
    out = np.lib.format.open_memmap(tmp_path / "table.npy", "w+", np.float64, (2500, 2500))
    tracemalloc.start()
    problem = datasets.random_problem(2500, 2, out=out)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert problem.distances is out
    assert np.array_equal(out, datasets.random_problem(2500, 2).distances)
    assert peak < out.nbytes / 5


def test_relative_error_ignores_rigid_motions_and_sees_a_stretch():
    points = datasets.random_problem(50, 2).points
    assert datasets.relative_error(points[:, ::-1] + 3, points) < 1e-14
    assert datasets.relative_error(2 * points, points, sample=10) == pytest.approx(3)
    unfixed = np.vstack([points[:-1], [np.nan, np.nan]])
    assert np.isnan(datasets.relative_error(unfixed, points, sample=2))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"n": 0}, "n must"),
        ({"dim": 2.5}, "dim must"),
        ({"errors": 11}, "errors must be a whole number from 0 to 10"),
        ({"errors": [(1, 1, 2.0)]}, "different pairs"),
        ({"errors": [(0, 5, 2.0)]}, "from 0 to 4"),
        ({"errors": [(0, 1)]}, "list of"),
        ({"noise": -1}, "noise must"),
        ({"missing": 1.5}, "missing must"),
        ({"dtype": int}, "float64 or float32"),
        ({"seed": -1}, "seed must"),
        ({"flat_dim": 2}, "flat_dim must"),
        ({"out": np.empty((4, 4))}, "shape"),
    ],
)
def test_a_bad_option_is_named(options, cause):
    with pytest.raises(InputError, match=cause):
        datasets.hard_problem(**{"n": 5, "dim": 2, **options})
