"""What more data would buy."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..answers.plans import Planner
from . import style

_SHARES = np.array([0.05, 0.15, 0.3, 0.5, 0.75, 1])


def plot_allocation(planner: Planner, budget: Any, ax: Axes | None) -> Axes:
    """See `RankModel.plot_allocation`."""
    planner.plan(budget)  # for its errors
    budgets = np.unique(np.maximum(budget * _SHARES, planner.cost.min()))
    curves = np.array([(planner.now, planner.now), *(planner.forecasts(planner.plan(part)) for part in budgets)])
    question = planner.question
    ax = style.axes_for(ax)
    for i, label in enumerate(("As allocate() plans", "Spread evenly")):
        ax.plot(
            [0, *budgets], curves[:, i], color=style.COLOURS[i], marker=style.MARKERS[i], label=label, clip_on=False
        )
    ax.set_xlim(0, budget)
    ax.set_ylim(0, max(1.0, 1.08 * curves.max()))
    ax.set_xlabel("Further budget")
    ax.set_ylabel(f"Expected number selected\n({question.group}, {question.error.upper()} {question.alpha:g})")
    style.legend_above(ax)
    return ax
