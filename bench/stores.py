"""correct() on files that are streamed, from the disk and from the system's cache, and on Dask."""

from __future__ import annotations

import contextlib
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import common
import dask.array
import distributed
import h5py
import numpy as np
import zarr

import edmfix
from edmfix.datasets import Problem, random_problem

DIM = 3
CHUNK_CELLS = 1 << 20


@contextlib.contextmanager
def opened(path: Path) -> Iterator[Any]:
    if path.suffix == ".h5":
        with h5py.File(path) as file:
            yield file["distances"]
    else:
        yield np.load(path, mmap_mode="r") if path.suffix == ".npy" else zarr.open_array(path)


def write_hdf5(path: Path, table: Any) -> None:
    with h5py.File(path, "w") as file:
        file["distances"] = table


def write_zarr(path: Path, table: Any) -> None:
    chunks = (round(CHUNK_CELLS ** (1 / table.ndim)),) * table.ndim
    zarr.create_array(path, shape=table.shape, dtype=table.dtype, chunks=chunks)[...] = table


FORMATS: dict[str, tuple[str, Callable[[Path, Any], None]]] = {
    "memory-mapped .npy": ("npy", np.save),
    "HDF5, contiguous": ("h5", write_hdf5),
    "Zarr, compressed 8 MB chunks": ("zarr", write_zarr),
}


def measure(path: Path, problem: Problem, wrap: Callable[[Any], Any] = lambda x: x) -> common.Cost:
    with opened(path) as table, common.cost() as cost:
        result = edmfix.correct(wrap(table), DIM, squared=True)
    common.expect(result, problem.errors)
    return cost


def row(label: str, path: Path, problem: Problem, *wrap: Callable[[Any], Any]) -> list[str]:
    common.evict(path)
    with common.cost() as cold_read:
        common.read_file(path)
    with common.cost() as warm_read:
        common.read_file(path)
    warm = measure(path, problem, *wrap)
    common.evict(path)
    cold = measure(path, problem, *wrap)
    times = (cold.seconds, cold_read.seconds, warm.seconds, warm_read.seconds)
    return [label, *map(common.duration, times), f"{max(cold.megabytes, warm.megabytes):.0f} MB"]


def rows(n: int) -> Iterator[list[str]]:
    for layout in ("square", "condensed"):
        problem = random_problem(n, DIM, condensed=layout == "condensed")
        for name, (suffix, write) in FORMATS.items():
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder) / f"distances.{suffix}"
                write(path, problem.distances)
                yield row(f"{name}, {layout}", path, problem)
                if (suffix, layout) == ("zarr", "square"):
                    with distributed.Client(
                        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
                    ):
                        label = "the same as a Dask array, 2 local workers"
                        yield row(label, path, problem, dask.array.from_zarr)


def main() -> None:
    n = 2500 if common.parser(__doc__).parse_args().quick else 20_000
    header = ["store", "from disk", "plain read", "from cache", "plain read", "memory"]
    common.table(f"Streamed tables, n = {n:,}, d = {DIM}", header, rows(n))


if __name__ == "__main__":
    main()
