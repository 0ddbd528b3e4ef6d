"""exp and log as polynomials, good to about 1e-11.

A loop that calls the C library cannot use vector instructions, and these calls are most of a fit's work.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from ...runtime.compiling import inline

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
    square, odd, even = x * x, coefficients[0], coefficients[1]
    for n in range(2, len(coefficients), 2):
        odd = odd * square + coefficients[n]
        even = even * square + coefficients[n + 1]
    return odd * x + even


@inline
def exp(x: float) -> float:
    """e**x, with x clipped to ±300 so that products of results are never subnormal, which is slow."""
    x = -300.0 if x < -300.0 else (300.0 if x > 300.0 else x)
    power = np.floor(x / _LN2 + 0.5)
    two_to_power = _from_bits(_to_bits(power + (2.0**52 + 1023)) << 52)
    return _polynomial(x - power * _LN2, _EXP_SERIES) * two_to_power


@inline
def log1p(x: float) -> float:
    """log(1 + x) for x between -0.5 and 1."""
    ratio = x / (2.0 + x)
    return ratio * _polynomial(ratio * ratio, _ATANH_SERIES)


@inline
def log(x: float) -> float:
    """The natural log of a positive, normal float."""
    power = (_to_bits(x) - _ROOT_HALF_BITS) >> 52
    return power * _LN2 + log1p(_from_bits(_to_bits(x) - (power << 52)) - 1.0)


@inline
def softplus(x: float) -> float:
    """log(1 + e**x)."""
    return (x if x > 0.0 else 0.0) + log1p(exp(-abs(x)))
