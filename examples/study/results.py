"""From the study's replications to its tables."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from comparisons import against_the_frequentist, against_the_paper
from design import CASE, FRESH_SETS, INTERVALS, RECIPES, SETS
from empirical import empirical
from figures import draw_figures
from rates import judged, promised

from bayesrank.checks.scoring import Score, summarise

Section = tuple[str, pd.DataFrame]


def simulated(scores: pd.DataFrame) -> pd.DataFrame:
    """Every metric for every set and recipe."""
    table = scores.groupby(["set", "recipe"])[list(Score._fields)].apply(summarise)
    return judged(table.reset_index(level=["set", "recipe"]).reset_index(drop=True))


def _replications(rows: pd.DataFrame) -> pd.DataFrame:
    runs = rows.drop_duplicates(["set", "recipe", "replication"])
    by_recipe = runs.assign(failed=runs["failure"] != "").groupby("recipe")
    return by_recipe.agg(runs=("failed", "size"), failed=("failed", "sum"), converged=("converged", "sum"))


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


def _sections(scores: pd.DataFrame, table: pd.DataFrame, real: pd.DataFrame) -> Iterator[Section]:
    rates = promised(table)
    yield "Coverage of 95% intervals", _coverage(rates)
    yield "Lengths over the frequentist ones", against_the_frequentist(table)
    for recipe in ("default", "linked"):
        if recipe in set(table["recipe"]):
            yield f"The {recipe} recipe over the paper's", against_the_paper(scores, rates, recipe)
    yield "Cases missed", _cases_missed(rates)
    yield "Mean coverage at 95%", _mean_coverage(table)
    yield "Misses of all but the paper's recipe", _our_misses(rates)

    linked = rates.query("recipe == 'linked' and method == 'simultaneous'").round(3)
    yield "Simultaneous coverage of the linked prior", linked.pivot(index="set", columns="alpha", values="value")

    atlas = real.query("set == 'atlas_cz100_derived' and alpha == 0.2 and top == 0.1")
    yield "The Atlas's top 10% at alpha 0.2", atlas.pivot(index="method", columns="recipe", values="value")


def write_results(rows: pd.DataFrame, folder: Path, output: Path) -> None:
    """Write the tidy tables, a readable digest, and the figures."""
    scores = rows[rows["failure"] == ""]
    table = simulated(scores)
    table.to_csv(output / "simulations.csv", index=False)
    real = empirical(folder)
    real.to_csv(output / "empirical.csv", index=False)

    sections = [("Replications", _replications(rows)), *_sections(scores, table, real)]
    digest = "\n\n".join(f"{title}\n{frame.to_string()}" for title, frame in sections)
    (output / "digest.txt").write_text(digest + "\n")
    print(digest)
    draw_figures(table[table["set"].isin(SETS)], real, folder, output)
