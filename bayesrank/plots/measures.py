"""The heat map of ranks on each measure."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import PowerNorm

from ..answers.measures import Standings, standings
from ..answers.ranking import View
from ..fitting.record import Fit
from ..inputs.labels import as_text
from ..runtime import Array
from . import style
from .fonts import fonts_for

_USUALLY_SHOWN = 30
_MOST_NUMBERED = (40, 16)  # candidates, and measures
_MOST_NAMED = 60
_WIDEST = 14  # inches
_INSET = 0.3  # half the side of a predicted cell


def _name_columns(ax: Axes, names: list[str]) -> None:
    named = np.unique(np.linspace(0, len(names) - 1, min(len(names), _MOST_NAMED)).round().astype(int))
    shown = [style.short(names[place])[:24] for place in named]
    look: dict[str, Any] = {"rotation": 60, "ha": "right", "rotation_mode": "anchor"}
    size = 8.5 if len(named) <= 25 else 6.5
    ax.set_xticks(named, shown, parse_math=False, family=fonts_for(shown), fontsize=size, **look)
    ax.tick_params(axis="x", length=0)


def _draw_predicted(ax: Axes, ranks: Array, is_predicted: Array, colours: ScalarMappable) -> None:
    """Each is a smaller tile, with white about it."""
    rows, columns = np.nonzero(is_predicted)
    corners = _INSET * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    tiles = np.column_stack([columns, rows])[:, None] + corners
    ax.add_collection(PolyCollection(list(tiles), facecolors=colours.to_rgba(ranks[is_predicted]), linewidths=0))


def _write_numbers(ax: Axes, ranks: Array, is_predicted: Array, size: int) -> None:
    for (row, column), rank in np.ndenumerate(ranks):
        if np.isfinite(rank):
            text = f"({rank:.0f})" if is_predicted[row, column] else f"{rank:.0f}"
            colour = "white" if rank - 1 < 0.35 * (size - 1) else "black"
            ax.text(column, row, text, ha="center", va="center", fontsize=6.5, color=colour)


def plot_standings(found: Standings, show: Any, ax: Axes | None) -> Axes:
    """The first column is the rank on what the model ranks."""
    size = len(found.ranks)
    rows = style.shown_rows(found.ranks.index, _USUALLY_SHOWN if show is None else show)
    ranks = np.column_stack([found.own_rank, found.ranks])[rows]
    is_predicted = np.pad(found.predicted.to_numpy()[rows], ((0, 0), (1, 0)))
    is_numbered = all(np.less_equal(ranks.shape, _MOST_NUMBERED))

    ax, _ = style.candidate_axes(ax, found.ranks.index[rows], series=3 if is_numbered else 2)
    style.widen(ax, min(3.5 + 0.2 * ranks.shape[1], _WIDEST))
    scale = PowerNorm(0.5, 1, size)
    colours = ScalarMappable(scale, "viridis")
    ax.imshow(np.where(is_predicted, np.nan, ranks), cmap=colours.cmap, norm=scale, aspect="auto")
    ax.axvline(0.5, color="white", linewidth=3)
    _name_columns(ax, [found.title, *as_text(found.ranks.columns)])
    if is_numbered:
        _write_numbers(ax, ranks, is_predicted, size)

    if is_predicted.any():
        _draw_predicted(ax, ranks, is_predicted, colours)
        key = "A small tile is predicted: that measure was not taken"
        ax.plot([], [], linestyle="none", marker="s", color=style.GREY, label=key)
        style.legend_above(ax, 1)
    bar = ax.figure.colorbar(colours, ax=ax, label=f"Rank of the estimate, among {size:,}", aspect=35)
    bar.ax.invert_yaxis()
    return ax


def plot_measures(fit: Fit, show: Any, ax: Axes | None) -> Axes:
    """See `RankModel.plot_measures`."""
    return plot_standings(standings(View.of(fit, None), "plot_measures()"), show, ax)
