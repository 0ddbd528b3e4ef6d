"""What the plots share: colours, and a vertical axis of candidates that stays legible at any number."""

from __future__ import annotations

from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..errors import InputError, listing
from ..inputs.arguments import check_count
from ..inputs.labels import as_text
from ..runtime import Array
from .fonts import fonts_for

# Okabe and Ito's palette, which colour-blind readers can tell apart. Shapes repeat what colours say.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
BLUE, ORANGE = COLOURS[:2]
GREY = "#8c8c8c"
MOST_NAMED = 100
_SPARSE_NAMES = 25
_LONGEST_NAME = 42
_OURS = "bayesrank"  # the label of axes that we made


def pale(colour: str) -> Any:
    """The colour, mixed with white."""
    return tuple(0.65 + 0.35 * np.array(to_rgb(colour)))


def new_axes(figure: Figure) -> Axes:
    """Axes that fill a figure of ours, which a plot may resize."""
    figure.set_layout_engine("constrained")
    figure.set_size_inches(7.5, 4)
    return figure.add_subplot(label=_OURS)


def axes_for(ax: Axes | None, height: float = 4) -> Axes:
    """The user's axes, whose size is left alone, or new ones."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = new_axes(plt.figure())
    if ax.get_label() == _OURS and isinstance(ax.figure, Figure):
        ax.figure.set_figheight(height)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def widen(ax: Axes, inches: float) -> None:
    """Make a figure of ours at least so wide."""
    if ax.get_label() == _OURS and isinstance(ax.figure, Figure):
        ax.figure.set_figwidth(max(inches, ax.figure.get_figwidth()))


def shown_rows(labels: pd.Index, show: Any, argument: str = "show") -> Array:
    """Which rows of a best-first table to draw."""
    if show is None:
        return np.arange(len(labels))
    if isinstance(show, Integral):
        return np.arange(min(len(labels), check_count(show, argument)))
    wanted = [show] if isinstance(show, str) else list(show)
    unknown = [label for label in wanted if label not in labels]
    if unknown or not wanted:
        raise InputError(
            f"{argument} must be a count, or a list of candidates; there is no {listing(unknown) or 'name in it'}."
        )
    return np.flatnonzero(labels.isin(wanted))


def short(name: str) -> str:
    """A name on one line, with its middle cut if it is long."""
    name = " ".join(name.split())
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 15]}…{name[-14:]}"


def candidate_axes(ax: Axes | None, labels: pd.Index, series: int = 1) -> tuple[Axes, float]:
    """Axes with candidate i at height i, best on top; and the height of a row in points."""
    size = len(labels)
    crowded = size > MOST_NAMED
    wanted_inches = min(0.32, max(0.15, 4 / size)) + 0.055 * (series - 1)  # for each row
    ax = axes_for(ax, 6.5 if crowded else 1.5 + wanted_inches * size)
    inches = ax.get_position().height * ax.figure.bbox.height / ax.figure.dpi
    was_resized = ax.get_label() == _OURS and not crowded
    points = 72 * (wanted_inches if was_resized else inches / size)
    has_room_for_all = not crowded and points >= 6
    count = size if has_room_for_all else min(size, _SPARSE_NAMES, max(2, int(inches * 5)))
    named = np.unique(np.linspace(0, size - 1, count).round().astype(int))
    font = min(9.0, 0.8 * points * size / len(named))
    names = [short(name) for name in as_text(labels[named])]
    ax.set_yticks(named, names, parse_math=False, fontsize=font, family=fonts_for(names))
    ax.set_ylim(size - 0.5 + size / 200, -0.5 - size / 200)
    ax.tick_params(axis="y", length=0 if count == size else 3)
    if count < size:
        ax.set_ylabel(f"{size:,} candidates, best first ({count} named)")
    return ax, points


def rank_axis(ax: Axes, size: int) -> None:
    """Whole-number ticks from rank 1."""
    ticks = MaxNLocator(8, integer=True, steps=[1, 2, 5, 10]).tick_values(1, size)
    ax.set_xticks([1, *(int(tick) for tick in ticks if 1 < tick <= size)])
    ax.set_xlim(0.5 - size / 200, size + 0.5 + size / 200)
    ax.set_xlabel("Rank (1 is the best)")


def legend_above(ax: Axes, columns: int = 2) -> None:
    """A legend that covers no data, and whose samples stay visible when the rows are hairlines."""
    legend = ax.legend(
        loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, frameon=False, fontsize=8.5, borderaxespad=0.2
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
    for handle in legend.legend_handles:
        if hasattr(handle, "set_markersize"):
            handle.set_markersize(5)  # type: ignore[union-attr]
            handle.set_linewidth(max(2, handle.get_linewidth()))  # type: ignore[union-attr]


def bars(ax: Axes, y: Array, low: Any, high: Any, points: float, **style: Any) -> None:
    """A horizontal bar for each row, as one line so that thousands stay light."""
    gap = np.full(len(y), np.nan)
    xs = np.column_stack([low, high, gap]).ravel()
    ys = np.column_stack([y, y, gap]).ravel()
    ax.plot(xs, ys, linewidth=max(points, 0.35), solid_capstyle="butt", **style)


def dots(ax: Axes, x: Any, y: Array, points: float, **style: Any) -> None:
    """A marker for each row."""
    look: dict[str, Any] = dict(marker="o", markeredgewidth=0.8 if points > 3 else 0.3, zorder=4) | style
    ax.plot(x, y, linestyle="none", markersize=float(np.clip(points, 1.2, 5.5)), **look)
