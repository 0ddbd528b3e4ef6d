"""Measurements under the Student family."""

import numpy as np
import pandas as pd
import pytest

import bayesrank as br
from tests.helpers import BRIEF, assert_at_least, covers, fit, fit_anyway

FORMULA = "seconds ~ (1 | runner)"


def laps(noise, seed=0, size=12, spread=1.0):
    rng = np.random.default_rng(seed)
    truth = rng.normal(60, spread, size)
    runner = np.repeat(np.arange(size), 20)
    return pd.DataFrame({"runner": runner, "seconds": truth[runner] + noise(rng, len(runner))}), truth


def with_outliers(rng, count):
    return rng.standard_t(2, count)


def test_one_wild_lap_moves_nobody():
    rows, _ = laps(with_outliers)
    clean = fit(FORMULA, rows, family="student").rci()["estimate"]
    rows.loc[0, "seconds"] = 6000
    wild = fit(FORMULA, rows, family="student").rci()["estimate"]
    np.testing.assert_allclose(wild[clean.index], clean, atol=0.2)


def test_skew_draws_a_warning():
    rows, _ = laps(lambda rng, count: rng.exponential(size=count))
    with pytest.warns(br.BayesRankWarning, match="Student family is symmetric"):
        fit(FORMULA, rows, family="student")


@pytest.mark.parametrize("size", [2, 3, 12])
def test_runners_who_are_all_alike_converge(size):
    rows, _ = laps(with_outliers, size=size, spread=0.0)
    model = fit(FORMULA, rows, "auto", family="student")
    assert model.diagnose().loc["convergence", "status"] == "ok"
    np.testing.assert_allclose(model.rci()["estimate"], 60, atol=1)


@pytest.mark.slow
def test_intervals_hold_and_are_shorter_than_the_normal_models():
    held, saved = [], []
    for seed in range(20):
        rows, truth = laps(with_outliers, seed)
        ours, normal = (fit_anyway(FORMULA, rows, family=family, **BRIEF).rci() for family in ("student", "gaussian"))
        held.append(covers(ours, truth).mean())
        saved.append((normal["upper"] - normal["lower"]).mean() - (ours["upper"] - ours["lower"]).mean())
    assert_at_least(held, 0.95)
    assert np.mean(saved) > 0.5
