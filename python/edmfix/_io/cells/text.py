"""A text file: its encoding, its line numbers, and a copy with a few spans replaced."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from edmfix._errors import InputError

MAX_BYTES = 1 << 31
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
]
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "gbk", "cp932", "cp949"]
_HEAD = 1 << 16
_NEAR = 1 << 12
_CONTROLS = re.compile("[\0-\x08\x0e-\x19\x1c-\x1f]")
# One byte in ten of random data is a control code; text has a stray one at most.
_CONTROL_SHARE = 0.03
# In Western text, accents stand alone or in pairs beside ASCII letters.
_NOT_WESTERN = re.compile(
    rb"[\x80-\xff]{3}|(?<![A-Za-z])[\x80-\xff]{2}(?![A-Za-z])|[\xc2\xc3][\x80-\xbf]"
    rb"|[\x81-\x83\x86-\x89\x8d\x8f\x90\x9d]"
)


class Text:
    """The content of a text file as UTF-8, to which all offsets refer."""

    def __init__(self, path: Path, encoding: str | None) -> None:
        self.notes: list[str] = []
        if (size := path.stat().st_size) > MAX_BYTES:
            raise InputError(
                f"text is read up to {MAX_BYTES >> 30} GiB, and this file has {size:,} bytes; "
                "larger tables belong in .npy, HDF5 or Zarr"
            )
        with path.open("rb") as file:
            head = file.read(_HEAD)
            self._mark, known = _declared(head, encoding)
            _refuse_binary(head[len(self._mark) :].decode(known or "latin-1", "replace"))
            file.seek(len(self._mark))
            self._raw = file.read()
        self._encoding = known or self._guess()
        self.data = self._raw
        if self._encoding != "utf-8" or not self._raw.isascii():
            try:
                self.data = self._raw.decode(self._encoding).encode()
            except UnicodeError as error:
                good = self._raw[: getattr(error, "start", 0)].decode(self._encoding, "replace")
                raise InputError(
                    f"line {good.count(chr(10)) + 1}: the text is not valid {self._encoding}; the "
                    "file is cut short, or needs another --encoding"
                ) from error

    def _guess(self) -> str:
        try:
            if not self._raw.isascii():
                self._raw.decode()
        except UnicodeDecodeError as error:
            start = error.start
        else:
            return "utf-8"
        line = self._raw.count(b"\n", 0, start) + 1
        before = re.split(rb"[^A-Za-z\x80-\xff]", self._raw[max(start - 20, 0) : start])[-1]
        word = before + re.split(rb'[,;\t"\r\n]|  ', self._raw[start : start + 200])[0]
        if not _NOT_WESTERN.search(self._raw):
            self.notes.append(
                f"line {line} is not UTF-8 and is read as Western European text "
                f"('{word[:30].decode('cp1252')}'); for another code page, use --encoding"
            )
            return "cp1252"
        readings = []
        for page in _CODE_PAGES:
            if "\ufffd" not in (reading := word.decode(page, "replace")[:20]):
                readings.append(f"{page} ('{reading}')")
        raise InputError(
            f"line {line}: the text is not UTF-8, and the file does not say which code page it is "
            f"in; name that with --encoding, such as {', '.join(readings) or 'latin-1'}"
        )

    @cached_property
    def _line_ends(self) -> NDArray[np.intp]:
        data = np.frombuffer(self.data, np.uint8)
        feeds = data == ord("\n")
        ends = data == ord("\r")
        ends[:-1] &= ~feeds[1:]
        return np.flatnonzero(np.logical_or(ends, feeds, out=ends))

    def line(self, offset: int) -> int:
        """The number, from 1, of the line that holds this offset."""
        if offset < _NEAR:  # the header of a large file needs no index of all lines
            count = self.data.count
            return (
                count(b"\n", 0, offset)
                + count(b"\r", 0, offset)
                - count(b"\r\n", 0, offset + 1)
                + 1
            )
        return int(np.searchsorted(self._line_ends, offset)) + 1

    def line_start(self, offset: int) -> int:
        """Where the line that holds this offset starts."""
        line = self.line(offset)
        return int(self._line_ends[line - 2]) + 1 if line > 1 else 0

    def line_end(self, offset: int) -> int:
        """Where the line that holds this offset ends, before its line break."""
        line = self.line(offset)
        if line > len(self._line_ends):
            return len(self.data)
        end = int(self._line_ends[line - 1])
        return end - (end > offset and self.data[end - 1 : end + 1] == b"\r\n")

    @property
    def newline(self) -> str:
        """The first line break of the file."""
        found = re.search(rb"\r\n?|\n", self.data)
        return found[0].decode() if found else "\n"

    def write(self, replacements: Iterable[tuple[int, int, str]], target: Path) -> None:
        """Write the file with new text for each span; all other bytes are copied as they are."""
        raw, done, raw_done = memoryview(self._raw), 0, 0

        def raw_length(begin: int, end: int) -> int:
            if self._encoding == "utf-8":
                return end - begin
            return len(self.data[begin:end].decode().encode(self._encoding))

        if raw_length(0, len(self.data)) != len(raw):
            raise InputError(
                f"text in {self._encoding} cannot be changed in place; save it as UTF-8"
            )
        with target.open("wb") as file:
            file.write(self._mark)
            for begin, end, new in sorted(replacements, key=lambda span: span[:2]):
                kept = raw_length(done, begin)
                file.write(raw[raw_done : raw_done + kept])
                file.write(new.encode(self._encoding))
                done, raw_done = end, raw_done + kept + raw_length(begin, end)
            file.write(raw[raw_done:])


def _declared(head: bytes, encoding: str | None) -> tuple[bytes, str | None]:
    """The byte-order mark, and the encoding where the file or the user tells it."""
    if encoding is not None:
        try:
            "0".encode(encoding)
            b"0000".decode(encoding, "replace")
        except (LookupError, ValueError) as error:
            raise InputError(f"'{encoding}' is not the name of an encoding") from error
        encoding = codecs.lookup(encoding).name.removesuffix("-sig")
    for mark, name in _MARKS:
        if head.startswith(mark):
            return mark, name
    if encoding in (None, "utf-16"):
        for name, high in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
            if 2 * high.count(0) > len(high) and 3 * head.count(0) < 2 * len(head):
                return b"", name
    return b"", f"{encoding}-le" if encoding in ("utf-16", "utf-32") else encoding


def _refuse_binary(head: str) -> None:
    if len(_CONTROLS.findall(re.sub("\0{1,40}", "\0", head))) > _CONTROL_SHARE * len(head) + 2 or (
        head and not head.strip("\0")
    ):
        raise InputError(
            "the file is binary, and in none of the formats that edmfix reads (text, workbooks, "
            "NumPy, MATLAB, HDF5, Zarr, Parquet, Arrow)"
        )
