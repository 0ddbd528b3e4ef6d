"""A rough fit of ``cell = level[period] + lasting[candidate] + the cell's own part``, by backfitting.

It guides the sampler, sets the scales of some priors, and stands for the data in the default's tests.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..design.timeline import Timeline
from ..observations.base import Observations
from ..runtime import Array
from ..tape.densities import LEAST_VARIANCE

_ROUNDS = 16
_FIRST_VARIANCE = 0.3
_VARIANCE_LIMITS = (1e-4, 100.0)
_STRIDE = 0.5  # of each round's move. Two sides of a contest would otherwise both take the whole of their gap.


class Sketch(NamedTuple):
    """On the working scale. ``guess`` and ``variance`` are what each cell's own data say of it, near this fit."""

    guess: Array
    variance: Array
    level: Array
    lasting: Array
    lasting_variance: float
    moving_variance: float

    @property
    def weight(self) -> Array:
        """What each cell counts for."""
        return np.asarray(1 / (self.variance + self.moving_variance))


class _Pooled(NamedTuple):
    effects: Array
    variance: float
    leverage: Array  # that of each cell


def _pooled(codes: Array, count: int, residual: Array, weight: Array, variance: float) -> _Pooled:
    """Effects that are shrunk by their variance, and MacKay's update of it."""
    information = np.bincount(codes, weight, count)
    precision = information + 1 / variance
    effects = np.bincount(codes, weight * residual, count) / precision
    updated = (effects @ effects + 0.1 * _FIRST_VARIANCE) / (np.sum(information / precision) + 1)
    return _Pooled(effects, float(np.clip(updated, *_VARIANCE_LIMITS)), weight / precision[codes])


def sketch_of(cells: Observations, timeline: Timeline) -> Sketch:
    """Relative values have no level."""
    candidate = timeline.candidate
    period = timeline.period
    guess, variance = cells.approximation()
    level = _Pooled(np.zeros(len(timeline.periods)), _FIRST_VARIANCE, np.zeros(0))
    lasting = _Pooled(np.zeros(timeline.size), _FIRST_VARIANCE, np.zeros(0))
    moving_variance = _FIRST_VARIANCE / 3
    mean = np.average(guess, weights=1 / (variance + _FIRST_VARIANCE))
    fitted = np.full(len(timeline), mean)

    for _ in range(_ROUNDS):
        weight = 1 / (variance + moving_variance)
        residual = guess - mean
        if not cells.relative:
            level = _pooled(period, len(level.effects), residual - lasting.effects[candidate], weight, level.variance)
        residual = residual - level.effects[period]
        lasting = _pooled(candidate, timeline.size, residual, weight, lasting.variance)
        residual = residual - lasting.effects[candidate]
        move = np.average(residual, weights=weight)
        mean += move
        residual = residual - move

        own_part = moving_variance * weight * residual
        scatter = (weight * residual) @ (weight * residual) / (weight @ (1 - lasting.leverage) + 1e-300)
        moving_variance = float(np.clip(moving_variance * scatter**2, *_VARIANCE_LIMITS))
        fitted += _STRIDE * (guess - residual + own_part - fitted)
        guess, variance = cells.approximation_near(fitted)

    variance = np.maximum(variance, LEAST_VARIANCE)
    mean_level = level.effects.mean()
    with_mean = lasting.effects + mean + mean_level
    return Sketch(guess, variance, level.effects - mean_level, with_mean, lasting.variance, moving_variance)
