"""What a table says of each candidate with no fit: its raw value, and how precise its cells are."""

from __future__ import annotations

import numpy as np

from ...observations.measures import Focus
from ...runtime import Array
from .cells import Cells


def raw_values(cells: Cells, value: Array, focus: Focus, reference: tuple[Cells, Array]) -> Array:
    """What a focus makes of some cells, standardised as those of ``reference`` are; NaN for a candidate with none."""
    if focus.alone is not None:
        return cells.table(value)[:, focus.alone]
    known_cells, known_value = reference
    sd = known_cells.sds(known_value)
    scale = known_cells.sign / np.where(sd > 0, sd, np.inf)
    z = (value - known_cells.means(known_value)[cells.measure]) * scale[cells.measure]
    weight = focus.weights[cells.measure]
    total_weight = np.bincount(cells.candidate, weight, cells.size)
    with np.errstate(invalid="ignore"):
        return np.bincount(cells.candidate, weight * z, cells.size) / total_weight


def relative_errors(cells: Cells, log_errors: Array) -> Array:
    """The typical error of each candidate's cells, beside the others' on the same measures. A NaN counts as usual."""
    is_known = np.isfinite(log_errors)
    logs = np.where(is_known, log_errors, 0)
    usual = cells.sums(logs) / np.maximum(cells.sums(1.0 * is_known), 1)
    departures = np.bincount(cells.candidate, is_known * (logs - usual[cells.measure]), cells.size)
    return np.exp((departures / np.maximum(cells.taken, 1)).round(9))
