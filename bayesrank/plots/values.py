"""Plots of values: the fitted prior, and shrinkage."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..answers.ranking import View
from ..errors import InputError
from ..fitting.record import Fit
from ..mixtures.working import WorkingFit
from ..runtime import Array
from . import style
from .style import BLUE, GREY, ORANGE


def _typical_candidates(centres: Array, scales: Array) -> Array:
    """One from the middle of each tenth of the priors; or any one, if all have the same prior."""
    if not (np.ptp(centres, axis=1).any() or np.ptp(scales, axis=1).any()):
        return np.zeros(1, int)
    middles = np.linspace(0, centres.shape[1] - 1, 21)[1::2].astype(int)
    return np.argsort(centres[0] + scales[0])[middles]


def prior_density(fit: WorkingFit, grid: Array) -> Array:
    """The density of a random candidate's value on the working scale, as (draw, grid point)."""
    fit = fit.thinned(1000)
    mixture = fit.mixture
    centres = fit.centre
    scales = fit.scale
    some = _typical_candidates(centres, scales)
    finest = 1.5 * np.diff(grid).max()  # a spike narrower than the grid would vanish between its points
    rows = []
    for draw, (centre, scale) in enumerate(zip(centres[:, some, None], scales[:, some, None], strict=True)):
        mean = centre + scale * mixture.location[draw]
        sd = np.maximum(scale * mixture.width[draw], finest)
        heights = np.exp(mixture.log_weight[draw] - 0.5 * ((grid[:, None, None] - mean) / sd) ** 2) / sd
        rows.append(heights.sum(axis=2).mean(axis=1) / np.sqrt(2 * np.pi))
    return np.array(rows)


def _grid_about(estimates: Array) -> Array:
    """In a large table, the furthest few are left off."""
    low, high = np.quantile(estimates, [0, 1] if len(estimates) < 500 else [0.002, 0.998])
    margin = 0.2 * (high - low) + 0.5
    return np.linspace(low - margin, high + margin, 160)


def plot_prior(fit: Fit, ax: Axes | None) -> Axes:
    """See `RankModel.plot_prior`. Counts are shown on the scale of their prior."""
    posterior = fit.need_posterior("plot_prior()")
    if posterior.working is None:
        raise InputError("This model has no fitted prior to plot: its prior is flat, or its draws are your own.")
    data = fit.problem.observations
    working = data.approximation()[0][data.informative]
    grid = _grid_about(working)
    density = prior_density(posterior.working, grid) / data.unit
    x = data.shift + data.unit * grid
    estimates = data.shift + data.unit * working

    ax = style.axes_for(ax)
    bins = np.linspace(x[0], x[-1], int(np.clip(2.5 * np.sqrt(len(estimates)), 10, 70)))
    ax.hist(estimates, list(bins), density=True, color="#d4d4d4", edgecolor="white", label="Raw estimates")
    ax.plot(x, density.mean(axis=0), color=BLUE, label="Fitted prior of the true values")
    if posterior.method == "nuts":
        low, high = np.quantile(density, [0.025, 0.975], axis=0)
        ax.fill_between(x, low, high, color=BLUE, alpha=0.25, linewidth=0, label="95% band")
        peak = max(density.mean(axis=0).max(), 1 / np.ptp(x))
        ax.set_ylim(0, min(ax.get_ylim()[1], 2.5 * peak))
    ax.set(xlabel=data.axis_title, ylabel="Density", xlim=(x[0], x[-1]))
    style.legend_above(ax, 3)
    return ax


def _intervals(values: Array, order: Array) -> Array:
    """The 95% intervals of some candidates, a few hundred at a time to spare memory."""
    blocks = np.array_split(order, len(order) // 500 + 1)
    return np.hstack([np.quantile(values[:, block], [0.025, 0.975], axis=0) for block in blocks])


def plot_shrinkage(fit: Fit, show: Any, ax: Axes | None) -> Axes:
    """See `RankModel.plot_shrinkage`. It shows values, even where effects are ranked."""
    values = fit.need_posterior("plot_shrinkage()").values
    fit.need_recipe("plot_shrinkage()")
    order = View(fit, fit.bayes).order
    order = order[style.shown_rows(fit.labels[order], show)]
    centres = fit.bayes.estimate if fit.problem.target == "value" else np.median(values, axis=0)
    shrunk = centres[order]
    raw = fit.problem.observations.raw[order]
    low, high = _intervals(values, order)

    ax, row_height = style.candidate_axes(ax, fit.labels[order])
    y = np.arange(len(order))
    crowded = len(order) > style.MOST_NAMED
    points = row_height if crowded else min(5.0, 0.4 * row_height)
    style.bars(ax, y, low, high, points, color="#a6cee4", label="95% interval")
    if not crowded:
        style.bars(ax, y, raw, shrunk, 0.7, color=GREY)
    style.dots(ax, raw, y, 0.45 * row_height, color=ORANGE, marker="x", label="Raw estimate")
    style.dots(ax, shrunk, y, 0.45 * row_height, color=BLUE, label="Posterior estimate")
    ax.set_xlabel("Value")
    style.legend_above(ax, 3)
    return ax
