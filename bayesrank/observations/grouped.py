"""Means whose variances are estimated too: normal rows, and ``se(s, df=)``."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..runtime import Array
from .base import Observations
from .skew import Skew, find_skew
from .summaries import Summary


class Grouped(Observations):
    """``y = value[k] + slopes @ covariates + crossed effects + Normal(0, sigma[k])``, log sigma being normal."""

    description = "normal observations with estimated, partly pooled variances"

    def __init__(self, summary: Summary) -> None:
        self.summary, self.layout, self.estimate = summary, summary.layout, summary.mean
        with np.errstate(divide="ignore"):
            self.se = np.sqrt(summary.variance / summary.n)

    @property
    def planned_se(self) -> Array:
        """See `Observations.planned_se`."""
        with np.errstate(divide="ignore"):
            return self.summary.n**-0.5

    @cached_property
    def skew(self) -> Skew:
        """Any skew in the observations, for which their spreads are trusted less."""
        return find_skew(self.summary)
