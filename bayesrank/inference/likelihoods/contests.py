"""Contests, with ties."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import gammaln, xlogy

from ...observations.base import Observations
from ...observations.contests import Contests
from ...runtime import Array
from ..posterior import Draws
from .base import Reported
from .predicted import PredictedLikelihood, ordered_chances


class ContestsLikelihood(PredictedLikelihood):
    """A row of ``idata`` is a cell of contests that are alike, and ``y`` is the first side's points in it."""

    data: Contests
    effect_width = 0.5

    def observe(self, pm: Any, latent: Any, name: str) -> Reported:
        """The plain model observes each cell's losses, ties and wins."""
        data, (slopes, effects, cuts) = self.data, self.plain_predictor(pm)
        strength = pm.Deterministic(name, latent, dims="candidate")
        eta = self.plain_eta(data.rows, slopes, list(zip(data.rows.blocks, [strength, *effects], strict=True)))
        pm.modelcontext(None).add_coord("result", ["loss", "tie", "win"][:: 1 if len(data.outcomes) == 3 else 2])
        counts, games = data.outcomes.T.astype(np.int64), data.games.astype(np.int64)
        pm.OrderedMultinomial("y", eta, cuts, games, compute_p=False, observed=counts, dims=("row", "result"))
        return None

    def values(self, working: Array, slots: Draws) -> Array:
        """Strengths are reported on the logit scale."""
        return working

    def effects(self, working: Array, level: Array, slots: Draws) -> Array:
        """See `Likelihood.effects`."""
        return working

    def observed(self) -> tuple[str, Array]:
        """See `Likelihood.observed`."""
        return "row", self.data.points

    def log_probability(self, eta: Array, cuts: Array) -> Array:
        """See `PredictedLikelihood.log_probability`."""
        counts = self.data.outcomes.T
        ways = gammaln(self.data.games + 1) - gammaln(counts + 1).sum(axis=1)
        return np.asarray(ways + xlogy(counts, np.maximum(ordered_chances(eta, cuts), 1e-300)).sum(axis=-1))

    def _results(self, eta: Array, cuts: Array, rng: np.random.Generator) -> Array:
        chances = ordered_chances(eta, cuts)
        counts = rng.multinomial(self.data.games.astype(np.int64), chances / chances.sum(axis=-1, keepdims=True))
        return np.moveaxis(counts if counts.shape[-1] == 3 else np.insert(counts, 1, 0, axis=-1), -1, 0).astype(float)

    def replicate(self, draws: Draws, rng: np.random.Generator) -> Array:
        """See `Likelihood.replicate`."""
        return self.by_blocks(draws, lambda eta, cuts: np.tensordot([0, 0.5, 1], self._results(eta, cuts, rng), 1))

    def redraw(self, truth: Array, rng: np.random.Generator) -> Observations:
        """The same schedule, played again."""
        data = self.data
        return Contests(self._results(*self.fresh_eta(truth, rng), rng), data.sides, data.design, data.groupings)
