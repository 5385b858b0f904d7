"""Each column and row has a role, the notes name it, and what is in doubt is refused."""

import io
import json
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from numpy.testing import assert_allclose

import edmfix
from edmfix._inputs import as_input
from edmfix._io.point_files import read_positions

ROWS = "A,B,30{0}\nA,C,40{1}\nB,C,50{1}\n"


def test_the_report_and_the_notes_say_what_was_read_as_what(cli):
    Path("a.csv").write_text(
        "Logger 7,2024,v2\nrssi,from,to,range (m),rssi_std,sd_mm\n"
        "-70,A,B,30,1,2\n-71,A,C,40,1,2\n#A,B,C,1,1,2\n# -72,B,C,51,1,2\n-72,B,C,50,1,2\n"
    )
    Path("k.csv").write_text("P,N,E,HDOP\nA,0,0,1.5\nB,30,0,1.5\n")
    expected = [
        "columns 'from' and 'to' are read as a pair of labels, column 'range (m)' as their "
        "distance in m, and column 'sd_mm' as its standard deviation",
        "line 1 is left out",
        "the columns 'rssi' and 'rssi_std' are left out",
        "line 5 and line 6 are left out as comments",
        "k.csv: columns 'N' and 'E' are read as coordinates, and column 'P' as labels",
        "k.csv: the column 'HDOP' is left out",
    ]
    assert cli("check", "a.csv", "--known", "k.csv", "--json").json["notes"] == expected
    report = cli("check", "a.csv", "--known", "k.csv").out.splitlines()
    assert report[2:8] == [f"Note: {note}." for note in expected]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("from,to,d,unit\n" + ROWS.format(",chains", ",m"), "line 2, column 4: 'chains' is not a"),
        ("from,to,d,unit\n" + ROWS.format(",chains", ",links"), "'chains' is not a known unit"),
        ("from,to,d,unit\n" + ROWS.format(",ft", ","), "line 3, column 3: '40' has no unit"),
        ("from,to,d\n" + ROWS.format(" nm", " km"), "line 2, column 3: .*nautical miles"),
        ("from,to,d,sigma_mm\n" + ROWS.format(",2", ",2"), "'sigma_mm' are in mm.*--noise"),
        ("from,to,d,sigma\n" + ROWS.format(",2 cm", ",2 cm"), "'sigma' are in cm"),
        ("from,to,dist,SD\n" + ROWS.format(",31", ",44"), "'SD' is as large as the distances"),
        ("A,B,3O\nA,C,4\nB,C,5\nA,D,5\nB,D,6\nC,D,7\n", "line 1, column 3: '3O' is not a number"),
        ("pair,d\nA-1-B,3\nA-C,4\nB-C,5\n", "which two labels 'A-1-B' joins"),
        ('[{"from": "A", "to": "B", "d": 1, "d": 2}]', "the key 'd' twice"),
        ("[[0, 1],\n [1, 0", "line 2, column 7: this is not valid JSON"),
        ("[" * 100_000, "nested too deeply"),
        ('{"a": [[0, 1], [1, 0]], "b": [[0, 2], [2, 0]]}', "one of a and b with --variable"),
    ],
    ids=range(13),
)
def test_what_the_file_does_not_settle_is_refused(read, text, cause):
    with pytest.raises(edmfix.InputError, match=cause):
        read(text)


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("from,to,d\n" + ROWS.format(" NM", " km"), 30 * 1852),
        ("from,to,d,unit\n" + ROWS.format(",US survey feet", ",m"), 30 * 1200 / 3937),
        ("from,to,d (m),unit\n" + ROWS.format(",cm", ","), 0.3),
        ("unit,from,to,d\nft,A,B,30\nm,A,C,40\nm,B,C,50\n", 30 * 0.3048),
        ("from,to,d,unit\n" + ROWS.format(",chains", ",chains"), 30),
        ("tag,P (cm),Q (m),R (m)\nA,30,40,50\nB,31,42,53\n", None),
    ],
)
def test_a_unit_counts_wherever_it_stands(read, text, first):
    values = read(text).values
    assert values[0, 1 if first else 2] == pytest.approx(first or 0.3, rel=1e-14)


def test_a_column_of_devices_called_unit_is_left_out_on_request(read):
    text = "from,to,d,unit\n" + ROWS.format(",red", ",blue")
    assert read(text, columns=["from", "to", "d"]).values[0, 1] == 30


