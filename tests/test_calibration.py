"""A quick seeded slice of bench/calibration.py, and checks of the suite itself."""

import sys
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import least_squares
from scipy.spatial.distance import pdist, squareform

import edmfix
from edmfix.datasets import relative_error

sys.path.insert(0, str(Path(__file__).parents[1] / "bench"))
from calibration_suite import judge, truth
from calibration_suite.families import FAMILIES, SPECIAL, make
from calibration_suite.measures import Share
from calibration_suite.yardstick import Residuals, dense_redundancy, jacobian, position_errors

SMALL = [
    name
    for name, recipe in FAMILIES.items()
    if not recipe.needs_data
    and getattr(recipe, "size", (0, 100))[1] <= 100
    and "heavy" not in name
    and "wider" not in name
]


def allowed(total, rate):
    """The most failures that 99 runs in 100 have at the target's rate."""
    return stats.binom.ppf(0.99, total, rate)


def test_the_small_families_together_meet_the_targets():
    outcomes = {
        (family, seed): judge.judge(make(family, seed), reorder=seed == 0)
        for family in SMALL
        for seed in range(5)
    }
    faults = {table: outcome.faults for table, outcome in outcomes.items() if outcome.faults}
    counts = sum((outcome.counts for outcome in outcomes.values()), Counter())
    targets = {"blamed": 0.01, "alarm": 0.02, "missed": 0.03, "dimension": 0.03, "model": 0.03}
    for name, rate in (
        targets | {"order": 0.01, "unnamed": 0.05, "unplaced": 0, "outside": 0.03}
    ).items():
        assert counts[f"{name} of"] >= 15
        assert counts[name] <= allowed(counts[f"{name} of"], rate), (name, faults)
    ratios = np.array([outcome.figures.get("position", np.inf) for outcome in outcomes.values()])
    assert np.quantile(ratios, 0.85, method="lower") <= 1.2, faults


TABLES = {"field-log-long": 1, "model-redundancy": 4, "field-detectable": 60, "field-chances": 100}


def missed_measures(family, **options):
    """Those that a slice of the family misses by more than chance would."""
    cases = (make(family, seed) for seed in range(TABLES.get(family, 12)))
    outcomes = [SPECIAL[family].judge(replace(c, options=c.options | options)) for c in cases]
    counts = sum((outcome.counts for outcome in outcomes), Counter())
    missed = []
    for measure in SPECIAL[family].measures:
        if isinstance(measure, Share):
            total = counts[f"{measure.key} of"]
            most = allowed(total, 1 - measure.least)
            fewest = stats.binom.ppf(0.01, total, 1 - measure.most)
            assert fewest > 0 or most < total, f"{measure.name} cannot fail"
            met = fewest <= counts[measure.key] <= most
        else:
            values = [o.figures[measure.key] for o in outcomes if measure.key in o.figures]
            met = (np.mean if measure.mean else np.max)(values) <= measure.most
        missed += [measure.name] * (not met)
    return missed


@pytest.mark.parametrize("seed", [92008, 92044, 92045, 92046, 92057, 92059, 92134])
def test_a_still_tag_is_fixed_near_its_place_and_no_anchor_is_blamed(seed):
    case = make("field-still-tag", seed)
    result = edmfix.correct(case.table(), **case.options)
    assert result.status == ("corrected" if case.wrong.any() else "clean")
    misses = np.linalg.norm(result.points - case.points, axis=1)
    assert np.mean(misses < 0.4) > 0.95
    assert result.scale == 1


@pytest.mark.parametrize("family", SPECIAL)
def test_each_model_meets_its_targets(family):
    assert missed_measures(family) == []


def test_the_slice_fails_without_the_effects():
    assert "tags fixed" in missed_measures("field-anchor-bias", offsets="none")


def test_the_truth_scores_like_the_chosen_fit_and_other_points_far_less():
    case = next(c for seed in range(50) if (c := make("typos-small", seed)).noise == "gaussian")
    chosen, true = truth.scores(case)
    assert true == pytest.approx(chosen, abs=2)
    assert truth.scores(replace(case, points=case.points[:, :1]))[1] < chosen - 100


