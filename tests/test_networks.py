"""Measured networks that invite a confident wrong answer, each against its planted truth."""

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist, squareform

import edmfix
from edmfix.datasets import relative_error


def nearest(points, count):
    _, others = KDTree(points).query(points, count + 1)
    pairs = np.column_stack([np.repeat(np.arange(len(points)), count), others[:, 1:].ravel()])
    return np.unique(np.sort(pairs), axis=0)


def lengths(points, pairs):
    return np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1)


def redundancies(points, pairs):
    slopes = np.zeros((len(pairs), *points.shape))
    edges = (points[pairs[:, 0]] - points[pairs[:, 1]]) / lengths(points, pairs)[:, None]
    slopes[np.arange(len(pairs))[:, None], pairs] = np.stack([edges, -edges], axis=1)
    slopes = slopes.reshape(len(pairs), -1)
    return 1 - np.diag(slopes @ np.linalg.pinv(slopes, 1e-9))


def listed(pairs, values):
    return sparse.coo_array((values, tuple(pairs.T)), shape=(pairs.max() + 1,) * 2)


def named(records):
    return set(zip(records.i.tolist(), records.j.tolist(), strict=True))


def noisy(rng, points, sigma=0.01):
    values = pdist(points)
    return squareform(np.abs(values + rng.normal(0, sigma, len(values))))


