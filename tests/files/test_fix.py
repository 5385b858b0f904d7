"""`edmfix fix` on text, and what it promises about its output in any format."""

import errno
import os
import signal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_array_equal
from scipy.spatial.distance import squareform

import edmfix
from edmfix._io.cells import text
from edmfix._io.precision import Precision


def frame(table, labels):
    return pd.DataFrame(table, labels, labels)


def pairs(table, labels):
    rows = [
        f"{labels[j]},{labels[i]},{table[i, j]}\n"
        for i, j in zip(*np.triu_indices(9, 1), strict=True)
    ]
    return "from,to,distance\n" + "".join(rows)


def phylip(table, labels):
    rows = [
        f"{name:_<10}" + " ".join(f"{x:.4f}" for x in table[i, :i]) for i, name in enumerate(labels)
    ]
    return "    9\n" + "\n".join(rows)


def accented(table, labels):
    return frame(table, ["Zoë", *labels[1:]]).to_csv()


TEXTS = {
    "plain": lambda D, names: frame(D, names).to_csv(float_format="%.2f"),
    "whole numbers": lambda D, names: frame(4 * D, names).to_csv(float_format="%d"),
    "exponents": lambda D, names: frame(D, names).to_csv(
        float_format="%.6E", header=False, index=False
    ),
    "title and CRLF": lambda D, names: (
        "# 1475\r\nSurvey\r\n\r\n"
        + frame(D, names).to_csv(float_format="%.3f", lineterminator="\r\n")
    ),
    "decimal commas": lambda D, names: frame(D, names).to_csv(
        sep=";", decimal=",", float_format="%.2f"
    ),
    "thousands": lambda D, names: frame(D, names).to_csv(float_format="{:,.2f}".format),
    "reordered": lambda D, names: frame(D, names).iloc[:, ::-1].to_csv(float_format="%.2f"),
    "aligned": lambda D, names: frame(D, names).to_string(),
    "upper, ragged": lambda D, names: "\n".join(
        " ".join(f"{x:g}" for x in D[i, i + 1 :]) for i in range(8)
    ),
    "condensed": lambda D, names: "\n".join(f"{x:g}" for x in squareform(D)),
    "pairs": lambda D, names: pairs(D, names).replace(".0\n", "\n"),
    "PHYLIP": phylip,
    "UTF-16": lambda D, names: accented(D, names).replace(".0", "").encode("utf-16"),
    "UTF-8 with a mark": lambda D, names: accented(D, names).replace(".0", "").encode("utf-8-sig"),
    "cp1252": lambda D, names: accented(D, names).replace(".0", "").encode("cp1252"),
    "as Python prints floats": accented,
}


def save(path, content):
    Path(path).write_bytes(content.encode() if isinstance(content, str) else content)
    return Path(path).read_bytes()


@pytest.fixture
def sample(survey):
    """Writes a.csv, and returns what a fix of it should hold."""
    save("a.csv", TEXTS["plain"](survey.bad, survey.labels))
    return TEXTS["plain"](survey.good, survey.labels).encode()


@pytest.mark.parametrize("name", TEXTS)
def test_the_fix_is_byte_for_byte_the_file_without_the_error(cli, survey, name):
    before = save("a.txt", TEXTS[name](survey.bad, survey.labels))
    assert cli("fix", "a.txt", "-o", "b.txt").code == 0
    assert Path("b.txt").read_bytes() == save("c.txt", TEXTS[name](survey.good, survey.labels))
    assert Path("a.txt").read_bytes() == before


def test_one_wrong_cell_of_a_pair_and_a_stray_diagonal(cli, survey, sample):
    table = survey.good.copy()
    table[4, 1], table[2, 2] = -1, 5
    save("a.csv", TEXTS["plain"](table, survey.labels))
    run = cli("fix", "a.csv", "-o", "b.csv", "--json")
    assert [error["places"] for error in run.json["errors"]] == [
        ["line 6, column 3"],
        ["line 4, column 4"],
    ]
    assert Path("b.csv").read_bytes() == sample


def test_only_the_wrong_one_of_repeated_readings_changes(cli, survey):
    good = TEXTS["pairs"](survey.good, survey.labels)
    save("a.csv", good + "Yew,Elm,1475\n")
    run = cli("fix", "a.csv", "-o", "b.csv")
    assert "line 38, column 3" in run.out
    assert Path("b.csv").read_text() == good + "Yew,Elm,1745\n"


