"""What a table may come in: standard input, a pipe, gzip, bzip2, xz, or a ZIP archive.

The content goes to a temporary file, so that every format can be read from it.
"""

from __future__ import annotations

import contextlib
import importlib
import re
import sys
import weakref
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

from edmfix._errors import InputError
from edmfix._io.common.arrays import parsing
from edmfix._io.sniffing import signatures

MAX_BYTES = 1 << 31
MAX_PACKING = 200
"""A table of numbers packs 3 to 20 times."""
ALWAYS_UNPACKED = 1 << 25

# By name: the signature, the suffix, and the module of Python's library.
_PACKINGS = {
    "gzip": (rb"\x1f\x8b", ".gz", "gzip"),
    "bzip2": (rb"BZh[1-9](1AY&SY|\x17rE8P)", ".bz2", "bz2"),
    "xz": (rb"\xfd7zXZ\0", ".xz", "lzma"),
    "ZIP": (rb"PK(\x03\x04|\x05\x06)", ".zip", "zipfile"),
}
_NO_TABLE = re.compile(
    r"(^|/)(__MACOSX/.*|\.[^/]*|(readme|licen[cs]e)[^/]*|[^/]*\.(md|pdf)|)$", re.I
)
_STEP = 1 << 20


def is_stream(path: Path) -> bool:
    """Whether the path means standard input or a pipe."""
    return str(path) == "-" or path.is_fifo()


class Container:
    """`path` is an ordinary file with the content, for as long as this object lives."""

    def __init__(self, path: Path) -> None:
        self.path, self._suffix = path, path.suffix.lower()
        self.packing: str | None = None
        self._archive: tuple[Path, str] | None = None
        if str(path) == "-":
            if sys.stdin is None:
                raise InputError("there is no standard input")
            self._spool(sys.stdin.buffer, None)
        elif is_stream(path):
            with path.open("rb") as pipe:
                self._spool(pipe, None)

    def unpack(self, head: bytes) -> bool:
        """Take the packing off a file that starts so; False when it has none."""
        packing = next((k for k, (start, _, _) in _PACKINGS.items() if re.match(start, head)), None)
        if packing is None:
            return False
        if self.packing:
            raise InputError(
                f"the file is packed twice, {packing} in {self.packing}; unpack it first"
            )
        self.packing, library = packing, importlib.import_module(_PACKINGS[packing][2])
        with self.path.open("rb") as file, parsing(packing):
            if packing == "ZIP":
                archive = library.ZipFile(file)
                member = _the_member(archive)
                self._archive = self.path, member.filename
                content = archive.open(member)
                self._spool(content, lambda: file.tell() - member.header_offset)
            else:
                self._spool(library.open(file), file.tell)
        return True

    def _spool(self, content: IO[bytes], consumed: Callable[[], int] | None) -> None:
        import shutil
        import tempfile

        folder = tempfile.mkdtemp(prefix="edmfix-")
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        self.path = Path(folder, "table")
        with self.path.open("wb") as copy:
            while block := content.read(_STEP):
                size = copy.tell() + len(block)
                if size > MAX_BYTES or (
                    consumed and size > ALWAYS_UNPACKED + MAX_PACKING * consumed()
                ):
                    raise InputError(
                        f"the file unpacks to more than the limit, which is {MAX_BYTES >> 30} GiB "
                        f"or {MAX_PACKING} times its size; unpack it first"
                        if consumed
                        else f"a pipe is read up to {MAX_BYTES >> 30} GiB; give the path of a file"
                    )
                copy.write(block)

    @contextlib.contextmanager
    def repacking(self, target: Path) -> Iterator[Path]:
        """Where to write content that is then packed into `target`, as the suffix of that says.

        With the suffix of the original, it is packed as the original was.
        """
        import shutil

        suffix = target.suffix.lower()
        packing = next((k for k, (_, ending, _) in _PACKINGS.items() if suffix == ending), None)
        packing = self.packing if suffix == self._suffix else packing
        if packing is None:
            yield target
            return
        plain, library = target.with_name("plain"), importlib.import_module(_PACKINGS[packing][2])
        yield plain
        if packing != "ZIP":
            with (
                plain.open("rb") as content,
                target.open("wb") as file,
                _packer(library, file) as sink,
            ):
                shutil.copyfileobj(content, sink)
        elif self._archive:
            from edmfix._io.common import archives

            archives.rewrite(self._archive[0], {self._archive[1]: plain.read_bytes()}, target)
        else:
            with library.ZipFile(target, "w", library.ZIP_DEFLATED) as archive:
                archive.write(plain, f"table{self._suffix * (self.packing is None)}")


def _packer(library: Any, file: IO[bytes]) -> Any:
    if hasattr(library, "GzipFile"):  # which would record the name of the draft, and the time
        return library.GzipFile("", "wb", 6, file, mtime=0)
    return library.open(file, "wb")


def _the_member(archive: Any) -> Any:
    from edmfix._io.common import archives

    if any(name.rpartition("/")[2] in signatures.ZARR_METADATA for name in archive.namelist()):
        raise InputError("the file is a Zarr store in a ZIP archive; unpack it first")
    members = [member for member in archive.infolist() if not _NO_TABLE.search(member.filename)]
    if len(members) != 1:
        names = ", ".join(f"'{x.filename[:60]}'" for x in members[:5]) + ", ..." * (
            len(members) > 5
        )
        raise InputError(
            f"a ZIP archive must hold one table, and this one holds {names or 'none'}; unpack it, "
            "and give the file"
        )
    archives.check_method(members[0])
    return members[0]
