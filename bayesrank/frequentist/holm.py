"""Step-down by Holm's (1979) method, for data whose pairwise tests are not normal.

The bootstrap's normal errors would overstate what small counts or few observations show, so each pair gets
a test that holds at any size, and Holm's bound takes the place of the bootstrap's critical value.
"""

from __future__ import annotations

import numpy as np
from typing_extensions import override

from ..runtime import Array, in_blocks
from .comparisons import Comparisons, WithNormalErrors, one_sided, standardise

# At a higher level, a pair could be shown to lie both ways round.
HIGHEST_ALPHA = 0.499
_BLOCK_PAIRS = 50_000


def holm_limit(ascending: Array, tests: int, alpha: float) -> float:
    """The largest p-value that is rejected among some tests, given the smallest of their p-values."""
    passed = ascending <= alpha / (tests - np.arange(len(ascending)))
    rejected = int(np.argmin(np.append(passed, False)))
    return alpha / max(1, tests - rejected)


def step_up(p: Array, alpha: float) -> Array:
    """Which p-values Benjamini and Hochberg's (1995) procedure rejects."""
    ascending = np.sort(p)
    passed = ascending <= alpha * np.arange(1, len(p) + 1) / max(1, len(p))
    return np.asarray(p <= ascending[passed].max(initial=-1.0))


class HolmComparisons(Comparisons):
    """`Comparisons` from one-sided p-values."""

    def p_values(self, rows: slice) -> tuple[Array, Array]:
        """For j in ``rows`` and every k, the p-values that show k above j, and those that show k below j."""
        shape = len(self.estimate[rows]), len(self.estimate)
        ours, theirs = np.indices(shape).reshape(2, -1)
        ours += rows.start
        return self.exceeds(theirs, ours).reshape(shape), self.exceeds(ours, theirs).reshape(shape)

    def _common_limit(self, alpha: float, block: int) -> float:
        """Holm's limit over all the ordered pairs. At most half can fall, so it is within twice Bonferroni's."""
        size = len(self.estimate)
        tests = size * (size - 1)

        def work(start: int, stop: int) -> tuple[int, Array]:
            p, _ = self.p_values(slice(start, stop))
            is_sure = p <= alpha / tests
            return int(is_sure.sum()), p[~is_sure & (p <= 2 * alpha / tests)]

        sure, doubtful = zip(*in_blocks(work, size, block, "Comparing pairs"), strict=True)
        return holm_limit(np.sort(np.concatenate(doubtful)), tests - sum(sure), alpha)

    @override
    def separate(self, alpha: float, simultaneous: bool, above: bool, below: bool) -> tuple[Array, Array]:
        size = len(self.estimate)
        alpha = min(alpha, HIGHEST_ALPHA)
        block = _BLOCK_PAIRS // size
        common = self._common_limit(alpha, block) if simultaneous else None

        def work(start: int, stop: int) -> Array:
            p = np.stack(self.p_values(slice(start, stop)), axis=1)
            if common is not None:
                return (p <= common).sum(axis=2)
            asked = np.sort(p[:, [above, below]].reshape(len(p), -1), axis=1)
            tests = (above + below) * (size - 1)
            limits = np.array([holm_limit(row[:tests], tests, alpha) for row in asked])
            return (p <= limits[:, None, None]).sum(axis=2)

        counts = np.concatenate(in_blocks(work, size, block, "Comparing pairs"))
        return counts[:, 0], counts[:, 1]


class StudentComparisons(WithNormalErrors, HolmComparisons):
    """Means with estimated variances."""

    df: Array

    @override
    def p_values(self, rows: slice) -> tuple[Array, Array]:
        statistic = standardise(self.estimate - self.estimate[rows, None], self.noise.difference_sd(rows))
        return one_sided(statistic, np.minimum(self.df[rows, None], self.df))
