"""Run compiled code whose result must be the same to the last bit, whether it was compiled or loaded.

A `kernel` calls whichever copy of a subroutine the process met first, and the copies round differently. That is
harmless, except in what the sampler reads: there the least change gives other draws. See `CachedCFunction`.
"""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Callable
from typing import Any

from numba import types

from .addresses import Parked, fetch
from .compiling import c_function, fingerprint, merged_into_caller

_compiled: dict[tuple[Any, ...], Any] = {}
_compiling = threading.Lock()


def address_of(function: Callable[..., Any], fields: Parked, entry: Callable[..., Any], signature: Any) -> int:
    """Where the machine code of a copy of ``entry`` is, whose ``step`` is the function and ``layout`` the fields'."""
    key = entry, function, fields.layout
    with _compiling:
        if key not in _compiled:
            scope = entry.__globals__ | {"step": merged_into_caller(function), "layout": fields.layout}
            _compiled[key] = c_function(signature, entry, scope, f"{fingerprint(function)} {fields.layout}")
        return int(_compiled[key].address)


step: Any = None  # each copy of `_enter` has its own of these two
layout: Any = None


def _enter(address: int) -> int:
    step(fetch(address, layout))
    return 1


def run_alone(function: Callable[[Any], None], fields: tuple[Any, ...]) -> None:
    """Compile ``function(fields)``, and call it. It writes its results into arrays among its fields."""
    parked = Parked(fields)
    address = address_of(function, parked, _enter, types.intp(types.intp))
    finished = ctypes.CFUNCTYPE(ctypes.c_ssize_t, ctypes.c_ssize_t)(address)(parked.address)
    if not finished:  # all that such code can raise
        raise MemoryError
