"""Heights, an origin and an axis, a side and a scale, against planted truth."""

import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist, squareform

import edmfix
from edmfix._cli import main

NAN = np.nan
SIGMA = 0.003


def site(seed, n=12):
    return np.random.default_rng(seed).uniform([0, 0, 0], [20, 14, 5], (n, 3))


def measured(points, sigma=SIGMA, scale=1, offset=0):
    lengths = scale * pdist(points) + offset
    return squareform(np.random.default_rng(7).normal(lengths, scale * sigma))


def first(points, count):
    return dict(enumerate(points[:count]))


def named(result):
    return [(e.i, e.j) for e in result.errors]


def under_ceiling(unevenness=0):
    """Six anchors at a height of about 3, and 20 tags below that range to them alone."""
    rng = np.random.default_rng(3)
    corners = [[0, 0], [12, 9], [12, 0], [0, 9], [6, -1], [6, 10]]
    anchors = np.column_stack([corners, 3 + unevenness * np.array([1, 1, -1, -1, 0, 0.5])])
    points = np.vstack([anchors, rng.uniform([1, 1, 0.3], [11, 8, 1.5], (20, 3))])
    table = measured(points)
    table[6:, 6:] = table[:6, :6] = NAN
    return points, table


@pytest.mark.parametrize("sigma", [0, SIGMA])
def test_heights_are_held_and_leave_a_turn_about_the_vertical(sigma):
    points = site(0)
    table = measured(points, sigma)
    table[2, 9] = table[9, 2] = table[2, 9] + 0.5
    result = edmfix.correct(table, known=points * [NAN, NAN, 1])
    assert (result.status, result.dim, named(result)) == ("corrected", 3, [(2, 9)])
    assert_allclose(result.points[:, 2], points[:, 2], atol=1e-12)
    assert_allclose(pdist(result.points[:, :2]), pdist(points[:, :2]), atol=4 * sigma + 1e-9)
    assert_allclose(result.covariances[:, 2], 0, atol=1e-18)
    assert "vertical" in result.message
    assert result._known == ()


def test_near_fixes_what_heights_leave_open():
    points = site(1)
    result = edmfix.correct(measured(points), known=points * [NAN, NAN, 1], near=points.round())
    assert_allclose(result.points, points, atol=0.3)


@pytest.mark.parametrize("hand", [1, -1])
def test_an_origin_and_an_axis_give_the_frame(hand):
    points = site(2) * [1, hand, 1]
    points[:2, :2] = [[0, 0], [20, 0]]
    known = points * [NAN, NAN, 1]
    known[0], known[1, 1] = points[0], 0
    result = edmfix.correct(measured(points), known=known, near={2: points[2].round()})
    assert_allclose(result.points, points, atol=5 * SIGMA)
    assert_allclose(result.covariances[1, 1], 0, atol=1e-18)
    assert result.covariances[1, 0, 0] > 0


def test_a_wrong_height_is_named_and_no_reading_is():
    points = site(3, 16)
    known = points * [NAN, NAN, 1]
    known[5, 2] += 0.8
    result = edmfix.correct(measured(points), known=known)
    assert (result.status, result.faulty_points.tolist(), named(result)) == (
        "inconsistent",
        [5],
        [],
    )
    assert result.estimates[5, 2] == pytest.approx(points[5, 2], abs=0.05)
    assert "contradict the known" in str(result)


@pytest.mark.parametrize(("side", "sign"), [("below", -1), ("above", 1)])
def test_a_side_chooses_between_mirror_images(side, sign):
    points, table = under_ceiling()
    assert np.isnan(edmfix.correct(table, known=first(points, 6)).points[6:]).all()
    result = edmfix.correct(table, known=first(points, 6), **{side: 3})
    points[:, 2] = 3 + sign * (3 - points[:, 2])
    assert result.status == "clean"
    assert_allclose(result.points, points, atol=0.04)


def test_a_side_that_the_readings_contradict_is_reported():
    points, table = under_ceiling(0.4)
    result = edmfix.correct(table, known=first(points, 6), above=3)
    assert (result.status, named(result)) == ("inconsistent", [])
    assert "lie above 3" in result.message


