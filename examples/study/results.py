"""From the study's replications to its tables, checked against the default's targets."""

from pathlib import Path

import numpy as np
import pandas as pd
from design import ALPHAS, FRESH_SETS, METHODS, SETS, TOPS, fit_arguments
from figures import draw_figures
from targets import CASE, against_the_frequentist, against_the_paper, judged

import bayesrank as br
from bayesrank.checks.scoring import KEYS, summarise
from bayesrank.errors import collect_warnings


def simulated(rows: pd.DataFrame) -> pd.DataFrame:
    """Every metric for every set and recipe."""
    scored = rows[rows["failure"] == ""].groupby(["set", "recipe"])[[*KEYS, "numerator", "denominator"]]
    return judged(scored.apply(summarise).reset_index(level=[0, 1]).reset_index(drop=True))


def empirical(folder: Path) -> pd.DataFrame:
    """Interval lengths and numbers selected on the real estimates, with all their candidates."""
    rows = []
    for name in SETS:
        for recipe in METHODS:
            with collect_warnings():
                model = br.fit(**fit_arguments(folder, name, recipe))
            for alpha in ALPHAS:
                common = {"alpha": alpha, "holdout": recipe != "paper"}
                for method in ("marginal", "simultaneous"):
                    table = model.rci(simultaneous=method == "simultaneous", **common)
                    rows.append(
                        (name, recipe, method, alpha, np.nan, (table["upper"] - table["lower"] + 1).mean(), len(table))
                    )
                for top in TOPS:
                    for error in ("fdr", "fwer"):
                        for how in ("rci",) if recipe == "frequentist" else ("direct", "rci"):
                            count = model.select(top, error=error, method=how, **common)["selected"].sum()
                            rows.append((name, recipe, f"{error}_{how}", alpha, top, count, len(table)))
    return pd.DataFrame(rows, columns=["set", "recipe", "method", "alpha", "top", "value", "candidates"])


def promised(table: pd.DataFrame) -> pd.DataFrame:
    """For each method, the rows of the one error rate that it is built to control."""
    own = (
        table["method"]
        .str.partition("_")[0]
        .replace({"marginal": "marginal_coverage", "simultaneous": "simultaneous_coverage"})
    )
    return table[table["metric"] == own]


def coverage_table(table: pd.DataFrame) -> pd.DataFrame:
    """Coverage of the 95% intervals; a star marks a miss by more than two Monte Carlo errors."""
    rows = promised(table).query("alpha == 0.05 and method in ('marginal', 'simultaneous')")
    text = rows["value"].map("{:.3f}".format) + rows["missed"].map({True: "*", False: ""})
    wide = rows.assign(text=text).pivot(index="set", columns=["method", "recipe"], values="text")
    return wide.reindex(
        index=[name for name in SETS + FRESH_SETS if name in wide.index],
        columns=pd.MultiIndex.from_product([["marginal", "simultaneous"], METHODS]),
    ).fillna("")


def write_results(rows: pd.DataFrame, folder: Path, output: Path) -> None:
    """Write the tidy tables, a readable digest, and the figures."""
    table, real = simulated(rows), empirical(folder)
    table.to_csv(output / "simulations.csv", index=False)
    real.to_csv(output / "empirical.csv", index=False)
    runs, checked = rows.drop_duplicates(["set", "recipe", "replication"]), promised(table)
    scored = rows[rows["failure"] == ""]
    sections = {
        "Replications": runs.assign(failed=runs["failure"] != "")
        .groupby("recipe")
        .agg(runs=("failed", "size"), failed=("failed", "sum"), converged=("converged", "sum")),
        "Coverage of 95% intervals": coverage_table(table),
        "Lengths over the frequentist ones": against_the_frequentist(table),
        **{
            f"The {recipe} recipe over the paper's": against_the_paper(scored, checked, recipe)
            for recipe in ("default", "linked")
            if recipe in set(table["recipe"])
        },
        "Cases missed": checked.assign(sets=np.where(checked["set"].isin(SETS), "the nine", "others"))
        .groupby(["sets", "recipe", "method"])["missed"]
        .agg(["sum", "size"]),
        "Mean coverage at 95%": table.query(
            "alpha == 0.05 and set in @SETS and recipe in @METHODS and metric.str.endswith('coverage')"
        )
        .pivot_table("value", ["method", "metric"], "recipe")
        .round(3),
        "Misses of all but the paper's recipe": checked.query("recipe != 'paper' and missed")
        .set_index(["recipe", *CASE])[["value", "mc_error"]]
        .sort_index()
        .round(3),
        "Simultaneous coverage of the linked prior": checked.query("recipe == 'linked' and method == 'simultaneous'")
        .pivot(index="set", columns="alpha", values="value")
        .round(3),
        "The Atlas's top 10% at alpha 0.2": real.query(
            "set == 'atlas_cz100_derived' and alpha == 0.2 and top == 0.1"
        ).pivot(index="method", columns="recipe", values="value"),
    }
    digest = "\n\n".join(f"{title}\n{frame.to_string()}" for title, frame in sections.items())
    (output / "digest.txt").write_text(digest + "\n")
    draw_figures(table[table["set"].isin(SETS)], real, folder, output)
    print(digest)
