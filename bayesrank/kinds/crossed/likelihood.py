"""The model of estimates on items. Given the rest, a candidate's rows are one estimate, so its value integrates out."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from typing_extensions import override

from ...observations.likelihood import Parameter, Reported
from ...runtime import Array
from ...tape import scales
from ...tape.linear import add_gathered, add_product
from ...tape.pooling import add_pooled
from ...tape.tape import Draws, Tape, positions
from ..measurements.likelihood import MeasurementsLikelihood
from ..measurements.residuals import add_residuals
from .step import add_weighted_rows

if TYPE_CHECKING:
    from .observations import CrossedEstimates

_OF_LOG_SIGMAS = 0.5  # the scale of the half-t prior on their sd
_LEAST_SD = 1e-4  # as a share of a typical one


class CrossedLikelihood(MeasurementsLikelihood):
    """``sigma`` is a typical one, which may be near zero, times a lognormal for each candidate."""

    data: CrossedEstimates

    @property
    def _known_variance(self) -> Array:
        return np.asarray(self.data.errors**2 + (_LEAST_SD * self._sd) ** 2)

    @override
    def allowances(self) -> list[str]:
        return []

    @override
    def constants(self) -> dict[str, float]:
        return {}

    @override
    def observe(self, pm: Any, latent: Any, name: str) -> Reported:
        layout = self.data.layout
        value = pm.Deterministic(name, latent, dims=self.dim)
        typical = pm.HalfStudentT("typical_sigma", nu=4, sigma=self._sd)
        logs = pm.HalfStudentT("log_sigma_sd", nu=4, sigma=_OF_LOG_SIGMAS) * pm.Normal("sigma_z", dims=self.dim)
        sigma = pm.Deterministic("sigma", typical * pm.math.exp(logs), dims=self.dim)

        sd = pm.math.sqrt(self._known_variance + sigma[layout.candidate.codes] ** 2)
        pm.Normal("y", self._plain_rows(pm, layout, value), sd, observed=self.data.values, dims="row")
        return None

    def _add_variances(self, tape: Tape) -> slice:
        """Those of the rows, on the working scale."""
        data = self.data
        layout = data.layout
        share_of_pairs = data.variance_of_pairs / (data.variance_of_pairs + data.errors**2)
        information = np.bincount(layout.candidate.codes, share_of_pairs**2)

        typical = tape.keep("typical sigma", tape.half_t([self._sd / data.unit]))
        sd = tape.keep("log sigma sd", tape.half_t([_OF_LOG_SIGMAS]))
        logs = tape.keep("log sigma", add_pooled(tape, np.zeros(data.size), information, tape.constant(0.0), sd))
        sigma = scales.add_scaled(tape, typical, logs)
        squares = add_product(tape, positions(sigma), positions(sigma))
        return add_gathered(tape, self._known_variance / data.unit**2, (squares.start + layout.candidate.codes, 1.0))

    @override
    def _add_statistics(self, tape: Tape) -> tuple[slice, slice]:
        data = self.data
        candidate, root_weight, residuals = add_residuals(tape, data.summary, of_each_row=True)
        estimate, _ = data.approximation()
        rows = add_gathered(tape, estimate[candidate], (positions(residuals), self._sd / data.unit / root_weight))

        statistic, ancillary = add_weighted_rows(tape, candidate, rows, self._add_variances(tape))
        return tape.keep("statistic", statistic), tape.keep("ancillary", ancillary)

    @override
    def parameters(self, slots: Draws) -> dict[str, Parameter]:
        typical = self.data.unit * slots["typical sigma"]
        each = {self.dim: None}
        return self._adjustments(slots) | {
            "sigma": (each, typical * np.exp(slots["log sigma"])),
            "sigma_z": (each, slots["log sigma"] / slots["log sigma sd"]),
            "typical_sigma": ({}, typical[:, 0]),
            "log_sigma_sd": ({}, slots["log sigma sd"][:, 0]),
        }

    @override
    def for_cells(self, draws: Draws) -> Draws:
        return draws

    @override
    def free_variables(self, posterior: Any) -> dict[str, Any]:
        return {}

    @override
    def replicate(self, draws: Draws, rng: np.random.Generator) -> Array:
        """Each candidate's weighted mean."""
        layout = self.data.layout
        weight = layout.root_weight**2
        variance = layout.sums(weight * self._known_variance) + layout.sums(weight) * draws["sigma"] ** 2
        return np.asarray(rng.normal(draws["value"], np.sqrt(variance) / self.data.summary.n))
