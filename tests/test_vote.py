"""Estimates, bounds and chances, and the faults of real devices, each against its planted truth."""

import csv
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csgraph
from scipy.spatial.distance import cdist, pdist, squareform

import edmfix
from edmfix._cli import main

ANCHORS = np.array([[0, 0], [9, 0], [18, 1], [18, 12], [9, 13], [0, 12.0]])


def noisy(rng, points, sigma=0.01):
    return squareform(np.abs(rng.normal(pdist(points), sigma)))


def change(table, i, j, by):
    table[i, j] = table[j, i] = table[i, j] + by


def named(result):
    return set(zip(result.errors.i.tolist(), result.errors.j.tolist(), strict=True))


def log_of(ranges):
    """Tags by anchors as a list of pairs, in which the anchors are the first points."""
    tags, count = ranges.shape
    ends = {"from": np.repeat(range(count), tags), "to": count + np.tile(range(tags), count)}
    return pd.DataFrame({**ends, "distance": ranges.T.ravel()})


def by_label(result, rows):
    return rows[np.argsort(np.array(result.labels, int))] if result.labels else rows


def with_a_doubtful_point(rng):
    """A clear error, and a last point whose three readings contradict each other."""
    points = np.vstack([ANCHORS, rng.uniform(1, 11, (5, 2)), [[9, 5]]])
    table = noisy(rng, points)
    table[11, [1, 3, 5, *range(6, 11)]] = table[[1, 3, 5, *range(6, 11)], 11] = np.nan
    change(table, 0, 11, 0.5)
    change(table, 6, 7, 1)
    return points, table


def test_a_point_in_doubt_has_an_estimate_whose_bound_holds_the_truth():
    for seed in range(10):
        points, table = with_a_doubtful_point(np.random.default_rng(seed))
        result = edmfix.correct(table, known=dict(enumerate(ANCHORS)))
        assert (result.status, named(result)) == ("ambiguous", {(6, 7)})
        assert np.isnan(result.points[11]).all()
        assert np.array_equal(result.estimates[:11], result.points[:11])
        assert np.linalg.norm(result.estimates[11] - points[11]) < result.error_bounds[11] < 20
        assert result.error_bounds[6:11].max() < 0.03
        # One of its three readings is wrong, so their chances add up to one.
        assert result.chances[result.readings.j == 11].sum() == pytest.approx(1, abs=0.1)


def test_a_point_that_can_swing_is_bounded_by_its_reading_and_a_loose_one_not_at_all():
    rng = np.random.default_rng(1)
    points = rng.uniform(0, 10, (12, 2))
    table = noisy(rng, points)
    table[10, 1:] = table[1:, 10] = table[11] = table[:, 11] = np.nan
    result = edmfix.correct(table, 2)
    assert result.error_bounds[10] == pytest.approx(2 * table[0, 10], abs=0.2)
    assert np.linalg.norm(result.estimates[10] - result.estimates[0]) == pytest.approx(table[0, 10])
    assert np.isnan(result.estimates[11]).all()
    assert result.error_bounds[11] == np.inf


def test_a_refused_table_still_has_estimates():
    rng = np.random.default_rng(2)
    points = rng.uniform(0, 10, (15, 2))
    table = noisy(rng, points)
    change(table, 2, 9, 3)
    for options in ({"noise": 0.001}, {"max_errors": 0}):
        result = edmfix.correct(table, 2, **options)
        assert result.status == "inconsistent"
        assert pdist(result.estimates) == pytest.approx(pdist(points), abs=0.05)


def test_exact_tables_have_estimates_too():
    points = np.array([[0, 0], [4, 0], [1, 3], [5, 5], [2, 7.0]])
    table = squareform(pdist(points))
    result = edmfix.correct(table, 2)
    assert np.array_equal(result.estimates, result.points)
    assert 0 < result.error_bounds.max() < 1e-4
    change(table, 0, 1, 1)
    doubtful = edmfix.correct(table[:4, :4], 2, squared=False, noise=0)
    assert doubtful.status == "ambiguous"
    assert np.isfinite(doubtful.estimates).all()
    assert doubtful.error_bounds.max() > 0.3


def test_a_large_table_has_bounds_without_a_second_pass():
    rng = np.random.default_rng(3)
    points = rng.uniform(0, 10, (700, 2))
    result = pickle.loads(pickle.dumps(edmfix.correct(noisy(rng, points), near=points)))
    outside = np.linalg.norm(result.estimates - points, axis=1) > result.error_bounds
    assert outside.mean() < 0.03
    assert np.median(result.error_bounds) < 2 * 3.03 * 0.01 / (700 / 2) ** 0.5


