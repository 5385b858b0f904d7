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
SLAB_BYTES = 32 << 20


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


def read_slabs(array: Any) -> None:
    """The library's own read of the array, in slabs of whole chunks and at least 32 MB."""
    chunk = (getattr(array, "chunks", None) or (1,))[0]
    step = chunk * max(1, SLAB_BYTES * array.shape[0] // array.nbytes // chunk)
    for first in range(0, array.shape[0], step):
        np.array(array[first : first + step], copy=isinstance(array, np.memmap) or None)


def row(
    label: str,
    path: Path,
    problem: Problem,
    wrap: Callable[[Any], Any] = lambda x: x,
    baseline: Callable[[Any], object] = read_slabs,
) -> list[str]:
    memory = []

    def own_read() -> None:
        with opened(path) as table:
            baseline(wrap(table))

    def check() -> None:
        with opened(path) as table, common.cost() as cost:
            result = edmfix.correct(wrap(table), DIM, squared=True)
        common.expect(result, problem.errors)
        memory.append(cost.megabytes)

    warm = common.race({"check": check, "read": own_read}, rounds=2)
    cold = {}
    for name, job in (("check", check), ("read", lambda: common.read_file(path))):
        common.evict(path)
        cold |= common.race({name: job}, rounds=1)
    return [
        label,
        *map(common.duration, warm.values()),
        f"{warm['check'] / warm['read']:.2f}",
        *map(common.duration, cold.values()),
        f"{max(memory):.0f} MB",
    ]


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
                        label = "the same as a Dask array, 2 local workers, beside its `sum()`"
                        yield row(
                            label, path, problem, dask.array.from_zarr, lambda x: x.sum().compute()
                        )


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("-n", type=int, default=20_000, help="the number of points")
    arguments = parser.parse_args()
    n = 2500 if arguments.quick else arguments.n
    header = [
        "store",
        "from cache",
        "the library's read",
        "ratio",
        "from disk",
        "plain read",
        "memory",
    ]
    common.table(f"Streamed tables, n = {n:,}, d = {DIM}", header, rows(n))


if __name__ == "__main__":
    main()
