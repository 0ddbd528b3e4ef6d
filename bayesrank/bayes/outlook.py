"""How many a selection is expected to certify, once more has been observed."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.special import ndtri

from ..inputs.questions import SelectionQuestion
from ..runtime import Array
from .backend import BayesBackend

# A forecast uses this many draws. It tries as many futures as these cells allow, within these limits.
_DRAWS = 500
_CELLS = 1e7
_FUTURES = (12, 200)
_STEP = 1e-4


def _bell_shaped(draws: Array) -> Array:
    """Draws in the same order, with each candidate's median and quartile range, and normal tails.

    A prior's heavy tails are a precaution. Truths that came from them would promise easy discoveries.
    """
    lower, median, upper = np.quantile(draws, [0.25, 0.5, 0.75], axis=0)
    places = np.argsort(np.argsort(draws, axis=0), axis=0)
    return np.asarray(median + ndtri((places + 0.5) / len(draws)) * (upper - lower) / (2 * ndtri(0.75)))


class _Measurement:
    """Each row of ``measures @ values`` is to be seen with some precision."""

    def __init__(self, measures: sparse.csr_array, precision: Array) -> None:
        used = precision > 0
        self._measures = measures[used]
        self._precision = precision[used]
        self.information = self._measures.T @ sparse.diags_array(self._precision) @ self._measures

    def noise(self, count: int, rng: np.random.Generator) -> Array:
        """Draws of the part of the values' score that is luck."""
        luck = np.sqrt(self._precision) * rng.standard_normal((count, len(self._precision)))
        return np.asarray(luck @ self._measures)


class _Update:
    """How a measurement would move one posterior.

    The update is linear, so each draw's distance from the mean that it would lead to is also a draw about any new mean.
    """

    def __init__(self, draws: Array, measurement: _Measurement, rng: np.random.Generator) -> None:
        self._mean = draws.mean(axis=0)
        self._information = measurement.information
        prior = 1 / np.maximum(draws.var(axis=0), 1e-100)
        self._solve = splu(sparse.csc_array(sparse.diags_array(prior) + self._information)).solve
        scores = (draws - self._mean) * prior + measurement.noise(len(draws), rng)
        self._errors = np.ascontiguousarray(self._solve(scores.T).T)

    def after(self, truth: Array, noise: Array) -> Array:
        """The new posterior's draws."""
        score = self._information @ (truth - self._mean) + noise
        return np.asarray(self._mean + self._solve(score) + self._errors)


class Outlook:
    """The draws of each posterior that a selection must hold under.

    They are updated on the scale of ``evened``, where a measurement is as precise whatever the truth turns out to be.
    """

    def __init__(
        self,
        posteriors: Sequence[Array],
        evened: Callable[[Array], Array],
        higher_is_better: bool,
        groups: Array | None,
        seed: int,
    ) -> None:
        self._higher_is_better = higher_is_better
        self._groups = groups
        self._seed = seed
        some = np.random.default_rng(seed).permutation(len(posteriors[0]))[:_DRAWS]
        self._posteriors = [evened(draws[some]) for draws in posteriors]

        median = np.median(posteriors[0][some], axis=0)
        above, below = median + _STEP, median - _STEP
        rise = evened(above) - evened(below)
        self._to_given_scale = np.divide(above - below, rise, out=np.ones(len(median)), where=rise > 0)

    @cached_property
    def _truths(self) -> Array:
        """One for each future, from each posterior in turn."""
        futures = int(np.clip(_CELLS / sum(draws.size for draws in self._posteriors), *_FUTURES))
        each = max(1, futures // len(self._posteriors))
        return np.vstack([_bell_shaped(draws)[:each] for draws in self._posteriors])

    def selected(self, question: SelectionQuestion, measures: sparse.csr_array, precision: Array) -> float:
        """The expected number, once each row of ``measures @ values`` is seen with this precision."""
        rng = np.random.default_rng([self._seed, 1])
        measurement = _Measurement(sparse.csr_array(measures * self._to_given_scale), precision)
        updates = [_Update(draws, measurement, rng) for draws in self._posteriors]
        truths = self._truths
        counts = []
        for truth, noise in zip(truths, measurement.noise(len(truths), rng), strict=True):
            first, *rivals = (update.after(truth, noise) for update in updates)
            future = BayesBackend(first, self._higher_is_better, groups=self._groups, rivals=rivals)
            chosen, _, _ = future.select(question._replace(holdout=False))
            counts.append(chosen.sum())
        return float(np.mean(counts))
