"""The default and ``"linked"`` against later data: ``python examples/study/later.py DATA_FOLDER``."""

import sys
from collections.abc import Iterator
from pathlib import Path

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


def periods(folder: Path) -> Iterator[tuple[str, str, pd.DataFrame, pd.DataFrame]]:
    """Each set's name and formula, and its two periods with the columns k and n."""
    season = pd.read_csv(folder / "batting2005.csv").query("first_half_trials > 10").reset_index()
    first = season[["first_half_successes", "first_half_trials"]].set_axis(["k", "n"], axis=1)
    yield "batting2005", "k | trials(n)", first, season[["successes", "trials"]].to_numpy() - first
    for name, (form, count, size) in SETS.items():
        data = pd.read_csv(folder / f"{name}.csv")
        data = data.sample(min(len(data), MOST_CANDIDATES), random_state=0)
        yield name, f"k | {form}(n)", *(data[[count + t, size + t]].set_axis(["k", "n"], axis=1) for t in "12")


def brown(model: br.RankModel, first: pd.DataFrame, second: pd.DataFrame) -> float:
    """Brown's (2008) squared error over that of the raw averages, for those with over 10 at-bats in each half."""
    raw, later = (np.arcsin(np.sqrt((half["k"] + 0.25) / (half["n"] + 0.5))) for half in (first, second))
    ours = np.arcsin(np.sqrt(model.idata.posterior["theta"])).mean(["chain", "draw"]).to_numpy()
    errors = [((later - guess) ** 2 - 0.25 / second["n"])[second["n"] > 10].sum() for guess in (ours, raw)]
    return errors[0] / errors[1]


def log_scores(model: br.RankModel, second: pd.DataFrame) -> np.ndarray:
    """Each candidate's part of the total that `validate` gives."""
    fit = model._fit
    later = _read(fit, second, None, None)
    draws = _some_draws(fit.posterior.draws(), later.observations)
    forecast = Forecast(draws, *_match(fit, later), shift=False, seed=fit.seed)
    return later.observations.predicted(fit.problem.observations, forecast).log_score


def main(folder: Path) -> None:
    """Print each log score, its paired difference from the default's, and the marginal intervals' length."""
    for name, formula, first, second in periods(folder):
        scores = {}
        for prior in ("auto", "linked"):
            model = br.fit(formula, first, prior=prior, seed=1, progress=False)
            scores[prior] = log_scores(model, second[second["n"] > 0])
            gain, table = scores[prior] - scores["auto"], model.rci()
            length = (table["upper"] - table["lower"] + 1).mean() / len(table)
            text = f"{name}, {prior}: log score {scores[prior].sum():.1f}, gain {gain.sum():+.1f}"
            text += f" ± {gain.std() * np.sqrt(len(gain)):.1f}, length / K {length:.2f}"
            print(text + (f", Brown's measure {brown(model, first, second):.3f}" if name == "batting2005" else ""))


if __name__ == "__main__":
    with collect_warnings():
        main(Path(sys.argv[1]))
