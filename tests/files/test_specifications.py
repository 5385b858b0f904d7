"""What netCDF, OpenDocument, Excel and Arrow promise, what `fix` keeps, and the limits."""

import re
import subprocess
import sys
import zipfile
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import zarr
from numpy.testing import assert_allclose, assert_array_equal
from openpyxl.worksheet.table import Table
from scipy import sparse

import edmfix
from edmfix._io.cells.text import Text
from edmfix._io.writing import workbook

PLACES = np.array([0, 5, 9, 20, 32, 41, 47])
LINE = np.abs(PLACES[:, None] - PLACES)
NAMES = list("ABCDEFG")
ON_A_LINE = ("--dim", 1, "--plain", "--noise", 0)


def spoilt(value, table=LINE):
    table = table.astype(np.result_type(table, value))
    table[1, 4] = table[4, 1] = value
    return table


def listed(table):
    i, j = np.triu_indices(len(table), 1)
    return pd.DataFrame({"from": np.take(NAMES, i), "to": np.take(NAMES, j), "d": table[i, j]})


@pytest.mark.parametrize(
    ("stored", "fill", "attributes"),
    [
        (spoilt(-2147483647).astype("i4"), -2147483647, {}),
        (spoilt(65535).astype("u2"), 0, {"_Netcdf4Coordinates": [0, 1]}),
        (spoilt(-1.0), 0, {"valid_min": 0.0}),
        (spoilt(999).astype("i2"), 0, {"valid_max": np.int16(100)}),
        (
            spoilt(9990, 10 * LINE).astype("i2"),
            0,
            {"scale_factor": 0.1, "valid_range": [0.0, 47.0]},
        ),
        (
            spoilt(255, 5 * LINE).astype("u1").view("i1"),
            0,
            {"scale_factor": 0.2, "_Unsigned": "true", "_FillValue": np.int8(-1)},
        ),
    ],
)
def test_the_attributes_of_netcdf_mark_gaps(cli, stored, fill, attributes):
    with h5py.File("a.nc", "w") as file:
        file.create_dataset("d", data=stored, fillvalue=fill).attrs.update(attributes)
    assert_allclose(edmfix.read("a.nc").values, spoilt(np.nan))
    assert cli("fix", "a.nc", "-o", "b.nc", "--fill", *ON_A_LINE).code == 0
    assert_allclose(edmfix.read("b.nc").values, LINE)


def with_dimensions(path, table, rows, columns):
    if path.endswith(".zarr"):
        group = zarr.open_group(path, mode="w", zarr_format=2)
        for name, data, along in (("d", table, "ab"), ("a", rows, "a"), ("b", columns, "b")):
            data = np.array(data)
            array = zarr.open_array(
                f"{path}/{name}",
                mode="w",
                shape=data.shape,
                dtype=data.dtype,
                zarr_format=2,
                fill_value=None,
            )
            array[...], array.attrs["_ARRAY_DIMENSIONS"] = data, list(along)
        assert "d" in group
        return
    with h5py.File(path, "w") as file:
        file["d"] = table
        for axis, (name, labels) in enumerate({"a": rows, "b": columns}.items()):
            file[name] = labels
            file[name].make_scale(name)
            file["d"].dims[axis].attach_scale(file[name])


@pytest.mark.parametrize("suffix", ["nc", "zarr"])
@pytest.mark.parametrize("columns", [range(7), [3, 0, 6, 1, 5, 2, 4], [6, 4, 1, 2, 0]])
def test_the_labels_along_dimensions_match_columns_to_rows(cli, suffix, columns):
    columns = list(columns)
    with_dimensions(f"a.{suffix}", spoilt(99.0)[:, columns], NAMES, [NAMES[k] for k in columns])
    report = cli("fix", f"a.{suffix}", "-o", f"b.{suffix}", "--json", *ON_A_LINE).json
    assert {(x["row_label"], x["column_label"]) for x in report["errors"]} == {("B", "E")}
    opened = h5py.File("b.nc") if suffix == "nc" else zarr.open("b.zarr", mode="r")
    assert_array_equal(opened["d"][...], LINE[:, columns])


