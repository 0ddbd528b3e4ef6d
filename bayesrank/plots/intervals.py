"""Plots of rank intervals."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..answers.ranking import View
from ..fitting.record import Backend, Fit
from ..inputs.arguments import check_alpha, check_choice
from ..inputs.questions import Group, IntervalQuestion, percent
from ..runtime import Array
from . import style
from .rows import last_rank, part_groups, rows_of
from .style import COLOURS, MARKERS, MOST_NAMED

_TITLES = {"bayes": "Bayesian", "frequentist": "Frequentist"}


def _heights(rows: int, series: int) -> Array:
    """Where each series lies in each row, as (series, row)."""
    offsets = (np.arange(series) - (series - 1) / 2) * 0.8 / series
    return np.arange(rows) + offsets[:, None]


def _interval(ax: Axes, y: Array, lower: Array, upper: Array, points: float, **look: Any) -> None:
    """Ranks are cells, so an interval of one rank still has a length."""
    style.bars(ax, y, lower - 0.4, upper + 0.4, points, **look)


def _outline(ax: Axes, y: Array, lower: Array, upper: Array, **look: Any) -> None:
    """With too many rows to set bars side by side, a later series shows only its ends."""
    style.dots(ax, np.concatenate([lower, upper]), np.tile(y, 2), 0, **look)


def _draw_backend(ax: Axes, backend: Backend, alpha: float, order: Array, y: Array, series: int, points: float) -> None:
    """Marginal intervals inside simultaneous ones, and the estimated ranks."""
    crowded = len(order) > MOST_NAMED
    only_ends = crowded and series > 0
    for simultaneous in (True, False):
        lower, upper, _ = backend.intervals(IntervalQuestion(alpha, simultaneous))
        colour = style.pale(COLOURS[series]) if simultaneous else COLOURS[series]
        label = f"{_TITLES[backend.name]} {percent(1 - alpha)}, {'all at once' if simultaneous else 'each alone'}"
        if only_ends:
            _outline(ax, y, lower[order], upper[order], color=colour, marker=MARKERS[series], label=label)
        else:
            _interval(ax, y, lower[order], upper[order], points, color=colour, label=label)
    if not only_ends:
        look = {"color": "black", "markerfacecolor": "black" if crowded else "white", "marker": MARKERS[series]}
        style.dots(ax, backend.rank[order], y, points, label=None if series else "Estimated rank", **look)


def _shade(ax: Axes, group: Group, order: Array, size: int) -> None:
    def edge(ranks: int | Array) -> Array:
        return np.repeat(np.broadcast_to(ranks, size)[order] + 0.5, 2)

    heights = (np.arange(len(order))[:, None] + [-0.5, 0.5]).ravel()
    far_end = edge(0 if group.above else group.sizes)
    label = str(group).capitalize()
    ax.fill_betweenx(heights, far_end, edge(group.cut), color="#F0E442", alpha=0.35, linewidth=0, zorder=0, label=label)


def plot_rci(
    fit: Fit, alpha: float, ends: tuple[Any, Any], backend: str | None, within: Any, show: Any, ax: Axes | None
) -> Axes:
    """See `RankModel.plot_rci`."""
    alpha = check_alpha(alpha)
    both = backend is not None and check_choice(backend, "backend", (*_TITLES, "both")) == "both"
    backends = [fit.backend(name, within) for name in (_TITLES if both else [backend])]
    view = View(fit, backends[0], within)
    group = Group.optional(view.backend.sizes, *ends)
    order, names = rows_of(view, show)

    ax, row_height = style.candidate_axes(ax, names, len(backends))
    share_of_row = 1.0 if len(order) > MOST_NAMED else 0.55 / len(backends)
    for series, y in enumerate(_heights(len(order), len(backends))):
        _draw_backend(ax, backends[series], alpha, order, y, series, min(7.0, row_height * share_of_row))
    if group:
        _shade(ax, group, order, fit.size)
    style.rank_axis(ax, last_rank(view, order))
    part_groups(ax, view, order)
    style.legend_above(ax)
    return ax


def _draw_method(ax: Axes, table: pd.DataFrame, title: str, y: Array, series: int, points: float) -> None:
    """One method's intervals and ranks. A rank's marker is hollow if the candidate was not selected."""
    look = {"color": COLOURS[series % len(COLOURS)], "marker": MARKERS[series % len(MARKERS)]}
    lower, upper, rank = (table[column].to_numpy() for column in ("lower", "upper", "rank"))
    if len(table) > MOST_NAMED:
        _outline(ax, y, lower, upper, label=title, **look)
        return
    _interval(ax, y, lower, upper, points, color=look["color"])
    filled = table["selected"].to_numpy() if "selected" in table else np.ones(len(y), bool)
    style.dots(ax, rank[filled], y[filled], 2.2 * points, label=title, **look)
    style.dots(ax, rank[~filled], y[~filled], 2.2 * points, markerfacecolor="white", **look)


def plot_sensitivity(table: pd.DataFrame, show: Any, ax: Axes | None) -> Axes:
    """See `Sensitivity.plot`."""
    methods = list(table.columns.get_level_values(0).unique())
    shown = table.iloc[style.shown_rows(table.index, show)]
    ax, row_height = style.candidate_axes(ax, shown.index, len(methods))
    points = min(3.0, 0.5 * row_height / len(methods))
    for series, y in enumerate(_heights(len(shown), len(methods))):
        _draw_method(ax, shown[methods[series]], methods[series], y, series, points)
    style.rank_axis(ax, len(table))
    title = f"Rank, with its {percent(1 - table.attrs['alpha'])} interval"
    if "group" in table.attrs and len(shown) <= MOST_NAMED:
        title += f"; filled if selected for the {table.attrs['group']}"
    ax.set_xlabel(title)
    style.legend_above(ax, 3 if max(map(len, methods)) < 18 else 1)
    return ax
