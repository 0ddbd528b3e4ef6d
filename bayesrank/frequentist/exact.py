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
    """``reported`` turns a count over its exposure into the units of the estimates, and ``tested`` turns it back.

    ``grain`` is what one real event adds to each count. A test of two allows for steps of that size, and no larger.
    """

    def __init__(
        self,
        estimate: Array,
        counts: Array,
        exposure: Array,
        reported: Callable[[Array], Array] = _same,
        tested: Callable[[Array], Array] = _same,
        grain: Array | None = None,
    ) -> None:
        self.estimate = estimate
        self.counts = counts
        self.exposure = exposure
        self.reported = reported
        self.tested = tested
        self.grain = grain

    @staticmethod
    @abstractmethod
    def _test(counts: Array, exposure: Array, their_counts: Array, their_exposure: Array) -> Array:
        """The p-values that show ours above theirs; 1 where our estimate is not."""

    @override
    def exceeds(self, high: Array, low: Array) -> Array:
        ours, theirs = self.counts[high], self.counts[low]
        if self.grain is not None:
            # The exact test in effect moves half a count from us to them. Most of that is handed back.
            is_ahead = ours * self.exposure[low] > theirs * self.exposure[high]
            handed_back = (1 - np.maximum(self.grain[high], self.grain[low])) / 2
            handed_back = is_ahead * np.minimum(handed_back, np.minimum(theirs, self._room(high)))
            ours, theirs = ours + handed_back, theirs - handed_back
        return self._test(ours, self.exposure[high], theirs, self.exposure[low])

    def _room(self, who: Array) -> Array:
        """How far some counts could rise."""
        return np.full(len(who), np.inf)

    @override
    def against_average(self, weights: Array) -> tuple[Array, Array]:
        """To be above the pooled rate of those who have weight is to be above that of all the others among them."""
        counted = weights > 0
        their_counts = np.maximum(self.counts[counted].sum() - counted * self.counts, 0)
        their_exposure = self.exposure[counted].sum() - counted * self.exposure
        above = self._test(self.counts, self.exposure, their_counts, their_exposure)
        below = self._test(their_counts, their_exposure, self.counts, self.exposure)
        return above, below
