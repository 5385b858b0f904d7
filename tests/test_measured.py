"""Tables as people have them: many errors, noise, rounding, gaps, and options left open."""

import re

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import pdist, squareform

import edmfix
from edmfix.datasets import relative_error

METERS = {
    "constant": lambda rng, values: np.abs(values + rng.normal(0, 0.01, len(values))),
    "rounded": lambda rng, values: values.round(2),
    "growing": lambda rng, values: values * rng.normal(1, 0.001, len(values)),
}


def survey(rng, n, dim, meter="constant"):
    """Points in a 10 m box, and their table as read off a meter."""
    points = rng.uniform(0, 10, (n, dim))
    values = pdist(points)
    return points, squareform(METERS[meter](rng, values) if meter else values)


def spoil(rng, table, count, change):
    """Changes `count` measured pairs in place, and returns them sorted."""
    i, j = np.nonzero(np.triu(np.isfinite(table), 1))
    chosen = np.sort(rng.choice(len(i), count, replace=False))
    i, j = i[chosen], j[chosen]
    table[i, j] = table[j, i] = change(table[i, j])
    return list(zip(i.tolist(), j.tolist(), strict=True))


def scale_up_or_down(rng):
    return lambda v: v * rng.uniform(1.1, 2, len(v)) ** rng.choice([-1, 1], len(v))


def keep(table, mask):
    return np.where(mask | np.eye(len(table), dtype=bool), table, np.nan)


def pairs(records):
    return list(zip(records.i.tolist(), records.j.tolist(), strict=True))


