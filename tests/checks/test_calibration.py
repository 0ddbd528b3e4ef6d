import joblib
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesrank as br
from bayesrank.checks.scoring import summarise
from bayesrank.errors import collect_warnings
from bayesrank.fitting.record import Fit
from bayesrank.inference import sizes
from bayesrank.inference.sampling import shortcut
from bayesrank.kinds.estimates.observations import Estimates
from tests.helpers import BRIEF, FORMULA, fit, fit_anyway, table


def value(results, method, metric, backend="bayes"):
    return results.set_index(["backend", "method", "metric"]).sort_index().loc[backend, method, metric]


@pytest.mark.slow
def test_two_candidates_match_a_closed_form():
    # Under a flat prior, the leader is selected when its lead exceeds the one-sided critical value.
    model = br.from_estimates([0.0, 1.0], np.sqrt(0.5), prior="flat", seed=1)
    results = model.calibrate(500, alpha=0.2, top=1, backend="bayes")
    wrong, right = stats.norm.cdf(-1 - stats.norm.isf(0.2)), stats.norm.cdf(1 - stats.norm.isf(0.2))
    expected = {
        ("marginal", "marginal_coverage"): 1 - wrong,
        ("marginal", "length"): 2 - wrong - right,
        ("fdr_direct", "selected"): wrong + right,
        ("fdr_direct", "fdr"): wrong / (wrong + right),
        ("fwer_direct", "fwer"): wrong,
    }
    for key, truth in expected.items():
        row = value(results, *key)
        assert abs(row["value"] - truth) < 3 * row["mc_error"] < 0.1


def test_monte_carlo_errors_are_those_of_a_mean():
    scores = np.random.default_rng(0).random(40)
    row = summarise([("bayes", "marginal", 0.05, np.nan, "length", score, 1.0) for score in scores]).iloc[0]
    assert [row["value"], row["mc_error"]] == pytest.approx([scores.mean(), stats.sem(scores)])


@pytest.mark.slow
def test_any_workers_give_the_same_table():
    from distributed import Client, LocalCluster

    model = fit(FORMULA, table(), **BRIEF)
    compiled = list(shortcut._compiled)
    alone = model.calibrate(4)
    assert shortcut._compiled == compiled
    pd.testing.assert_frame_equal(model.calibrate(4, n_jobs=2), alone, check_exact=True)
    cluster = LocalCluster(n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None)
    with cluster, Client(cluster) as client, joblib.parallel_config(backend="dask"):
        pd.testing.assert_frame_equal(model.calibrate(4), alone, check_exact=True)
        assert all(
            client.run(
                lambda: len(__import__("sys").modules["bayesrank.inference.sampling.shortcut"]._compiled)
            ).values()
        )


def test_posterior_truths_are_closer_together():
    model = fit(FORMULA, table(40, noise=1), "normal_ml")
    raw, shrunk = (model.calibrate(30, truth=truth, backend="bayes") for truth in ("estimates", "posterior"))
    assert value(shrunk, "marginal", "length")["value"] > value(raw, "marginal", "length")["value"]


@pytest.mark.parametrize("formula", ["k | trials(n)", "k | rate(n)", "y | se(s, df=n - 1)"])
def test_data_are_redrawn_from_their_own_likelihood(formula):
    data = pd.DataFrame({"k": [2, 5, 8], "n": 10, "y": [1.0, 2, 3], "s": [0.5, 1, 2]})
    observations, rng = (fit_anyway(formula, data, None)._fit.problem.observations, np.random.default_rng(0))
    new = [observations.redrawn(observations.estimate, rng) for _ in range(3000)]
    p = data["k"] / 10
    variance = {"k | trials(n)": p * (1 - p) / 10, "k | rate(n)": p / 10}.get(formula, data["s"] ** 2)
    np.testing.assert_allclose(np.var([draw.estimate for draw in new], axis=0), variance, rtol=0.1)
    if "df" in formula:
        assert stats.kstest([9 * draw.se[1] ** 2 for draw in new], stats.chi2(9).cdf).pvalue > 1e-3


def test_the_default_prior_chooses_again_in_each_replication(monkeypatch):
    model, seen, run = fit(FORMULA, table(), "auto", **BRIEF), [], Fit.run
    assert "log(se)" in repr(model)
    # Errors that look computed from the new estimates would make a fresh fit leave the spread out.
    monkeypatch.setattr(sizes, "errors_follow_estimates", lambda _observations: True)
    monkeypatch.setattr(Fit, "run", lambda *arguments: seen.append(run(*arguments)) or seen[-1])
    with collect_warnings():
        model.calibrate(2, backend="bayes")
    assert [bool(refit.problem.spread.terms) for refit in seen] == [False, False]


def test_failures_are_counted_and_reported(monkeypatch):
    model, redraw = fit(FORMULA, table(), "flat"), Estimates.redrawn

    def fragile(self, truth, rng):
        if rng.random() < 0.3:
            raise FloatingPointError("overflow")
        return redraw(self, truth, rng)

    monkeypatch.setattr(Estimates, "redrawn", fragile)
    with pytest.warns(br.BayesRankWarning, match="of 20 replications failed.*FloatingPointError"):
        results = model.calibrate(20)
    assert (results["failed"] > 0).all() and (results["failed"] + results["replications"] == 20).all()
    assert results.attrs["failures"] == {"FloatingPointError: overflow": results["failed"].iloc[0]}
