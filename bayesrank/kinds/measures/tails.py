"""Heavier tails for the own parts of true values: ``sinh(c z) / c`` in place of a standard normal z.

The fit takes those parts as normal. But one surprise among hundreds of cells is enough to break a simultaneous claim,
so what is drawn of them has these tails. A 95% interval is 6% longer, and a 99.9% one 17%.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ...runtime import Array

TAIL_WEIGHT = 0.3


def thickened(xp: Any, z: Any) -> Any:
    """For arrays where ``xp`` is NumPy, and for graphs where it is PyMC's ``math``."""
    return xp.sinh(TAIL_WEIGHT * z) / TAIL_WEIGHT


def thinned(residual: Array) -> tuple[Array, Array]:
    """The inverse of `thickened`, and its slope."""
    return np.arcsinh(TAIL_WEIGHT * residual) / TAIL_WEIGHT, 1 / np.hypot(1, TAIL_WEIGHT * residual)