def test_the_judge_sees_a_wrong_verdict():
    case = next(c for seed in range(50) if (c := make("room-20-100", seed)).wrong.sum() == 1)
    # Told that another reading is the blunder, it must find fault with the right answer.
    counts = judge.judge(replace(case, wrong=np.roll(case.wrong, 1))).counts
    assert (counts["blamed"], counts["missed"]) == (1, 1)


def test_the_yardstick_takes_a_reading_out_as_a_new_fit_would():
    case = make("room-gaps", 0)
    residuals = Residuals(jacobian(case.points, case.pairs, case.sigma))
    residuals.remove(0, residuals.column(np.array([0]))[:, 0])
    expected = dense_redundancy(case.points, case.pairs[1:], case.sigma[1:])
    np.testing.assert_allclose(residuals.redundancy[1:], expected, atol=1e-3)


@pytest.mark.parametrize("seed", [130, 5009, 5039, 5101, 12003])
def test_a_part_beyond_an_unresolved_neck_is_not_given_as_fixed(seed):
    case = make("holes-100-1000", seed, None)
    result = edmfix.correct(case.table(), **case.options)
    fixed = np.isfinite(result.points[:, 0])
    assert fixed.mean() > 0.2
    assert relative_error(result.points[fixed], case.points[fixed]) < 0.01


@pytest.mark.parametrize("seed", [12003, 12072, 12076])
def test_a_fold_at_a_narrow_neck_is_undone(seed):
    case = make("holes-100-1000", seed, None)
    result = edmfix.correct(case.table(), **case.options)
    fixed = np.isfinite(result.points[:, 0])
    assert relative_error(result.points[fixed], case.points[fixed]) < 0.01
    assert not (judge.among(case, result.errors) & ~case.wrong).any()


@pytest.mark.parametrize(
    ("family", "seed"),
    [
        ("clusters", 13019),
        ("clusters", 20045),
        ("clusters-100-400", 15017),
        ("anchors-6-by-25", 13031),
        ("room-squares", 14016),
        ("nearest-6-of-60", 27087),
        ("sled-4-anchors", 24092),
        ("nearest-exact", 27020),
        ("spare-chain", 27047),
        ("wider-nearest", 29033),
        ("spare-4-of-12", 33018),
        ("spare-ceiling", 33038),
        ("ceiling-gaps", 33018),
        ("ceiling-gaps", 33068),
        ("ceiling-gaps", 35083),
        ("sled-4-anchors", 35037),
    ],
)
def test_the_search_reaches_the_score_of_the_truth(family, seed):
    chosen, true = truth.scores(make(family, seed, None))
    assert chosen > true - 1


@pytest.mark.parametrize(
    ("family", "seed"),
    [
        ("nearest-6-of-60", 28020),
        ("holes-6000", 27005),
        ("holes-6000", 31010),
        ("holes-6000", 42001),
        ("holes-100-1000", 40008),
        ("model-third-long", 28042),
    ],
)
def test_a_fold_or_a_crowd_of_blunders_is_not_taken_for_further_dimensions(family, seed):
    case = make(family, seed, None)
    result = edmfix.correct(case.table(), **case.options)
    assert (result.dim, result.status) == (
        case.points.shape[1],
        "corrected" if case.wrong.any() else "clean",
    )
    assert not (judge.among(case, result.errors) & ~case.wrong).any()


@pytest.mark.parametrize("nudge", [14, 39], ids=["a-mirrored-island", "a-kink-in-the-first-start"])
def test_the_last_bits_of_the_readings_do_not_decide_whether_a_fold_is_undone(nudge):
    case = make("holes-6000", 31010, None)
    table = case.table(case.values * (1 + nudge * 2.0**-50))
    assert edmfix.correct(table, **case.options).status == "clean"


