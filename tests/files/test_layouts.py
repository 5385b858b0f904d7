"""Every layout, in every dialect and with every kind of label, gives the table that was written."""

import csv
import io
import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy.spatial.distance import pdist, squareform

import edmfix

LABELS = {
    "words": ["Oak", "Elm", "Ash", "Fir", "Yew", "Box", "Bay"],
    "blanks": ["New York", "Station 1", "Station 2", "St. Ives", "a, b", 'the "Inn"', "Zoë"],
    "marks": ["NA", "EU", "nan", "007", "-", "x", "=1+1"],
    "from 0": list("0123456"),
    "from 1": list("1234567"),
    "numbers": ["104", "007", "311", "12", "2050", "9", "86"],
    "case": ["a", "A", "b", "B", "c", "C", "d"],
}
KEPT = {
    "square": lambda i, j: True,
    "lower": lambda i, j: j <= i,
    "upper": lambda i, j: j >= i,
    "strictly lower": lambda i, j: j < i,
    "strictly upper": lambda i, j: j > i,
}


def distances(n, decimals=2, seed=0):
    return squareform(pdist(np.random.default_rng(seed).uniform(0, 900, (n, 3)))).round(decimals)


def written(rows, delimiter=","):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(rows)
    return text.getvalue()


def cells(table, shape, padded, labels, header, column, decimals):
    n = len(table)
    rows = [
        [
            f"{table[i, j]:.{decimals}f}" if KEPT[shape](i, j) else ""
            for j in range(n)
            if padded or KEPT[shape](i, j)
        ]
        for i in range(n)
    ]
    if column:
        rows = [[label, *row] for label, row in zip(labels, rows, strict=True)]
    return [[""] * column + labels] * header + rows


@pytest.mark.parametrize("padded", [True, False], ids=["padded", "ragged"])
@pytest.mark.parametrize("shape", KEPT)
@pytest.mark.parametrize("names", LABELS)
def test_squares_and_triangles_with_both_labels(read, names, shape, padded):
    for n, decimals, delimiter in [(7, 2, ","), (7, 0, "\t"), (5, 3, ";"), (4, 1, " ")]:
        table, labels = distances(n, decimals), LABELS[names][:n]
        if delimiter == " " and padded and shape != "square":
            continue  # single spaces cannot show an empty cell
        text = written(cells(table, shape, padded, labels, True, True, decimals), delimiter)
        try:
            found = read(text)
        except edmfix.InputError as error:
            # Numbers above and beside an empty diagonal may as well be distances.
            assert shape.startswith("strictly") and labels[0].isdigit(), text
            assert "--labels" in str(error)
            found = read(text, labels=True)
        assert_array_equal(found.values, table, text)
        assert found.labels == tuple(labels), text


@pytest.mark.parametrize("padded", [True, False], ids=["padded", "ragged"])
@pytest.mark.parametrize("shape", KEPT)
@pytest.mark.parametrize("side", ["none", "header", "column"])
def test_squares_and_triangles_with_one_set_of_labels_or_none(read, side, shape, padded):
    for n, decimals, delimiter in itertools.product([4, 7], [0, 2], ",\t"):
        table, labels = distances(n, decimals), LABELS["words"][:n]
        rows = cells(table, shape, padded, labels, side == "header", side == "column", decimals)
        found = read(text := written(rows, delimiter))
        assert_array_equal(found.values, table, text)
        assert found.labels == (None if side == "none" else tuple(labels)), text


@pytest.mark.parametrize("names", ["words", "blanks", "from 0", "from 1", "numbers"])
@pytest.mark.parametrize(
    "options", [{}, {"index": False}, {"header": False}, {"index_label": "id"}], ids=str
)
def test_as_pandas_writes_it(read, names, options):
    table, labels = distances(7), LABELS[names]
    found = read(pd.DataFrame(table, labels, labels).to_csv(**options))
    assert_array_equal(found.values, table)
    assert found.labels == tuple(labels)


@pytest.mark.parametrize("names", ["words", "from 0", "from 1"])
@pytest.mark.parametrize("gap", ["NaN", ""])
def test_as_pandas_prints_it(read, names, gap):
    table, labels = distances(7), LABELS[names]
    table[2, 4] = table[4, 2] = np.nan
    found = read(pd.DataFrame(table, labels, labels).to_string(na_rep=gap))
    assert_array_equal(found.values, table)
    assert found.labels == tuple(labels)


