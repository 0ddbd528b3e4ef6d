"""The rows of a plot of ranks, which may count within groups."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..answers.ranking import View
from ..inputs.labels import as_text
from ..runtime import Array
from .style import GREY, MOST_NAMED, shown_rows


def rows_of(view: View, show: Any) -> tuple[Array, pd.Index]:
    """The positions of the candidates to draw, and their names, which within groups begin with the group's."""
    labels = view.fit.labels
    order = view.order[shown_rows(labels[view.order], show)]
    if view.within is None or (labels.nlevels > 1 and view.within in labels.names):
        return order, labels[order]
    groups = view.fit.groups(view.within)
    return order, pd.MultiIndex.from_arrays([as_text(groups.labels[groups.codes[order]]), as_text(labels[order])])


def last_rank(view: View, order: Array) -> int:
    """The worst that any of these candidates can have."""
    return int(np.broadcast_to(view.backend.sizes, view.fit.size)[order].max())


def part_groups(ax: Axes, view: View, order: Array) -> None:
    """Say that ranks count within groups, and draw a line after each."""
    if view.backend.groups is None:
        return
    ax.set_xlabel(f"Rank within its {view.within} (1 is the best)")
    if len(order) <= MOST_NAMED:
        for end in np.flatnonzero(np.diff(view.backend.groups[order])):
            ax.axhline(end + 0.5, color=GREY, linewidth=0.5)
