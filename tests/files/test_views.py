"""The repr, the notebook view, the plot and the progress bar."""

import io
import pickle
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import edmfix
from edmfix._basics.words import number
from edmfix._inputs import as_input
from edmfix._views import plot, progress

HOSTILE = [
    "Oak",
    "<script>alert(1)</script>",
    "Ash",
    "Fir",
    "$\\x$\x1b",
    "Box",
    "Bay",
    "Fig",
    "Gum",
]


def test_labels_stay_text_in_the_repr_and_the_notebook(survey):
    result = edmfix.correct(pd.DataFrame(survey.bad, HOSTILE, HOSTILE))
    assert "<script>" in result.message
    assert repr(result).startswith("corrected: ")
    assert "\x1b" not in repr(result)
    page = ElementTree.fromstring(result._repr_html_())
    assert page.find(".//script") is None
    cells = ["".join(cell.itertext()) for cell in page.iter("td")]
    assert cells == [HOSTILE[1], r"$\x$\x1b", "1475", "1745"]


@pytest.mark.parametrize(
    ("value", "uncertainty", "text"),
    [
        (12.34567, 0.004, "12.346"),
        (123456.7, 300, "123457"),
        (25.000000000000004, 0, "25"),
        (np.inf, 1, "inf"),
    ],
)
def test_a_number_ends_at_its_first_uncertain_digit(value, uncertainty, text):
    assert number(value, uncertainty) == text


@pytest.mark.parametrize("dim", [1, 2, 3, 5])
def test_the_plot_marks_the_wrong_distance_in_both_panels(dim):
    problem = edmfix.datasets.random_problem(40, dim, seed=dim)
    ((i, j, _, truth),) = problem.errors.tolist()
    left, right, _ = edmfix.correct(problem.distances).plot(figure=Figure()).axes
    assert (left.name == "3d") == (dim >= 3)
    (line,) = left.lines
    if dim <= 3:
        ends = np.array(line.get_data_3d() if dim == 3 else line.get_data())
        assert_allclose(np.sum((ends[:, 0] - ends[:, 1]) ** 2), truth)
    assert right.collections[0].get_offsets().tolist() == [[j + 1, i + 1], [i + 1, j + 1]]


@pytest.mark.parametrize("triangle", [False, True])
def test_one_wrong_entry_survives_the_shrinking_of_the_map(triangle):
    problem = edmfix.datasets.random_problem(1001, 2, errors=[(3, 1000, 0.5)])
    table = np.triu(problem.distances) if triangle else problem.distances
    result = edmfix.correct(table)
    table[500, 700] += 0.25  # which the result does not know of
    image, side, _ = plot.residual_map(result, as_input(table).source)
    expected = [[3, 1000], [500, 700]] + [[1000, 3]] * (not triangle)
    assert np.argwhere(image > 1e-9).tolist() == (np.array(expected) // side).tolist()
    assert image[500 // side, 700 // side] == pytest.approx(0.25)


def test_a_pickled_result_needs_its_table_for_a_plot(survey):
    result = pickle.loads(pickle.dumps(edmfix.correct(survey.bad)))
    with pytest.raises(edmfix.InputError, match="pass the distances"):
        result.plot(figure=Figure())
    with pytest.raises(edmfix.InputError, match="9 points"):
        result.plot(survey.bad[:5, :5], figure=Figure())
    assert result.plot(survey.bad, figure=Figure(), view=3).axes[0].name == "3d"


def test_the_command_line_draws_any_labels_and_any_verdict(cli, survey):
    pd.DataFrame(survey.bad, HOSTILE, HOSTILE).to_csv("a.csv")
    assert cli("check", "a.csv", "--plot", "a.svg").code == 1
    assert ElementTree.parse("a.svg").find(".//{*}script") is None
    assert cli("check", "a.csv", "--plot", "a.png", "--dim", 1, "--noise", 0).code == 3
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")


def test_the_bar_shows_only_on_long_work_and_erases_itself(monkeypatch):
    now, stream = [0.0], io.StringIO()
    monkeypatch.setattr(progress.time, "monotonic", lambda: now[0])
    with progress.Bar(stream=stream) as bar:
        bar(0.1)
        assert stream.getvalue() == ""
        now[0] = 2
        bar(0.5)
        drawn = stream.getvalue()
    assert drawn == "\rchecking [" + "#" * 15 + "." * 15 + "]  50%"
    assert stream.getvalue() == drawn + "\r" + " " * (len(drawn) - 1) + "\r"
