"""Step-down tests of normal estimates, with critical values from a parametric bootstrap.

A pair stays in play while its statistic is at most the current critical value, so no table of pairs is
kept. No critical value falls below that of a single test, so the pairs under it stay in play for good:
their maxima are found once, and each step revisits only the few pairs in doubt.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from ..runtime import Array, in_blocks, require_memory
from ..runtime.compiling import lean_kernel
from .comparisons import Noise, standardise

_LEAST_DRAWS = 10_000
_ROWS = 16
_TILE = 512


@lean_kernel
def _raise_maxima(errors: Array, first: int, up: Array, down: Array, out: Array) -> None:
    """Raise ``out[j]`` to each ``(Z[first + j] - Z[k]) * up[j, k]`` and ``(Z[k] - Z[first + j]) * down[j, k]``.

    A weight of zero leaves a direction out. An ``out`` with one row gathers the maximum over all j.
    """
    for tile in range(len(errors)):
        for k in range(errors.shape[1]):
            theirs = errors[tile, k]
            for j in range(len(up)):
                rise, fall = up[j, k], -down[j, k]
                if rise == 0 and fall == 0:
                    continue
                ours, best = errors[tile, first + j], out[j % len(out), tile]
                for s in range(_TILE):
                    gap = ours[s] - theirs[s]
                    value = gap * rise if gap > 0 else gap * fall
                    best[s] = value if value > best[s] else best[s]


class NormalComparisons:
    """`Comparisons` for estimates with known normal errors."""

    def __init__(self, estimate: Array, noise: Noise, seed: int, draws: int = _LEAST_DRAWS) -> None:
        self.estimate, self.noise, self.seed = estimate, noise, seed
        self.tiles = math.ceil(draws / _TILE)
        self.draws = self.tiles * _TILE
        sd = np.sqrt(noise.total_variance)
        usable = sd[np.isfinite(sd) & (sd > 0)]
        self.unit = float(np.median(usable)) if len(usable) else 1.0  # keeps single precision in range

    def enough_for(self, alpha: float) -> NormalComparisons:
        """The same comparisons, with draws enough to put a hundred in the tail."""
        if self.draws * alpha >= 100:
            return self
        return NormalComparisons(self.estimate, self.noise, self.seed, math.ceil(100 / alpha))

    @cached_property
    def errors(self) -> Array:
        """Bootstrap errors in ``unit``s, as (tile, candidate, draw) so that a tile stays in the cache."""
        size, factor = len(self.estimate), self.noise.factor / self.unit
        require_memory(4 * (size + 4 * _ROWS) * self.draws, "The bootstrap", "Use a larger alpha.")
        own = np.sqrt(np.nan_to_num(self.noise.variance, posinf=0.0))[:, None] / self.unit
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
        return standardise(self.estimate[rows, None] - self.estimate, sd), weight

    def value_intervals(self, alpha: float) -> Array:
        """See `Comparisons.value_intervals`."""
        return self.estimate + np.outer([1, -1], ndtri(alpha / 2) * np.sqrt(self.noise.total_variance))

    def tail_draws(self, alpha: float) -> int:
        """How many draws may exceed a critical value."""
        return math.floor(alpha * self.draws)

    def _critical(self, maxima: Array, alpha: float) -> Array:
        place = self.draws - 1 - self.tail_draws(alpha)
        quantile = np.partition(maxima.reshape(len(maxima), -1), place, axis=1)[:, place]
        return np.maximum(quantile, _floor(alpha))

    def _maxima(self, rows: int) -> Array:
        return np.zeros((rows, self.tiles, _TILE), np.float32)

    def _marginal(self, start: int, stop: int, alpha: float, above: bool, below: bool) -> Array:
        statistic, weight = self.statistics(slice(start, stop))
        up, down, floor = weight * below, weight * above, _floor(alpha)
        base = self._maxima(stop - start)
        _raise_maxima(self.errors, start, up * (statistic <= floor), down * (-statistic <= floor), base)
        critical, active = np.full((stop - start, 1), np.inf), np.ones(stop - start, bool)
        while active.any():
            rise, fall = (
                (side > floor) & (side <= critical) & active[:, None] for side in (statistic, -statistic)
            )
            maxima = base.copy()
            _raise_maxima(self.errors, start, up * rise, down * fall, maxima)
            critical[active, 0] = self._critical(maxima[active], alpha)
            active = ((rise & (statistic > critical)) | (fall & (-statistic > critical))).any(axis=1)
        return _count(statistic, critical)

    def _over_all_pairs(self, low: float, high: float) -> Array:
        """Each draw's maximum over the ordered pairs whose statistic is in (low, high]."""
        size = len(self.estimate)

        def work(start: int, stop: int) -> Array:
            statistic, weight = self.statistics(slice(start, stop))
            weight *= np.arange(size) > np.arange(start, stop)[:, None]  # each pair once, both ways
            up, down = (weight * ((side > low) & (side <= high)) for side in (statistic, -statistic))
            out = self._maxima(1)
            _raise_maxima(self.errors, start, up, down, out)
            return out

        return np.max(in_blocks(work, size, 2 * _ROWS, "Comparing pairs"), axis=0)

    def _simultaneous(self, alpha: float) -> Array:
        size, floor = len(self.estimate), _floor(alpha)
        base = self._over_all_pairs(-np.inf, floor)
        # The pairs under the base's own critical value can never fall either.
        settled = self._critical(base, alpha)[0]
        base = np.maximum(base, self._over_all_pairs(floor, settled))
        critical, counts = np.inf, np.zeros((size, 2), np.int64)

        def count(start: int, stop: int) -> Array:
            return _count(self.statistics(slice(start, stop))[0], critical)

        while True:
            critical = self._critical(np.maximum(base, self._over_all_pairs(settled, critical)), alpha)[0]
            before, counts = counts, np.concatenate(in_blocks(count, size, 200_000 // size, "Counting"))
            if np.array_equal(before, counts):
                return counts

    def separate(self, alpha: float, simultaneous: bool, above: bool, below: bool) -> tuple[Array, Array]:
        """See `Comparisons.separate`."""
        source = self.enough_for(alpha)
        _ = source.errors  # drawn once, before the threads want them
        if simultaneous:
            counts = source._simultaneous(alpha)
        else:
            counts = np.concatenate(
                in_blocks(
                    lambda i, j: source._marginal(i, j, alpha, above, below),
                    len(self.estimate),
                    _ROWS,
                    "Marginal intervals",
                )
            )
        return counts[:, 0], counts[:, 1]


def _floor(alpha: float) -> float:
    """The critical value of one test alone."""
    return max(0.0, float(-ndtri(alpha)))


def _count(statistic: Array, critical: Array | float) -> Array:
    return np.stack([(-statistic > critical).sum(axis=1), (statistic > critical).sum(axis=1)], axis=1)