@pytest.mark.parametrize("sigma", [0, SIGMA])
@pytest.mark.parametrize("given", [None, "free", "true"])
@pytest.mark.parametrize(("scale", "words"), [(1.005, "% too long"), (1 / 0.3048, "in feet")])
def test_a_scale_explains_the_readings(sigma, given, scale, words):
    points = site(4)
    table = measured(points, sigma, scale)
    table[6, 8] = table[8, 6] = table[6, 8] + scale
    table[7, 9] = table[9, 7] = NAN
    result = edmfix.correct(table, known=first(points, 5), scale={"true": scale}.get(given, given))
    assert (result.status, named(result)) == ("corrected", [(6, 8)])
    assert result.scale == pytest.approx(scale, rel=sigma / 5 + 1e-9)
    assert_allclose(result.points, points, atol=15 * sigma + 1e-8)
    assert_allclose(result.complete(table), measured(points, 0, scale), atol=15 * sigma + 1e-8)
    assert given or words in result.message
    assert pickle.loads(pickle.dumps(result)).scale == result.scale


def test_known_points_that_agree_leave_the_scale_at_one():
    assert edmfix.correct(measured(site(4)), known=first(site(4), 5)).scale == 1


def test_a_scale_that_the_readings_contradict_is_reported():
    points = site(5)
    result = edmfix.correct(measured(points, scale=1.005), known=first(points, 5), scale=1)
    assert (result.status, named(result), len(result.faulty_points)) == ("inconsistent", [], 0)
    assert "contradict the scale given" in result.message


@pytest.mark.parametrize("sigma", [0, SIGMA])
def test_without_known_points_a_scale_changes_the_unit_of_the_points(sigma):
    points = site(6)
    table = measured(points, sigma, 100)
    plain, scaled = edmfix.correct(table), edmfix.correct(table, scale=100, near=points)
    assert_allclose(scaled.points, points, atol=10 * sigma + 1e-9)
    assert_allclose(100 * scaled.error_bounds, plain.error_bounds, rtol=0.05, atol=1e-9)
    assert_allclose(scaled.readings.fitted, plain.readings.fitted)


def test_a_scale_and_an_offset_are_told_apart():
    points = site(7, 16)
    table = measured(points, scale=1.02, offset=0.4)
    result = edmfix.correct(table, known=first(points, 6), scale="free", offsets="common")
    assert result.scale == pytest.approx(1.02, abs=1e-3)
    assert_allclose(result.offsets, 0.2, atol=0.01)


def test_the_radius_comes_from_all_known_points():
    points = np.random.default_rng(8).normal([0, 0, 2], 1, (12, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    table = squareform(1000 * 2 * np.arcsin(pdist(points) / 2))
    known = 1000 * points[:4] * [[1.004], [0.996], [1.002], [0.998]]
    result = edmfix.correct(table, space="sphere", known=first(known, 4), noise=0.01)
    assert (result.status, result.radius) == ("clean", pytest.approx(1000))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"scale": "free"}, "needs known points"),
        ({"scale": "free", "known": {0: (0, 0, 0)}}, "fix a length"),
        ({"scale": "feet"}, "positive number or 'free'"),
        ({"scale": 0}, "positive number"),
        ({"below": 3}, "which way is up"),
        ({"below": NAN}, "finite"),
        ({"below": 1, "above": 2, "known": first(site(0), 4)}, "both below 1 and above 2"),
        ({"known": {0: (1, 0, NAN)}, "space": "sphere"}, "lacks a coordinate"),
        ({"near": {0: (1, 0, NAN)}}, "coordinate"),
    ],
)
def test_what_cannot_be_used_is_refused(options, words):
    with pytest.raises(edmfix.InputError, match=words):
        edmfix.correct(measured(site(0)), **options)


@pytest.mark.parametrize("seed", range(40))
def test_any_true_coordinates_leave_a_good_table_clean(seed):
    rng = np.random.default_rng(seed)
    points = site(seed)[:, : 2 + seed % 2]
    known = np.where(rng.random(points.shape) < rng.uniform(0.05, 0.5), points, NAN)
    known[0, -1] = points[0, -1]
    result = edmfix.correct(measured(points), known=known, noise=SIGMA)
    assert result.status == "clean", result.message
    assert_allclose(result.estimates[np.isfinite(known)], known[np.isfinite(known)], atol=1e-12)
    assert_allclose(pdist(result.estimates), pdist(points), atol=5 * SIGMA)


def test_the_command_line_takes_a_negative_side_and_a_free_scale(tmp_path, capsys):
    points, table = under_ceiling()
    points[:, 2] -= 6
    np.save(tmp_path / "a.npy", 1.01 * table)
    rows = [f"{k + 1},{x},{y},{z}" for k, (x, y, z) in enumerate(points[:6])]
    (tmp_path / "k.csv").write_text("\n".join(["id,x,y,z", *rows]))
    options = ["--below", "-3", "--scale", "free", "--json", "--statistics"]
    assert (
        main(["check", str(tmp_path / "a.npy"), "--known", str(tmp_path / "k.csv"), *options]) == 0
    )
    report = json.loads(capsys.readouterr().out)
    assert report["scale"] == pytest.approx(1.01, abs=1e-3)
    assert_allclose(report["points"], points, atol=0.05)


