"""`edmfix check` and `edmfix generate`: exit codes, JSON, the report and the other outputs."""

import csv
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import pdist, squareform

import edmfix

# Four points on a line and two off it, whose distance fits with one mirrored in the line.
MIRRORED = squareform(pdist([[0, 0], [1, 0], [3, 0], [7, 0], [2, 1], [5, 3]], "sqeuclidean"))
MIRRORED[4, 5] = MIRRORED[5, 4] = 20


def save(table, labels=None):
    pd.DataFrame(table, labels, labels).to_csv("a.csv")
    return "a.csv"


def test_exit_codes(cli, survey):
    noise = squareform(np.random.default_rng(0).uniform(1, 9, 190))
    for table, status, code in [
        (survey.good, "clean", 0),
        (survey.bad, "corrected", 1),
        (MIRRORED, "ambiguous", 1),
        (noise, "inconsistent", 3),
        (survey.good[:3, :3], "unverifiable", 3),
    ]:
        run = cli("check", save(table), "--dim", 2, "--squared", "--noise", 0, "--json")
        assert (run.json["status"], run.code) == (status, code)
        assert f"\n{status}: " in cli("check", "a.csv", "--dim", 2, "--squared", "--noise", 0).out


@pytest.mark.parametrize(
    "arguments",
    [
        [],
        ["check"],
        ["check", "none.csv"],
        ["check", "."],
        ["check", "a.csv", "--dim", "-1"],
        ["check", "a.csv", "--noise", "nan"],
        ["check", "a.csv", "--squared", "--plain"],
        ["check", "a.csv", "--method", "bisection"],
        ["check", "a.csv", "--plot", "a.doc"],
        ["check", "a.csv", "--points", "p.png", "--plot", "p.png"],
        ["fix", "a.csv"],
        ["generate", "-o", "a.doc"],
        ["generate", "-o", "b.npy", "-n", "4000000000"],
        ["generate", "-o", "b.npy", "--missing", "2"],
    ],
    ids=" ".join,
)
def test_bad_usage_exits_2_with_a_message_and_writes_nothing(cli, survey, arguments):
    save(survey.bad)
    run = cli(*arguments)
    assert (run.code, run.out) == (2, "")
    assert "error: " in run.err
    assert os.listdir() == ["a.csv"]


def test_json_names_the_error_and_is_strict(cli, survey):
    survey.bad[1, 4] = survey.bad[4, 1] = np.inf
    content = cli("check", save(survey.bad, survey.labels), "--json").json
    (error,) = content["errors"]
    assert error.pop("corrected") == pytest.approx(1745, rel=1e-12)
    assert 0 <= error.pop("uncertainty") < 1e-6
    assert error == {
        "i": 1,
        "j": 4,
        "row_label": "Elm",
        "column_label": "Yew",
        "observed": None,
        "score": None,
        "places": ["line 3, column 6", "line 6, column 3"],
    }
    assert (content["dim"], content["squared"], content["noise"]) == (2, True, 0)
    assert content["labels"] == survey.labels
    assert "points" not in content


def test_an_ambiguous_table_lists_its_repairs_and_is_not_fixed(cli):
    run = cli("fix", save(MIRRORED), "-o", "b.csv", "--dim", 2, "--squared", "--noise", 0, "--json")
    repairs = [(x["i"], x["j"], round(x["low"], 6)) for x in run.json["candidates"]]
    assert repairs == [(4, 5, 13), (4, 5, 25)]
    assert (run.code, run.json["output"]) == (1, None)
    assert not Path("b.csv").exists()


def test_the_report_has_labels_values_and_places(cli, survey):
    lines = cli("check", save(survey.bad, survey.labels)).out.splitlines()
    assert lines[0] == "a.csv: 9 points (text, square)"
    assert lines[1].startswith("corrected: Entry (Elm, Yew) is 1475 but should be 1745")
    assert lines[5:] == [
        "  Elm   Yew      1475       1745  line 3, column 6; line 6, column 3",
        "",
        "For a corrected copy: edmfix fix FILE -o OUT",
        "",
        "Assumed: 2 dimensions, squared distances, no noise.",
    ]


def test_a_long_list_is_cut_short_unless_all_is_asked_for(cli):
    assert cli("generate", "-o", "a.npy", "-n", 200, "--errors", 30).code == 0
    assert "\n  ... and 10 more\n" in cli("check", "a.npy").out
    assert cli("check", "a.npy", "--all").out.count("; row ") == 30


@pytest.mark.parametrize(
    ("name", "method"), [("sbgt", "sbgt"), ("bisection+gale", ["bisection", "gale"])]
)
def test_a_method_and_its_trace(cli, name, method):
    cli("generate", "-o", "a.npy", "-n", 40)
    content = cli("check", "a.npy", "--dim", 3, "--method", name, "--json").json
    assert (content["status"], content["method"]) == ("corrected", method)
    shown = cli("check", "a.npy", "--dim", 3, "--method", name, "--trace").out
    assert f"Method {name}: {content['trace']['blocks']} block" in shown
    assert content["trace"]["steps"][0] in shown


