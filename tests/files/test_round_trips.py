"""Seeded round trips: a table in each form is read back, and a changed copy differs in one pair.

The files are written by other libraries, or here from the format's specification.
"""

import bz2
import gzip
import lzma
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
import zarr
from numpy.testing import assert_allclose
from scipy.spatial.distance import squareform

import edmfix
from edmfix._fixing import repair
from edmfix._io.precision import Precision
from edmfix._io.storage import Change

PACKING = {"scale_factor": np.float32(0.25), "add_offset": 500.0, "_FillValue": -32767}


def frame(D):
    names = [f"P{k}" for k in range(len(D))]
    return pd.DataFrame(D, names, names)


def pairs(D):
    i, j = np.triu_indices(len(D), 1)
    return pd.DataFrame({"from": frame(D).index[i], "to": frame(D).index[j], "distance": D[i, j]})


def spelled(spell):
    return lambda D, path: frame(D).map(spell, na_action="ignore").to_csv(path)


def packed(D):
    return np.where(np.isnan(D), -32767, (D - 500) * 4).astype("i2")


def hdf5(D, path, **attributes):
    with h5py.File(path, "w", userblock_size=8192) as file:
        file["d"] = D
        file["d"].attrs.update(attributes)


def in_zip(D, path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("README.txt", "A survey")
        archive.writestr("__MACOSX/._a.csv", "\0")
        archive.writestr("data/a.csv", frame(D).to_csv())


def phylip(D, path):
    rows = (f"sp|Q{k};X " + " ".join(map(str, row[:k])) for k, row in enumerate(D))
    path.write_text("\n".join([str(len(D)), *rows, ""]))


def tsplib(layout):
    def listed(i, j):
        return (
            "FULL" in layout
            or (i < j if "UPPER" in layout else i > j)
            or ("DIAG" in layout and i == j)
        )

    def write(D, path):
        cells = [ij[::-1] if "COL" in layout else ij for ij in np.ndindex(D.shape)]
        numbers = [f"{np.nan_to_num(D[ij], nan=-1):g}" for ij in cells if listed(*ij)]
        body = "\n".join(" ".join(numbers[k : k + 7]) for k in range(0, len(numbers), 7))
        path.write_text(
            f"NAME : t\nTYPE: TSP\nDIMENSION : {len(D)}\nEDGE_WEIGHT_TYPE: EXPLICIT\n"
            f"EDGE_WEIGHT_FORMAT: {layout} \nEDGE_WEIGHT_SECTION\n{body}\n"
            "DISPLAY_DATA_SECTION\n1 0.5 2\nEOF\n"
        )

    return write


def feet_and_inches(inches):
    fraction = {0: "", 0.25: " 1/4", 0.5: " 1/2", 0.75: " 3/4"}[inches % 1]
    return f"{inches // 12:.0f}' {int(inches % 12)}{fraction}\""


def unit_column(D, path):
    table = pairs(D).assign(unit="m")
    table.loc[::2, "distance"] *= 100
    table.loc[::2, "unit"] = "cm"
    table.to_csv(path, index=False)


TRIANGLES = [
    f"{a}{b}_{c}" for a in ("UPPER", "LOWER") for b in ("", "_DIAG") for c in ("ROW", "COL")
]
FORMS = {
    "square": lambda D, path: frame(D).to_csv(path),
    "triangle": lambda D, path: frame(np.where(np.tri(len(D)), D, np.nan)).to_csv(path),
    "condensed": lambda D, path: np.savetxt(path, squareform(D, checks=False), "%g"),
    "pairs": lambda D, path: pairs(D).to_csv(path, index=False),
    "metres": spelled(lambda x: f"{x:.2f} m"),
    "decimal commas and units": spelled(lambda x: f"{x:.2f}m".replace(".", ",")),
    "mixed units": spelled(lambda x: f"{100 * x:.0f} cm" if x % 2 < 1 else f"{x:.2f} m"),
    "feet and inches": spelled(feet_and_inches),
    "a column of units": unit_column,
    "missing 0": lambda D, path: frame(D).fillna(0).to_csv(path),
    "missing -1": lambda D, path: frame(np.where(D > 0, D, -1)).to_csv(path),
    "pairs, missing 9999": lambda D, path: pairs(D).fillna(9999).to_csv(path, index=False),
    "gzip": lambda D, path: path.write_bytes(gzip.compress(frame(D).to_csv().encode())),
    "bzip2": lambda D, path: path.write_bytes(bz2.compress(frame(D).to_csv().encode())),
    "xz": lambda D, path: path.write_bytes(lzma.compress(frame(D).to_csv().encode())),
    "zip": in_zip,
    "xlsx": lambda D, path: frame(D).to_excel(path, engine="xlsxwriter"),
    "xlsx with units": lambda D, path: (
        frame(D).map("{} m".format, na_action="ignore").to_excel(path, engine="openpyxl")
    ),
    "ods": lambda D, path: frame(D).to_excel(path, engine="odf"),
    "parquet": lambda D, path: frame(D).to_parquet(path),
    "parquet, no labels": lambda D, path: pd.DataFrame(D).astype("f4").to_parquet(path),
    "parquet, pairs": lambda D, path: pairs(D).set_index(["from", "to"]).to_parquet(path),
    "arrow": lambda D, path: pairs(D).astype({"to": "category"}).to_feather(path),
    "phylip": phylip,
    "npy, missing -1": lambda D, path: np.lib.format.write_array(
        path.open("wb", 0), np.nan_to_num(D, nan=-1)
    ),
    "mat": lambda D, path: scipy.io.savemat(path, {"D": D}, appendmat=False),
    "hdf5": hdf5,
    "hdf5, packed": lambda D, path: hdf5(packed(D), path, **PACKING),
    "hdf5, missing_value": lambda D, path: hdf5(
        np.nan_to_num(D, nan=1e20).astype("f4"), path, missing_value=[1e20, -5]
    ),
    "zarr, packed": lambda D, path: zarr.create_array(
        path, data=packed(D), attributes=PACKING | {"scale_factor": 0.25}
    ),
    **{f"TSPLIB {x}, missing -1": tsplib(x) for x in ["FULL_MATRIX", *TRIANGLES]},
}


@pytest.mark.parametrize("form", FORMS)
def test_what_is_written_is_read_and_can_be_changed(form):
    options = {"missing": float(form.split()[-1])} if "missing " in form else {}
    scale = 12 if form == "feet and inches" else 1
    for seed in range(3):
        rng = np.random.default_rng([seed, *form.encode()])
        n = int(rng.integers(5, 12))
        entries = rng.integers(4, 3600, n * (n - 1) // 2) / 4
        entries[rng.choice(np.arange(n, len(entries)), 2, replace=False)] = np.nan
        D, source, copy = squareform(entries, checks=False), Path(f"a{seed}"), Path(f"b{seed}")
        FORMS[form](D, source)
        table = edmfix.read(source, **options)
        off = ~np.eye(n, dtype=bool)
        assert_allclose(table.values[off] * scale, D[off], rtol=1e-15)

        k, new = int(rng.integers(1, n)), rng.integers(4, 3600) / 4
        cells = [ij for ij in [(0, k), (k, 0)] if table._storage.places(*ij, None)]
        if form == "triangle":
            cells = [(k, 0)]
        changes = [Change(*ij, float(table.values[ij]), new / scale) for ij in cells]
        precision = Precision(table._storage.samples(), 0)
        repair.write(table, changes, precision, source, None, copy)
        D[0, k] = D[k, 0] = new
        again = edmfix.read(copy, **options)
        assert_allclose(again.values[off] * scale, D[off], rtol=1e-15)
        assert (again.labels, repr(again)) == (table.labels, repr(table))
