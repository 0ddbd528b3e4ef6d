"""Runs that repeat a candidate with an item share an effect."""

import numpy as np
import pandas as pd
import pytest

from tests.helpers import BRIEF, assert_at_least, covers, fit, fit_anyway

FORMULA = "y ~ (1 | model) + (1 | task)"


def runs(rng, spread=0.0, models=8, tasks=15, most=6):
    """Every model has its own strong and weak tasks, and each pair is run up to ``most`` times."""
    truth, pairs = spread * rng.normal(size=models), rng.normal(size=(models, tasks)) + rng.normal(size=tasks)
    model, task = np.divmod(np.repeat(np.arange(models * tasks), rng.integers(1, most + 1, models * tasks)), tasks)
    y = truth[model] + pairs[model, task] + 0.3 * rng.normal(size=len(model))
    return truth, pd.DataFrame({"model": model, "task": task, "y": y, "judge": rng.integers(0, 6, len(y))})


@pytest.mark.parametrize("formula", [FORMULA, f"{FORMULA} + (1 | judge)"])
def test_equal_models_are_not_separated(formula):
    rng = np.random.default_rng(0)
    held = [(fit(formula, runs(rng)[1], None).rci(simultaneous=True)["lower"] == 1).all() for _ in range(100)]
    assert_at_least(held, 0.95)


@pytest.mark.parametrize("formula", [FORMULA, pytest.param(f"{FORMULA} + (1 | judge)", marks=pytest.mark.slow)])
def test_bayesian_intervals_hold(formula):
    rng, held = np.random.default_rng(0), []
    for seed in range(40):
        truth, data = runs(rng, 0.4)
        held.append(covers(fit_anyway(formula, data, seed=seed, **BRIEF).rci(simultaneous=True), truth).all())
    assert_at_least(held, 0.95)


def test_even_repeats_give_the_answer_of_their_means():
    rng = np.random.default_rng(0)
    means = runs(rng, 1.0, most=1)[1]
    data = pd.concat([means.assign(y=means["y"] + gap, run=gap) for gap in (-0.2, 0, 0.2)])
    for formula in (FORMULA, f"{FORMULA} + run"):  # the second covariate varies only within pairs
        one, other = fit(FORMULA, means), fit(formula, data)
        pd.testing.assert_frame_equal(
            one.summary(backend="frequentist"), other.summary(backend="frequentist"), atol=0.005
        )
        np.testing.assert_allclose(
            one.summary().sort_index().iloc[:, :3], other.summary().sort_index().iloc[:, :3], atol=0.07
        )
    assert float(other.idata.posterior["slope"].mean()) == pytest.approx(1, abs=0.01)
