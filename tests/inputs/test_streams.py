"""Memory maps, HDF5, Zarr and computed tables, in blocks small enough that there are many."""

import gc
import tempfile
import threading
import tracemalloc

import h5py
import numpy as np
import pytest
import zarr
from planted import DIM, PAIR, TRUE, WRONG, N, check_found, check_repaired
from scipy.spatial.distance import cdist, squareform

import edmfix
from edmfix._fixing import apply
from edmfix._inputs import as_input, stores, streams

LAYOUTS = pytest.mark.parametrize("table", [WRONG, squareform(WRONG)], ids=["square", "condensed"])


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(streams, "BLOCK_BYTES", 2000)


def chunks_for(table):
    return (7, 12) if table.ndim == 2 else (53,)


def memory_map(table, folder, order="C"):
    np.save(folder / "d.npy", np.asarray(table, order=order))
    return np.load(folder / "d.npy", mmap_mode="r+")


def hdf5(table, folder, **options):
    dataset = h5py.File(folder / "d.h5", "w").create_dataset("group/d", data=table, **options)
    dataset.attrs["unit"] = "m2"
    return dataset


def zarr_array(table, folder, **options):
    return zarr.create_array(
        folder / "d.zarr",
        data=table,
        chunks=chunks_for(table),
        attributes={"unit": "m2"},
        **options,
    )


STORES = {
    "map": memory_map,
    "fortran map": lambda table, folder: memory_map(table, folder, "F"),
    "swapped map": lambda table, folder: memory_map(table.astype(">f4"), folder),
    "hdf5": hdf5,
    "hdf5 chunks": lambda table, folder: hdf5(
        table.astype(">i4"), folder, chunks=chunks_for(table), compression="gzip"
    ),
    "zarr": zarr_array,
    "zarr, big-endian": lambda table, folder: zarr_array(
        table,
        folder,
        serializer=zarr.codecs.BytesCodec(endian="big"),
        compressors=zarr.codecs.BloscCodec(),
    ),
    "zarr 2": lambda table, folder: zarr_array(table.astype("f4"), folder, zarr_format=2),
}


@LAYOUTS
@pytest.mark.parametrize("kind", STORES)
@pytest.mark.parametrize("block_bytes", [streams.BLOCK_BYTES, 2000], ids=["whole", "streamed"])
def test_a_store_is_corrected_and_copied(table, kind, block_bytes, tmp_path, monkeypatch):
    monkeypatch.setattr(streams, "BLOCK_BYTES", block_bytes)
    store = STORES[kind](table, tmp_path)
    result = edmfix.correct(store, DIM, squared=True)
    check_found(result)
    fixed = result.apply(store)
    gc.collect()
    assert type(fixed) is type(store)
    assert getattr(fixed, "chunks", None) == getattr(store, "chunks", None)
    assert dict(getattr(fixed, "attrs", {})) == dict(getattr(store, "attrs", {}))
    check_repaired(fixed[...], store[...])
    apply.overwrite(result, store)
    assert np.array_equal(store[...], fixed[...])


@LAYOUTS
@pytest.mark.parametrize("kind", STORES)
def test_cells_are_read_in_any_order_and_with_repeats(table, kind, tmp_path, small_blocks):
    if table.ndim == 2:
        table = table + np.triu(table)
    square = table if table.ndim == 2 else squareform(table)
    source = as_input(STORES[kind](table, tmp_path)).source
    for rows, columns in [([40, 3, 3, 17], [5, 3, 40, 5, 0]), ([9, 2], range(N)), ([4], [4])]:
        assert np.array_equal(source.read(rows, columns), square[np.ix_(rows, columns)])


@pytest.mark.parametrize("kind", STORES)
def test_one_wrong_cell_is_placed_in_its_own_triangle(kind, tmp_path, small_blocks):
    table = TRUE.copy()
    table[PAIR[::-1]] = WRONG[PAIR]
    result = edmfix.correct(STORES[kind](table, tmp_path), DIM, squared=True)
    assert result._edits[["row", "column"]].tolist() == [PAIR[::-1]]


def test_blocks_cover_whole_chunks_in_storage_order():
    def corners(*arguments):
        return [tuple(part.start for part in region) for region in streams.regions(*arguments)]

    assert corners((10, 10), (1, 1), 45) == [(0, 0), (4, 0), (8, 0)]
    assert corners((10, 10), (6, 3), 40) == [(0, 0), (0, 6), (6, 0), (6, 6)]
    assert corners((100,), (30,), 10) == [(0,), (30,), (60,), (90,)]


@pytest.mark.parametrize("mode", ["c", "r+"])
def test_unsaved_changes_to_a_map_survive(mode, tmp_path, small_blocks):
    np.save(tmp_path / "d.npy", TRUE)
    table = np.load(tmp_path / "d.npy", mmap_mode=mode)
    table[...] = WRONG
    check_found(edmfix.correct(table, DIM, squared=True))
    assert np.array_equal(table, WRONG)


def test_a_corrected_map_can_be_saved_over_its_original(tmp_path, small_blocks):
    table = memory_map(WRONG, tmp_path)
    np.save(tmp_path / "d.npy", edmfix.correct(table, DIM, squared=True).apply(table))
    check_repaired(np.load(tmp_path / "d.npy"), WRONG)


