"""Find and restore the wrong entries in a table of pairwise distances."""

import importlib
from typing import TYPE_CHECKING, Any

from edmfix._api import correct, embed
from edmfix._errors import InputError
from edmfix._inputs import LazyMatrix
from edmfix._io.reading import read
from edmfix._io.table import Table
from edmfix._result import Result, Status

if TYPE_CHECKING:
    from edmfix import datasets, geometry
    from edmfix._cone import nearest_edm, yielding_interval

__version__ = "0.2.0"  # CMake and pip read it from here

__all__ = [
    "InputError",
    "LazyMatrix",
    "Result",
    "Status",
    "Table",
    "correct",
    "datasets",
    "embed",
    "geometry",
    "nearest_edm",
    "read",
    "yielding_interval",
]


def __getattr__(name: str) -> Any:
    # These need parts of SciPy that take several times as long to import as all the rest.
    if name in ("datasets", "geometry"):
        return importlib.import_module(f"edmfix.{name}")
    if name in ("nearest_edm", "yielding_interval"):
        return getattr(importlib.import_module("edmfix._cone"), name)
    raise AttributeError(f"module 'edmfix' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