def test_a_loose_part_is_closed_so_that_its_blamed_reading_fits_too():
    case = make("holes-6000", 47112, None).renumbered(np.random.default_rng(0).permutation(6000))
    assert edmfix.correct(case.table(), **case.options).status == "clean"


@pytest.mark.parametrize(
    "seed",
    [47155, 47162, 47216, 47151, 33003, 40013, 60022],
    ids=["at-one-end", "farther-away", "in-a-very-short-reading", "beside-a-fold", *["fold"] * 3],
)
def test_a_good_reading_does_not_take_the_blame_of_a_hidden_blunder_or_a_fold(seed):
    case = make("nearest-6-of-700", seed, None)
    named = judge.among(case, edmfix.correct(case.table(), **case.options).errors)
    assert not (named & ~case.wrong).any()
    assert named.sum() >= 0.6 * case.wrong.sum()


@pytest.mark.parametrize("seed", [61545, 61645, 61794])
def test_a_slip_that_a_small_tree_cannot_restore_is_still_pointed_out(seed):
    case = make("field-dissimilarities", seed, None)
    result = edmfix.correct(case.table(), **case.options)
    ((i, j),) = case.pairs[case.wrong] + 1
    assert judge.among(case, result.errors)[case.wrong] or f"from {i} to {j} is" in result.message


def test_a_reading_that_was_in_doubt_on_the_way_gets_its_whole_weight_back():
    case = make("known-other-scale", 94015)
    result = edmfix.correct(case.table(), **case.options)
    # At the least-squares fit, the misfits pull no sought point any way.
    edges = np.diff(result.estimates[case.pairs], axis=1)[:, 0]
    lengths = np.linalg.norm(edges, axis=1)
    pulls = edges * ((case.values - result.scale * lengths) / case.sigma / lengths)[:, None]
    net = np.zeros_like(case.points)
    np.add.at(net, case.pairs, np.stack([pulls, -pulls], axis=1))
    assert np.abs(net[len(case.options["known"]) :]).max() < 0.01


def test_a_large_network_does_not_doubt_a_reading_that_its_points_can_give_way_to():
    case = make("nearest-10000", 94002)
    assert not case.wrong.any()
    assert edmfix.correct(case.table(), **case.options).status == "clean"


def test_an_island_in_a_wrong_pose_gets_no_good_reading_named():
    case = make("holes-6000", 34003, None)
    result = edmfix.correct(case.table(), **case.options)
    np.testing.assert_array_equal(judge.among(case, result.errors), case.wrong)


def test_heights_do_not_pass_for_rounding_that_is_coarser_at_short_range():
    case = make("corridor", 34048, None).renumbered(np.random.default_rng(0).permutation(15))
    assert edmfix.correct(case.table()).dim == 3


def test_a_loose_network_gains_nothing_by_raising_the_stated_noise():
    case = make("model-suggestions", 34024, None)
    assert edmfix.correct(case.table(), **case.options).status in ("clean", "unverifiable")


def test_no_reading_is_named_beside_a_fold_that_the_search_could_not_undo():
    case = make("holes-6000", 31011, None)
    assert len(edmfix.correct(case.table(), **case.options).errors) == case.wrong.sum() == 0


@pytest.mark.parametrize("seed", [27042, 27051, 27071])
def test_the_move_of_an_anchor_does_not_pass_for_a_bias(seed):
    assert SPECIAL["model-moved-anchor"].judge(make("model-moved-anchor", seed, None)).faults == []


@pytest.mark.parametrize("seed", [13024, 13029, 13121, 13133, 13196, 13327])
def test_along_a_tree_only_a_slipped_decimal_point_is_named(seed):
    case = make("field-dissimilarities", seed, None)
    result = edmfix.correct(case.table())
    np.testing.assert_array_equal(judge.among(case, result.errors), case.wrong)


