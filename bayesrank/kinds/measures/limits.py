"""The ends of a measure's scale, such as 0 and 1, which no reported value should pass. They play no part in the fit."""

from __future__ import annotations

import numpy as np

from ...runtime import Array
from .cells import Cells

_USUAL_TOPS = (100.0, 1.0)
_KNEE = 0.002  # as a share of the scores' range
_FEWEST_TO_SHOW = 10  # scores, which all lie within the limits


def _shown(cells: Cells, keeps_to_it: Array, is_near: Array) -> Array:
    """Which measures show a limit: by enough scores of their own, or in a table that all keeps to it."""
    is_general = keeps_to_it.all() and is_near.any() and len(cells) >= _FEWEST_TO_SHOW
    return np.asarray(keeps_to_it & (is_general | (is_near & (cells.takers >= _FEWEST_TO_SHOW))))


def limits_of(cells: Cells, scores: Array) -> Array:
    """As (measure, end). Scores must come within their own range of 0, or of a top of 1 or 100, to show it."""
    least, most = cells.ends(scores)
    span = most - least
    limits = np.tile([-np.inf, np.inf], (cells.width, 1))
    limits[_shown(cells, least >= 0, least < span), 0] = 0
    for top in _USUAL_TOPS:
        limits[_shown(cells, (least >= 0) & (most <= top), top - most < span), 1] = top
    return limits


def kept_within(values: Array, least: float, most: float, span: float) -> Array:
    """Values that pass a limit or all but reach it are squeezed in before it, in place and in their order.

    ``span`` is the range of the measure's scores.
    """
    knee = _KNEE * span
    for limit, inward in ((least, 1), (most, -1)):
        room = inward * (values - limit)
        is_close = room < knee
        values[is_close] = limit + inward * knee / (2 - room[is_close] / knee)
    return values
