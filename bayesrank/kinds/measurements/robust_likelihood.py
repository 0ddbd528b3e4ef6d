"""The model of measurements whose noise is not normal. No summary holds all that they tell, so each row is observed."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from typing_extensions import override

from ...design.layout import Layout
from ...mixtures.working import WorkingFit
from ...observations.likelihood import Parameter, PathsOnTape, PriorOnTape, WithSampledValues
from ...runtime import Array
from ...tape.pooling import add_pooled
from ...tape.tape import Draws, Tape
from .likelihood import MeasurementsLikelihood
from .residuals import add_residuals
from .robust_step import NoisyRows, noisy_rows

if TYPE_CHECKING:
    from .robust import RobustMeasurements


class RobustLikelihood(WithSampledValues, MeasurementsLikelihood):
    """All but the noise is as for normal rows."""

    data: RobustMeasurements

    @override
    def _observe(self, pm: Any, value: Any, sigma: Any) -> None:
        data = self.data
        own = data.family.shape
        shape = pm.Gamma(own.name, own.prior_shape, own.prior_rate)
        centre = self._plain_rows(pm, data.rows, value)
        data.family.observe(pm, data.outcomes, centre, sigma[data.rows.candidate.codes], shape, "row")

    @cached_property
    def _log_sd_guess(self) -> tuple[Array, Array]:
        """Heavy tails leave about half the information on a scale."""
        return 0.5 * np.log(self.data.row_variance / self._sd**2), self.data.summary.df

    @override
    def collapse(self, tape: Tape, prior: PriorOnTape) -> None:
        placed = prior.place()
        estimate, variance = self.data.approximation()
        values = add_pooled(tape, estimate, 1 / variance, placed.centre, placed.scale, normal=False)
        self._add_rows(tape, tape.keep("statistic", values))
        prior.add_density(values, placed)

    @override
    def collapse_over_time(self, tape: Tape, paths: PathsOnTape) -> None:
        self._add_rows(tape, paths.add_values(*paths.approximation()))

    def _add_rows(self, tape: Tape, values: slice) -> None:
        data = self.data
        summary = data.summary
        own = data.family.shape
        fields = NoisyRows(
            density=data.family.density,
            candidate=data.rows.candidate.codes,
            mean=(summary.mean - data.origin) / data.unit,
            stretch=data.unit / self._sd,
            shape=tape.keep("shape", tape.gamma([own.prior_shape], own.prior_rate)),
            residual=add_residuals(tape, summary, of_each_row=True).slot,
            values=values,
            log_sd=self._add_log_sds(tape),
        )
        tape.add(noisy_rows, fields)

    @override
    def parameter_counts(self) -> dict[str, int]:
        return super().parameter_counts() | {"the candidates": self.data.size}

    @override
    def parameters(self, slots: Draws) -> dict[str, Parameter]:
        return super().parameters(slots) | {self.data.family.shape.name: ({}, slots["shape"][:, 0])}

    @override
    def observed(self) -> tuple[str, Array]:
        return "row", self.data.outcomes

    def _centres_and_scales(self, rows: Layout, draws: Draws) -> tuple[Array, Array]:
        """Each row's, in each draw."""
        centre = draws["value"][:, rows.candidate.codes]
        if rows.covariates.terms:
            centre += rows.covariates.coefficients(draws["slope"]) @ rows.basis
        for grouping in rows.items + rows.shared_clusters:
            centre += draws[f"{grouping.variable}_effect"][:, grouping.codes]
        return centre, draws["sigma"][:, rows.candidate.codes]

    @override
    def replicate(self, draws: Draws, rng: np.random.Generator) -> Array:
        family = self.data.family
        centre, sigma = self._centres_and_scales(self.data.rows, draws)
        return np.asarray(centre + sigma * family.draw(draws[family.shape.name][:, None], centre.shape, rng))

    @override
    def log_likelihood(self, fit: WorkingFit, draws: Draws) -> Array:
        """That of each row, given the values: LOO leaves out a row, and not a candidate."""
        family = self.data.family
        centre, sigma = self._centres_and_scales(self.data.rows, draws)
        z = (self.data.outcomes - centre) / sigma
        return np.asarray(family.log_density(z, draws[family.shape.name][:, None]) - np.log(sigma))
