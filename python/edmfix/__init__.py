"""Find and restore the wrong entries in a table of pairwise distances."""

from edmfix import datasets, geometry
from edmfix._api import correct, embed
from edmfix._cone import nearest_edm, yielding_interval
from edmfix._errors import InputError
from edmfix._inputs import LazyMatrix
from edmfix._io.reading import read
from edmfix._io.table import Table
from edmfix._result import Result, Status

__version__ = "0.1.0"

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