def test_a_frame_with_several_units_is_refused():
    frame = pd.read_csv(io.StringIO("from,to,d,unit\n" + ROWS.format(",ft", ",m")))
    with pytest.raises(edmfix.InputError, match="'unit' holds several units"):
        edmfix.correct(frame)


def test_deviations_and_known_points_come_to_the_unit_of_the_table():
    Path("a.csv").write_text("from,to,d\n" + ROWS.format(" m", " m"))
    Path("s.csv").write_text("from,to,sigma_mm\nA,B,2\nA,C,3\nB,C,4\n")
    Path("k.csv").write_text("name,north (cm),east (cm)\nA,0,0\nB,3000,0\n")
    Path("n.csv").write_text("name,east,north\nC,-35,3\n")
    result = edmfix.correct("a.csv", noise="s.csv", known="k.csv", near="n.csv")
    assert_allclose(result.readings.sigma, [0.002, 0.003, 0.004])
    assert_allclose(result.estimates, [[0, 0], [30, 0], [0, -40]], atol=1e-6)


@pytest.mark.parametrize("suffix", ["xlsx", "xls", "ods"])
def test_merged_labels_and_units_in_number_formats_are_read(suffix):
    rows = [["from", "to", "d"], ["A", "B", 30], [None, "C", 40], ["B", "C", 50]]
    formats = {1: '0.0 "ft"', 2: r"0.0\ \m", 3: '#,##0.00" m";[Red]-0'}
    if suffix == "xlsx":
        book = openpyxl.Workbook()
        for k, row in enumerate(rows):
            book.active.append(row)
            book.active.cell(k + 1, 3).number_format = formats.get(k, "General")
        book.active.merge_cells("A2:A3")
    elif suffix == "xls":
        book = xlwt.Workbook()
        sheet = book.add_sheet("S", cell_overwrite_ok=True)
        for k, row in enumerate(rows):
            for column, value in enumerate(row):
                style = formats.get(k, "General") if column == 2 else "General"
                sheet.write(k, column, value, xlwt.easyxf(num_format_str=style))
        sheet.write_merge(1, 2, 0, 0, "A")
    else:
        from odf import opendocument, table, text

        book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="S")
        book.spreadsheet.addElement(sheet)
        for k, row in enumerate(rows):
            sheet.addElement(line := table.TableRow())
            for value in row:
                cell = table.TableCell(numberrowsspanned=1 + (value == "A"))
                if isinstance(value, int):
                    cell = table.TableCell(valuetype="float", value=value)
                    value = f"{value}.0 {'m' if k > 1 else 'ft'}"
                cell.addElement(text.P(text=value))
                line.addElement(cell if value else table.CoveredTableCell())
    book.save(f"a.{suffix}")
    assert_allclose(edmfix.read(f"a.{suffix}").values[0], [0, 30 * 0.3048, 40])


def test_a_row_that_was_switched_off_stays_a_comment(read):
    table = read("from,to,d\nA,B,30\n%A,C,99\nA,C,40\n//B,C,99\nB,C,50\n")
    assert (table.labels, table.values[2].tolist()) == (("A", "B", "C"), [40, 50, 0])
    Path("k").write_text("name,x,y\n#A,0,0\n#B,1,1\nC,2,2\nD,3,3\n")
    assert read_positions("k", None, {"A", "#B", "C", "D"}).labels == ("#B", "C", "D")


def test_a_wide_log_is_read_by_its_header_or_by_columns(read):
    text = "\n".join(
        ",".join([*(f"cir{k}" if row[0] == "f" else str(k) for k in range(300)), row])
        for row in ["from,to,d", "A,B,30", "A,C,40", "B,C,50"]
    )
    for columns in (None, ["from", "to", "d"], [300, 301, 302]):
        assert read(text, columns=columns).values[2].tolist() == [40, 50, 0]


SHAPES = {
    "nested": lambda frame: json.dumps(frame.values.tolist(), indent=1),
    "labels beside": lambda frame: json.dumps(
        {"by": "M\u00fcller", "labels": list(frame), "matrix": frame.values.tolist()},
        ensure_ascii=False,
    ),
    "condensed": lambda frame: json.dumps(frame.values[np.triu_indices(9, 1)].tolist()),
    **{x: lambda frame, x=x: frame.to_json(orient=x) for x in ("split", "columns", "index")},
    "records": lambda frame: long_form(frame).to_json(orient="records"),
    "lines": lambda frame: long_form(frame).to_json(orient="records", lines=True),
    "lists": lambda frame: json.dumps(long_form(frame).to_dict("list")),
    "pandas' own": lambda frame: long_form(frame).to_json(),
    "links": lambda frame: json.dumps(
        {"nodes": [{"id": x} for x in frame], "links": long_form(frame).to_dict("records")}
    ),
}


