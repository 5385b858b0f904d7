"""ZIP archives, which hold both .npz files and Excel workbooks."""

from __future__ import annotations

import copy
import shutil
import zipfile
from collections.abc import Mapping
from pathlib import Path

from edmfix._io.common.arrays import parsing


def members(path: Path, head: bytes) -> list[str]:
    """The names in the archive; none when the file is no archive."""
    if not head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return []
    with parsing("ZIP (.xlsx or .npz)"), zipfile.ZipFile(path) as archive:
        return archive.namelist()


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
