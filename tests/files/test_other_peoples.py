"""What other programs leave in their files: units, marks, packing, links and stale formulas."""

import bz2
import gzip
import io
import itertools
import json
import lzma
import os
import re
import sys
import threading
import tracemalloc
import zipfile
from pathlib import Path

import h5py
import hdf5plugin
import numpy as np
import pandas as pd
import psutil
import pytest
import xlsxwriter
import zarr
from numpy.testing import assert_array_equal
from test_excel import parts, repack, workbook

import edmfix
from edmfix._inputs import streams
from edmfix._io import containers

PLACES = np.array([0, 14, 33, 51, 95, 130, 171, 240])
LINE = np.abs(PLACES[:, None] - PLACES)
"""Plain distances of points on a line; that of the second and the sixth is 116."""
WRONG = np.where(LINE == 116, 161, LINE)
ON_A_LINE = ("--dim", 1, "--plain")


def frame(table):
    return pd.DataFrame(table, list("ABCDEFGH"), list("ABCDEFGH"))


@pytest.mark.parametrize(
    "spell",
    [
        lambda x: f"{x / 10:.1f} m",
        lambda x: f"{x * 10}cm" if x in (161, 116, 33, 81) else f"{x / 10:.1f} m" if x else "0",
        lambda x: f"{x // 12}' {x % 12}\"",
        lambda x: f"{x // 12} ft {x % 12} in" if x > 30 else f"{x} in",
        lambda x: f"{x // 24}'-{x % 24 // 2}{' 1/2' * (x % 2)}\"",
    ],
)
def test_fix_keeps_the_unit_of_a_cell(cli, spell):
    frame(WRONG).map(spell).to_csv("a.csv")
    assert cli("fix", "a.csv", "-o", "b.csv", *ON_A_LINE).code == 0
    assert Path("b.csv").read_text() == frame(LINE).map(spell).to_csv()


def test_cells_with_and_without_units_are_refused_and_labels_are_no_lengths(read):
    text = frame(LINE).map("{} m".format).to_csv()
    with pytest.raises(edmfix.InputError, match="line 2, column 4: '33' has no unit"):
        read(text.replace("33 m", "33", 1))
    with pytest.raises(edmfix.InputError, match="has no unit"):
        read("a,b,3 m\na,c,4\nb,c,5\nc,d,6\n")
    assert read(",1m,2m,3m\n1m,0,3,4\n2m,3,0,5\n3m,4,5,0\n").labels == ("1m", "2m", "3m")
    table = read("from,to,range,sd\na,b,3 m,5 mm\na,c,400 cm,1 cm\n")
    assert (table._data.values.tolist(), table._data.deviations.tolist()) == ([3, 4], [0.005, 0.01])


@pytest.mark.parametrize("mark", [-1, 0, 9999])
def test_a_mark_for_no_reading_is_a_distance_until_it_is_named(cli, mark):
    frame(np.where(np.isin(LINE, [33, 44]), mark, WRONG)).to_csv("a.csv")
    run = cli("check", "a.csv", "--json", *ON_A_LINE)
    assert f"--missing={mark}" in run.err
    assert len(run.json["errors"]) == 3
    run = cli("fix", "a.csv", "-o", "b.csv", "--missing", mark, "--fill", "--json", *ON_A_LINE)
    assert (len(run.json["errors"]), run.err) == (1, "")
    assert Path("b.csv").read_text() == frame(LINE).to_csv()


def test_real_distances_get_no_note_about_marks(read):
    assert read(frame(np.triu(LINE)).to_csv()).notes == ()
    assert read(frame(np.minimum(LINE, 99)).to_csv()).notes == ()


def test_a_table_that_holds_nothing_is_refused(read):
    with h5py.File("a.h5", "w") as file:
        never = file.create_dataset("d", (8, 8), "f8", chunks=(4, 4))
        with pytest.raises(edmfix.InputError, match="every entry is zero"):
            edmfix.correct(never)
    zarr.create_array("a.zarr", shape=(8, 8), dtype="f8")
    np.save("a.npy", np.zeros(28))
    frame(0 * LINE).to_csv("a.csv")
    for name in ("a.h5", "a.zarr", "a.npy", "a.csv"):
        with pytest.raises(edmfix.InputError, match="every entry is zero"):
            edmfix.read(name)
    late = np.zeros((200, 200))
    late[-1, :-1] = 1
    np.save("b.npy", late)
    assert edmfix.read("b.npy").values.any()


