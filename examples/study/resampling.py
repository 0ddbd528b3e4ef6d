"""Coverage where the errors are not known: ``python examples/study/resampling.py DATA_FOLDER``.

The paper's protocol holds the standard errors fixed, so it cannot show what these simulations do. Finished
replications are kept in ``study-output/resampling``; delete that folder after changing a method.
"""

import sys
from collections.abc import Callable
from pathlib import Path

import joblib
import numpy as np
import pandas as pd

import bayesrank as br
from bayesrank.errors import collect_warnings
from bayesrank.export.atomic import replacing

OUTPUT = Path("study-output/resampling")
# A simulation gives the true values, and for each way of fitting them, its formula, data and prior.
Simulation = tuple[pd.Series, dict[str, tuple[str, pd.DataFrame, str | None]]]


def _from_rows(truth: pd.Series, rows: pd.DataFrame) -> Simulation:
    means = rows.groupby("name")["value"].agg(y="mean", s="sem", n="size")
    estimated = "y | se(s, df=n - 1)"
    return truth, {
        "se(s), normal prior": ("y | se(s)", means, "normal"),
        "se(s, df=)": (estimated, means, "auto"),
        "rows": ("value ~ (1 | name)", rows, "auto"),
        "se(s, df=), frequentist": (estimated, means, None),
    }


def few_observations(_folder: Path, rng: np.random.Generator) -> Simulation:
    """50 candidates with 5 to 12 normal observations each, and unequal variances."""
    truth, sd = rng.normal(size=50), 1.5 * rng.lognormal(0, 0.5, 50)
    name = np.repeat(np.arange(50), rng.integers(5, 13, 50))
    return _from_rows(pd.Series(truth), pd.DataFrame({"name": name, "value": rng.normal(truth[name], sd[name])}))


def skewed_observations(_folder: Path, rng: np.random.Generator) -> Simulation:
    """50 candidates with 12 exponential observations each, and unequal variances."""
    truth, sd, name = rng.normal(0, 0.3, 50), rng.lognormal(0, 0.3, 50), np.repeat(np.arange(50), 12)
    value = truth[name] + sd[name] * (rng.exponential(size=len(name)) - 1)
    return _from_rows(pd.Series(truth), pd.DataFrame({"name": name, "value": value}))


def resampled_forecasters(folder: Path, rng: np.random.Generator) -> Simulation:
    """200 forecasters, each with their own scores drawn again with replacement."""
    rows = pd.read_csv(folder / "forecasters_fpt_rows.csv")
    groups = rows[rows["name"].isin(rng.choice(rows["name"].unique(), 200, replace=False))].groupby("name")
    return _from_rows(groups["value"].mean(), groups.sample(frac=1, replace=True, random_state=rng))


def proportions(_folder: Path, rng: np.random.Generator, n: int = 200) -> Simulation:
    """50 rates near 0.15 that differ about as much as their errors, which are computed from the estimates."""
    truth = rng.normal(0.15, 0.02 * np.sqrt(200 / n), 50)
    data = pd.DataFrame({"k": rng.binomial(n, truth), "n": n}).eval("p = k / n").eval("s = sqrt(p * (1 - p) / n)")
    return pd.Series(truth), {"se(s)": ("p | se(s)", data, "auto")}


def rare_events(_folder: Path, rng: np.random.Generator) -> Simulation:
    """100 rates near 0.04 of 100 to 600 trials each, with errors computed as if with half an event more."""
    truth, n = 0.04 * rng.lognormal(0, 0.3, 100), np.geomspace(100, 600, 100).round().astype(int)
    data = pd.DataFrame({"k": rng.binomial(n, truth), "n": n}).eval("p = k / n").eval("q = (k + 0.5) / (n + 1)")
    data = data.eval("s = sqrt(q * (1 - q) / n)")
    return pd.Series(truth), {"se(s)": ("p | se(s)", data, "auto"), "trials(n)": ("k | trials(n)", data, "auto")}


def many_events(folder: Path, rng: np.random.Generator) -> Simulation:
    """`proportions`, with just enough trials that they draw no warning."""
    return proportions(folder, rng, 900)


def lucky_starts(_folder: Path, rng: np.random.Generator) -> Simulation:
    """100 candidates with 10 observations each, and 90 more for the two fifths that began best."""
    truth = rng.normal(0, 0.2, 100)
    first = rng.normal(10 * truth, np.sqrt(10))
    more = 90 * (first > np.quantile(first, 0.6))
    data = pd.DataFrame({"y": (first + rng.normal(more * truth, np.sqrt(more))) / (10 + more), "n": 10 + more})
    return pd.Series(truth), {prior: ("y | se(1 / sqrt(n))", data, prior) for prior in ("auto", "linked")}


def replicate(simulate: Callable[..., Simulation], folder: Path, seed: int, path: Path) -> None:
    """Keep the marginal and simultaneous coverage of each way of fitting one simulated data set."""
    (truth, fits), found = simulate(folder, np.random.default_rng(seed)), []
    rank = truth.rank(ascending=False, method="min")
    for title, (formula, data, prior) in fits.items():
        with collect_warnings() as said:
            model = br.fit(formula, data, prior=prior, seed=seed, cores=1, progress=False)
        tables = (model.rci(simultaneous=together).loc[rank.index] for together in (False, True))
        alone, joint = (rank.between(table["lower"], table["upper"]) for table in tables)
        found.append((simulate.__name__, title, alone.mean(), joint.all(), "Give the counts" in str(said)))
    with replacing(path) as temporary:
        pd.DataFrame(found, columns=["data", "fit", "marginal", "simultaneous", "told"]).to_csv(temporary, index=False)


def main(folder: Path) -> None:
    """Run whatever is missing, then print the table."""
    plan = {
        few_observations: 60,
        skewed_observations: 100,
        resampled_forecasters: 60,
        proportions: 100,
        many_events: 200,
        rare_events: 30,
        lucky_starts: 50,
    }
    OUTPUT.mkdir(parents=True, exist_ok=True)
    paths = {(run, seed): OUTPUT / f"{run.__name__}.{seed}.csv" for run, count in plan.items() for seed in range(count)}
    joblib.Parallel(-1)(
        joblib.delayed(replicate)(run, folder, seed, path) for (run, seed), path in paths.items() if not path.exists()
    )
    table = pd.concat(map(pd.read_csv, paths.values()))
    print(table.groupby(["data", "fit"], sort=False).agg(["mean", "sem"]).round(3).to_string())


if __name__ == "__main__":
    main(Path(sys.argv[1]))
