"""A table in any dress is read as the plain one is, or refused with a cause. Never otherwise."""

import itertools
import json
import random
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import pdist, squareform

import edmfix
from edmfix._inputs import as_input
from edmfix._io.point_files import read_positions

N = 9
POINTS = np.random.default_rng(3).uniform(0, [60, 40, 9], (N, 3)).round(3)
TABLE = squareform(pdist(POINTS)).round(3)
TABLE[2, 7] = TABLE[7, 2] = TABLE[2, 7] + 0.5
SIGMA = 0.002
METRES = {"m": 1, "cm": 0.01, "mm": 0.001, "km": 1000, "ft": 0.3048}
METRES["usft"] = float(Fraction(1200, 3937))
WORDS = ["Gate", "Oak", "Well", "Barn", "Mill", "Pond", "Shed", "Yard", "Tower"]


def some_labels(rng):
    names, k = list(WORDS), rng.choice([0, 2, N - 1])
    style = rng.randrange(8)
    if style < 3:
        names[k] = rng.choice(["101", "%3", "#3", "//q", "NA", "Old Oak", "x", "007"])
    elif style < 7:
        forms = ["{}", "#{}", "0x{:04X}", "{}E1"]
        names = [forms[style - 3].format(k + 1) for k in range(N)]
    else:
        names = [str(6776228589332332560 + k) for k in range(N)]
    return names


def titled(name, unit, rng):
    return rng.choice(["{} ({})", "{}_{}", "{} [{}]", "{} in {}"]).format(name, unit)


def as_pairs(rng, names):
    """Columns, each as its header, its cell in a row of units, and its cells."""
    pairs = list(itertools.combinations(range(N), 2))
    if rng.random() < 0.3:
        rng.shuffle(pairs)
    ends = rng.choice([("from", "to"), ("Source", "Target"), ("a", "b"), ("point 1", "point 2")])
    columns = [[(end, "", [names[pair[k]] for pair in pairs])] for k, end in enumerate(ends)]
    if rng.random() < 0.15:
        joint = rng.choice(["-", " \N{EN DASH} ", "->"])
        columns = [[("pair", "", [names[i] + joint + names[j] for i, j in pairs])]]
    way = rng.choice(["none", "header", "row", "column", "cell"])
    quantities = [(rng.choice(["distance", "Range", "dist"]), [TABLE[pair] for pair in pairs])]
    quantities += [
        (rng.choice(["sigma", "std", "range sd"]), [SIGMA] * len(pairs))
    ] * rng.randrange(2)
    for name, values in quantities:
        own = [rng.choice(list(METRES))] * len(pairs)
        if way in ("column", "cell") and rng.random() < 0.6:
            own = [rng.choice(list(METRES)) for _ in pairs]
        cells = [float(f"{x / METRES[u]:.10g}") for x, u in zip(values, own, strict=True)]
        spelled = [f"{x} {u}" for x, u in zip(cells, own, strict=True)]
        columns.append(
            {
                "none": [(name, "", [round(float(x), 3) for x in values])],
                "header": [(titled(name, own[0], rng), "", cells)],
                "row": [(name, own[0], cells)],
                "column": [
                    (name, "", cells),
                    ("unit" if name == quantities[0][0] else "sd unit", "", own),
                ],
                "cell": [(name, "", spelled)],
            }[way]
        )
    for name in rng.sample(
        ["rssi", "rssi_std", "time", "angle sd", "remark", "no"], rng.randrange(4)
    ):
        cells = [
            rng.choice(["ok", "wet"]) if name == "remark" else 1.0 + k for k in range(len(pairs))
        ]
        columns.append([(name, "", cells)])
    if rng.random() < 0.5:
        rng.shuffle(columns)
    heads, units, cells = zip(*itertools.chain(*columns), strict=True)
    rows = [list(heads), *[list(units)] * any(units), *map(list, zip(*cells, strict=True))]
    return rows, len(quantities) > 1


def as_matrix(rng, names):
    shape = rng.choice(["square", "lower", "upper", "hub"])
    used = {"lower": lambda i, j: j <= i, "upper": lambda i, j: j >= i}.get(
        shape, lambda i, j: True
    )
    columns = list(range(shape == "hub", N))
    if shape == "square" and rng.random() < 0.3:
        rng.shuffle(columns)
    rows = [
        [names[i], *(float(TABLE[i, j]) if used(i, j) else "" for j in columns)] for i in range(N)
    ]
    return [[rng.choice(["", "name"]), *(names[j] for j in columns)], *rows], False


