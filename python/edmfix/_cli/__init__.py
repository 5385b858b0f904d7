"""The command line."""

from __future__ import annotations

import contextlib
import io
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from types import FrameType

from edmfix._cli import arguments
from edmfix._cli.console import REFUSED, warn
from edmfix._errors import InputError

_SIGNALLED = 128  # plus the number of the signal, as shells report it
_BROKEN_PIPE = _SIGNALLED + 13


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit code."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    options = arguments.parser().parse_args(argv)
    subject = f"{options.file}: " if "file" in options else ""
    try:
        with _unwinding_on_signals(), warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: warn(f"warning: {message}")
            code: int = options.run(options)
            sys.stdout.flush()
            return code
    except KeyboardInterrupt:
        warn("interrupted")
        return _SIGNALLED + signal.SIGINT
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # for the flush at exit
        return _BROKEN_PIPE
    except (InputError, ImportError) as error:
        warn(f"error: {error}")
    except OSError as error:
        place = f"{error.filename}: " if error.filename else subject
        warn(f"error: {place}{error.strerror or error}")
    except MemoryError:
        warn(f"error: {subject}there is not enough memory")
    except Exception as error:
        # A damaged chunk raises whatever its codec likes, and Python's own exit code would mean
        # "corrected" here. Python's development mode shows the traceback.
        if sys.flags.dev_mode:
            raise
        warn(f"error: {subject}{type(error).__name__}: {error}")
    return REFUSED


@contextlib.contextmanager
def _unwinding_on_signals() -> Iterator[None]:
    """Makes a request to terminate an exception, so that no draft of an output is left behind."""

    def stop(number: int, frame: FrameType | None) -> None:
        raise SystemExit(_SIGNALLED + number)

    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    if threading.current_thread() is not threading.main_thread():
        numbers = []
    numbers = [number for number in numbers if signal.getsignal(number) == signal.SIG_DFL]
    for number in numbers:
        signal.signal(number, stop)
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)
