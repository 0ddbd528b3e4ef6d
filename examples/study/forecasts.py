"""Forecast two real tables from their earlier years, with time() and without.

    python examples/study/forecasts.py DATA_FOLDER

The folder needs time_batting.csv (the Lahman database) and time_nfl.csv (FiveThirtyEight).
"""

from functools import partial
from pathlib import Path
from time import process_time

import numpy as np
import pandas as pd
from resume import PIECES, Plan, command_line, measured

import bayesrank as br
from bayesrank.checks.validation import tried_on

OUTCOMES = ("strikeouts", "home_runs", "hits")
FEWEST_AT_BATS = 20
SEASONS = range(2016, 2021)
SEASONS_BEFORE = 7


def fitted(formula: str, earlier: pd.DataFrame, **options: str) -> tuple[br.RankModel, dict[str, float]]:
    """A model, and what it cost."""
    start = process_time()
    model = br.fit(formula, earlier, seed=1, progress=False, **options)
    seconds = process_time() - start
    return model, {"core_seconds": seconds, "converged": model.diagnose().loc["convergence", "status"] == "ok"}


def batting(folder: Path, outcome: str, name: str) -> pd.DataFrame:
    """A row for each player of 2025 who batted in 2024 too, so that every model predicts the same ones."""
    table = pd.read_csv(folder / "time_batting.csv")
    last = table[table["year"] == 2024]
    earlier = last if name == "last season" else table[table["year"] <= 2024]
    is_predicted = (table["at_bats"] >= FEWEST_AT_BATS) & table["player"].isin(last["player"])
    later = table[(table["year"] == 2025) & is_predicted]

    time = " + time(year)" if name == "over time" else ""
    options = {"family": "binomial"} if name == "added up" else {}
    model, cost = fitted(f"{outcome} | trials(at_bats){time} ~ (1 | player)", earlier, **options)
    _, match, found, _ = tried_on(model._fit, later)
    players = model._fit.labels[match.earlier if found.owner is None else match.earlier[found.owner]]
    coverage = model.validate(later).loc["coverage", "value"]
    return pd.DataFrame({"model": name, "unit": players, "log_score": found.log_score, "coverage": coverage, **cost})


def football(folder: Path, season: int, name: str) -> pd.DataFrame:
    """A row for each game of a season after October, without ties. There is no advantage on neutral ground."""
    games = pd.read_csv(folder / "time_nfl.csv", parse_dates=["date"]).query("home_score != away_score")
    games = games.assign(won=games["home_score"] > games["away_score"], at_home=1 - games["neutral"])
    is_known = games["date"] <= f"{season}-10-31"
    first = season if name == "last season" else season - SEASONS_BEFORE
    earlier = games[is_known & (games["season"] >= first)]
    later = games[~is_known & (games["season"] == season)]

    time = " + time(date)" if name == "over time" else ""
    advantage = "0 + at_home" if earlier["neutral"].any() else "1"
    model, cost = fitted(f"won | contest(home, away){time} ~ {advantage}", earlier)
    each = model.validate(later).loc["log_score", "value"] / len(later)
    return pd.DataFrame({"model": name, "unit": f"{season}", "log_score": np.full(len(later), each), **cost})


def totals(rows: pd.DataFrame) -> pd.DataFrame:
    """Each model's. The error of the gain from time() is over the players, or over the seasons of football."""
    by_model = rows.groupby("model", sort=False)
    by_unit = rows.pivot_table("log_score", "unit", "model", "sum")
    gains = by_unit.rsub(by_unit["over time"], axis=0)
    table = pd.DataFrame({"points": by_model.size(), "log_score": by_model["log_score"].sum()})
    table = table.assign(
        log_loss=-by_model["log_score"].mean(), gain=gains.sum(), gain_error=gains.std() * np.sqrt(len(gains))
    )
    means = rows.reindex(columns=["coverage", "converged", "core_seconds"]).astype(float).groupby(rows["model"]).mean()
    return table.join(means).reset_index()


def plans(folder: Path) -> dict[str, Plan]:
    """Each fit is a piece. The default pools seasons with an allowance for overdispersion, and totals have none."""
    models = ("over time", "last season", "pooled")
    found: dict[str, Plan] = {
        outcome: {
            PIECES / "forecasts" / f"{outcome}.{name}.parquet": partial(batting, folder, outcome, name)
            for name in (*models, "added up")
        }
        for outcome in OUTCOMES
    }
    found["football"] = {
        PIECES / "forecasts" / f"football.{season}.{name}.parquet": partial(football, folder, season, name)
        for name in models
        for season in SEASONS
    }
    return found


if __name__ == "__main__":
    parser = command_line(__doc__, [*OUTCOMES, "football"])
    parser.add_argument("folder", type=Path)
    arguments = parser.parse_args()
    chosen = {design: plan for design, plan in plans(arguments.folder).items() if design in arguments.only}
    print(measured("forecasts", chosen, totals, arguments.jobs).to_string(index=False))
