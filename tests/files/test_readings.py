"""Tables that list readings: tags by anchors, pairs with deviations, and files of points."""

import io
import itertools
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

import edmfix
from edmfix._inputs import as_input
from edmfix._io.point_files import read_positions

ANCHORS = np.array([[0, 0], [40, 1], [41, 30], [-1, 29], [20, -9], [19, 42]])
TAGS = np.random.default_rng(0).integers(2, 28, (12, 2))
RANGES = cdist(TAGS, ANCHORS, "sqeuclidean").astype(int)
LOG = pd.DataFrame(RANGES, [f"T{k + 1}" for k in range(12)], list("ABCDEF"))
TIMES = [f"10:00:{k:02}" for k in range(12)]
NUMBERS = [str(k + 1) for k in range(12)]
LOGS = {
    "labelled": (LOG.to_csv(), LOG.index),
    "no corner": (LOG.to_csv(index_label=False), LOG.index),
    "spaces": (LOG.to_string(), LOG.index),
    "title and footer": (f"Hall 2\n{LOG.to_csv(index_label='tag')}End of log\n", LOG.index),
    "no labels": (LOG.to_csv(index=False), NUMBERS),
    "numbered": (LOG.set_axis(NUMBERS).to_csv(index_label="shot"), NUMBERS),
    "timed": (LOG.set_axis(TIMES).to_csv(index_label="time"), TIMES),
    "remarks": (LOG.assign(remark="ok", timestamp=range(12)).to_csv(sep=";"), LOG.index),
}


@pytest.mark.parametrize("form", LOGS)
def test_a_log_of_tags_by_anchors_is_read(read, form):
    text, rows = LOGS[form]
    table = read(text)
    assert table.labels == (*rows, *"ABCDEF")
    assert_array_equal(table.values[:12, 12:], RANGES)
    assert np.isnan(table.values[0, 1:12]).all()


@pytest.mark.parametrize("rows", [1, 5, 6, 7])
def test_a_log_may_have_any_number_of_rows(read, rows):
    assert_array_equal(read(LOG[:rows].to_csv()).values[:rows, rows:], RANGES[:rows])
    source = as_input(LOG[:rows]).source
    assert_array_equal(source.read(range(rows), range(rows, rows + 6)), RANGES[:rows])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("label,x,y\na,1.5,2\nb,3,4.5\nc,5,1\nd,7,8\n", "square"),
        ("city,lat,lon,people\na,1.5,2,7\nb,3,4.5,7\nc,5,1,8\nd,7,8,9\ne,2,2,2\n", "square"),
        ("name,u,v\na,1.5,2\nb,3,4.5\nc,5,1\nd,7,8\n", "square"),
        ("u,v,w\n1.5,2,1\n3,4.5,2\n5,1.5,3\n7,8,4.5\n2.5,2,2\n", "square"),
        (",a,b,c\nA1,1,.5,.2\nB1,.5,1,.3\nC1,.2,.3,1\n", "similarities"),
        (LOG.rename({"T4": "T2"}).to_csv(), "line 5: the label 'T2' names more than one row"),
        (LOG.to_csv().replace("T3,", "T3,7,"), "line 4: expected 7 cells, found 8"),
        (LOG.to_csv().rpartition(",")[0], "line 13: expected 7 cells, found 6"),
        (LOG.to_csv().replace("T3,", "T3,x"), "line 4, column 2: .* not a number"),
    ],
)
def test_what_is_no_log_is_refused(read, text, cause):
    with pytest.raises(edmfix.InputError, match=cause):
        read(text)


def test_rows_that_are_also_columns_are_read_on_request(read):
    table = read(",A,B,C\nA,0,3,4\nT,1,2,\nU,5,6,7\nV,8,9,9.5\n", layout="rectangle")
    assert table.labels == ("A", "T", "U", "V", "B", "C")
    assert table.values[0].tolist() == [0, 1, 5, 8, 3, 4]


