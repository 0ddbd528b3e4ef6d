"""What the study runs: its data sets, its methods, and one replication of the paper's protocol.

It calls the private machinery behind ``RankModel.calibrate``, since it draws a new subset of candidates in
every replication and gives every method the same simulated data.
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
METHODS = ("frequentist", "paper", "default")
# Those whose true values follow their errors, on which ``"linked"`` is tried too.
LINKED_SETS = ("movers_cz50", "forecasters_fpt", "krw_firms_race", "sentencing_districts", "movers_cz")
ALPHAS = (0.05, 0.1, 0.2)
TOPS = (0.1, 0.2, 0.8, 0.9)
MOST_CANDIDATES = 200
_LOWER_IS_BETTER = ("forecasters_fpt",)
_CORRELATED = ("effort_vs_control", "swebench_verified")


def fit_arguments(folder: Path, name: str, method: str, rows: Any = None) -> dict[str, Any]:
    """The arguments of ``br.fit`` for one method on one set, or on some of its rows."""
    data = pd.read_csv(folder / f"{name}.csv")
    data = data if rows is None else data.iloc[rows(len(data))]
    cov = pd.read_csv(folder / f"{name}_cov.csv", index_col=0) if name in _CORRELATED else None
    plug_in = "normal_ml" if len(data) < 30 else "npml"
    changes: dict[str, dict[str, Any]] = {
        "default": {},
        "linked": {"prior": "linked"},
        "frequentist": {"prior": None},
        "paper": {"prior": plug_in, "draws": 2500},
    }
    return {
        "prior": "auto",
        "formula": "estimate | se(se) ~ (1 | name)" if cov is None else "estimate ~ (1 | name)",
        "data": data,
        "cov": cov,
        "higher_is_better": name not in _LOWER_IS_BETTER,
        "seed": 1,
        "cores": 1,
        "progress": False,
    } | changes[method]


def replicate(folder: Path, name: str, method: str, number: int) -> Outcome:
    """Take the estimates as the truth, draw new ones, refit, and score."""
    seed = [(SETS + FRESH_SETS).index(name), number]

    def rows(size: int) -> np.ndarray:
        return np.sort(np.random.default_rng([*seed, 1]).permutation(size)[:MOST_CANDIDATES])

    recipe = Recipe.checked(**fit_arguments(folder, name, method, rows))
    problem, backend = recipe.problem(), "frequentist" if method == "frequentist" else "bayes"
    experiment = Experiment(recipe, problem, (backend,), ALPHAS, TOPS, holdout=method != "paper")
    truth = problem.observations.estimate
    return experiment.run(truth, truth, [*seed, 2])
