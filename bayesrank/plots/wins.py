"""The heat map of win probabilities."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from . import style
from .fonts import fonts_for

_USUAL, _MOST_NUMBERED = 20, 20


def plot_win_probabilities(table: pd.DataFrame, show: Any, ax: Axes | None) -> Axes:
    """See `RankModel.plot_win_probabilities`. White is an even match, which ties put below one half."""
    rows = style.shown_rows(table.index, _USUAL if show is None else show)
    chances, even = table.to_numpy()[np.ix_(rows, rows)], float(np.diag(table).mean())
    np.fill_diagonal(chances, np.nan)
    ax, _ = style.candidate_axes(ax, table.index[rows], series=3 if len(rows) <= _MOST_NUMBERED else 1)
    reach = max(float(np.nan_to_num(np.abs(chances - even)).max()), 0.05)
    drawn = ax.imshow(100 * chances, cmap="RdBu", vmin=100 * (even - reach), vmax=100 * (even + reach), aspect="auto")
    names = [label.get_text() for label in ax.get_yticklabels()]
    ax.set_xticks(
        ax.get_yticks(),
        names,
        rotation=60,
        ha="right",
        rotation_mode="anchor",
        fontsize=8,
        parse_math=False,
        family=fonts_for(names),
    )
    for (i, j), chance in np.ndenumerate(chances if len(rows) <= _MOST_NUMBERED else np.empty((0, 0))):
        if i != j:
            colour = "white" if abs(chance - even) > 0.6 * reach else "black"
            ax.text(j, i, f"{100 * chance:.0f}", ha="center", va="center", fontsize=7, color=colour)
    bar = ax.figure.colorbar(drawn, ax=ax, label="Chance that the row beats the column (%)", aspect=35)
    bar.ax.set_ylim(max(0, 100 * (even - reach)), min(100, 100 * (even + reach)))
    return ax
