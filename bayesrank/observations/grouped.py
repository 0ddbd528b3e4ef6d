"""Means whose variances are estimated too: raw observations, and ``se(s, df=)``."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..frequentist.comparisons import Comparisons
from ..frequentist.holm import StudentComparisons
from ..labels import coordinate
from ..runtime import Array
from .base import VAST, Draws, Observations, Parameter
from .skew import DF_WEIGHT, Skew, find_skew
from .summaries import Layout, Summary, summarise_rows


def _partly_pooled(name: str, mean: Any, sd: Any, guess: Any, information: Any) -> tuple[Any, Any]:
    """A free vector about where a Normal(mean, sd) prior and roughly normal data would put it, and its sd.

    This is a change of variables, not an approximation: it is centred where the data are strong and
    non-centred where they are weak, so neither makes a funnel. The caller adds the log of each sd.
    """
    import pymc as pm

    variance = 1 / (1 / sd**2 + information)
    spread = pm.math.sqrt(variance)
    return mean + variance * information * (guess - mean) + spread * pm.Flat(f"{name}_free", shape=guess.shape), spread


class Grouped(Observations):
    """``y = value[k] + slopes @ covariates + crossed effects + Normal(0, sigma[k])``, log sigma being normal.

    Given the rest, a candidate's rows are an estimate with variance ``sigma**2 / n``, so its value
    integrates out. The work per step is per cell (a candidate with a crossed level), not per row.
    """

    description = "normal observations with estimated, partly pooled variances"
    has_latents = True

    def __init__(self, summary: Summary) -> None:
        self.summary, self.layout, self.estimate = summary, summary.layout, summary.mean
        with np.errstate(divide="ignore"):
            self.se = np.sqrt(summary.variance / summary.n)

    @property
    def planned_se(self) -> Array:
        """See `Observations.planned_se`."""
        with np.errstate(divide="ignore"):
            return self.summary.n**-0.5

    @cached_property
    def skew(self) -> Skew:
        """Any skew in the observations, for which their spreads are trusted less."""
        return find_skew(self.summary)

    @cached_property
    def _typical_sd(self) -> float:
        return float(np.sqrt(np.median(self.summary.variance)))

    @cached_property
    def _arrays(self) -> Draws:
        summary, sd, weight = self.summary, self._typical_sd, self.skew.weight
        arrays = {
            "a": np.where(self.informative, (self.estimate - self.origin) / self.unit, 0),
            "b": np.where(self.informative, (sd / self.unit) ** 2 / np.maximum(summary.n, 1e-9), VAST),
            "df": weight * summary.df,
            "scatter": weight * (summary.scatter + summary.padding) / sd**2,
            "log_sd_guess": 0.5 * np.log(summary.variance / sd**2),
        }
        return arrays | (self._adjustment_arrays(self.layout) if self.layout else {})

    def _adjustment_arrays(self, layout: Layout) -> Draws:
        """In typical sds, and as departures from the least-squares fit."""
        sd, terms = self._typical_sd, len(layout.slopes)
        residuals = self.summary.residuals / sd
        fitted = np.split(self.summary.coefficients / sd, np.cumsum([terms, *layout.levels]))[1:]
        arrays = {"noise_ratio": np.array(sd / self.unit), "own_weight": np.array(self.skew.weight)}
        arrays["pooled_weight"] = np.array((1 - self.skew.weight) * sd**2 / self.summary.pooled_variance)
        within = [layout.within(row) for row in layout.slopes]

        def sums(index: Array, rows: list[Array]) -> Array:
            return np.array([np.bincount(index, row) for row in rows])

        if terms:
            arrays["slope_step"] = np.array(len(residuals) ** -0.5)
            arrays["slope_means"] = np.array([layout.means(row) for row in layout.slopes])
            arrays["slope_residuals"] = sums(layout.candidate, [row * residuals for row in within])
            arrays["slope_products"] = np.array([sums(layout.candidate, [r * s for s in within]) for r in within])
        if layout.crossed:
            cell = layout.candidate
            for codes, labels in layout.crossed.values():
                cell = pd.factorize(cell * len(labels) + codes)[0]
            first, weight = np.unique(cell, return_index=True)[1], 1 / self.summary.variance[layout.candidate]
            arrays["n"], arrays["cell_candidate"] = self.summary.n.astype(float), layout.candidate[first]
            arrays["cell_count"] = np.bincount(cell).astype(float)
            arrays["cell_sums"] = sums(cell, [residuals, *within])
            for g, (codes, _) in enumerate(layout.crossed.values()):
                arrays[f"cell_level_{g}"] = codes[first]
                arrays[f"level_fitted_{g}"] = fitted[g]
                arrays[f"level_information_{g}"] = np.bincount(codes, np.minimum(weight * sd**2, 4.0))
        return arrays

    def arrays(self) -> Draws:
        """See `Observations.arrays`."""
        return self._arrays

    def build(self, data: dict[str, Any], centre: Any, variance: Any) -> tuple[Any, Any]:
        """See `Observations.build`."""
        import pymc as pm

        a, scatter = data["a"], data["scatter"]
        if self.layout:
            shift, extra = self._build_adjustment(data)
            a = pm.Deterministic("adjusted", a - data["noise_ratio"] * shift)
            scatter = scatter + data["own_weight"] * extra
            # Skew takes weight from the variances alone: the adjustment gets it back, under the pooled one.
            pm.Potential("adjustment", -0.5 * data["pooled_weight"] * pm.math.sum(extra))
        mean, sd = pm.Normal("log_sigma_mean", 0, 2), pm.HalfNormal("log_sigma_sd", 1)
        log_sd, spread = _partly_pooled("log_sigma", mean, sd, data["log_sd_guess"], 2 * data["df"])
        relative = pm.Deterministic("relative_variance", pm.math.exp(2 * log_sd))
        prior = pm.math.log(spread / sd) - 0.5 * ((log_sd - mean) / sd) ** 2
        pm.Potential("variances", (prior - data["df"] * log_sd - 0.5 * scatter / relative).sum())
        return a, data["b"] * relative

    def _build_adjustment(self, data: dict[str, Any]) -> tuple[Any, Any]:
        """How far the slopes and crossed effects move each candidate's mean, and its sum of squares."""
        import pymc as pm
        import pytensor.tensor as pt

        terms, groupings = "slope_means" in data, sum(name.startswith("cell_level_") for name in data)
        shift = extra = 0.0
        if terms:  # a flat prior: a covariate varies within candidates, so the rows pin its slope down
            change = pm.Deterministic(
                "slope_change", data["slope_step"] * pm.Flat("slope_free", shape=(data["slope_means"].shape[0],))
            )
            half = (change[:, None, None] * data["slope_products"]).sum(axis=0) - 2 * data["slope_residuals"]
            shift, extra = change @ data["slope_means"], change @ half
        if not groupings:
            return shift, extra
        moved = 0.0
        for g in range(groupings):
            fitted = data[f"level_fitted_{g}"]
            count = fitted.shape[0].astype("float64")
            sd = pm.HalfStudentT(f"level_sd_{g}", nu=4, sigma=1)
            free, spread = _partly_pooled(f"level_{g}", 0.0, sd, fitted, data[f"level_information_{g}"])
            # The effects sum to zero, so values are those at the average level; the spare mean is pinned.
            effects, pin = pm.Deterministic(f"level_{g}", free - free.mean()), spread.mean() / count**0.5
            prior = (pt.log(spread) - 0.5 * (effects / sd) ** 2).sum() - (count - 1) * pt.log(sd)
            pm.Potential(f"level_prior_{g}", prior - pt.log(pin) - 0.5 * (free.mean() / pin) ** 2)
            moved = moved + (effects - fitted)[data[f"cell_level_{g}"]]
        residual = data["cell_sums"][0] - (change @ data["cell_sums"][1:] if terms else 0.0)

        def by_candidate(cells: Any) -> Any:
            return pt.inc_subtensor(pt.zeros_like(data["n"])[data["cell_candidate"]], cells)

        total = by_candidate(data["cell_count"] * moved)
        squares = by_candidate(moved * (data["cell_count"] * moved - 2 * residual))
        return shift + total / data["n"], extra + squares - total**2 / data["n"]

    def pair(self, draws: Draws) -> tuple[Array, Array]:
        """See `Observations.pair`."""
        return draws.get("adjusted", self._arrays["a"]), self._arrays["b"] * draws["relative_variance"]

    def parameters(self, draws: Draws) -> dict[str, Parameter]:
        """Each candidate's sd, the row-level slopes, and each crossed grouping's effects and their sd."""
        sd = self._typical_sd
        found: dict[str, Parameter] = {"sigma": ({"candidate": None}, sd * np.sqrt(draws["relative_variance"]))}
        if self.layout is None:
            return found
        if terms := self.layout.covariates.terms:
            slopes = self.summary.coefficients[: len(terms)] + sd * draws["slope_change"]
            found["slope"] = ({"row_term": list(terms)}, slopes @ self.layout.covariates.slopes.T)
        for g, (name, (_, labels)) in enumerate(self.layout.crossed.items()):
            name = name.replace("/", "_")  # netCDF would read a path
            found[f"{name}_effect"] = ({f"{name}_level": coordinate(labels)}, sd * draws[f"level_{g}"])
            found[f"{name}_sd"] = ({}, sd * draws[f"level_sd_{g}"])
        return found

    def constants(self) -> dict[str, float]:
        """How much each degree of freedom counted, if skew lowered it."""
        return {DF_WEIGHT: self.skew.weight} if self.skew.evidence else {}

    def replicate(self, values: Array, b: Array, rng: np.random.Generator) -> Array:
        """See `Observations.replicate`."""
        return values + self.unit * np.sqrt(b) * self.informative * rng.standard_normal(values.shape)

    def redraw(self, truth: Array, rng: np.random.Generator) -> Observations:
        """New rows, or their mean and scatter, with each candidate's estimated variance as the true one."""
        summary, sd = self.summary, np.sqrt(self.summary.variance)
        if layout := self.layout:
            noise = sd[layout.candidate] * rng.standard_normal(len(layout.candidate))
            return Grouped(
                summarise_rows(truth[layout.candidate] + layout.matrix() @ summary.coefficients + noise, layout)
            )
        mean = truth + np.where(self.informative, self.se, 0) * rng.standard_normal(self.size)
        scatter = sd**2 * rng.gamma(summary.df / 2, 2)
        zeros = np.zeros(self.size)
        skewness = None if summary.skewness is None else zeros
        return Grouped(replace(summary, mean=mean, scatter=scatter, padding=zeros, skewness=skewness))

    def comparisons(self, seed: int, covariates: Array | None) -> Comparisons:
        """See `Observations.comparisons`."""
        estimate, (noise, df) = self.estimate, self.summary.noise()
        if covariates is not None:
            estimate, noise = noise.residualised(estimate, covariates)
        return StudentComparisons(estimate, noise, df)
