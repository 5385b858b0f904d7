"""Reading CSV files, beside pandas.read_csv in the same run, and how the cost grows with size."""

from __future__ import annotations

import tempfile
import tracemalloc
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import common
import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.spatial.distance import pdist, squareform

import edmfix

# The format of a number, whether there are labels, the delimiter, and the share of gaps.
FORMS = {
    "whole numbers": ("%.0f", False, ",", 0.0),
    "2 decimals": ("%.2f", False, ",", 0.0),
    "2 decimals, labels": ("%.2f", True, ",", 0.0),
    "2 decimals, labels, 20 % gaps": ("%.2f", True, ",", 0.2),
    "semicolons, decimal commas": ("%.2f", True, ";", 0.0),
    "17 digits, labels": ("%.17g", True, ",", 0.0),
}


def distances(n: int, gaps: float = 0.0) -> NDArray[np.float64]:
    rng = np.random.default_rng(0)
    condensed = pdist(rng.uniform(0, 100, (n, 3)))
    condensed[rng.random(len(condensed)) < gaps] = np.nan
    return np.asarray(squareform(condensed))


def write(
    path: Path, table: NDArray[np.float64], form: str, labelled: bool, delimiter: str
) -> None:
    template = delimiter.join([form] * len(table))
    with path.open("w") as file:
        if labelled:
            file.write("".join(f"{delimiter}P{k}" for k in range(len(table))) + "\n")
        for k, row in enumerate(table):
            line = (template % tuple(row.tolist())).replace("nan", "")
            file.write(
                f"P{k}{delimiter}" * labelled
                + (line.replace(".", ",") if delimiter == ";" else line)
                + "\n"
            )


def beside_pandas(path: Path, n: int, name: str) -> list[str]:
    form, labelled, delimiter, gaps = FORMS[name]
    write(path, distances(n, gaps), form, labelled, delimiter)
    options: dict[str, Any] = {"index_col": 0} if labelled else {"header": None}
    options |= {"sep": delimiter, "decimal": "," if delimiter == ";" else "."}
    read: dict[str, Any] = {}
    jobs: dict[str, Callable[[], object]] = {
        "pandas": lambda: read.update(pandas=pd.read_csv(path, **options)),
        "edmfix": lambda: read.update(edmfix=edmfix.read(path).values),
    }
    best = common.race(jobs, rounds=3)
    np.testing.assert_allclose(read["edmfix"], read["pandas"].to_numpy(), rtol=1e-14)
    times = [common.duration(best[job]) for job in jobs]
    return [
        name,
        f"{path.stat().st_size / 1e6:.0f} MB",
        *times,
        f"{best['edmfix'] / best['pandas']:.2f}",
    ]


def growth(path: Path, n: int) -> Iterator[list[str]]:
    for layout, sizes in (("square", (n // 4, n // 2, n)), ("pairs", (n // 12, n // 6, n // 3))):
        for size in sizes:
            table = distances(size)
            if layout == "square":
                write(path, table, "%.2f", True, ",")
            else:
                lines = (f"P{i},P{j},{table[i, j]:.2f}\n" for i in range(size) for j in range(i))
                path.write_text("from,to,distance\n" + "".join(lines))
            seconds = common.race({"edmfix": lambda: edmfix.read(path)}, rounds=2)["edmfix"]
            tracemalloc.start()
            edmfix.read(path)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            stored = path.stat().st_size
            yield [
                layout,
                f"{size:,}",
                f"{stored / 1e6:.1f} MB",
                f"{1e9 * seconds / stored:.0f}",
                f"{peak / stored:.1f}",
            ]


def main() -> None:
    n = 240 if common.parser(__doc__).parse_args().quick else 3000
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        common.table(
            f"Reading a {n:,} x {n:,} CSV",
            ["entries", "file", "pandas.read_csv", "edmfix.read", "ratio"],
            (beside_pandas(path, n, name) for name in FORMS),
        )
        common.table(
            "Cost of reading, for each byte of the file",
            ["layout", "points", "file", "nanoseconds", "bytes of memory at the peak"],
            growth(path, n),
        )


if __name__ == "__main__":
    main()
