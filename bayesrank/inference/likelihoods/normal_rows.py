"""Normal rows, or their means and scatter, with a partly pooled variance for each candidate."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ...formula import Design
from ...observations.base import VAST, Observations
from ...observations.grouped import Grouped
from ...observations.layout import Layout
from ...observations.skew import DF_WEIGHT
from ...observations.summaries import summarise_rows
from ...runtime import Array
from ..effects import (
    add_linear,
    add_pooled,
    combined,
    effect_counts,
    named_effects,
    plain_effects,
    plain_slopes,
    pooled_effects,
)
from ..hierarchy import Hierarchy
from ..kernels.normal_rows import NormalRows, normal_rows
from ..kernels.tape import Tape
from ..posterior import Draws
from .base import Likelihood, Reported
from .estimates import measured

_LOG_SD_SD, _WIDE = 2.0, 100.0


def _compressed(candidate: Array, n: Array, columns: Array) -> tuple[Array, Array, Array]:
    """A few rows for each candidate with the sums and products of all its rows: (candidate, loading, columns)."""
    means = np.array([np.bincount(candidate, column) / n for column in columns])
    within = columns - means[:, candidate]
    sizes, axes = np.linalg.eigh(np.array([[np.bincount(candidate, r * s) for s in within] for r in within]).T)
    rows = np.concatenate([axes * np.sqrt(np.maximum(sizes, 0))[:, None], (means * np.sqrt(n)).T[:, :, None]], axis=2)
    loading = np.outer(np.sqrt(n), np.arange(len(columns) + 1) == len(columns)).ravel()
    return np.repeat(np.arange(len(n)), len(columns) + 1), loading, rows.transpose(1, 0, 2).reshape(len(columns), -1)


class NormalRowsLikelihood(Likelihood):
    """Given the rest, a candidate's rows are an estimate with variance ``sigma**2 / n``, so its value integrates out.

    On the tape, everything is in typical sds, and slopes are departures from least squares.
    """

    data: Grouped
    has_latents = True

    @cached_property
    def _sd(self) -> float:
        return float(np.sqrt(np.median(self.data.summary.variance)))

    @cached_property
    def _slope_sd(self) -> float:
        """So wide that the rows alone pin the slopes down."""
        terms = len(self.data.layout.slopes) if self.data.layout else 0
        return _WIDE * float(np.hypot(self._sd, np.linalg.norm(self.data.summary.coefficients[:terms])))

    def _slope_prior(self, layout: Layout) -> tuple[Array, Array, Array]:
        """Axes along which the wide prior and the differences within merged rows are independent; means; sds."""
        summary, terms = self.data.summary, len(layout.slopes)
        tied, ratio = (
            layout.tied.reshape(-1, terms) if terms else np.empty((0, 0)),
            self._sd**2 / summary.pooled_variance,
        )
        wide = (self._sd / self._slope_sd) ** 2
        precision, axes = np.linalg.eigh(ratio * tied.T @ tied + wide * np.eye(terms))
        pull = (ratio * summary.tied_residuals @ tied - wide * summary.coefficients[:terms]) / self._sd
        step = (precision + layout.counts.sum()) ** -0.5
        return axes * step, pull @ axes / precision / step, precision**-0.5 / step

    def _residuals(self, tape: Tape, layout: Layout) -> tuple[Array, Array, slice]:
        """Each row's candidate and loading, and the slot of what the slopes and effects leave of it."""
        summary, root, candidate = self.data.summary, layout.root_weight, layout.candidate.codes
        axes, mean, sd = self._slope_prior(layout)
        tape.named["slope"] = slopes = tape.normal(mean, sd)
        offset, terms = summary.residuals / self._sd, []
        weight = root**2 * np.minimum(self._sd**2 / summary.variance, 4.0)[candidate]
        for item, fitted in zip(layout.items, layout.split(summary.coefficients / self._sd)[1:], strict=True):
            terms.append((pooled_effects(tape, item, fitted, np.bincount(item.codes, weight), 1.0, True), -root))
            offset = offset + fitted[item.codes]
        for cluster in layout.shared_clusters:
            information = np.bincount(cluster.codes, weight)
            guess = np.bincount(cluster.codes, weight * summary.residuals / self._sd) / information
            terms.append((pooled_effects(tape, cluster, guess, information / 2, 1.0, False), -root))
        columns = root * np.vstack([offset, -axes.T @ layout.slopes])
        if not terms and len(offset) > (len(columns) + 1) * self.data.size:
            candidate, root, columns = _compressed(candidate, summary.n, columns)
        return candidate, root, add_linear(tape, columns[0], columns[1:], slopes, terms)

    def collapse(self, tape: Tape, hierarchy: Hierarchy) -> None:
        """Skew takes weight from the variances alone: the adjustment gets it back, under the pooled one."""
        data, summary, sd, weight = self.data, self.data.summary, self._sd, self.data.skew.weight
        guess, hyper = 0.5 * np.log(summary.variance / sd**2), (tape.normal([0.0], _LOG_SD_SD), tape.half_t([1.0]))
        tape.named["log_sd"] = log_sd = add_pooled(tape, guess, 2 * weight * summary.df, *hyper)
        tape.named["log_sd_mean"], tape.named["log_sd_sd"] = hyper
        candidate, loading, residual = (
            self._residuals(tape, data.layout) if data.layout else (np.empty(0, np.int64), np.empty(0), tape.output(0))
        )
        n, scatter = np.maximum(summary.n, 1e-9), (summary.padding + summary.scatter * (data.layout is None)) / sd**2
        variance = np.where(data.informative, (sd / data.unit) ** 2 / n, VAST)
        tape.named["a"], tape.named["b"] = a, b = tape.output(data.size), tape.output(data.size)
        arrays = candidate, loading, n, data.approximation()[0], variance, scatter, summary.df.astype(float)
        weights = sd / data.unit, weight, (1 - weight) * sd**2 / summary.pooled_variance
        tape.add(normal_rows, NormalRows(*arrays, *weights, residual, log_sd, a, b))
        hierarchy.integrate(a, b, hierarchy.place())

    def parameter_counts(self) -> dict[str, int]:
        """See `Likelihood.parameter_counts`."""
        counts = {"the candidates' variances": self.data.size}
        if layout := self.data.layout:
            counts["the covariates"] = len(layout.slopes)
            counts |= effect_counts(layout.items + layout.shared_clusters)
        return counts

    def _observe_rows(self, pm: Any, layout: Layout, value: Any, sigma: Any) -> None:
        summary, candidate = self.data.summary, layout.candidate.codes
        mean, terms = value[candidate], len(layout.slopes)
        if terms:
            slopes = plain_slopes(pm, "slope", "row_term", layout.covariates, self._slope_sd)
            mean = mean + combined(slopes, layout.slopes)
            if len(layout.tied):
                seen = summary.tied_residuals + layout.tied @ summary.coefficients[:terms]
                pm.Normal("within_pairs", combined(slopes, layout.tied.T), summary.pooled_variance**0.5, observed=seen)
        for grouping in (*layout.items, *layout.shared_clusters):
            mean = (
                mean
                + plain_effects(pm, grouping, self._sd, zero_sum=any(grouping is item for item in layout.items))[
                    grouping.codes
                ]
            )
        rows = summary.mean[candidate] + layout.matrix() @ summary.coefficients + summary.residuals
        pm.modelcontext(None).add_coord("row", np.arange(len(rows)))
        pm.Normal("y", mean, sigma[candidate] / layout.root_weight, observed=rows, dims="row")

    def observe(self, pm: Any, latent: Any, name: str) -> Reported:
        """Rows that differ only in their candidate are observed through their mean and variance."""
        data, summary, value = self.data, self.data.summary, pm.Deterministic(name, latent, dims="candidate")
        mean, sd = (
            pm.Normal("log_sigma_mean", np.log(self._sd), _LOG_SD_SD),
            pm.HalfStudentT("log_sigma_sd", nu=4, sigma=1),
        )
        sigma = pm.Deterministic(
            "sigma", pm.math.exp(mean + sd * pm.Normal("sigma_z", dims="candidate")), dims="candidate"
        )
        if data.layout:
            self._observe_rows(pm, data.layout, value, sigma)
            return None
        keep, spread = np.flatnonzero(data.informative), np.flatnonzero(summary.df > 0)
        se, half = sigma[keep] / np.sqrt(summary.n[keep]), data.skew.weight * summary.df[spread] / 2
        pm.Normal("y", value[keep], se, observed=data.estimate[keep], dims=measured(pm, data.informative))
        pm.Gamma("sample_variance", half, half / sigma[spread] ** 2, observed=summary.variance[spread])
        return None

    def parameters(self, slots: Draws) -> dict[str, Any]:
        """Each candidate's sd, the row-level slopes, and each other grouping's effects and their sd."""
        layout = self.data.layout
        found: dict[str, Any] = {
            "sigma": ({"candidate": None}, self._sd * np.exp(slots["log_sd"])),
            "log_sigma_mean": ({}, np.log(self._sd) + slots["log_sd_mean"][:, 0]),
            "log_sigma_sd": ({}, slots["log_sd_sd"][:, 0]),
        }
        if layout and (terms := layout.covariates.terms):
            slopes = (
                self.data.summary.coefficients[: len(terms)]
                + self._sd * slots["slope"] @ self._slope_prior(layout)[0].T
            )
            found["slope"] = ({"row_term": list(terms)}, slopes @ layout.covariates.slopes.T)
        return found | (named_effects(layout.items + layout.shared_clusters, slots, self._sd) if layout else {})

    def constants(self) -> dict[str, float]:
        """How much each degree of freedom counted, if skew lowered it."""
        return {DF_WEIGHT: self.data.skew.weight} if self.data.skew.evidence else {}

    def replicate(self, draws: Draws, rng: np.random.Generator) -> Array:
        """See `Likelihood.replicate`."""
        se = draws["sigma"] * self.data.informative / np.sqrt(np.maximum(self.data.summary.n, 1e-9))
        return draws["value"] + se * rng.standard_normal(se.shape)

    def redraw(self, truth: Array, rng: np.random.Generator) -> Observations:
        """The real rows resampled, or a new mean and scatter; each estimated variance is taken as the true one."""
        data, summary, sd = self.data, self.data.summary, np.sqrt(self.data.summary.variance)
        if summary.candidate is not None:
            candidate = summary.candidate.codes
            constant = Design.constant(len(candidate))
            layout = data.layout or Layout(summary.candidate, constant, constant.basis[1:])
            noise = sd[candidate] / layout.root_weight * summary.resampled_noise(rng)
            for cluster in layout.clusters:
                noise += summary.cluster_sd(cluster) * rng.standard_normal(len(cluster.labels))[cluster.codes]
            tied = layout.tied @ summary.coefficients[: layout.tied.shape[1]]
            tied += summary.pooled_variance**0.5 * rng.standard_normal(len(tied))
            return Grouped(
                summarise_rows(truth[candidate] + layout.matrix() @ summary.coefficients + noise, layout, tied)
            )
        mean = truth + np.where(data.informative, data.se, 0) * rng.standard_normal(data.size)
        scatter, zeros = sd**2 * rng.gamma(summary.df / 2, 2), np.zeros(data.size)
        return Grouped(replace(summary, mean=mean, scatter=scatter, padding=zeros))