@pytest.mark.parametrize("seed", [48060, 48088, 48504, 48997, 49610, 49949])
def test_the_last_dimension_of_correlations_does_not_pass_for_blunders(seed):
    case = make("field-dissimilarities", seed, None)
    result = edmfix.correct(case.table())
    np.testing.assert_array_equal(judge.among(case, result.errors), case.wrong)


def test_a_large_network_with_many_flips_in_its_start_comes_out_clean():
    case = make("nearest-10000", 14000, None)
    result = edmfix.correct(case.table(), **case.options)
    assert result.status == "clean"
    assert result.noise == pytest.approx(np.median(case.sigma), rel=0.1)


def test_the_outermost_of_six_good_repeats_is_not_parted_from_them():
    case = make("field-rounds", 11040, None)
    result = edmfix.correct(case.table(), **case.options)
    assert (result.status, len(result.errors), case.wrong.sum()) == ("corrected", 1, 1)


def test_the_biases_of_anchors_do_not_pass_for_their_moves():
    case = make("field-anchor-bias", 15004, None)
    assert edmfix.correct(case.table(), **case.options).status == "clean"


def test_bounds_hold_on_a_ceiling_whose_heights_the_noise_all_but_hides():
    outside = []
    for seed in range(15000, 15150):
        case = make("ceiling", seed, None)
        result = edmfix.correct(case.table(), **case.options)
        if result.dim == 3:
            bounds = result.error_bounds
            outside.extend(position_errors(result.estimates, case.points, bounds**-2.0) > bounds)
    assert len(outside) > 1500
    assert np.mean(outside) < 0.025


@pytest.mark.parametrize("seed", [17018, 17040])
def test_places_all_over_the_globe_are_found_on_it(seed):
    result = edmfix.correct(make("model-sphere", seed, None).table())
    assert result.radius == pytest.approx(6371, abs=1)


@pytest.mark.parametrize(("family", "seed"), [("spare-4-of-12", 17044), ("holes-100-1000", 39005)])
def test_a_part_that_may_be_mirrored_is_not_fixed_with_the_rest(family, seed):
    case = make(family, seed, None)
    result = edmfix.correct(case.table(), **case.options)
    fixed = np.isfinite(result.points[:, 0])
    assert fixed.sum() >= 5
    assert relative_error(result.points[fixed], case.points[fixed]) < 0.01


@pytest.mark.parametrize(
    ("family", "seed"),
    [("room-5-8", seed) for seed in (38015, 38081, 38362, 38383)]
    + [("spare-helix", 38311), ("room-gaps", 38264)],
)
def test_a_reading_that_the_reported_points_miss_by_far_is_listed(family, seed):
    case = make(family, seed, None)
    result = edmfix.correct(case.table(), **case.options)
    rows = result.readings
    missed = rows[np.abs(rows["observed"] - rows["fitted"]) > 12 * rows["sigma"]]
    listed = {(entry.i, entry.j) for entry in (*result.errors, *result.candidates)}
    assert {(row["i"], row["j"]) for row in missed} <= listed
    assert result.status in ("ambiguous", "unverifiable")


@pytest.mark.parametrize("order", range(6))
def test_a_broken_triangle_at_a_loose_end_is_not_taken_for_play(order):
    case = make("spare-chain", 38044, None)
    case = case.renumbered(np.random.default_rng(order).permutation(len(case.points)))
    result = edmfix.correct(case.table(), **case.options)
    rows = result.readings
    assert result.chances[np.argmax(np.abs(rows["observed"] - rows["fitted"]))] > 0.5
    assert result.status != "clean"


@pytest.mark.parametrize("order", range(6))
def test_a_blunder_that_is_taken_back_on_trial_does_not_stay_as_noise(order):
    # The true points with the blunder set aside score 30 more than any fit that keeps it.
    case = make("spare-chain", 38044, None)
    case = case.renumbered(np.random.default_rng(order).permutation(len(case.points)))
    chosen, true = truth.scores(case)
    assert abs(chosen - true) < 9


