"""The funnel of counts: observed over expected, against the expected number."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from typing_extensions import override

from ...families import CountFamily
from ...observations.funnels import MOST_CELLS, Funnel, tails_of
from ...runtime import Array

_TRIES_PER_TABLE = 10


@dataclass(frozen=True, eq=False)
class CountFunnel(Funnel):
    """Here ``precision`` is the expected count. ``pooled`` is the mean count for one unit of exposure."""

    titles: ClassVar[tuple[str, str]] = ("Expected number", "Observed / expected")
    family: CountFamily
    pooled: float

    def _distribution(self, expected: Array) -> Any:
        """That of counts with these means, from the least whole exposure that gives them at the pooled rate."""
        exposure = np.ceil(expected / self.pooled * (1 - 1e-12))  # the ratio may come out a hair too large
        return self.family.distribution(exposure, expected / exposure)

    @override
    def _stabilised(self, height: Array | float) -> Array:
        return np.asarray(np.sqrt(height))

    @override
    def _variance(self, precision: Array) -> Array:
        """By the delta method, ``var(sqrt(O / E)) = var(O) / (4 E**2)``."""
        return np.asarray(self.family.variance(self.pooled) / self.pooled / (4 * precision))

    @override
    def _heights_by_chance(self, tables: int, rng: np.random.Generator) -> Array:
        """Of many tables, those whose total is nearest the real one: the scatter of small counts depends on it."""
        expected = self.precision
        tries = int(np.clip(MOST_CELLS // len(expected), tables, _TRIES_PER_TABLE * tables))
        counts = self._distribution(expected).rvs((tries, len(expected)), random_state=rng)
        distance = np.abs(counts.sum(axis=1) - expected.sum())
        counts = counts[np.argsort(distance, kind="stable")[:tables]]
        recentred = expected * np.maximum(counts.sum(axis=1, keepdims=True), 1) / expected.sum()
        return np.asarray(counts / recentred)

    def _exact_limits(self, expected: Array, level: float) -> Array:
        """A count lies outside if half its own probability and all beyond it are below the tail: the mid-p rule."""
        tails = tails_of(level)
        counts = self._distribution(expected)
        edge = counts.ppf(tails)
        interpolated = edge + 0.5 - (counts.cdf(edge) - tails) / np.maximum(counts.pmf(edge), 1e-300)
        return np.asarray(np.maximum(interpolated, 0) / expected)

    @override
    def limits(self, precision: Array, level: float, overdispersed: bool) -> Array:
        """Those with overdispersion are normal on the scale of the root, and never inside the exact ones."""
        low, high = self._exact_limits(precision, level)
        if overdispersed and self.extra_variance:
            root_low, root_high = super().limits(precision, level, overdispersed)
            low = np.minimum(np.maximum(root_low, 0) ** 2, low)
            high = np.maximum(root_high**2, high)
        return np.array([low, high])
