"""The model of normal estimates, independent or correlated."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from typing_extensions import override

from ...mixtures.working import WorkingFit
from ...observations.likelihood import Likelihood, Parameter, PriorOnTape, Reported, dim_of_informative
from ...runtime import Array
from ...tape.tape import Draws, Tape
from .step import SharedErrors, shared_errors

if TYPE_CHECKING:
    from .observations import Correlated, Estimates

_NEARLY_EXACT = 1e-6  # the plain model's stand-in for an error of zero, on the working scale


class Precisions(NamedTuple):
    """Unknown factors that divide the stated variances, each chi-squared over its ``df``.

    The first is that of the shared errors, and ``which`` gives each candidate's own.
    """

    df: Array
    which: Array


class EstimatesLikelihood(Likelihood):
    """Each value integrates out exactly."""

    data: Estimates

    @override
    def observe(self, pm: Any, latent: Any, name: str) -> Reported:
        data = self.data
        keep = data.informative
        value = pm.Deterministic(name, latent, dims=self.dim)
        mean = value if keep.all() else value[keep]
        se = np.maximum(data.se[keep], _NEARLY_EXACT * data.unit)
        pm.Normal("y", mean, se, observed=data.estimate[keep], dims=dim_of_informative(pm, keep, self.dim))
        return None

    @override
    def collapse(self, tape: Tape, prior: PriorOnTape) -> None:
        prior.integrate(*self._add_statistics(tape), prior.place())

    @override
    def replicate(self, draws: Draws, rng: np.random.Generator) -> Array:
        values = draws["value"] + self.data.noise.draw(len(draws["value"]), rng)
        baseline = self.data.baseline(values)
        return values if baseline is None else values - baseline


class CorrelatedLikelihood(EstimatesLikelihood):
    """The sampler draws the errors' shared part, and any `Precisions`. Given those, the estimates are independent."""

    data: Correlated
    has_latents = True

    @override
    def observe(self, pm: Any, latent: Any, name: str) -> Reported:
        data = self.data
        noise = data.noise
        df, which = data.precisions()
        error = 0.0
        if (place := data.baseline_place) is not None:
            error = pm.Deterministic("baseline_error", latent[place] - data.estimate[place])
        value = pm.Deterministic(name, latent - error, dims="candidate")
        precision = pm.Gamma("precision", df / 2, df / 2) if len(df) else np.ones(1)
        own = np.eye(data.size) * (noise.variance / precision[which] + (_NEARLY_EXACT * data.unit) ** 2)
        shared = noise.factor @ noise.factor.T / precision[0]
        pm.MvNormal("y", value + error, own + shared, observed=data.estimate, dims="candidate")
        return None

    @override
    def collapse(self, tape: Tape, prior: PriorOnTape) -> None:
        data = self.data
        df, which = data.precisions()
        placed = prior.place()
        precision = tape.gamma(df / 2, df / 2) if len(df) else tape.constant(1.0)
        fields = SharedErrors(
            estimate=data.approximation()[0],
            own=data.noise.variance / data.unit**2,
            factor=data.noise.factor.T / data.unit,
            which=which,
            precision=tape.keep("precision", precision),
            centre=placed.centre,
            scale=placed.scale,
            statistic=tape.keep("statistic", tape.output(data.size)),
            ancillary=tape.keep("ancillary", tape.output(data.size)),
            free=tape.latent(data.noise.factor.shape[1]),
        )
        tape.add(shared_errors, fields)
        prior.integrate(fields.statistic, fields.ancillary, placed)

    @override
    def parameter_counts(self) -> dict[str, int]:
        return {"the covariance": self.data.noise.factor.shape[1] + len(self.data.precisions().df)}

    @override
    def parameters(self, slots: Draws) -> dict[str, Parameter]:
        """How much more precise a regression's errors are than it stated."""
        count = len(self.data.precisions().df)
        return {"precision": ({"precision_dim_0": np.arange(count)}, slots["precision"])} if count else {}

    @override
    def latent(self, draws: Draws) -> Array:
        if "baseline_error" not in draws:
            return draws["value"]
        return draws["value"] + draws["baseline_error"][:, None]

    @override
    def log_likelihood(self, fit: WorkingFit, draws: Draws) -> Array:
        """Take from each estimate the part of its error that the others' errors reveal.

        With Q the inverse of the covariance, what is left of error k is ``(Q e)[k] / Q[k, k]``, and its variance is
        ``1 / Q[k, k]`` (Sundararajan and Keerthi 2001).
        """
        data = self.data
        values = self.latent(draws)
        inverse = np.linalg.inv(data.cov / data.unit**2 + 1e-10 * np.eye(data.size))
        unexplained = (data.estimate - values) / data.unit @ inverse / np.diag(inverse)
        variance = 1 / np.diag(inverse)
        df, which = data.precisions()
        if len(df) and "precision" in draws:
            variance = variance / draws["precision"][:, which]
        estimate = (values - data.origin) / data.unit + unexplained
        return super().log_likelihood(replace(fit, statistic=estimate, ancillary=variance), draws)