@pytest.mark.parametrize("seed", [*range(8), 15, 23, 26, 27])
def test_biases_do_not_stand_in_for_the_distances_of_a_tag_that_stands_still(seed):
    rng = np.random.default_rng(seed)
    anchors = np.array([[x, y] for x in (-3.5, 0, 3.5) for y in (-3, 0, 3) if x or y])
    ranges = np.linalg.norm(anchors - [0.5, 1], axis=1) + rng.uniform(0.1, 0.3, 8)
    # A part of each moment's noise is common to the anchors, as no place of the tag would make it.
    noise = rng.normal(0, 0.015, (100, 8)) + rng.normal(0, 0.01, (100, 1))
    table = np.full((108, 108), NAN)
    table[:8, 8:] = (ranges + noise).T
    result = edmfix.correct(table, known=first(anchors, 8))
    assert (result.status, result.scale) == ("clean", pytest.approx(1, abs=0.1))
    # To a still tag a bias looks like a shift, so its place is no better than the biases.
    assert np.linalg.norm(result.estimates[8:] - [0.5, 1], axis=1).max() < 0.5


@pytest.mark.parametrize(
    ("dim", "moments", "seed"),
    [
        (2, 100, 2),
        (2, 100, 6),
        (2, 1500, 2),
        (3, 500, 2006),
        *((3, 100, seed) for seed in (1, 4, 7, 14, 25)),
    ],
)
@pytest.mark.parametrize("heights", [False, True])
def test_a_still_tag_does_not_drift_under_scattered_anchors(dim, moments, seed, heights):
    rng = np.random.default_rng(seed)
    anchors = rng.uniform((-4, -4, 0)[:dim], (4, 4, 3)[:dim], (8, dim))
    tag = rng.uniform((-2, -2, 0.5)[:dim], 2)
    ranges = np.linalg.norm(anchors - tag, axis=1) + rng.uniform(0.1, 0.3, 8)
    noise = rng.normal(0, 0.015, (moments, 8)) + rng.normal(0, 0.01, (moments, 1))
    table = np.full((8 + moments, 8 + moments), NAN)
    table[:8, 8:] = (ranges + noise).T
    known = first(anchors, 8)
    if heights:
        known |= {8 + k: [*[NAN] * (dim - 1), tag[-1]] for k in range(moments)}
    result = edmfix.correct(table, known=known)
    assert result.status == "clean"
    misses = np.linalg.norm(result.estimates[8:] - tag, axis=1)
    assert np.median(misses) < min(0.6, np.median(result.error_bounds[8:]))


def biased_log(rng, moments, roam):
    """Returns eight anchors, a tag's places within `roam` of a centre, and its biased ranges."""
    angles = np.arange(8) * np.pi / 4 + rng.uniform(-0.2, 0.2, 8)
    anchors = np.column_stack([9 * np.cos(angles), 7 * np.sin(angles)])
    tags = rng.uniform(-3, 3, 2) + rng.uniform(-roam, roam, (moments, 2))
    return anchors, tags, np.linalg.norm(tags[:, None] - anchors, axis=2) + rng.normal(0.1, 0.08, 8)


@pytest.mark.parametrize("seed", range(3))
def test_a_tag_that_roams_a_little_shows_the_biases(seed):
    rng = np.random.default_rng(seed)
    anchors, tags, ranges = biased_log(rng, 2000, 0.4)
    table = np.full((2008, 2008), NAN)
    table[:8, 8:] = rng.normal(ranges, 0.02).T
    result = edmfix.correct(table, known=first(anchors, 8))
    # With the biases known, the noise alone would leave a median of 0.012.
    assert np.median(np.linalg.norm(result.estimates[8:] - tags, axis=1)) < 0.025


@pytest.mark.parametrize("delay", [0.1, 150])
@pytest.mark.parametrize("roam", [0, 3])
@pytest.mark.parametrize("offsets", [None, "common"])
@pytest.mark.parametrize("seed", range(3))
def test_a_common_offset_may_dwarf_the_ranges_of_a_log(seed, offsets, roam, delay):
    rng = np.random.default_rng(seed)
    anchors, tags, ranges = biased_log(rng, 200, roam)
    table = np.full((208, 208), NAN)
    table[:8, 8:] = (rng.normal(ranges + delay, 0.02) + rng.normal(0, 0.015, (200, 1))).T
    result = edmfix.correct(table, known=first(anchors, 8), offsets=offsets)
    assert result.status == "clean"
    assert np.median(np.linalg.norm(result.estimates[8:] - tags, axis=1)) < 0.2


