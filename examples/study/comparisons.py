"""One recipe's lengths and discoveries over another's, on the same simulated data."""

import pandas as pd
from design import CASE, INTERVALS

from bayesrank.checks.scoring import ratio_of_sums


def _over_the_paper(scores: pd.DataFrame, recipe: str) -> pd.DataFrame:
    """For each set, the recipe's total over the paper's, in the replications that both ran."""
    totals = scores.groupby(["set", "replication", "recipe"])["numerator"].sum().unstack()
    pairs = totals.reindex(columns=[recipe, "paper"]).dropna()
    ratios = {
        name: ratio_of_sums(pair[recipe].to_numpy(), pair["paper"].to_numpy()) for name, pair in pairs.groupby("set")
    }
    return pd.DataFrame.from_dict(ratios, orient="index", dtype=float, columns=["ratio", "±"])


def against_the_paper(scores: pd.DataFrame, promised: pd.DataFrame, recipe: str) -> pd.DataFrame:
    """Lengths; and true discoveries, in the cases where the paper's recipe keeps its rate."""
    found = {}
    lengths = scores[scores["metric"] == "length"]
    for method in INTERVALS:
        found[f"{method} length"] = _over_the_paper(lengths[lengths["method"] == method], recipe)

    kept = promised.query("recipe == 'paper' and method.str.endswith('direct') and not value > nominal")
    discoveries = scores[scores["metric"] == "true_discoveries"].merge(kept[CASE])
    found["true discoveries"] = _over_the_paper(discoveries, recipe)
    return pd.concat(found, axis=1).round(3)


def against_the_frequentist(table: pd.DataFrame) -> pd.DataFrame:
    """Mean lengths over the frequentist ones, averaged over alpha; and the default's largest at any alpha."""
    lengths = table[table["metric"] == "length"]
    lengths = lengths.pivot(index=["set", "method", "alpha"], columns="recipe", values="value")
    ratios = lengths[["paper", "default"]].div(lengths["frequentist"], axis=0)
    means = ratios.groupby(["set", "method"]).mean().unstack()
    return means.assign(longest=ratios["default"].groupby("set").max()).round(3)