@pytest.mark.parametrize("formulas", [LINE > 0, (LINE == 33) | (LINE == 44)], ids=["all", "some"])
def test_formulas_that_were_never_calculated_are_refused(formulas):
    with xlsxwriter.Workbook("a.xlsx") as book:
        sheet = book.add_worksheet()
        for (i, j), value in np.ndenumerate(LINE):
            sheet.write(i, j, f"={value}*1" if formulas[i, j] else value)
    with pytest.raises(edmfix.InputError, match=r"cell [BC]1: the formulas were never calculated"):
        edmfix.read("a.xlsx")


@pytest.mark.parametrize("setting", [b"", b'<calcPr fullCalcOnLoad="0"/>', b'<calcPr calcId="1"/>'])
def test_formulas_are_calculated_anew_after_a_fix(cli, survey, setting):
    book = workbook(survey.bad, survey.labels)
    book.create_sheet("Sums")["A1"] = "=SUM(Distances!C4:K12)"
    book.save("a.xlsx")
    members = parts("a.xlsx")
    members["xl/workbook.xml"] = re.sub(rb"<calcPr[^>]*>", setting, members["xl/workbook.xml"])
    repack("a.xlsx", members)
    assert cli("fix", "a.xlsx", "-o", "b.xlsx").code == 0
    ending = rb'<definedNames ?/><calcPr fullCalcOnLoad="1"( calcId="1")?/></workbook>'
    assert re.search(ending, parts("b.xlsx")["xl/workbook.xml"])


def strict(content):
    pattern = rb"http://schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006/"
    return re.sub(pattern, rb"http://purl.oclc.org/ooxml/\1/", content)


@pytest.mark.parametrize("change", [strict, lambda x: x.replace(b"workbook.xml", b"book2.xml")])
def test_strict_workbooks_and_other_names_for_their_parts(cli, survey, change):
    workbook(survey.bad, survey.labels).save("a.xlsx")
    repack("a.xlsx", {change(k.encode()).decode(): change(x) for k, x in parts("a.xlsx").items()})
    assert cli("fix", "a.xlsx", "-o", "b.xlsx").code == 0
    assert_array_equal(edmfix.read("b.xlsx").values, survey.good)


def ods(rows):
    frame(LINE).to_excel("a.ods")
    members = parts("a.ods")
    xml = re.sub(rb"<table:table-row>.*</table:table-row>", rows.encode(), members["content.xml"])
    repack("a.ods", members | {"content.xml": xml})


def ods_row(*cells, repeats=1):
    def cell(value, times):
        number = "" if value is None else f'office:value-type="float" office:value="{value}"'
        return f'<table:table-cell table:number-columns-repeated="{times}" {number}/>'

    inside = "".join(cell(*x) for x in cells)
    return f'<table:table-row table:number-rows-repeated="{repeats}">{inside}</table:table-row>'


def test_repeated_cells_of_an_opendocument_sheet_are_split_for_a_change(cli):
    line = np.array([0, 5, 5, 5, 9, 20, 32, 41])
    right = np.abs(line[:, None] - line)
    wrong = right.astype(object)
    wrong[0, 2] = wrong[2, 0] = None
    wrong[0, 1] = wrong[1, 0] = None
    rows = [ods_row((None, 3), repeats=2)]
    for row in wrong.tolist():
        runs = [(value, len(list(run))) for value, run in itertools.groupby(row)]
        rows.append(ods_row(*runs, (None, 16000)))
    rows[2:4] = [rows[2].replace('rows-repeated="1"', 'rows-repeated="2"')]
    ods("".join(rows) + ods_row((None, 16384), repeats=1_000_000))
    assert cli("fix", "a.ods", "-o", "b.ods", "--fill", *ON_A_LINE).code == 0
    assert_array_equal(edmfix.read("b.ods").values, right)
    ods(ods_row((1, 16000), repeats=1_000_000))
    with pytest.raises(edmfix.InputError, match="the limit for this workbook"):
        edmfix.read("a.ods")


def test_a_fixed_opendocument_sheet_opens_elsewhere(cli):
    frame(WRONG).to_excel("a.ods")
    assert cli("fix", "a.ods", "-o", "b.ods", *ON_A_LINE).code == 0
    assert_array_equal(pd.read_excel("b.ods", index_col=0), LINE)


