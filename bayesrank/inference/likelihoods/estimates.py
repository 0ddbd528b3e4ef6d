"""Normal estimates, independent or correlated."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ...observations.base import Observations
from ...observations.coefficients import Coefficients
from ...observations.estimates import Correlated, Estimates
from ...runtime import Array
from ..hierarchy import Hierarchy
from ..kernels.shared_errors import SharedErrors, shared_errors
from ..kernels.tape import Tape
from ..posterior import Draws
from ..working import WorkingFit
from .base import Likelihood, Reported

_NEARLY_EXACT = 1e-6  # the plain model's stand-in for an error of zero, in units of the data's spread


def measured(pm: Any, informative: Array) -> str:
    """Inside a plain model, the dimension of the candidates whose data say anything."""
    if informative.all():
        return "candidate"
    model = pm.modelcontext(None)
    model.add_coord("measured", np.asarray(model.coords["candidate"])[informative])
    return "measured"


class EstimatesLikelihood(Likelihood):
    """Each value integrates out exactly."""

    data: Estimates

    def observe(self, pm: Any, latent: Any, name: str) -> Reported:
        """See `Likelihood.observe`."""
        value, keep = pm.Deterministic(name, latent, dims="candidate"), self.data.informative
        se = np.maximum(self.data.se[keep], _NEARLY_EXACT * self.data.unit)
        pm.Normal(
            "y", value if keep.all() else value[keep], se, observed=self.data.estimate[keep], dims=measured(pm, keep)
        )
        return None

    def collapse(self, tape: Tape, hierarchy: Hierarchy) -> None:
        """See `Likelihood.collapse`."""
        a, b = map(tape.constant, self.data.approximation())
        hierarchy.integrate(a, b, hierarchy.place())

    def replicate(self, draws: Draws, rng: np.random.Generator) -> Array:
        """See `Likelihood.replicate`."""
        values = draws["value"] + self.data.noise.draw(len(draws["value"]), rng)
        return values - self.data.zero(values)

    def redraw(self, truth: Array, rng: np.random.Generator) -> Observations:
        """See `Likelihood.redraw`."""
        return Estimates(truth + self.data.noise.draw(1, rng)[0], self.data.se)


class CorrelatedLikelihood(EstimatesLikelihood):
    """The sampler draws the errors' shared part. Given that, the estimates are independent.

    A regression's variances are uncertain too: each is off by a factor whose inverse is chi-squared over its df.
    """

    data: Correlated
    has_latents = True

    def _precisions(self) -> tuple[Array, Array]:
        """The df of each unknown factor (the first is the shared errors'), and which is each candidate's."""
        data = self.data
        if not isinstance(data, Coefficients) or np.isinf(data.steadied_df).all():
            return np.empty(0), np.zeros(data.size, np.int64)
        if data.given.kind == "pooled":
            return data.steadied_df[:1], np.zeros(data.size, np.int64)
        shared = data.steadied_df.sum() if data.given.kind == "rows" else data.steadied_df.max()
        return np.append(shared, data.steadied_df), np.arange(1, data.size + 1)

    def observe(self, pm: Any, latent: Any, name: str) -> Reported:
        """See `Likelihood.observe`."""
        data, (df, which), noise = self.data, self._precisions(), self.data.noise
        baseline = data.given.baseline if isinstance(data, Coefficients) else None
        error = (
            0.0 if baseline is None else pm.Deterministic("baseline_error", latent[baseline] - data.estimate[baseline])
        )
        value = pm.Deterministic(name, latent - error, dims="candidate")
        precision = pm.Gamma("precision", df / 2, df / 2) if len(df) else np.ones(1)
        own = np.eye(data.size) * (noise.variance / precision[which] + (_NEARLY_EXACT * data.unit) ** 2)
        cov = own + noise.factor @ noise.factor.T / precision[0]
        pm.MvNormal("y", value + error, cov, observed=data.estimate, dims="candidate")
        return None

    def collapse(self, tape: Tape, hierarchy: Hierarchy) -> None:
        """See `Likelihood.collapse`."""
        data, (df, which), placed = self.data, self._precisions(), hierarchy.place()
        own, factor = data.noise.variance / data.unit**2, data.noise.factor.T / data.unit
        tape.named["precision"] = precision = tape.gamma(df / 2, df / 2) if len(df) else tape.constant(1.0)
        tape.named["a"], tape.named["b"] = a, b = tape.output(data.size), tape.output(data.size)
        arrays = data.approximation()[0], own, factor, which
        tape.add(shared_errors, SharedErrors(*arrays, precision, *placed, tape.latent(len(factor)), a, b))
        hierarchy.integrate(a, b, placed)

    def parameter_counts(self) -> dict[str, int]:
        """See `Likelihood.parameter_counts`."""
        return {"the covariance": self.data.noise.factor.shape[1] + len(self._precisions()[0])}

    def parameters(self, slots: Draws) -> dict[str, Any]:
        """How much more precise a regression's errors are than it stated."""
        count = len(self._precisions()[0])
        return {"precision": ({"precision_dim_0": np.arange(count)}, slots["precision"])} if count else {}

    def log_likelihood(self, fit: WorkingFit, draws: Draws) -> Array:
        """Take from each estimate the part of its error that the others' errors reveal."""
        data, which = self.data, self._precisions()[1]
        values = draws["value"] + (draws["baseline_error"][:, None] if "baseline_error" in draws else 0.0)
        inverse = np.linalg.inv(data.cov / data.unit**2 + 1e-10 * np.eye(data.size))
        unexplained = (data.estimate - values) / data.unit @ inverse / np.diag(inverse)
        variance = (
            1
            / np.diag(inverse)
            / (draws["precision"][:, which] if "precision" in draws and len(self._precisions()[0]) else 1.0)
        )
        return super().log_likelihood(
            replace(fit, a=(values - data.origin) / data.unit + unexplained, b=variance), draws
        )

    def redraw(self, truth: Array, rng: np.random.Generator) -> Observations:
        """See `Likelihood.redraw`. A regression's errors are estimated anew."""
        data, estimate = self.data, truth + self.data.noise.draw(1, rng)[0]
        if not isinstance(data, Coefficients):
            return Correlated(estimate, data.cov)
        df = np.clip(data.given.df[: 1 if data.given.kind == "pooled" else None], 1, 1e12)
        stretch = np.broadcast_to(np.sqrt(rng.chisquare(df) / df), data.size)
        return Coefficients(estimate, replace(data.given, matrix=data.cov * np.outer(stretch, stretch)))
