"""The funnel plot."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..answers.funnel import Funnel, funnel_of
from ..errors import InputError
from ..fitting.record import Fit
from ..inputs.arguments import check_flag, check_probability
from ..inputs.labels import as_text
from ..inputs.questions import percent
from ..runtime import Array
from . import style
from .fonts import fonts_for
from .style import BLUE, GREY, ORANGE

_MOST_NAMED, _DASHES = 12, ("-", "--", ":", "-.")


def _name(ax: Axes, funnel: Funnel, rows: Array, names: list[str]) -> None:
    """Write each name beside its point, moved outwards until it is clear of those before it."""
    taken: list[tuple[float, float, float]] = []
    for row, name in zip(rows, names, strict=True):
        x, y = ax.transLimits.transform((funnel.size[row], funnel.height[row]))
        width, step = 0.011 * len(name), 0.04 if funnel.height[row] > funnel.centre else -0.04
        left, height = x + 0.015 if x + width < 0.98 else x - 0.015 - width, float(np.clip(y + step / 2, 0.03, 0.97))
        for tried in height + step * np.array([0, *(sign * i for i in range(1, 12) for sign in (1, -1))]):
            if 0.02 < tried < 0.98 and not any(
                abs(tried - h) < 0.035 and left < r and left + width > lo for lo, r, h in taken
            ):
                height = tried
                break
        taken.append((left, left + width, height))
        line = {"arrowstyle": "-", "color": GREY, "linewidth": 0.5, "relpos": (float(left < x), 0.5)}
        place, side = (left if left > x else left + width, height), "left" if left > x else "right"
        ax.annotate(
            name,
            (x, y),
            place,
            "axes fraction",
            arrowprops=line,
            fontsize=8,
            ha=side,
            va="center",
            parse_math=False,
            family=fonts_for([name]),
        )


def plot_funnel(fit: Fit, levels: Any, overdispersion: bool | None, ax: Axes | None) -> Axes:
    """See `RankModel.plot_funnel`."""
    levels = sorted(
        (check_probability(level, "Each of levels", "0.95") for level in np.ravel(levels).tolist()), reverse=True
    )
    if not levels:
        raise InputError("levels needs at least one level, such as 0.95.")
    funnel, ax = funnel_of(fit), style.axes_for(ax, 5)
    kinds = (
        [False, True][: 1 + (funnel.extra_variance > 0)]
        if overdispersion is None
        else [check_flag(overdispersion, "overdispersion")]
    )
    grid = np.geomspace(0.7 * funnel.size.min(), 1.05 * funnel.size.max(), 300)
    for wide in kinds:
        for i, level in enumerate(levels):
            look: dict[str, Any] = {
                "color": ORANGE if wide else BLUE,
                "linestyle": _DASHES[i % len(_DASHES)],
                "linewidth": 1,
            }
            low, high = funnel.limits(grid, level, wide)
            ax.plot(grid, high, label=f"{percent(level)} limits{', with overdispersion' * wide}", **look)
            ax.plot(grid, low, **look)
    low, high = funnel.limits(funnel.size, levels[0], kinds[0])
    outside, points = (funnel.height < low) | (funnel.height > high), 5 if len(low) < 300 else 2.5
    ax.axhline(funnel.centre, color=GREY, linewidth=0.8)
    style.dots(ax, funnel.size[~outside], funnel.height[~outside], points, color="#5c5c5c", markerfacecolor="white")
    label = f"Outside the {percent(levels[0])} limits ({outside.sum():,})"
    style.dots(ax, funnel.size[outside], funnel.height[outside], points + 1, color="black", label=label)
    span = np.array(
        [*funnel.height, *funnel.limits(np.median(funnel.size, keepdims=True), levels[0], kinds[-1]).ravel()]
    )
    ax.set(xlim=(0, grid[-1]), ylim=(span.min() - 0.08 * np.ptp(span), span.max() + 0.08 * np.ptp(span)))
    ax.set_xlabel("Precision (1 / standard error)" if funnel.rate is None else "Expected number")
    ax.set_ylabel("Estimate" if funnel.rate is None else "Observed / expected")
    beyond = np.maximum(funnel.height - high, low - funnel.height) / (high - low)
    named = np.argsort(-beyond)[: min(_MOST_NAMED, outside.sum())]
    _name(ax, funnel, named, list(map(style.short, as_text(fit.labels[funnel.shown[named]]))))
    style.legend_above(ax, 3)
    return ax