def test_fix_keeps_the_schema_of_parquet(cli):
    def listed(table):
        return (
            frame(table).stack().rename_axis(["from", "to"]).astype("int32").reset_index(name="d")
        )

    listed(WRONG).to_parquet("a.parquet")
    assert cli("fix", "a.parquet", "-o", "b.parquet", *ON_A_LINE).code == 0
    pd.testing.assert_frame_equal(pd.read_parquet("b.parquet"), listed(LINE))
    pd.DataFrame({"d": np.zeros(6_000_000, "i1")}).to_parquet(
        "c.parquet", max_rows_per_page=10**7, compression="zstd"
    )
    with pytest.raises(edmfix.InputError, match="unpacks to too much"):
        edmfix.read("c.parquet")


def test_standard_input_and_pipes(cli, monkeypatch):
    content = frame(WRONG).to_csv().encode()
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(content))))
    assert "cannot be replaced" in cli("fix", "-", "--in-place").err
    assert cli("fix", "-", "-o", "b.csv", *ON_A_LINE).code == 0
    assert Path("b.csv").read_text() == frame(LINE).to_csv()
    os.mkfifo("pipe")
    threading.Thread(target=Path("pipe").write_bytes, args=[content], daemon=True).start()
    assert cli("fix", "pipe", "-o", "b.csv.xz", *ON_A_LINE).code == 0
    assert lzma.decompress(Path("b.csv.xz").read_bytes()).decode() == frame(LINE).to_csv()


def zipped(*contents):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for k, content in enumerate(contents):
            archive.writestr(f"{k}.csv", content)
    return file.getvalue()


@pytest.mark.parametrize(
    "pack", [gzip.compress, bz2.compress, lambda x: lzma.compress(x, preset=0), zipped]
)
def test_unpacking_stops_at_its_limit(read, monkeypatch, pack):
    monkeypatch.setattr(containers, "ALWAYS_UNPACKED", 1 << 16)
    bomb = pack(bytes(1 << 23))
    tracemalloc.start()
    with pytest.raises(edmfix.InputError, match="more than the limit"):
        read(bomb)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1 << 23
    with pytest.raises(edmfix.InputError, match="damaged or cut short"):
        read(pack(frame(LINE).to_csv().encode())[:-30])


def test_an_archive_holds_one_table_and_is_packed_once(read):
    with pytest.raises(edmfix.InputError, match=r"holds '0\.csv', '1\.csv'"):
        read(zipped("1", "2"))
    with pytest.raises(edmfix.InputError, match="packed twice"):
        read(gzip.compress(gzip.compress(b"1")))


@pytest.mark.parametrize("block_bytes", [streams.BLOCK_BYTES, 64], ids=["whole", "streamed"])
def test_a_packed_store_is_unpacked_and_packed_again(monkeypatch, block_bytes):
    monkeypatch.setattr(streams, "BLOCK_BYTES", block_bytes)
    wrong, right = (np.where(LINE == 33, -999, x - 100).astype("i2") for x in (WRONG, LINE))
    packing = {"scale_factor": 0.01, "add_offset": 1.0, "_FillValue": -999}
    dataset = h5py.File("a.h5", "w").create_dataset("d", data=wrong)
    dataset.attrs.update(packing)
    for store in (dataset, zarr.create_array("a.zarr", data=wrong, attributes=packing)):
        result = edmfix.correct(store, 1, squared=False)
        assert result.errors.tolist() == [(1, 5, 1.61, pytest.approx(1.16))]
        assert_array_equal(result.apply(store)[...], right)
    assert result.apply("a.zarr").values[1, 5] == 1.16
    dataset.attrs["scale_factor"] = "fine"
    with pytest.raises(edmfix.InputError, match="scale_factor is 'fine'"):
        edmfix.correct(dataset)


def test_links_in_hdf5():
    with h5py.File("a.h5", "w") as file:
        file["data/d"] = LINE
        file["data/names"] = h5py.SoftLink("/ids")
        file["ids"] = list("ABCDEFGH")
        file["twin"] = file["data/d"]
        file["latest"] = h5py.SoftLink("/data")
        file["loop"] = h5py.SoftLink("/loop")
        file["lost"] = h5py.SoftLink("/nothing")
    with h5py.File("b.h5", "w") as file:
        file["d"] = h5py.ExternalLink("a.h5", "/data/d")
    for name in (None, "twin", "/latest/d"):
        assert_array_equal(edmfix.read("a.h5", variable=name).values, LINE)
    assert edmfix.read("a.h5").labels == tuple("ABCDEFGH")
    with pytest.raises(edmfix.InputError, match=r"link to '/data/d' in another file, 'a\.h5'"):
        edmfix.read("b.h5")