SMALL = np.array([[0, 3, 4, 5.5], [3, 0, 5, 6], [4, 5, 0, 7], [5.5, 6, 7, 0]])
R_AND_OTHERS = {
    "write.table": (
        '"a" "b" "c" "d"\n"a" 0 3 4 5.5\n"b" 3 0 5 6\n"c" 4 5 0 7\n"d" 5.5 6 7 0\n',
        "abcd",
    ),
    "write.table, numbered": (
        '"1" "2" "3" "4"\n"1" 0 3 4 5.5\n"2" 3 0 5 6\n"3" 4 5 0 7\n"4" 5.5 6 7 0\n',
        "1234",
    ),
    "write.csv, unnamed": (
        '"","V1","V2","V3","V4"\n"1",0,3,4,5.5\n"2",3,0,5,6\n"3",4,5,0,7\n"4",5.5,6,7,0\n',
        ["V1", "V2", "V3", "V4"],
    ),
    "write.csv2": (
        '"";"a";"b";"c";"d"\n"a";0;3;4;5,5\n"b";3;0;5;6\n"c";4;5;0;7\n"d";5,5;6;7;0\n',
        "abcd",
    ),
    "print(dist)": ("    a   b   c\nb 3.0        \nc 4.0 5.0    \nd 5.5 6.0 7.0\n", "abcd"),
    "print(dist), numbered": (
        "    1   2   3\n2 3.0        \n3 4.0 5.0    \n4 5.5 6.0 7.0\n",
        "1234",
    ),
    "upper without spare labels": (",b,c,d\na,3,4,5.5\nb,,5,6\nc,,,7\n", "abcd"),
    "savetxt with a header": ("# a,b,c,d\n0,3,4,5.5\n3,0,5,6\n4,5,0,7\n5.5,6,7,0\n", "abcd"),
    "a corner with a hash": (
        "#ID\ta\tb\tc\td\na\t0\t3\t4\t5.5\nb\t3\t0\t5\t6\nc\t4\t5\t0\t7\nd\t5.5\t6\t7\t0\n",
        "abcd",
    ),
    "labels with a hash": (
        ",#1,#2,#3,#4\n#1,0,3,4,5.5\n#2,3,0,5,6\n#3,4,5,0,7\n#4,5.5,6,7,0\n",
        ["#1", "#2", "#3", "#4"],
    ),
    "Markdown": (
        "| | a | b | c | d |\n|---|---|---|---|---|\n| a | 0 | 3 | 4 | 5.5 |\n"
        "| b | 3 | 0 | 5 | 6 |\n| c | 4 | 5 | 0 | 7 |\n| d | 5.5 | 6 | 7 | 0 |\n",
        "abcd",
    ),
    "blanks in aligned labels": (
        "     P 1  P 2  P 3  P 4\nP 1    0    3    4  5.5\n"
        "P 2    3    0    5    6\nP 3    4    5    0    7\nP 4  5.5    6    7    0\n",
        ["P 1", "P 2", "P 3", "P 4"],
    ),
    "zeros above": ("0,0,0,0\n3,0,0,0\n4,5,0,0\n5.5,6,7,0\n", None),
    "dashes on the diagonal": ("a,-\nb,3,-\nc,4,5,-\nd,5.5,6,7,-\n", "abcd"),
    "a count above": ("4\n0 3 4 5.5\n3 0 5 6\n4 5 0 7\n5.5 6 7 0\n", None),
    "condensed column": ("3\n4\n5.5\n5\n6\n7\n", None),
    "condensed column with a title": ("distance\n3\n4\n5.5\n5\n6\n7\n", None),
    "condensed row": ("3,4,5.5,5,6,7\n", None),
}


@pytest.mark.parametrize("name", R_AND_OTHERS)
def test_as_other_programs_write_it(read, name):
    text, labels = R_AND_OTHERS[name]
    found = read(text)
    assert_array_equal(found.values, SMALL)
    assert found.labels == (labels and tuple(labels))


@pytest.mark.parametrize("names", ["words", "marks", "numbers", "case"])
def test_columns_in_another_order_are_matched_by_label(read, names):
    table, labels = distances(7), LABELS[names]
    table[0, 1] += 1  # so that a transposed reading would show
    frame = pd.DataFrame(table, labels, labels).iloc[:, [3, 0, 6, 2, 1, 5, 4]]
    assert_array_equal(read(frame.to_csv()).values, table)


