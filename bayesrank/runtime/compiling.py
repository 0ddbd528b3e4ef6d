"""Numba compilation with a disk cache."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numba

# Reordered sums let loops use vector instructions. NaN and infinity keep their meaning.
_OPTIONS = {"error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz", "arcp"}}


def _cached(compiler: Callable[..., Any], function: Callable[..., Any]) -> Any:
    """Numba caches beside the source, or else in the user's cache folder; with neither, go without."""
    try:
        return compiler(cache=True)(function)
    except RuntimeError:
        return compiler(cache=False)(function)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a loop on first use. It releases the GIL, so `in_blocks` can run it in threads."""
    return _cached(lambda cache: numba.njit(cache=cache, nogil=True, **_OPTIONS), function)


def lean_kernel(function: Callable[..., Any]) -> Any:
    """A `kernel` that allocates nothing, and so is spared the reference counting of every row it takes."""
    return _cached(lambda cache: numba.njit(cache=cache, nogil=True, _nrt=False, **_OPTIONS), function)


def inline(function: Callable[..., Any]) -> Any:
    """Compile a scalar helper into its callers, so that their loops still vectorise."""
    return numba.njit(forceinline=True, **_OPTIONS)(function)


def c_function(signature: Any, function: Callable[..., Any]) -> Any:
    """Compile a function that other compiled code calls by its address."""
    return _cached(lambda cache: numba.cfunc(signature, cache=cache, **_OPTIONS), function)
