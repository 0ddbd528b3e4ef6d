"""Data and shortcuts that several test files share."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import rankdata

import bayesrank as br
from bayesrank.errors import collect_warnings
from bayesrank.fitting.recipe import Recipe

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
FORMULA = "estimate | se(se) ~ 1 + (1 | name)"
SAMPLED = ("normal", "student_t", "mixture", "dp")
PLUG_IN = ("normal_ml", "npml", "flat")
# For simulations that fit many times.
BRIEF = {"draws": 500, "chains": 2, "tune": 200}


def shared_path(name):
    """A file of real data or peers' results; skips the test where the folder is absent."""
    if not (SHARED / name).exists():
        pytest.skip("the folder of real data is not beside the checkout")
    return SHARED / name


def real(name, **options):
    return pd.read_csv(shared_path(f"data/{name}.csv"), **options)


def fit(formula, data, prior="normal", **options):
    """A seeded fit with no progress bar. Any warning of ours fails the test."""
    return br.fit(formula, data, prior=prior, **{"seed": 1, "progress": False} | options)


def fit_anyway(*arguments, **options):
    """The same, for data that are odd on purpose."""
    with collect_warnings():
        return fit(*arguments, **options)


def problem_of(formula, data, **options):
    """The checked data, with nothing fitted."""
    return Recipe.checked(formula, data, prior=None, **options).problem()


def table(size=12, seed=0, noise=0.5):
    rng = np.random.default_rng(seed)
    se = noise * rng.uniform(0.6, 1.4, size)
    estimate = rng.normal(size=size) + se * rng.normal(size=size)
    names = [f"c{i}" for i in range(size)]
    return pd.DataFrame({"name": names, "estimate": estimate, "se": se, "x": rng.normal(size=size)})


def theta(model):
    draws = model.idata.posterior["theta"].to_numpy()
    return draws.reshape(-1, draws.shape[-1])


def true_ranks(values):
    """Ranks along the last axis, by SciPy."""
    return rankdata(-np.asarray(values), method="min", axis=-1)


def covers(intervals, values):
    """Whether each interval holds its rank, for candidates labelled 0 to K - 1."""
    intervals, ranks = intervals.sort_index(), true_ranks(values)
    return (intervals["lower"].to_numpy() <= ranks) & (ranks <= intervals["upper"].to_numpy())


def assert_at_least(outcomes, level):
    """The mean of independent outcomes reaches a level, within three Monte Carlo errors."""
    outcomes = np.asarray(outcomes, float)
    binary = np.isin(outcomes, (0, 1)).all()
    sd = np.sqrt(level * (1 - level)) if binary else outcomes.std(ddof=1)
    assert outcomes.mean() >= level - 3 * sd / np.sqrt(len(outcomes))


def assert_calibrated(outcomes, level):
    """The same, from both sides: wide intervals would pass the first half alone."""
    assert_at_least(outcomes, level)
    assert_at_least(1 - np.asarray(outcomes, float), 1 - level)


def league(count=400, size=6, advantage=0.0, tie=0.4, seed=1):
    """Games among clubs A (the strongest), B, ...; ``result`` is 0, 1 or 2 for a home loss, tie or win."""
    rng = np.random.default_rng(seed)
    home = rng.integers(size, size=count)
    away = (home + rng.integers(1, size, count)) % size
    lead = advantage + (away - home) / 2 + rng.logistic(size=count)
    clubs = np.array([f"club {chr(ord('A') + place)}" for place in range(size)])
    return pd.DataFrame({"home": clubs[home], "away": clubs[away], "result": np.digitize(lead, [-tie, tie])})


def estimates(formula, data, prior=None, **options):
    """Each candidate's estimate, sorted by label."""
    return fit(formula, data, prior, **options).rci()["estimate"].sort_index()


def family(model):
    return repr(model).partition("family:")[2].split()[0]


def share_of_table(intervals):
    """The mean share of all ranks that an interval spans. On pure noise, that is the marginal coverage."""
    return (intervals["upper"] - intervals["lower"] + 1).mean() / len(intervals)
