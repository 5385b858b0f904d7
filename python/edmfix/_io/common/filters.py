"""The compression filters of HDF5 that come as plug-ins."""

from __future__ import annotations

from typing import Any

from edmfix._errors import InputError, require


def load_filters(dataset: Any) -> None:
    """Make the dataset's filters available, or say which is not."""
    h5z = require("h5py", "io", "Reading HDF5").h5z
    properties = dataset.id.get_create_plist()
    for k in range(properties.get_nfilters()):
        code, _, _, name = properties.get_filter(k)
        if not h5z.filter_avail(code):
            require("hdf5plugin", "io", f"The HDF5 filter {code}")
        if not h5z.filter_avail(code):
            raise InputError(
                f"the dataset is packed with the HDF5 filter {code} "
                f"('{name.decode(errors='replace')[:40]}'), which is not installed"
            )