def test_the_temporary_copy_of_a_zarr_array_goes_with_it(tmp_path, small_blocks, monkeypatch):
    store = zarr_array(WRONG, tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    fixed = edmfix.correct(store, DIM, squared=True).apply(store)
    assert list(tmp_path.glob("edmfix-*"))
    del fixed
    gc.collect()
    assert not list(tmp_path.glob("edmfix-*"))


def test_a_closed_hdf5_file_is_named_as_the_cause(tmp_path):
    dataset = hdf5(WRONG, tmp_path)
    dataset.file.close()
    with pytest.raises(edmfix.InputError, match="closed"):
        edmfix.correct(dataset)


def test_a_store_is_never_in_memory_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(streams, "BLOCK_BYTES", 1 << 17)
    problem = edmfix.datasets.random_problem(1500, 2)
    dataset = hdf5(problem.distances, tmp_path)
    tracemalloc.start()
    result = edmfix.correct(dataset, 2, squared=True)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert result.errors[["i", "j"]].tolist() == problem.errors[["i", "j"]].tolist()
    assert peak < problem.distances.nbytes / 10


def lazy(table):
    return edmfix.LazyMatrix(len(table), lambda rows, cols: table[np.ix_(rows, cols)])


def test_a_lazy_matrix_is_corrected_in_bounded_blocks_on_the_calling_thread(small_blocks):
    calls = []

    def read(rows, cols):
        calls.append((len(rows) * len(cols), threading.get_ident()))
        return WRONG[np.ix_(rows, cols)].tolist()

    matrix = edmfix.LazyMatrix(N, read)
    result = edmfix.correct(matrix, DIM, squared=True)
    check_found(result)
    assert max(cells for cells, _ in calls) <= 2000 // 32
    assert {thread for _, thread in calls} == {threading.get_ident()}
    check_repaired(result.apply(matrix).read(np.arange(N), np.arange(N)), WRONG)


def test_a_lazy_matrix_has_the_precision_of_its_blocks():
    table = edmfix.datasets.random_problem(200, 3, errors=0, dtype=np.float32).distances
    assert edmfix.correct(lazy(table), 3, squared=True, noise=0).status == "clean"


def test_an_exception_from_any_call_of_the_function_arrives_intact():
    class Unplugged(Exception):
        pass

    failure = Unplugged()
    calls = []

    def failing_at(call):
        def read(rows, cols):
            calls.append(None)
            if len(calls) == call:
                raise failure
            return WRONG[np.ix_(rows, cols)]

        calls.clear()
        return edmfix.LazyMatrix(N, read)

    check_found(edmfix.correct(failing_at(0), DIM, squared=True))
    for call in range(1, len(calls) + 1):
        with pytest.raises(Unplugged) as raised:
            edmfix.correct(failing_at(call), DIM, squared=True)
        assert raised.value is failure


@pytest.mark.parametrize(
    ("n", "read", "cause"),
    [
        (-1, np.add.outer, "n must be"),
        (2.5, np.add.outer, "n must be"),
        (2**40, np.add.outer, "n must be"),
        (9, None, "read must be"),
        (9, lambda rows, cols: None, "returned None"),
        (9, lambda rows, cols: np.zeros((2, 2)), r"returned shape \(2, 2\) for 9 rows"),
        (9, lambda rows, cols: np.add.outer(rows, cols) * 1j, "complex"),
    ],
)
def test_a_bad_lazy_matrix_is_refused(n, read, cause):
    with pytest.raises(edmfix.InputError, match=cause):
        edmfix.correct(edmfix.LazyMatrix(n, read))


def test_embed_reads_a_few_entries_for_each_point():
    points = np.random.default_rng(0).normal(size=(50_000, 3))
    entries = []

    def read(rows, cols):
        entries.append(len(rows) * len(cols))
        return cdist(points[rows], points[cols])

    found = edmfix.embed(edmfix.LazyMatrix(len(points), read), 3)
    assert sum(entries) <= 100 * len(points)
    assert edmfix.datasets.relative_error(found, points) <= 1e-13


@LAYOUTS
def test_each_chunk_of_a_zarr_array_is_fetched_once(table, tmp_path, monkeypatch):
    monkeypatch.setattr(streams, "BLOCK_BYTES", table.nbytes // 3)
    fetched = []

    class Counting(zarr.storage.WrapperStore):
        async def get(self, key, *arguments, **options):
            fetched.append(key)
            return await super().get(key, *arguments, **options)

    array = zarr.open_array(Counting(zarr_array(table, tmp_path).store))
    fetched.clear()
    check_found(edmfix.correct(array, DIM, squared=True))
    assert len(fetched) == len(set(fetched)) == array.nchunks


def test_a_mapped_hdf5_file_can_be_written_while_the_result_lives(tmp_path, small_blocks):
    with h5py.File(tmp_path / "d.h5", "w", userblock_size=1024) as file:
        file["d"] = WRONG
    with h5py.File(tmp_path / "d.h5") as file:
        assert not next(stores.stream(file["d"]).blocks())[1].flags.writeable  # a map
        result = edmfix.correct(file["d"], DIM, squared=True)
    h5py.File(tmp_path / "d.h5", "r+").close()
    check_found(result)