@pytest.mark.parametrize(
    ("samples", "noise", "value", "expected"),
    [
        (["1.20", "13.05", "7.00"], 0.003, 4.4982, "4.50"),
        (["1.2", "13.05", "7.31", "8.26"], 0.003, 4.4982, "4.5"),
        (["1.2", "2.078460969082653", "3.615", "4.774", "0.691"], 0.02, 3.14159, "3.142"),
        (["12", "1305", "7"], 0.3, 44.6, "45"),
        (["12", "1305", "7"], 0, 24.9999999999999, "25"),
        (["12", "1305", "7"], 0, 2.5, "2.5"),
        (["1.234", "56.78", "0.9012", "345.6"], 0.003, 0.0123456, "0.01235"),
        (["1.50e+02", "2.25e-01"], 0.3, 1234.5, "1.23e+03"),
        (["1.2228842954261863", "0.30000000000000004"], 0, 2**0.5, "1.4142135623730951"),
        (["1.20", "13.05"], 0, -0.0, "0.00"),
    ],
)
def test_a_new_value_has_the_precision_of_its_table(samples, noise, value, expected):
    assert Precision(samples, noise).spell(value) == expected


def test_a_restored_zero_is_written_as_zero(cli, survey):
    twice = np.ix_([*range(9), 3], [*range(9), 3])
    table, labels = survey.good[twice], [*survey.labels, "Twin"]
    expected = TEXTS["plain"](table, labels)
    table[3, 9] = table[9, 3] = 12
    save("a.csv", TEXTS["plain"](table, labels))
    assert cli("fix", "a.csv", "-o", "b.csv").code == 0
    assert Path("b.csv").read_text() == expected


def test_a_noisy_table_is_fixed_to_its_own_decimals(cli):
    problem = edmfix.datasets.random_problem(
        15, 2, squared=False, noise=0.002, rounding=0.001, error_size=0.4
    )
    ((i, j, _, truth),) = problem.errors.tolist()
    np.save("a.npy", problem.distances)
    assert cli("fix", "a.npy", "-o", "b.npy").code == 0
    fixed = np.load("b.npy")
    assert np.argwhere(fixed != problem.distances).tolist() == [[i, j], [j, i]]
    assert fixed[i, j] == fixed[j, i] == round(fixed[i, j], 3) == pytest.approx(truth, abs=0.006)


@pytest.mark.parametrize("name", ["pairs", "PHYLIP", "condensed"])
def test_a_result_applies_to_the_table_that_was_read(survey, name):
    save("a.txt", TEXTS[name](survey.bad, survey.labels))
    table = edmfix.read("a.txt")
    order = [survey.labels.index(label[:3]) for label in table.labels or survey.labels]
    result, good = edmfix.correct(table), survey.good[np.ix_(order, order)]
    np.testing.assert_allclose(result.apply(table).values, good, rtol=1e-12)
    np.testing.assert_allclose(result.apply(table.values), good, rtol=1e-12)


@pytest.mark.parametrize("name", ["plain", "decimal commas", "condensed", "PHYLIP"])
def test_gaps_are_filled_only_on_request(cli, survey, name):
    survey.bad[2, 5] = survey.bad[5, 2] = np.nan
    table = survey.bad if name != "condensed" else squareform(survey.bad, checks=False)
    save(
        "a.txt",
        TEXTS[name](table, survey.labels)
        if name != "condensed"
        else "\n".join(f"{x:g}" for x in table),
    )
    assert cli("fix", "a.txt", "-o", "b.txt").code == 0
    assert np.isnan(edmfix.read("b.txt").values[2, 5])
    assert cli("fix", "a.txt", "-o", "b.txt", "--fill").code == 0
    assert Path("b.txt").read_bytes() == save("c.txt", TEXTS[name](survey.good, survey.labels))


