"""Plots of ranks: intervals, selection probabilities, and the heat map."""

from __future__ import annotations

from typing import Any, cast

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm, to_rgb

from ..answers.ranking import View
from ..bayes.backend import BayesBackend
from ..fitting.record import Fit
from ..inputs.arguments import check_alpha, check_choice
from ..inputs.labels import as_text
from ..inputs.questions import Group, IntervalQuestion, percent
from ..runtime import Array
from . import style
from .style import BLUE, COLOURS, GREY, MARKERS, MOST_NAMED, ORANGE

_TITLES = {"bayes": "Bayesian", "frequentist": "Frequentist"}
_MOST_CELLS_ACROSS = 400


def _pale(colour: str) -> Any:
    return tuple(0.65 + 0.35 * np.array(to_rgb(colour)))


def _offsets(series: int) -> Array:
    return (np.arange(series) - (series - 1) / 2) * 0.8 / series


def _interval(ax: Axes, y: Array, lower: Array, upper: Array, points: float, **look: Any) -> None:
    """Ranks are cells, so an interval of one rank still has a length."""
    style.bars(ax, y, lower - 0.4, upper + 0.4, points, **look)


def _outline(ax: Axes, y: Array, lower: Array, upper: Array, **look: Any) -> None:
    """With too many rows to set bars side by side, a later series shows only its ends."""
    style.dots(ax, np.concatenate([lower, upper]), np.tile(y, 2), 0, **look)


def _rows(view: View, show: Any) -> tuple[Array, pd.Index]:
    """The positions of the candidates to draw, and their names, which within groups begin with the group's."""
    labels = view.fit.labels
    order = view.order[style.shown_rows(labels[view.order], show)]
    if view.within is None or (labels.nlevels > 1 and view.within in labels.names):
        return order, labels[order]
    groups = view.fit.groups(view.within)
    return order, pd.MultiIndex.from_arrays([as_text(groups.labels[groups.codes[order]]), as_text(labels[order])])


def _part_groups(ax: Axes, view: View, order: Array) -> None:
    if view.backend.groups is not None:
        ax.set_xlabel(f"Rank within its {view.within} (1 is the best)")
        for end in np.flatnonzero(np.diff(view.backend.groups[order])) if len(order) <= MOST_NAMED else ():
            ax.axhline(end + 0.5, color=GREY, linewidth=0.5)


def plot_rci(
    fit: Fit, alpha: float, ends: tuple[Any, Any], backend: str | None, within: Any, show: Any, ax: Axes | None
) -> Axes:
    """See `RankModel.plot_rci`."""
    alpha = check_alpha(alpha)
    both = backend is not None and check_choice(backend, "backend", (*_TITLES, "both")) == "both"
    backends = [fit.backend(name, within) for name in (_TITLES if both else [backend])]
    view, group = View(fit, backends[0], within), Group.optional(backends[0].sizes, *ends)
    (order, names), sizes = _rows(view, show), np.broadcast_to(view.backend.sizes, fit.size)
    ax, points = style.candidate_axes(ax, names, len(backends))
    crowded, thick = (
        len(order) > MOST_NAMED,
        min(7.0, points * (1.0 if len(order) > MOST_NAMED else 0.55 / len(backends))),
    )
    for i, (source, offset) in enumerate(zip(backends, _offsets(len(backends)), strict=True)):
        y, colour, title = (np.arange(len(order)) + offset, COLOURS[i], f"{_TITLES[source.name]} {percent(1 - alpha)}")
        for simultaneous, shade in ((True, _pale(colour)), (False, colour)):
            lower, upper, _ = source.intervals(IntervalQuestion(alpha, simultaneous))
            label = f"{title}, {'all at once' if simultaneous else 'each alone'}"
            if crowded and i:
                _outline(ax, y, lower[order], upper[order], color=shade, marker=MARKERS[i], label=label)
            else:
                _interval(ax, y, lower[order], upper[order], thick, color=shade, label=label)
        if not (crowded and i):
            face = "black" if crowded else "white"
            style.dots(
                ax,
                source.rank[order],
                y,
                thick,
                color="black",
                markerfacecolor=face,
                marker=MARKERS[i],
                label=None if i else "Estimated rank",
            )
    if group:
        left, right = (
            np.repeat(np.broadcast_to(end, fit.size)[order] + 0.5, 2)
            for end in (0 if group.above else sizes, group.cut)
        )
        heights = (np.arange(len(order))[:, None] + [-0.5, 0.5]).ravel()
        ax.fill_betweenx(
            heights, left, right, color="#F0E442", alpha=0.35, linewidth=0, zorder=0, label=str(group).capitalize()
        )
    style.rank_axis(ax, int(sizes.max() if within is None else sizes[order].max()))
    _part_groups(ax, view, order)
    style.legend_above(ax)
    return ax


