"""Binomial, Poisson and ordinal rows, with directly standardised values."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import expit
from typing_extensions import override

from ...observations.base import Observations
from ...observations.outcomes import Outcomes, Ratings, Setting
from ...observations.rows import ratings
from ...observations.standardising import NODES, WEIGHTS
from ...runtime import Array, in_blocks
from ..effects import title
from ..posterior import Draws
from .base import Reported
from .counts import ROUNDS_ALIKE, draw_counts, log_constant, untied
from .predicted import PredictedLikelihood, ordered_chances


class OutcomesLikelihood(PredictedLikelihood):
    """``latent`` is the value on the link's scale."""

    data: Outcomes

    def _observe(self, pm: Any, eta: Any, _cuts: Any) -> None:
        rows, count = self.data.rows, self.observed()[1]
        if rows.binomial:
            pm.Binomial("y", rows.size.astype(np.int64), logit_p=eta, observed=count, dims="row")
        else:
            pm.Poisson("y", np.maximum(rows.size, 1e-300) * pm.math.exp(eta), observed=count, dims="row")

    def observe(self, pm: Any, latent: Any, name: str) -> Reported:
        """See `Likelihood.observe`."""
        data, (slopes, effects, cuts), (mix, share) = self.data, self.plain_predictor(pm), self.data.case_mix
        latent, (least, rises) = pm.Deterministic("latent", latent, dims="candidate"), data.scale()
        self._observe(
            pm, self.plain_eta(data.rows, slopes, list(zip(data.rows.blocks, [latent, *effects], strict=True))), cuts
        )
        eta = self.plain_eta(mix, slopes, list(zip(mix.blocks[1 : 1 + data.items], effects, strict=False)))
        variances = [
            pm.modelcontext(None)[f"{title(block.grouping)}_sd"] ** 2 for block in mix.blocks[1 + data.items :]
        ]

        def reported(values: Any) -> Any:
            if not data.rows.binomial:
                return pm.math.exp(values + sum(variances) / 2) * (share * pm.math.exp(eta)).sum()
            moves, weights = (NODES * pm.math.sqrt(sum(variances)), WEIGHTS) if variances else (np.zeros(1), np.ones(1))
            chances = pm.math.invlogit(values[:, None, None, None] + eta[:, None, None] + moves[:, None] - cuts)
            return least + (chances * (share[:, None, None] * weights[:, None] * rises)).sum(axis=(1, 2, 3))

        pm.Deterministic(name, reported(latent), dims="candidate")
        return reported

    def parameters(self, slots: Draws) -> dict[str, Any]:
        """See `PredictedLikelihood.parameters`."""
        return {"latent": ({"candidate": None}, slots["a"])} | super().parameters(slots)

    def values(self, working: Array, slots: Draws) -> Array:
        """See `Likelihood.values`."""
        data, every = self.data, self.settings({n: v for n, (_, v) in self.parameters(slots).items()}, len(working))
        extreme = np.flatnonzero((working.min(axis=1) < -ROUNDS_ALIKE) | (working.max(axis=1) > ROUNDS_ALIKE))
        logits, (least, rises) = working[extreme], data.scale()

        def work(start: int, stop: int) -> None:
            for s in range(start, stop):
                setting = Setting(
                    every.slopes[s], [e[s] for e in every.effects], [sd[s] for sd in every.sds], every.cuts[s]
                )
                working[s] = data.standardised(working[s], setting)

        cost = len(data.case_mix[1]) + 100 * data.size
        in_blocks(work, len(working), 100 if cost > 100_000 else len(working), "Standardising")
        working[extreme] = untied(working[extreme], logits, least + rises.sum() if data.rows.binomial else np.exp(601))
        return working

    def observed(self) -> tuple[str, Array]:
        """The counts."""
        return "row", self.data.rows.count.astype(np.int64)

    @override
    def log_probability(self, eta: Array, cuts: Array) -> Array:
        """See `PredictedLikelihood.log_probability`."""
        rows = self.data.rows
        kernel = rows.count * eta - rows.size * (
            np.logaddexp(0, eta) if rows.binomial else np.exp(np.minimum(eta, 300))
        )
        return np.asarray(kernel + log_constant(rows.binomial, rows.count, rows.size))

    def _new(self, eta: Array, _cuts: Array, rng: np.random.Generator) -> Array:
        rows = self.data.rows
        return draw_counts(rows.binomial, expit(eta) if rows.binomial else np.exp(np.minimum(eta, 300)), rows.size, rng)

    def replicate(self, draws: Draws, rng: np.random.Generator) -> Array:
        """See `Likelihood.replicate`."""
        return self.by_blocks(draws, lambda eta, cuts: self._new(eta, cuts, rng))

    def _redrawn(self, truth: Array, rng: np.random.Generator) -> Array:
        latent = self.data.on_link(truth, self.data.setting_of(self.data.rough)[1])
        return self._new(*self.fresh_eta(latent, rng), rng).astype(float)

    def redraw(self, truth: Array, rng: np.random.Generator) -> Observations:
        """See `Likelihood.redraw`."""
        return type(self.data)(self._redrawn(truth, rng), self.data.rows.size, self.data.rows.offset, self.data.layout)


class RatingsLikelihood(OutcomesLikelihood):
    """The plain model observes each rating's place on the scale, from zero."""

    data: Ratings

    def _observe(self, pm: Any, eta: Any, cuts: Any) -> None:
        pm.OrderedLogistic("y", eta, cuts, compute_p=False, observed=self.data.rows.count.astype(np.int64), dims="row")

    def observed(self) -> tuple[str, Array]:
        """The ratings."""
        return "row", self.data.scores[self.data.rows.count.astype(np.int64)]

    def log_probability(self, eta: Array, cuts: Array) -> Array:
        """See `PredictedLikelihood.log_probability`."""
        places = self.data.rows.count.astype(np.int64)
        return np.log(np.maximum(ordered_chances(eta, cuts)[..., np.arange(len(places)), places], 1e-300))

    def _new(self, eta: Array, cuts: Array, rng: np.random.Generator) -> Array:
        return self.data.scores[np.sum((eta + rng.logistic(size=eta.shape))[..., None] > cuts[..., None, :], axis=-1)]

    def redraw(self, truth: Array, rng: np.random.Generator) -> Observations:
        """See `Likelihood.redraw`."""
        return ratings(self._redrawn(truth, rng), self.data.given_layout, self.data.scores)