def test_a_log_is_fixed_and_filled_in_its_own_cells(cli):
    wrong = LOG.astype("Int64")
    wrong.loc["T5", "C"] += 300
    result = edmfix.correct(wrong, 2, squared=True)
    assert [(result.labels[e.i], result.labels[e.j]) for e in result.errors] == [("T5", "C")]
    pd.testing.assert_frame_equal(result.apply(wrong), LOG.astype("Int64"))
    wrong.loc["T9", "A"] = pd.NA
    wrong.to_csv("a.csv")
    run = cli("fix", "a.csv", "-o", "b.csv", "--dim", 2, "--squared", "--fill")
    assert "line 6, column 4" in run.out
    assert Path("b.csv").read_text() == LOG.to_csv()


def pairs_of(survey, table):
    ends = itertools.combinations(range(9), 2)
    rows = [(survey.labels[i], survey.labels[j], table[i, j]) for i, j in ends]
    return pd.DataFrame(rows, columns=["from", "to", "distance"]).sample(frac=1, random_state=0)


@pytest.mark.parametrize(
    "shape",
    [
        lambda frame: frame,
        lambda frame: frame[["distance", "to", "from"]].assign(by="me"),
        lambda frame: frame.set_axis(["u", "v", "w"], axis=1),
        lambda frame: frame.set_index(["from", "to"]),
        lambda frame: frame.set_index(["from", "to"])["distance"],
        lambda frame: frame.astype({"distance": pd.SparseDtype(float)}),
    ],
)
def test_a_list_of_pairs_in_pandas_is_read_by_its_labels(survey, shape):
    wrong, right = (shape(pairs_of(survey, table)) for table in (survey.bad, survey.good))
    result = edmfix.correct(wrong, 2, squared=True)
    assert [{result.labels[e.i], result.labels[e.j]} for e in result.errors] == [{"Elm", "Yew"}]
    same = pd.testing.assert_frame_equal if wrong.ndim == 2 else pd.testing.assert_series_equal
    same(result.apply(wrong), right)


def test_sparse_columns_and_missing_labels_in_pandas(survey):
    labels = pd.Index([*range(8), pd.NA], dtype="Int64")
    kind = pd.SparseDtype(float, 0.0)
    wrong, right = (pd.DataFrame(x, labels).astype(kind) for x in (survey.bad, survey.good))
    pd.testing.assert_frame_equal(edmfix.correct(wrong).apply(wrong), right)
    with pytest.raises(edmfix.InputError, match="row 2: a label is missing"):
        edmfix.correct(pd.DataFrame({"from": ["a", pd.NA], "to": "b", "distance": 1.0}))


SPREADS = "from,to,{},{}\na,b,3,0.1\na,c,,\nb,a,3.2,0.2\na,b,3.1,0.3\n"


@pytest.mark.parametrize(
    ("header", "scale"),
    [
        (("distance", "sigma"), 1),
        (("range", "range_std"), 1),
        (("d", "Std. Dev."), 1),
        (("distance", "\u03c3"), 1),
        (("range (m)", "accuracy [mm]"), 1e-3),
    ],
)
def test_a_column_of_deviations_goes_with_its_readings(read, header, scale):
    text = SPREADS.format(*header)
    for table in (read(text), pd.read_csv(io.StringIO(text))):
        spreads = as_input(table).deviations
        assert (spreads.rows.tolist(), spreads.columns.tolist()) == ([0, 1, 0], [1, 0, 1])
        assert_allclose(spreads.values, np.array([0.1, 0.2, 0.3]) * scale, rtol=1e-15)


def test_deviations_are_chosen_by_name_and_are_positive(read):
    text = SPREADS.format("distance", "q")
    assert as_input(read(text)).deviations is None
    assert len(as_input(read(text, columns=["from", "to", 2, "q"])).deviations.values) == 3
    for bad in ("0", "-1", ""):
        text = SPREADS.format("distance", "sd").replace("0.2", bad)
        with pytest.raises(edmfix.InputError, match="line 4, column 4: a standard deviation"):
            read(text)
        with pytest.raises(edmfix.InputError, match="row 3, column 'sd'"):
            edmfix.correct(pd.read_csv(io.StringIO(text)))


