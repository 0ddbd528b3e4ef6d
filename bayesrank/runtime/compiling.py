"""Numba compilation, with a disk cache that cannot go stale.

Numba keeps a function's machine code until that function's own file changes, though the code includes every
kernel that it calls. So a kernel may call only those of its own folder, and is cached under a name that holds
a hash of the whole folder.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from hashlib import sha256
from pathlib import Path
from types import FunctionType
from typing import Any

import numba

# Reordered sums let loops use vector instructions. NaN and infinity keep their meaning.
_OPTIONS = {"error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz", "arcp"}}


@cache
def _hash_of(folder: Path) -> str:
    return sha256(b"".join(path.read_bytes() for path in [*sorted(folder.glob("*.py")), Path(__file__)])).hexdigest()


def fingerprint(function: Callable[..., Any]) -> str:
    """A text that changes whenever any code in the function's folder does."""
    return f"{function.__name__} {_hash_of(Path(function.__code__.co_filename).parent)}"


def _cached(compiler: Callable[..., Any], function: Callable[..., Any], key: str | None = "") -> Any:
    """Numba caches beside the source, or else in the user's cache folder; with neither, go without."""
    function.__qualname__ += "_" + sha256(f"{fingerprint(function)}{key}".encode()).hexdigest()[:20]
    try:
        return compiler(cache=key is not None)(function)
    except RuntimeError:
        return compiler(cache=False)(function)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a loop on first use. It releases the GIL, so `in_blocks` can run it in threads."""
    return _cached(lambda cache: numba.njit(cache=cache, nogil=True, no_cfunc_wrapper=True, **_OPTIONS), function)


def lean_kernel(function: Callable[..., Any]) -> Any:
    """A `kernel` that allocates nothing, and so is spared the reference counting of every row it takes."""
    options = _OPTIONS | {"nogil": True, "no_cfunc_wrapper": True, "_nrt": False}
    return _cached(lambda cache: numba.njit(cache=cache, **options), function)


def subroutine(function: Callable[..., Any]) -> Any:
    """A `lean_kernel` that only other kernels call, which compiles sooner."""
    options = _OPTIONS | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return _cached(lambda cache: numba.njit(cache=cache, **options), function)


def inline(function: Callable[..., Any]) -> Any:
    """Compile a scalar helper into its callers, so that their loops still vectorise."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False, **_OPTIONS)(
        function
    )


def pasted(function: Callable[..., Any]) -> Any:
    """Paste a long function into its one caller, so that it is not optimised twice."""
    return numba.njit(inline="always", **_OPTIONS)(function)


def c_function(signature: Any, template: Callable[..., Any], scope: dict[str, Any], key: str | None) -> Any:
    """Compile a copy of ``template``, to be called by its address, with ``scope`` for its global names.

    ``key`` must tell apart whatever differs between copies. With None, nothing is kept on disk.
    """
    copy = FunctionType(template.__code__, scope, template.__name__)
    return _cached(lambda cache: numba.cfunc(signature, cache=cache, **_OPTIONS), copy, key)
