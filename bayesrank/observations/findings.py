"""The results of checks."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import chdtr

from ..design.least_squares import weighted_residuals
from ..runtime import Array

OK = "ok"
NOTE = "note"
WARNING = "warning"


class Finding(NamedTuple):
    """One check's result."""

    check: str
    status: str
    finding: str
    next_step: str = ""


class Dispersion(NamedTuple):
    """How much the data vary, over what their noise alone would give; the chance of so little; whether to trust it."""

    ratio: float
    chance: float
    reliable: bool


def cochrans_q(estimate: Array, variance: Array, basis: Array, reliable: bool) -> Dispersion | None:
    """``Q = sum(residual**2 / variance)`` about a weighted regression, which noise alone makes chi-squared."""
    df = len(estimate) - len(basis)
    if df < 1 or (variance <= 0).any():
        return None
    q = np.sum(weighted_residuals(estimate, 1 / variance, basis) ** 2 / variance)
    return Dispersion(q / df, chdtr(df, q), reliable)