@pytest.mark.parametrize("slip", ["Elk", "Eml", "El", "Ellm"])
def test_a_mistyped_label_gets_a_note(read, survey, slip):
    text = pairs_of(survey, survey.good).to_csv(index=False)
    assert read(text).notes == ()
    assert read(text + "Larch,Oak,5\n").notes == ()
    text = text.replace("Elm,Yew", f"{slip},Yew")
    (note,) = read(text).notes
    assert f"'{slip}' has only 1 reading" in note
    assert "is it 'Elm'" in note
    with pytest.warns(UserWarning, match="is it 'Elm'"):
        as_input(pd.read_csv(io.StringIO(text)))


def test_similarities_in_a_list_of_pairs_get_a_hint(read, survey):
    alike = pd.DataFrame(np.exp(-survey.good / 999), survey.labels, survey.labels).stack()
    for table in (lambda: read(alike.to_csv()), lambda: edmfix.correct(alike)):
        with pytest.raises(edmfix.InputError, match="similarities"):
            table()
    named = pairs_of(survey, survey.good).rename(columns={"distance": "similarity"})
    assert "similarities" in read(named.to_csv(index=False)).notes[0]
    signed = pairs_of(survey, np.cos(survey.good))
    assert "similarities" in read(signed.to_csv(index=False, header=False)).notes[0]


POINTS = [[412000.5, 5310000], [3, 4.25], [-5, 6]]


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("label,x,y\nA,412000.5,5310000\nNA,3,4.25\n007,-5,6\n", ("A", "NA", "007")),
        ("Site\n\nNr;E;N;Code\n1;412.000,5;5310000;7\n2;3;4,25;7\n9;-5;6;8\n", ("1", "2", "9")),
        ("# points\nA 412000.5 5310000\nB 3 4.25 peg\nC -5 6\n", ("A", "B", "C")),
        ("1,412000.5,5310000\n2,3,4.25\n3,-5,6\n", ("1", "2", "3")),
        (",0,1\nA,412000.5,5310000\nB,3,4.25\nC,-5,6\n", ("A", "B", "C")),
        ("id,x,y,sd_x,sd_y\nA,412000.5,5310000,1,1\nB,3,4.25,1,1\nC,-5,6,1,1\n", ("A", "B", "C")),
        ("x\ty\n412000.5\t5310000\n3\t4.25\n-5\t6\n", None),
        ("412000.5 5310000\n3 4.25\n-5 6\n", None),
    ],
)
def test_points_are_read_as_people_write_them(text, labels):
    Path("p").write_text(text)
    found = read_positions("p", 2)
    assert (found.labels, found.coordinates.tolist()) == (labels, POINTS)


def test_points_are_read_from_a_sheet():
    book = openpyxl.Workbook()
    for row in [["name", "x", "y"], *([k, *p] for k, p in zip("ABC", POINTS, strict=True))]:
        book.active.append(row)
    book.save("p.xlsx")
    assert read_positions("p.xlsx").coordinates.tolist() == POINTS


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("label,x,y\nA,1,2\nB,3,4\nA,5,6\n", "line 4: the label 'A' is repeated from line 2"),
        ("label,x,y\nA,1,2\nB,3\nC,5,6\n", "line 3: coordinate 2 of 2 is missing"),
        ("label,x,y\nA,1,2\nB,3,4,5\nC,5,6\n", "line 3: .*more cells"),
        ("1.5,2\n3,4,5\n5,6\n", "line 2: expected 2 cells, found 3"),
        ("A,1,2\nB,3,4.x\nC,5,6\n", "line 2, column 3: '4.x' is not a number"),
        ("label,x,y\n", "no row has numbers"),
        ("", "empty"),
    ],
)
def test_a_bad_file_of_points_is_refused(text, cause):
    Path("p").write_text(text)
    with pytest.raises(edmfix.InputError, match=cause):
        read_positions("p")
