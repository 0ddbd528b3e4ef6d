"""From the study's replications to its tables."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from comparisons import OVER_THE_PAPER, against_the_frequentist, against_the_paper
from design import CASE, FRESH_SETS, INTERVALS, RECIPES, SETS
from empirical import empirical
from figures import draw_figures
from rates import is_promised, judged, promised

from bayesrank.checks.scoring import Score, summarise

Section = tuple[str, pd.DataFrame]

_FITS = "fits"


def _runs(rows: pd.DataFrame) -> pd.DataFrame:
    """How many of each recipe there were, how many failed, and how many converged."""
    runs = rows.drop_duplicates(["recipe", "replication"])
    by_recipe = runs.assign(failed=runs["failure"] != "").groupby("recipe")
    counts = by_recipe.agg(runs=("failed", "size"), failed=("failed", "sum"), converged=("converged", "sum"))
    as_metrics = counts.astype(float).reset_index().melt("recipe", var_name="metric")
    return as_metrics.assign(method=_FITS, missed=False)


def rates_of(rows: pd.DataFrame) -> pd.DataFrame:
    """All that the digest and the figures need of one set."""
    scores = rows[rows["failure"] == ""]
    table = scores.groupby("recipe")[list(Score._fields)].apply(summarise)
    table = judged(table.reset_index("recipe").reset_index(drop=True))
    is_needed = table["metric"].str.endswith("coverage") | table["metric"].isin(["length", "selected"])
    parts = [table[is_needed | is_promised(table)], against_the_paper(scores, promised(table)), _runs(rows)]
    return pd.concat(parts, ignore_index=True).drop(columns="backend")


def _replications(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["method"] == _FITS].pivot_table("value", "recipe", "metric", aggfunc="sum")


def _over_the_paper(table: pd.DataFrame) -> pd.DataFrame:
    rows = table[table["metric"] == OVER_THE_PAPER]
    return rows.pivot(index=["recipe", "set"], columns="method", values=["value", "mc_error"]).round(3)


def _coverage(rates: pd.DataFrame) -> pd.DataFrame:
    """That of the 95% intervals. A star marks a miss by more than two Monte Carlo errors."""
    rows = rates[(rates["alpha"] == 0.05) & rates["method"].isin(INTERVALS)]
    text = rows["value"].map("{:.3f}".format) + np.where(rows["missed"], "*", "")
    wide = rows.assign(text=text).pivot(index="set", columns=["method", "recipe"], values="text")
    in_order = [name for name in SETS + FRESH_SETS if name in wide.index]
    return wide.reindex(index=in_order, columns=pd.MultiIndex.from_product([INTERVALS, RECIPES])).fillna("")


def _mean_coverage(table: pd.DataFrame) -> pd.DataFrame:
    rows = table[table["set"].isin(SETS) & table["recipe"].isin(RECIPES)]
    rows = rows[(rows["alpha"] == 0.05) & rows["metric"].str.endswith("coverage")]
    return rows.pivot_table("value", ["method", "metric"], "recipe").round(3)


def _cases_missed(rates: pd.DataFrame) -> pd.DataFrame:
    rates = rates.assign(sets=np.where(rates["set"].isin(SETS), "the nine", "others"))
    return rates.groupby(["sets", "recipe", "method"])["missed"].agg(["sum", "size"])


def _our_misses(rates: pd.DataFrame) -> pd.DataFrame:
    misses = rates.query("recipe != 'paper' and missed").set_index(["recipe", *CASE])
    return misses[["value", "mc_error"]].sort_index().round(3)


def _sections(table: pd.DataFrame, real: pd.DataFrame) -> Iterator[Section]:
    rates = promised(table)
    yield "Replications", _replications(table)
    yield "Coverage of 95% intervals", _coverage(rates)
    yield "Lengths over the frequentist ones", against_the_frequentist(table)
    yield "Over the paper's recipe", _over_the_paper(table)
    yield "Cases missed", _cases_missed(rates)
    yield "Mean coverage at 95%", _mean_coverage(table)
    yield "Misses of all but the paper's recipe", _our_misses(rates)

    linked = rates.query("recipe == 'linked' and method == 'simultaneous'").round(3)
    yield "Simultaneous coverage of the linked prior", linked.pivot(index="set", columns="alpha", values="value")

    atlas = real.query("set == 'atlas_cz100_derived' and alpha == 0.2 and top == 0.1")
    yield "The Atlas's top 10% at alpha 0.2", atlas.pivot(index="method", columns="recipe", values="value")


def write_results(table: pd.DataFrame, folder: Path, output: Path) -> None:
    """Write the tidy tables, a readable digest, and the figures."""
    output.mkdir(parents=True, exist_ok=True)
    table.to_csv(output / "simulations.csv", index=False)
    real = empirical(folder)
    real.to_csv(output / "empirical.csv", index=False)

    digest = "\n\n".join(f"{title}\n{frame.to_string()}" for title, frame in _sections(table, real))
    (output / "digest.txt").write_text(digest + "\n")
    print(digest)
    draw_figures(table[table["set"].isin(SETS)], real, folder, output)
