"""Text as people save it gives the table of the clean file, or a message with the way out."""

import codecs
import re

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import edmfix

CLEAN = """\
,Zoë,Elm,Ash,Fir,Yew
Zoë,0.0,1942.7,200.11,1382.13,15.4
Elm,1942.7,0.0,3549.23,2730.33,3141.25
Ash,200.11,3549.23,0.0,828.57,811.7
Fir,1382.13,2730.33,828.57,0.0,645.05
Yew,15.4,3141.25,811.7,645.05,0.0
"""
VALUES = np.array([line.split(",")[1:] for line in CLEAN.splitlines()[1:]], float)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def grouped(text, separator, quote=""):
    return re.sub(r"(\d)(\d{3}[.,]\d+)", rf"{quote}\1{separator}\2{quote}", text)


SPELLINGS = {
    "UTF-8 with a mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16, big end first": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "UTF-32": CLEAN.encode("utf-32"),
    "cp1252": CLEAN.encode("cp1252"),
    "accents apart": CLEAN.replace("ë", "e\u0308", 1),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line break": CLEAN.rstrip(),
    "empty rows": CLEAN.replace("\n", "\n\n,,,,,\n   \n"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "padding": CLEAN.replace(",", " , "),
    "quotes": re.sub(r"[^,\n]+", r'"\g<0>"', CLEAN),
    "a last delimiter": CLEAN.replace("\n", ",\n"),
    "an empty first column": re.sub(r"(?m)^(?=.)", ",", CLEAN),
    "decimal commas": GERMAN,
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "decimal commas and spaces": GERMAN.replace(";", "  "),
    "decimal commas in quotes": re.sub(r"(\d+)\.(\d+)", r'"\1,\2"', CLEAN),
    "thousands commas": grouped(CLEAN, ",", '"'),
    "thousands points": grouped(GERMAN, "."),
    "thousands spaces": grouped(GERMAN, "\N{NARROW NO-BREAK SPACE}"),
    "thousands apostrophes": grouped(CLEAN, "'"),
    "exponents": CLEAN.replace("1942.7", "1.9427E+03"),
    "a title": "Survey of 3 May, north field\n\n" + CLEAN,
    "details": "Instrument,Laser 2\nReadings,10\nYear,2024\n" + CLEAN,
    "comments": '# metres, all of them\n% a "quote\n' + CLEAN.replace("\nAsh", "\n# 1,2,3\nAsh"),
    "a declared delimiter": "sep=;\n" + GERMAN,
    "units": CLEAN.replace("\n", "\n,m,m,m,m,m\n", 1),
    "totals": CLEAN + "Total,3540.34,11363.51,5389.61,5586.08,4613.4\n",
    "a footer": CLEAN + "Measured by the north team\n",
    "remarks": CLEAN.replace("\n", ",fine\n"),
    "a header in capitals": CLEAN.replace(",Elm,Ash", ",ELM,ASH"),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_a_spelling_gives_the_clean_table(read, name):
    found = read(SPELLINGS[name])
    assert_array_equal(found.values, VALUES)
    assert found.labels == ("Zoë", "Elm", "Ash", "Fir", "Yew")


@pytest.mark.parametrize(
    "mark", ["", " ", "NaN", "nan", "NA", "n/a", "#N/A", "-", "\N{EM DASH}", "?"]
)
def test_a_mark_means_not_measured(read, mark):
    expected = np.where(VALUES == 811.7, np.nan, VALUES)
    assert_array_equal(read(CLEAN.replace("811.7", mark)).values, expected)


@pytest.mark.parametrize(
    ("page", "label"), [("cp1251", "Берёза"), ("gbk", "橡树林"), ("cp932", "表ガコ")]
)
def test_another_code_page_must_be_named(read, page, label):
    content = CLEAN.replace("Zoë", label).encode(page)
    with pytest.raises(edmfix.InputError, match=rf"line 1.*--encoding.*{page} \('{label}'\)"):
        read(content)
    assert read(content, encoding=page).labels[0] == label


def lower(*cells, delimiter=";"):
    a, b, c, d, e, f = cells
    return "\n".join(map(delimiter.join, [["0"], [a, "0"], [b, c, "0"], [d, e, f, "0"]]))


def test_three_digits_after_a_mark_are_read_by_the_size_of_the_other_entries(read):
    kilometres = read(lower("1.234", "987", "1.502", "640", "855", "2.010"))
    assert kilometres.values[0, 1:].tolist() == [1234, 987, 640]
    assert "--decimal ." in kilometres.notes[0]
    metres = read(lower("1,414", "1", "2,236", "2", "3", "1,732"))
    assert metres.values[0, 1:].tolist() == [1.414, 1, 2]


def test_three_digits_after_a_comma_with_nothing_to_go_by_need_an_option(read):
    text = lower("1,234", "2,987", "1,502", "3,640", "1,855", "2,010", delimiter="\t")
    with pytest.raises(edmfix.InputError, match=r"line 2, column 1: '1,234' may be 1234 or 1\.234"):
        read(text)
    assert read(text, decimal=",").values[0, 1] == 1.234
    assert read(text, decimal=".").values[0, 1] == 1234


def test_numbered_points_do_not_sway_the_decimal_mark(read):
    rows = [f"{301 + i}\t{301 + j}\t1.{i}{j}5" for i in range(6) for j in range(i)]
    assert read("\n".join(rows)).values[1, 0] == 1.105


def test_numbers_are_rounded_as_python_rounds_them(read):
    rng = np.random.default_rng(1)
    values = rng.uniform(1, 10, 4950) * 10.0 ** rng.integers(-12, 12, 4950)
    texts = [f"{x:.{rng.integers(0, 22)}{rng.choice(list('efg'))}}" for x in values]
    texts[:4] = ["4.9e-324", "1e999", "9007199254740993", "0." + "0" * 80 + "1"]
    assert read("\n".join(texts))._data.tolist() == [float(text) for text in texts]


PHYLIP = {
    "relaxed": "  3\nalphabetical 0 1.5 2\nb 1.5 0 3\nc 2 3 0\n",
    "strict": "3\nalphabetic0.0 1.5 2\nSquir Monk1.5 0 3\nSample 1  2 3 0\n",
    "strict, names that end in a number": "3\nSample 1  \nSample 2  1.5\nSample 3  2 3\n",
    "wrapped": "3\na 0 1.5\n  2\nb 1.5 0\n  3\nc 2 3\n  0\n",
    "lower": "3\na\nb 1.5\nc 2 3\n",
    "lower with diagonal": "3\na 0\nb 1.5 0\nc 2 3 0\n",
    "upper": "3\na 1.5 2\nb 3\nc\n",
    "upper with diagonal": "3\na 0 1.5 2\nb 0 3\nc 0\n",
    "numbered": "3\n0\n1\t1.5\n2\t2\t3\n",
}


@pytest.mark.parametrize("name", PHYLIP)
def test_phylip(read, name):
    found = read(PHYLIP[name])
    assert found.values.tolist() == [[0, 1.5, 2], [1.5, 0, 3], [2, 3, 0]]
    if name.startswith("strict"):
        assert found.labels == tuple(line[:10].strip() for line in PHYLIP[name].splitlines()[1:])


@pytest.mark.parametrize("space", ["\v ", " \f  ", "\f\n", "\f"])
def test_phylip_with_any_white_space_before_its_count(read, space):
    found = read(space + "3\na\nb 1.5\nc 2 3\n")
    assert found.values.tolist() == [[0, 1.5, 2], [1.5, 0, 3], [2, 3, 0]]


SQUARE = "0,3,4,5,2\n3,0,5,6,4\n4,5,0,7,3\n5,6,7,0,8\n2,4,3,8,0\n"
REFUSED = {
    "empty": ("", "is empty"),
    "blank": (" \n\n", "is empty"),
    "prose": ("Dear all,\nthe table follows tomorrow.\n", "line 1: .*no numbers"),
    "a header alone": (CLEAN.splitlines()[0], "no numbers"),
    "garbage": (np.random.default_rng(0).bytes(5000), "binary"),
    "zero bytes": (bytes(5000), "binary"),
    "a short row": (
        CLEAN.replace(",828.57,811.7", ",828.57"),
        "line 4: expected 5 distances, found 4",
    ),
    "a short row, unlabelled": (
        SQUARE.replace("4,5,0,7,3", "4,5,0,7"),
        "line 3: expected 5 distances, found 4",
    ),
    "a long row": (
        CLEAN.replace("3549.23,0.0", "3549,23,0.0"),
        "line 4, column 7: .*too many cells",
    ),
    "a long row, unlabelled": (
        SQUARE.replace("4,5,0,7,3", "4,5,0,7,3,1"),
        "line 3: expected 5 distances, found 6",
    ),
    "a short row in a triangle": (
        "a 0\nb 3 0\nc 4 0\nd 5 6 7 0\ne 2 4 3 8 0\n",
        "line 3: expected 3 distances, found 2",
    ),
    "cut between rows": (CLEAN[: CLEAN.rindex("Yew")], "'Yew' has no row.*cut short after line 5"),
    "cut in a row": (CLEAN[:-14], "line 6: expected 5 distances"),
    "cut, unlabelled": (SQUARE[:-10], "line 1 to line 4: .*4 rows and 5 columns"),
    "no first row": (
        "".join(line.partition(",")[2] + "\n" for line in CLEAN.splitlines()[2:]),
        "4 rows and 5 columns",
    ),
    "a spreadsheet's error first": (
        SQUARE.replace("3,0,5", "#REF!,0,5"),
        "line 2, column 1: '#REF!'",
    ),
    "cut after one row": ("0,3,4,5,2,7\n", "line 1"),
    "a triangle cut short": (",a,b,c,d\na,0\nb,3,0\nc,4,5,0\n", "'d' has no row"),
    "coordinates": (
        "".join(f"{k * 7 % 31},{k * k % 53},{k}\n" for k in range(20)),
        "20 rows and 3 columns",
    ),
    "similarities": ("1,.5,.2\n.5,1,.4\n.2,.4,1\n", "line 1, column 1: .*similarities"),
    "similarities with labels": (
        ",a,b,c\na,1,.5,.2\nb,.5,1,.4\nc,.2,.4,1\n",
        "line 2, column 2: .*similarities",
    ),
    "a triangle of similarities": ("1.0\n.5,1.0\n.2,.4,1.0\n", "similarities"),
    "a word": (
        CLEAN.replace("645.05,0.0", "ca. 645,0.0"),
        "line 6, column 5: 'ca. 645' is not a number",
    ),
    "a spreadsheet's error": (CLEAN.replace("200.11", "#REF!", 1), "line 2, column 4: '#REF!'"),
    "two decimal marks": (GERMAN.replace("15,4", "15.4", 1), "line 2, column 6: .*--decimal"),
    "two tables": (CLEAN + "\n" + CLEAN, "line 9: .*more than one row"),
    "no triangular number": ("1.5\n2.5\n3.5\n4.5\n", "one column.*has 4"),
    "a pair with a comma": (
        "from,to,distance\na,b,1.5\na,c,2,5\nb,c,3\n",
        "line 3: expected 3 cells",
    ),
    "a pair cut short": ("from,to,distance\na,b,1.5\na,c,2\nb,c", "line 4.*distance is missing"),
    "PHYLIP, billions": (
        "4000000000\na 0 1 2 3\nb 1 0 2 3\nc 2 2 0 1\nd 3 3 1 0\n",
        "4,000,000,000 points",
    ),
    "PHYLIP, billions, no names": (
        "4000000000\n" + SQUARE.replace(",", " "),
        "4,000,000,000 points",
    ),
    "PHYLIP, cut short": ("4\na\nb 1.5\nc 2 3\n", "line 4: .*ends after 3 rows"),
    "PHYLIP, a row too many": ("2\na 0 1\nb 1 0\nc 2 3\n", "line 4: .*more rows follow"),
    "compressed": (b"\x1f\x8b\x08" + bytes(40), "gzip file is damaged"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_what_is_no_table_is_refused_with_file_place_and_cause(read, name):
    content, message = REFUSED[name]
    with pytest.raises(edmfix.InputError, match=rf"table\.csv: .*{message}"):
        read(content)


@pytest.mark.parametrize("name", ["CRLF", "spaces", "decimal commas", "quotes"])
def test_a_labelled_square_cut_anywhere_is_refused_or_has_lost_nothing(read, name):
    text = SPELLINGS[name]
    for end in range(len(text)):
        try:
            found = read(text[:end])
        except edmfix.InputError:
            continue
        assert_array_equal(np.nan_to_num(found.values), VALUES, text[:end])  # the last 0 may go


@pytest.mark.parametrize("fault", ["#REF!", "about 3", "3,1"])
@pytest.mark.parametrize("shape", ["square", "lower"])
def test_a_fault_in_any_cell_of_an_unlabelled_table_is_refused(read, shape, fault):
    rows = [
        line.split(",")[: 5 if shape == "square" else i + 1]
        for i, line in enumerate(SQUARE.split())
    ]
    for i, row in enumerate(rows):
        for j in range(len(row)):
            if i != j:
                faulty = [*rows[:i], [*row[:j], fault, *row[j + 1 :]], *rows[i + 1 :]]
                with pytest.raises(edmfix.InputError):
                    read("\n".join(map(",".join, faulty)))


@pytest.mark.parametrize(
    "options",
    [
        {"sheet": "a"},
        {"variable": "D"},
        {"layout": "round"},
        {"decimal": ";"},
        {"delimiter": "ab"},
        {"encoding": "klingon"},
        {"encoding": "hex"},
        {"columns": "abc"},
    ],
    ids=str,
)
def test_an_option_that_makes_no_sense_is_refused(read, options):
    with pytest.raises(edmfix.InputError, match=next(iter(options))):
        read(CLEAN, **options)
