"""The default and ``"linked"`` against later data: ``python examples/study/later.py DATA_FOLDER``."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import bayesrank as br
from bayesrank.checks.validation import _match, _read, _some_draws
from bayesrank.errors import collect_warnings
from bayesrank.observations.predictions import Forecast

MOST_CANDIDATES = 600
# Each set's form, and the stems of its columns of counts and of sizes.
SETS = {
    "two_batting_2023_24": ("trials", "successes", "trials"),
    "two_movielens": ("trials", "successes", "trials"),
    "two_county_murders": ("rate", "events", "exposure"),
    "two_ny_valve": ("rate", "successes", "expected"),
}
BROWNS_SET = "batting2005"
_TOO_FEW_AT_BATS = 10


class Periods(NamedTuple):
    """A set's two periods, each with the columns k and n."""

    name: str
    formula: str
    first: pd.DataFrame
    second: pd.DataFrame


def _period(data: pd.DataFrame, count: str, size: str) -> pd.DataFrame:
    return pd.DataFrame({"k": data[count], "n": data[size]})


def _halves_of_a_season(folder: Path) -> Periods:
    season = pd.read_csv(folder / f"{BROWNS_SET}.csv")
    season = season[season["first_half_trials"] > _TOO_FEW_AT_BATS].reset_index()
    first = _period(season, "first_half_successes", "first_half_trials")
    whole = _period(season, "successes", "trials")
    return Periods(BROWNS_SET, "k | trials(n)", first, whole - first)


def periods(folder: Path) -> Iterator[Periods]:
    """Those of every set."""
    yield _halves_of_a_season(folder)
    for name, (form, count, size) in SETS.items():
        data = pd.read_csv(folder / f"{name}.csv")
        data = data.sample(min(len(data), MOST_CANDIDATES), random_state=0)
        first = _period(data, f"{count}1", f"{size}1")
        second = _period(data, f"{count}2", f"{size}2")
        yield Periods(name, f"k | {form}(n)", first, second)


def _stabilised(period: pd.DataFrame) -> pd.Series:
    """A proportion on the scale where its variance is 1 / 4n."""
    return np.arcsin(np.sqrt((period["k"] + 0.25) / (period["n"] + 0.5)))


def brown(model: br.RankModel, first: pd.DataFrame, second: pd.DataFrame) -> float:
    """Brown's (2008) squared error over that of the raw averages, for those with over 10 at-bats in each half."""

    def squared_error(guess: np.ndarray) -> float:
        beyond_noise = (_stabilised(second) - guess) ** 2 - 0.25 / second["n"]
        return beyond_noise[second["n"] > _TOO_FEW_AT_BATS].sum()

    ours = np.arcsin(np.sqrt(model.idata.posterior["theta"])).mean(["chain", "draw"])
    return squared_error(ours.to_numpy()) / squared_error(_stabilised(first).to_numpy())


def log_scores(model: br.RankModel, second: pd.DataFrame) -> np.ndarray:
    """Each candidate's part of the total that `validate` gives."""
    fit = model._fit
    later = _read(fit, second[second["n"] > 0], cov=None, where=None)
    draws = _some_draws(fit.posterior.draws(), later.observations)
    forecast = Forecast(draws, *_match(fit, later), shift=False, seed=fit.seed)
    return later.observations.predicted(fit.problem.observations, forecast).log_score


def compared(data: Periods) -> Iterator[str]:
    """For each prior: its log score, the paired difference from the default's, and the marginal intervals' length."""
    scores = {}
    for prior in ("auto", "linked"):
        model = br.fit(data.formula, data.first, prior=prior, seed=1, progress=False)
        scores[prior] = log_scores(model, data.second)
        gain = scores[prior] - scores["auto"]
        table = model.rci()
        length = (table["upper"] - table["lower"] + 1).mean()
        found = [
            f"log score {scores[prior].sum():.1f}",
            f"gain {gain.sum():+.1f} ± {gain.std() * np.sqrt(len(gain)):.1f}",
            f"length / K {length / len(table):.2f}",
        ]
        if data.name == BROWNS_SET:
            found.append(f"Brown's measure {brown(model, data.first, data.second):.3f}")
        yield f"{data.name}, {prior}: {', '.join(found)}"


def main(folder: Path) -> None:
    """Print the comparison on every set."""
    with collect_warnings():
        for data in periods(folder):
            print(*compared(data), sep="\n", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
