"""The funnel plot."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from ..errors import InputError
from ..fitting.record import Fit
from ..inputs.arguments import check_flag, check_probability
from ..inputs.labels import as_text
from ..inputs.questions import percent
from ..observations.funnels import Funnel
from ..runtime import Array
from . import style
from .fonts import fonts_for
from .style import BLUE, GREY, ORANGE

_MOST_NAMED = 12
_DASHES = ("-", "--", ":", "-.")
# As shares of the axes: the width of a letter, the gap between a point and its name, and that between two lines.
_LETTER = 0.011
_GAP = 0.015
_LINE = 0.04


class Label(NamedTuple):
    """Where a name lies, as shares of the axes."""

    left: float
    right: float
    height: float

    def overlaps(self, other: Label) -> bool:
        """Whether the two would be written over each other."""
        return abs(self.height - other.height) < 0.035 and self.left < other.right and self.right > other.left


def _free_place(x: float, y: float, name: str, outwards: int, taken: list[Label]) -> Label:
    """Beside the point, and moved up or down until it is clear of the others."""
    width = _LETTER * len(name)
    left = x + _GAP if x + width < 0.98 else x - _GAP - width
    step = outwards * _LINE
    nearest = Label(left, left + width, float(np.clip(y + step / 2, 0.03, 0.97)))
    for lines in sorted(range(11, -12, -1), key=abs):
        label = nearest._replace(height=nearest.height + step * lines)
        if 0.02 < label.height < 0.98 and not any(map(label.overlaps, taken)):
            return label
    return nearest


def _write_names(ax: Axes, funnel: Funnel, rows: Array, names: list[str]) -> None:
    taken: list[Label] = []
    for row, name in zip(rows, names, strict=True):
        x, y = ax.transLimits.transform((funnel.precision[row], funnel.height[row]))
        label = _free_place(x, y, name, 1 if funnel.height[row] > funnel.centre else -1, taken)
        taken.append(label)
        is_to_the_right = label.left > x
        ax.annotate(
            name,
            (x, y),
            (label.left if is_to_the_right else label.right, label.height),
            "axes fraction",
            arrowprops={"arrowstyle": "-", "color": GREY, "linewidth": 0.5, "relpos": (float(label.left < x), 0.5)},
            fontsize=8,
            ha="left" if is_to_the_right else "right",
            va="center",
            parse_math=False,
            family=fonts_for([name]),
        )


def _checked_levels(levels: Any) -> list[float]:
    """The highest first."""
    checked = [check_probability(level, "Each of levels", "0.95") for level in np.ravel(levels).tolist()]
    if not checked:
        raise InputError("levels needs at least one level, such as 0.95.")
    return sorted(checked, reverse=True)


def _sets_of_limits(funnel: Funnel, overdispersion: bool | None) -> list[bool]:
    """For each set to draw, whether it has overdispersion. The first decides who is outside."""
    if overdispersion is not None:
        return [check_flag(overdispersion, "overdispersion")]
    return [False, True] if funnel.extra_variance > 0 else [False]


def _draw_limits(ax: Axes, funnel: Funnel, grid: Array, levels: list[float], overdispersed: bool) -> None:
    colour = ORANGE if overdispersed else BLUE
    title = "limits, with overdispersion" if overdispersed else "limits"
    for i, level in enumerate(levels):
        look: dict[str, Any] = {"color": colour, "linestyle": _DASHES[i % len(_DASHES)], "linewidth": 1}
        low, high = funnel.limits(grid, level, overdispersed)
        ax.plot(grid, high, label=f"{percent(level)} {title}", **look)
        ax.plot(grid, low, **look)


def _draw_points(ax: Axes, funnel: Funnel, outside: Array, level: float) -> None:
    x = funnel.precision
    y = funnel.height
    points = 5 if len(x) < 300 else 2.5
    ax.axhline(funnel.centre, color=GREY, linewidth=0.8)
    style.dots(ax, x[~outside], y[~outside], points, color="#5c5c5c", markerfacecolor="white")
    label = f"Outside the {percent(level)} limits ({outside.sum():,})"
    style.dots(ax, x[outside], y[outside], points + 1, color="black", label=label)


def plot_funnel(fit: Fit, levels: Any, overdispersion: bool | None, ax: Axes | None) -> Axes:
    """See `RankModel.plot_funnel`."""
    levels = _checked_levels(levels)
    fit.need_recipe("plot_funnel()")
    funnel = fit.given.observations.funnel()
    sets = _sets_of_limits(funnel, overdispersion)

    ax = style.axes_for(ax, 5)
    grid = np.geomspace(0.7 * funnel.precision.min(), 1.05 * funnel.precision.max(), 300)
    for overdispersed in sets:
        _draw_limits(ax, funnel, grid, levels, overdispersed)
    low, high = funnel.limits(funnel.precision, levels[0], sets[0])
    outside = (funnel.height < low) | (funnel.height > high)
    _draw_points(ax, funnel, outside, levels[0])

    typical_limits = funnel.limits(np.median(funnel.precision, keepdims=True), levels[0], sets[-1])
    shown = np.append(funnel.height, typical_limits)
    margin = 0.08 * np.ptp(shown)
    ax.set(xlim=(0, grid[-1]), ylim=(shown.min() - margin, shown.max() + margin))
    ax.set(xlabel=funnel.titles[0], ylabel=funnel.titles[1])

    beyond = np.maximum(funnel.height - high, low - funnel.height) / (high - low)
    named = np.argsort(-beyond)[: min(_MOST_NAMED, outside.sum())]
    _write_names(ax, funnel, named, [style.short(name) for name in as_text(fit.labels[funnel.shown[named]])])
    style.legend_above(ax, 3)
    return ax
