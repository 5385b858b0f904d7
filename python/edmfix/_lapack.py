"""SciPy's LAPACK for the kernel, without the import of `scipy.linalg`.

That import takes twice as long as NumPy's, and only one of its extension modules is needed.
"""

import contextlib
import ctypes
import importlib
import importlib.machinery
import importlib.util
import os
import sys
from typing import Any

_NAME = "scipy.linalg.cython_lapack"


def routines() -> tuple[Any, int, int]:
    """The capsules of the LAPACK routines, by name, and two addresses.

    Those are of OpenBLAS's functions that get and set its number of threads, or 0.
    """
    module = _module()
    with contextlib.suppress(OSError):
        library = ctypes.CDLL(module.__file__)
        for prefix in ("scipy_openblas", "openblas"):
            with contextlib.suppress(AttributeError):
                pair = (library[f"{prefix}_{verb}_num_threads"] for verb in ("get", "set"))
                getter, setter = (ctypes.cast(f, ctypes.c_void_p).value or 0 for f in pair)
                return module.__pyx_capi__, getter, setter
    return module.__pyx_capi__, 0, 0


def _module() -> Any:
    if "scipy.linalg" not in sys.modules:
        # Where SciPy's own start-up has to find its libraries, as on Windows, this fails.
        with contextlib.suppress(ImportError, AttributeError):
            return _load_alone()
    return importlib.import_module(_NAME)


def _load_alone() -> Any:
    scipy = importlib.util.find_spec("scipy")
    roots = (scipy and scipy.submodule_search_locations) or []
    folders = [os.path.join(root, "linalg") for root in roots]
    spec = importlib.machinery.PathFinder.find_spec(_NAME, folders)
    if spec is None or spec.loader is None:
        raise ImportError(_NAME)
    module = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    finally:
        # A later import of scipy.linalg binds only those of its modules that it loads itself.
        if "scipy.linalg" not in sys.modules:
            sys.modules.pop(_NAME, None)
    return module