@pytest.mark.parametrize(
    ("n", "dim", "share", "gaps"),
    [(300, 3, 0.25, 0), (300, 2, 0.4, 0), (400, 5, 0.1, 0), (200, 3, 0.02, 0.5), (20, 2, 0.2, 0)],
)
def test_many_errors_in_exact_data_are_all_found(n, dim, share, gaps):
    rng = np.random.default_rng(n + dim)
    points, table = survey(rng, n, dim, None)
    table = keep(table, squareform(rng.random(n * (n - 1) // 2) >= gaps))
    count = round(share * (1 - gaps) * n * (n - 1) / 2)
    planted = spoil(rng, table, count, scale_up_or_down(rng))
    result = edmfix.correct(table)
    assert (result.status, result.dim, result.noise) == ("corrected", dim, 0)
    assert pairs(result.errors) == planted
    assert relative_error(result.points, points) <= 1e-12


@pytest.mark.parametrize("n", [20, 100])
def test_a_table_that_is_mostly_wrong_is_inconsistent(n):
    rng = np.random.default_rng(n)
    _, table = survey(rng, n, 2, None)
    spoil(rng, table, round(0.75 * n * (n - 1) / 2), scale_up_or_down(rng))
    result = edmfix.correct(table)
    assert (result.status, len(result.errors)) == ("inconsistent", 0)


@pytest.mark.parametrize("n", [12, 100])
@pytest.mark.parametrize("meter", [None, "constant"])
def test_a_point_whose_distances_are_all_wrong_is_named(n, meter):
    rng = np.random.default_rng(1)
    _, table = survey(rng, n, 2, meter)
    table[3] = table[:, 3] = rng.uniform(1, 10, n)
    table[3, 3] = 0
    result = edmfix.correct(table)
    assert (result.status, result.faulty_points.tolist()) == ("inconsistent", [3])
    assert np.flatnonzero(np.isnan(result.points[:, 0])).tolist() == [3]
    assert "point 4" in result.message


def test_a_faulty_point_with_enough_exact_distances_left_is_repaired():
    rng = np.random.default_rng(2)
    _, table = survey(rng, 100, 2, None)
    table[0, 30:] = table[30:, 0] = scale_up_or_down(rng)(table[0, 30:])
    result = edmfix.correct(table)
    assert (result.status, result.faulty_points.tolist()) == ("corrected", [0])
    assert pairs(result.errors) == [(0, j) for j in range(30, 100)]


@pytest.mark.parametrize("meter", METERS)
@pytest.mark.parametrize(("n", "dim", "tables"), [(12, 3, 100), (40, 2, 20)])
def test_small_noisy_tables_pass_when_clean_and_give_up_a_blunder(meter, n, dim, tables):
    rng = np.random.default_rng(3)
    alarms = found = 0
    for _ in range(tables):
        _, table = survey(rng, n, dim, meter)
        alarms += edmfix.correct(table).status != "clean"
        planted = spoil(rng, table, 1, lambda value: value + 0.2)
        found += pairs(edmfix.correct(table).errors) == planted
    assert alarms <= 0.01 * tables
    assert found >= 0.95 * tables


@pytest.mark.parametrize("n", [30, 500])
@pytest.mark.parametrize(
    ("meter", "level"), [("constant", 0.01), ("rounded", 0.01 / 12**0.5), ("growing", 0.0065)]
)
def test_the_kind_and_level_of_noise_are_worked_out(n, meter, level):
    result = edmfix.correct(survey(np.random.default_rng(4), n, 3, meter)[1])
    assert (result.status, result.dim, result.noise_model) == ("clean", 3, meter)
    assert result.noise == pytest.approx(level, rel=0.15)


@pytest.mark.parametrize("n", [15, 200])
def test_significant_digits_are_rounding(n):
    rng = np.random.default_rng(5)
    table = np.vectorize(lambda x: float(f"{x:.3g}"))(survey(rng, n, 2, None)[1])
    planted = spoil(rng, table, 1, lambda value: value + 2)
    result = edmfix.correct(table)
    assert (pairs(result.errors), result.noise_model) == (planted, "rounded")


@pytest.mark.parametrize(("n", "tables", "each"), [(12, 100, 1), (450, 1, 100)])
def test_uncertainties_and_scores_are_in_standard_deviations(n, tables, each):
    rng = np.random.default_rng(6)
    deviates, scores = [], []
    for _ in range(tables):
        points, table = survey(rng, n, 3)
        spoil(rng, table, each, lambda value: value + 1)
        result = edmfix.correct(table, 3, noise=0.01)
        truth = squareform(pdist(points))[result.errors.i, result.errors.j]
        deviates += list((result.errors.corrected - truth) / result.uncertainties)
        scores += list(result.scores * np.hypot(0.01, result.uncertainties))
    assert np.std(deviates) == pytest.approx(1, abs=0.25)
    assert np.median(scores) == pytest.approx(1, abs=0.02)


def test_blunders_do_not_mask_each_other():
    rng = np.random.default_rng(7)
    for _ in range(10):
        _, table = survey(rng, 14, 3)
        planted = spoil(rng, table, 4, lambda values: values + np.array([0.5, 1, 2, 30]))
        assert pairs(edmfix.correct(table).errors) == planted


def test_entries_that_cannot_be_told_apart_are_ambiguous():
    # Point 9 has three readings in the plane: any one of them can take the blame.
    rng = np.random.default_rng(8)
    points = np.vstack([[[0, 0], [10, 0], [5, 9]], rng.uniform(0, 10, (6, 2)), [[5, 3]]])
    table = squareform(METERS["constant"](rng, pdist(points)))
    table[9, 3:9] = table[3:9, 9] = np.nan
    table[9, 0] = table[0, 9] = table[0, 9] + 0.5
    result = edmfix.correct(table, 2)
    assert (result.status, len(result.errors)) == ("ambiguous", 0)
    assert set(pairs(result.candidates)) == {(0, 9), (1, 9), (2, 9)}
    assert np.isnan(result.points[9]).all()


@pytest.mark.parametrize("n", [10, 150])
def test_two_cells_of_a_pair_are_two_readings(n):
    rng = np.random.default_rng(9)
    table = squareform(pdist(rng.uniform(0, 10, (n, 2)))) + rng.normal(0, 0.01, (n, n))
    np.fill_diagonal(table, 0)
    table = np.abs(table)
    assert edmfix.correct(table).status == "clean"
    table[7, 2] += 0.3
    assert edmfix.correct(table).errors.tolist() == [(2, 7, table[7, 2], table[2, 7])]


@pytest.mark.parametrize("n", [12, 150])
@pytest.mark.parametrize("value", [-3.0, np.inf, 1e9])
def test_impossible_entries_among_noisy_ones_are_restored(n, value):
    rng = np.random.default_rng(10)
    _, table = survey(rng, n, 2)
    truth = table[0, 5]
    table[0, 5] = table[5, 0] = value
    table[2, 2] = 0.004
    assert edmfix.correct(table).errors.tolist() == [
        (0, 5, value, pytest.approx(truth, abs=0.05)),
        (2, 2, 0.004, 0),
    ]


def test_a_large_rounded_table_gives_up_ten_small_errors_and_nothing_else():
    rng = np.random.default_rng(11)
    table = squareform(pdist(rng.integers(3000, size=(1500, 2))).round())
    planted = spoil(rng, table, 10, lambda values: values + 10)
    results = [edmfix.correct(table, threads=threads) for threads in (1, 2)]
    assert pairs(results[0].errors) == planted
    assert results[0].errors.tolist() == results[1].errors.tolist()
    assert np.array_equal(results[0].points, results[1].points)


@pytest.mark.parametrize("n", [15, 350])
@pytest.mark.parametrize("height", [0, 0.2, 0.5])
def test_nearly_flat_layouts_raise_no_false_error(n, height):
    rng = np.random.default_rng(12)
    for _ in range(3):
        points = rng.uniform(0, 1, (n, 3)) * [10, 10, height]
        table = squareform(METERS["constant"](rng, pdist(points)))
        planted = spoil(rng, table, 1, lambda value: value + 1)
        assert pairs(edmfix.correct(table, 3).errors) == planted


def test_unsettled_heights_elsewhere_do_not_keep_a_gross_blunder_from_being_named():
    rng = np.random.default_rng(20)
    table = squareform(METERS["constant"](rng, pdist(rng.random((350, 3)) * [10, 10, 0.2])))
    planted = spoil(rng, table, 1, lambda value: value + 1)
    assert pairs(edmfix.correct(table, 3).errors) == planted


def test_rounding_is_not_mistaken_for_exact_structure():
    rng = np.random.default_rng(13)
    for _ in range(10):
        on_a_line = edmfix.correct(pdist(rng.uniform(0, 10, (15, 1))).round(1))
        assert (on_a_line.status, on_a_line.dim, on_a_line.squared) == ("clean", 1, False)
    assert edmfix.correct(pdist([[0, 0], [1, 0], [0, 1], [1, 1]]).round(2), 2).status == "clean"
    repeated = rng.uniform(0, 10, (10, 2))[np.arange(25) % 10]
    result = edmfix.correct(pdist(repeated).round(2))
    assert (result.status, result.dim, result.squared) == ("clean", 2, False)


@pytest.mark.parametrize("n", [7, 10, 14])
def test_whole_numbers_along_a_line_are_exact_despite_a_gap(n):
    table = squareform(pdist(np.random.default_rng(n).choice(99, (n, 1), replace=False)))
    table[2, 5] = table[5, 2] = np.nan
    result = edmfix.correct(table)
    assert (result.status, result.dim, result.noise) == ("clean", 1, 0)


@pytest.mark.parametrize("offset", [0, 1, 30, 1000])
@pytest.mark.parametrize("n", [20, 300])
def test_the_cancellation_error_of_a_gram_matrix_is_no_alarm(offset, n):
    points = np.random.default_rng(14).standard_normal((n, 3)) + offset
    norms = (points**2).sum(axis=1)
    table = np.maximum(norms + norms[:, None] - 2 * points @ points.T, 0)
    np.fill_diagonal(table, 0)
    assert edmfix.correct(table).status == "clean"
    assert edmfix.correct(np.sqrt(table)).status == "clean"


@pytest.mark.parametrize("meter", [None, "rounded"])
def test_a_band_of_overlapping_blocks(meter):
    rng = np.random.default_rng(15)
    points, table = survey(rng, 150, 2, meter)
    table = keep(table, np.abs(np.subtract.outer(range(150), range(150))) <= 8)
    planted = spoil(rng, table, 3, lambda values: values + 0.5)
    result = edmfix.correct(sparse.csr_array(np.nan_to_num(table)), 2)
    assert pairs(result.errors) == planted
    assert relative_error(result.points, points) <= (0.01 if meter else 1e-12)


def test_sparse_input_costs_by_its_entries():
    # As a square table this would take 7 GB.
    n = 30_000
    points = np.random.default_rng(16).standard_normal((n, 2))
    i = np.repeat(np.arange(n - 5), 5)
    j = i + np.tile(np.arange(1, 6), n - 5)
    values = np.linalg.norm(points[i] - points[j], axis=1)
    values[70_001] += 0.5
    result = edmfix.correct(sparse.coo_array((values, (i, j)), shape=(n, n)), 2, squared=False)
    assert pairs(result.errors) == [(i[70_001], j[70_001])]


@pytest.mark.parametrize("meter", [None, "constant"])
def test_anchors_and_tags_without_any_triangle(meter):
    rng = np.random.default_rng(17)
    _, table = survey(rng, 30, 2, meter)
    anchor = np.arange(30) < 8
    table = keep(table, anchor[:, None] != anchor)
    planted = spoil(rng, table, 1, lambda value: value + 1)
    assert pairs(edmfix.correct(table, 2).errors) == planted


def test_separate_groups_are_each_checked():
    _, table = survey(np.random.default_rng(18), 25, 2)
    first = np.arange(25) < 15
    table = keep(table, first[:, None] == first)
    for i, j in [(1, 4), (17, 22)]:
        table[i, j] = table[j, i] = table[i, j] + 1
    result = edmfix.correct(table)
    assert pairs(result.errors) == [(1, 4), (17, 22)]
    assert np.array_equal(np.isnan(result.points[:, 0]), ~first)


@pytest.mark.parametrize("n", [12, 150])
@pytest.mark.parametrize("meter", [None, "constant"])
def test_a_point_with_a_mirror_image_is_not_fixed_and_its_entries_are_unchecked(n, meter):
    _, table = survey(np.random.default_rng(19), n, 2, meter)
    table[5, 2:] = table[2:, 5] = np.nan
    result = edmfix.correct(table)
    assert (result.status, result.unchecked.tolist()) == ("clean", [[0, 5], [1, 5]])
    assert np.flatnonzero(np.isnan(result.points[:, 0])).tolist() == [5]
    assert "point 6" in result.message


@pytest.mark.parametrize("seed", range(4))
def test_the_far_end_of_a_corridor_that_can_flip_about_its_axis_is_not_fixed(seed):
    rng = np.random.default_rng(seed)
    near, far = rng.uniform([0, -0.4], [8, 0.4], (25, 2)), rng.uniform([34, 1], [38, 2], (8, 2))
    hinge = np.array([[12, 0], [26, 0], [32, 0]])
    near[:2, 1] = 2, -2
    table = squareform(rng.normal(pdist(np.vstack([near, hinge, far])), 0.02))
    table[:25, 28:] = table[28:, :25] = np.nan
    result = edmfix.correct(table, dim=2, noise=0.02, squared=False)
    assert np.isnan(result.points[28:]).all()
    assert np.isfinite(result.points[:25]).mean() > 0.5


def test_complete_fills_only_the_gaps_that_are_determined():
    rng = np.random.default_rng(20)
    _, truth = survey(rng, 20, 2, None)
    table = keep(truth, squareform(rng.random(190) > 0.3))
    table[19] = table[:, 19] = np.nan
    spoil(rng, table, 1, lambda value: value + 1)
    for form in (table, np.triu(table), squareform(table, checks=False)):
        full = edmfix.correct(form).complete(form)
        np.testing.assert_allclose(full[:19, :19], truth[:19, :19], atol=1e-12)
        assert np.isnan(full[19, :19]).all()


def test_readings_without_a_spare_one_are_unverifiable():
    _, table = survey(np.random.default_rng(21), 14, 3)
    hub = np.arange(14) < 3
    table = keep(table, hub | hub[:, None])
    for options in ({}, {"dim": 3}):
        result = edmfix.correct(table, **options)
        assert (result.status, len(result.unchecked)) == ("unverifiable", 3 + 3 * 11)
    table[0, 9] = table[9, 0] = 50
    assert edmfix.correct(table, 3).status == "ambiguous"


def test_a_table_with_no_reading_is_unverifiable():
    result = edmfix.correct(np.full((5, 5), np.nan))
    assert result.status == "unverifiable"
    assert np.isnan(result.points).all()


@pytest.mark.parametrize("n", [14, 120])
@pytest.mark.parametrize("meter", [None, "constant"])
def test_options_that_the_data_contradicts_are_named(n, meter):
    _, table = survey(np.random.default_rng(22), n, 3, meter)
    for data, options, words in [
        (table, {"dim": 2}, "fit 3 dimensions, not 2"),
        (table, {"dim": 3, "squared": True}, "look like plain distances"),
        (table**2, {"dim": 3, "squared": False}, "look like squared distances"),
    ]:
        result = edmfix.correct(data, **options)
        assert result.status == "inconsistent"
        assert words in result.message


@pytest.mark.parametrize("n", [14, 120])
@pytest.mark.parametrize("noise", [0, 1e-4, 3e-3])
def test_an_understated_noise_level_is_inconsistent_and_blames_no_entry(n, noise):
    result = edmfix.correct(survey(np.random.default_rng(23), n, 2)[1], 2, noise=noise)
    assert (result.status, len(result.errors)) == ("inconsistent", 0)
    assert "noise" in result.message


@pytest.mark.parametrize("n", [40, 400])
def test_a_slightly_understated_noise_level_does_not_turn_its_tail_into_errors(n):
    assert (
        edmfix.correct(survey(np.random.default_rng(27), n, 2)[1], noise=0.0075).status == "clean"
    )


@pytest.mark.parametrize("n", [20, 150])
def test_road_distances_give_up_their_gross_outliers(n):
    rng = np.random.default_rng(24)
    values = pdist(rng.uniform(0, 1000, (n, 2))) * rng.normal(1.25, 0.1, n * (n - 1) // 2)
    table = squareform(values)
    planted = spoil(rng, table, 2, lambda values: 3 * values + 500)
    assert pairs(edmfix.correct(table).errors) == planted


@pytest.mark.parametrize("n", [12, 100])
@pytest.mark.parametrize("dim", [None, 2])
def test_random_numbers_are_inconsistent(n, dim):
    result = edmfix.correct(np.random.default_rng(25).random(n * (n - 1) // 2), dim)
    assert result.status == "inconsistent"
    assert np.isnan(result.points).all()


def test_embed_withstands_noise_and_many_errors():
    rng = np.random.default_rng(26)
    for meter, bound in [(None, 1e-13), ("constant", 0.005)]:
        points, table = survey(rng, 300, 3, meter)
        spoil(rng, table, 4000, scale_up_or_down(rng))
        assert relative_error(edmfix.embed(table, 3), points) <= bound
    with pytest.raises(edmfix.InputError, match="3 dimensions, not 2"):
        edmfix.embed(survey(rng, 100, 3, None)[1], 2)


def test_several_errors_in_a_tiny_degenerate_table_are_restored_or_not_claimed():
    restored = 0
    for seed in range(1, 800, 2):
        rng = np.random.default_rng(seed)
        dim = int(rng.integers(1, 4))
        truth = pdist(rng.integers(0, 3, (rng.integers(dim + 3, dim + 9), dim)), "sqeuclidean")
        count = int(rng.integers(2, 4))
        places = rng.choice(len(truth), count, replace=False)
        table = truth.copy()
        table[places] += rng.integers(1, 6, count)
        result = edmfix.correct(table, dim, squared=True)
        # Fewer changes than were planted can be the better explanation.
        if result.status == "corrected" and result.noise == 0 and len(result.errors) >= count:
            np.testing.assert_allclose(result.apply(table), truth, atol=1e-9)
            restored += 1
    assert restored >= 200


@pytest.mark.parametrize("n", [12, 40, 300])
@pytest.mark.parametrize("share", [0.03, 0.2, 0.4])
@pytest.mark.parametrize("dim", [None, 2])
def test_zeros_that_stand_for_gaps_never_erase_the_readings(n, share, dim):
    rng = np.random.default_rng(28)
    values = pdist(rng.uniform(0, 10, (n, 2)))
    values[rng.permutation(len(values))[round(share * len(values)) :]] = 0
    result = edmfix.correct(values, dim)
    assert (result.status, len(result.errors)) == ("inconsistent", 0)


@pytest.mark.parametrize(("seed", "share"), [(15, 0.4), (18, 0.4), (34, 0.4), (16, 0.45)])
def test_a_simplex_that_closes_loosely_does_not_end_the_search_for_a_clean_one(seed, share):
    rng = np.random.default_rng([seed, 3])
    truth = pdist(rng.standard_normal((300, 3)))
    places = rng.choice(len(truth), int(share * len(truth)), replace=False)
    values = truth.copy()
    values[places] = scale_up_or_down(rng)(truth[places])
    result = edmfix.correct(values)
    assert (result.status, len(result.errors)) == ("corrected", len(places))
    np.testing.assert_allclose(result.apply(values), truth, atol=1e-9)


def test_a_sparse_matrix_with_every_pair_gets_the_verdict_of_the_table():
    table = squareform([1.0, 5, 2])
    listed = edmfix.correct(sparse.coo_array(np.triu(table)), 2, squared=False)
    assert listed.candidates.tolist() == [(0, 1, 1, 3, 7), (0, 2, 5, 1, 3), (1, 2, 2, 4, 6)]


def test_three_errors_that_mimic_a_further_dimension_are_still_restored():
    # The paper's Gale example; with these changes it is also one repair from an EDM in 3-D.
    truth = np.array([2, 5, 9, 5, 2, 1, 5, 5, 4, 2, 4, 5, 2, 5, 1.0])
    table = truth.copy()
    table[[3, 4, 8]] += [2, 3, 1]
    assert np.array_equal(edmfix.correct(table, 2, squared=True).apply(table), truth)


@pytest.mark.parametrize(("seed", "squared"), [(12, False), (0, True), (10, True), (25, True)])
def test_tight_clusters_get_the_right_reading_and_no_false_error(seed, squared):
    rng = np.random.default_rng(seed)
    points = rng.uniform(0, 10, (5, 3))[np.arange(30) % 5] + rng.normal(0, 0.05, (30, 3))
    table = squareform(np.abs(pdist(points) + rng.normal(0, 0.003, 435)) ** (1 + squared))
    planted = spoil(rng, table, 2, lambda v: v + 3)
    result = edmfix.correct(table)
    assert (result.status, result.squared, result.dim) == ("corrected", squared, 3)
    assert pairs(result.errors) == planted


@pytest.mark.parametrize("n", [15, 100])
def test_a_rough_fit_says_how_rough_it_is(n):
    rng = np.random.default_rng(n)
    distances = pdist(rng.uniform(0, 10, (n, 2)))
    rough = squareform(distances * rng.normal(1, 0.06, len(distances)))
    result = edmfix.correct(rough)
    assert result.status == "clean"
    share = re.search(r"The noise is (\S+) % of a typical distance", result.message)
    assert 4 < float(share[1]) < 8
    fine = squareform(distances * rng.normal(1, 0.001, len(distances)))
    assert "typical distance" not in edmfix.correct(fine).message


@pytest.mark.parametrize("dim", [2, 3])
def test_the_few_readings_of_a_loose_point_are_not_doubted(dim):
    for seed in range(60):
        rng = np.random.default_rng(seed)
        table = squareform(pdist(rng.random((12, dim))))
        kept = 1 + seed % dim
        table[-1, kept:-1] = table[kept:-1, -1] = np.nan
        result = edmfix.correct(table, dim)
        assert (len(result.errors), len(result.candidates)) == (0, 0), seed


def test_blunders_in_a_tiny_table_do_not_pass_for_a_rough_fit_in_fewer_dimensions():
    # In the last two, the best fit sets two readings aside, and each excuses the other.
    for seed in (*range(20), 126, 267):
        rng = np.random.default_rng(seed)
        _, table = survey(rng, 7, 4, "constant")
        spoil(rng, table, 3, lambda v: v + 3)
        result = edmfix.correct(table, 4, squared=False)
        assert result.status != "clean", seed
