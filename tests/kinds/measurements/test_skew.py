"""Skewed observations, whose spreads are trusted less."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import bayesrank as br
from bayesrank.kinds.measurements import observations as measurements
from bayesrank.kinds.measurements import skew
from tests.helpers import BRIEF, assert_at_least, covers, fit, fit_anyway, problem_of

ROWS, MEANS = "value ~ (1 | name)", "y | se(s, df=n - 1)"


def rows(rng, skewness, size=100, each=30):
    """Gamma observations with this skewness; normal ones where it is zero."""
    truth, sd = rng.normal(0, each**-0.5, size), rng.lognormal(0, 0.3, size)
    name = np.repeat(np.arange(size), each)
    noise = stats.pearson3.rvs(skewness, size=len(name), random_state=rng)
    return truth, pd.DataFrame({"name": name, "value": truth[name] + sd[name] * noise})


def means(data):
    return data.groupby("name")["value"].agg(y="mean", s="sem", n="size")


def observations(formula, data):
    return problem_of(formula, data).observations


def test_each_candidates_skewness_is_scipys():
    data = rows(np.random.default_rng(0), 2, 10, 9)[1].iloc[4:]
    expected = data.groupby("name")["value"].apply(stats.skew, bias=False)
    np.testing.assert_allclose(observations(ROWS, data).summary.skewness, expected)


@pytest.mark.parametrize(("skewness", "least", "most"), [(0, 0, 0.05), (2, 0.9, 1), (-2, 0.9, 1)])
def test_skew_is_found_where_it_is_and_seldom_elsewhere(skewness, least, most):
    rng = np.random.default_rng(0)
    tables = [rows(rng, skewness, each=8)[1] for _ in range(100)]
    assert least <= np.mean([observations(ROWS, data).skew.weight < 1 for data in tables]) <= most
    assert least <= np.mean([observations(MEANS, means(data)).skew.weight < 1 for data in tables]) <= most


def test_many_rows_need_no_allowance():
    data = rows(np.random.default_rng(0), 2, 20, 3000)[1]
    assert observations(ROWS, data).skew.weight == observations(MEANS, means(data)).skew.weight == 1


@pytest.mark.slow
def test_simultaneous_intervals_hold_on_exponential_rows():
    # Taken as normal, such rows give a coverage near one half.
    rng, held = np.random.default_rng(0), []
    for seed in range(30):
        truth, data = rows(rng, 2)
        model = fit_anyway(ROWS, data, br.priors.StudentT(nu=4), seed=seed, **BRIEF)
        held.append(covers(model.rci(simultaneous=True), truth).all())
    assert_at_least(held, 0.95)
    assert model.diagnose().loc["skew", "status"] == "note"


def test_slopes_keep_their_precision():
    rng = np.random.default_rng(0)
    data = rows(rng, 2, 40, 12)[1].assign(x=rng.normal(size=480), item=np.arange(480) % 12)
    data["value"] += 0.5 * data["x"]
    model = fit("value ~ x + (1 | name) + (1 | item)", data)
    peer, slope = smf.ols("value ~ x + C(name) + C(item)", data).fit(), model.idata.posterior["slope"]
    assert model.diagnose().loc["skew", "status"] == "note"
    assert float(slope.mean()) == pytest.approx(peer.params["x"], abs=peer.bse["x"])
    assert float(slope.std()) == pytest.approx(peer.bse["x"], rel=0.2)


def test_a_saved_fit_says_whether_it_allowed_for_skew(monkeypatch, tmp_path):
    data = rows(np.random.default_rng(0), 2, 30, 12)[1]
    with monkeypatch.context() as earlier:
        earlier.setattr(measurements, "find_skew", lambda _summary: skew.Skew())
        fit(ROWS, data).save(tmp_path / "without.nc")
    loaded = br.load(tmp_path / "without.nc")
    assert "did not allow for it" in loaded.diagnose().loc["skew", "finding"]
    loaded.update().save(tmp_path / "with.nc")
    assert br.load(tmp_path / "with.nc").diagnose().loc["skew", "status"] == "note"


def test_skew_too_strong_to_allow_for_warns():
    with pytest.warns(br.BayesRankWarning, match="may still cover less than stated.*frequentist"):
        fit(ROWS, rows(np.random.default_rng(0), 5, 40, 8)[1])
