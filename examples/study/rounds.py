"""Experiments in rounds, on real truths: ``python examples/study/rounds.py DATA_FOLDER``.

An even first round is followed by three more of the same size, planned by each rule, under the default prior. The
top 10% are selected at a rate of 0.1. Finished replications are kept in ``study-output/rounds``.
"""

import argparse
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from resume import completed
from rivals import RIVALS, SoFar, planned_by
from trials import TRIALS, Trial

import bayesrank as br
from bayesrank.checks.scoring import ratio_of_sums

OUTPUT = Path("study-output/rounds")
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
    return pd.DataFrame(rows).assign(set=name, rule=rule, number=number)


def rates(rows: pd.DataFrame) -> pd.Series:
    """True discoveries, and both error rates, with Monte Carlo errors."""
    false = rows["selected"] - rows["true"]
    selected = max(rows["selected"].mean(), 1e-9)
    fdr = false.mean() / selected
    found = {
        "runs": len(rows),
        "true": rows["true"].mean(),
        "±": rows["true"].sem(),
        "fdr": fdr,
        "fdr ±": (false - fdr * rows["selected"]).sem() / selected,
        "fwer": rows["any_false"].mean(),
    }
    return pd.Series(found).round(3)


def report(rows: pd.DataFrame) -> None:
    """Print the rates at the end and on stopping early, and how the forecasts fared."""
    is_last = rows["round"] == PLANNED_ROUNDS
    print("After the last round:")
    print(rows[is_last].groupby(["set", "rule"]).apply(rates))

    is_ours = rows["rule"] == "allocate"
    may_stop = is_last | (rows["selected"] >= 2)
    stopped = rows[is_ours & may_stop].drop_duplicates(["set", "number"])
    print("Stopping once two are selected:")
    print(stopped.groupby("set").apply(rates))

    print("Forecasts over the number then selected, with Monte Carlo errors:")
    totals = rows[is_ours].dropna().groupby(["set", "number"])[["forecast", "selected"]].sum()
    for name, of_set in totals.groupby("set"):
        ratio, error = ratio_of_sums(of_set["forecast"].to_numpy(), of_set["selected"].to_numpy())
        print(f"{name}: {ratio:.2f} ± {error:.2f}")


def main() -> None:
    """Run whatever is missing, and print the results."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--replications", type=int, default=400)
    parser.add_argument("--of-rivals", type=int, default=100, help="replications of the other rules")
    parser.add_argument("--only", nargs="+", default=list(TRIALS))
    parser.add_argument("--rules", nargs="+", default=["allocate", "even", *RIVALS])
    parser.add_argument("--jobs", type=int, default=-1)
    arguments = parser.parse_args()

    plan = {
        OUTPUT / f"{name}.{rule}.{number}.parquet": partial(replicate, name, rule, arguments.folder, number)
        for number in range(arguments.replications)
        for name in arguments.only
        for rule in arguments.rules
        if rule not in RIVALS or (TRIALS[name].suits_the_rivals and number < arguments.of_rivals)
    }
    report(completed(plan, arguments.jobs))


if __name__ == "__main__":
    main()
