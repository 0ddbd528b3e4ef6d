"""Skewed observations, whose spreads are trusted less."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import bayesrank as br
from bayesrank.errors import collect_warnings
from bayesrank.kinds.examples import Example
from bayesrank.kinds.measurements import observations as measurements
from bayesrank.kinds.measurements import skew
from tests import contract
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
    assert least <= np.mean([observations(ROWS, data).caution.df_weight < 1 for data in tables]) <= most
    assert least <= np.mean([observations(MEANS, means(data)).caution.df_weight < 1 for data in tables]) <= most


def test_many_rows_need_no_allowance():
    data = rows(np.random.default_rng(0), 2, 20, 3000)[1]
    assert observations(ROWS, data).caution == observations(MEANS, means(data)).caution == skew.NO_CAUTION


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


@pytest.mark.parametrize("formula", [ROWS, MEANS])
def test_it_can_be_switched_off_and_a_saved_fit_says_so(formula, tmp_path):
    data = rows(np.random.default_rng(0), 2, 60, 12)[1]
    with pytest.warns(br.BayesRankWarning, match="did not allow for it"):
        fit(formula, data if formula == ROWS else means(data), allow={"skew": False}).save(tmp_path / "without.nc")
    without = br.load(tmp_path / "without.nc")
    assert "did not allow for it" in without.diagnose().loc["skew", "finding"]
    assert "allowed for" not in repr(without)

    without.update(allow=True).save(tmp_path / "with.nc")
    allowing = br.load(tmp_path / "with.nc")
    assert allowing.diagnose().loc["skew", "status"] == "note"
    assert "allowed for: skew" in repr(allowing)
    assert "allowed for" not in repr(allowing.update(prior=None))


@pytest.mark.parametrize("formula", [ROWS, "value ~ x + (1 | name) + (1 | item)"])
@pytest.mark.parametrize("one_is_constant", [False, True])
def test_the_tape_has_the_density_of_the_plain_model(formula, one_is_constant, monkeypatch):
    monkeypatch.setattr(measurements, "find_skew", lambda _summary: skew.Skew("The rows are skewed"))
    rng = np.random.default_rng(0)
    data = rows(rng, 2, 4, 6)[1].assign(x=rng.normal(size=24), item=np.arange(24) % 3)
    if one_is_constant:
        data.loc[data["name"] == 0, ["value", "x", "item"]] = [1.0, 0.5, 1]
    with collect_warnings():
        contract.check_density(Example(formula, data))
        contract.check_gradient(Example(formula, data), br.priors.Normal())


def test_a_steady_candidate_is_not_swamped_by_the_wild_ones():
    variance = np.array([1e-6, 1.0, 1e6])
    widening = skew.with_missed_tail(variance, 1.0) / variance
    np.testing.assert_allclose(widening, [np.hypot(1, 5), np.hypot(1, 1 / 1.2), 1], rtol=1e-4)


@pytest.mark.slow
def test_the_unlucky_in_lognormal_rows_are_covered_too():
    rng, held = np.random.default_rng(0), []
    name = np.repeat(np.arange(100), 20)
    for seed in range(15):
        truth = rng.normal(0, 1, 100)
        data = pd.DataFrame({"name": name, "value": truth[name] + rng.lognormal(size=2000) - np.exp(0.5)})
        table = fit_anyway(ROWS, data, seed=seed, **BRIEF).summary().sort_index()
        steadiest = data.groupby("name")["value"].std().rank() <= 33
        held.append(((table["estimate_lower"] < truth) & (truth < table["estimate_upper"]))[steadiest].mean())
    assert_at_least(held, 0.95)


def test_skew_too_strong_to_allow_for_warns():
    with pytest.warns(br.BayesRankWarning, match="may still cover less than stated.*frequentist"):
        fit(ROWS, rows(np.random.default_rng(0), 5, 40, 8)[1])
