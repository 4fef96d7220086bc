"""The decorators for compiled kernels, and a cache that notices when a kernel's callee changes."""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Everything that lets sums vectorise, but not the assumption that no value is infinite or NaN.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz", "afn"}
_PACKAGE = Path(__file__).parent
_CALLS_INTO = {"sampler": ("sampler", "energy"), "energy": ("sampler", "energy")}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    folder = _cache_folder(Path(function.__code__.co_filename).parent.name)
    users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder
    try:
        return cast(Function, numba.njit(nogil=True, cache=True, fastmath=_FAST_MATH, error_model="numpy")(function))
    finally:
        numba.config.CACHE_DIR = users_folder


def routine(function: Function) -> Function:
    """Compile a function that only kernels call, and that allocates nothing.

    Without reference counting, passing tuples of arrays costs no atomic operations.
    """
    options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(fastmath=_FAST_MATH, error_model="numpy", **options)(function))


@cache
def _cache_folder(subpackage: str) -> str:
    """numba checks only a kernel's own file, so the folder is named after every source that it may call."""
    sources = [path for name in _CALLS_INTO.get(subpackage, (subpackage,)) for path in (_PACKAGE / name).rglob("*.py")]
    digest = hashlib.sha256(Path(__file__).read_bytes())
    for path in sorted(sources):
        if b"@kernel" in (text := path.read_bytes()) or b"@routine" in text or b"NamedTuple" in text:
            digest.update(text)
    for root in _cache_roots():
        folder = root / "napari-elliptrack" / digest.hexdigest()[:16]
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError:
            continue
        if os.access(folder, os.W_OK):
            return str(folder)
    return tempfile.mkdtemp(prefix="napari-elliptrack-")


def _cache_roots() -> list[Path]:
    named = [os.environ.get(name) for name in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA")]
    home = os.path.expanduser("~/Library/Caches" if sys.platform == "darwin" else "~/.cache")
    return [Path(root) for root in [*named, home] if root and os.path.isabs(root)]