def test_labels_do_not_steer_the_terminal_or_a_spreadsheet(cli, survey):
    labels = ["=1+1", "\x1b[2J", "@a", "-b", "\u202eYew\x9b\n1", "x;=2", "-5", "a,b", "+c"]
    run = cli("check", save(survey.bad, labels), "--points", "p.csv")
    assert r"\x1b[2J" in run.out
    assert (run.out + run.err).replace("\n", "").isprintable()
    with open("p.csv", encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["label", "x", "y"]
    assert [row[0] for row in rows] == [
        "'=1+1",
        r"\x1b[2J",
        "'@a",
        "'-b",
        r"\u202eYew\x9b\n1",
        "x;'=2",
        "-5",
        "a,b",
        "'+c",
    ]
    points = np.array([row[1:] for row in rows], float)
    assert_allclose(squareform(pdist(points, "sqeuclidean")), survey.good, rtol=1e-12)
    Path("a.csv").write_text("0,1,2\n1,0,\x1b[2J\n2,3,0\n")
    assert "\x1b" not in cli("check", "a.csv").err + cli("check", "a.csv", "--dim", "\x1b").err


@pytest.mark.parametrize(
    "options",
    [
        "a.npy",
        "a.npy --condensed --float32",
        "a.npy --hard --dim 4",
        "a.csv --plain --labels",
        "a.csv --condensed",
    ],
)
def test_check_finds_what_generate_plants(cli, options):
    (planted,) = cli("generate", "-n", 30, "--seed", 5, "--json", "-o", *options.split()).json[
        "errors"
    ]
    (found,) = cli("check", options.split()[0], "--json").json["errors"]
    assert {key: found[key] for key in planted} == pytest.approx(planted, rel=1e-4)


def test_generate_takes_the_points_that_check_wrote(cli, survey):
    cli("check", save(survey.bad, survey.labels), "--points", "p.csv")
    assert (
        cli(
            "generate", "--from-points", "p.csv", "--errors", 0, "--round", 0.01, "-o", "b.csv"
        ).code
        == 0
    )
    assert_allclose(np.loadtxt("b.csv", delimiter=","), survey.good, rtol=1e-15)


def test_a_store_is_scanned_on_a_scheduler(cli, survey):
    import zarr
    from distributed import LocalCluster

    zarr.save_array("a.zarr", survey.bad)
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(
        n_workers=1, processes=False, worker_dashboard_address="127.0.0.1:0", **local
    ) as cluster:
        run = cli("fix", "a.zarr", "-o", "b.zarr", "--scheduler", cluster.scheduler_address)
        assert run.code == 0
        assert cluster.scheduler.n_tasks > 0
        run = cli("check", save(survey.bad), "--scheduler", cluster.scheduler_address)
        assert run.code == 2
        assert "Zarr" in run.err
    assert_allclose(zarr.load("b.zarr"), survey.good, rtol=0)


def test_the_module_runs_as_a_program_in_any_locale_and_stays_light(survey):
    save(survey.bad, ["Oak", "橡树", *survey.labels[2:]])
    environment = {**os.environ, "PYTHONIOENCODING": "ascii"}
    command = [sys.executable, "-X", "importtime", "-m", "edmfix", "check", "a.csv"]
    run = subprocess.run(command, capture_output=True, text=True, env=environment, check=False)
    assert run.returncode == 1
    assert r"\u6a61" in run.stdout
    imported = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert "numpy" in imported
    assert not imported & {"pandas", "matplotlib", "h5py", "openpyxl", "zarr", "dask"}


def test_version_and_help(cli):
    assert cli("--version").out == f"edmfix {edmfix.__version__}\n"
    for command, word in [("check", "--sheet"), ("fix", "--in-place"), ("generate", "--seed")]:
        assert word in cli(command, "--help").out


def long_log():
    """Of 200 tags, every fourth is 2 m too far from the anchor A1, and each anchor has a bias."""
    rng = np.random.default_rng(0)
    anchors = np.array([[0, 0], [20, 0], [20, 14], [0, 14], [10, -2], [10, 16]])
    ranges = np.linalg.norm(rng.uniform(2, 12, (200, 1, 2)) - anchors, axis=2)
    ranges += rng.normal(np.linspace(-0.1, 0.1, 6), 0.01, ranges.shape)
    ranges[::4, 1] += 2
    names = [f"A{k}" for k in range(6)]
    pd.DataFrame(ranges.round(3), [f"T{k}" for k in range(200)], names).to_csv("a.csv")
    pd.DataFrame(anchors, names, ["x", "y"]).to_csv("k.csv")
    return "a.csv", "--known", "k.csv"


def test_a_long_log_is_summed_up_by_anchor_in_the_reports_order(cli):
    out = cli("check", *long_log()).out
    assert re.search(r"anchor +too long +too short +typically by\n +A1 +50 +0 +2\n", out)
    parts = ["corrected: 50 entries", "Wrong entries:", "44 more", "--readings", "Assumed:", "bias"]
    assert sorted(parts, key=out.index) == parts
    assert re.findall(r"^  (\w+) +\S+$", out.split(" offset\n")[1], re.M) == [
        f"A{k}" for k in range(6)
    ]
    report = cli("check", *long_log(), "--json").json
    assert " ".join([report["headline"], *report["caveats"]]) == report["message"]
    assert report["caveats"] == ["Each anchor adds a bias of its own to its readings."]


def test_prose_wraps_to_the_terminal_and_else_to_160_characters(cli, monkeypatch):
    names = [f"{k} {'very ' * 7}long" for k in range(30)]
    table = pd.DataFrame(np.abs(np.arange(30.0) - np.arange(30)[:, None]), names, names)
    table.where(table < 2).to_csv("a.csv")
    assert 130 < max(map(len, cli("check", "a.csv").out.splitlines())) <= 160
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "60")
    assert max(map(len, cli("check", "a.csv").out.splitlines())) <= 60
