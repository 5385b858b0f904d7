"""A progress bar on standard error."""

from __future__ import annotations

import math
import sys
import time
from typing import TextIO

_QUIET_SECONDS = 0.5  # work that ends sooner shows no bar
_REDRAW_SECONDS = 0.1
_WIDTH = 30


class Bar:
    """A context manager; call it with the share of the work that is done. It erases itself."""

    def __init__(self, title: str = "checking", stream: TextIO | None = None) -> None:
        self._title = title
        self._stream = sys.stderr if stream is None else stream
        self._due = time.monotonic() + _QUIET_SECONDS
        self._drawn = 0

    def __enter__(self) -> Bar:
        return self

    def __call__(self, fraction: float) -> None:
        now = time.monotonic()
        if now < self._due or math.isnan(fraction):
            return
        self._due = now + _REDRAW_SECONDS
        fraction = min(max(fraction, 0.0), 1.0)
        line = f"{self._title} [{'#' * round(fraction * _WIDTH):.<{_WIDTH}}] {fraction:4.0%}"
        self._drawn = len(line)
        self._write(f"\r{line}")

    def __exit__(self, *exception: object) -> None:
        if self._drawn:
            self._write(f"\r{' ' * self._drawn}\r")
            self._drawn = 0

    def _write(self, text: str) -> None:
        if self._stream is not None:  # a program without a console has no standard error
            self._stream.write(text)
            self._stream.flush()
