"""What the exact tests of counts share. They also take the fractional counts that stand in for adjusted rows."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable

import numpy as np
from typing_extensions import override

from ..runtime import Array
from .holm import HolmComparisons


def _same(values: Array) -> Array:
    return values


class CountComparisons(HolmComparisons):
    """``reported`` turns a count over its exposure into the units of the estimates, and ``tested`` turns it back."""

    def __init__(
        self,
        estimate: Array,
        counts: Array,
        exposure: Array,
        reported: Callable[[Array], Array] = _same,
        tested: Callable[[Array], Array] = _same,
    ) -> None:
        self.estimate = estimate
        self.counts = counts
        self.exposure = exposure
        self.reported = reported
        self.tested = tested

    @staticmethod
    @abstractmethod
    def _test(counts: Array, exposure: Array, their_counts: Array, their_exposure: Array) -> Array:
        """The p-values that show ours above theirs; 1 where our estimate is not."""

    @override
    def exceeds(self, high: Array, low: Array) -> Array:
        return self._test(self.counts[high], self.exposure[high], self.counts[low], self.exposure[low])

    @override
    def against_average(self, weights: Array) -> tuple[Array, Array]:
        """To be above the pooled rate of those who have weight is to be above that of all the others among them."""
        counted = weights > 0
        their_counts = np.maximum(self.counts[counted].sum() - counted * self.counts, 0)
        their_exposure = self.exposure[counted].sum() - counted * self.exposure
        above = self._test(self.counts, self.exposure, their_counts, their_exposure)
        below = self._test(their_counts, their_exposure, self.counts, self.exposure)
        return above, below
