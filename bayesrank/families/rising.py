"""The rising factorial ``a (a + 1) ... (a + count - 1)``, in a form that keeps its digits however large a is."""

from __future__ import annotations

import numpy as np
from scipy.special import betaln, gammaln

from ..runtime import Array
from ..runtime.compiling import inline
from ..runtime.elementary import log, log1p

# Stirling's series is good to 1e-8 from here on.
_SHIFT = 6.0


@inline
def log_of_one_plus(x: float) -> float:
    """For any x from zero up."""
    return log1p(x) if x < 0.5 else log(1.0 + x)


@inline
def _first_factors(x: float) -> tuple[float, float]:
    """``x (x + 1) ... (x + 5)``, and the derivative of its log. Factors at either end are taken in pairs."""
    outer = x * (x + 5.0)
    product = outer * (outer + 4.0) * (outer + 6.0)
    return product, (2.0 * x + 5.0) * (outer * (3.0 * outer + 20.0) + 24.0) / product


@inline
def _stirlings_rest(x: float) -> tuple[float, float]:
    """``log gamma(x) - (x - 1 / 2) log(x) + x``, less a constant; and its derivative."""
    inverse = 1.0 / x
    square = inverse * inverse
    rest = inverse * (1 / 12 - square * (1 / 360 - square / 1260))
    return rest, -square * (1 / 12 - square * (1 / 120 - square / 252))


@inline
def log_rising(a: float, count: float) -> tuple[float, float]:
    """``log gamma(a + count) - log gamma(a)``, and its derivative in a."""
    start = a + _SHIFT
    end = start + count
    growth = log_of_one_plus(count / start)
    rest_at_start, d_rest_at_start = _stirlings_rest(start)
    rest_at_end, d_rest_at_end = _stirlings_rest(end)
    shifted = (end - 0.5) * growth + count * (log(start) - 1.0) + rest_at_end - rest_at_start
    d_shifted = growth + count / (2.0 * start * end) + (d_rest_at_end - d_rest_at_start)

    skipped, d_skipped = _first_factors(a)
    added, d_added = _first_factors(a + count)
    return shifted + log(skipped / added), d_shifted + (d_skipped - d_added)


def log_rising_of_arrays(a: Array, counts: Array) -> Array:
    """The first result of `log_rising`."""
    some = np.maximum(counts, 1)
    return np.where(counts > 0, gammaln(some) - betaln(a, some), 0.0)