def test_a_copy_keeps_plug_in_filters_and_dimension_scales():
    file = h5py.File("a.h5", "w")
    dataset = file.create_dataset("g/d", data=WRONG, **hdf5plugin.Zstd())
    file["point"] = np.arange(8)
    file["point"].make_scale("point")
    for axis in dataset.dims:
        axis.attach_scale(file["point"])
    fixed = edmfix.correct(dataset, 1, squared=False).apply(dataset)
    assert_array_equal(fixed[...], LINE)
    assert fixed.id.get_create_plist().get_filter(0)[0] == hdf5plugin.Zstd.filter_id
    assert_array_equal(fixed.dims[1]["point"][...], np.arange(8))


def test_labels_of_matlab_7_3():
    with h5py.File("a.mat", "w", userblock_size=512) as file:
        file["D"] = LINE[:6, :6]
        file["labels"] = np.array([[0xDD000000, 2, 1, 1, 1, 1]], "u4")  # an object's handle
        file["labels"].attrs.update(MATLAB_class=b"string", MATLAB_object_decode=3)
    table = edmfix.read("a.mat")
    assert table.labels is None
    assert "cellstr(labels)" in table.notes[-1]
    del table
    with h5py.File("a.mat", "r+") as file:
        del file["labels"]
        file["labels"] = np.array([[*b"PPPPPP"], [*b"12345 "]], "u2")
        file["labels"].attrs["MATLAB_class"] = b"char"
    assert edmfix.read("a.mat").labels == ("P1", "P2", "P3", "P4", "P5", "P")


def test_zarr_stores_that_cannot_be_read_get_their_true_cause(monkeypatch):
    zarr.create_array("a.zarr", data=LINE)
    with monkeypatch.context() as patch, pytest.raises(ImportError, match="needs zarr 3"):
        patch.setattr(zarr, "__version__", "2.18.3")
        edmfix.read("a.zarr")
    file = Path("a.zarr/zarr.json")
    shapes = {"kind": "inline", "chunk_shapes": [[3, 5], [3, 5]]}
    grid = {"chunk_grid": {"name": "rectilinear", "configuration": shapes}}
    file.write_text(json.dumps(json.loads(file.read_text()) | grid))
    with pytest.raises(edmfix.InputError, match="chunks of unequal size"):
        edmfix.read("a.zarr")


def test_octave_gives_the_last_variable_of_a_name(read):
    def matrix(x):
        return f"# name: D\n# type: matrix\n# rows: 2\n# columns: 2\n 0 {x}\n {x} 0\n\n"

    structure = "# name: s\n# type: scalar struct\n# ndims: 2\n 1 1\n# length: 1\n"
    assert read(matrix(1) + matrix(2)).values[0, 1] == 2
    for text in (matrix(1) + matrix(2) + structure + matrix(3), structure + matrix(3) + matrix(2)):
        assert read(text, variable="D").values[0, 1] == 2


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("EDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n1 0 0\n", "no distances.*EUC_2D"),
        (
            "DIMENSION: 4\nEDGE_WEIGHT_FORMAT: UPPER_ROW\nEDGE_WEIGHT_SECTION\n1 2",
            "6 numbers, but 2",
        ),
    ],
)
def test_a_tsplib_file_without_its_matrix_is_refused(read, text, cause):
    with pytest.raises(edmfix.InputError, match=cause):
        read(text)


@pytest.mark.parametrize("name", ["a.npy", "a.h5"])
def test_the_input_is_closed_and_unmapped_before_it_is_replaced(cli, monkeypatch, name):
    np.save("a.npy", WRONG)
    with h5py.File("a.h5", "w") as file:
        file["d"] = WRONG
    held, replace = [], os.replace

    def watched(draft, target):
        process = psutil.Process()
        held.append(str(target) in {x.path for x in process.open_files() + process.memory_maps()})
        replace(draft, target)

    monkeypatch.setattr(os, "replace", watched)
    assert cli("fix", name, "--in-place", *ON_A_LINE).code == 0
    assert held == [False]
    assert_array_equal(edmfix.read(name).values, LINE)
