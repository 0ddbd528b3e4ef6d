"""Coverage where the errors are not known: ``python examples/study/resampling.py DATA_FOLDER``.

The paper's protocol holds the standard errors fixed, so it cannot show what these three simulations do.
"""

import sys
from collections.abc import Callable
from pathlib import Path

import joblib
import numpy as np
import pandas as pd

import bayesrank as br
from bayesrank.errors import collect_warnings

# A simulation gives the true values, and for each way of fitting them, its formula, data and prior.
Simulation = tuple[pd.Series, dict[str, tuple[str, pd.DataFrame, str | None]]]


def _from_rows(truth: pd.Series, rows: pd.DataFrame) -> Simulation:
    means = rows.groupby("name")["value"].agg(y="mean", s="sem", n="size")
    estimated = "y | se(s, df=n - 1)"
    return truth, {
        "se(s), normal prior": ("y | se(s)", means, "normal"),
        "se(s, df=)": (estimated, means, "auto"),
        "se(s, df=), frequentist": (estimated, means, None),
    }


def few_observations(folder: Path, rng: np.random.Generator) -> Simulation:
    """50 candidates with 5 to 12 normal observations each, and unequal variances."""
    truth, sd = rng.normal(size=50), 1.5 * rng.lognormal(0, 0.5, 50)
    name = np.repeat(np.arange(50), rng.integers(5, 13, 50))
    return _from_rows(pd.Series(truth), pd.DataFrame({"name": name, "value": rng.normal(truth[name], sd[name])}))


def resampled_forecasters(folder: Path, rng: np.random.Generator) -> Simulation:
    """200 forecasters, each with their own scores drawn again with replacement."""
    rows = pd.read_csv(folder / "forecasters_fpt_rows.csv")
    groups = rows[rows["name"].isin(rng.choice(rows["name"].unique(), 200, replace=False))].groupby("name")
    return _from_rows(groups["value"].mean(), groups.sample(frac=1, replace=True, random_state=rng))


def proportions(folder: Path, rng: np.random.Generator) -> Simulation:
    """50 rates near 0.15 of 200 trials each, with errors computed from the estimates."""
    truth = rng.normal(0.15, 0.02, 50)
    data = pd.DataFrame({"k": rng.binomial(200, truth), "n": 200}).eval("p = k / n").eval("s = sqrt(p * (1 - p) / n)")
    return pd.Series(truth), {"se(s)": ("p | se(s)", data, "auto")}


def replicate(simulate: Callable[..., Simulation], folder: Path, seed: int) -> list[tuple[str, str, float, bool]]:
    """The marginal and simultaneous coverage of each way of fitting one simulated data set."""
    (truth, fits), found = simulate(folder, np.random.default_rng(seed)), []
    rank = truth.rank(ascending=False, method="min")
    for title, (formula, data, prior) in fits.items():
        with collect_warnings():
            model = br.fit(formula, data, prior=prior, seed=seed, progress=False)
        tables = (model.rci(simultaneous=together).loc[rank.index] for together in (False, True))
        alone, joint = (rank.between(table["lower"], table["upper"]) for table in tables)
        found.append((simulate.__name__, title, alone.mean(), joint.all()))
    return found


if __name__ == "__main__":
    plan = {few_observations: 60, resampled_forecasters: 30, proportions: 60}
    jobs = (
        joblib.delayed(replicate)(run, Path(sys.argv[1]), seed) for run, count in plan.items() for seed in range(count)
    )
    table = pd.DataFrame(
        [row for rows in joblib.Parallel(-1)(jobs) for row in rows], columns=["data", "fit", "marginal", "simultaneous"]
    )
    print(table.groupby(["data", "fit"]).agg(["mean", "sem"]).round(3).to_string())
