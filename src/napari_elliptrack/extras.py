"""Libraries that only some files need."""

import importlib
from types import ModuleType

from .errors import ElliptrackError


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional library, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise ElliptrackError(
            f'{purpose} needs the package {module.partition(".")[0]}: pip install "napari-elliptrack[{extra}]".'
        ) from None
