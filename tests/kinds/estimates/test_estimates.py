"""Ordinary inputs that are easy to get wrong."""

import numpy as np
import pandas as pd
import pytest

import bayesrank as br
from tests.helpers import FORMULA, SAMPLED, fit, fit_anyway, table, theta


@pytest.mark.parametrize("prior", [*SAMPLED, "auto", "normal_ml", "npml", "flat"])
def test_exact_estimates_stay_exact(prior):
    data = pd.DataFrame({"y": [1, 2, 3, 4], "s": [0, 0, 1, 1]}, list("abcd"))
    with pytest.warns(br.BayesRankWarning, match=r"'a', 'b'.*trials\(n\)"):
        model = fit("y | se(s)", data, prior)
    assert (theta(model)[:, :2] == [1, 2]).all() and theta(model)[:, 2].std() > 0.1
    assert model.rci(backend="frequentist").loc["a", "lower"] >= 2


@pytest.mark.parametrize("prior", ["normal", "auto", "normal_ml", "npml"])
def test_an_infinite_se_follows_the_prior(prior):
    data = table(40, noise=0.1)
    data.loc[0, ["estimate", "se"]] = 1e6, np.inf
    model, rest = fit(FORMULA, data, prior), data["estimate"][1:]
    assert np.median(theta(model)[:, 0]) == pytest.approx(rest.mean(), abs=0.3)
    assert np.subtract(*np.quantile(theta(model)[:, 0], [0.84, 0.16])) == pytest.approx(2 * rest.std(), rel=0.3)
    for simultaneous in (False, True):
        row = model.rci(backend="frequentist", simultaneous=simultaneous).loc["c0"]
        assert (row["lower"], row["upper"]) == (1, 40)


@pytest.mark.parametrize("prior", [*SAMPLED, "auto", "normal_ml", "npml", None])
def test_equal_estimates_give_wide_intervals_and_select_nobody(prior):
    with pytest.warns(br.BayesRankWarning, match="cannot tell the candidates apart"):
        model = fit(FORMULA, table(20).assign(estimate=3.0), prior)
    assert (model.rci()["upper"] - model.rci()["lower"]).min() >= 16
    assert not model.select(3, alpha=0.2)["selected"].any()


@pytest.mark.parametrize("prior", ["student_t", "mixture", "dp", "auto"])
def test_flexible_priors_converge_and_leave_a_far_outlier_first(prior):
    rng = np.random.default_rng(0)
    data = table(60).assign(estimate=lambda d: rng.standard_t(3, 60) + d["se"] * rng.normal(size=60))
    data.loc[7, "estimate"] = far = 50 * data["estimate"].std()
    model = fit_anyway(FORMULA, data, prior)
    assert model.diagnose().loc["convergence", "status"] == "ok"
    assert model.rci().loc["c7"].tolist() == [pytest.approx(far, abs=0.3), 1, 1, 1]


def test_missing_values_under_a_repeated_index():
    data = table(6).set_axis([0, 0, 1, 1, 2, 2])
    data.iloc[1, 1] = data.iloc[4, 2] = np.nan
    before = data.copy()
    with pytest.warns(br.BayesRankWarning, match="2 of 6 rows.*'c1', 'c4'") as caught:
        model = fit(FORMULA, data, None)
    assert len(caught) == 1 and caught[0].filename.endswith("helpers.py")
    assert model.rci()["estimate"].to_dict() == data.dropna().set_index("name")["estimate"].to_dict()
    pd.testing.assert_frame_equal(data, before)
    with pytest.raises(br.InputError, match="'c1', 'c4'.*missing='drop'"):
        fit(FORMULA, data, None, missing="raise")


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("se", -1.0, "'se' is negative for 'c2'"),
        ("estimate", "n.d.", "'estimate' has text among its numbers: 'n.d.', for 'c2'"),
        ("x", "n.d.", r"'x' has text among its numbers.*C\(x\)"),
        ("estimate", np.inf, "'estimate' is infinite or undefined for 'c2'"),
        ("name", "c3", "Names repeat in column 'name': 'c3'"),
    ],
)
def test_a_bad_cell_is_named(column, value, message):
    data = table().astype({column: object})
    data.loc[2, column] = value
    with pytest.raises(ValueError, match=message):
        fit("estimate | se(se) ~ x + (1 | name)", data, None)


def test_one_candidate_is_refused():
    with pytest.raises(br.BayesRankError, match="at least two candidates.*'c0'"):
        fit(FORMULA, table(1))


def test_lopsided_intervals_belong_on_the_log_scale():
    data = table()
    ratios = pd.DataFrame(
        {name: np.exp(data["estimate"] + z * data["se"]) for name, z in (("y", 0), ("lo", -1.959964), ("hi", 1.959964))}
    )
    with pytest.warns(br.BayesRankWarning, match=r"log\(y\) \| ci\(log\(lo\), log\(hi\)\)"):
        fit("y | ci(lo, hi)", ratios, None)
    logged = fit("log(y) | ci(log(lo), log(hi))", ratios, "normal_ml").rci()
    pd.testing.assert_frame_equal(logged, fit("estimate | se(se)", data, "normal_ml").rci())
