"""Standard errors that were computed from their estimates."""

import numpy as np
import pandas as pd
import pytest

import bayesrank as br
from bayesrank.inference import sizes
from bayesrank.kinds.estimates.observations import Estimates
from bayesrank.observations.computed_errors import errors_follow_estimates
from tests.helpers import FORMULA, fit, fit_anyway, real


def counts(rng, rate, size=100):
    n = rng.integers(100, 600, size)
    return rng.binomial(n, rate * rng.lognormal(0, 0.3, size)), n


def shares(k, n, added=0.0):
    smoothed = (k + added) / (n + 2 * added)
    return k / n, np.sqrt(smoothed * (1 - smoothed) / n)


def frame(estimate, se):
    return pd.DataFrame({"name": range(len(se)), "estimate": estimate, "se": se})


COMPUTED = {
    "shares": lambda k, n: shares(k, n),
    "half an event added": lambda k, n: shares(k, n, 0.5),
    "near one": lambda k, n: shares(n - k, n, 0.5),
    "percentages": lambda k, n: 100 * np.array(shares(k, n)),
    "rounded": lambda k, n: np.round(shares(k, n), 3),
    "rates": lambda k, n: (1e5 * k / n, 1e5 * np.sqrt(k) / n),
    "negated": lambda k, n: (-k / n, np.sqrt(k) / n),
}
UNRELATED = {
    "around zero": lambda rng: (rng.normal(size=100), rng.uniform(0.2, 1, 100)),
    "between zero and one": lambda rng: (rng.uniform(0.05, 0.9, 100), rng.uniform(0.02, 0.1, 100)),
    "lognormal": lambda rng: (rng.lognormal(0, 0.6, 100), rng.lognormal(-1, 0.5, 100)),
    "whole numbers": lambda rng: (rng.integers(5, 40, 100).astype(float), rng.integers(1, 4, 100).astype(float)),
    "one decimal": lambda rng: (rng.normal(5, 1, 100).round(1), rng.choice([0.1, 0.2, 0.3], 100)),
}


@pytest.mark.parametrize("form", COMPUTED)
def test_computed_errors_are_found_with_unequal_samples(form):
    rng = np.random.default_rng(0)
    assert np.mean([errors_follow_estimates(Estimates(*COMPUTED[form](*counts(rng, 0.04)))) for _ in range(100)]) > 0.95


@pytest.mark.parametrize("form", UNRELATED)
def test_unrelated_errors_are_not(form):
    rng = np.random.default_rng(0)
    assert np.mean([errors_follow_estimates(Estimates(*UNRELATED[form](rng))) for _ in range(200)]) < 0.02


@pytest.mark.parametrize(
    ("name", "status"),
    [("batting2005", "warning"), ("resume_names_bm", "warning"), ("upworthy_arms", "warning"), ("pisa2018_math", "ok")],
)
def test_real_sets(name, status):
    assert fit_anyway(FORMULA, real(name), None).diagnose().loc["origin of SEs", "status"] == status


def test_rare_events_warn_and_the_default_does_not_read_their_errors():
    data = frame(*shares(*counts(np.random.default_rng(0), 0.02, 25), 0.5))
    with pytest.warns(br.BayesRankWarning, match=r"few events.*trials\(\)"):
        assert "spread" not in repr(fit(FORMULA, data, "auto"))


def test_the_user_is_told_to_give_counts_unless_events_are_plenty():
    rng = np.random.default_rng(0)
    rates = rng.normal(0.15, 0.02, 50)
    with pytest.warns(br.BayesRankWarning, match=r"Give the counts, with trials\(\)"):
        fit(FORMULA, frame(*shares(rng.binomial(200, rates), 200)), None)
    plenty = fit(FORMULA, frame(*shares(rng.binomial(2000, rates), 2000)), None)
    assert plenty.diagnose().loc["origin of SEs", "status"] == "note"


def test_calibration_says_that_it_cannot_redraw_them():
    model = fit_anyway(FORMULA, frame(*shares(*counts(np.random.default_rng(0), 0.2, 25))), "normal_ml")
    with pytest.warns(br.BayesRankWarning, match="holds them fixed"):
        model.calibrate(2)


def test_a_saved_model_keeps_the_choice_of_earlier_rules(monkeypatch, tmp_path):
    with monkeypatch.context() as earlier:
        earlier.setattr(sizes, "errors_follow_estimates", lambda _observations: False)
        model = fit_anyway(FORMULA, frame(*shares(*counts(np.random.default_rng(0), 0.2, 25))), "auto")
    model.save(tmp_path / "model.nc")
    loaded = br.load(tmp_path / "model.nc")
    assert repr(loaded) == repr(model) and "gamma" in loaded.pymc_model.named_vars
    with pytest.warns(br.BayesRankWarning, match="Give the counts"):
        assert "spread" not in repr(loaded.update())