def test_filling_adds_rows_to_a_list_and_entries_to_a_sparse_matrix(cli, survey):
    lines = TEXTS["pairs"](survey.good, survey.labels).splitlines(keepends=True)
    save("a.csv", "".join(lines[:-1]))
    assert cli("fix", "a.csv", "-o", "b.csv", "--fill").code == 0
    assert Path("b.csv").read_text() == "".join(lines)
    survey.bad[2, 5] = survey.bad[5, 2] = 0
    scipy.io.mmwrite("a.mtx", scipy.sparse.coo_array(survey.bad), symmetry="symmetric")
    scipy.sparse.save_npz("a.npz", scipy.sparse.csr_array(survey.bad))
    for suffix, load in [("mtx", scipy.io.mmread), ("npz", scipy.sparse.load_npz)]:
        assert cli("fix", f"a.{suffix}", "-o", f"b.{suffix}", "--fill").code == 0
        assert_array_equal(load(f"b.{suffix}").toarray(), survey.good)


def test_a_gap_that_the_data_does_not_determine_stays_empty(cli, survey):
    survey.good[8, 1:8] = survey.good[1:8, 8] = np.nan
    before = save("a.csv", TEXTS["plain"](survey.good, survey.labels))
    run = cli("fix", "a.csv", "-o", "b.csv", "--fill", "--dim", 2)
    assert "7 pairs left empty" in run.err
    assert Path("b.csv").read_bytes() == before


def test_nothing_is_written_for_a_table_that_is_not_sound(cli):
    np.save("a.npy", squareform(np.random.default_rng(0).uniform(1, 9, 190)))
    run = cli("fix", "a.npy", "-o", "b.npy", "--dim", 2, "--noise", 0, "--points", "p.csv")
    assert run.code == 3
    assert os.listdir() == ["a.npy"]


@pytest.mark.usefixtures("sample")
def test_the_input_is_not_overwritten_under_any_name(cli):
    before = Path("a.csv").read_bytes()
    os.symlink("a.csv", "soft.csv")
    os.link("a.csv", "hard.csv")
    for name in ("./a.csv", "soft.csv", "hard.csv"):
        assert "--in-place" in cli("fix", "a.csv", "-o", name).err
        assert cli("check", "a.csv", "--points", name).code == 2
    assert Path("a.csv").read_bytes() == before


def test_in_place_keeps_the_permissions(cli, sample):
    os.chmod("a.csv", 0o640)
    assert cli("fix", "a.csv", "--in-place").code == 0
    assert Path("a.csv").read_bytes() == sample
    assert Path("a.csv").stat().st_mode & 0o777 == 0o640


@pytest.mark.usefixtures("sample")
@pytest.mark.parametrize(
    ("target", "message"),
    [("b.xlsx", "format"), ("none/b.csv", "does not exist"), (".", "folder"), ("pipe", "ordinary")],
)
def test_an_output_that_cannot_be_is_refused(cli, target, message):
    os.mkfifo("pipe")
    run = cli("fix", "a.csv", "-o", target)
    assert run.code == 2
    assert message in run.err


def disk_full():
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


@pytest.mark.usefixtures("sample")
@pytest.mark.parametrize(
    ("mishap", "code"),
    [
        (disk_full, 2),
        (lambda: signal.raise_signal(signal.SIGINT), 130),
        (lambda: signal.raise_signal(signal.SIGTERM), 143),
        (lambda: Path("a.csv").write_text("saved again"), 2),
    ],
    ids=["full disk", "Ctrl-C", "terminated", "input changed"],
)
def test_a_mishap_while_writing_leaves_the_older_output_whole(cli, monkeypatch, mishap, code):
    def write(self, replacements, target):
        target.write_text("half")
        mishap()

    monkeypatch.setattr(text.Text, "write", write)
    Path("b.csv").write_text("older")
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job has none
    try:
        assert cli("fix", "a.csv", "-o", "b.csv").code == code
    finally:
        signal.signal(signal.SIGINT, previous)
    assert Path("b.csv").read_text() == "older"
    assert sorted(os.listdir()) == ["a.csv", "b.csv"]


def test_a_store_replaces_only_a_store(cli, survey):
    import zarr

    zarr.save_array("a.zarr", survey.bad)
    Path("papers").mkdir()
    assert cli("fix", "a.zarr", "-o", "papers").code == 2
    assert cli("fix", "a.zarr", "-o", "a.zarr/inner").code == 2
    assert cli("fix", "a.zarr", "--in-place").code == 0
    assert_array_equal(zarr.load("a.zarr"), survey.good)
    assert sorted(os.listdir()) == ["a.zarr", "papers"]