def changed(path, member, change):
    with zipfile.ZipFile(path) as old:
        members = {name: old.read(name) for name in old.namelist()}
    members[member] = change(members[member])
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as new:
        for name, content in members.items():
            new.writestr(name, content)


def test_an_opendocument_cell_keeps_all_but_its_value(cli):
    def cell(value):
        return (
            f'<table:table-cell table:content-validation-name="v" office:value-type="float" '
            f'office:value="{value}"><office:annotation><text:p>wet</text:p></office:annotation>'
            f'<draw:frame draw:name="sketch"/><text:p>{value}</text:p></table:table-cell>'
        ).encode()

    def dressed(xml):
        xml = re.sub(
            rb'<table:table-cell[^>]*value="99"[^>]*>.*?</table:table-cell>', cell(99), xml
        )
        return xml.replace(b'office:string-value="', b'office:value="')  # as older pandas does

    listed(spoilt(99)).to_excel("a.ods", index=False)
    changed("a.ods", "content.xml", dressed)
    assert cli("fix", "a.ods", "-o", "b.ods", *ON_A_LINE).code == 0
    before, after = (zipfile.ZipFile(x).read("content.xml") for x in ("a.ods", "b.ods"))
    assert cell(99) in before
    assert after == before.replace(cell(99), cell(27))


def test_an_excel_table_grows_with_its_rows(cli):
    book = openpyxl.Workbook()
    for row in [["from", "to", "d"], *listed(LINE).values.tolist()[:-2]]:
        book.active.append(row)
    book.active.add_table(Table(displayName="T", ref="A1:C20"))
    book.save("a.xlsx")
    assert cli("fix", "a.xlsx", "-o", "b.xlsx", "--fill", *ON_A_LINE).code == 0
    table = openpyxl.load_workbook("b.xlsx").active.tables["T"]
    assert (table.ref, table.autoFilter.ref) == ("A1:C22", "A1:C22")


@pytest.mark.parametrize("suffix", ["parquet", "feather"])
def test_other_columns_of_arrow_change_nothing_and_are_kept(cli, suffix):
    def frame(table):
        return (
            listed(table * 1_000_001)
            .assign(rssi=np.float32(-70.5), cir=[[1, 2]] * 21)
            .iloc[:, ::-1]
        )

    getattr(frame(spoilt(99)), f"to_{suffix}")(f"a.{suffix}")
    run = cli("fix", f"a.{suffix}", "-o", f"b.{suffix}", *ON_A_LINE)
    assert "'cir' holds lists" in run.err
    pd.testing.assert_frame_equal(getattr(pd, f"read_{suffix}")(f"b.{suffix}"), frame(LINE))


@pytest.mark.parametrize(
    "spoil",
    [
        lambda spans: [],
        lambda spans: [(begin, end, "72") for begin, end, _ in spans],
        lambda spans: [*spans, (14, 15, "6")],
        lambda spans: [*spans, (10, 11, "Z")],
    ],
)
def test_a_copy_that_reads_back_wrongly_is_not_put_in_place(cli, monkeypatch, spoil):
    listed(spoilt(99)).to_csv("a.csv", index=False, lineterminator="\n")
    write = Text.write
    monkeypatch.setattr(Text, "write", lambda self, spans, to: write(self, spoil(spans), to))
    run = cli("fix", "a.csv", "-o", "b.csv", *ON_A_LINE)
    assert (run.code, "did not read back" in run.err) == (2, True)
    assert [path.name for path in Path().iterdir()] == ["a.csv"]


def test_a_change_beside_the_table_is_seen(cli, monkeypatch):
    listed(spoilt(99)).assign(rssi=-70).to_excel("a.xlsx", index=False)
    write = workbook.write

    def careless(path, sheet, cells, *rest):
        write(path, sheet, cells | {(3, 3): -71.0}, *rest)

    monkeypatch.setattr(workbook, "write", careless)
    assert "cell D4 differs too" in cli("fix", "a.xlsx", "-o", "b.xlsx", *ON_A_LINE).err


