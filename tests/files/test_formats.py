"""Each format, as its own library writes it, is read and fixed."""

import pickle
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
import zarr
from numpy.testing import assert_array_equal
from scipy.spatial.distance import squareform

import edmfix


def npy(path, table):
    with open(path, "wb") as file:
        np.save(file, table)


def npz(path, table, save=np.savez, **more):
    with open(path, "wb") as file:
        save(file, D=table, scale=2.5, **more)


def sparse_npz(path, table):
    with open(path, "wb") as file:
        scipy.sparse.save_npz(file, scipy.sparse.csr_array(table))


def mat(path, table, **options):
    scipy.io.savemat(
        path, {"before": "text", "D": table, "after": {"k": 1}}, appendmat=False, **options
    )


def hdf5(path, table, **options):
    with h5py.File(path, "w") as file:
        file.create_dataset("survey/D", data=table, **options)


def mat73(path, table, labels=()):
    with h5py.File(path, "w", userblock_size=512) as file:
        if scipy.sparse.issparse(table):
            group = file.create_group("D")
            group.update(
                data=table.data, ir=table.indices.astype("u8"), jc=table.indptr.astype("u8")
            )
            group.attrs["MATLAB_sparse"] = np.uint64(table.shape[0])
        else:
            file["D"] = table.T
        file["D"].attrs["MATLAB_class"] = np.bytes_("double")
        for label in labels:
            file[f"#refs#/{label}"] = np.array([[ord(c)] for c in label], "u2")
            file[f"#refs#/{label}"].attrs["MATLAB_class"] = np.bytes_("char")
        if labels:
            references = [[file[f"#refs#/{label}"].ref] for label in labels]
            file.create_dataset("labels", data=references, dtype=h5py.ref_dtype)
            file["labels"].attrs["MATLAB_class"] = np.bytes_("cell")
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def store(path, table, inside="", **options):
    if inside:
        zarr.open_group(path, mode="w")
    array = zarr.open_array(
        path,
        path=inside,
        mode="a",
        shape=table.shape,
        chunks=(4,) * table.ndim,
        dtype=table.dtype,
        **options,
    )
    array[...] = table


def market(path, table, **options):
    with open(path, "wb") as file:
        scipy.io.mmwrite(file, table, **options)


WRITERS = {
    "npy": npy,
    "npy, Fortran order": lambda path, D: npy(path, np.asfortranarray(np.tril(D))),
    "npy, big end first": lambda path, D: npy(path, D.astype(">f8")),
    "npy, float32": lambda path, D: npy(path, D.astype("f4")),
    "npy, condensed": lambda path, D: npy(path, squareform(D)),
    "npz": npz,
    "npz, compressed": lambda path, D: npz(path, D, np.savez_compressed, points=np.ones((9, 2))),
    "npz, sparse": sparse_npz,
    "mat": mat,
    "mat, compressed": lambda path, D: mat(path, D, do_compression=True),
    "mat, condensed": lambda path, D: mat(path, squareform(D)),
    "mat, sparse": lambda path, D: mat(path, scipy.sparse.csc_array(D)),
    "mat 7.3": lambda path, D: mat73(path, np.triu(D)),
    "mat 7.3, condensed": lambda path, D: mat73(path, squareform(D)[None]),
    "mat 7.3, sparse": lambda path, D: mat73(path, scipy.sparse.csc_array(D)),
    "HDF5": hdf5,
    "HDF5, compressed": lambda path, D: hdf5(path, D, chunks=(4, 4), compression="gzip"),
    "HDF5, condensed": lambda path, D: hdf5(path, squareform(D)),
    "Zarr": store,
    "Zarr 2": lambda path, D: store(path, D, zarr_format=2),
    "Zarr, condensed in a group": lambda path, D: store(path, squareform(D), "D"),
    "Matrix Market, array": lambda path, D: market(path, np.triu(D)),
    "Matrix Market, symmetric array": market,
    "Matrix Market, coordinate": lambda path, D: market(
        path, scipy.sparse.coo_array(D), symmetry="general"
    ),
    "Matrix Market, symmetric": lambda path, D: market(
        path, scipy.sparse.coo_array(D), symmetry="symmetric"
    ),
}


def content(path):
    path = Path(path)
    return (
        [file.read_bytes() for file in sorted(path.rglob("*")) if file.is_file()]
        if path.is_dir()
        else path.read_bytes()
    )


@pytest.mark.parametrize("name", WRITERS)
def test_a_format_is_known_by_content_and_fixed_in_kind(cli, survey, name):
    WRITERS[name]("table.dat", survey.bad)
    before = content("table.dat")
    table = edmfix.read("table.dat")
    assert_array_equal(table.values, survey.bad)
    run = cli("fix", "table.dat", "-o", "fixed.dat", "--json")
    assert run.code == 0, run
    assert run.json["errors"][0]["places"]
    fixed = edmfix.read("fixed.dat")
    assert_array_equal(fixed.values, survey.good)
    assert fixed._storage.description == table._storage.description
    assert content("table.dat") == before
    if name.startswith("npy"):
        WRITERS[name]("expected.dat", survey.good)
        assert content("fixed.dat") == content("expected.dat")


