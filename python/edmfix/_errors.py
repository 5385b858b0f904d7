"""The package's exception, and the import of optional dependencies."""

import importlib
from types import ModuleType

ALL_ZERO = (
    "every entry is zero, so the table holds no distances; perhaps it was made, but never written "
    "or calculated"
)


class InputError(ValueError):
    """The input is no distance matrix, or an option makes no sense for it."""

    __module__ = "edmfix"


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs {module}, which comes with the extra '{extra}': "
            f"pip install '.[{extra}]' in the edmfix source folder"
        ) from error
