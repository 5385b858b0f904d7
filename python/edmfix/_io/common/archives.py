"""ZIP archives, which hold .npz files, workbooks, and tables that were packed to be sent."""

from __future__ import annotations

import copy
import shutil
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path

from edmfix._errors import InputError
from edmfix._io.common.arrays import parsing

MAX_UNPACKED_BYTES = 1 << 30
_MOST_PACKING = 200  # a sheet of numbers packs 5 to 20 times


def members(path: Path) -> list[str]:
    with parsing("ZIP (a workbook, .npz or .zip)"), zipfile.ZipFile(path) as archive:
        return archive.namelist()


def check_method(part: zipfile.ZipInfo) -> None:
    """For other methods, `zipfile` sets no bound on what one read unpacks."""
    if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) or part.flag_bits & 1:
        raise InputError("this ZIP archive has a password or an unusual method; unpack it first")


def check_size(parts: Sequence[zipfile.ZipInfo]) -> None:
    """Refuse the parts of a workbook when they unpack to too much."""
    for part in parts:
        check_method(part)
    size, packed = sum(x.file_size for x in parts), sum(x.compress_size for x in parts)
    if size > min(MAX_UNPACKED_BYTES, _MOST_PACKING * packed + (1 << 22)):
        raise InputError(
            f"the workbook unpacks to {size:,} bytes, and the limit is {MAX_UNPACKED_BYTES >> 30} "
            f"GiB or {_MOST_PACKING} times its size; save the sheet as CSV"
        )


def rewrite(path: Path, replaced: Mapping[str, bytes | None], target: Path) -> None:
    """Copy the archive with new content for some members, and without those mapped to None."""
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(target, "w") as new:
        for member in old.infolist():
            if member.filename not in replaced:
                with parsing("ZIP"):
                    source = old.open(member)
                with source, new.open(copy.copy(member), "w") as sink:
                    shutil.copyfileobj(source, sink)
            elif (content := replaced[member.filename]) is not None:
                new.writestr(copy.copy(member), content)
