"""Hand a named tuple of arrays to compiled code that is called by its address, and call such code."""

from __future__ import annotations

from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic

from .compiling import lean_kernel

_WORDS_FOR_A_FIELD = 16  # an array of up to five dimensions


@intrinsic
def _put(_context: Any, address: Any, record: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[1], builder.inttoptr(args[0], args[1].type.as_pointer()))

    return types.void(types.intp, record), build


@intrinsic
def fetch(_context: Any, address: Any, layout: Any) -> Any:
    """In compiled code, the record that a `Parked` holds, given its address and its layout."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(builder.inttoptr(args[0], context.get_value_type(signature.return_type).as_pointer()))

    return layout.instance_type(types.intp, layout), build


@lean_kernel
def _park(address: int, record: Any) -> None:
    _put(address, record)


class Parked:
    """A record at a fixed address. Its arrays are borrowed, so it is valid as long as this object lives."""

    def __init__(self, record: tuple[Any, ...]) -> None:
        self.record, self.layout = record, numba.typeof(record)
        self.memory = np.zeros(_WORDS_FOR_A_FIELD * len(record), np.int64)
        self.address = self.memory.ctypes.data
        _park(self.address, record)