@pytest.mark.parametrize("name", [name for name in WRITERS if not name.startswith("Zarr")])
def test_a_file_that_is_cut_short_is_refused(cli, survey, name):
    WRITERS[name]("whole.dat", survey.bad)
    whole = content("whole.dat")
    Path("cut.dat").write_bytes(whole[: len(whole) * 2 // 3])
    with pytest.raises(edmfix.InputError, match=r"cut\.dat: "):
        edmfix.read("cut.dat")


def test_large_formats_reach_the_kernel_unloaded(survey):
    for name, kind in [("npy", np.memmap), ("HDF5", h5py.Dataset), ("Zarr", zarr.Array)]:
        WRITERS[name](name, survey.bad)
        table = edmfix.read(name)
        assert isinstance(table._data, kind)
        assert edmfix.correct(table).status == "corrected"
        assert "values" not in vars(table)


def test_labels_beside_an_array(survey):
    import skbio

    npz("a.npz", survey.bad, labels=survey.labels)
    scipy.io.savemat("a.mat", {"D": survey.bad, "names": np.array(survey.labels, object)})
    scipy.io.savemat("b.mat", {"D": survey.bad, "names": survey.labels})
    mat73("c.mat", survey.bad, survey.labels)
    matrix = skbio.DistanceMatrix(survey.bad, survey.labels)
    for kind in ("binary_dm", "lsmat", "phylip_dm"):
        matrix.write(kind, format=kind)
    for path in ["a.npz", "a.mat", "b.mat", "c.mat", "binary_dm", "lsmat", "phylip_dm"]:
        table = edmfix.read(path)
        assert table.labels == tuple(survey.labels), path
        assert_array_equal(table.values, survey.bad)


def test_matlab_7_3_is_seen_as_matlab_sees_it(cli, survey):
    survey.bad[4, 1] = survey.good[4, 1]
    mat73("a.mat", survey.bad)
    assert_array_equal(edmfix.read("a.mat").values, survey.bad)
    assert cli("check", "a.mat", "--json").json["errors"][0]["places"] == ["row 2, column 5"]


def test_two_tables_in_a_file_need_a_choice_and_the_other_keeps_its_bytes(cli, survey):
    scipy.io.savemat("a.mat", {"D": survey.bad, "E": 4 * survey.bad}, do_compression=True)
    with pytest.raises(edmfix.InputError, match=r"D \(9 x 9\), E \(9 x 9\) with --variable"):
        edmfix.read("a.mat")
    with pytest.raises(edmfix.InputError, match="no variable 'F'"):
        edmfix.read("a.mat", variable="F")
    assert cli("fix", "a.mat", "-o", "b.mat", "--variable", "D").code == 0
    assert_array_equal(scipy.io.loadmat("b.mat")["D"], survey.good)
    assert content("a.mat")[-100:] == content("b.mat")[-100:]
    assert_array_equal(scipy.io.loadmat("b.mat")["E"], 4 * survey.bad)


@pytest.mark.parametrize(
    ("offset", "byte"), [(176, 99), (176, 14), (145, 8)], ids=["type", "nested", "complex"]
)
def test_a_damaged_tag_in_a_mat_file_is_refused(survey, offset, byte):
    scipy.io.savemat("a.mat", {"D": survey.bad})
    damaged = bytearray(content("a.mat"))
    damaged[offset] = byte
    Path("a.mat").write_bytes(damaged)
    with pytest.raises(edmfix.InputError, match="damaged"):
        edmfix.read("a.mat")


def test_integers_stay_integers_or_the_fix_is_refused(cli, survey):
    np.save("a.npy", (4 * survey.bad).astype("u2"))
    assert cli("fix", "a.npy", "-o", "b.npy").code == 0
    assert_array_equal(np.load("b.npy"), (4 * survey.good).astype("u2"), strict=True)
    points = np.array([[0, 0], [16, 0], [8, 5], [7, 1], [9, 3], [6, 2], [10, 4], [8, 2]])
    table = ((points[:, None] - points) ** 2).sum(axis=2).astype("u1")  # 256 wraps around to 0
    np.save("c.npy", table)
    run = cli("fix", "c.npy", "-o", "d.npy")
    assert run.code == 2
    assert "256 cannot be stored as uint8" in run.err
    assert not Path("d.npy").exists()


@pytest.mark.skipif(not shutil.which("octave"), reason="needs GNU Octave")
def test_what_octave_saves_is_read_and_octave_loads_the_fix(cli, survey):
    def octave(code):
        subprocess.run(["octave", "--no-gui", "--norc", "--quiet", "--eval", code], check=True)

    scipy.io.savemat(
        "in.mat", {"D": survey.bad, "G": survey.good, "labels": np.array(survey.labels, object)}
    )
    kinds = {
        "full": "D",
        "single": "single(D)",
        "whole": "int32(4 * D)",
        "sparse": "sparse(D)",
        "vector": "D(tril(true(9), -1))'",
    }
    saves = [
        f"X = {x}; save -text {k}.txt note X labels; save -v7 {k}.mat note X labels;"
        for k, x in kinds.items()
    ]
    octave("load in.mat; note = 'a 1 2';" + "".join(saves))
    checks = []
    for kind, expression in kinds.items():
        for path in (f"{kind}.txt", f"{kind}.mat"):
            table = edmfix.read(path)
            assert_array_equal(table.values, survey.bad * (4 if kind == "whole" else 1))
            assert table.labels == tuple(survey.labels)
            assert cli("fix", path, "--in-place").code == 0
            checks.append(
                f"s = load('{path}'); assert(s.X, {expression}); assert(s.note, 'a 1 2');"
            )
    octave("load in.mat; D = G;" + "".join(checks))


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("sprung"),)


def test_pickles_are_never_loaded(survey):
    objects = np.array([Trap()] * 9)
    np.save("a.npy", objects)
    Path("a.pkl").write_bytes(pickle.dumps(Trap()))
    for path in ("a.npy", "a.pkl"):
        with pytest.raises(edmfix.InputError, match=r"objects|pickle"):
            edmfix.read(path)
    npz("a.npz", survey.bad, labels=objects)
    assert "pickled" in edmfix.read("a.npz").notes[0]
    store("a.zarr", survey.bad, zarr_format=2, compressor=None)
    metadata = Path("a.zarr/.zarray")
    metadata.write_text(
        re.sub(r'"filters": null', '"filters": [{"id": "pickle"}]', metadata.read_text())
    )
    Path("a.zarr/0.0").write_bytes(pickle.dumps(Trap()))
    with pytest.raises(edmfix.InputError, match="pickle"):
        edmfix.correct("a.zarr")
    assert not Path("sprung").exists()


@pytest.mark.parametrize("n", [3_000_000, 4_000_000_000])
def test_headers_that_claim_too_much_are_refused(n):
    with open("a.npy", "wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f8", "fortran_order": False, "shape": (n, n)}
        )
    with zipfile.ZipFile("a.npz", "w") as archive:
        archive.write("a.npy")
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("D", (min(n, 2**31),) * 2, "f4", chunks=(64, 64))[0, 1] = 1
    zarr.open_array("a.zarr", mode="w", shape=(n, n), chunks=(64, 64), dtype="f8")
    Path("a.mtx").write_text(f"%%MatrixMarket matrix array real general\n{n} {n}\n1\n")
    Path("b.mtx").write_text(f"%%MatrixMarket matrix coordinate real general\n{n} {n} {n}\n1 2 3\n")
    Path("a.txt").write_text(f"# name: D\n# type: matrix\n# rows: {n}\n# columns: {n}\n")
    for path in sorted(Path().iterdir()):
        with pytest.raises(edmfix.InputError, match=rf"{path}: .*claims"):
            edmfix.read(path)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("real general\n3 3 2\n1 2 1,5\n1 3 2\n", "line 3, column 3: '1,5'"),
        ("real general\n3 3 2\n1 2 1\n1 4 2\n", "line 4, column 2: .* from 1 to 3"),
        ("pattern general\n3 3 1\n1 2\n", "line 1: .*'pattern'"),
        ("real general\n3 4 1\n1 2 1\n", "line 2: .*square"),
    ],
)
def test_faults_in_matrix_market_are_named_by_line(read, body, message):
    with pytest.raises(edmfix.InputError, match=message):
        read("%%MatrixMarket matrix coordinate " + body)


def test_a_missing_extra_is_named_and_plain_files_need_none(cli, survey, monkeypatch):
    import pandas as pd

    hdf5("a.h5", survey.bad)
    store("a.zarr", survey.bad)
    pd.DataFrame(survey.bad).to_excel("a.xlsx")
    pd.DataFrame(survey.bad).to_csv("a.csv")
    np.save("a.npy", survey.bad)
    for module in ("h5py", "zarr", "openpyxl", "pandas", "matplotlib"):
        monkeypatch.setitem(sys.modules, module, None)
    for arguments, extra in [
        (["a.h5"], "io"),
        (["a.zarr"], "io"),
        (["a.xlsx"], "io"),
        (["a.csv", "--plot", "a.png"], "plot"),
    ]:
        run = cli("check", *arguments)
        assert run.code == 2
        assert f"the extra '{extra}'" in run.err
    assert cli("check", "a.csv").code == cli("check", "a.npy").code == 1
