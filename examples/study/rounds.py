"""Experiments in rounds, on real truths: ``python examples/study/rounds.py DATA_FOLDER``.

An even first round is followed by three more of the same size, planned by each rule, under the default prior. The
top 10% are selected at a rate of 0.1. See `resume` for where the results are kept.
"""

import argparse
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from resume import Plan, in_batches, measured
from rivals import RIVALS, SoFar, planned_by
from trials import TRIALS, Trial

import bayesrank as br
from bayesrank.checks.scoring import ratio_of_sums

STUDY = "rounds"
REPLICATIONS = 400
REPLICATIONS_OF_RIVALS = 100
TOP = 0.1
ALPHA = 0.1
PLANNED_ROUNDS = 3
MOST_CANDIDATES = 60
BRIEF = {"chains": 1, "draws": 800, "tune": 200, "cores": 1, "progress": False}


class Experiment:
    """One replication. Every rule has the same truths and the same first round."""

    def __init__(self, trial: Trial, folder: Path, number: int) -> None:
        self.trial = trial
        self.number = number
        self.rng = np.random.default_rng(number)

        pool = trial.truths(folder)
        self.size = min(MOST_CANDIDATES, len(pool))
        chosen = self.rng.choice(pool, self.size, replace=False)
        self.truth = chosen * (1 + 1e-6 * self.rng.normal(size=self.size))  # no two are tied
        self.top = int(TOP * self.size)
        self.budget = self.size * trial.each

        self.rounds: list[pd.DataFrame] = []
        # How many the last plan expected to be selected.
        self.forecast = np.nan
        self.play_evenly()

    def _play(self, plan: pd.Series) -> None:
        self.rounds.append(self.trial.observe(self.truth, plan[plan > 0], self.rng))

    def play_evenly(self) -> None:
        """Add a round with the same for all."""
        self._play(self.trial.even(self.size, self.rng))

    def play_by(self, rule: str, model: br.RankModel) -> None:
        """Add the round that a rule plans from a fit."""
        if rule == "allocate":
            table = model.allocate(self.top, self.budget, alpha=ALPHA, sd=self.trial.sd)
            self.forecast = table.attrs["selected_after_plan"]
            self._play(table["additional"])
        else:
            draws = model.idata.posterior["theta"].sortby("candidate").to_numpy().reshape(-1, self.size)
            seen = self.trial.pooled(self.rounds)["n"].to_numpy()
            so_far = SoFar(draws, seen, self.top, self.budget)
            self._play(pd.Series(planned_by(rule, so_far, self.rng)))

    def fitted(self) -> br.RankModel:
        """The default, on all the data so far."""
        return br.fit(self.trial.formula, self.trial.pooled(self.rounds), seed=self.number, **BRIEF)

    def scored(self, model: br.RankModel) -> dict[str, Any]:
        """How its selections fare against the truth."""
        best = np.argsort(-self.truth)[: self.top]
        by_fdr = model.select(self.top, alpha=ALPHA, error="fdr").query("selected").index
        by_fwer = model.select(self.top, alpha=ALPHA, error="fwer").query("selected").index
        return {
            "round": len(self.rounds) - 1,
            "selected": len(by_fdr),
            "true": by_fdr.isin(best).sum(),
            "any_false": not by_fwer.isin(best).all(),
            "forecast": self.forecast,
        }


def replicate(name: str, rule: str, folder: Path, number: int) -> pd.DataFrame:
    """A row for each round that was fitted. Even rounds need no fit until the end."""
    experiment = Experiment(TRIALS[name], folder, number)
    rows = []
    for _ in range(PLANNED_ROUNDS):
        if rule == "even":
            experiment.play_evenly()
        else:
            model = experiment.fitted()
            rows.append(experiment.scored(model))
            experiment.play_by(rule, model)
    rows.append(experiment.scored(experiment.fitted()))
    return pd.DataFrame(rows).assign(number=number)


def _rates(rows: pd.DataFrame) -> dict[str, float]:
    """True discoveries, and both error rates, with Monte Carlo errors."""
    false = rows["selected"] - rows["true"]
    selected = max(rows["selected"].mean(), 1e-9)
    fdr = false.mean() / selected
    return {
        "replications": len(rows),
        "true": rows["true"].mean(),
        "true_error": rows["true"].sem(),
        "fdr": fdr,
        "fdr_error": (false - fdr * rows["selected"]).sem() / selected,
        "fwer": rows["any_false"].mean(),
    }


def _forecast(rows: pd.DataFrame) -> dict[str, float]:
    """The forecasts over the number then selected, where any were made."""
    totals = rows.dropna().groupby("number")[["forecast", "selected"]].sum()
    if totals.empty:
        return {}
    ratio, error = ratio_of_sums(totals["forecast"].to_numpy(), totals["selected"].to_numpy())
    return {"forecast": ratio, "forecast_error": error}


def rates_of(rows: pd.DataFrame) -> pd.DataFrame:
    """Those of one rule on one set: after the last round, and on stopping once two are selected."""
    is_last = rows["round"] == PLANNED_ROUNDS
    stopped = rows[is_last | (rows["selected"] >= 2)].drop_duplicates("number")
    at_the_end = {"when": "last round"} | _rates(rows[is_last]) | _forecast(rows)
    on_stopping = {"when": "two selected"} | _rates(stopped)
    return pd.DataFrame([at_the_end, on_stopping], columns=["when", *_rates(stopped), "forecast", "forecast_error"])


def _plan(name: str, rule: str, folder: Path, replications: int) -> Plan:
    count = min(replications, REPLICATIONS_OF_RIVALS) if rule in RIVALS else replications
    return in_batches(STUDY, f"{name}.{rule}", partial(replicate, name, rule, folder), count)


def main() -> None:
    """Run whatever is missing, and print the results."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--replications", type=int, default=REPLICATIONS)
    parser.add_argument("--only", nargs="+", default=list(TRIALS))
    parser.add_argument("--rules", nargs="+", default=["allocate", "even", *RIVALS])
    parser.add_argument("--jobs", type=int, default=-1)
    arguments = parser.parse_args()

    plans = {
        f"{name}.{rule}": _plan(name, rule, arguments.folder, arguments.replications)
        for name in arguments.only
        for rule in arguments.rules
        if rule not in RIVALS or TRIALS[name].suits_the_rivals
    }
    rates = measured(STUDY, plans, rates_of, arguments.jobs, keep=arguments.replications == REPLICATIONS)
    print(rates.to_string())


if __name__ == "__main__":
    main()