@pytest.mark.parametrize("seed", range(700, 710))
def test_known_heights_are_taken_off_the_ranges_without_their_delay(seed):
    rng = np.random.default_rng(seed)
    angles = np.arange(8) * np.pi / 4 + rng.uniform(-0.2, 0.2, 8)
    anchors = np.column_stack([9 * np.cos(angles), 7 * np.sin(angles), np.arange(8) % 2 * 4])
    tags = rng.uniform((-5, -4, 1), (5, 4, 3), (100, 3))
    ranges = np.linalg.norm(tags[:, None] - anchors, axis=2) + rng.normal(150, 0.05, 8)
    table = np.full((108, 108), NAN)
    table[:8, 8:] = rng.normal(ranges, 0.02).T
    table[0, 8] += 2
    known = first(anchors, 8) | {8 + k: [NAN, NAN, tag[2]] for k, tag in enumerate(tags)}
    result = edmfix.correct(table, known=known)
    assert (result.status, named(result)) == ("corrected", [(0, 8)])
    assert np.median(np.linalg.norm(result.estimates[8:] - tags, axis=1)) < 0.3


def log_table(ranges):
    moments, count = ranges.shape
    table = np.full((count + moments, count + moments), NAN)
    table[:count, count:] = ranges.T
    return table


def tour(rng, moments, heights):
    """Returns eight anchors at these heights in turn, a tag's places, and its true ranges."""
    angles = (np.arange(8) + rng.uniform(-0.3, 0.3, 8)) * np.pi / 4
    anchors = np.column_stack([12 * np.cos(angles), 8 * np.sin(angles), np.resize(heights, 8)])
    time = np.linspace(0, 10, moments)
    tags = np.column_stack([7 * np.sin(time), 4 * np.sin(1.7 * time + 1), np.full(moments, 1.2)])
    return anchors, tags, np.linalg.norm(tags[:, None] - anchors, axis=2)


