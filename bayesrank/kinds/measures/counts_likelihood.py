"""The model of counts. The sampler draws every factor and every cell's own part, and the counts' density is exact.

Its coordinates come from the normal model, with each count as an estimate of its cell's latent value.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import logsumexp
from typing_extensions import override

from ...mixtures.working import WorkingFit
from ...observations.likelihood import Parameter, Placed, PriorOnTape, WithSampledValues
from ...runtime import Array
from ...tape import densities
from ...tape.linear import add_gathered, stacked
from ...tape.rows import CountRows, count_rows
from ...tape.runs import Runs
from ...tape.tape import NO_SLOT, Draws, Tape, positions
from .evidence_step import Evidence
from .expectations import SPECIALITY, fitted
from .factor_steps import CellMeans, Shrunk, Specialities, cell_means, shrunk, specialities
from .likelihood import FactorLikelihood
from .structure import Parts
from .tails import thickened

if TYPE_CHECKING:
    from .counts import Counts

OWN_PART = "own_part"  # that of each cell that was taken, in its measure's own sds

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(9)


class CountsLikelihood(FactorLikelihood, WithSampledValues):
    """A measure's latent scale is that of the family's link, negated where lower is better."""

    data: Counts

    @override
    def parameter_counts(self) -> dict[str, int]:
        cells = self.data.cells
        factors = self.structure.mix.clusters * cells.size
        return {"the measures": self.structure.parameter_count() + factors + len(cells)}

    @override
    def _observe_cells(self, pm: Any, fitted: Any, own_sd: Any) -> tuple[Any, Callable[[Any], Any]]:
        data = self.data
        taken = data.cells.candidate, data.cells.measure
        inverse = data.family.link.inverse_in_pymc(pm)

        own_part = pm.Normal(OWN_PART, dims="cell")
        latent = fitted[taken] + own_sd[data.cells.measure] * own_part
        data.family.observe(pm, data.counts, data.exposure, inverse(data.sign * latent), None, "cell")

        sd_if_not_taken = pm.math.sqrt(own_sd**2 + data.optimism.given(own_sd, self.structure.mix.clusters))
        z = thickened(pm.math, pm.Normal("own_z", dims=("candidate", "measure")), data.knees)
        true = (fitted + sd_if_not_taken * z)[taken].set(latent)
        return true, lambda latent: inverse(data.cells.sign * latent)

    # On a tape.

    def _add_factors(self, tape: Tape, found: Evidence, placed: Placed) -> tuple[slice, slice]:
        """Return the slots of the common factor, and of all the factors."""
        size = self.data.size
        common = tape.output(size)
        tape.add(shrunk, Shrunk(found.statistic, found.ancillary, *placed, tape.latent(size), common))

        count = self.structure.mix.specialities * size
        drawn = tape.keep(SPECIALITY, tape.output(count))
        tape.add(specialities, Specialities(found.triangles, common, tape.latent(count), drawn))
        places = np.append(positions(common), positions(drawn))
        return common, add_gathered(tape, np.zeros(len(places)), (places, 1.0))

    def _add_cells(self, tape: Tape, parts: Parts, found: Evidence, factors: slice) -> slice:
        """Return the slot of each cell's latent value."""
        cells = self.data.cells
        mean = tape.output(len(cells))
        tape.add(cell_means, CellMeans(cells.edges, cells.candidate, parts.intercept, parts.loadings, factors, mean))
        sd = add_gathered(tape, np.zeros(len(cells)), (parts.own_sd.start + cells.measure, 1.0))

        latent = tape.output(len(cells))
        tape.add(shrunk, Shrunk(found.score, found.variance, mean, sd, tape.latent(len(cells)), latent))
        own_part = tape.keep(OWN_PART, tape.output(len(cells)))
        tape.add(densities.standardised, densities.Standardised(latent, mean, sd, own_part))
        tape.add(densities.normal_density, densities.NormalDensity(own_part))
        return latent

    def _add_counts(self, tape: Tape, latent: slice) -> None:
        data = self.data
        count = len(data.cells)
        places, weight = stacked([(positions(latent), data.sign)], count)
        fields = CountRows(
            density=data.family.density,
            shape=NO_SLOT,
            counts=data.counts,
            exposure=data.exposure,
            copies=np.ones(count),
            own_shape=np.zeros(count),
            offset=np.zeros(count),
            design=np.empty((0, count)),
            coefficients=NO_SLOT,
            places=places,
            weight=weight,
            **Runs.of(places[0], weight[0]).unused()._asdict(),
        )
        tape.add(count_rows, fields)

    @override
    def collapse(self, tape: Tape, prior: PriorOnTape) -> None:
        parts = self.structure.add(tape)
        estimate, variance = map(tape.constant, self.data.as_normal)
        found = self._add_evidence(tape, parts, estimate, variance, is_likelihood=False)
        placed = prior.place()
        common, factors = self._add_factors(tape, found, placed)
        self._add_counts(tape, self._add_cells(tape, parts, found, factors))
        prior.add_density(tape.keep("statistic", common), placed)

    # From the sampler's draws to the posterior.

    @override
    def recentred(self, slots: Draws) -> Draws:
        signs = np.repeat(self.structure.mix.signs(slots), self.data.size, axis=1)
        return super().recentred(slots) | {SPECIALITY: signs * slots[SPECIALITY]}

    @override
    def _specialities(self, slots: Draws, common: Array, rng: np.random.Generator) -> Array:
        return slots[SPECIALITY]

    @override
    def parameters(self, slots: Draws) -> dict[str, Parameter]:
        return super().parameters(slots) | {OWN_PART: ({"cell": np.arange(len(self.data.cells))}, slots[OWN_PART])}

    # For LOO and predictive checks.

    @override
    def observed(self) -> tuple[str, Array]:
        return "cell", self.data.counts

    @override
    def replicate(self, draws: Draws, rng: np.random.Generator) -> Array:
        data = self.data

        def of_measure(measure: int) -> Array:
            own = data.cells.of(measure)
            latent = fitted(draws, measure, data.cells.candidate[own])
            latent += draws["own_sd"][:, measure, None] * draws[OWN_PART][:, own]
            return data.family.draw(data.exposure[own], data.from_latent(measure, latent), None, rng)

        return self._by_measure(of_measure)

    @override
    def log_likelihood(self, fit: WorkingFit, draws: Draws) -> Array:
        """A cell's own part is integrated out, given its candidate's factors."""
        data = self.data

        def of_measure(measure: int) -> Array:
            own = data.cells.of(measure)
            mean = data.cells.sign[measure] * fitted(draws, measure, data.cells.candidate[own])
            return log_chance(
                data.family, data.counts[own], data.exposure[own], mean, draws["own_sd"][:, measure, None]
            )

        return self._by_measure(of_measure)


def log_chance(family: Any, counts: Array, exposure: Array, mean: Array, sd: Array) -> Array:
    """That of counts whose link is normal, by Gauss and Hermite's rule about the integrand's peak."""
    estimate, variance = family.approximation(counts, exposure)
    peak = mean + sd**2 / (sd**2 + variance) * (estimate - mean)
    for _ in range(3):
        expected = family.link.inverse(peak)
        precision = 1 / sd**2 + exposure * family.variance(expected)
        peak = peak + np.clip((counts - exposure * expected - (peak - mean) / sd**2) / precision, -1, 1)

    terms = []
    for node, weight in zip(_NODES, _WEIGHTS, strict=True):
        eta = peak + node / np.sqrt(precision)
        prior = -(((eta - mean) / sd) ** 2) / 2
        terms.append(np.log(weight) + node**2 / 2 + prior + family.log_probability(counts, exposure, eta, None))
    return np.asarray(logsumexp(terms, axis=0) - np.log(2 * np.pi * precision * sd**2) / 2)
