"""The model of normal rows, or of their means and scatter, with a partly pooled variance for each candidate."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from typing_extensions import override

from ...design.layout import Layout
from ...inference.effects import combined, effect_counts, named_effects, plain_effects, plain_slopes
from ...observations.base import VAST
from ...observations.likelihood import Likelihood, Parameter, PriorOnTape, Reported, dim_of_informative
from ...runtime import Array
from ...runtime.libraries import load
from ...tape.linear import add_gathered
from ...tape.pooling import add_pooled
from ...tape.scales import AtLeast, at_least
from ...tape.tape import Draws, Tape
from .residuals import add_residuals, slope_axes, slope_sd, typical_sd
from .skew import DF_WEIGHT, MOST_OF_A_TAIL, NO_CAUTION, with_missed_tail
from .step import NormalRows, normal_rows

if TYPE_CHECKING:
    from .observations import Measurements

_LOG_SD_SD = 2.0  # that of the prior on the mean of log sigma, about the typical one
_LOG_SD_SD_OF_LONE_ROWS = 0.3
_FROM_A_LONE_ROW = 0.5  # a guess of the information on a log sd


def _sums_by_candidate(layout: Layout, of_rows: Any) -> Any:
    """Weighted sums of a PyMC variable."""
    tensor = load("pytensor.tensor")
    zeros = tensor.zeros(len(layout.candidate.labels))
    return tensor.inc_subtensor(zeros[layout.candidate.codes], layout.root_weight**2 * of_rows)


def _of_owners(owner: Array, log_sd: Array, information: Array) -> tuple[Array, Array]:
    """From a guess of each cell's log sd and its information, each candidate's. A lone row tells by its neighbours."""
    information = np.maximum(information, _FROM_A_LONE_ROW)
    total = np.bincount(owner, information)
    return 0.5 * np.log(np.bincount(owner, information * np.exp(2 * log_sd)) / total), total


class MeasurementsLikelihood(Likelihood):
    """Given the rest, a candidate's rows are an estimate with variance ``sigma**2 / n``: its value integrates out."""

    data: Measurements
    has_latents = True

    @cached_property
    def _sd(self) -> float:
        return typical_sd(self.data.summary)

    @cached_property
    def _tail(self) -> float:
        """See `skew.with_missed_tail`."""
        return self.data.caution.tail_share * self.data.summary.pooled_variance

    @property
    def _owner(self) -> Array | None:
        """Over time, the candidate of each cell, whose rows all have one sigma. A published error has its own."""
        cells = self.data.summary.candidate
        return None if cells is None else cells.owner

    @property
    def _dim_of_sigma(self) -> str:
        return self.dim if self._owner is None else "candidate"

    @property
    def _sd_of_mean_log_sigma(self) -> float:
        """Lone rows can hardly tell noise from quick movement. A wide prior would take them for exact too readily."""
        has_lone_rows = self._owner is not None and self.data.summary.prior_variance > 0
        return _LOG_SD_SD_OF_LONE_ROWS if has_lone_rows else _LOG_SD_SD

    def _sd_of_log_sigma(self, learnt: Any) -> Any:
        least = self.data.caution.least_sd
        return (learnt**2 + least**2) ** 0.5 if least else learnt

    def _sd_for_means(self, sigma: Any) -> Any:
        return with_missed_tail(sigma**2, self._tail) ** 0.5 if self._tail else sigma

    @override
    def allowances(self) -> list[str]:
        return ["skew (a small spread may mean that a long tail was missed)"] if self._tail else []

    # In plain PyMC.

    def _plain_covariates(self, pm: Any, layout: Layout) -> Any:
        """What they add to each row. The differences within merged rows are observed here."""
        summary = self.data.summary
        coefficients = plain_slopes(pm, "slope", "row_term", layout.covariates, slope_sd(summary, layout))
        if len(layout.contrasts):
            seen = summary.contrast_residuals + layout.fitted_contrasts(summary.coefficients)
            mean = combined(coefficients, layout.contrasts.T)
            pm.Normal("within_pairs", mean, summary.pooled_variance**0.5, observed=seen)
        return combined(coefficients, layout.basis)

    def _plain_rows(self, pm: Any, layout: Layout, value: Any) -> Any:
        """Each row's mean."""
        pm.modelcontext(None).add_coord("row", np.arange(len(layout.candidate.codes)))
        mean = value[layout.candidate.codes]
        if len(layout.basis):
            mean = mean + self._plain_covariates(pm, layout)
        for item in layout.items:
            mean = mean + plain_effects(pm, item, self._sd, zero_sum=True)[item.codes]
        for cluster in layout.shared_clusters:
            mean = mean + plain_effects(pm, cluster, self._sd, zero_sum=False)[cluster.codes]
        return mean

    def _for_caution(self, pm: Any, layout: Layout, residuals: Any, sigma: Any) -> Any:
        """What `Caution` adds to the log-likelihood of normal rows. See `step`."""
        summary = self.data.summary
        shift = _sums_by_candidate(layout, residuals) / summary.n
        scatter = summary.padding + _sums_by_candidate(layout, residuals**2) - summary.n * shift**2
        return self._distrust_of_spreads(pm, scatter, sigma) + self._distrust_of_means(pm, shift, sigma)

    def _distrust_of_spreads(self, pm: Any, scatter: Any, sigma: Any) -> Any:
        """Part of each candidate's scatter is scored under the pooled variance, and so says nothing of its own."""
        summary = self.data.summary
        under_own = -summary.df * pm.math.log(sigma) - scatter / (2 * sigma**2)
        under_pooled = -scatter / (2 * summary.pooled_variance)
        return (1 - self.data.caution.df_weight) * (under_pooled - under_own)

    def _distrust_of_means(self, pm: Any, shift: Any, sigma: Any) -> Any:
        """Each candidate's mean residual is scored under an sd that allows for a missed tail."""
        root_n = np.sqrt(self.data.summary.n)
        usual = pm.logp(pm.Normal.dist(0, sigma / root_n), shift)
        cautious = pm.logp(pm.Normal.dist(0, self._sd_for_means(sigma) / root_n), shift)
        return cautious - usual

    def _observe_rows(self, pm: Any, layout: Layout, value: Any, sigma: Any) -> None:
        mean = self._plain_rows(pm, layout, value)
        rows = self.data.summary.outcomes(layout)
        pm.Normal("y", mean, sigma[layout.candidate.codes] / layout.root_weight, observed=rows, dims="row")
        if (padding := self.data.summary.padding).any():
            pm.Potential("borrowed_noise", (-padding / (2 * sigma**2)).sum())
        if self.data.caution != NO_CAUTION:
            pm.Potential("skew_allowance", self._for_caution(pm, layout, rows - mean, sigma).sum())

    def _observe_means(self, pm: Any, value: Any, sigma: Any) -> None:
        data = self.data
        summary = data.summary
        keep = np.flatnonzero(data.informative)
        se = self._sd_for_means(sigma[keep]) / np.sqrt(summary.n[keep])
        pm.Normal(
            "y", value[keep], se, observed=data.estimate[keep], dims=dim_of_informative(pm, data.informative, self.dim)
        )
        varies = np.flatnonzero(summary.df > 0)
        half_df = data.caution.df_weight * summary.df[varies] / 2
        pm.Gamma("sample_variance", half_df, half_df / sigma[varies] ** 2, observed=summary.variance[varies])

    def _observe(self, pm: Any, value: Any, sigma: Any) -> None:
        """Rows that differ only in their candidate are observed through their mean and variance."""
        if self.data.layout:
            self._observe_rows(pm, self.data.layout, value, sigma)
        else:
            self._observe_means(pm, value, sigma)

    @override
    def observe(self, pm: Any, latent: Any, name: str) -> Reported:
        value = pm.Deterministic(name, latent, dims=self.dim)
        mean = pm.Normal("log_sigma_mean", np.log(self._sd), self._sd_of_mean_log_sigma)
        sd = pm.HalfStudentT("log_sigma_sd", nu=4, sigma=1)
        z = pm.Normal("sigma_z", dims=self._dim_of_sigma)
        sigma = pm.Deterministic("sigma", pm.math.exp(mean + self._sd_of_log_sigma(sd) * z), dims=self._dim_of_sigma)
        self._observe(pm, value, sigma if self._owner is None else sigma[self._owner])
        return None

    # On the tape.

    @cached_property
    def _log_sd_guess(self) -> tuple[Array, Array]:
        """That of each candidate, and its information: from df degrees of freedom, about 2 df."""
        summary = self.data.summary
        return 0.5 * np.log(summary.variance / self._sd**2), 2 * self.data.caution.df_weight * summary.df

    def _add_log_sds(self, tape: Tape) -> slice:
        mean = tape.keep("log_sd_mean", tape.normal([0.0], self._sd_of_mean_log_sigma))
        sd = tape.keep("log_sd_sd", tape.half_t([1.0]))
        if least := self.data.caution.least_sd:
            learnt, sd = sd, tape.output(1)
            tape.add(at_least, AtLeast(learnt, least, sd))
        if self._owner is None:
            return tape.keep("log_sd", add_pooled(tape, *self._log_sd_guess, mean, sd))
        log_sds = tape.keep("log_sd", add_pooled(tape, *_of_owners(self._owner, *self._log_sd_guess), mean, sd))
        return add_gathered(tape, np.zeros(self.data.size), (log_sds.start + self._owner, 1.0))

    @override
    def collapse(self, tape: Tape, prior: PriorOnTape) -> None:
        prior.integrate(*self._add_statistics(tape), prior.place())

    @override
    def _add_statistics(self, tape: Tape) -> tuple[slice, slice]:
        """Skew takes weight from the variances alone: the adjustment gets it back, under the pooled one."""
        data = self.data
        summary = data.summary
        log_sd = self._add_log_sds(tape)
        residuals = add_residuals(tape, summary)
        n = np.maximum(summary.n, 1e-9)
        fixed_scatter = summary.padding if data.layout else summary.padding + summary.scatter
        fields = NormalRows(
            candidate=residuals.candidate,
            loading=residuals.loading,
            n=n,
            estimate=data.approximation()[0],
            variance=np.where(data.informative, (self._sd / data.unit) ** 2 / n, VAST),
            scatter=fixed_scatter / self._sd**2,
            df=summary.df.astype(float),
            noise_ratio=self._sd / data.unit,
            own_weight=data.caution.df_weight,
            pooled_weight=(1 - data.caution.df_weight) * self._sd**2 / summary.pooled_variance,
            tail=self._tail / self._sd**2,
            least_variance=self._tail / self._sd**2 / MOST_OF_A_TAIL,
            residual=residuals.slot,
            log_sd=log_sd,
            statistic=tape.keep("statistic", tape.output(data.size)),
            ancillary=tape.keep("ancillary", tape.output(data.size)),
        )
        tape.add(normal_rows, fields)
        return fields.statistic, fields.ancillary

    @override
    def parameter_counts(self) -> dict[str, int]:
        counts = {"the candidates' variances": self.data.size}
        if layout := self.data.layout:
            counts["the covariates"] = len(layout.basis)
            counts |= effect_counts(layout.items + layout.shared_clusters)
        return counts

    # In the posterior.

    def _slopes(self, layout: Layout, slots: Draws) -> Parameter:
        summary = self.data.summary
        design = layout.covariates
        departures = self._sd * slots["slope"] @ slope_axes(summary, layout).axes.T
        coefficients = summary.coefficients[: len(design.terms)] + departures
        return {"row_term": list(design.terms)}, coefficients @ design.to_slopes.T

    def _adjustments(self, slots: Draws) -> dict[str, Parameter]:
        layout = self.data.layout
        if layout is None:
            return {}
        slopes = {"slope": self._slopes(layout, slots)} if layout.covariates.terms else {}
        return slopes | named_effects(layout.items + layout.shared_clusters, slots, self._sd)

    @override
    def parameters(self, slots: Draws) -> dict[str, Parameter]:
        """Each candidate's sd, the row-level slopes, and each other grouping's effects and their sd."""
        found: dict[str, Parameter] = {
            "sigma": ({self._dim_of_sigma: None}, self._sd * np.exp(slots["log_sd"])),
            "log_sigma_mean": ({}, np.log(self._sd) + slots["log_sd_mean"][:, 0]),
            "log_sigma_sd": ({}, slots["log_sd_sd"][:, 0]),
        }
        return found | self._adjustments(slots)

    @override
    def constants(self) -> dict[str, float]:
        """How much each degree of freedom counted, if skew lowered it."""
        caution = self.data.caution
        return {} if caution == NO_CAUTION else {DF_WEIGHT: caution.df_weight}

    @override
    def for_cells(self, draws: Draws) -> Draws:
        return draws if self._owner is None else draws | {"sigma": draws["sigma"][:, self._owner]}

    @override
    def free_variables(self, posterior: xr.Dataset) -> dict[str, xr.DataArray]:
        if "log_sigma_sd" not in posterior:
            return {}
        departure = np.log(posterior["sigma"]) - posterior["log_sigma_mean"]
        return {"sigma_z": departure / self._sd_of_log_sigma(posterior["log_sigma_sd"])}

    @override
    def replicate(self, draws: Draws, rng: np.random.Generator) -> Array:
        sigma = np.where(self.data.informative, self._sd_for_means(draws["sigma"]), 0.0)
        se = sigma / np.sqrt(np.maximum(self.data.summary.n, 1e-9))
        return np.asarray(draws["value"] + se * rng.standard_normal(se.shape))
