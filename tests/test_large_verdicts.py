"""A large full table gets the verdict that a small one of its kind would get."""

import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import orthogonal_procrustes
from scipy.spatial import Delaunay
from scipy.spatial.distance import pdist, squareform

import edmfix


def room(rng, n):
    return np.abs(rng.normal(pdist(10 * rng.random((n, 3))), 0.01))


def with_offsets(rng, n):
    offsets = rng.uniform(0.05, 0.4, n)
    return room(rng, n) + squareform(offsets[:, None] + offsets, checks=False)


def flights(rng, n):
    places = rng.normal([0, 0, 1], [0.4, 0.4, 0], (n, 3))
    chords = pdist(places / np.linalg.norm(places, axis=1, keepdims=True))
    return (2 * 6371 * np.arcsin(chords / 2)).round()


def shortest_ways(ends, lengths, n):
    graph = sparse.coo_array((lengths, ends.T), (ends.max() + 1,) * 2).tocsr()
    ways = sparse.csgraph.shortest_path(graph, directed=False, indices=range(n))
    return squareform(ways[:, :n].round(3), checks=False)


def roads(rng, n):
    towns = 500 * rng.random((4 * n, 2))
    sides = Delaunay(towns).simplices[:, [0, 1, 1, 2, 0, 2]].reshape(-1, 2)
    ends = np.unique(np.sort(sides), axis=0)
    straight = np.linalg.norm(towns[ends[:, 0]] - towns[ends[:, 1]], axis=1)
    return shortest_ways(ends, straight * rng.uniform(1, 1.4, len(ends)), n)


def tree(rng, n):
    ends = np.array([(k, rng.integers(k + 1, 2 * n)) for k in range(2 * n - 1)])
    return shortest_ways(ends, rng.uniform(0.1, 1, len(ends)), n)


def correlations(rng, n):
    trends = rng.normal(size=(n, 2)) @ rng.normal(size=(2, 30))
    return pdist(trends + rng.normal(size=(n, 30)), "correlation").round(4)


def check_with_a_slipped_decimal(make, n, seed, **options):
    rng = np.random.default_rng(seed)
    values = make(rng, n)
    place = rng.choice(np.flatnonzero(values > np.median(values)))
    true = values[place]
    values[place] *= 10
    result = edmfix.correct(squareform(values), **options)
    pair = [ends[place] for ends in np.triu_indices(n, 1)]
    assert np.column_stack([result.errors.i, result.errors.j]).tolist() == [pair]
    return result, result.errors.corrected[0] / true


@pytest.mark.parametrize("n", [40, 150, 700])
@pytest.mark.parametrize(
    ("make", "options", "reason"),
    [
        (flights, {"dim": 2}, "sphere"),
        (room, {"dim": 2}, "fit 3 dimensions"),
        (room, {"noise": 0.002}, "noise given"),
        (room, {"squared": True}, "plain distances"),
        (with_offsets, {"offsets": "none"}, "offsets"),
    ],
)
def test_a_wrong_option_does_not_hide_a_typo(make, options, reason, n):
    result, ratio = check_with_a_slipped_decimal(make, n, 0, **options)
    assert result.status == "inconsistent"
    assert reason in result.headline
    assert ratio == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("make", "n"), [(roads, 1200), (tree, 100), (tree, 400)])
def test_the_detours_of_roads_and_trees_are_not_named(make, n, seed):
    _, ratio = check_with_a_slipped_decimal(make, n, seed)
    assert ratio == pytest.approx(1, abs=0.5)


@pytest.mark.parametrize("seed", range(6))
def test_no_point_runs_off_on_a_negative_offset(seed):
    check_with_a_slipped_decimal(correlations, 250, seed)


@pytest.mark.parametrize("n", [300, 1500])
def test_one_device_may_have_an_offset_unlike_all_others(n):
    offsets = np.zeros(n)
    offsets[37] = 3
    table = squareform(room(np.random.default_rng(1), n)) + offsets[:, None] + offsets
    np.fill_diagonal(table, 0)
    result = edmfix.correct(table, offsets="per_point")
    assert result.status == "clean"
    np.testing.assert_allclose(result.offsets, offsets, atol=0.02)


