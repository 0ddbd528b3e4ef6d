"""The frequentist backend for several measures."""

import numpy as np
import pandas as pd
import pytest

import bayesrank as br
from tests.helpers import assert_at_least, covers, fit, fit_anyway, problem_of
from tests.kinds.measures.tables import ERRORS, SCORES, simulated, standardised


@pytest.mark.parametrize("formula", [SCORES, ERRORS])
def test_simultaneous_intervals_hold_and_say_something(formula):
    held = []
    lengths = []
    for seed in range(60):
        rows, truth = simulated(size=12, share=1, noise=0.2, own=0.2, seed=seed)
        found = fit_anyway(formula, rows, None).rci(0.2, simultaneous=True)
        held.append(covers(found, standardised(truth).mean(axis=1)).all())
        lengths.append(np.mean(found["upper"] - found["lower"] + 1))
    assert_at_least(held, 0.8)
    assert np.mean(lengths) < 8


def test_the_stated_error_of_a_gap_is_that_of_simulation():
    """The measures' sds are estimated, and so is their weight in the gap between a specialist and its opposite."""
    rows, _ = simulated(size=15, share=1, own=1.5)
    rng = np.random.default_rng(1)
    tests = [
        problem_of(ERRORS, rows.assign(y=rng.normal(rows["true"], 0.3))).observations.comparisons(None, 1)
        for _ in range(150)
    ]
    gaps = np.array([test.estimate[0] - test.estimate[1:] for test in tests])
    stated = np.mean([test.noise.difference_sd(slice(1))[0, 1:] for test in tests], axis=0)
    assert np.mean(stated / gaps.std(axis=0)) == pytest.approx(1.05, abs=0.15)


def test_the_error_on_pure_noise_counts_both_the_luck_and_the_unknown_values():
    rng = np.random.default_rng(3)
    rows, _ = simulated(size=40, share=1)
    errors = []
    for _ in range(20):
        test = problem_of(SCORES, rows.assign(y=rng.normal(size=len(rows)))).observations.comparisons(None, 1)
        truth = standardised(rng.normal(size=(40, rows["test"].nunique()))).mean(axis=1)
        errors.append((test.estimate - truth) / np.sqrt(test.noise.variance))
    assert np.std(errors) == pytest.approx(0.95, abs=0.08)


@pytest.mark.parametrize("wanted", ["reading", {"reading": 9, "maths": 1}])
def test_errors_from_a_few_runs_do_not_order_pure_noise(wanted):
    rng = np.random.default_rng(4)
    rows = pd.MultiIndex.from_product([range(30), ["reading", "maths"]], names=["name", "test"]).to_frame(index=False)
    is_unordered = []
    for _ in range(150):
        runs = rows.loc[rows.index.repeat(rng.integers(1, 4, len(rows)))]
        sd = rng.lognormal(0, 0.35, 30)[runs["name"]]
        found = fit_anyway(SCORES, runs.assign(y=rng.normal(0, sd)), None).on(wanted).rci(0.1, simultaneous=True)
        is_unordered.append((found["lower"] == 1).all())
    assert_at_least(is_unordered, 0.9)


def test_one_complete_measure_has_the_plain_tests():
    rows, _ = simulated()
    rows = rows.assign(k=np.random.default_rng(2).binomial(50, 1 / (1 + np.exp(-rows["true"]))), n=50)
    for form, response in {"se(s)": "y", "trials(n)": "k"}.items():
        several = fit(f"{response} | {form} + measure(test) ~ (1 | name)", rows, None)
        plain = fit(f"{response} | {form} ~ (1 | name)", rows.query("test == 'reading'"), None)
        pd.testing.assert_frame_equal(several.on("reading").rci(), plain.rci())


def test_missing_cells_are_refused_by_name():
    model = fit(ERRORS, simulated()[0], None)
    with pytest.raises(br.InputError, match=r"missing in 'maths'.* did not take 'maths'.*Use the Bayesian backend"):
        model.rci()
