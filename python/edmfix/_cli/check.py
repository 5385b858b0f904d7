"""`edmfix check`, and the steps of it that `fix` shares."""

from __future__ import annotations

import argparse
import contextlib
import dataclasses
import shutil
import sys
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import edmfix
from edmfix._basics.words import count, printable
from edmfix._cli import as_csv, outputs
from edmfix._cli.console import EXIT_CODES, shares_a_screen, warn
from edmfix._errors import InputError
from edmfix._fixing import repair
from edmfix._inputs import on_cluster
from edmfix._inputs.given_points import from_files
from edmfix._io.storage import Options
from edmfix._io.table import Table
from edmfix._io.writing.atomic import replacing
from edmfix._views import report
from edmfix._views.contents import ROWS, Wording

_READING = [option.name for option in dataclasses.fields(Options)]


def run(options: argparse.Namespace) -> int:
    check_outputs(options)
    verdict = Verdict(options, read(options))
    verdict.write_extras()
    verdict.show()
    return EXIT_CODES[verdict.result.status]


def check_outputs(
    options: argparse.Namespace, copy: Path | None = None, store: Path | None = None
) -> None:
    """Refuse outputs that make no sense, or would replace an input."""
    if options.deviations and not options.points:
        raise InputError("--deviations adds columns to --points, which is not given")
    if options.estimates and not options.points:
        raise InputError("--estimates changes what --points writes, which is not given")
    if options.statistics and not options.json:
        raise InputError("--statistics adds to --json, which is not given; see also --readings")
    written = [copy, options.points, options.readings, options.plot, options.html]
    for source in (options.file, options.known, options.near, options.noise):
        if isinstance(source, Path):
            outputs.check(source, written, store)


class Job(NamedTuple):
    """The table, and the options that may be files, as they were read."""

    table: Table
    noise: Any
    known: Any
    near: Any


def read(options: argparse.Namespace) -> Job:
    if options.plot:
        from edmfix._views import plot

        plot.check_suffix(options.plot)
    if options.html:
        from edmfix._views import page

        page.plotly_script()
    table = edmfix.read(options.file, **{name: getattr(options, name) for name in _READING})
    files = {"noise": edmfix.read(options.noise)} if isinstance(options.noise, Path) else {}
    notes = [f"{options.noise}: {note}" for file in files.values() for note in file.notes]
    with naming(options.file):
        given = from_files(
            options.known, options.near, table.labels, table._size, table._storage.unit, options.dim
        )
    notes += [f"{file.path}: {note}" for file in given if file is not None for note in file.notes]
    table.notes += tuple(map(printable, notes))
    if options.json or not shares_a_screen():  # else the report has them
        for note in table.notes:
            warn(f"note: {note}")
    return Job(table, files.get("noise", options.noise), *given)


@contextlib.contextmanager
def naming(path: Path) -> Iterator[None]:
    """Puts the file's name in front of an error."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _distances(table: Table, scheduler: str | None) -> contextlib.AbstractContextManager[Any]:
    return contextlib.nullcontext(table) if scheduler is None else on_cluster(table, scheduler)


class Verdict:
    """A table, the result for it, and the ways to show that."""

    def __init__(self, options: argparse.Namespace, job: Job) -> None:
        self._options, self._table = options, (table := job.table)
        with naming(options.file), _distances(table, options.scheduler) as distances:
            self.result = edmfix.correct(
                distances,
                options.dim,
                squared=options.squared,
                noise=job.noise,
                method=options.method,
                max_errors=options.max_errors,
                threads=options.threads,
                progress=sys.stderr.isatty(),
                known=job.known,
                near=job.near,
                offsets=options.offsets,
                blunders=options.blunders,
                space=options.space,
                radius=options.radius,
                below=options.below,
                above=options.above,
                scale=options.scale,
            )
            if options.deviations or options.readings or options.statistics:
                self.result._computed()  # while the cluster is there, and before any output
            if options.estimates:
                self.result._estimated()
        self.precision = repair.precision_of(table, self.result)

    def write_extras(self) -> None:
        """Write the further files that were asked for."""
        options = self._options
        if options.points:
            with replacing(options.points) as draft:
                as_csv.write_points(self.result, options.deviations, options.estimates, draft)
        if options.readings:
            with replacing(options.readings) as draft:
                as_csv.write_readings(self.result, draft)
        if options.plot:
            with replacing(options.plot) as draft:
                from edmfix._views import plot

                plot.save(self.result, self._table, draft, options.plot.suffix)
        if options.html:
            from edmfix._views import page

            page.save(page.page(self.result, options.file.name, self._wording), options.html)

    def show(self, **more: Any) -> None:
        """Print the report, or the JSON object with `more` in it."""
        options, result, table = self._options, self.result, self._table
        if options.json:
            from edmfix._cli import as_json

            if options.statistics:
                more |= as_json.statistics(result)
            as_json.show(as_json.document(result, table, self._places) | more)
            return
        size = count(len(result.points), "point")
        print(printable(f"{options.file}: {size} ({table._storage.description})"))
        width = shutil.get_terminal_size().columns if sys.stdout.isatty() else report.LONGEST_LINE
        print(report.summary(result, self._wording, None if options.all else ROWS, width))
        if options.trace:
            print(f"\n{report.trace(result)}")

    @property
    def _wording(self) -> Wording:
        options = self._options
        return Wording(
            places=lambda i, j: "; ".join(self._places(i, j)),
            spell=self.precision.spell,
            unit=self._table._storage.unit,
            notes=self._table.notes,
            fix="" if "fill" in options else "edmfix fix FILE -o OUT",
            fix_certain="" if "fill" in options else "edmfix fix FILE -o OUT --certain",
            readings="" if options.readings else "--readings OUT",
            estimates="" if options.estimates else "--points OUT --estimates",
            max_errors="--max-errors",
        )

    @cached_property
    def _wrong_cells(self) -> dict[tuple[int, int], list[tuple[int, int, float | None]]]:
        cells: dict[tuple[int, int], list[tuple[int, int, float | None]]] = {}
        for row, column, observed, _ in repair.corrections(self.result):
            cells.setdefault((min(row, column), max(row, column)), []).append(
                (row, column, observed)
            )
        return cells

    def _places(self, i: int, j: int) -> list[str]:
        """Where the wrong cells of a pair are; for a pair under suspicion, where all are."""
        cells = self._wrong_cells.get((i, j)) or [(i, j, None), (j, i, None)]
        places = (place for cell in cells for place in self._table._storage.places(*cell))
        return list(dict.fromkeys(places))
