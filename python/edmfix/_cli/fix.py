"""`edmfix fix`."""

from __future__ import annotations

import argparse
import contextlib
import gc
import io
from pathlib import Path

from edmfix._basics.words import count, printable
from edmfix._cli import check
from edmfix._cli.console import EXIT_CODES, warn
from edmfix._errors import InputError
from edmfix._fixing import repair
from edmfix._io.containers import is_stream
from edmfix._io.sniffing.signatures import is_zarr
from edmfix._io.storage import Change
from edmfix._io.writing.atomic import replacing
from edmfix._result import Status


def run(options: argparse.Namespace) -> int:
    # Windows cannot replace a file that is open or mapped. So the copy takes its place only once
    # nothing refers to the table, and the report waits until it has.
    with contextlib.ExitStack() as pending, contextlib.redirect_stdout(io.StringIO()) as report:
        code = _draft(options, pending)
        if options.in_place:
            gc.collect()
    print(report.getvalue(), end="")
    return code


def _draft(options: argparse.Namespace, pending: contextlib.ExitStack) -> int:
    source: Path = options.file
    target: Path = options.output or source
    _check_outputs(options)
    read_at = repair.stamp(source)
    job = check.read(options)
    table = job.table
    repair.refuse_conversion(source, target, table._storage.description)
    if options.fill:
        with check.naming(source):
            repair.check_fillable(table)
    verdict = check.Verdict(options, job)
    result = verdict.result
    settled = result.status in (Status.CLEAN, Status.CORRECTED)
    in_part = options.certain and (result.status == Status.AMBIGUOUS or len(result.errors) > 0)
    if not settled and not in_part:
        verdict.show(output=None, changed=0, filled=0)
        hint = "; --certain writes the errors that are certain" * (len(result.errors) > 0)
        warn(f"nothing was written, because the table is {result.status}{hint}")
        return EXIT_CODES[result.status]

    corrected = repair.corrections(result)
    filled: list[Change] = []
    with check.naming(source):
        if options.fill:
            filled, left = repair.fillings(table, result)
            if left:
                warn(f"note: {count(left, 'pair')} left empty, which the data does not determine")
        verdict.write_extras()
        draft = pending.enter_context(replacing(target))
        repair.write(table, corrected + filled, verdict.precision, source, read_at, draft)
    verdict.show(output=str(target), changed=len(corrected), filled=len(filled))
    if not options.json:
        gaps = f", {len(filled):,} filled" if options.fill else ""
        print("\n" + printable(f"Wrote {target}: {count(len(corrected), 'cell')} corrected{gaps}."))
    if not settled:
        warn(f"only what is certain was corrected; the table is still {result.status}")
    return 0 if settled else EXIT_CODES[result.status]


def _check_outputs(options: argparse.Namespace) -> None:
    source, target = options.file, options.output
    if options.in_place and is_stream(source):
        raise InputError(f"{source}: a pipe cannot be replaced; name the copy with -o")
    if target and target.exists() and source.exists() and target.samefile(source):
        raise InputError(f"{target}: this is the input; to replace it, use --in-place")
    store = target if target and source.is_dir() and is_zarr(target) else None
    check.check_outputs(options, target, store)