@pytest.mark.parametrize("tags", [30, 1500])
def test_biased_anchors_are_not_blamed_and_a_log_gives_up_its_blunders(tags):
    rng = np.random.default_rng(4)
    points, biases = rng.uniform(2, 11, (tags, 2)), rng.normal(0.1, 0.08, 6)
    ranges = rng.normal(cdist(points, ANCHORS) + biases, 0.02)
    wrong = np.arange(0, tags, 10)
    ranges[wrong, wrong // 10 % 6] += 1.5
    result = edmfix.correct(log_of(ranges), known=dict(enumerate(ANCHORS)))
    assert (result.status, len(result.faulty_points)) == ("corrected", 0)
    assert sorted(result.errors.observed) == sorted(ranges[wrong, wrong // 10 % 6])
    assert by_label(result, result.offsets)[:6] == pytest.approx(biases, abs=0.04)
    misses = np.linalg.norm(by_label(result, result.points)[6:] - points, axis=1)
    assert np.median(misses) < 0.025


def test_receivers_on_one_clock_get_no_offsets_of_their_own():
    rng = np.random.default_rng(0)
    sounds, times = rng.uniform(1, 11, (60, 2)), rng.uniform(0, 3, 60)
    ranges = rng.normal(cdist(sounds, ANCHORS) + times[:, None], 0.01)
    result = edmfix.correct(log_of(ranges), known=dict(enumerate(ANCHORS)), offsets="per_point")
    offsets = by_label(result, result.offsets)
    assert not offsets[:6].any()
    np.testing.assert_allclose(offsets[6:], times, atol=0.05)


def test_a_log_whose_blunders_are_all_long_is_read_as_if_that_was_said():
    rng = np.random.default_rng(0)
    ranges = rng.normal(cdist(rng.uniform(1, 11, (400, 2)), ANCHORS[:4]), 0.02)
    ranges[::4, 0] += rng.uniform(0.5, 2, 100)
    table, known = log_of(ranges), dict(enumerate(ANCHORS[:4]))
    told = edmfix.correct(table, known=known, blunders="long")
    np.testing.assert_allclose(edmfix.correct(table, known=known).chances, told.chances, atol=0.05)


def test_the_progress_of_a_long_log_only_rises_and_can_be_stopped():
    rng = np.random.default_rng(0)
    ranges = rng.normal(cdist(rng.uniform(1, 11, (40_000, 2)), ANCHORS), 0.02)
    ranges[::8, 0] += 1
    table, known = log_of(ranges), dict(enumerate(ANCHORS))
    shares = []
    edmfix.correct(table, known=known, progress=shares.append)
    assert shares == sorted(shares)
    assert 0.1 < shares[-1] <= 1

    def stop(done):
        if done > 0:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        edmfix.correct(table, known=known, progress=stop)


def test_repeats_that_share_an_error_are_no_further_dimension():
    for seed in range(5):
        rng = np.random.default_rng(seed)
        i, j = np.repeat(np.triu_indices(9, 1), 6, axis=1)
        values = rng.normal(np.repeat(rng.normal(pdist(rng.random((9, 2))), 3e-4), 6), 1e-4)
        values[20] += 0.02
        result = edmfix.correct(pd.DataFrame({"from": i, "to": j, "distance": values}))
        assert (result.status, result.dim, result.offsets.any()) == ("corrected", 2, False)
        assert result.errors.observed.tolist() == [values[20]]
        assert result.noise == pytest.approx(np.hypot(3e-4, 1e-4), rel=0.35)
        assert len(result.readings) == len(result.chances) == len(values)


def test_a_wider_share_hides_no_typo_and_is_not_named():
    for seed in range(10):
        rng = np.random.default_rng(seed)
        sigma = np.where(rng.random(190) < 0.1, 0.005, 0.002)
        table = noisy(rng, rng.uniform(0, 10, (20, 2)), sigma)
        for k in range(3):
            change(table, k, k + 10, 0.04)
        assert named(edmfix.correct(table)) == {(0, 10), (1, 11), (2, 12)}


@pytest.mark.parametrize("n", [64, 65])
def test_one_more_point_changes_no_verdict(n):
    rng = np.random.default_rng(5)
    table = noisy(rng, rng.uniform(0, 10, (65, 2)))[:n, :n]
    halved = table.copy()
    change(halved, 3, 9, -table[3, 9] / 2)
    assert named(edmfix.correct(halved, blunders="long")) == {(3, 9)}
    for j in range(1, 36):
        change(table, 0, j, rng.uniform(1, 3))
    result = edmfix.correct(table)
    assert (result.status, named(result)) == ("corrected", {(0, j) for j in range(1, 36)})


def test_sentinels_are_errors_and_no_zeros():
    rng = np.random.default_rng(6)
    table = noisy(rng, rng.uniform(0, 10, (12, 2))).round(2)
    table[[1, 5, 3, 9], [5, 1, 9, 3]] = 99999
    assert named(edmfix.correct(table)) == {(1, 5), (3, 9)}


def test_distances_along_a_tree_blame_nothing():
    for seed in range(5):
        rng = np.random.default_rng(seed)
        edges = np.zeros((30, 30))
        edges[np.arange(1, 30), rng.integers(np.arange(1, 30))] = rng.exponential(1, 29)
        table = csgraph.shortest_path(edges, directed=False)[15:, 15:].round(4)
        assert len(edmfix.correct(table).errors) == 0


def test_a_gross_error_is_named_though_the_dimension_given_is_wrong():
    rng = np.random.default_rng(7)
    table = noisy(rng, rng.uniform(0, 10, (15, 3)))
    change(table, 4, 8, 20)
    result = edmfix.correct(table, 2)
    assert (result.status, named(result)) == ("inconsistent", {(4, 8)})
    assert result.estimates.shape == (15, 2)


@pytest.fixture
def doubtful_file(tmp_path):
    points, table = with_a_doubtful_point(np.random.default_rng(0))
    np.savetxt(tmp_path / "table.csv", table, "%.3f", ",")
    return tmp_path / "table.csv", points


def test_the_command_line_writes_estimates_with_a_bound(doubtful_file, tmp_path, capsys):
    path, points = doubtful_file
    out = tmp_path / "points.csv"
    main(["check", str(path), "--dim", "2", "--points", str(out), "--estimates", "--deviations"])
    head, *rows = csv.reader(out.read_text().splitlines())
    assert head == ["label", "x", "y", "sd_x", "sd_y", "bound"]
    values = np.array(rows, float)
    assert pdist(values[:11, 1:3]) == pytest.approx(pdist(points[:11]), abs=0.03)
    assert np.isfinite(values[11, 1:3]).all()
    assert values[11, -1] > 0.3 > 10 * values[:11, -1].max()
    main(["check", str(path), "--estimates"])
    assert "--points" in capsys.readouterr().err


def test_fix_writes_what_is_certain_only_when_told_to(doubtful_file, tmp_path):
    path, points = doubtful_file
    out = tmp_path / "fixed.csv"
    code = main(["fix", str(path), "--dim", "2", "-o", str(out)])
    assert not out.exists()
    assert main(["fix", str(path), "--dim", "2", "-o", str(out), "--certain"]) == code != 0
    before, after = (np.loadtxt(file, delimiter=",") for file in (path, out))
    assert np.argwhere(np.abs(after - before) > 0).tolist() == [[6, 7], [7, 6]]
    assert after[6, 7] == pytest.approx(pdist(points[6:8])[0], abs=0.03)


def test_the_plot_draws_an_estimate_with_its_bound():
    table = with_a_doubtful_point(np.random.default_rng(0))[1]
    result = edmfix.correct(table, known=dict(enumerate(ANCHORS)))
    drawn = dict(zip(*result.plot().axes[0].get_legend_handles_labels()[::-1], strict=True))
    assert drawn["1 estimated point"].get_offsets()[0].tolist() == result.estimates[11].tolist()
    ring = drawn["99 % bounds of the estimates"].get_xydata()[:-1]
    assert np.linalg.norm(ring - result.estimates[11], axis=1) == pytest.approx(
        result.error_bounds[11]
    )
    assert "bounds of the estimates" in result.to_html()


@pytest.mark.parametrize("spread", [0, 0.1])
def test_microphones_get_offsets_beside_those_of_the_sounds_only_if_they_have_any(spread):
    rng = np.random.default_rng(0)
    delays = rng.normal(0, spread, len(ANCHORS))
    ranges = cdist(rng.uniform([0, 0], [18, 12], (80, 2)), ANCHORS)
    arrivals = rng.normal(ranges, 0.01) + rng.uniform(0, 30, (80, 1)) + delays
    result = edmfix.correct(log_of(arrivals), known=dict(enumerate(ANCHORS)), offsets="per_point")
    found = result.offsets[np.argsort(np.array(result.labels or range(86), int))[:6]]
    np.testing.assert_allclose(found - found.mean(), delays - delays.mean(), atol=spread / 10)


def test_noise_grows_with_the_range_and_not_with_the_time_of_a_sound():
    rng = np.random.default_rng(0)
    ranges = cdist(rng.uniform([0, 0], [18, 12], (80, 2)), ANCHORS)
    arrivals = rng.normal(ranges, 0.002 * ranges) + rng.uniform(0, 30, (80, 1))
    result = edmfix.correct(log_of(arrivals), known=dict(enumerate(ANCHORS)), offsets="per_point")
    assert (result.status, result.noise_model) == ("clean", "growing")
    ends = np.array(result.labels or range(86), int)[[result.readings.i, result.readings.j]]
    true = ranges[ends.max(axis=0) - 6, ends.min(axis=0)]
    assert np.corrcoef(true, result.readings.sigma)[0, 1] > 0.9
