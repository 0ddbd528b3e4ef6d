"""Romano and Wolf's (2005) step-down tests of normal estimates, with critical values from a parametric bootstrap.

A pair stays in play while its statistic is at most the current critical value, so no table of pairs is
kept. No critical value falls below that of a single test, so the pairs under it stay in play for good, and
so do those under their own critical value. Their maxima are found once, and each step revisits only the
few pairs in doubt.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from scipy.special import ndtri, stdtr
from typing_extensions import override

from ..design.noise import Noise
from ..runtime import Array, in_blocks, kernel, require_memory
from ..runtime.compiling import lean_kernel
from .comparisons import WithNormalErrors, standardise

_LEAST_DRAWS = 10_000
_ROWS = 16
_TILE = 512


@lean_kernel
def _raise_maxima(errors: Array, first: int, up: Array, down: Array, out: Array) -> None:
    """Raise ``out[j]`` to each ``gap * up[j, k]`` and ``-gap * down[j, k]``, for ``gap = Z[first + j] - Z[k]``.

    A weight of zero leaves a direction out. An ``out`` with one row gathers the maximum over all j.
    """
    for tile in range(len(errors)):
        for k in range(errors.shape[1]):
            theirs = errors[tile, k]
            for j in range(len(up)):
                rise = up[j, k]
                fall = -down[j, k]
                if rise == 0 and fall == 0:
                    continue
                ours = errors[tile, first + j]
                best = out[j % len(out), tile]
                for s in range(_TILE):
                    gap = ours[s] - theirs[s]
                    value = gap * rise if gap > 0 else gap * fall
                    best[s] = value if value > best[s] else best[s]


@kernel
def _quantiles(first: Array, second: Array, least: Array, tail: int) -> Array:
    """For each group, the level that ``tail`` of the larger of two maxima exceed, but not below ``least``."""
    out = least.copy()
    above = np.empty(first[0].size, np.float32)
    for group in range(len(first)):
        ours = first[group].ravel()
        theirs = second[group].ravel()
        count = 0
        for s in range(len(ours)):
            above[count] = max(ours[s], theirs[s])
            count += above[count] > least[group, 0]
        if count > tail:
            out[group, 0] = np.partition(above[:count], count - 1 - tail)[count - 1 - tail]
    return out


class NormalComparisons(WithNormalErrors):
    """`Comparisons` for estimates with normal errors.

    Where their scale is estimated, each pair's t statistic, on the smaller of its two ``df``, becomes the
    normal score with the same tail.
    """

    def __init__(
        self, estimate: Array, noise: Noise, seed: int, draws: int = _LEAST_DRAWS, df: Array | None = None
    ) -> None:
        super().__init__(estimate, noise, df)
        self.seed = seed
        self.tiles = math.ceil(draws / _TILE)
        self.draws = self.tiles * _TILE
        sd = np.sqrt(noise.total_variance)
        usable = sd[np.isfinite(sd) & (sd > 0)]
        self.unit = float(np.median(usable)) if len(usable) else 1.0  # keeps single precision in range

    def enough_for(self, alpha: float) -> NormalComparisons:
        """The same comparisons, with draws enough to put a hundred in the tail."""
        if self.draws * alpha >= 100:
            return self
        return NormalComparisons(self.estimate, self.noise, self.seed, math.ceil(100 / alpha), self.df)

    @cached_property
    def errors(self) -> Array:
        """Bootstrap errors in ``unit``s, as (tile, candidate, draw) so that a tile stays in the cache."""
        size = len(self.estimate)
        require_memory(4 * (size + 4 * _ROWS) * self.draws, "The bootstrap", "Use a larger alpha.")
        own = self.noise.own_sd[:, None] / self.unit
        factor = self.noise.factor / self.unit
        out = np.empty((self.tiles, size, _TILE), np.float32)

        def work(start: int, stop: int) -> None:
            for tile in range(start, stop):
                rng = np.random.default_rng([self.seed, tile])
                rng.standard_normal(dtype=np.float32, out=out[tile])
                out[tile] *= own.astype(np.float32)
                if factor.size:
                    out[tile] += factor @ rng.standard_normal((factor.shape[1], _TILE))

        in_blocks(work, self.tiles, 1000 // size, "Bootstrap")
        return out

    def statistics(self, rows: slice) -> tuple[Array, Array]:
        """``(Y[j] - Y[k]) / sd`` for j in ``rows``, and the weights that standardise `errors` likewise."""
        sd = self.noise.difference_sd(rows)
        weight = np.divide(self.unit, sd, out=np.zeros_like(sd), where=sd > 0).astype(np.float32)
        statistic = standardise(self.estimate[rows, None] - self.estimate, sd)
        if self.df is not None:
            df = np.minimum(self.df[rows, None], self.df)
            tail = stdtr(np.maximum(df, 1e-9), -np.abs(statistic) * (df > 0))
            statistic = -np.sign(statistic) * ndtri(tail)
        return statistic, weight

    def tail_draws(self, alpha: float) -> int:
        """How many draws may exceed a critical value."""
        return math.floor(alpha * self.draws)

    def _step_down(self, maxima: Callable[[Array, Array], Array], groups: int, tests: int, alpha: float) -> Array:
        """The last critical value of each group of tests, as a column.

        ``maxima(low, high)`` is each draw's maximum over a group's pairs with statistics in (low, high].
        """
        tail = self.tail_draws(alpha)
        # One test alone gives a floor, and Bonferroni's bound a ceiling.
        floor = np.full((groups, 1), max(0.0, -ndtri(alpha)))
        critical = np.maximum(floor, -ndtri(alpha / tests))
        # The pairs under the floor stay in play for good, and so do those under the critical value that they give.
        base = maxima(floor - np.inf, floor)
        settled = np.partition(base.reshape(groups, -1), -1 - tail, axis=1)[:, [-1 - tail]].clip(floor, critical)
        np.maximum(base, maxima(floor, settled), out=base)
        while True:
            lowered = np.minimum(_quantiles(base, maxima(settled, critical), settled, tail), critical)
            if np.array_equal(lowered, critical):
                return critical
            critical = lowered

    def _maxima(self, start: int, statistic: Array, up: Array, down: Array, low: Array, high: Array) -> Array:
        out = np.zeros((len(low), self.tiles, _TILE), np.float32)
        up = up * ((statistic > low) & (statistic <= high))
        down = down * ((-statistic > low) & (-statistic <= high))
        _raise_maxima(self.errors, start, up, down, out)
        return out

    def _marginal(self, start: int, stop: int, alpha: float, above: bool, below: bool) -> Array:
        statistic, weight = self.statistics(slice(start, stop))
        maxima = partial(self._maxima, start, statistic, weight * below, weight * above)
        tests = (above + below) * (len(self.estimate) - 1)
        return _count(statistic, self._step_down(maxima, stop - start, tests, alpha))

    def _simultaneous(self, alpha: float) -> Array:
        size = len(self.estimate)

        def maxima(low: Array, high: Array) -> Array:
            def work(start: int, stop: int) -> Array:
                statistic, weight = self.statistics(slice(start, stop))
                weight *= np.arange(size) > np.arange(start, stop)[:, None]  # each pair once, both ways
                return self._maxima(start, statistic, weight, weight, low, high)

            return np.max(in_blocks(work, size, 2 * _ROWS, "Comparing pairs"), axis=0)

        critical = self._step_down(maxima, 1, size * (size - 1), alpha)

        def count(start: int, stop: int) -> Array:
            statistic, _ = self.statistics(slice(start, stop))
            return _count(statistic, critical)

        return np.concatenate(in_blocks(count, size, 200_000 // size, "Counting"))

    @override
    def separate(self, alpha: float, simultaneous: bool, above: bool, below: bool) -> tuple[Array, Array]:
        source = self.enough_for(alpha)
        _ = source.errors  # drawn once, before the threads want them
        if simultaneous:
            counts = source._simultaneous(alpha)
        else:
            work = partial(source._marginal, alpha=alpha, above=above, below=below)
            counts = np.concatenate(in_blocks(work, len(self.estimate), _ROWS, "Marginal intervals"))
        return counts[:, 0], counts[:, 1]


def _count(statistic: Array, critical: Array) -> Array:
    """For each row, how many others are shown above it and how many below, as (row, direction)."""
    above = (-statistic > critical).sum(axis=1)
    below = (statistic > critical).sum(axis=1)
    return np.stack([above, below], axis=1)