def long_form(frame):
    return frame.stack().rename_axis(["source", "target"]).reset_index(name="distance")


@pytest.mark.parametrize("shape", SHAPES)
def test_json_is_read_and_fixed_byte_for_byte(cli, survey, shape):
    bad, good = (
        SHAPES[shape](pd.DataFrame(4 * x, survey.labels, survey.labels).astype(int))
        for x in (survey.bad, survey.good)
    )
    Path("a.json").write_text(bad, "utf-8")
    labelled = shape not in ("nested", "condensed")
    assert edmfix.read("a.json").labels == (tuple(survey.labels) if labelled else None)
    assert cli("fix", "a.json", "-o", "b.json").code == 0
    assert Path("b.json").read_text("utf-8") == good


def test_addresses_of_64_bits_stay_apart(read):
    a, b, c = (-(2**62) + k for k in range(3))
    frame = pd.DataFrame({"from": [a, a, b, c], "to": [b, c, c, b], "d": [3.0, 4.0, 5.0, 5.0]})
    frame.to_parquet("a.parquet")
    tables = [edmfix.read("a.parquet"), read(frame.to_json()), read(frame.to_csv(index=False))]
    for table in [*tables, as_input(frame)]:
        assert sorted(map(int, table.labels)) == [a, b, c]


NAN = np.nan


@pytest.mark.parametrize(
    ("text", "dim", "expected"),
    [
        ("name,height\nA,1.5\nB,2\n", None, [[NAN, NAN, 1.5], [NAN, NAN, 2]]),
        ("name,z\nA,1.5\nB,2\n", 1, [[1.5], [2]]),
        ("A,,,1.5\nB,,,2\n", None, [[NAN, NAN, 1.5], [NAN, NAN, 2]]),
        (
            "A,0,0,1.5\nB,,0,2\nC,,,3\nD,,,4\n",
            None,
            [[0, 0, 1.5], [NAN, 0, 2], [NAN, NAN, 3], [NAN, NAN, 4]],
        ),
        ("name,x,y,z\nA,1,2,\nB,3,4,\n", None, [[1, 2], [3, 4]]),
        ("name,x,y,z\nA,1,2,\nB,3,4,\n", 3, [[1, 2, NAN], [3, 4, NAN]]),
        ("name,alt,x,y\nA,9,1,2\nB,8,3,4\n", None, [[1, 2, 9], [3, 4, 8]]),
        ("name,x,y,Kote\nA,1,2,9\nB,3,4,8\n", 3, [[1, 2, 9], [3, 4, 8]]),
        ("name,x,y,Kote\nA,1,2,9\nB,3,4,8\n", 2, [[1, 2], [3, 4]]),
        ("1,0.5,2,9,IP\n2,3,4,8,IP\n", None, [[0.5, 2, 9], [3, 4, 8]]),
        ("0.5,2,A\n3,4,B\n", None, [[0.5, 2], [3, 4]]),
        ("name x [m] y [cm]\nA 1 200\nB 3 400\n", None, [[1, 2], [3, 4]]),
    ],
)
def test_the_columns_of_points_get_their_roles(text, dim, expected):
    Path("k").write_text(text)
    found = read_positions("k", dim, {"A", "B", "C", "D", "1", "2"})
    assert found.labels[:2] in (("A", "B"), ("1", "2"))
    assert_allclose(found.coordinates, expected)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name,lat,lon,alt\nA,51.5,-3.9,7\n", "latitude and longitude .*UTM"),
        ("name,x,y\n,deg,deg\nA,51.5,-3.9\n", "latitude and longitude"),
        ("name,x,y,Kote\nA,1,2,9\n", "'Kote' may hold heights.*--dim 2"),
        ("name,x,y,elev,height\nA,1,2,9,1.5\n", "'elev' and 'height' both"),
        ("name,x,y,unit\nA,1,2,m\nB,3,4,rods\n", "line 3, column 4: 'rods' is not a known unit"),
        ("1,0,0\n2,5,0\n", "may number the points.*--dim"),
    ],
)
def test_a_file_of_points_in_doubt_is_refused(text, cause):
    Path("k").write_text(text)
    with pytest.raises(edmfix.InputError, match=cause):
        read_positions("k", None, {"1", "2"})
