"""The chunks of a plain Zarr array in a folder, decoded by numcodecs on the calling thread.

zarr itself passes each chunk through one event loop, and copies it there.
"""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edmfix._errors import require

# Their streams say all that is needed to decode them.
_CODECS = ("zstd", "blosc", "gzip")


class ChunkFiles:
    def __init__(self, array: Any, codec: str, dtype: np.dtype[Any]) -> None:
        self._array, self._dtype = array, dtype
        self._folder = Path(array.store.root, array.path)
        self._decode = require("numcodecs", "io", "Reading Zarr").get_codec({"id": codec}).decode

    @classmethod
    def of(cls, array: Any) -> ChunkFiles | None:
        """None for an array in another kind of store, or with shards, filters or another order."""
        if type(array.store).__name__ != "LocalStore":
            return None
        meta, dtype = array.metadata.to_dict(), np.dtype(array.dtype)
        if meta["zarr_format"] == 2:
            plain, codec = (
                not meta["filters"] and meta["order"] == "C",
                (meta["compressor"] or {}).get("id"),
            )
        else:
            first, last = meta["codecs"][0], meta["codecs"][-1]
            plain = (
                len(meta["codecs"]) == 2
                and first["name"] == "bytes"
                and not meta.get("storage_transformers")
            )
            big = first.get("configuration", {}).get("endian") == "big"
            codec, dtype = last["name"], dtype.newbyteorder(">" if big else "<")
        return cls(array, codec, dtype) if plain and codec in _CODECS else None

    def read(self, chunk: tuple[int, ...]) -> NDArray[Any] | None:
        """The chunk's cells; None when it was never written."""
        array = self._array
        try:
            packed = (self._folder / array.metadata.encode_chunk_key(chunk)).read_bytes()
        except FileNotFoundError:
            return None
        cells = np.frombuffer(self._decode(packed), self._dtype).reshape(array.chunks)
        sizes = zip(chunk, array.chunks, array.shape, strict=True)
        return cells[tuple(slice(length - k * step) for k, step, length in sizes)]
