"""The model of totals, with their exact likelihood."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from typing_extensions import override

from ...mixtures.working import AsCounts, WorkingFit
from ...observations.likelihood import Likelihood, PriorOnTape, Reported
from ...runtime import Array
from ...tape.tape import Draws, Tape

if TYPE_CHECKING:
    from .totals import Totals


class TotalsLikelihood(Likelihood):
    """The statistic is the count, and the ancillary is the exposure. Each value is integrated out numerically."""

    data: Totals

    def _small_counts_first(self, who: Array | slice = slice(None)) -> Array:
        """An order that keeps together the candidates whose integrals need quadrature."""
        data = self.data
        return np.argsort(data.family.rarer_counts(data.counts[who], data.exposure[who]), kind="stable")

    @property
    def _as_counts(self) -> AsCounts:
        return AsCounts(self.data.family.density, self._small_counts_first())

    @override
    def observe(self, pm: Any, latent: Any, name: str) -> Reported:
        data = self.data
        reported = data.link.inverse_in_pymc(pm)
        value = pm.Deterministic(name, reported(latent), dims="candidate")
        dim, counts = self.observed()
        data.family.observe(pm, counts, data.exposure, value, None, dim)
        return reported  # type: ignore[no-any-return]

    @override
    def collapse(self, tape: Tape, prior: PriorOnTape) -> None:
        """Candidates that are alike in their data and their prior share one integral."""
        data = self.data
        traits = np.vstack([data.counts, data.exposure, prior.traits().round(12)])
        _, distinct, copies = np.unique(traits, axis=1, return_index=True, return_counts=True)
        order = self._small_counts_first(distinct)
        who = distinct[order]
        counts = tape.constant(data.counts[who])
        exposure = tape.constant(data.exposure[who])
        prior.integrate(counts, exposure, prior.place(who), data.family.density, copies[order])

    @override
    def statistics(self, slots: Draws) -> tuple[Array, Array]:
        return self.data.counts, self.data.exposure

    @override
    def draw(self, fit: WorkingFit, seed: int, repeats: int) -> Array:
        return fit.draw_values(seed, repeats, self._as_counts)

    @override
    def values(self, working: Array, slots: Draws) -> Array:
        return self.data.link.inverse_in_order(working)

    @override
    def observed(self) -> tuple[str, Array]:
        return "candidate", self.data.counts.astype(np.int64)

    @override
    def replicate(self, draws: Draws, rng: np.random.Generator) -> Array:
        return self.data.family.draw(self.data.exposure, draws["value"], None, rng)

    @override
    def log_likelihood(self, fit: WorkingFit, draws: Draws) -> Array:
        data = self.data
        return fit.log_likelihood(self._as_counts) + data.family.log_constant(data.counts, data.exposure)

    @override
    def new_statistic(self, working: Array, ancillary: Array, rng: np.random.Generator) -> Array:
        return self.data.family.draw(ancillary, self.data.link.inverse_in_order(working), None, rng)

    @override
    def as_estimates(self, statistic: Array, ancillary: Array) -> tuple[Array, Array]:
        return self.data.family.approximation(statistic, ancillary)
