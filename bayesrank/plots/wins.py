"""The heat map of win probabilities."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..runtime import Array
from . import style
from .fonts import fonts_for

_USUALLY_SHOWN = 20
_MOST_NUMBERED = 20


def _name_columns(ax: Axes) -> None:
    """As the rows are named."""
    names = [label.get_text() for label in ax.get_yticklabels()]
    look: dict[str, Any] = {"rotation": 60, "ha": "right", "rotation_mode": "anchor", "fontsize": 8}
    ax.set_xticks(ax.get_yticks(), names, parse_math=False, family=fonts_for(names), **look)


def _write_numbers(ax: Axes, chances: Array, is_dark: Array) -> None:
    for (i, j), chance in np.ndenumerate(chances):
        if i != j:
            colour = "white" if is_dark[i, j] else "black"
            ax.text(j, i, f"{100 * chance:.0f}", ha="center", va="center", fontsize=7, color=colour)


def plot_win_probabilities(table: pd.DataFrame, show: Any, ax: Axes | None) -> Axes:
    """See `RankModel.plot_win_probabilities`. White is an even match, which ties put below one half."""
    rows = style.shown_rows(table.index, _USUALLY_SHOWN if show is None else show)
    even = float(np.diag(table).mean())
    chances = table.to_numpy()[np.ix_(rows, rows)]
    np.fill_diagonal(chances, np.nan)
    reach = max(float(np.nan_to_num(np.abs(chances - even)).max()), 0.05)
    lowest = 100 * (even - reach)
    highest = 100 * (even + reach)

    is_numbered = len(rows) <= _MOST_NUMBERED
    ax, _ = style.candidate_axes(ax, table.index[rows], series=3 if is_numbered else 1)
    drawn = ax.imshow(100 * chances, cmap="RdBu", vmin=lowest, vmax=highest, aspect="auto")
    _name_columns(ax)
    if is_numbered:
        _write_numbers(ax, chances, is_dark=np.abs(chances - even) > 0.6 * reach)
    bar = ax.figure.colorbar(drawn, ax=ax, label="Chance that the row beats the column (%)", aspect=35)
    bar.ax.set_ylim(max(0, lowest), min(100, highest))
    return ax
