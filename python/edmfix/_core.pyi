from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

class Source:
    @property
    def size(self) -> int: ...
    @property
    def epsilon(self) -> float: ...
    @property
    def symmetric(self) -> bool: ...
    def read(self, rows: ArrayLike, columns: ArrayLike) -> NDArray[np.float64]: ...

class Scanner:
    def __init__(
        self,
        points: NDArray[np.float64],
        squared: bool,
        blank: int,
        tolerance: tuple[float, float, float, float],
        limit: int,
        threads: int,
        /,
    ) -> None: ...
    def scan(
        self, block: NDArray[Any], corner: list[int] | tuple[int, ...], /
    ) -> NDArray[np.float64] | None: ...

def stream_source(n: int, epsilon: float, symmetric: bool, read: Any, scan: Any, /) -> Source: ...
def factorisation_seconds(n: int, dim: int, pairs: NDArray[np.int32], /) -> float: ...
def scores(
    source: Source,
    dim: int | None,
    squared: bool | None,
    noise: float | None,
    truth: NDArray[np.float64],
    truly_squared: bool,
    wrong: list[list[int]],
    /,
) -> tuple[float, float]: ...
def plain_read(words: NDArray[np.uint64], threads: int, interleaved: bool, /) -> int: ...
def instruction_sets() -> list[str]: ...
def use_instruction_set(name: str, /) -> None: ...
def split_cells(data: bytes, delimiter: str, decimal: str, limit: int, /) -> tuple[Any, ...]: ...
def number_spans(
    data: bytes, begins: ArrayLike, ends: ArrayLike, /
) -> tuple[NDArray[np.int32], NDArray[np.int64], bytes]: ...
def is_readable(array: NDArray[Any], /) -> bool: ...
def K(G: ArrayLike, /) -> NDArray[np.float64]: ...
def K_adjoint(D: ArrayLike, /) -> NDArray[np.float64]: ...
def K_pinv(D: ArrayLike, /) -> NDArray[np.float64]: ...
def embedding_dimension(D: ArrayLike, epsilon: float, /) -> int: ...
def facial_vector(D: ArrayLike, dim: int | None, epsilon: float, /) -> NDArray[np.float64]: ...
def gale_matrix(D: ArrayLike, dim: int | None, epsilon: float, /) -> NDArray[np.float64]: ...
def exposing_vector(D: ArrayLike, dim: int | None, epsilon: float, /) -> NDArray[np.float64]: ...
def intersect_faces(U1: ArrayLike, U2: ArrayLike, overlap: int, /) -> NDArray[np.float64]: ...
def yielding_interval(D: ArrayLike, i: int, j: int, epsilon: float, /) -> tuple[float, float]: ...
def nearest_edm(
    D: ArrayLike, tolerance: float, max_iterations: int, /
) -> tuple[NDArray[np.float64], bool, int, float, float]: ...
def require_dense_order(n: int, /) -> None: ...
def array_source(array: NDArray[Any], epsilon: float, /) -> Source | None: ...
def sparse_source(
    n: int, rows: ArrayLike, columns: ArrayLike, values: ArrayLike, epsilon: float, /
) -> Source: ...

_Details = tuple[bytearray, bytearray, bytearray, bytearray, bytearray, int, str, list[str]]
_Statistics = tuple[NDArray[np.uint8], NDArray[np.float64], NDArray[np.float64]]
_Estimates = tuple[NDArray[np.float64], NDArray[np.float64]]
_Found = tuple[
    str,
    NDArray[np.float64],
    int,
    bool,
    float,
    str,
    str,
    _Details,
    str,
    float | None,
    NDArray[np.float64] | None,
    bytearray,
    _Statistics | None,
    _Estimates | None,
    float,
    tuple[str, ...],
    str,
]

def correct(
    source: Source,
    dim: int | None,
    squared: bool | None,
    noise: float | None,
    method: str,
    max_errors: int | None,
    threads: int,
    progress: object,
    labels: tuple[Any, ...] | None,
    model: dict[str, Any],
    /,
) -> _Found: ...
def embed(source: Source, dim: int, squared: bool | None, /) -> NDArray[np.float64]: ...
def blank_side(source: Source, /) -> int: ...