def globe(rng, n):
    points = rng.standard_normal((n, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    return squareform(2 * 6371 * np.arcsin(pdist(points) / 2)).round()


def test_a_wide_rough_network_is_not_folded_in_any_order():
    rng = np.random.default_rng(1)
    points = rng.uniform(0, 140, (300, 2))
    pairs = nearest(points, 8)
    values = np.abs(lengths(points, pairs) + rng.normal(0, 0.3, len(pairs)))
    for order in (np.arange(300), rng.permutation(300)):
        result = edmfix.correct(listed(np.sort(order[pairs]), values), 2, squared=False, noise=0.3)
        fixed = np.isfinite(result.points[order, 0])
        assert (result.status, fixed.mean() > 0.9) == ("clean", True)
        assert relative_error(result.points[order][fixed], points[fixed]) < 0.03


@pytest.mark.parametrize("seed", [3, 6, 10])
def test_a_large_thin_network_is_not_left_crumpled(seed):
    rng = np.random.default_rng(seed)
    points = rng.uniform(0, 70, (5000, 2))
    pairs = nearest(points, 7)
    values = np.abs(lengths(points, pairs) + rng.normal(0, 0.003, len(pairs)))
    result = edmfix.correct(listed(pairs, values), 2, squared=False)
    fixed = np.isfinite(result.points[:, 0])
    assert (result.status, fixed.mean() > 0.99) == ("clean", True)
    assert relative_error(result.points[fixed], points[fixed]) < 5e-4


@pytest.mark.parametrize("count", [0, 1, 3])
def test_blunders_in_a_sparse_plane_are_not_taken_for_a_dimension(count):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        points = rng.uniform(0, 100, (60, 2))
        pairs = nearest(points, 6)
        values = lengths(points, pairs) + rng.normal(0, 0.01, len(pairs))
        well_checked = np.flatnonzero(redundancies(points, pairs) > 0.4)
        places = rng.choice(well_checked, count, replace=False)
        values[places] += 0.5
        planted = set(map(tuple, pairs[places].tolist()))
        result = edmfix.correct(listed(pairs, values))
        assert result.dim == 2
        assert named(result.errors) <= planted <= named(result.errors) | named(result.candidates)


def test_stretching_belts_to_four_corners_stay_in_the_plane():
    rng = np.random.default_rng(2)
    corners = [[0, 0], [3000, 0], [0, 2000], [3000, 2000]]
    points = np.vstack([corners, rng.uniform([800, 600], [2200, 1400], (30, 2))])
    pairs = np.array([(a, t) for a in range(4) for t in range(4, 34)])
    true = lengths(points, pairs)
    result = edmfix.correct(listed(pairs, true + 4e-7 * true**2 + rng.normal(0, 0.4, len(true))))
    assert (result.status, result.dim) == ("clean", 2)
    assert pdist(result.points[:3])[:2] == pytest.approx([3000, 2000], abs=10)


def test_a_noise_stated_five_times_too_low_blames_nothing():
    for seed in range(20):
        rng = np.random.default_rng(seed)
        table = noisy(rng, rng.uniform(0, 400, (8, 2)), 0.005)
        result = edmfix.correct(table, 2, squared=False, noise=0.001)
        assert len(result.errors) == 0
        assert "too low" in result.message


def test_one_spare_distance_raises_no_alarm():
    rng = np.random.default_rng(3)
    table = noisy(rng, np.array([[0, 0], [320, 30], [-200, 260], [-90, 210]]), 0.005).round(3)
    assert edmfix.correct(table, 2, squared=False).status == "clean"


def test_a_broken_triangle_is_named():
    result = edmfix.correct(np.array([2.2] + [1.0] * 14))
    assert result.status != "clean"
    assert "points 1, 2 and 3 break the triangle inequality" in result.message


@pytest.mark.parametrize("n", [30, 312])
def test_great_circles_are_recognised_and_never_blamed(n):
    table = globe(np.random.default_rng(n), n)
    assert len(edmfix.correct(table, 2).errors) == 0
    table[1, 2] = table[2, 1] = table[1, 2] + 18
    result = edmfix.correct(table)
    assert (result.space, named(result.errors)) == ("sphere", {(1, 2)})
    assert result.radius == pytest.approx(6371, abs=1)


def test_a_moved_known_point_in_a_large_table_costs_no_good_reading():
    rng = np.random.default_rng(4)
    points = rng.uniform(0, 30, (150, 2))
    known = {k: points[k] + (0.7 if k == 2 else 0) for k in range(6)}
    result = edmfix.correct(noisy(rng, points), known=known)
    assert (result.faulty_points.tolist(), len(result.errors)) == ([2], 0)
    assert result.points[2] == pytest.approx(points[2], abs=0.02)


@pytest.mark.parametrize(("n", "move"), [(1000, 3), (1000, 0.3), (5000, 3)])
def test_one_moved_control_point_of_three_is_not_taken_for_a_scale(n, move):
    rng = np.random.default_rng(0)
    points = rng.random((n, 2)) * np.sqrt(n)
    pairs = nearest(points, 12)
    table = listed(pairs, np.abs(rng.normal(lengths(points, pairs), 0.01)))
    control = KDTree(points).query(np.sqrt(n) * np.array([[0.1, 0.1], [0.5, 0.9], [0.9, 0.2]]))[1]
    known = {int(k): points[k] + [move * (k == control[0]), 0] for k in control}
    result = edmfix.correct(table, known=known)
    assert set(result.faulty_points) <= {control[0]}
    assert result.status != "clean"
    assert np.median(np.linalg.norm(result.estimates - points, axis=1)) < 0.2


def test_two_known_points_with_each_others_coordinates_are_both_named():
    for seed in range(5):
        rng = np.random.default_rng(seed)
        points = rng.uniform(0, 30, (12, 2))
        known = dict(enumerate(points[[1, 0, 2, 3, 4, 5]]))
        result = edmfix.correct(noisy(rng, points), known=known)
        assert (result.faulty_points.tolist(), len(result.errors)) == ([0, 1], 0)


def test_a_reading_far_too_short_is_found_though_blunders_are_long():
    rng = np.random.default_rng(5)
    table = noisy(rng, rng.uniform(0, 30, (12, 2)))
    table[0, 5] = table[5, 0] = table[0, 5] - 1
    assert named(edmfix.correct(table, blunders="long").errors) == {(0, 5)}
    limited = edmfix.correct(table, max_errors=0)
    assert (limited.status, limited.dim) == ("inconsistent", 2)


def test_many_small_blunders_do_not_pass_for_noise():
    rng = np.random.default_rng(6)
    values = squareform(noisy(rng, rng.uniform(0, 10, (40, 2))))
    wrong = (rng.random(len(values)) < 0.3) & (values > 0.5)
    values[wrong] += rng.choice([-0.25, 0.25], wrong.sum())
    planted = np.transpose(np.triu_indices(40, 1))[wrong]
    assert named(edmfix.correct(values).errors) == set(map(tuple, planted.tolist()))


def test_a_large_network_has_one_answer_on_any_number_of_threads():
    rng = np.random.default_rng(3)
    points = rng.uniform(0, 72, (5200, 2))
    pairs = nearest(points, 12)
    values = np.abs(lengths(points, pairs) + rng.normal(0, 0.01, len(pairs)))
    places = rng.choice(len(pairs), 350, replace=False)
    values[places] += rng.uniform(0.2, 1, len(places))
    one, several = (
        edmfix.correct(listed(pairs, values), 2, squared=False, threads=count) for count in (1, 3)
    )
    assert named(one.errors) == set(map(tuple, pairs[places].tolist()))
    assert relative_error(one.points, points) < 1e-3
    np.testing.assert_array_equal(one.points, several.points)


def test_a_dense_network_gives_the_same_bits_on_any_number_of_threads():
    rng = np.random.default_rng(0)
    points = rng.random((900, 3))
    pairs = KDTree(points).query_pairs(0.35, output_type="ndarray")
    values = rng.normal(np.linalg.norm(np.subtract(*points[pairs.T]), axis=1), 1e-4)
    table = sparse.coo_array((values, pairs.T), (900, 900))
    one, several = (edmfix.correct(table, dim=3, threads=k) for k in (1, 3))
    assert one.status == "clean"
    np.testing.assert_array_equal(one.points, several.points)
    np.testing.assert_array_equal(one.readings.redundancy, several.readings.redundancy)
    assert one.readings.redundancy.sum() == pytest.approx(len(pairs) - (3 * 900 - 6))


def test_redundancies_hold_where_the_factor_has_tall_blocks_of_an_odd_width():
    rng = np.random.default_rng(1)
    points = rng.random((160, 5))
    pairs = nearest(points, 24)
    values = rng.normal(lengths(points, pairs), 1e-5)
    result = edmfix.correct(listed(pairs, values), 5, squared=False, noise=1e-5)
    assert relative_error(result.points, points) < 1e-4
    expected = redundancies(result.points, pairs)
    np.testing.assert_allclose(result.readings.redundancy, expected, atol=1e-6)
