"""Known points, accuracy, offsets and the sphere, as Python and the command line offer them."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.spatial.distance import pdist, squareform

import edmfix
from edmfix._views.page import content

NAMES = list("ABCDEFGHIJKL")
RNG = np.random.default_rng(5)
POINTS = RNG.uniform(0, 100, (12, 2)).round(3) + np.array([500_000, 5_400_000])
TRUE = squareform(pdist(POINTS))
TABLE = TRUE + squareform(RNG.normal(0, 0.01, 66))
FRAME = pd.DataFrame(TABLE, NAMES, NAMES)
SIGMAS = squareform(RNG.uniform(0.01, 0.03, 66))
HELD = [7, 2, 9]
ROWS = np.where(np.isin(np.arange(12), HELD)[:, None], POINTS, np.nan)
KNOWN = pd.DataFrame(POINTS, NAMES, ["east", "north"]).iloc[HELD]


def written(frame, name="known.csv", **options):
    frame.to_csv(name, **options)
    return name


def great_circles(n=20, lowest=-1):
    rng = np.random.default_rng(n)
    latitude, longitude = np.arcsin(rng.uniform(lowest, 1, (n, 1))), rng.uniform(0, 6.28, (n, 1))
    haversine = np.sin((latitude - latitude.T) / 2) ** 2
    haversine += np.cos(latitude) * np.cos(latitude.T) * np.sin((longitude - longitude.T) / 2) ** 2
    return 2 * 6371 * np.arcsin(np.sqrt(haversine))


FORMS = {
    "labels": lambda: (FRAME, {NAMES[k]: tuple(POINTS[k]) for k in HELD}),
    "indices": lambda: (FRAME, {np.int64(k): POINTS[k] for k in HELD}),
    "numbers as labels": lambda: (
        pd.DataFrame(TABLE, range(1, 13), range(1, 13)),
        {k + 1: POINTS[k] for k in HELD},
    ),
    "rows": lambda: (TABLE, ROWS),
    "masked rows": lambda: (TABLE, np.ma.array(POINTS + 9 * np.isnan(ROWS), mask=np.isnan(ROWS))),
    "frame": lambda: (FRAME, KNOWN),
    "frame by place": lambda: (FRAME, pd.DataFrame(ROWS)),
    "file": lambda: (FRAME, Path(written(KNOWN, sep=";", decimal=","))),
    "file counting from 1": lambda: (
        TABLE,
        written(KNOWN.set_axis(np.add(HELD, 1)), index_label="label"),
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_of_known_points_gives_their_frame(form):
    table, known = FORMS[form]()
    result = edmfix.correct(table, known=known)
    assert (result.status, result.dim) == ("clean", 2)
    assert_allclose(result.points[HELD], POINTS[HELD], rtol=0, atol=1e-8)
    assert_allclose(result.points, POINTS, rtol=0, atol=0.05)


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"known": {"Z": (0, 0)}}, "no point 'Z'; its points are 'A'"),
        ({"known": {12: (0, 0)}}, "index 12 is outside"),
        ({"known": {-1: (0, 0)}}, "index -1 is outside"),
        ({"known": {"A": (0, 0), 0: (0, 0)}}, "twice|repeat|more than once"),
        ({"known": {"A": (0, 0), "B": (1, 2, 3)}}, "'B'. has 3 coordinates, but known.'A'. has 2"),
        ({"known": {"A": (0, 0, 0)}, "dim": 2}, "3"),
        ({"known": {"A": (0, np.inf)}}, "finite"),
        ({"known": {"A": ("x", "y")}}, "holds text"),
        ({"known": {"A": ()}}, "no coordinates"),
        ({"near": POINTS[:5]}, "near has 5 rows and no labels, but the table has 12"),
        ({"near": 3}, "near must be a mapping"),
        ({"noise": np.ones((5, 5))}, "table of 5 points"),
        ({"noise": np.ones((12, 5))}, "noise must be laid out like the distances"),
        ({"noise": -SIGMAS}, "positive|above 0"),
        ({"noise": 0 * SIGMAS}, "positive|above 0"),
        ({"noise": FRAME.rename(index={"A": "Z"}, columns={"A": "Z"})}, "noise has no point 'A'"),
        ({"noise": "2 ppb"}, "0.002.2ppm"),
        ({"noise": True}, "noise must be a number"),
        ({"offsets": True}, "'none', 'common', 'per_point'"),
        ({"blunders": "short"}, "'any', 'long'"),
        ({"space": "round"}, "'flat', 'sphere'"),
        ({"radius": 0}, "positive"),
        ({"radius": 10, "space": "flat"}, "flat|sphere"),
    ],
)
def test_a_bad_option_is_refused_with_its_cause(options, text):
    with pytest.raises(edmfix.InputError, match=text):
        edmfix.correct(FRAME, **options)


def test_a_label_must_name_one_point():
    twins = ["A", *NAMES[:-1]]
    with pytest.raises(edmfix.InputError, match="several points with the label 'A'"):
        edmfix.correct(pd.DataFrame(TABLE, twins, twins), known={"A": (0, 0)})
    with pytest.raises(edmfix.InputError, match="has no labels"):
        edmfix.correct(TABLE, known={"A": (0, 0)})


@pytest.mark.parametrize(
    "noise",
    [
        SIGMAS,
        squareform(SIGMAS),
        sparse.coo_array(SIGMAS),
        pd.DataFrame(SIGMAS, NAMES, NAMES).iloc[::-1, ::-1],
    ],
    ids=["square", "condensed", "sparse", "in another order"],
)
def test_each_reading_gets_its_own_deviation(noise):
    assert_allclose(edmfix.correct(FRAME, 2, noise=noise).readings.sigma, squareform(SIGMAS))


@pytest.mark.parametrize(
    ("noise", "constant", "share"), [("0.01 + 50ppm", 0.01, 5e-5), ("0.1%", 0, 1e-3)]
)
def test_noise_can_grow_with_distance(noise, constant, share):
    readings = edmfix.correct(TABLE, 2, noise=noise).readings
    assert_allclose(readings.sigma, constant + share * readings.observed, rtol=0.01)


def test_a_column_of_deviations_counts_unless_noise_is_given():
    i, j = np.triu_indices(12, 1)
    names = np.array(NAMES)
    pairs = {"from": names[i], "to": names[j], "distance": TABLE[i, j], "sigma": SIGMAS[i, j]}
    path = written(pd.DataFrame(pairs), "pairs.csv", index=False)
    assert_allclose(edmfix.correct(path).readings.sigma, SIGMAS[i, j])
    assert_allclose(edmfix.correct(path, noise=0.02).readings.sigma, 0.02)


@pytest.mark.parametrize("kind", ["common", "per_point", "sphere"])
def test_corrected_and_filled_values_follow_the_model(kind):
    offsets = np.linspace(0.1, 0.6, 12) if kind == "per_point" else np.full(12, 0.25)
    true = great_circles() if kind == "sphere" else TRUE + offsets + offsets[:, None]
    np.fill_diagonal(true, 0)
    table = true.round(3)
    table[1, 5] = table[5, 1] = true[1, 5] + 7
    table[2, 8] = table[8, 2] = np.nan
    result = edmfix.correct(table)
    assert_allclose(result.complete(table), true, atol=0.003)
    assert result.apply(table)[5, 1] == pytest.approx(true[5, 1], abs=0.003)
    said = {
        "common": r"Every reading is 0.5 too long",
        "per_point": r"point +offset\n +1 +0.(10|09)",
        "sphere": "a sphere of radius 6371",
    }
    assert pd.Series([repr(result)]).str.count(said[kind]).item()


def test_an_exact_table_gets_its_statistics_when_they_are_asked_for(survey):
    result = edmfix.correct(survey.bad)
    readings = result.readings
    assert readings.observed.tolist() == squareform(survey.bad).tolist()
    assert_allclose(readings.fitted, squareform(survey.good))
    assert result.covariances.shape == (9, 2, 2)
    assert pickle.loads(pickle.dumps(result)).readings.tobytes() == readings.tobytes()


def test_statistics_are_not_made_from_a_changed_or_lost_table(survey):
    result = edmfix.correct(survey.bad)
    with pytest.raises(edmfix.InputError, match="pickling"):
        _ = pickle.loads(pickle.dumps(result)).covariances
    survey.bad[0, 3] = survey.bad[3, 0] = 1
    with pytest.raises(edmfix.InputError, match="has changed"):
        _ = result.readings


def test_a_result_pickled_by_the_release_has_the_defaults(survey):
    released = "status points dim squared noise noise_model message method labels _details _input"
    state = edmfix.correct(survey.bad).__getstate__()
    old = edmfix.Result.__new__(edmfix.Result)
    old.__dict__.update({name: state[name] for name in released.split()})
    assert (old.space, old.radius, old.suggestions.shape) == ("flat", None, (0, 2))
    assert old.offsets.tolist() == [0] * 9
    assert_allclose(old.complete(survey.bad), survey.good)
    assert "1745" in repr(old)


def test_the_command_line_gives_a_surveyors_output(cli):
    arguments = [
        "check",
        written(FRAME, "a.csv"),
        "--known",
        written(KNOWN),
        "--noise",
        "0.01+2ppm",
    ]
    expected = edmfix.correct(FRAME, known=KNOWN, noise="0.01+2ppm")
    brief = cli(
        *arguments, "--json", "--points", "p.csv", "--deviations", "--readings", "r.csv"
    ).json
    assert [brief[key] for key in ("space", "radius", "offsets", "suggestions")] == [
        "flat",
        None,
        None,
        [],
    ]
    assert not {"points", "readings", "covariances"} & set(brief)
    points = pd.read_csv("p.csv", index_col="label")
    assert (list(points.index), list(points)) == (NAMES, ["x", "y", "sd_x", "sd_y"])
    assert_allclose(points.sd_y**2, expected.covariances[:, 1, 1])
    readings = pd.read_csv("r.csv")
    assert readings.iloc[-1].tolist() == pytest.approx(
        ["K", "L", *expected.readings[-1].tolist()[2:]]
    )

    full = cli(*arguments, "--json", "--statistics").json
    assert_allclose(full["covariances"], expected.covariances)
    assert full["readings"][0] == pytest.approx(dict(pd.DataFrame(expected.readings).iloc[0]))
    again = cli("check", "a.csv", "--near", "p.csv", "--json", "--statistics").json
    assert_allclose(again["points"], POINTS, rtol=0, atol=0.05)


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ("--known known.csv --points known.csv", "overwrite the input"),
        ("--html a.csv", "overwrite the input"),
        ("--known none.csv", "none.csv"),
        ("--deviations", "--points"),
        ("--statistics", "--json"),
        ("--noise 2mm", "nor a sum such as"),
        ("--offsets some", "per_point"),
    ],
)
def test_the_command_line_refuses(cli, arguments, text):
    written(KNOWN)
    run = cli("check", written(FRAME, "a.csv"), *arguments.split())
    assert (run.code, run.out) == (2, "")
    assert text in run.err


def test_the_report_names_a_moved_point_and_what_to_measure():
    moved = pd.DataFrame(POINTS, NAMES).iloc[:5] + np.outer([0, 0, 1, 0, 0], [0.4, 0.3])
    assert "contradict the known position of point C" in repr(edmfix.correct(FRAME, known=moved))
    loose = FRAME.copy()
    loose.iloc[11, 2:11] = loose.iloc[2:11, 11] = np.nan
    result = edmfix.correct(loose, 2)
    other = NAMES[result.suggestions[0, 0]]
    assert f"Measure next, best first: ({other}, L)" in repr(result)


def test_an_ellipse_is_the_magnified_95_percent_contour_in_the_given_frame():
    result = edmfix.correct(FRAME, known=KNOWN, noise=0.01)
    (line,) = result.plot(figure=Figure()).axes[0].lines
    factor = float(line.get_label().split(", ")[1].split()[0].replace(",", ""))
    rings = line.get_xydata().reshape(9, -1, 2)[:, :-1]
    free = np.setdiff1d(np.arange(12), HELD)
    steps = (rings - result.points[free, None]) / factor
    squares = np.einsum("kta,kab,ktb->kt", steps, np.linalg.inv(result.covariances[free]), steps)
    assert_allclose(squares, -2 * np.log(0.05), rtol=1e-3)
    assert content.of(result)["ellipses"]["label"] == line.get_label()


@pytest.mark.parametrize(("lowest", "globe"), [(-1, True), (0.8, False)])
def test_a_wrong_distance_on_the_sphere_is_drawn_along_its_great_circle(lowest, globe):
    true = great_circles(20, lowest)
    table = true.round()
    table[1, 5] = table[5, 1] = table[1, 5] + 500
    left = edmfix.correct(table).plot(figure=Figure()).axes[0]
    assert (left.name == "3d") == globe
    line = left.lines[-1]
    path = np.array(line.get_data_3d() if globe else line.get_data()).T[:-1]
    length = np.linalg.norm(np.diff(path, axis=0), axis=1).sum()
    assert length == pytest.approx(true[1, 5], rel=0.002 if globe else 0.08)
