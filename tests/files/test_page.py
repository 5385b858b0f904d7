"""What the HTML report holds. tests/browser drives it."""

import json
import pickle
import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import edmfix
from edmfix._views.page import content, plotly_script


def data_of(page):
    return json.loads(re.search('<script id="data"[^>]*>(.*?)</script>', page)[1])


def test_the_page_is_whole_and_labels_cannot_end_its_scripts(cli, survey):
    labels = ["</script>", "<!--", *survey.labels[2:]]
    pd.DataFrame(survey.bad, labels, labels).to_csv("<b>.csv")
    assert cli("check", "<b>.csv", "--html", "a.html").code == 1
    page = Path("a.html").read_text(encoding="utf-8")
    assert page.count("</script>") == page.count("<script") == 3
    assert not re.search(r"<!--|<b>|\b(src|href)=\"|https?://", page)
    assert "line 3, column 6" in page
    data = data_of(page)
    assert list(data["names"].values()) == labels
    first = {name: column[0] for name, column in data["readings"].items()}
    assert (first["i"], first["j"], first["observed"], first["verdict"]) == (1, 4, 1475, "wrong")
    assert first["fitted"] == pytest.approx(1745)
    assert data["readings"]["verdict"][1:] == [""] * 35


def test_to_html_writes_what_it_returns_also_after_pickling(survey):
    result = pickle.loads(pickle.dumps(edmfix.correct(survey.bad)))
    page = result.to_html("a.html")
    assert Path("a.html").read_bytes().decode() == page
    assert data_of(page)["readings"]["observed"] == [1475]


@pytest.mark.parametrize("half", [np.asarray, np.triu, np.tril])
def test_a_large_table_gives_its_errors_and_a_bounded_sample(half, monkeypatch):
    monkeypatch.setattr(content, "MOST_POINTS", 250)
    problem = edmfix.datasets.random_problem(400, 2, errors=[(3, 399, 0.5)])
    data = content.of(edmfix.correct(half(problem.distances)))
    readings = data["readings"]
    assert (len(readings["i"]), len(data["points"]["at"])) == (2000, 250)
    assert (readings["i"][0], readings["j"][0], readings["verdict"][0]) == (3, 399, "wrong")
    assert readings["observed"] == problem.distances[readings["i"], readings["j"]].tolist()
    assert_allclose(readings["fitted"][1:], readings["observed"][1:], atol=1e-9)


def test_without_plotly_a_notebook_gets_the_words_and_the_page_says_what_to_install(
    survey, monkeypatch
):
    monkeypatch.setattr("edmfix._views.page.plotly_script", plotly_script.__wrapped__)
    monkeypatch.setitem(sys.modules, "plotly", None)
    result = edmfix.correct(survey.bad)
    assert "1745" in result._repr_html_()
    assert "<iframe" not in result._repr_html_()
    with pytest.raises(ImportError, match="extra 'plot'"):
        result.to_html()


def test_the_page_has_chances_and_bounds_and_no_score_of_floating_point(survey):
    exact = data_of(edmfix.correct(survey.bad).to_html())
    assert "score" not in exact["readings"]
    assert exact["bounded"]["indices"] == []
    rng = np.random.default_rng(0)
    anchors = rng.uniform(0, 20, (6, 2))
    ranges = rng.normal(np.linalg.norm(rng.uniform(0, 20, (4000, 1, 2)) - anchors, axis=2), 0.002)
    ranges[77, 2] += 3
    tag, anchor = np.indices(ranges.shape).reshape(2, -1)
    table = sparse.coo_array((np.abs(ranges).ravel(), (anchor, 6 + tag)), (4006, 4006))
    result = edmfix.correct(table, known=dict(enumerate(anchors)))
    data = data_of(result.to_html())
    assert (data["readings"]["j"][0], data["readings"]["chance"][0] > 0.99) == (83, True)
    assert data["bounded"]["bounds"] == sorted(result.error_bounds[6:], reverse=True)