@pytest.mark.parametrize("known", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_a_log_has_no_triangles_that_its_blunders_could_fail_to_break(seed, known):
    rng = np.random.default_rng(seed)
    anchors, _, ranges = tour(rng, 300, [0.3, 6])
    ranges += rng.normal(0, 0.1, 8) + rng.normal(0, 0.1, (300, 1)) + rng.normal(0, 0.1, (300, 8))
    wrong = {(k % 8, 8 + k) for k in range(0, 300, 5)}
    for anchor, tag in wrong:
        ranges[tag - 8, anchor] += 4
    result = edmfix.correct(log_table(ranges), 3, known=first(anchors, 8) if known else None)
    assert result.status != "inconsistent"
    assert set(named(result)) <= wrong
    assert len(result.errors) > 0.85 * len(wrong)


@pytest.mark.parametrize("seed", [0, 1, 3])
def test_a_tag_that_noise_lifts_to_the_ceiling_keeps_its_side_and_an_honest_bound(seed):
    rng = np.random.default_rng(seed)
    anchors, tags, ranges = tour(rng, 300, [3])
    ranges += rng.normal(0, 0.12, 8) + rng.normal(0, 0.12, (300, 8))
    result = edmfix.correct(log_table(ranges), known=first(anchors, 8), below=3)
    assert result.status == "clean"
    assert result.estimates[8:, 2].max() > 2.9
    misses = np.linalg.norm(result.estimates[8:] - tags, axis=1)
    assert np.mean(misses > result.error_bounds[8:]) < 0.03


@pytest.mark.parametrize("seed", range(6))
def test_a_tag_does_not_stay_in_the_ceiling_at_the_cost_of_its_nearest_ranges(seed):
    rng = np.random.default_rng(seed)
    anchors, _, ranges = tour(rng, 600, [2.7])
    ranges += rng.normal(0, 0.05, ranges.shape)
    ranges[::9, 4] += 1.5
    result = edmfix.correct(log_table(ranges), known=first(anchors, 8), below=2.7)
    assert set(named(result)) == {(4, 8 + k) for k in range(0, 600, 9)}


@pytest.mark.parametrize("seed", range(4))
def test_biases_do_not_pass_for_moves_beside_an_anchor_that_is_hidden_half_the_time(seed):
    rng = np.random.default_rng(seed)
    anchors, _, ranges = tour(rng, 64, [0.3, 3.3])
    ranges += rng.normal(0, 0.06, 8) + rng.normal(0, 0.02, (64, 8))
    ranges[32:, 2] += rng.uniform(0.3, 0.8, 32)
    result = edmfix.correct(log_table(ranges), known=first(anchors, 8))
    assert "known position" not in result.message
    assert {anchor for anchor, _ in named(result)} == {2}


@pytest.mark.parametrize("seed", range(6))
def test_a_bias_does_not_hide_the_move_of_an_anchor_in_a_long_log(seed):
    rng = np.random.default_rng(seed)
    anchors, _, ranges = tour(rng, 200, [0.3, 3.3])
    anchors[1, 0] -= 1.25
    ranges[::7, 4] += 1
    result = edmfix.correct(log_table(rng.normal(ranges, 0.05).round(2)), known=first(anchors, 8))
    assert result.message.count("known position") == 1
    assert "known position of point 2" in result.message
    assert set(named(result)) <= {(4, 8 + k) for k in range(0, 200, 7)}


@pytest.mark.parametrize("seed", range(12))
def test_no_anchor_is_blamed_to_suit_a_tag_that_keeps_to_a_line_among_low_anchors(seed):
    rng = np.random.default_rng(seed)
    anchors = rng.uniform(0, (20, 12, 4), (7, 3))
    tags = np.linspace(*rng.uniform((3, 2, 0.5), (17, 10, 2.5), (2, 3)), 200)
    ranges = np.linalg.norm(tags[:, None] - anchors, axis=2) + rng.normal(0.3, 0.05, 7)
    ranges += rng.normal(0, 0.04, (200, 1)) + rng.normal(0, 0.08, (200, 7))
    assert edmfix.correct(log_table(ranges), known=first(anchors, 7)).status != "inconsistent"


def noisy_log(rng, anchors, tags, noise, shared):
    ranges = np.linalg.norm(tags[:, None] - anchors, axis=2) + rng.normal(0.3, 0.12, len(anchors))
    return log_table(rng.normal(ranges + rng.normal(0, shared, (len(tags), 1)), noise))


@pytest.mark.parametrize("seed", range(3))
def test_a_tag_stands_still_though_noise_scatters_its_height_like_that_of_the_anchors(seed):
    rng = np.random.default_rng(seed)
    anchors = rng.uniform(0, (20, 12, 4), (7, 3))
    tags = np.tile(rng.uniform((3, 2, 0.5), (17, 10, 2.5)), (400, 1))
    result = edmfix.correct(noisy_log(rng, anchors, tags, 0.08, 0.04), known=first(anchors, 7))
    assert result.status == "clean"
    misses = np.linalg.norm(result.estimates[7:] - tags, axis=1)
    assert np.mean(misses > result.error_bounds[7:]) < 0.03


@pytest.mark.parametrize("seed", range(8))
def test_a_few_stops_are_not_mirrored_and_get_no_anchor_blamed(seed):
    anchors = np.column_stack(
        [
            [3.9, 12.4, 18.2, 10.4, 19.8, 15.6, 17.4],
            [7.1, 9.6, 11.8, 3, 6.1, 0.8, 3.5],
            [0.4, 1.1, 1.2, 1.1, 2, 2, 1.3],
        ]
    )
    tags = np.repeat([[9.9, 5.9, 2.3], [10.2, 3.3, 2.2], [3.4, 3.8, 0.9]], 33, axis=0)
    table = noisy_log(np.random.default_rng(seed), anchors, tags, 0.04, 0)
    result = edmfix.correct(table, known=first(anchors, 7))
    assert result.status == "clean"
    assert np.median(np.linalg.norm(result.estimates[7:] - tags, axis=1)) < 0.3


def test_three_control_points_far_apart_hold_a_wide_network():
    rng = np.random.default_rng(0)
    points = rng.uniform(0, 45, (2000, 2))
    pairs = KDTree(points).query_pairs(2.2, output_type="ndarray")
    values = np.abs(rng.normal(np.linalg.norm(np.diff(points[pairs], axis=1)[:, 0], axis=1), 0.01))
    values[::100] += 0.6
    table = sparse.coo_array((values, tuple(pairs.T)), shape=(2000, 2000))
    result = edmfix.correct(table, known={k: points[k] for k in (0, 666, 1332)})
    assert set(named(result)) == set(map(tuple, pairs[::100].tolist()))
    assert np.mean(np.linalg.norm(result.points - points, axis=1) < 0.1) > 0.99
