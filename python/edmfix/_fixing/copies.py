"""Writable copies of arrays and stores. A large one on disk is copied to a temporary file."""

from __future__ import annotations

import io
import math
import shutil
import tempfile
import weakref
from typing import Any, Literal

import numpy as np

from edmfix._basics.kinds import is_a
from edmfix._errors import require
from edmfix._inputs import mapped, stores, streams

_ZARR_2_LAYOUT = ("shape", "chunks", "dtype", "compressor", "filters", "order", "fill_value")


def copy(array: Any) -> Any:
    """A NumPy array, HDF5 dataset or Zarr array of the same type, layout and content."""
    large = math.prod(array.shape) * array.dtype.itemsize > streams.BLOCK_BYTES
    if is_a(array, "h5py", "Dataset"):
        return _hdf5(array, large)
    if is_a(array, "zarr", "Array"):
        return _zarr(array, large)
    if large and isinstance(array, np.memmap):
        return _memory_map(array)
    return array.copy(order="K")


def _memory_map(array: Any) -> Any:
    # A copy-on-write map would be cheaper, but saving it over the original would destroy both.
    stream = mapped.ArrayStream(array)
    order: Literal["C", "F"] = "F" if stream.by_columns else "C"
    with tempfile.TemporaryFile() as file:
        # Written, not mapped, so that a full disk is an OSError and not a crash.
        for _, block in stream.blocks():
            file.write(np.ravel(block, order).view(np.uint8).data)
        file.flush()
        return np.memmap(file, array.dtype, "r+", shape=array.shape, order=order)


def _hdf5(dataset: Any, large: bool) -> Any:
    h5py = require("h5py", "io", "Copying HDF5")
    backing = tempfile.TemporaryFile() if large else io.BytesIO()  # noqa: SIM115
    file = h5py.File(backing, "w")
    # Block by block, since HDF5's own copy of a virtual or external dataset shares its storage.
    properties = dataset.id.get_create_plist() if dataset.chunks else None  # with any filter
    name = dataset.name or "distances"
    if properties is None:
        target = file.create_dataset_like(name, dataset)
    else:
        space, kind = dataset.id.get_space(), dataset.id.get_type().copy()
        target = file[name] = h5py.Dataset(h5py.h5d.create(file.id, None, kind, space, properties))
    _copy_attributes(h5py, dataset, target)
    for axis, new_axis in zip(dataset.dims, target.dims, strict=True):
        for scale in axis.values():
            if scale.name not in file:
                _copy_attributes(h5py, scale, file.create_dataset(scale.name, data=scale))
            new_axis.attach_scale(file[scale.name])
    for region, block in stores.stream(dataset).blocks():
        target[region] = block
    weakref.finalize(target, file.close)
    return target


def _copy_attributes(h5py: Any, source: Any, target: Any) -> None:
    """All but references, such as those between a dataset and its scales: they are of one file."""
    for name in source.attrs:
        attribute = source.attrs.get_id(name)
        if not attribute.get_type().detect_class(h5py.h5t.REFERENCE):
            if name in ("CLASS", "NAME") and source.is_scale:
                target.make_scale(source.attrs.get("NAME", b"").decode())
            else:
                target.attrs.create(name, source.attrs[name], dtype=attribute.dtype)


def _zarr(array: Any, large: bool) -> Any:
    zarr = require("zarr", "io", "Copying Zarr")
    store = tempfile.mkdtemp(prefix="edmfix-") if large else zarr.storage.MemoryStore()
    if hasattr(zarr, "from_array"):
        target = zarr.from_array(store, data=array, write_data=False, fill_value=array.fill_value)
    else:  # Zarr 2, the last for Python 3.10
        target = zarr.create(**{name: getattr(array, name) for name in _ZARR_2_LAYOUT}, store=store)
    target.attrs.update(dict(array.attrs))
    if large:
        weakref.finalize(target.store, shutil.rmtree, store, ignore_errors=True)
    for region, block in stores.stream(array).blocks():
        target[region] = block
    return target
