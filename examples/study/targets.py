"""What counts as a miss, and the default's lengths and discoveries over the other recipes' on the same data."""

import numpy as np
import pandas as pd

from bayesrank.checks.scoring import ratio_of_sums

CASE = ["set", "method", "alpha", "top"]
_MOST_LENGTH = 1.03


def judged(table: pd.DataFrame) -> pd.DataFrame:
    """Mark the rates that fall short of what was stated by more than two Monte Carlo errors."""
    # A proportion's error at its nominal level, since the observed one can be 0 or 1.
    binary = table["metric"].isin(["simultaneous_coverage", "approximate_coverage", "fwer"]) & table["nominal"].notna()
    error = table["mc_error"].mask(binary, np.sqrt(table["nominal"] * (1 - table["nominal"]) / table["replications"]))
    shortfall = np.where(table["metric"].str.endswith("coverage"), 1, -1) * (table["nominal"] - table["value"])
    return table.assign(mc_error=error, missed=shortfall > 2 * error)


def _paired(rows: pd.DataFrame, above: str, below: str) -> pd.DataFrame:
    """For each set, one recipe's total over another's, in the replications that both ran."""
    totals = rows.groupby(["set", "replication", "recipe"])["numerator"].sum().unstack()
    pairs = totals.reindex(columns=[above, below]).dropna()
    ratios = {name: ratio_of_sums(*pair.to_numpy().T) for name, pair in pairs.groupby("set")}
    return pd.DataFrame.from_dict(ratios, "index", float, ["ratio", "mc_error"])


def _starred(paired: pd.DataFrame, shortfall: pd.Series) -> pd.Series:
    return paired["ratio"].map("{:.3f}".format) + np.where(shortfall > 2 * paired["mc_error"], "*", "")


def against_the_paper(rows: pd.DataFrame, promised: pd.DataFrame, recipe: str) -> pd.DataFrame:
    """Lengths, and true discoveries where the paper's recipe keeps its rate. A star marks a missed target."""
    found, errors = {}, []
    for method in ("marginal", "simultaneous"):
        paired = _paired(rows[(rows["metric"] == "length") & (rows["method"] == method)], recipe, "paper")
        found[f"{method} length"] = _starred(paired, paired["ratio"] - _MOST_LENGTH)
        errors.append(paired["mc_error"])
    kept = promised.query("recipe == 'paper' and method.str.endswith('direct') and not value > nominal")
    paired = _paired(rows[rows["metric"] == "true_discoveries"].merge(kept[CASE]), recipe, "paper")
    found["true discoveries"] = _starred(paired, 1 - paired["ratio"])
    return pd.DataFrame(found).assign(
        largest_error=pd.concat([*errors, paired["mc_error"]], axis=1).max(axis=1).round(3)
    )


def against_the_frequentist(table: pd.DataFrame) -> pd.DataFrame:
    """Mean lengths over the frequentist ones, averaged over alpha; and the default's largest at any alpha."""
    lengths = table[table["metric"] == "length"].pivot(
        index=["set", "method", "alpha"], columns="recipe", values="value"
    )
    ratios = lengths[["paper", "default"]].div(lengths["frequentist"], axis=0)
    means = ratios.groupby(["set", "method"]).mean().unstack()
    return means.assign(longest=ratios["default"].groupby("set").max()).round(3)
