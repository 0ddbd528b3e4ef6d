"""Vector arithmetic on neighbouring numbers, which Numba would do one number at a time."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

_FOUR_DOUBLES = ir.VectorType(ir.DoubleType(), 4)
_FOUR_SINGLES = ir.VectorType(ir.FloatType(), 4)
_INDEX = ir.IntType(32)


def _four_copies(builder: Any, number: Any) -> Any:
    vector = ir.Constant(_FOUR_DOUBLES, ir.Undefined)
    for place in range(4):
        vector = builder.insert_element(vector, number, _INDEX(place))
    return vector


def _emit_blend(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    table, first, stride, weights = args
    data = context.make_array(signature.args[0])(context, builder, table).data
    total = ir.Constant(_FOUR_DOUBLES, [0.0] * 4)
    for row in range(4):
        start = builder.gep(data, [builder.add(first, builder.mul(stride, stride.type(row)))])
        singles = builder.load(builder.bitcast(start, _FOUR_SINGLES.as_pointer()), align=4)
        numbers = builder.fpext(singles, _FOUR_DOUBLES)
        weight = _four_copies(builder, builder.extract_value(weights, row))
        total = builder.fadd(total, builder.fmul(numbers, weight, flags=["fast"]), flags=["fast"])
    results = [builder.extract_element(total, _INDEX(place)) for place in range(4)]
    return context.make_tuple(builder, signature.return_type, results)


@intrinsic
def blend_rows(_context: Any, table: Any, _first: Any, _stride: Any, _weights: Any) -> Any:
    """``weights @ block``, for the 4 by 4 block of a flat table whose rows start at ``first``, ``stride`` apart.

    The table is of float32. Bounds are not checked.
    """
    if table.dtype != types.float32:
        return None
    four = types.UniTuple(types.float64, 4)
    return four(table, types.int64, types.int64, four), _emit_blend
