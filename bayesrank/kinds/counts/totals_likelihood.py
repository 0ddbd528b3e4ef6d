"""The model of totals, with their exact likelihood."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from typing_extensions import override

from ...mixtures.count_tables import NO_TABLES, Tables
from ...mixtures.working import AsCounts, WorkingFit
from ...observations.likelihood import Likelihood, PathsOnTape, PriorOnTape, Reported, StandIns, Tallied
from ...runtime import Array
from ...tape.rows import CountTotals, count_totals
from ...tape.tape import Draws, Tape

if TYPE_CHECKING:
    from .totals import Totals

_WORTH_TABLES = 3  # components


class TotalsLikelihood(Likelihood):
    """The statistic is the count, and the ancillary is the exposure. Each value is integrated out numerically."""

    data: Totals

    def _small_counts_first(self, who: Array | slice = slice(None)) -> Array:
        """An order that keeps together the candidates whose integrals need quadrature."""
        data = self.data
        return np.argsort(data.family.rarer_counts(data.counts[who], data.exposure[who]), kind="stable")

    def _tables_for(self, components: int, who: Array) -> Tables:
        return self.data.tables.at(who) if components >= _WORTH_TABLES else NO_TABLES

    def _as_counts(self, fit: WorkingFit) -> AsCounts:
        order = self._small_counts_first()
        return AsCounts(self.data.family.density, order, self._tables_for(fit.mixture.width.shape[1], order))

    @override
    def observe(self, pm: Any, latent: Any, name: str) -> Reported:
        data = self.data
        reported = data.link.inverse_in_pymc(pm)
        value = pm.Deterministic(name, reported(latent), dims=self.dim)
        dim, counts = self.observed()
        data.family.observe(pm, counts, data.exposure, value, None, dim)
        return reported  # type: ignore[no-any-return]

    @override
    def collapse(self, tape: Tape, prior: PriorOnTape) -> None:
        """Candidates that are alike in their data and their prior share one integral."""
        data = self.data
        traits = np.vstack([data.counts, data.exposure, prior.traits().round(12)])
        _, distinct, copies = np.unique(traits, axis=1, return_index=True, return_counts=True)
        self.collapse_some(tape, prior, StandIns(distinct, copies))

    @override
    def collapse_some(self, tape: Tape, prior: PriorOnTape, some: StandIns) -> None:
        data = self.data
        order = self._small_counts_first(some.who)
        who = some.who[order]
        counts = tape.constant(data.counts[who])
        exposure = tape.constant(data.exposure[who])
        tallied = Tallied(data.family.density, self._tables_for(prior.components, who))
        prior.integrate(counts, exposure, prior.place(who), some.weights[order], tallied)

    @override
    def collapse_over_time(self, tape: Tape, paths: PathsOnTape) -> None:
        data = self.data
        values = paths.add_values(*paths.approximation())
        tape.add(count_totals, CountTotals(data.family.density, data.counts, data.exposure, values))

    @override
    def statistics(self, slots: Draws) -> tuple[Array, Array]:
        return self.data.counts, self.data.exposure

    @override
    def draw(self, fit: WorkingFit, seed: int, repeats: int) -> Array:
        return fit.draw_values(seed, repeats, self._as_counts(fit))

    @override
    def values(self, working: Array, slots: Draws) -> Array:
        return self.data.link.inverse_in_order(working)

    @override
    def observed(self) -> tuple[str, Array]:
        return self.dim, self.data.counts.astype(np.int64)

    @override
    def replicate(self, draws: Draws, rng: np.random.Generator) -> Array:
        return self.data.family.draw(self.data.exposure, draws["value"], None, rng)

    @override
    def log_likelihood(self, fit: WorkingFit, draws: Draws) -> Array:
        data = self.data
        return fit.log_likelihood(self._as_counts(fit)) + data.family.log_constant(data.counts, data.exposure)

    @override
    def new_statistic(self, working: Array, ancillary: Array, rng: np.random.Generator) -> Array:
        return self.data.family.draw(ancillary, self.data.link.inverse_in_order(working), None, rng)

    @override
    def as_estimates(self, statistic: Array, ancillary: Array) -> tuple[Array, Array]:
        return self.data.family.approximation(statistic, ancillary)