def test_a_large_table_with_a_third_of_its_entries_wrong_settles():
    case = make("room-many-blunders", 18014, None)
    result = edmfix.correct(case.table(), **case.options)
    np.testing.assert_array_equal(judge.among(case, result.errors), case.wrong)


def test_known_points_are_not_let_go_for_the_sake_of_a_looser_scale():
    case = make("known-other-scale", 12098, None)
    result = edmfix.correct(case.table(), **case.options)
    assert (result.status, result.scale) == ("clean", pytest.approx(case.scale, rel=1e-3))


@pytest.mark.parametrize(
    ("family", "seed"),
    [
        ("corridor-radius", 19074),
        ("corridor-radius", 20084),
        ("radius-30-100", 19052),
        ("radius-100-1000", 23009),
        ("holes-100-1000", 16033),
        ("holes-6000", 18005),
        ("holes-6000", 34003),
    ],
)
def test_a_part_that_closes_in_a_second_way_is_not_fixed(family, seed):
    case = make(family, seed, None)
    result = edmfix.correct(case.table(), **case.options)
    fixed = np.isfinite(result.points[:, 0])
    bounds = result.error_bounds[fixed]
    misses = position_errors(result.points[fixed], case.points[fixed], bounds**-2.0)
    assert fixed.mean() > 0.4
    assert (misses < 2 * bounds).all()


@pytest.mark.parametrize(
    ("family", "seed"),
    [("nearest-6-of-60", 17072), ("spare-helix", 18033), ("spare-6-8", 19072), ("corridor", 23044)],
)
def test_a_trapped_fit_does_not_hand_the_table_to_another_model(family, seed):
    case = make(family, seed, None)
    result = edmfix.correct(case.table(), **case.options)
    assert (result.dim, result.space) == (case.points.shape[1], "flat")


def test_the_rounding_of_a_far_point_does_not_move_the_near_ones():
    case = make("room-far-point-float32", 19017, None)
    assert judge.judge(case).figures["position"] < 2


def test_a_whole_adjustment_keeps_the_clusters_as_the_landmarks_have_them():
    case = make("clusters-100-400", 25007, None)
    result = edmfix.correct(case.table(), **case.options)
    assert result.status == "clean"
    assert position_errors(result.points, case.points, np.ones(len(case.points))).max() < 0.01


def test_a_point_of_a_large_table_is_not_seated_by_too_few_clusters():
    case = make("clusters-100-400", 22015, None)
    result = edmfix.correct(case.table(), **case.options)
    np.testing.assert_array_equal(judge.among(case, result.errors), case.wrong)


@pytest.mark.parametrize("seed", [22015, 22022])
def test_the_points_of_flat_clusters_lie_within_their_bounds(seed):
    outcome = judge.judge(make("clusters-100-400", seed, None))
    assert outcome.counts["outside"] < 0.03 * outcome.counts["outside of"]


def test_own_offsets_are_found_although_they_first_pass_for_blunders():
    case = make("model-own-offsets", 22039, None)
    result = edmfix.correct(case.table())
    np.testing.assert_array_equal(judge.among(case, result.errors), case.wrong)


def test_a_blunder_that_only_the_far_network_lets_pass_is_a_candidate():
    case = make("radius-100-1000", 24007, None)
    result = edmfix.correct(case.table(), **case.options)
    named, doubted = (judge.among(case, found) for found in (result.errors, result.candidates))
    assert not (named & ~case.wrong).any()
    assert (named | doubted)[case.wrong].all()


def test_a_full_table_is_weighted_by_a_stated_noise_that_grows():
    rng = np.random.default_rng(0)
    points = rng.uniform(0, 1000, (100, 2))
    sigmas = 0.001 + 20e-6 * pdist(points)
    readings = rng.normal(pdist(points), sigmas)
    result = edmfix.correct(squareform(readings), noise="0.001+20ppm")
    best = least_squares(lambda x: (pdist(x.reshape(-1, 2)) - readings) / sigmas, points.ravel())
    assert np.sum(np.square((pdist(result.points) - readings) / sigmas)) < 2 * best.cost + 1
