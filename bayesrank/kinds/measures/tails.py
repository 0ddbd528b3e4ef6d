"""Heavier tails for the own parts of true values, in place of a standard normal z.

    r = sinh(c z) / c
    thickened = r + sign(r) * a * max(|r| - knee, 0)**2

The fit takes those parts as normal. But one surprise among hundreds of cells is enough to break a simultaneous claim,
so what is drawn of them has these tails. By the first line, a 95% interval is 6% longer, and a 99.9% one 17%.

The second line is for cells not taken, which no score holds in. The cells that were taken show a tail only as far out
as a few of them lie. That is the *knee*, and beyond it the tail is about that of a t with 3 degrees of freedom.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import stats

from ...observations.base import VAST
from ...runtime import Array
from .cells import Cells

TAIL_WEIGHT = 0.3
FAR_TAIL_WEIGHT = 1.3

_CELLS_TO_SHOW_A_TAIL = 6
_MOST_BEYOND_A_KNEE = 0.04  # as a share of the cells, on each side


def knees_of(cells: Cells) -> Array:
    """As (candidate, measure). A cell that was taken has one that is never reached."""
    z = stats.norm.isf(min(_CELLS_TO_SHOW_A_TAIL / len(cells), _MOST_BEYOND_A_KNEE))
    return cells.table(np.full(len(cells), VAST), otherwise=thickened(np, z, VAST))


def thickened(xp: Any, z: Any, knee: Array | float) -> Any:
    """For arrays where ``xp`` is NumPy, and for graphs where it is PyMC's ``math``."""
    r = xp.sinh(TAIL_WEIGHT * z) / TAIL_WEIGHT
    beyond = r - xp.clip(r, -knee, knee)
    return r + FAR_TAIL_WEIGHT * beyond * xp.abs(beyond)


def thinned(residual: Array, knee: Array | float) -> tuple[Array, Array]:
    """The inverse of `thickened`, and its slope."""
    within = np.clip(residual, -knee, knee)
    stretch = np.sqrt(1 + 4 * FAR_TAIL_WEIGHT * np.abs(residual - within))
    r = within + 2 * (residual - within) / (1 + stretch)
    return np.arcsinh(TAIL_WEIGHT * r) / TAIL_WEIGHT, 1 / (stretch * np.hypot(1, TAIL_WEIGHT * r))
