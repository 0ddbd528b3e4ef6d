"""Hand a named tuple to compiled code that is called by its address.

Python writes each field into a row of 64-bit words, and compiled code reads it back with `fetch`:

    None or a bundle    nothing
    a flag or a number  its value
    a slice             its start and stop
    an array            the address of its data, then its shape, then its strides
"""

from __future__ import annotations

from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic

from .bundles import Bundle, BundleType

_WORDS_FOR_A_FIELD = 8  # an array of up to three dimensions


def _words(field: Any) -> list[int]:
    if field is None or isinstance(field, Bundle):
        return []
    if isinstance(field, slice):
        return [field.start, field.stop]
    if isinstance(field, np.ndarray):
        return [field.ctypes.data, *field.shape, *field.strides]
    if isinstance(field, float | np.floating):
        return [int(np.float64(field).view(np.int64))]
    return [int(field)]


class Parked:
    """A record at a fixed address. Its arrays are borrowed, so it is valid as long as this object lives."""

    def __init__(self, record: tuple[Any, ...]) -> None:
        self.record = record
        self.layout = numba.typeof(record)
        self.memory = np.zeros((len(record), _WORDS_FOR_A_FIELD), np.int64)
        for row, field in zip(self.memory, record, strict=True):
            words = _words(field)
            row[: len(words)] = words
        self.address = self.memory.ctypes.data


def _borrowed_array(context: Any, builder: Any, kind: Any, words: list[Any]) -> Any:
    """An array that owns nothing, so that counting references to it has no effect."""
    element = context.get_data_type(kind.dtype)
    array = context.make_array(kind)(context, builder)
    context.populate_array(
        array,
        data=builder.inttoptr(words[0], element.as_pointer()),
        shape=words[1 : 1 + kind.ndim],
        strides=words[1 + kind.ndim : 1 + 2 * kind.ndim],
        itemsize=context.get_abi_sizeof(element),
        meminfo=None,
    )
    return array._getvalue()


def _field(context: Any, builder: Any, kind: Any, words: list[Any]) -> Any:
    """Emit the code that undoes `_words`."""
    if isinstance(kind, types.NoneType | BundleType):
        return context.get_dummy_value()
    if isinstance(kind, types.SliceType):
        span = context.make_helper(builder, kind)
        span.start, span.stop = words[:2]
        span.step = context.get_constant(types.intp, 1)
        return span._getvalue()
    if isinstance(kind, types.Array):
        return _borrowed_array(context, builder, kind, words)
    if isinstance(kind, types.Float):
        double = builder.bitcast(words[0], context.get_value_type(types.float64))
        return context.cast(builder, double, types.float64, kind)
    return context.cast(builder, words[0], types.int64, kind)


@intrinsic
def fetch(_context: Any, _address: Any, layout: Any) -> Any:
    """In compiled code, the record that a `Parked` holds, given its address and its layout."""
    record = layout.instance_type

    def build(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        memory = builder.inttoptr(arguments[0], context.get_value_type(types.int64).as_pointer())

        def word(place: int) -> Any:
            return builder.load(builder.gep(memory, [context.get_constant(types.intp, place)]))

        fields = []
        for row, kind in enumerate(record):
            words = [word(row * _WORDS_FOR_A_FIELD + column) for column in range(_WORDS_FOR_A_FIELD)]
            fields.append(_field(context, builder, kind, words))
        return context.make_tuple(builder, record, fields)

    return record(types.intp, layout), build
