"""Exit codes, and messages on standard error."""

from __future__ import annotations

import os
import sys

from edmfix._basics.words import printable
from edmfix._result import Status

REFUSED = 2
EXIT_CODES = {
    Status.CLEAN: 0,
    Status.CORRECTED: 1,
    Status.AMBIGUOUS: 1,
    Status.INCONSISTENT: 3,
    Status.UNVERIFIABLE: 3,
}


def warn(message: str) -> None:
    print(f"edmfix: {printable(message)}", file=sys.stderr)


def shares_a_screen() -> bool:
    """Whether standard output and standard error go to the same place."""
    try:
        return sys.stderr is sys.__stderr__ and os.path.sameopenfile(1, 2)
    except OSError:
        return False