def plot_sensitivity(table: pd.DataFrame, show: Any, ax: Axes | None) -> Axes:
    """See `Sensitivity.plot`."""
    size, methods = len(table), list(table.columns.get_level_values(0).unique())
    shown = table.iloc[style.shown_rows(table.index, show)]
    ax, points = style.candidate_axes(ax, shown.index, len(methods))
    thick, group = min(3.0, 0.5 * points / len(methods)), table.attrs.get("group")
    for i, (method, offset) in enumerate(zip(methods, _offsets(len(methods)), strict=True)):
        y, part = np.arange(len(shown)) + offset, shown[method]
        look = {"color": COLOURS[i % len(COLOURS)], "marker": MARKERS[i % len(MARKERS)]}
        lower, upper, rank = (part[column].to_numpy() for column in ("lower", "upper", "rank"))
        if len(shown) > MOST_NAMED:
            _outline(ax, y, lower, upper, label=method, **look)
            continue
        _interval(ax, y, lower, upper, thick, color=look["color"])
        filled = part["selected"].to_numpy() if group else np.ones(len(y), bool)
        style.dots(ax, rank[filled], y[filled], 2.2 * thick, label=method, **look)
        style.dots(ax, rank[~filled], y[~filled], 2.2 * thick, markerfacecolor="white", **look)
    style.rank_axis(ax, size)
    note = f"; filled if selected for the {group}" if group and len(shown) <= MOST_NAMED else ""
    ax.set_xlabel(f"Rank, with its {percent(1 - table.attrs['alpha'])} interval{note}")
    style.legend_above(ax, 3 if max(map(len, methods)) < 18 else 1)
    return ax


def plot_selection(table: pd.DataFrame, show: Any, ax: Axes | None) -> Axes:
    """See `RankModel.plot_selection`. By default, the many with next to no chance are left out."""
    attrs, size = table.attrs, len(table)
    table = table.sort_values(["selected", "probability"], ascending=False, kind="stable")
    count = int(table["selected"].sum())
    if show is None:
        show = max(10, count + 3, int((table["probability"] >= 0.01).sum()))
    table = table.iloc[style.shown_rows(table.index, show)]
    ax, points = style.candidate_axes(ax, table.index)
    y, chosen = np.arange(len(table)), table["selected"].to_numpy()
    for rows, colour, label in ((chosen, BLUE, f"Selected ({count:,})"), (~chosen, _pale(GREY), "Not selected")):
        thick = points if len(table) > MOST_NAMED else min(12.0, 0.7 * points)
        style.bars(ax, y[rows], 0 * y[rows], table["probability"].to_numpy()[rows], thick, color=colour, label=label)
    cut = f"Cut-off for {attrs['error'].upper()} {percent(attrs['alpha'])}"
    ax.axhline(chosen.sum() - 0.5, color=ORANGE, linestyle="--", linewidth=1.2, label=cut, clip_on=False)
    end = "top" if "top" in attrs else "bottom"
    ax.set_xlim(0, 1)
    count_text = f"{attrs[end]:,}" if isinstance(attrs[end], int) else percent(attrs[end])
    among = f"its {attrs['within']}" if "within" in attrs else f"{size:,}"
    ax.set_xlabel(f"Probability of being in the {end} {count_text} of {among}")
    style.legend_above(ax, 3)
    return ax


def plot_rank_probabilities(fit: Fit, within: Any, show: Any, ax: Axes | None) -> Axes:
    """See `RankModel.plot_rank_probabilities`. Large tables are averaged over blocks, so none is K by K."""
    fit.need_posterior("plot_rank_probabilities()")
    view = View.of(fit, "bayes", within)
    (order, names), ranks = _rows(view, show), cast(BayesBackend, view.backend).ranks
    size = fit.size if within is None else int(np.asarray(view.backend.sizes)[order].max())
    column = np.arange(size) * min(size, _MOST_CELLS_ACROSS) // size
    blocks = np.array_split(order, min(len(order), _MOST_CELLS_ACROSS))
    counts = [np.bincount(column[ranks[block].ravel() - 1], minlength=column[-1] + 1) / len(block) for block in blocks]
    image = np.array(counts) / np.bincount(column) / ranks.shape[1]
    ax, _ = style.candidate_axes(ax, names)
    # A square-root scale keeps the diffuse middle visible beside the sharp ends.
    norm = PowerNorm(0.5, 0, image.max() if size <= MOST_NAMED else np.quantile(image[image > 0], 0.995))
    extent = (0.5, size + 0.5, len(order) - 0.5, -0.5)
    drawn = ax.imshow(image, cmap="Blues", norm=norm, aspect="auto", extent=extent, interpolation="nearest")
    style.rank_axis(ax, size)
    _part_groups(ax, view, order)
    ax.figure.colorbar(drawn, ax=ax, label="Probability", aspect=35, extend="neither" if size <= MOST_NAMED else "max")
    return ax
