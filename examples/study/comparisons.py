"""One recipe's lengths and discoveries over another's, on the same simulated data."""

import pandas as pd
from design import INTERVALS

from bayesrank.checks.scoring import ratio_of_sums

OVER_THE_PAPER = "over_the_paper"
_CASE = ["method", "alpha", "top"]


def _over_the_paper(scores: pd.DataFrame, recipe: str) -> tuple[float, float]:
    """The recipe's total over the paper's, in the replications that both ran, with its Monte Carlo error."""
    totals = scores.groupby(["replication", "recipe"])["numerator"].sum().unstack()
    pairs = totals.reindex(columns=[recipe, "paper"]).dropna()
    return ratio_of_sums(pairs[recipe].to_numpy(), pairs["paper"].to_numpy())


def against_the_paper(scores: pd.DataFrame, promised: pd.DataFrame) -> pd.DataFrame:
    """On one set: lengths; and true discoveries, in the cases where the paper's recipe keeps its rate."""
    lengths = scores[scores["metric"] == "length"]
    compared = {f"{method} length": lengths[lengths["method"] == method] for method in INTERVALS}
    kept = promised.query("recipe == 'paper' and method.str.endswith('direct') and not value > nominal")
    compared["true discoveries"] = scores[scores["metric"] == "true_discoveries"].merge(kept[_CASE])

    ours = [recipe for recipe in ("default", "linked") if recipe in scores["recipe"].array]
    found = [(recipe, what, *_over_the_paper(rows, recipe)) for recipe in ours for what, rows in compared.items()]
    table = pd.DataFrame(found, columns=["recipe", "method", "value", "mc_error"])
    return table.dropna(subset="value").assign(metric=OVER_THE_PAPER, missed=False)


def against_the_frequentist(table: pd.DataFrame) -> pd.DataFrame:
    """Mean lengths over the frequentist ones, averaged over alpha; and the default's largest at any alpha."""
    lengths = table[table["metric"] == "length"]
    lengths = lengths.pivot(index=["set", "method", "alpha"], columns="recipe", values="value")
    ratios = lengths[["paper", "default"]].div(lengths["frequentist"], axis=0)
    means = ratios.groupby(["set", "method"]).mean().unstack()
    return means.assign(longest=ratios["default"].groupby("set").max()).round(3)
