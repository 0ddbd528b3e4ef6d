"""The experiments that are run in rounds: where their truths come from, what a round sees, and how it is fitted."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

import numpy as np
import pandas as pd

import bayesrank as br


@dataclass(frozen=True)
class Trial(ABC):
    """An experiment on one set, in whose even rounds every candidate has ``each`` observations."""

    name: str
    each: int

    formula: ClassVar[str]
    # That of one observation, where a plan must be told it.
    sd: ClassVar[float | None] = None
    suits_the_rivals: ClassVar[bool] = True

    def truths(self, folder: Path) -> np.ndarray:
        """The real estimates."""
        return pd.read_csv(folder / f"{self.name}.csv")["estimate"].to_numpy()

    def even(self, size: int, _rng: np.random.Generator) -> pd.Series:
        """A plan with the same for all."""
        return pd.Series(self.each, range(size))

    @abstractmethod
    def observe(self, truth: np.ndarray, plan: pd.Series, rng: np.random.Generator) -> pd.DataFrame:
        """One round's data."""

    def pooled(self, rounds: list[pd.DataFrame]) -> pd.DataFrame:
        """All the data so far, for `formula`."""
        return pd.concat(rounds).groupby("name").sum()


class Successes(Trial):
    """The truths are chances."""

    formula = "total | trials(n)"

    def observe(self, truth: np.ndarray, plan: pd.Series, rng: np.random.Generator) -> pd.DataFrame:
        n = plan.to_numpy()
        return pd.DataFrame({"name": plan.index, "total": rng.binomial(n, truth[plan.index]), "n": n})


class Means(Trial):
    """The truths are the means of normal observations."""

    sd = 0.5
    formula = f"total / n | se({sd} / sqrt(n))"

    def observe(self, truth: np.ndarray, plan: pd.Series, rng: np.random.Generator) -> pd.DataFrame:
        n = plan.to_numpy()
        total = rng.normal(n * truth[plan.index], self.sd * np.sqrt(n))
        return pd.DataFrame({"name": plan.index, "total": total, "n": n})


class Contests(Trial):
    """The truths are strengths, and a plan counts the contests of each pair."""

    formula = "winner | contest(a, b) ~ 0"
    suits_the_rivals = False
    least_lead_to_win = 0.7

    def truths(self, folder: Path) -> np.ndarray:
        """By maximum likelihood."""
        votes = pd.read_csv(folder / f"{self.name}.csv")
        return br.fit(self.formula, votes, prior=None, progress=False).rci()["estimate"].to_numpy()

    def even(self, size: int, rng: np.random.Generator) -> pd.Series:
        """Against rivals taken at random."""
        a = np.tile(np.arange(size), self.each)
        b = (a + rng.integers(1, size, len(a))) % size
        return pd.Series(1, pd.MultiIndex.from_arrays([a, b]))

    def observe(self, truth: np.ndarray, plan: pd.Series, rng: np.random.Generator) -> pd.DataFrame:
        a = np.repeat(plan.index.get_level_values(0), plan)
        b = np.repeat(plan.index.get_level_values(1), plan)
        lead = truth[a] - truth[b] + rng.logistic(size=len(a))
        points = np.digitize(lead, [-self.least_lead_to_win, self.least_lead_to_win]) / 2
        return pd.DataFrame({"a": a, "b": b, "winner": points})

    def pooled(self, rounds: list[pd.DataFrame]) -> pd.DataFrame:
        return pd.concat(rounds, ignore_index=True)


TRIALS = {
    trial.name: trial
    for trial in (
        Successes("upworthy_arms", each=60),
        Successes("swebench_verified", each=20),
        Means("krw_names", each=200),
        Contests("contests_llmfao", each=8),
    )
}
