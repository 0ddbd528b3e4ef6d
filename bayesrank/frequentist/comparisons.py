"""The contract between a kind of data and the frequentist backend."""

from __future__ import annotations

from typing import Protocol

import numpy as np
from scipy.special import ndtri, stdtrit

from ..runtime import Array


class Comparisons(Protocol):
    """Tests of "candidate j's value is above candidate k's", for every ordered pair."""

    estimate: Array

    def separate(self, alpha: float, simultaneous: bool, above: bool, below: bool) -> tuple[Array, Array]:
        """For each candidate, how many others are shown to lie above it, and how many below.

        The chance of any false claim is at most alpha: over all pairs if ``simultaneous``, and otherwise
        over those of one candidate, in the directions that ``above`` and ``below`` ask for.
        """
        ...

    def value_intervals(self, alpha: float) -> Array:
        """Each value's own confidence interval, as (end, candidate)."""
        ...


def standardise(difference: Array, sd: Array) -> Array:
    """``difference / sd``, where an exact difference is infinite and an exact tie is zero."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(difference == 0, 0.0, difference / sd)


def margin(variance: Array, df: Array | None, alpha: float) -> Array:
    """Half the length of a normal interval, or of Student's."""
    if df is None:
        return -ndtri(alpha / 2) * np.sqrt(variance)
    return np.where(df > 0, stdtrit(df, 1 - alpha / 2) * np.sqrt(variance), np.inf)
