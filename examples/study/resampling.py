"""Coverage where the errors are not known: ``python examples/study/resampling.py DATA_FOLDER``.

The paper's protocol holds the standard errors fixed, so it cannot show what these simulations do. See `resume`
for where the results are kept.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from resume import command_line, in_batches, measured

import bayesrank as br
from bayesrank.errors import collect_warnings

STUDY = "resampling"


class Way(NamedTuple):
    """One way to fit a simulated table."""

    title: str
    formula: str
    data: pd.DataFrame
    prior: str | None = "auto"


class Simulation(NamedTuple):
    """True values, and their data in each form."""

    truth: pd.Series
    ways: list[Way]


def _from_rows(truth: pd.Series, rows: pd.DataFrame) -> Simulation:
    means = rows.groupby("name")["value"].agg(y="mean", s="sem", n="size")
    ways = [
        Way("se(s), normal prior", "y | se(s)", means, "normal"),
        Way("se(s, df=)", "y | se(s, df=n - 1)", means),
        Way("rows", "value ~ (1 | name)", rows),
        Way("se(s, df=), frequentist", "y | se(s, df=n - 1)", means, None),
    ]
    return Simulation(truth, ways)


def few_observations(_folder: Path, rng: np.random.Generator) -> Simulation:
    """50 candidates with 5 to 12 normal observations each, and unequal variances."""
    truth = rng.normal(size=50)
    sd = 1.5 * rng.lognormal(0, 0.5, 50)
    name = np.repeat(np.arange(50), rng.integers(5, 13, 50))
    value = rng.normal(truth[name], sd[name])
    return _from_rows(pd.Series(truth), pd.DataFrame({"name": name, "value": value}))


def skewed_observations(_folder: Path, rng: np.random.Generator) -> Simulation:
    """50 candidates with 12 exponential observations each, and unequal variances."""
    truth = rng.normal(0, 0.3, 50)
    sd = rng.lognormal(0, 0.3, 50)
    name = np.repeat(np.arange(50), 12)
    value = truth[name] + sd[name] * (rng.exponential(size=len(name)) - 1)
    return _from_rows(pd.Series(truth), pd.DataFrame({"name": name, "value": value}))


def resampled_forecasters(folder: Path, rng: np.random.Generator) -> Simulation:
    """200 forecasters, each with their own scores drawn again with replacement."""
    rows = pd.read_csv(folder / "forecasters_fpt_rows.csv")
    chosen = rng.choice(rows["name"].unique(), 200, replace=False)
    by_name = rows[rows["name"].isin(chosen)].groupby("name")
    return _from_rows(by_name["value"].mean(), by_name.sample(frac=1, replace=True, random_state=rng))


def proportions(_folder: Path, rng: np.random.Generator, trials: int = 200) -> Simulation:
    """50 rates near 0.15 that differ about as much as their errors, which are computed from the estimates."""
    truth = rng.normal(0.15, 0.02 * np.sqrt(200 / trials), 50)
    share = rng.binomial(trials, truth) / trials
    data = pd.DataFrame({"p": share, "s": np.sqrt(share * (1 - share) / trials)})
    return Simulation(pd.Series(truth), [Way("se(s)", "p | se(s)", data)])


def many_events(folder: Path, rng: np.random.Generator) -> Simulation:
    """`proportions`, with just enough trials that they draw no warning."""
    return proportions(folder, rng, trials=900)


def rare_events(_folder: Path, rng: np.random.Generator) -> Simulation:
    """100 rates near 0.04 of 100 to 600 trials each, with errors computed as if with half an event more."""
    truth = 0.04 * rng.lognormal(0, 0.3, 100)
    trials = np.geomspace(100, 600, 100).round().astype(int)
    events = rng.binomial(trials, truth)
    padded = (events + 0.5) / (trials + 1)
    data = pd.DataFrame({"k": events, "n": trials, "p": events / trials, "s": np.sqrt(padded * (1 - padded) / trials)})
    ways = [Way("se(s)", "p | se(s)", data), Way("trials(n)", "k | trials(n)", data)]
    return Simulation(pd.Series(truth), ways)


def lucky_starts(_folder: Path, rng: np.random.Generator) -> Simulation:
    """100 candidates with 10 observations each, and 90 more for the two fifths that began best."""
    truth = rng.normal(0, 0.2, 100)
    first_total = rng.normal(10 * truth, np.sqrt(10))
    more = np.where(first_total > np.quantile(first_total, 0.6), 90, 0)
    total = first_total + rng.normal(more * truth, np.sqrt(more))
    data = pd.DataFrame({"y": total / (10 + more), "n": 10 + more})
    ways = [Way(prior, "y | se(1 / sqrt(n))", data, prior) for prior in ("auto", "linked")]
    return Simulation(pd.Series(truth), ways)


SIMULATIONS = (
    few_observations,
    skewed_observations,
    resampled_forecasters,
    proportions,
    many_events,
    rare_events,
    lucky_starts,
)
REPLICATIONS = 400


def _coverage(way: Way, rank: pd.Series, seed: int) -> dict[str, Any]:
    with collect_warnings() as said:
        model = br.fit(way.formula, way.data, prior=way.prior, seed=seed, cores=1, progress=False)

    def is_held(simultaneous: bool) -> pd.Series:
        table = model.rci(simultaneous=simultaneous).loc[rank.index]
        return rank.between(table["lower"], table["upper"])

    return {
        "fit": way.title,
        "marginal": is_held(simultaneous=False).mean(),
        "simultaneous": is_held(simultaneous=True).all(),
        "told": "Give the counts" in str(said),
    }


def replicate(simulate: Callable[..., Simulation], folder: Path, seed: int) -> pd.DataFrame:
    """The coverage of each way to fit one simulated table."""
    truth, ways = simulate(folder, np.random.default_rng(seed))
    rank = truth.rank(ascending=False, method="min")
    return pd.DataFrame([_coverage(way, rank, seed) for way in ways])


def rates_of(runs: pd.DataFrame) -> pd.DataFrame:
    """Those of each way to fit one design, with Monte Carlo errors."""
    by_way = runs.groupby("fit", sort=False)
    errors = by_way[["marginal", "simultaneous"]].sem().add_suffix("_error")
    return by_way.mean().join(errors).assign(replications=by_way.size()).reset_index()


def main() -> None:
    """Run whatever is missing, then print the table."""
    by_name = {simulate.__name__: simulate for simulate in SIMULATIONS}
    parser = command_line(__doc__, by_name)
    parser.add_argument("folder", type=Path)
    arguments = parser.parse_args()

    plans = {
        name: in_batches(STUDY, name, partial(replicate, by_name[name], arguments.folder), REPLICATIONS)
        for name in arguments.only
    }
    print(measured(STUDY, plans, rates_of, arguments.jobs).to_string())


if __name__ == "__main__":
    main()