def test_a_refused_table_has_its_estimates_in_the_frame_of_the_rough_positions():
    rng = np.random.default_rng(0)
    points = 10 * rng.random((700, 3))
    table = squareform(np.abs(rng.normal(pdist(points), 0.01)))
    result = edmfix.correct(table, noise=0.002, near=dict(enumerate(points.round())))
    assert result.status == "inconsistent"
    assert np.abs(result.estimates - points).max() < 0.1


def misses_over_bounds(result, points):
    ours, truth = (p - p.mean(axis=0) for p in (result.estimates, points))
    misses = np.linalg.norm(ours @ orthogonal_procrustes(ours, truth)[0] - truth, axis=1)
    return misses / result.error_bounds


@pytest.mark.parametrize("sides", [(10, 8, 3), (40, 5), (40, 8, 5)])
@pytest.mark.parametrize("triangle", [False, True])
def test_the_bend_of_the_landmarks_does_not_stay_in_the_points(sides, triangle):
    rng = np.random.default_rng(0)
    points = sides * rng.random((4000, len(sides)))
    table = squareform(np.abs(rng.normal(pdist(points), 0.01)))
    result = edmfix.correct(np.tril(table) if triangle else table)
    assert np.mean(misses_over_bounds(result, points) > 1) < 0.03
    assert np.median(result.error_bounds) < 0.003


@pytest.mark.parametrize(
    ("count", "sides", "seed"),
    [
        (4000, (100, 3), 72000),
        (4000, (50, 3, 2.5), 72000),
        (4000, (200, 2), 72000),
        (6000, (120, 4, 3), 90000),
    ],
)
def test_a_long_corridor_is_refined_until_its_bounds_hold(count, sides, seed):
    rng = np.random.default_rng(seed)
    points = sides * rng.random((count, len(sides)))
    result = edmfix.correct(squareform(np.abs(rng.normal(pdist(points), 0.01))))
    assert np.mean(misses_over_bounds(result, points) > 1) < 0.03


