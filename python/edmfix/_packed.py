"""Arrays whose numbers stand for others, after the CF conventions of netCDF (section 8.1).

A distance is `stored * scale_factor + add_offset`, unless the stored number is `_FillValue` or
`missing_value`.
"""

from __future__ import annotations

import contextlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edmfix import _kinds
from edmfix._errors import InputError

_NETCDF_FILL = 9.969209968386869e36  # where nothing was written, with or without an attribute
_MOST_DECIMALS = 12


@dataclass(frozen=True)
class Coding:
    """From stored numbers to distances, and back."""

    scale: float = 1.0
    offset: float = 0.0
    fills: tuple[float, ...] = ()
    """Stored numbers that mean no reading."""
    missing: tuple[float, ...] = ()
    """Distances that mean no reading."""

    @property
    def rescales(self) -> bool:
        return (self.scale, self.offset) != (1, 0)

    def dtype(self, stored: np.dtype[Any]) -> np.dtype[Any]:
        return np.dtype(np.float32 if stored.kind == "f" and stored.itemsize <= 4 else np.float64)

    def decode(self, stored: NDArray[Any]) -> NDArray[Any]:
        values = np.array(stored, self.dtype(stored.dtype))
        with np.errstate(over="ignore", invalid="ignore"):
            for fill in self.fills:
                values[values == values.dtype.type(fill)] = np.nan
            if self.rescales:
                values *= self.scale
                values += self.offset
                if stored.dtype.kind != "f":
                    self._tidy(values)
            for mark in self.missing:
                values[values == values.dtype.type(mark)] = np.nan
        return values

    def _tidy(self, values: NDArray[Any]) -> None:
        """-1024 * 0.01 + 20 is 9.76, and the step that is nearest to 0 stands for 0."""
        for decimals in range(_MOST_DECIMALS):
            if all(round(x, decimals) == x for x in (self.scale, self.offset)):
                np.round(values, decimals, out=values)
                break
        values[np.abs(values) <= abs(self.scale) / 2] = 0

    def encode(self, values: NDArray[np.float64], dtype: np.dtype[Any]) -> NDArray[Any]:
        """The nearest stored numbers."""
        stored = (values - self.offset) / self.scale
        stored = stored if dtype.kind == "f" else np.rint(stored)
        limits: Any = np.finfo(dtype) if dtype.kind == "f" else np.iinfo(dtype)
        fits = (stored >= limits.min) & (stored <= limits.max)
        packed = np.where(fits, stored, 0).astype(dtype)
        fits &= ~np.isnan(self.decode(packed))
        if not fits.all():
            raise InputError(
                f"the corrected value {values[~fits][0]:g} cannot be stored as {dtype.name} with "
                "this array's scale, offset and marks for no reading"
            )
        return packed


class Packed:
    """An array or a store that gives distances when it is sliced."""

    def __init__(self, stored: Any, coding: Coding) -> None:
        self.stored, self.coding = stored, coding
        self.shape, self.ndim = tuple(stored.shape), len(stored.shape)
        self.dtype = coding.dtype(np.dtype(stored.dtype))

    @property
    def chunks(self) -> Any:
        return getattr(self.stored, "chunks", None)

    def __getitem__(self, region: Any) -> NDArray[Any]:
        return self.coding.decode(np.asarray(self.stored[region]))


def coding_of(store: Any) -> Coding:
    """What the attributes of an HDF5 dataset or a Zarr array say."""
    attributes = store.attrs
    fills = _numbers(attributes, "_FillValue") + _numbers(attributes, "missing_value")
    if _kinds.is_a(store, "h5py", "Dataset"):
        if store.dtype.kind == "f" and float(store.fillvalue) == _NETCDF_FILL:
            fills.append(_NETCDF_FILL)
    elif "_ARRAY_DIMENSIONS" in attributes and store.fill_value is not None:
        fills.append(float(store.fill_value))  # where xarray keeps _FillValue in Zarr 2
    scales, offsets = (_numbers(attributes, name) for name in ("scale_factor", "add_offset"))
    scale, offset = (scales or [1.0])[0], (offsets or [0.0])[0]
    if not scale or not np.isfinite([scale, offset]).all() or max(len(scales), len(offsets)) > 1:
        raise InputError(
            f"scale_factor is {scales or 1} and add_offset is {offsets or 0}, but each must be one "
            "finite number, and the first not 0"
        )
    return Coding(scale, offset, tuple(dict.fromkeys(x for x in fills if not np.isnan(x))))


def unpacked(store: Any, coding: Coding) -> Any:
    """The store, as distances."""
    return store if coding == Coding() else Packed(store, coding)


def _numbers(attributes: Any, name: str) -> list[float]:
    if (value := attributes.get(name)) is None:
        return []
    with contextlib.suppress(TypeError, ValueError):
        if isinstance(value, str) and value.endswith("="):  # as xarray writes floats in Zarr 3
            import base64

            return [float(x) for x in np.frombuffer(base64.b64decode(value), "<f8")]
        # Through text, so that 0.01 in single precision is 0.01.
        spelled = name in ("scale_factor", "add_offset")
        return [float(str(x) if spelled and x.dtype.kind == "f" else x) for x in np.ravel(value)]
    raise InputError(f"the attribute {name} is {str(value)[:40]!r}, and not a number")
