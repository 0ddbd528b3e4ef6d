"""The family of bare rows, where the user states none."""

from __future__ import annotations

import numpy as np

from ...columns.responses import Response
from ...families import Family
from ...families.binomial import BINOMIAL
from ...families.gaussian import GAUSSIAN
from ...families.ordinal import ORDINAL
from ...runtime import Array
from .offsets import family_by_offset, family_by_spelling
from .reading import Rows

_FEWEST_ROWS = 30
_LONGEST_SCALE = 11


def _is_lopsided_scale(values: Array) -> bool:
    """Whether these are ratings on a short scale, half of them at one end. Such rows are far from normal."""
    share_at_an_end = max(np.mean(values == values.min()), np.mean(values == values.max()))
    if share_at_an_end < 0.5 or len(values) < _FEWEST_ROWS:
        return False
    steps = np.unique(values)
    is_short = 2 <= len(steps) <= _LONGEST_SCALE and np.ptp(steps) <= _LONGEST_SCALE - 1
    in_half_steps = (2 * steps == np.round(2 * steps)).all()
    return bool(is_short and in_half_steps)


def _by_values(response: Response) -> Family:
    if response.is_ordinal:
        return ORDINAL
    if np.isin(response.values, (0, 1)).all():
        return BINOMIAL
    return ORDINAL if _is_lopsided_scale(response.values) else GAUSSIAN


def guess_family(rows: Rows) -> Family:
    """From the offset, if there is one, and otherwise from the values."""
    offset = rows.formula.offset
    if offset is None or rows.response.is_ordinal:
        return _by_values(rows.response)
    if rows.request.rules.by_spelling:
        return family_by_spelling(rows.response.values, offset)
    return family_by_offset(rows.response.values, offset, rows.offset, rows.table, rows.candidates.candidate)