@pytest.mark.parametrize(("n", "seeds"), [(40, 20), (800, 3)])
def test_arrays_at_nearly_one_height_are_not_mirrored(n, seeds):
    for seed in range(seeds):
        rng = np.random.default_rng(seed)
        centres = (30, 1.5) * rng.random((3, 2))
        points = centres[np.arange(n) % 3] + rng.normal(0, 0.3, (n, 2))
        table = squareform(pdist(points) * rng.normal(1, 0.001, n * (n - 1) // 2))
        # An array errs as one, so a few tables cannot show a rate. A mirror image is much farther.
        assert misses_over_bounds(edmfix.correct(table, dim=2), points).max() < 2


@pytest.mark.parametrize(
    ("count", "height", "seed"),
    [(1000, 0.2, 73000), (1000, 0.2, 90004), (1000, 0.2, 91000), (3000, 0.3, 73000)],
)
def test_a_nearly_flat_table_has_no_mirrored_district_and_no_stray(count, height, seed):
    rng = np.random.default_rng(seed)
    points = (20, 15, height) * rng.random((count, 3))
    result = edmfix.correct(squareform(np.abs(rng.normal(pdist(points), 0.01))))
    assert result.status == "clean"
    assert np.isfinite(result.estimates).all()
    assert np.mean(misses_over_bounds(result, points) > 1) < 0.05


def test_heights_that_landmarks_take_for_an_offset_still_get_their_dimension():
    rng = np.random.default_rng(91005)
    points = (20, 15, 0.3) * rng.random((3000, 3))
    order = np.argsort(points[:, 0])
    table = squareform(np.abs(rng.normal(pdist(points), 0.01)))[np.ix_(order, order)]
    result = edmfix.correct(table)
    assert (result.status, result.dim) == ("clean", 3)


def far_layout(seed, count, apart, away, ways):
    """Returns a room's points, some of them far off along so many ways, and their distances."""
    rng = np.random.default_rng(seed)
    points = (10, 8, 6) * rng.random((count, 3))
    way = rng.normal(size=(ways, 3))
    points[:apart] = points[:apart] / 5 + away * way / np.linalg.norm(way, axis=1)[:, None]
    points = rng.permutation(points)
    return points, np.abs(rng.normal(pdist(points), 0.01))


@pytest.mark.parametrize(
    ("layout", "in_order"),
    [
        ((90000, 1000, 200, 1000, 1), False),
        ((90006, 60, 3, 1e5, 3), False),
        ((90015, 100, 3, 1e5, 3), True),
    ],
)
def test_the_readings_among_far_points_are_fitted_like_the_rest(layout, in_order):
    points, values = far_layout(*layout)
    if in_order:
        order = np.argsort(points[:, 0])
        points, values = points[order], squareform(squareform(values)[np.ix_(order, order)])
    result = edmfix.correct(squareform(values))
    assert result.status == "clean"
    assert np.linalg.norm(pdist(result.estimates) - values) < np.linalg.norm(pdist(points) - values)


def test_heights_that_only_the_short_readings_show_are_not_taken_for_blunders():
    rng = np.random.default_rng(2)
    points = (20, 20, 0.15) * rng.random((200, 3))
    result = edmfix.correct(squareform(pdist(points) * rng.normal(1, 0.001, 19900)))
    assert (result.dim, len(result.errors)) == (3, 0)


@pytest.mark.parametrize("away", [50, 2000])
@pytest.mark.parametrize("seed", range(3))
def test_far_points_keep_their_places_when_the_rest_is_straightened(away, seed):
    rng = np.random.default_rng(seed)
    points = (10, 8, 6) * rng.random((3000, 3))
    points[rng.choice(3000, 3)] = away * rng.normal(size=(3, 3))
    result = edmfix.correct(squareform(np.abs(rng.normal(pdist(points), 0.01))))
    assert result.status == "clean"
    assert np.abs(pdist(result.estimates) - pdist(points)).mean() < 0.001


@pytest.mark.parametrize("seed", [1, 2, 10])
def test_a_few_close_neighbours_at_other_heights_are_not_named_beside_a_blunder(seed):
    rng = np.random.default_rng(seed)
    points = (20, 20, 0.15) * rng.random((1000, 3))
    values = np.abs(rng.normal(pdist(points), 0.01))
    values[rng.choice(len(values), 3)] += 1
    errors = edmfix.correct(squareform(values)).errors
    np.testing.assert_allclose(errors.observed - errors.corrected, [1, 1, 1], atol=0.1)


@pytest.mark.parametrize(("count", "seed"), [(400, 0), (400, 4), (3000, 2), (3000, 3)])
def test_a_very_far_point_keeps_its_range_while_its_bearing_is_refined(count, seed):
    rng = np.random.default_rng(seed)
    points = (10, 8, 6) * rng.random((count, 3))
    far = rng.choice(count, 3, replace=False)
    points[far] = 1e5 * rng.normal(size=(3, 3))
    result = edmfix.correct(squareform(np.abs(rng.normal(pdist(points), 0.01))))
    assert result.status == "clean"
    misses = squareform(pdist(result.estimates) - pdist(points))
    assert np.abs(np.delete(misses[far], far, axis=1)).mean() < 0.002


def test_far_points_are_adjusted_all_the_way_round_their_arcs():
    rng = np.random.default_rng(71003)
    points = (10, 8, 6) * rng.random((100, 3))
    far = rng.choice(100, 3, replace=False)
    points[far] = 1e5 * rng.normal(size=(3, 3))
    values = np.abs(rng.normal(pdist(points), 0.01))
    result = edmfix.correct(squareform(values))
    assert result.status == "clean"
    assert np.linalg.norm(pdist(result.estimates) - values) < np.linalg.norm(pdist(points) - values)


@pytest.mark.parametrize(("together", "away"), [(False, 200), (True, 300)])
@pytest.mark.parametrize("seed", range(4))
def test_entries_among_outlying_points_are_not_named(together, away, seed):
    rng = np.random.default_rng(seed)
    points = (10, 8) * rng.random((2500, 2))
    far = rng.choice(2500, 50, replace=False)
    points[far] = points[far] / 5 + away * rng.normal(size=(1 if together else 50, 2))
    table = squareform(np.abs(rng.normal(pdist(points), 0.01)))
    table[7, 9] = table[9, 7] = table[7, 9] + 1
    result = edmfix.correct(table)
    assert result.status == "corrected"
    assert [(error.i, error.j) for error in result.errors] == [(7, 9)]


def globe(count, seed, cap):
    """Returns places within a cap that is so many radii high, and their distances in km."""
    rng = np.random.default_rng(seed)
    up, around = 1 - cap * rng.random(count), 2 * np.pi * rng.random(count)
    across = np.sqrt(1 - up**2)
    places = np.column_stack([across * np.cos(around), across * np.sin(around), up])
    return 6371 * places, np.abs(rng.normal(2 * 6371 * np.arcsin(pdist(places) / 2), 1))


def assert_one_blunder_is_named(table):
    table[7, 9] = table[9, 7] = table[7, 9] + 300
    result = edmfix.correct(table)
    assert (result.status, result.space) == ("corrected", "sphere")
    assert [(error.i, error.j) for error in result.errors] == [(7, 9)]
    return result


@pytest.mark.parametrize(("count", "seed", "cap"), [(700, 2, 0.1), (1000, 0, 2), (3000, 25, 2)])
def test_a_large_table_on_a_sphere_has_narrow_bounds_that_hold(count, seed, cap):
    places, arcs = globe(count, seed, cap)
    result = assert_one_blunder_is_named(squareform(arcs))
    assert np.mean(misses_over_bounds(result, places) > 1) < 0.03
    assert result.error_bounds.max() < 10 / np.sqrt(count)


@pytest.mark.parametrize(("count", "cap", "seeds"), [(30, 0.01, 8), (2000, 0.05, 3)])
def test_the_bounds_on_a_small_cap_allow_for_the_error_of_its_radius(count, cap, seeds):
    outside = []
    for seed in range(100, 100 + seeds):
        places, arcs = globe(count, seed, cap)
        result = edmfix.correct(squareform(arcs), space="sphere")
        outside.append(np.mean(misses_over_bounds(result, places) > 1))
        assert np.median(result.error_bounds) < 25 / np.sqrt(count)
    assert np.mean(outside) < 0.03


@pytest.mark.parametrize(("rings", "spokes", "decimals"), [(4, 8, 3), (3, 6, 6)])
def test_a_grid_of_arcs_is_not_taken_for_squares_with_many_errors(rings, spokes, decimals):
    north = np.radians(np.linspace(-60, 60, rings))
    north, east = (a.ravel() for a in np.meshgrid(north, 2 * np.pi * np.arange(spokes) / spokes))
    places = np.cos(north) * np.array([np.cos(east), np.sin(east), np.tan(north)])
    arcs = 2 * 6371 * np.arcsin((pdist(places.T) / 2).clip(max=1))
    assert_one_blunder_is_named(squareform(arcs.round(decimals)))


@pytest.mark.parametrize(("step", "decimals"), [(15, 12), (15, 6), (12, 6), (10, 12)])
def test_the_digits_that_a_haversine_loses_between_antipodes_are_no_errors(step, decimals):
    north, east = np.radians(np.mgrid[-60:61:step, 0:360:step].T.reshape(-1, 2).T)
    half = [np.sin((angle[:, None] - angle) / 2) ** 2 for angle in (north, east)]
    haversines = half[0] + np.outer(np.cos(north), np.cos(north)) * half[1]
    arcs = 2 * 6371 * np.arcsin(np.sqrt(haversines.clip(max=1)))
    assert_one_blunder_is_named(arcs.round(decimals))


@pytest.mark.parametrize(
    ("count", "apart", "away", "seed"),
    [(100, 20, 3000, 2), (300, 20, 1000, 1), (1000, 200, 1000, 2)],
)
def test_a_far_array_takes_its_shape_from_its_own_readings(count, apart, away, seed):
    rng = np.random.default_rng(seed)
    points = (10, 8, 6) * rng.random((count, 3))
    far = rng.choice(count, apart, replace=False)
    way = rng.normal(size=3)
    points[far] = points[far] / 5 + away * way / np.linalg.norm(way)
    result = edmfix.correct(squareform(np.abs(rng.normal(pdist(points), 0.01))))
    assert result.status == "clean"
    assert np.abs(pdist(result.estimates[far]) - pdist(points[far])).max() < 0.03
