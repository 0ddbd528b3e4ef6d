"""What the models of scores and of counts share: the factors, and the way from them to what is ranked."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from typing_extensions import override

from ...observations.completion import ADJUSTED, COMMON
from ...observations.likelihood import Likelihood, Parameter, Reported
from ...runtime import Array
from ...tape.tape import Draws, Tape
from .evidence_step import Evidence, evidence, triangle_length
from .expectations import SPECIALITY
from .structure import Parts, Structure
from .table import Table


class FactorLikelihood(Likelihood):
    """The prior's values are the common factor."""

    data: Table
    has_latents = True

    @cached_property
    def structure(self) -> Structure:
        """How the measures go together."""
        return Structure(self.data.cells, self.data.sketch)

    @override
    def parameter_counts(self) -> dict[str, int]:
        return {"the measures": self.structure.parameter_count()}

    # In plain PyMC.

    @abstractmethod
    def _observe_cells(self, pm: Any, fitted: Any, own_sd: Any) -> tuple[Any, Callable[[Any], Any]]:
        """Observe ``y``, given what the factors predict of the whole table, as (candidate, measure).

        Return the table's true values on the latent scales, and the function from there to the measures' units.
        """

    def _ranked(self, values: Any) -> Any:
        focus = self.data.focus
        if focus.alone is not None:
            return values[:, focus.alone]
        standardised = (values - values.mean(axis=0)) / values.std(axis=0)
        return (standardised * focus.weights * self.data.cells.sign).sum(axis=1)

    @override
    def observe(self, pm: Any, latent: Any, name: str) -> Reported:
        parts = self.structure.plain(pm)
        loadings = parts.loadings
        model = pm.modelcontext(None)
        model.add_coord("cell", np.arange(len(self.data.cells)))

        common = pm.Deterministic(COMMON, latent, dims="candidate")
        fitted = parts.intercept + common[:, None] * loadings[0]
        if self.structure.mix.specialities:
            model.add_coord("speciality_name", self.structure.speciality_names)
            specialities = pm.Normal(SPECIALITY, dims=("speciality_name", "candidate"))
            fitted = fitted + (specialities[:, :, None] * loadings[1:, None, :]).sum(axis=0)

        true, in_own_units = self._observe_cells(pm, fitted, parts.own_sd)
        pm.Deterministic(name, self._ranked(in_own_units(true)), dims="candidate")
        return lambda adjusted: self._ranked(in_own_units(true + (adjusted - common)[:, None] * loadings[0]))

    # On a tape.

    def _add_evidence(self, tape: Tape, parts: Parts, score: slice, variance: slice, is_likelihood: bool) -> Evidence:
        cells = self.data.cells
        clusters = self.structure.mix.clusters
        fields = Evidence(
            is_likelihood=is_likelihood,
            clusters=clusters,
            edges=cells.edges,
            place=(self.data.sketch.cluster[cells.measure] * cells.size + cells.candidate).astype(np.uint32),
            score=score,
            variance=variance,
            intercept=parts.intercept,
            slope=parts.slope,
            mix=parts.mix,
            own_sd=parts.own_sd,
            weight=tape.output(len(cells)),
            sums=tape.output(2 * clusters * cells.size),
            triangles=tape.output(cells.size * triangle_length(clusters)),
            statistic=tape.output(cells.size),
            ancillary=tape.output(cells.size),
        )
        tape.add(evidence, fields)
        return fields

    # From the sampler's draws to the posterior, and back.

    @abstractmethod
    def _specialities(self, slots: Draws, common: Array, rng: np.random.Generator) -> Array:
        """Their draws, as (draw, speciality and candidate)."""

    @override
    def recentred(self, slots: Draws) -> Draws:
        return self.structure.mix.with_signs_settled(slots)

    @override
    def effects(self, departures: Array, level: Array, slots: Draws) -> Array:
        return np.asarray(departures + level)

    @override
    def parameters(self, slots: Draws) -> dict[str, Parameter]:
        return self.structure.named(slots)

    @override
    def given_values(self, variables: dict[str, Parameter], slots: Draws, seed: int) -> dict[str, Parameter]:
        found = {COMMON: variables["theta"]}
        if "value" in variables:
            found = {COMMON: variables["value"], ADJUSTED: variables["theta"]}
        if not self.structure.mix.specialities:
            return found

        _, common = found[COMMON]
        specialities = self._specialities(slots, common, np.random.default_rng([seed, 0, 1]))
        dims = {"speciality_name": self.structure.speciality_names, "candidate": None}
        return found | {SPECIALITY: (dims, specialities.reshape(len(common), -1, self.data.size))}

    @override
    def latent(self, draws: Draws) -> Array:
        return draws[COMMON]

    def _by_measure(self, of_measure: Callable[[int], Array]) -> Array:
        """Put the draws for each measure's cells side by side."""
        return np.hstack(list(map(of_measure, range(self.data.cells.width))))
