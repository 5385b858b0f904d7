"""What the benchmarks share: arguments, timing, peak memory and Markdown tables."""

from __future__ import annotations

import argparse
import contextlib
import ctypes
import os
import platform
import re
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import edmfix
from edmfix import _core


def parser(description: str | None) -> argparse.ArgumentParser:
    """The arguments that `run.py` passes to every benchmark."""
    arguments = argparse.ArgumentParser(description=description)
    arguments.add_argument("--quick", action="store_true", help="small sizes, to see that it runs")
    arguments.add_argument(
        "--data", type=Path, metavar="FOLDER", help="real data, in FOLDER/points/NAME.csv"
    )
    return arguments


def hardware() -> str:
    """One line on the processor and the versions."""
    name = platform.processor() or platform.machine()
    with contextlib.suppress(OSError):
        if found := re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()):
            name = found[1]
    return (
        f"{name}, {os.cpu_count()} cores, {_core.instruction_sets()[0]}, {platform.system()}, "
        f"Python {platform.python_version()}, NumPy {np.__version__}"
    )


def race(
    jobs: Mapping[str, Callable[[], object]],
    rounds: int = 7,
    calls: int = 1,
    pause: float = 0,
    tries: int = 1,
) -> dict[str, float]:
    """The best seconds a call of each job. Jobs take turns, so that all meet the same machine.

    `pause` is slept before each turn: a BLAS's threads spin for a while after their work, and
    would take the processors from the next job. A turn times its job `tries` times.
    """
    best = dict.fromkeys(jobs, float("inf"))
    for _ in range(rounds):
        for name, job in jobs.items():
            time.sleep(pause)
            for _ in range(tries):
                start = time.perf_counter()
                for _ in range(calls):
                    job()
                best[name] = min(best[name], (time.perf_counter() - start) / calls)
    return best


@dataclass
class Cost:
    """Wall time, and the rise of the peak resident memory, mapped files included."""

    seconds: float = 0.0
    megabytes: float = float("nan")


@contextlib.contextmanager
def cost() -> Iterator[Cost]:
    """Measure the body. Memory needs Linux, which can reset a process's peak; else it is NaN."""
    measured = Cost()
    before = None
    with contextlib.suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(
            0
        )  # Else the body reuses freed memory, and seems to need none.
    with contextlib.suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")
        before = _memory("VmRSS")
    start = time.perf_counter()
    yield measured
    measured.seconds = time.perf_counter() - start
    if before is not None:
        measured.megabytes = _memory("VmHWM") - before


def _memory(field: str) -> float:
    status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    return int(status[field].split()[0]) * 1024 / 1e6


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, each row as soon as it is measured."""
    print(f"\n### {title}\n")
    print("| " + " | ".join(header) + " |")
    print("|" + " --- |" * len(header), flush=True)
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def duration(seconds: float) -> str:
    """Three digits and a unit."""
    for unit, size in (("µs", 1e-6), ("ms", 1e-3)):
        if seconds < 999.5 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds:.3g} s" if seconds < 999.5 else f"{seconds:,.0f} s"


def expect(result: edmfix.Result, pairs: Iterable[Sequence[Any]]) -> None:
    """Stop unless the result names exactly the planted pairs: a wrong answer has no speed."""
    planted = [(int(pair[0]), int(pair[1])) for pair in pairs]
    found = list(zip(result.errors.i.tolist(), result.errors.j.tolist(), strict=True))
    if result.status != ("corrected" if planted else "clean") or found != planted:
        sys.exit(f"planted {planted}, but the result is: {result.message}")


def files(path: Path) -> list[Path]:
    """The file itself, or those in the folder."""
    return [path] if path.is_file() else sorted(p for p in path.rglob("*") if p.is_file())


def evict(path: Path) -> None:
    """Drop a file or folder that nothing maps from the system's cache, where the system can."""
    for name in files(path):
        with name.open("rb") as file:
            os.fsync(file.fileno())
            if hasattr(os, "posix_fadvise"):
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def read_file(path: Path) -> None:
    """The plain read of a file or folder: from start to end into one small buffer."""
    buffer = bytearray(4 << 20)
    for name in files(path):
        with name.open("rb", buffering=0) as file:
            while file.readinto(buffer):
                pass
