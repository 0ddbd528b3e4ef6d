"""Estimates with errors, on like items."""

import numpy as np
import pandas as pd
import pytest

import bayesrank as br
from tests.helpers import BRIEF, assert_at_least, covers, fit, fit_anyway, share_of_table

FORMULA = "y | se(s) ~ (1 | model) + (1 | task)"


def results(seed=0, suits=0.3, se=0.3, size=10, tasks=8):
    """The better half miss the two easiest tasks, and the rest the two hardest."""
    rng = np.random.default_rng(seed)
    truth = rng.normal(size=size)
    model, task = np.indices((size, tasks)).reshape(2, -1)
    errors = se * rng.lognormal(0, 0.4, len(model))
    y = rng.normal(truth[model] + np.linspace(2, -2, tasks)[task], np.hypot(errors, suits))
    taken = np.where(truth[model] > 0, task >= 2, task < tasks - 2)
    return pd.DataFrame({"model": model, "task": task, "y": y, "s": errors})[taken], truth


@pytest.mark.parametrize("backend", ["bayes", "frequentist"])
def test_the_models_are_ranked_and_not_the_pairs(backend):
    rows, truth = results()
    found = fit(FORMULA, rows).rci(backend=backend)["estimate"].sort_index()
    assert np.std(found - truth) < 0.3


@pytest.mark.parametrize("backend", ["bayes", "frequentist"])
def test_stated_errors_count_though_the_rows_agree(backend):
    rows, _ = results(suits=0, se=0.01)
    lengths = []
    for times in (1, 100):
        found = fit_anyway(FORMULA, rows.assign(s=times * rows["s"]), **BRIEF).rci(backend=backend)
        lengths.append(np.mean(found["upper"] - found["lower"]))
    assert lengths[0] < 1 and lengths[1] > 3


@pytest.mark.slow
@pytest.mark.parametrize("suits", [0, 0.6])
def test_intervals_hold(suits):
    held = {"bayes": [], "frequentist": []}
    for seed in range(40):
        rows, truth = results(seed, suits)
        model = fit_anyway(FORMULA, rows, **BRIEF)
        for backend, shares in held.items():
            shares.append(covers(model.rci(0.2, backend=backend), truth).mean())
    for shares in held.values():
        assert_at_least(shares, 0.8)


@pytest.mark.slow
def test_on_pure_noise_an_interval_is_as_long_as_its_level():
    """Every rank is then equally likely, so an interval covers just its share of the table."""
    lengths = []
    for seed in range(20):
        rows, truth = results(seed, size=20)
        noise = rows.assign(y=rows["y"] - truth[rows["model"]]).groupby("task").filter(lambda own: len(own) == 20)
        found = fit_anyway(FORMULA, noise, prior="auto", **BRIEF).rci(0.2)
        lengths.append(share_of_table(found))
    assert_at_least(lengths, 0.8)


def test_names_that_each_parent_reuses_stay_apart():
    rows = results()[0].rename(columns={"model": "classroom", "task": "school"})
    with pytest.warns(br.BayesRankWarning, match="appear under more than one 'school'"):
        assert len(fit("y | se(s) ~ (1 | classroom) + (1 | school)", rows, None).rci()) == len(rows)


def test_an_infinite_error_is_refused():
    rows, _ = results()
    with pytest.raises(br.InputError, match="'s' gives no finite error for 0"):
        fit(FORMULA, rows.assign(s=rows["s"].mask(rows["model"] == 0, np.inf)), None)