def test_one_mistyped_label_is_matched_with_a_note(read):
    found = read(",a,B.,c,d\na,0,3,4,5.5\nb,3,0,5,6\nc,4,5,0,7\nd,5.5,6,7,0\n")
    assert_array_equal(found.values, SMALL)
    assert "'B.'" in found.notes[0]


@pytest.mark.parametrize("diagonal", ["", "NaN", "-"])
def test_an_unlabelled_square_with_an_empty_diagonal_keeps_its_first_point(read, diagonal):
    table = distances(6)
    rows = [[diagonal if i == j else table[i, j] for j in range(6)] for i in range(6)]
    np.fill_diagonal(table, np.nan)
    assert_array_equal(read(written(rows)).values, table)


def test_numbers_that_may_be_labels_or_distances_need_an_option(read):
    text = ",7,4,9\n7,,5,6\n4,5,,8\n9,6,8,\n"
    with pytest.raises(edmfix.InputError, match=r"line 1.*--labels or --no-labels"):
        read(text)
    assert read(text, labels=True).labels == ("7", "4", "9")
    assert read(text, labels=False).values[0, 1:].tolist() == [7, 4, 9]


def pair_rows(table, labels):
    return [
        [labels[i], labels[j], table[i, j]] for i, j in itertools.combinations(range(len(table)), 2)
    ]


@pytest.mark.parametrize(
    "header", [[], [["from", "to", "distance"]], [["von", "nach", "Strecke"]]], ids=str
)
@pytest.mark.parametrize("names", ["words", "blanks", "from 0", "from 1", "case"])
def test_lists_of_pairs(read, names, header):
    for decimals, delimiter in [(2, ","), (0, "\t"), (3, " ")]:
        table, labels = distances(7, decimals), LABELS[names]
        found = read(text := written(header + pair_rows(table, labels), delimiter))
        assert_array_equal(found.values, table, text)
        assert found.labels == tuple(labels)


def test_a_stacked_frame_is_a_list_of_pairs(read):
    table, labels = distances(5), LABELS["words"][:5]
    stacked = pd.DataFrame(table, labels, labels).stack()
    assert_array_equal(read(stacked.reset_index().to_csv()).values, table)
    assert_array_equal(read(stacked.reset_index().to_csv(index=False)).values, table)
    assert read(stacked.to_csv()).labels == tuple(labels)


def test_repeated_pairs_are_repeated_readings(read):
    found = read("from,to,distance\nA,B,3\nA,C,4\nB,C,5\nA,B,3.5\nC,D,NA\n")
    assert found._data.values.tolist() == [3, 4, 5, 3.5]
    assert found.values[1, 0] == 3.25
    assert np.isnan(found.values[3, :3]).all()


def test_numbered_pairs_as_numpy_saves_them_and_with_the_distance_first(read):
    table = distances(7, 0)
    rows = np.array(pair_rows(table, range(1, 8)))
    for columns in (rows, rows[:, ::-1]):
        np.savetxt(text := io.StringIO(), columns)
        found = read(text.getvalue())
        assert_array_equal(found.values, table)
        assert found.labels == tuple("1234567")


def test_a_label_that_is_spelled_differently_once_is_the_same_point(read):
    rows = pair_rows(distances(5), LABELS["words"])
    rows[2][0] = "OAK."
    found = read(written(rows))
    assert found.labels == tuple(LABELS["words"][:5])
    assert "'OAK.'" in found.notes[0]


def test_a_hash_starts_a_comment_unless_it_starts_a_label(read):
    rows = pair_rows(distances(5), ["a", "#2", "c", "d", "e"])
    rows[0][0] = "#a"
    found = read(written(rows))
    assert sorted(found.labels) == ["#2", "a", "c", "d", "e"]
    assert len(found._data.values) == 9
    assert found.notes == ("line 1 starts with #, and is left out as a comment",)


def test_pairs_among_other_columns(read):
    rows = "A,B,20,3\nA,C,21,4\nB,C,19,5\nA,D,20,6\nB,D,22,7\nC,D,20,8\n"
    assert read("from,to,temperature,Distance (m)\n" + rows).values[0, 1] == 3
    with pytest.raises(edmfix.InputError, match="--columns"):
        read("p,q,t,s\n" + rows)
    assert read("p,q,t,s\n" + rows, columns=["p", "q", "s"]).values[0, 1] == 3
    assert read("p,q,t,s\n" + rows, columns=[0, 1, 3]).values[0, 1] == 3