def many_sheets():
    row = b'<table:table-cell table:number-columns-repeated="1000" office:value="1"/>'
    row = b'<table:table-row table:number-rows-repeated="900">%b</table:table-row>' % row
    sheets = b"".join(
        b'<table:table table:name="%d">%b</table:table>' % (k, row) for k in range(999)
    )
    listed(LINE).to_excel("a.ods")
    changed(
        "a.ods", "content.xml", lambda xml: re.sub(rb"<table:table .*</table:table>", sheets, xml)
    )
    return "a.ods"


def long_texts():
    batch = pa.record_batch({"from": ["x" * 10**7] * 5, "to": ["y"] * 5, "d": [1.0] * 5})
    options = pa.ipc.IpcWriteOptions(compression="zstd")
    with pa.ipc.new_file("a.arrow", batch.schema, options=options) as file:
        for _ in range(50):
            file.write_batch(batch)
    return "a.arrow"


def long_lists():
    lists = pa.ListArray.from_arrays(np.arange(22) * 10**6, np.zeros(21 * 10**6, "i1"))
    pq.write_table(pa.table(listed(spoilt(99))).append_column("cir", lists), "a.parquet")
    return "a.parquet"


def within_memory(*arguments):
    """Of the memory beyond the libraries' own, which differs between machines."""
    script = (
        "import re, resource, sys, pandas, pyarrow.dataset, pyarrow.parquet, edmfix._cli as cli\n"
        "size = int(re.search(r'VmSize:\\s*(\\d+)', open('/proc/self/status').read())[1]) << 10\n"
        "resource.setrlimit(resource.RLIMIT_AS, (size + (2 << 30),) * 2)\n"
        "sys.exit(cli.main(sys.argv[1:]))"
    )
    command = [sys.executable, "-c", script, *map(str, arguments), "--threads", "1"]
    return subprocess.run(command, capture_output=True, text=True, timeout=100)


LINUX = pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on address space")


@LINUX
@pytest.mark.parametrize("make", [many_sheets, long_texts, long_lists])
def test_a_limit_holds_for_the_whole_file_before_memory_is_spent(make):
    path = make()
    run = within_memory("fix", path, "-o", f"b{Path(path).suffix}", *ON_A_LINE)
    assert (run.returncode, "the limit" in run.stderr) == (2, True), run.stderr


@LINUX
def test_few_readings_among_many_points_cost_little():
    header = "%%MatrixMarket matrix coordinate real symmetric\n9999999 9999999 3\n"
    Path("a.mtx").write_text(header + "2 1 3\n9999999 1 4\n9999999 2 5\n")
    assert "9,999,999 points" in within_memory("check", "a.mtx").stdout


def test_points_without_a_reading_change_no_verdict():
    rng = np.random.default_rng(0)
    points, at = rng.uniform(0, 9, (10, 2)), np.sort(rng.choice(600_000, 10, replace=False))
    i, j = np.triu_indices(10, 1)
    values = np.linalg.norm(points[i] - points[j], axis=1) + rng.normal(0, 0.001, 45)
    values[11] += 1
    table = sparse.coo_array((values, (at[i], at[j])), shape=(600_000,) * 2)
    result = edmfix.correct(table, known={int(at[k]): points[k] for k in (0, 4, 7)})
    assert [(e.i, e.j) for e in result.errors] == [(at[i[11]], at[j[11]])]
    assert f"({at[i[11]] + 1}, {at[j[11]] + 1})" in result.message
    assert_allclose(result.points[at], points, atol=0.01)
    for finite in (result.estimates[:, 0], result.error_bounds, result.covariances[:, 0, 0]):
        assert_array_equal(np.flatnonzero(np.isfinite(finite)), at)
    assert_array_equal(result.readings.i, at[i])
