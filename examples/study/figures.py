"""The paper's kinds of figure. Each dot is a data set, and each bar their mean."""

from pathlib import Path

import numpy as np
import pandas as pd
from design import ALPHAS, INTERVALS, MOST_CANDIDATES, RECIPES
from empirical import fitted
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

STYLES = {
    "frequentist": {"color": "#D55E00", "marker": "s"},
    "paper": {"color": "#009E73", "marker": "^"},
    "default": {"color": "#0072B2", "marker": "o"},
}
DOTS = {"linestyle": "", "markersize": 3.5, "alpha": 0.7}
SELECTIONS = ("fdr_direct", "fdr_rci", "fwer_direct", "fwer_rci")
EXAMPLES = ("forecasters_fpt", "effort_vs_control", "atlas_cz100_derived")

# Each panel's rows, by its title.
Panels = dict[str, pd.DataFrame]


def _dots(ax: Axes, x: float, values: pd.Series, recipe: str) -> None:
    style = STYLES[recipe]
    ax.plot(x + np.linspace(-0.07, 0.07, len(values)), values, **style, **DOTS)
    ax.hlines(values.mean(), x - 0.12, x + 0.12, style["color"], linewidth=2)


def _panel(ax: Axes, rows: pd.DataFrame) -> None:
    for place, alpha in enumerate(ALPHAS):
        at_alpha = rows[rows["alpha"] == alpha]
        for shift, recipe in zip((-0.27, 0, 0.27), RECIPES, strict=True):
            values = at_alpha[at_alpha["recipe"] == recipe].groupby("set")["value"].mean().dropna()
            _dots(ax, place + shift, values, recipe)
        if "nominal" in rows:
            ax.hlines(at_alpha["nominal"].mean(), place - 0.45, place + 0.45, "black", "--", linewidth=0.8)
    ax.set_xticks(range(len(ALPHAS)), [f"α = {alpha}" for alpha in ALPHAS])
    ax.spines[["top", "right"]].set_visible(False)


def _figure(path: Path, panels: Panels, columns: int) -> None:
    rows = len(panels) // columns
    figure = Figure((3.4 * columns, 0.4 + 2.8 * rows), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False).ravel()
    for ax, (title, data) in zip(axes, panels.items(), strict=True):
        _panel(ax, data)
        ax.set_title(title, fontsize=10)
    keys = [Line2D([], [], **STYLES[recipe], **DOTS) for recipe in RECIPES]
    figure.legend(keys, RECIPES, loc="outside upper center", ncols=3, frameon=False)
    figure.savefig(path, dpi=100)


def _rows_of(table: pd.DataFrame, method: str, metric: str) -> pd.DataFrame:
    return table[(table["method"] == method) & (table["metric"] == metric)]


def _coverage(table: pd.DataFrame) -> Panels:
    return {
        "Marginal coverage": _rows_of(table, "marginal", "marginal_coverage"),
        "Simultaneous coverage": _rows_of(table, "simultaneous", "simultaneous_coverage"),
        "Approximate (98%) coverage": _rows_of(table, "simultaneous", "approximate_coverage"),
    }


def _errors(table: pd.DataFrame) -> Panels:
    panels = {}
    for method in SELECTIONS:
        error, _ = method.split("_")
        panels[f"{error.upper()}: {method}"] = _rows_of(table, method, error)
    return panels


def _sizes(rows: pd.DataFrame, candidates: pd.Series) -> Panels:
    """Lengths and numbers selected, as shares of each set's candidates."""
    shares = rows[["set", "recipe", "method", "alpha"]].assign(value=rows["value"] / rows["set"].map(candidates))
    titles = {method: f"Length of {method} intervals / K" for method in INTERVALS}
    titles |= {method: f"Share selected: {method}" for method in SELECTIONS}
    return {title: shares[shares["method"] == method] for method, title in titles.items()}


def _examples(folder: Path, path: Path) -> None:
    """80% intervals for the best, median and worst candidates."""
    figure = Figure((8, 8.5), layout="constrained")
    for ax, name in zip(figure.subplots(len(EXAMPLES), 1), EXAMPLES, strict=True):
        model = fitted(folder, name, "default")
        order = model.rci(backend="frequentist").index
        model.plot_rci(0.2, backend="both", show=order[[0, len(order) // 2, -1]], ax=ax)
        ax.set_xlabel(f"Rank in {name}")
    figure.savefig(path, dpi=90)


def draw_figures(table: pd.DataFrame, real: pd.DataFrame, folder: Path, output: Path) -> None:
    """Write every figure."""
    _figure(output / "coverage.png", _coverage(table), columns=3)
    _figure(output / "errors.png", _errors(table), columns=2)

    candidates = real.groupby("set")["candidates"].first()
    sizes = table[table["metric"].isin(["length", "selected"])]
    _figure(output / "sizes.png", _sizes(sizes, candidates.clip(upper=MOST_CANDIDATES)), columns=3)
    _figure(output / "empirical.png", _sizes(real, candidates), columns=3)
    _examples(folder, output / "examples.png")
