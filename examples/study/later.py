"""The default and its alternatives against later data: ``python examples/study/later.py DATA_FOLDER``."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from layouts import SHARE_HELD_OUT, with_result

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
WAYS: dict[str, dict[str, Any]] = {"default": {}, "no allowances": {"allow": False}, "linked": {"prior": "linked"}}


class Periods(NamedTuple):
    """A set's two periods. Counts have the columns k and n."""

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
    second = _period(season, "successes", "trials") - first
    return Periods(BROWNS_SET, "k | trials(n)", first, second[second["n"] > 0])


def periods(folder: Path) -> Iterator[Periods]:
    """Those of every set of counts."""
    yield _halves_of_a_season(folder)
    for name, (form, count, size) in SETS.items():
        data = pd.read_csv(folder / f"{name}.csv")
        data = data.sample(min(len(data), MOST_CANDIDATES), random_state=0)
        first = _period(data, f"{count}1", f"{size}1")
        second = _period(data, f"{count}2", f"{size}2")
        yield Periods(name, f"k | {form}(n)", first, second[second["n"] > 0])


def contests(folder: Path) -> Iterator[Periods]:
    """A later year of football, and a random share of the votes."""
    games = with_result(pd.read_csv(folder / "contests_world_football.csv"))
    is_later = games["date"] >= "2023"
    yield Periods("contests_world_football", "result | contest(home, away)", games[~is_later], games[is_later])

    games = pd.read_csv(folder / "contests_premier_league.csv")
    first, second = (season for _, season in games.groupby("season"))
    yield Periods("contests_premier_league", "winner | contest(home, away)", first, second)

    rng = np.random.default_rng(0)
    votes = pd.read_csv(folder / "contests_llmfao.csv")
    is_later = rng.random(len(votes)) < SHARE_HELD_OUT
    yield Periods("contests_llmfao", "winner | contest(a, b) ~ 0", votes[~is_later], votes[is_later])

    pairs = pd.read_csv(folder / "contests_arena.csv", index_col=["a", "b"])[["wins_a", "wins_b", "ties"]]
    later = pairs.apply(rng.binomial, p=SHARE_HELD_OUT)
    formula = "cbind(wins_a, wins_b, ties) | contest(a, b) ~ 0"
    yield Periods("contests_arena", formula, (pairs - later).reset_index(), later.reset_index())


def _stabilised(period: pd.DataFrame) -> pd.Series:
    """A proportion on the scale where its variance is 1 / 4n."""
    return np.arcsin(np.sqrt((period["k"] + 0.25) / (period["n"] + 0.5)))


def brown(model: br.RankModel, first: pd.DataFrame, second: pd.DataFrame) -> float:
    """Brown's (2008) squared error over that of the raw averages, for those with over 10 at-bats in each half."""
    second = second.reindex(first.index, fill_value=0)

    def squared_error(guess: np.ndarray) -> float:
        beyond_noise = (_stabilised(second) - guess) ** 2 - 0.25 / second["n"]
        return beyond_noise[second["n"] > _TOO_FEW_AT_BATS].sum()

    ours = np.arcsin(np.sqrt(model.idata.posterior["theta"])).mean(["chain", "draw"])
    return squared_error(ours.to_numpy()) / squared_error(_stabilised(first).to_numpy())


def log_scores(model: br.RankModel, second: pd.DataFrame) -> np.ndarray:
    """Each candidate's or pair's part of the total that `validate` gives."""
    fit = model._fit
    later = _read(fit, second, cov=None, where=None)
    draws = _some_draws(fit.posterior.draws(), later.observations)
    forecast = Forecast(draws, *_match(fit, later), shift=False, seed=fit.seed)
    return later.observations.predicted(fit.problem.observations, forecast).log_score


def compared(data: Periods) -> Iterator[str]:
    """For each way: its log score, the paired difference from the default's, and the marginal intervals' length."""
    scores = {}
    for way, options in WAYS.items():
        model = br.fit(data.formula, data.first, seed=1, progress=False, **options)
        scores[way] = log_scores(model, data.second)
        gain = scores[way] - scores["default"]
        table = model.rci()
        length = (table["upper"] - table["lower"] + 1).mean()
        found = [
            f"log score {scores[way].sum():.1f}",
            f"gain {gain.sum():+.1f} ± {gain.std() * np.sqrt(len(gain)):.1f}",
            f"length / K {length / len(table):.2f}",
        ]
        if data.name == BROWNS_SET:
            found.append(f"Brown's measure {brown(model, data.first, data.second):.3f}")
        yield f"{data.name}, {way}: {', '.join(found)}"


def main(folder: Path) -> None:
    """Print the comparison on every set."""
    with collect_warnings():
        for data in (*periods(folder), *contests(folder)):
            print(*compared(data), sep="\n", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
