"""exp and log as polynomials, good to about 1e-11.

A loop that calls the C library cannot use vector instructions, and these calls are most of a fit's work.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from .compiling import inline

_LN2 = math.log(2.0)
_EXP_SERIES = tuple(1 / math.factorial(n) for n in range(9, -1, -1))
_ATANH_SERIES = tuple(2 / n for n in range(19, 0, -2))
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))


def _bitcast(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.bitcast(args[0], context.get_value_type(signature.return_type))


@intrinsic
def _to_bits(_context: Any, _value: Any) -> Any:
    return types.int64(types.float64), _bitcast


@intrinsic
def _from_bits(_context: Any, _value: Any) -> Any:
    return types.float64(types.int64), _bitcast


@inline
def _polynomial(x: float, coefficients: tuple[float, ...]) -> float:
    """Horner's rule on the odd and even powers apart, which halves the chain of dependent steps."""
    square = x * x
    odd = coefficients[0]
    even = coefficients[1]
    for n in range(2, len(coefficients), 2):
        odd = odd * square + coefficients[n]
        even = even * square + coefficients[n + 1]
    return odd * x + even


@inline
def clip(x: float, low: float, high: float) -> float:
    """The nearest number to x from ``low`` to ``high``."""
    if x < low:
        return low
    return high if x > high else x


@inline
def exp(x: float) -> float:
    """e**x, with x clipped to ±300 so that products of results are never subnormal, which is slow.

    It is ``2**n * exp(x - n log 2)`` for the nearest whole n, with Taylor's series for the second factor.
    """
    x = clip(x, -300.0, 300.0)
    power = np.floor(x / _LN2 + 0.5)
    two_to_power = _from_bits(_to_bits(power + (2.0**52 + 1023)) << 52)
    return _polynomial(x - power * _LN2, _EXP_SERIES) * two_to_power


@inline
def log1p(x: float) -> float:
    """log(1 + x) for x between -0.5 and 1, by the series of ``2 atanh(x / (2 + x))``."""
    ratio = x / (2.0 + x)
    return ratio * _polynomial(ratio * ratio, _ATANH_SERIES)


@inline
def log(x: float) -> float:
    """The natural log of a positive, normal float: ``n log 2 + log(x / 2**n)``, with the ratio near 1."""
    power = (_to_bits(x) - _ROOT_HALF_BITS) >> 52
    return power * _LN2 + log1p(_from_bits(_to_bits(x) - (power << 52)) - 1.0)