def saved(rows, rng):
    kind = rng.choice(["csv", "csv", "csv", "tsv", "md", "xlsx", "ods", "json", "parquet"])
    path = Path(f"table.{kind}")
    if kind in ("json", "parquet"):
        heads = [name or "_" * (k + 1) for k, name in enumerate(rows[0])]
        frame = pd.DataFrame(rows[1:], columns=heads).replace("", None)
        if kind == "json":
            path.write_text(json.dumps([dict(zip(heads, row, strict=True)) for row in rows[1:]]))
        else:
            mixed = [x for x in frame if len(set(map(type, frame[x].dropna()))) > 1]
            frame.astype(dict.fromkeys(mixed, "string")).to_parquet(path)
        return path
    rows = [["Survey of the north field"]] * rng.randrange(2) + rows
    rows += [["measured with the long tape"]] * rng.randrange(2)
    if kind in ("xlsx", "ods"):
        width = max(map(len, rows))
        rows = [[*row, *[None] * (width - len(row))] for row in rows]
        pd.DataFrame(rows).to_excel(path, header=False, index=False)
        return path
    delimiter = {"csv": rng.choice(",;"), "tsv": "\t", "md": " | "}[kind]
    lines = ["# made on day 3, by two people"] * rng.randrange(2)
    path.write_text(
        "\n".join(lines + [delimiter.join(map(str, row)) for row in rows]) + "\n", "utf-8"
    )
    return path


def differs(path, names, with_deviations):
    """What is wrong with the table as it is read."""
    table = edmfix.read(path)
    if sorted(table.labels or ()) != sorted(names):
        return f"the labels are {table.labels}"
    order = [table.labels.index(name) for name in names]
    factor = METRES[table._storage.unit or "m"]
    values = np.nan_to_num(np.fmax(table.values, table.values.T))
    if not np.allclose(factor * values[np.ix_(order, order)], TABLE, rtol=1e-8):
        return "the distances differ"
    spreads = as_input(table).deviations
    if (spreads is not None) != with_deviations:
        return "the deviations are not where they should be"
    return with_deviations and not np.allclose(factor * spreads.values, SIGMA, rtol=1e-8, atol=0)


def dressed(seed):
    rng = random.Random(seed)
    names = some_labels(rng)
    rows, with_deviations = (as_pairs if seed % 3 else as_matrix)(rng, names)
    return saved(rows, rng), names, with_deviations


def test_a_table_in_any_dress_is_the_same_table():
    wrong, refused = {}, {}
    for seed in range(300):
        try:
            if fault := differs(*dressed(seed)):
                wrong[seed] = fault
        except edmfix.InputError as error:
            refused[seed] = str(error)
    assert wrong == {}
    assert len(refused) <= 9, refused


@pytest.mark.parametrize("seed", range(1, 31))
def test_the_verdict_and_the_fix_are_those_of_the_plain_table(cli, seed):
    path, names, _ = dressed(seed)
    report = cli("fix", path, "-o", f"copy{path.suffix}", "--json").json
    found = [{x["row_label"], x["column_label"]} for x in report["errors"]]
    assert (report["status"], report["dim"], found) == ("corrected", 3, [{names[2], names[7]}])
    assert cli("check", report["output"]).code == 0


AXES = [
    ("x", "y", "z"),
    ("Easting", "Northing", "Elev"),
    ("N", "E", "Z"),
    ("east", "north", "alt"),
    ("pos_x", "pos_y", "pos_z"),
    ("X", "Y", "Height"),
]
EXTRAS = ["Easting RMS", "sd_x", "code", "HDOP", "antenna height", "lat", "time", "Description"]


def dressed_points(seed):
    rng = random.Random(seed)
    names, chosen = some_labels(rng), sorted(rng.sample(range(N), rng.choice([4, 6, N])))
    way, axes = rng.choice(["none", "header", "row", "cell"]), rng.choice(AXES)
    unit = "m" if way == "none" else rng.choice(list(METRES))
    block = []
    for name, values in zip(axes, POINTS[chosen].T / METRES[unit], strict=True):
        cells = [f"{x} {unit}" if way == "cell" else x for x in values.tolist()]
        block.append(
            (titled(name, unit, rng) if way == "header" else name, unit * (way == "row"), cells)
        )
    label = rng.choice(["name", "Point", "P", "id", "Station", "Mark"])
    columns = [[(label, "", [names[k] for k in chosen])], block]
    for name in rng.sample(EXTRAS, rng.randrange(4)):
        cells = ["nail" if name == "Description" else 0.5 + k for k in chosen]
        columns.append([(name, "", cells)])
    if rng.random() < 0.4:
        rng.shuffle(columns)
    heads, units, cells = zip(*itertools.chain(*columns), strict=True)
    rows = [list(heads), *[list(units)] * any(units), *map(list, zip(*cells, strict=True))]
    return saved(rows, rng), names, chosen


def test_points_in_any_dress_are_the_same_points():
    refused = {}
    for seed in range(200):
        path, names, chosen = dressed_points(seed)
        if path.suffix == ".parquet":
            continue  # no format for points
        try:
            found = read_positions(path, None, set(names)).in_unit("m")
        except edmfix.InputError as error:
            refused[seed] = str(error)
            continue
        assert found.labels == tuple(names[k] for k in chosen), seed
        assert_allclose(found.coordinates, POINTS[chosen], rtol=1e-12, err_msg=str(seed))
    assert len(refused) <= 4, refused
