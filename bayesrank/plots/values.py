"""Plots of values: the fitted prior, and shrinkage."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..answers.ranking import View
from ..errors import InputError
from ..fitting.record import Fit
from ..inference.working import WorkingFit
from ..runtime import Array
from . import style
from .style import BLUE, GREY, ORANGE

_AXIS = {"identity": "Value", "logit": "Log odds", "log": "Log rate"}


def prior_density(fit: WorkingFit, grid: Array) -> Array:
    """The density of a random candidate's value on the working scale, as (draw, grid point)."""
    fit = fit.thinned(1000)
    centres, scales = fit.centre, fit.scale
    varies = np.ptp(centres, axis=1).any() or np.ptp(scales, axis=1).any()
    some = (
        np.argsort(centres[0] + scales[0])[np.linspace(0, centres.shape[1] - 1, 21)[1::2].astype(int)]
        if varies
        else [0]
    )
    finest = 1.5 * np.diff(grid).max()  # a spike narrower than the grid would vanish between its points
    rows = []
    for s, (centre, scale) in enumerate(zip(centres[:, some, None], scales[:, some, None], strict=True)):
        mean, sd = centre + scale * fit.mixture.location[s], np.maximum(scale * fit.mixture.width[s], finest)
        heights = np.exp(fit.mixture.log_weight[s] - 0.5 * ((grid[:, None, None] - mean) / sd) ** 2) / sd
        rows.append(heights.sum(axis=2).mean(axis=1) / np.sqrt(2 * np.pi))
    return np.array(rows)


def plot_prior(fit: Fit, ax: Axes | None) -> Axes:
    """See `RankModel.plot_prior`. Counts are shown on the scale of their prior."""
    posterior = fit.need_posterior("plot_prior()")
    if posterior.working is None:
        raise InputError("This model has no fitted prior to plot: its prior is flat, or its draws are your own.")
    observations = fit.problem.observations
    origin, unit, estimates = (
        observations.shift,
        observations.unit,
        observations.approximation()[0][observations.informative],
    )
    low, high = np.quantile(estimates, [0, 1] if len(estimates) < 500 else [0.002, 0.998])
    margin = 0.2 * (high - low) + 0.5
    grid = np.linspace(low - margin, high + margin, 160)
    density, x = prior_density(posterior.working, grid) / unit, origin + unit * grid
    ax = style.axes_for(ax)
    bins = np.linspace(x[0], x[-1], int(np.clip(2.5 * np.sqrt(len(estimates)), 10, 70)))
    ax.hist(
        origin + unit * estimates, list(bins), density=True, color="#d4d4d4", edgecolor="white", label="Raw estimates"
    )
    ax.plot(x, density.mean(axis=0), color=BLUE, label="Fitted prior of the true values")
    if posterior.method == "nuts":
        band = np.quantile(density, [0.025, 0.975], axis=0)
        ax.fill_between(x, band[0], band[1], color=BLUE, alpha=0.25, linewidth=0, label="95% band")
        ax.set_ylim(0, min(ax.get_ylim()[1], 2.5 * max(density.mean(axis=0).max(), 1 / np.ptp(x))))
    ax.set(
        xlabel="Strength" if observations.relative else _AXIS[observations.link], ylabel="Density", xlim=(x[0], x[-1])
    )
    style.legend_above(ax, 3)
    return ax


def plot_shrinkage(fit: Fit, show: Any, ax: Axes | None) -> Axes:
    """See `RankModel.plot_shrinkage`. It shows values, even where effects are ranked."""
    values = fit.need_posterior("plot_shrinkage()").values
    fit.need_recipe("plot_shrinkage()")
    order = View(fit, fit.bayes).order
    order = order[style.shown_rows(fit.labels[order], show)]
    centres = fit.bayes.estimate if fit.problem.target == "value" else np.median(values, axis=0)
    raw, mean = fit.problem.observations.estimate[order], centres[order]
    low, high = np.hstack(
        [
            np.quantile(values[:, block], [0.025, 0.975], axis=0)
            for block in np.array_split(order, len(order) // 500 + 1)
        ]
    )
    ax, points = style.candidate_axes(ax, fit.labels[order])
    y, crowded = np.arange(len(order)), len(order) > style.MOST_NAMED
    style.bars(ax, y, low, high, points if crowded else min(5.0, 0.4 * points), color="#a6cee4", label="95% interval")
    if not crowded:
        style.bars(ax, y, raw, mean, 0.7, color=GREY)
    style.dots(ax, raw, y, 0.45 * points, color=ORANGE, marker="x", label="Raw estimate")
    style.dots(ax, mean, y, 0.45 * points, color=BLUE, label="Posterior estimate")
    ax.set_xlabel("Value")
    style.legend_above(ax, 3)
    return ax
