"""The paper's kinds of figure. Each dot is a data set, and each bar their mean."""

from pathlib import Path

import numpy as np
import pandas as pd
from design import ALPHAS, METHODS, MOST_CANDIDATES, fit_arguments
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import bayesrank as br
from bayesrank.errors import collect_warnings

COLOURS = {"frequentist": "#D55E00", "paper": "#009E73", "default": "#0072B2"}
MARKERS = {"frequentist": "s", "paper": "^", "default": "o"}
SELECTIONS = ("fdr_direct", "fdr_rci", "fwer_direct", "fwer_rci")


def _panel(ax: Axes, rows: pd.DataFrame, title: str, nominal: bool) -> None:
    for shift, recipe in enumerate(METHODS):
        sets = rows[rows["recipe"] == recipe].groupby(["alpha", "set"])["value"].mean().dropna()
        for place, (alpha, values) in enumerate(sets.groupby("alpha")):
            x, label = place + 0.27 * (shift - 1), recipe if place == 0 else None
            ax.plot(
                x + np.linspace(-0.07, 0.07, len(values)),
                values,
                MARKERS[recipe],
                color=COLOURS[recipe],
                ms=3.5,
                alpha=0.7,
                label=label,
            )
            ax.hlines(values.mean(), x - 0.12, x + 0.12, COLOURS[recipe], linewidth=2)
            if nominal:
                ax.hlines(
                    1 - alpha if "coverage" in title else alpha,
                    place - 0.45,
                    place + 0.45,
                    "black",
                    "--",
                    linewidth=0.8,
                )
    ax.set_xticks(range(len(ALPHAS)), [f"α = {alpha}" for alpha in ALPHAS])
    ax.set_title(title, fontsize=10)
    ax.spines[["top", "right"]].set_visible(False)


def _figure(path: Path, panels: dict[str, pd.DataFrame], columns: int, nominal: bool = False) -> None:
    rows = len(panels) // columns
    figure = Figure((3.4 * columns, 0.4 + 2.8 * rows), layout="constrained")
    axes, legend = figure.subplots(rows, columns, squeeze=False).ravel(), {}
    for ax, (title, data) in zip(axes, panels.items(), strict=True):
        _panel(ax, data, title, nominal)
        legend |= dict(zip(*ax.get_legend_handles_labels()[::-1], strict=True))
    figure.legend([legend[recipe] for recipe in METHODS], METHODS, loc="outside upper center", ncols=3, frameon=False)
    figure.savefig(path, dpi=100)


def _examples(folder: Path, path: Path) -> None:
    """80% intervals for the best, median and worst candidates of three sets."""
    figure = Figure((8, 8.5), layout="constrained")
    for ax, name in zip(
        figure.subplots(3, 1), ("forecasters_fpt", "effort_vs_control", "atlas_cz100_derived"), strict=True
    ):
        with collect_warnings():
            model = br.fit(**fit_arguments(folder, name, "default"))
        order = model.rci(backend="frequentist").index
        model.plot_rci(0.2, backend="both", show=order[[0, len(order) // 2, -1]], ax=ax)
        ax.set_xlabel(f"Rank in {name}")
    figure.savefig(path, dpi=90)


def draw_figures(table: pd.DataFrame, real: pd.DataFrame, folder: Path, output: Path) -> None:
    """Write every figure."""

    def pick(method: str, metric: str) -> pd.DataFrame:
        return table[(table["method"] == method) & (table["metric"] == metric)]

    def sizes(rows: pd.DataFrame, simulated: bool) -> dict[str, pd.DataFrame]:
        counts = rows["set"].map(real.groupby("set")["candidates"].first())
        shares = rows.assign(value=rows["value"] / (counts.clip(upper=MOST_CANDIDATES) if simulated else counts))
        titles = {method: f"Length of {method} intervals / K" for method in ("marginal", "simultaneous")}
        titles |= {method: f"Share selected: {method}" for method in SELECTIONS}
        return {title: shares[shares["method"] == method] for method, title in titles.items()}

    rates = {
        "Marginal coverage": pick("marginal", "marginal_coverage"),
        "Simultaneous coverage": pick("simultaneous", "simultaneous_coverage"),
        "Approximate (98%) coverage": pick("simultaneous", "approximate_coverage"),
    }
    _figure(output / "coverage.png", rates, 3, nominal=True)
    errors = {f"{m.partition('_')[0].upper()}: {m}": pick(m, m.partition("_")[0]) for m in SELECTIONS}
    _figure(output / "errors.png", errors, 2, nominal=True)
    _figure(output / "sizes.png", sizes(table[table["metric"].isin(["length", "selected"])], True), 3)
    _figure(output / "empirical.png", sizes(real, False), 3)
    _examples(folder, output / "examples.png")
