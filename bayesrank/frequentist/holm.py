"""Step-down by Holm's method, for data whose pairwise tests are not normal.

The bootstrap's normal errors would overstate what small counts or few observations show, so each pair gets
a test that holds at any size, and Holm's bound takes the place of the bootstrap's critical value.
"""

from __future__ import annotations

import numpy as np

from ..runtime import Array, in_blocks
from .comparisons import Comparisons, WithNormalErrors, standardise, tails


def holm_limit(ascending: Array, family: int, alpha: float) -> float:
    """The largest p-value that is rejected, given the smallest p-values of a family."""
    passed = ascending <= alpha / (family - np.arange(len(ascending)))
    return alpha / max(1, family - int(np.argmin(np.append(passed, False))))


def step_up(p: Array, alpha: float) -> Array:
    """Which p-values Benjamini and Hochberg's procedure rejects."""
    ascending = np.sort(p)
    return np.asarray(p <= ascending[ascending <= alpha * np.arange(1, len(p) + 1) / max(1, len(p))].max(initial=-1.0))


class HolmComparisons(Comparisons):
    """`Comparisons` from one-sided p-values."""

    def p_values(self, rows: slice) -> tuple[Array, Array]:
        """For j in ``rows`` and every k, the p-values that show k above j, and those that show k below j."""
        ours, theirs = np.indices((len(self.estimate[rows]), len(self.estimate))).reshape(2, -1)
        ours, shape = ours + rows.start, (-1, len(self.estimate))
        return self.exceeds(theirs, ours).reshape(shape), self.exceeds(ours, theirs).reshape(shape)

    def _common_limit(self, alpha: float, block: int) -> float:
        size = len(self.estimate)
        family = size * (size - 1)

        def work(start: int, stop: int) -> tuple[int, Array]:
            p = self.p_values(slice(start, stop))[0]
            # At most half the ordered pairs can fall, so the limit stays within a factor of two.
            return int((p <= alpha / family).sum()), p[(p > alpha / family) & (p <= 2 * alpha / family)]

        sure, doubtful = zip(*in_blocks(work, size, block, "Comparing pairs"), strict=True)
        return holm_limit(np.sort(np.concatenate(doubtful)), family - sum(sure), alpha)

    def separate(self, alpha: float, simultaneous: bool, above: bool, below: bool) -> tuple[Array, Array]:
        """See `Comparisons.separate`."""
        size, alpha = len(self.estimate), min(alpha, 0.499)
        block = 50_000 // size
        common = self._common_limit(alpha, block) if simultaneous else None

        def work(start: int, stop: int) -> Array:
            p = np.stack(self.p_values(slice(start, stop)), axis=1)
            if common is not None:
                return (p <= common).sum(axis=2)
            asked = np.sort(p[:, [above, below]].reshape(len(p), -1), axis=1)
            family = (above + below) * (size - 1)
            limits = np.array([holm_limit(row[:family], family, alpha) for row in asked])
            return (p <= limits[:, None, None]).sum(axis=2)

        counts = np.concatenate(in_blocks(work, size, block, "Comparing pairs"))
        return counts[:, 0], counts[:, 1]


class StudentComparisons(WithNormalErrors, HolmComparisons):
    """Means with estimated variances."""

    df: Array

    def p_values(self, rows: slice) -> tuple[Array, Array]:
        """See `HolmComparisons.p_values`."""
        statistic = standardise(self.estimate - self.estimate[rows, None], self.noise.difference_sd(rows))
        return tails(statistic, np.minimum(self.df[rows, None], self.df))
