"""`edmfix fix`."""

from __future__ import annotations

import argparse
from pathlib import Path

from edmfix._cli import check, outputs
from edmfix._cli.console import EXIT_CODES, warn
from edmfix._errors import InputError
from edmfix._io import repair, zarr
from edmfix._io.storage import Change
from edmfix._report import count, printable
from edmfix._result import Status

# Suffixes that promise a format, with how the descriptions of the formats that keep it start.
_PROMISES = {
    (".csv", ".tsv", ".txt"): ("text", "PHYLIP", "Octave", "Matrix Market"),
    (".xlsx", ".xlsm", ".xls"): ("Excel",),
    (".npy",): (".npy",),
    (".npz",): (".npz",),
    (".mat",): (".mat", "HDF5", "Octave"),
    (".h5", ".hdf5"): ("HDF5",),
    (".zarr",): ("Zarr",),
    (".mtx",): ("Matrix Market",),
}


def run(options: argparse.Namespace) -> int:
    source: Path = options.file
    target: Path = options.output or source
    _check_outputs(options)
    read_at = repair.stamp(source)
    table = check.read(options)
    _refuse_conversion(source, target, table._storage.description)
    if options.fill:
        with check.naming(source):
            repair.check_fillable(table)
    verdict = check.Verdict(options, table)
    result = verdict.result
    if result.status not in (Status.CLEAN, Status.CORRECTED):
        verdict.show(output=None, changed=0, filled=0)
        warn(f"nothing was written, because the table is {result.status}")
        return EXIT_CODES[result.status]

    corrected = repair.corrections(result)
    filled: list[Change] = []
    with check.naming(source):
        if options.fill:
            filled, left = repair.fillings(table, result)
            if left:
                warn(f"note: {count(left, 'pair')} left empty, which the data does not determine")
        verdict.write_extras()
        repair.write(table, corrected + filled, verdict.precision, source, read_at, target)
    verdict.show(output=str(target), changed=len(corrected), filled=len(filled))
    if not options.json:
        gaps = f", {len(filled):,} filled" if options.fill else ""
        print("\n" + printable(f"Wrote {target}: {count(len(corrected), 'cell')} corrected{gaps}."))
    return 0


def _check_outputs(options: argparse.Namespace) -> None:
    source, target = options.file, options.output
    if target and target.exists() and source.exists() and target.samefile(source):
        raise InputError(f"{target}: this is the input; to replace it, use --in-place")
    store = target if target and source.is_dir() and zarr.claims(target) else None
    outputs.check(source, [target, options.points, options.plot], store)


def _refuse_conversion(source: Path, target: Path, description: str) -> None:
    suffix = target.suffix.lower()
    for suffixes, formats in _PROMISES.items():
        if (
            suffix in suffixes
            and suffix != source.suffix.lower()
            and not description.startswith(formats)
        ):
            raise InputError(
                f"{target}: the copy is in the format of {source} ({description.split(',')[0]}), "
                f"so its name should not end in {suffix}"
            )
