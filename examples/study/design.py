"""What the study runs: its data sets, its recipes, and one replication of the paper's protocol.

It calls the private machinery behind ``RankModel.calibrate``, since it draws a new subset of candidates in
every replication and gives every recipe the same simulated data.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesrank.checks.calibration import Experiment, Outcome
from bayesrank.fitting.recipe import Recipe

SETS = (
    "pisa2018_math",
    "movers_cz50",
    "atlas_cz100_derived",
    "forecasters_fpt",
    "effort_vs_control",
    "resume_names_bm",
    "krw_firms_race",
    "sentencing_districts",
    "movers_cz",
)
# Not among the nine from which the default was designed; they show how it carries over.
FRESH_SETS = ("exam_schools", "krw_names", "swebench_verified", "atlas_county")
# Those whose true values follow their errors, on which ``"linked"`` is tried too.
LINKED_SETS = ("movers_cz50", "forecasters_fpt", "krw_firms_race", "sentencing_districts", "movers_cz")
_LOWER_IS_BETTER = ("forecasters_fpt",)
_CORRELATED = ("effort_vs_control", "swebench_verified")

RECIPES = ("frequentist", "paper", "default")
INTERVALS = ("marginal", "simultaneous")
ALPHAS = (0.05, 0.1, 0.2)
TOPS = (0.1, 0.2, 0.8, 0.9)
# The columns that tell one stated rate from another.
CASE = ["set", "method", "alpha", "top"]
MOST_CANDIDATES = 200
_FEWEST_FOR_NPML = 30


def read(folder: Path, name: str) -> pd.DataFrame:
    """One set's estimates."""
    return pd.read_csv(folder / f"{name}.csv")


def holds_out(recipe: str) -> bool:
    """Whether a recipe checks its answers on draws that did not choose them."""
    return recipe != "paper"


def _options(recipe: str, candidates: int) -> dict[str, Any]:
    plug_in = "npml" if candidates >= _FEWEST_FOR_NPML else "normal_ml"
    options: dict[str, dict[str, Any]] = {
        "default": {"prior": "auto"},
        "linked": {"prior": "linked"},
        "frequentist": {"prior": None},
        "paper": {"prior": plug_in, "draws": 2500},
    }
    return options[recipe]


def fit_arguments(folder: Path, name: str, recipe: str, data: pd.DataFrame) -> dict[str, Any]:
    """The arguments of ``br.fit`` for one recipe, on a set's rows or some of them."""
    arguments = {
        "formula": "estimate | se(se) ~ (1 | name)",
        "data": data,
        "cov": None,
        "higher_is_better": name not in _LOWER_IS_BETTER,
        "seed": 1,
        "cores": 1,
        "progress": False,
    }
    if name in _CORRELATED:
        arguments["formula"] = "estimate ~ (1 | name)"
        arguments["cov"] = pd.read_csv(folder / f"{name}_cov.csv", index_col=0)
    return arguments | _options(recipe, len(data))


def replicate(folder: Path, name: str, recipe: str, number: int) -> Outcome:
    """Take the estimates as the truth, draw new ones, refit, and score."""
    seed = [(SETS + FRESH_SETS).index(name), number]
    data = read(folder, name)
    chosen = np.random.default_rng([*seed, 1]).permutation(len(data))[:MOST_CANDIDATES]

    checked = Recipe.checked(**fit_arguments(folder, name, recipe, data.iloc[np.sort(chosen)]))
    problem = checked.problem()
    backend = "frequentist" if recipe == "frequentist" else "bayes"
    experiment = Experiment(checked, problem, (backend,), ALPHAS, TOPS, holdout=holds_out(recipe))
    truth = problem.observations.estimate
    return experiment.run(truth, truth, [*seed, 2])
