"""Arrays whose numbers stand for others, after the CF conventions of netCDF (section 8.1).

A distance is `stored * scale_factor + add_offset`, unless the stored number is `_FillValue` or
`missing_value`, or lies outside `valid_min`, `valid_max` or `valid_range`. `_Unsigned` says how to
take a stored integer.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edmfix._basics import kinds
from edmfix._errors import InputError

# What netCDF stores where nothing was written. Bytes have no such value.
_NETCDF_FILLS = {
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": -9223372036854775806,
    "u8": 18446744073709551614,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}
_ANY = (-math.inf, math.inf)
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
    valid: tuple[float, float] = _ANY
    """The least and the greatest stored number that is a reading."""
    kind: str = ""
    """The letter u or i, where integers are stored in the type of the other sign."""

    def meant(self, stored: np.dtype[Any]) -> np.dtype[Any]:
        return np.dtype(f"{self.kind}{stored.itemsize}") if self.kind else stored

    @property
    def rescales(self) -> bool:
        return (self.scale, self.offset) != (1, 0)

    def dtype(self, stored: np.dtype[Any]) -> np.dtype[Any]:
        return np.dtype(np.float32 if stored.kind == "f" and stored.itemsize <= 4 else np.float64)

    def decode(self, stored: NDArray[Any]) -> NDArray[Any]:
        stored = stored.astype(self.meant(stored.dtype), copy=False)
        values = np.array(stored, self.dtype(stored.dtype))
        with np.errstate(over="ignore", invalid="ignore"):
            if self.valid != _ANY:
                least, most = map(values.dtype.type, self.valid)
                values[(values < least) | (values > most)] = np.nan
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
        limits: Any = np.finfo(dtype) if dtype.kind == "f" else np.iinfo(self.meant(dtype))
        fits = (stored >= limits.min) & (stored <= limits.max)
        packed = np.where(fits, stored, 0).astype(self.meant(dtype)).astype(dtype)
        fits &= ~np.isnan(self.decode(packed))
        if not fits.all():
            raise InputError(
                f"the corrected value {values[~fits][0]:g} cannot be stored as {dtype.name} with "
                "this array's scale, offset, valid range and marks for no reading"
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
    attributes, dtype = store.attrs, np.dtype(store.dtype)
    fills = _numbers(attributes, "_FillValue") + _numbers(attributes, "missing_value")
    if kinds.is_a(store, "h5py", "Dataset"):
        default = _NETCDF_FILLS.get(dtype.str[1:])
        unfilled = dtype.kind != "f" and "_Netcdf4Coordinates" in attributes
        if default and "_FillValue" not in attributes and (unfilled or store.fillvalue == default):
            fills.append(float(default))
    elif "_ARRAY_DIMENSIONS" in attributes and store.fill_value is not None:
        fills.append(float(store.fill_value))  # where xarray keeps _FillValue in Zarr 2
    scales, offsets = (_numbers(attributes, name) for name in ("scale_factor", "add_offset"))
    scale, offset = (scales or [1.0])[0], (offsets or [0.0])[0]
    if not scale or not np.isfinite([scale, offset]).all() or max(len(scales), len(offsets)) > 1:
        raise InputError(
            f"scale_factor is {scales or 1} and add_offset is {offsets or 0}, but each must be one "
            "finite number, and the first not 0"
        )
    kind = {("i", "true"): "u", ("u", "false"): "i"}.get(
        (dtype.kind, text_of(attributes, "_Unsigned").lower()), ""
    )

    def meant(value: float) -> float:
        span = float(1 << 8 * dtype.itemsize)
        if kind == "u" and value < 0:
            return value + span
        return value - span if kind == "i" and span / 2 <= value < math.inf else value

    least, most = _valid(attributes, dtype, scale, offset, meant)
    marks = tuple(dict.fromkeys(meant(x) for x in fills if not np.isnan(x)))
    return Coding(scale, offset, marks, (), (least, most), kind)


def _valid(
    attributes: Any,
    dtype: np.dtype[Any],
    scale: float,
    offset: float,
    meant: Callable[[float], float],
) -> list[float]:
    """The range of the stored numbers. Beside packed integers, a float is a distance."""
    limits = list(_ANY)
    for name, ends in (("valid_min", [0]), ("valid_max", [1]), ("valid_range", [0, 1])):
        if not (found := _numbers(attributes, name)):
            continue
        if len(found) != len(ends):
            raise InputError(f"the attribute {name} is {found[:5]}, which is no valid range")
        unpacked = dtype.kind != "f" and np.asarray(attributes[name]).dtype.kind == "f"
        for end, value in zip(ends, found, strict=True):
            if unpacked:
                limits[end ^ (scale < 0)] = round((value - offset) / scale, 3)
            else:
                limits[end] = meant(value)
    return limits


def text_of(attributes: Any, name: str) -> str:
    """An attribute that holds text; empty if there is none."""
    value = np.ravel(attributes.get(name, ""))[:1].tolist()
    return "".join(x.decode(errors="replace") if isinstance(x, bytes) else str(x) for x in value)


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
