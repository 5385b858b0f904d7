"""Waiting for a Dask cluster that may lose all its workers."""

from __future__ import annotations

import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from edmfix._errors import require

PATIENCE_SECONDS = 60
_SETTING = "edmfix.worker-timeout"
_POLL_SECONDS = 0.5


@contextmanager
def watched(client: Any, futures: list[Any]) -> Iterator[None]:
    """Dask waits for a worker for ever. This warns when none is left, and gives up in time."""
    dask = require("dask", "dask", "Checking a table with Dask")
    patience = float(dask.utils.parse_timedelta(dask.config.get(_SETTING, PATIENCE_SECONDS)))
    done, given_up = threading.Event(), threading.Event()

    def watch() -> None:
        deadline = None
        while not done.wait(_POLL_SECONDS):
            if _has_workers(client):
                deadline = None
            elif deadline is None:
                deadline = time.monotonic() + patience
                warnings.warn(
                    f"the Dask cluster has no worker left; waiting {patience:g} s for a new one",
                    RuntimeWarning,
                    stacklevel=1,
                )
            elif time.monotonic() > deadline:
                given_up.set()
                client.cancel(futures)
                return

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    except BaseException as error:  # a cancelled future may raise asyncio's own error
        if not given_up.is_set():
            raise
        raise TimeoutError(
            f"the Dask cluster has had no worker for {patience:g} s; start one and try again, or "
            f"wait longer with Dask's setting {_SETTING}"
        ) from error
    finally:
        done.set()


def _has_workers(client: Any) -> bool:
    try:
        return bool(client.nthreads())
    except (OSError, RuntimeError, AttributeError):  # the client is closing, which ends the wait
        return True
