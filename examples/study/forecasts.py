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

OUTCOMES = ("strikeouts", "home_runs", "hits")
FEWEST_AT_BATS = 20
SEASONS = range(2016, 2021)
SEASONS_BEFORE = 7


def scored(name: str, formula: str, earlier: pd.DataFrame, later: pd.DataFrame) -> pd.DataFrame:
    """How one model predicts the later rows."""
    start = process_time()
    model = br.fit(formula, earlier, seed=1, progress=False)
    seconds = process_time() - start
    table = model.validate(later)
    score = table.loc["log_score"]
    row = {
        "model": name,
        "points": score["count"],
        "log_score": score["value"],
        "covered": table.loc["coverage", "value"] * score["count"],
        "converged": model.diagnose().loc["convergence", "status"] == "ok",
        "core_seconds": seconds,
    }
    return pd.DataFrame([row])


def batting(folder: Path, outcome: str, name: str) -> pd.DataFrame:
    """2025, for those who batted in 2024 too, so that every model predicts the same players."""
    table = pd.read_csv(folder / "time_batting.csv")
    last = table[table["year"] == 2024]
    earlier = last if name == "last season" else table[table["year"] <= 2024]
    is_predicted = (table["at_bats"] >= FEWEST_AT_BATS) & table["player"].isin(last["player"])
    later = table[(table["year"] == 2025) & is_predicted]
    time = " + time(year)" if name == "over time" else ""
    return scored(name, f"{outcome} | trials(at_bats){time} ~ (1 | player)", earlier, later)


def football(folder: Path, season: int, name: str) -> pd.DataFrame:
    """The rest of a season after October, without ties, and with no advantage on neutral ground."""
    games = pd.read_csv(folder / "time_nfl.csv", parse_dates=["date"]).query("home_score != away_score")
    games = games.assign(won=games["home_score"] > games["away_score"], at_home=1 - games["neutral"])
    is_known = games["date"] <= f"{season}-10-31"
    first = season if name == "last season" else season - SEASONS_BEFORE
    earlier = games[is_known & (games["season"] >= first)]
    later = games[~is_known & (games["season"] == season)]
    time = " + time(date)" if name == "over time" else ""
    advantage = "0 + at_home" if earlier["neutral"].any() else "1"
    found = scored(name, f"won | contest(home, away){time} ~ {advantage}", earlier, later)
    return found.assign(covered=np.nan, points=len(later))


def totals(rows: pd.DataFrame) -> pd.DataFrame:
    """Each model's, over all that it predicted."""
    sums = rows.groupby("model", sort=False).sum(min_count=1)
    table = sums[["points", "log_score", "core_seconds"]].assign(
        log_loss=-sums["log_score"] / sums["points"],
        coverage=sums["covered"] / sums["points"],
        converged=rows.groupby("model")["converged"].mean(),
    )
    return table.reset_index()


def plans(folder: Path) -> dict[str, Plan]:
    """Each fit is a piece."""
    models = ("over time", "last season", "pooled")
    found: dict[str, Plan] = {
        outcome: {
            PIECES / "forecasts" / f"{outcome}.{name}.parquet": partial(batting, folder, outcome, name)
            for name in models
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
