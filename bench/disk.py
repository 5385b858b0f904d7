"""correct() on a memory-mapped file of 40 GB, which is written under --disk and then removed."""

from __future__ import annotations

import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import common
import numpy as np
from large import DIM, HEADER, row

from edmfix.datasets import random_problem


def on_disk(n: int, folder: Path) -> Iterator[list[str]]:
    length = n * (n - 1) // 2
    needed = 9 * length
    if shutil.disk_usage(folder).free < needed:
        sys.exit(f"{folder} needs {needed / 1e9:.0f} GB free")
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        path = Path(scratch) / "distances.npy"
        out = np.lib.format.open_memmap(path, "w+", np.float64, (length,))
        problem = random_problem(n, DIM, condensed=True, out=out)
        points, errors = problem.points, problem.errors
        del problem, out
        common.evict(path)
        with common.cost() as read:
            common.read_file(path)
        common.evict(path)
        label = f"condensed, memory-mapped file ({8 * length / 1e9:.0f} GB)"
        yield row(label, np.load(path, mmap_mode="r"), points, errors, read.seconds)


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--disk", type=Path, metavar="FOLDER", required=True, help="45 GB free")
    arguments = parser.parse_args()
    n = 3000 if arguments.quick else 100_000
    common.table("From the disk, with nothing cached", HEADER, on_disk(n, arguments.disk))


if __name__ == "__main__":
    main()
