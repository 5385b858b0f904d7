"""Output that appears whole or not at all."""

from __future__ import annotations

import contextlib
import errno
import os
from collections.abc import Iterator
from pathlib import Path


@contextlib.contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """A path at which to make a file or folder that then takes the place of `target`.

    After any exception, `target` is as it was and nothing else is left behind. The path has
    the suffix of `target`.
    """
    import shutil
    import tempfile

    shown = str(target)
    target = Path(os.path.realpath(target))  # write through a link, not over it
    if target.exists() and not (target.is_file() or target.is_dir()):
        raise OSError(errno.EINVAL, "not an ordinary file", shown)
    if target.exists() and not os.access(target, os.W_OK):
        raise OSError(errno.EACCES, os.strerror(errno.EACCES), shown)
    try:
        with tempfile.TemporaryDirectory(prefix=".edmfix-", dir=target.parent) as folder:
            draft = Path(folder, "new" + Path(shown).suffix[:20])
            yield draft
            for path in draft.rglob("*") if draft.is_dir() else [draft]:
                if path.is_file():
                    with path.open("r+b") as file:
                        os.fsync(file.fileno())
            if draft.is_dir() and target.is_dir():
                _swap_folder(draft, target, Path(folder, "old"))
            else:
                if target.is_file():
                    shutil.copymode(target, draft)
                os.replace(draft, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), shown) from error


def _swap_folder(draft: Path, target: Path, aside: Path) -> None:
    # No portable call replaces a folder that is not empty.
    try:
        os.rename(target, aside)
        os.rename(draft, target)
    finally:
        if aside.exists() and not target.exists():
            os.rename(aside, target)
