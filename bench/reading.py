"""Reading CSV files, beside pandas.read_csv in the same run, and how the cost grows with size."""

from __future__ import annotations

import math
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


def write_pairs(path: Path, count: int, each: int, prefix: str) -> None:
    """So many readings, `each` from every point to later ones."""
    first = np.arange(count) // each
    second = first + 1 + np.arange(count) % each
    values = np.random.default_rng(0).uniform(1, 100, count)
    rows = zip(first.tolist(), second.tolist(), values.tolist(), strict=True)
    lines = (f"{prefix}{i},{prefix}{j},{value:.2f}\n" for i, j, value in rows)
    path.write_text("from,to,distance\n" + "".join(lines))


def pairs_beside_pandas(path: Path, count: int, each: int, prefix: str) -> list[str]:
    write_pairs(path, count, each, prefix)
    jobs: dict[str, Callable[[], object]] = {
        "pandas": lambda: pd.read_csv(path),
        "edmfix": lambda: edmfix.read(path),
    }
    best = common.race(jobs, rounds=3)
    table = edmfix.read(path)
    np.testing.assert_allclose(table._data.values, pd.read_csv(path)["distance"], rtol=1e-14)
    return [
        f"{table._size:,}, {'named' if prefix else 'numbered'}",
        f"{path.stat().st_size / 1e6:.0f} MB",
        *map(common.duration, best.values()),
        f"{best['edmfix'] / best['pandas']:.2f}",
    ]


def growth(path: Path, n: int, pairs: int) -> Iterator[list[str]]:
    for layout, entries in [
        ("square", n * n // 10),
        ("square", n * n),
        ("pairs", pairs),
        ("pairs", 10 * pairs),
    ]:
        if layout == "square":
            write(path, distances(math.isqrt(entries)), "%.2f", True, ",")
        else:
            write_pairs(path, entries, 100, "P")
        seconds = common.race({"edmfix": lambda: edmfix.read(path)}, rounds=2)["edmfix"]
        tracemalloc.start()
        edmfix.read(path)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        stored = path.stat().st_size
        yield [
            layout,
            f"{entries:,}",
            f"{stored / 1e6:.1f} MB",
            f"{1e9 * seconds / stored:.0f}",
            f"{peak / stored:.1f}",
        ]


def main() -> None:
    n, pairs = (240, 10_000) if common.parser(__doc__).parse_args().quick else (3000, 1_000_000)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        common.table(
            f"Reading a {n:,} x {n:,} CSV",
            ["entries", "file", "pandas.read_csv", "edmfix.read", "ratio"],
            (beside_pandas(path, n, name) for name in FORMS),
        )
        common.table(
            f"Reading a list of {pairs:,} pairs",
            ["points", "file", "pandas.read_csv", "edmfix.read", "ratio"],
            (
                pairs_beside_pandas(path, pairs, each, prefix)
                for prefix in ("P", "")
                for each in (700, 6)
            ),
        )
        common.table(
            "Cost of reading, for each byte of the file",
            ["layout", "entries", "file", "nanoseconds", "bytes of memory at the peak"],
            growth(path, n, pairs),
        )


if __name__ == "__main__":
    main()
