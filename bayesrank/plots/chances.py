"""Plots of probabilities: of being in a group, and of each rank."""

from __future__ import annotations

from typing import Any, cast

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm

from ..answers.ranking import View
from ..bayes.backend import BayesBackend
from ..fitting.record import Fit
from ..inputs.questions import percent
from ..runtime import Array
from . import style
from .rows import last_rank, part_groups, rows_of
from .style import BLUE, GREY, MOST_NAMED, ORANGE

_MOST_CELLS_ACROSS = 400


def _group_in_words(selection: pd.DataFrame) -> str:
    attrs = selection.attrs
    end = "top" if "top" in attrs else "bottom"
    size = f"{attrs[end]:,}" if isinstance(attrs[end], int) else percent(attrs[end])
    among = f"its {attrs['within']}" if "within" in attrs else f"{len(selection):,}"
    return f"the {end} {size} of {among}"


def plot_selection(selection: pd.DataFrame, show: Any, ax: Axes | None) -> Axes:
    """See `RankModel.plot_selection`. By default, the many with next to no chance are left out."""
    table = selection.sort_values(["selected", "probability"], ascending=False, kind="stable")
    count = int(table["selected"].sum())
    if show is None:
        show = max(10, count + 3, int((table["probability"] >= 0.01).sum()))
    table = table.iloc[style.shown_rows(table.index, show)]
    chosen = table["selected"].to_numpy()
    probability = table["probability"].to_numpy()

    ax, row_height = style.candidate_axes(ax, table.index)
    points = row_height if len(table) > MOST_NAMED else min(12.0, 0.7 * row_height)
    for rows, colour, label in ((chosen, BLUE, f"Selected ({count:,})"), (~chosen, style.pale(GREY), "Not selected")):
        style.bars(ax, np.flatnonzero(rows), np.zeros(rows.sum()), probability[rows], points, color=colour, label=label)
    cut = f"Cut-off for {selection.attrs['error'].upper()} {percent(selection.attrs['alpha'])}"
    ax.axhline(chosen.sum() - 0.5, color=ORANGE, linestyle="--", linewidth=1.2, label=cut, clip_on=False)
    ax.set_xlim(0, 1)
    ax.set_xlabel(f"Probability of being in {_group_in_words(selection)}")
    style.legend_above(ax, 3)
    return ax


def _image(ranks: Array, order: Array, last: int) -> Array:
    """The mean probability in each block of candidates and block of ranks."""
    column_of_rank = np.arange(last) * min(last, _MOST_CELLS_ACROSS) // last
    ranks_in_column = np.bincount(column_of_rank)
    rows = []
    for block in np.array_split(order, min(len(order), _MOST_CELLS_ACROSS)):
        rows.append(np.bincount(column_of_rank[ranks[block].ravel() - 1], minlength=len(ranks_in_column)) / len(block))
    return np.asarray(np.array(rows) / ranks_in_column / ranks.shape[1])


def plot_rank_probabilities(fit: Fit, within: Any, show: Any, ax: Axes | None) -> Axes:
    """See `RankModel.plot_rank_probabilities`. Large tables are averaged over blocks, so none is K by K."""
    fit.need_posterior("plot_rank_probabilities()")
    view = View.of(fit, "bayes", within)
    order, names = rows_of(view, show)
    last = last_rank(view, order)
    image = _image(cast(BayesBackend, view.backend).ranks, order, last)

    ax, _ = style.candidate_axes(ax, names)
    crowded = last > MOST_NAMED
    # A square-root scale keeps the diffuse middle visible beside the sharp ends.
    norm = PowerNorm(0.5, 0, np.quantile(image[image > 0], 0.995) if crowded else image.max())
    extent = (0.5, last + 0.5, len(order) - 0.5, -0.5)
    drawn = ax.imshow(image, cmap="Blues", norm=norm, aspect="auto", extent=extent, interpolation="nearest")
    style.rank_axis(ax, last)
    part_groups(ax, view, order)
    ax.figure.colorbar(drawn, ax=ax, label="Probability", aspect=35, extend="max" if crowded else "neither")
    return ax
