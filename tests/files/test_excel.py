"""Workbooks: finding the table, and a fix that leaves everything else as it was."""

import datetime
import re
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_array_equal
from openpyxl.chart import BarChart, Reference
from openpyxl.styles import Font

import edmfix


def workbook(table, labels, title="Distances"):
    """A sheet whose table has its corner at B3, below a title."""
    book = openpyxl.Workbook()
    sheet = book.active
    sheet.title = title
    sheet["A1"] = "Survey of the north field"
    for i, label in enumerate(labels):
        sheet.cell(3, 3 + i, label)
        sheet.cell(4 + i, 2, label)
        for j in np.flatnonzero(~np.isnan(table[i])):
            sheet.cell(4 + i, 3 + int(j), table[i, j])
    return book


def parts(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def repack(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)


SHEET = "xl/worksheets/sheet1.xml"


def test_a_workbook_named_csv_is_read_past_a_sheet_of_notes(survey):
    book = workbook(survey.bad, survey.labels)
    book.create_sheet("Notes", 0).append(["Readings", 36])
    book.save("survey.csv")
    table = edmfix.read("survey.csv")
    assert_array_equal(table.values, survey.bad)
    assert table.labels == tuple(survey.labels)


def test_two_sheets_with_tables_need_a_choice(survey):
    book = workbook(survey.bad, survey.labels, "May")
    book.copy_worksheet(book.active).title = "June"
    book["June"]["D4"] = 7
    book.save("a.xlsx")
    with pytest.raises(edmfix.InputError, match=r"'May', 'June'.*--sheet"):
        edmfix.read("a.xlsx")
    assert edmfix.read("a.xlsx", sheet="june").values[0, 1] == 7
    assert edmfix.read("a.xlsx", sheet=1).values[0, 1] == 7
    with pytest.raises(edmfix.InputError, match="no sheet 'July'"):
        edmfix.read("a.xlsx", sheet="July")


def test_numbers_stored_as_text_and_labels_stored_as_numbers(survey):
    book = workbook(survey.bad, range(101, 110))
    book.active["D4"] = "1649,25"
    book.save("a.xlsx")
    table = edmfix.read("a.xlsx")
    assert_array_equal(table.values, survey.bad)
    assert table.labels[0] == "101"


@pytest.mark.parametrize(
    ("value", "shown"),
    [
        (datetime.date(2024, 5, 1), "2024-05-01"),
        (True, "True"),
        ("#DIV/0!", "#DIV/0!"),
        ("=D4", "no saved value"),
    ],
)
def test_a_cell_that_is_no_number_is_named(survey, value, shown):
    book = workbook(survey.bad, survey.labels)
    book.active["C5"] = value
    book.save("a.xlsx")
    with pytest.raises(edmfix.InputError, match=f"sheet 'Distances': cell C5: .*{shown}"):
        edmfix.read("a.xlsx")


def test_a_fix_changes_two_values_and_no_other_byte_of_any_part(cli, survey):
    book = workbook(survey.bad, survey.labels)
    book.active["G5"].font = Font(bold=True)
    chart = BarChart()
    chart.add_data(Reference(book.active, 3, 4, 3, 12))
    book.create_sheet("Chart").add_chart(chart)
    book.save("a.xlsx")
    run = cli("fix", "a.xlsx", "-o", "b.xlsx")
    assert run.code == 0
    assert "cell G5; cell D8" in run.out
    before, after = parts("a.xlsx"), parts("b.xlsx")
    before[SHEET] = before[SHEET].replace(b' t="n"><v>1475<', b"><v>1745<")
    assert after == before
    assert openpyxl.load_workbook("b.xlsx").active["G5"].font.bold


def with_formula(survey, formula):
    workbook(survey.bad, survey.labels).save("a.xlsx")
    members = parts("a.xlsx")
    members[SHEET] = re.sub(rb'(<c r="D8"[^>]*>)', rb"\1" + formula, members[SHEET])
    members[SHEET] = re.sub(rb'(<c r="C5"[^>]*>)', rb"\1<f>D4</f>", members[SHEET])
    members["xl/calcChain.xml"] = b'<calcChain><c r="D8" i="1"/></calcChain>'
    override = b'<Override PartName="/xl/calcChain.xml" ContentType="application/xml"/></Types>'
    members["[Content_Types].xml"] = members["[Content_Types].xml"].replace(b"</Types>", override)
    repack("a.xlsx", members)


def test_a_wrong_formula_becomes_a_value_and_the_others_keep_theirs(cli, survey):
    with_formula(survey, b"<f>G5</f>")
    assert cli("fix", "a.xlsx", "-o", "b.xlsx").code == 0
    assert_array_equal(edmfix.read("b.xlsx").values, survey.good)
    sheet = openpyxl.load_workbook("b.xlsx").active
    assert (sheet["D8"].value, sheet["C5"].value) == (1745, "=D4")
    assert not any(b"calcChain" in name.encode() + part for name, part in parts("b.xlsx").items())


def test_a_formula_that_other_cells_share_is_not_overwritten(cli, survey):
    with_formula(survey, b'<f t="shared" ref="D8:D9" si="0">G5</f>')
    run = cli("fix", "a.xlsx", "-o", "b.xlsx")
    assert run.code == 2
    assert "cell D8" in run.err
    assert not Path("b.xlsx").exists()


def test_gaps_are_filled_in_cells_that_did_not_exist(cli, survey):
    for i, j in [(0, 8), (2, 5)]:
        survey.bad[i, j] = survey.bad[j, i] = np.nan
    workbook(survey.bad, survey.labels).save("a.xlsx")
    assert cli("fix", "a.xlsx", "-o", "b.xlsx", "--fill").code == 0
    sheet = openpyxl.load_workbook("b.xlsx").active
    assert [[cell.value for cell in row] for row in sheet["C4:K12"]] == survey.good.tolist()


def test_a_label_in_a_new_row_stays_text(cli, survey):
    book = openpyxl.Workbook()
    labels = ["=1+1", "<b>&", *survey.labels[2:]]
    for i, j in list(zip(*np.triu_indices(9, 1), strict=True))[1:]:
        book.active.append([labels[i], labels[j], survey.good[i, j]])
        book.active.cell(book.active.max_row, 1).data_type = "s"
    book.save("a.xlsx")
    assert cli("fix", "a.xlsx", "-o", "b.xlsx", "--fill").code == 0
    row = openpyxl.load_workbook("b.xlsx").active[36]
    assert [(cell.value, cell.data_type) for cell in row] == [
        ("=1+1", "s"),
        ("<b>&", "s"),
        (survey.good[0, 1], "n"),
    ]


def test_a_workbook_that_unpacks_to_too_much_or_is_cut_short_is_refused(survey):
    workbook(survey.bad, survey.labels).save("a.xlsx")
    Path("b.xlsx").write_bytes(Path("a.xlsx").read_bytes()[:3000])
    with pytest.raises(edmfix.InputError, match="cut short"):
        edmfix.read("b.xlsx")
    members = parts("a.xlsx")
    members[SHEET] += b" " * 20_000_000
    repack("a.xlsx", members)
    with pytest.raises(edmfix.InputError, match="unpacks to"):
        edmfix.read("a.xlsx")


def test_the_old_format_is_read_but_not_written(cli, survey):
    import xlwt

    book = xlwt.Workbook()
    sheet = book.add_sheet("Old")
    for i, label in enumerate(survey.labels):
        for j, value in enumerate([label, *survey.bad[i].tolist()]):
            sheet.write(i, j, value)
    book.save("a.xls")
    assert_array_equal(edmfix.read("a.xls").values, survey.bad)
    run = cli("fix", "a.xls", "-o", "b.xls")
    assert run.code == 2
    assert "save the workbook as .xlsx" in run.err
