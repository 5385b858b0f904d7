"""Checks on the files to be written, made before the work starts."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path

from edmfix._errors import InputError


def check(source: Path | None, outputs: Iterable[Path | None], store: Path | None = None) -> None:
    """Refuse outputs that have no folder, or would replace the input, each other or a folder.

    `store` is the one output that may be a folder.
    """
    taken: list[Path] = []
    for output in filter(None, outputs):
        if output.is_dir() and output != store:
            raise InputError(f"{output}: this is a folder; give the name of a file")
        if not output.parent.is_dir():
            raise InputError(f"{output}: the folder {output.parent} does not exist")
        if source is not None and _overlap(source, output):
            raise InputError(f"{output}: this would overwrite the input")
        if any(_overlap(output, other) for other in taken):
            raise InputError(f"{output}: two outputs have this name")
        taken.append(output)


def _overlap(first: Path, second: Path) -> bool:
    """Whether the two are one file under any names, or one lies inside the other."""
    if first.exists() and second.exists() and first.samefile(second):
        return True
    first, second = Path(os.path.realpath(first)), Path(os.path.realpath(second))
    return first.is_relative_to(second) or second.is_relative_to(first)
