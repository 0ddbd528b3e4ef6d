import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

import bayesrank as br
from bayesrank.errors import collect_warnings
from tests.helpers import BRIEF, FORMULA, fit, fit_anyway, table

SIZE = 200


def period(kind, truth, rng, level=0.0):
    """A formula, and one period's data on these candidates."""
    who, n = np.repeat(np.arange(SIZE), 5 + np.arange(SIZE) % 20), 20 + 3 * np.arange(SIZE)
    x, each, eta = rng.normal(size=len(who)), pd.DataFrame({"n": n, "se": n**-0.5 * 5}), truth + level
    rows, noise = pd.DataFrame({"name": who, "x": x}), rng.logistic(size=len(who))
    if kind == "contests":
        rival = (who + rng.integers(1, SIZE, len(who))) % SIZE
        result = np.digitize(truth[who] - truth[rival] + 0.3 + noise, [-0.4, 0.4]) / 2
        return "y | contest(name, rival)", rows.assign(rival=rival, y=result)
    return {
        "estimates": ("y | se(se)", each.assign(y=rng.normal(eta, each["se"]))),
        "trials": ("y | trials(n)", each.assign(y=rng.binomial(n, expit(eta - 3)))),
        "rate": ("y | rate(n)", each.assign(y=rng.poisson(n * np.exp(eta - 3)))),
        "normal rows": ("y ~ x + (1 | name)", rows.assign(y=rng.normal(eta[who] + x))),
        "yes or no": ("y ~ x + (1 | name)", rows.assign(y=eta[who] + x > noise)),
        "ratings": ("y ~ (1 | name)", rows.assign(y=1 + np.digitize(eta[who] + noise, [-2, -1.5, -1, -0.5]))),
    }[kind]


@pytest.mark.parametrize("kind", ["estimates", "trials", "rate", "normal rows", "yes or no", "ratings", "contests"])
def test_a_right_model_covers_and_beats_the_raw_estimates_and_a_wrong_one_shows(kind):
    rng = np.random.default_rng(0)
    truth = rng.normal(0, 0.7, SIZE)
    model = fit_anyway(*period(kind, truth, rng), **BRIEF)
    with collect_warnings():
        right, wrong = (model.validate(period(kind, values, rng)[1], alpha=0.2) for values in (truth, truth[::-1]))
    assert right.loc["coverage", "value"] == pytest.approx(0.8, abs=3 * np.sqrt(0.16 / SIZE))
    assert right.loc["squared_error", "value"] < 1.05 * right.loc["squared_error", "reference"]
    assert wrong.loc["coverage", "value"] < 0.7 and wrong.loc["log_score", "value"] < right.loc["log_score", "value"]
    assert right.loc["later_mean_of_top", "value"] > wrong.loc["later_mean_of_top", "value"]


def test_the_scores_of_a_flat_prior_are_those_of_the_closed_form():
    first, later = table(40, seed=0), table(40, seed=0).iloc[:4:-1]
    later = later.assign(estimate=later["estimate"] + np.random.default_rng(1).normal(0, 0.5, 35))
    found, before = fit(FORMULA, first, "flat").validate(later, top=40), first.loc[later.index]
    expected = stats.norm.logpdf(later["estimate"], before["estimate"], np.hypot(before["se"], later["se"])).sum()
    assert found.loc["log_score", "value"] == pytest.approx(expected, abs=0.3)
    assert found.loc["squared_error", "reference"] == pytest.approx(
        np.mean((later["estimate"] - before["estimate"]) ** 2)
    )
    assert found.loc["later_mean_of_top", "value"] == pytest.approx(later["estimate"].mean())
    assert found.loc["did_not_return", "value"] == 5 and found.attrs["did_not_return"] == [f"c{i}" for i in range(5)]


@pytest.mark.parametrize("kind", ["estimates", "trials", "rate"])
def test_a_shift_in_level_is_pointed_out_and_can_be_allowed_for(kind):
    rng = np.random.default_rng(0)
    truth = rng.normal(0, 0.5, SIZE)
    model, later = fit(*period(kind, truth, rng)), period(kind, truth, rng, level=0.6)[1]
    with pytest.warns(br.BayesRankWarning, match="higher than predicted.*shift=True"):
        model.validate(later)
    found = model.validate(later, shift=True)
    assert found.attrs["shift"] == pytest.approx(0.6, abs=0.1) and found.loc["coverage", "value"] > 0.9


def test_later_data_that_cannot_be_scored_say_why():
    model = fit(FORMULA, table(), "flat")
    with pytest.raises(br.InputError, match="same names"):
        model.validate(table().assign(name=list("abcdefghijkl")))
    with pytest.raises(br.InputError, match="cov="):
        br.from_estimates([1.0, 2.0, 3.0], cov=np.eye(3), prior="flat").validate({"estimate": [1.0, 2.0, 3.0]})
    with pytest.raises(br.InputError, match="needs a posterior"):
        fit(FORMULA, table(), None).validate(table())


@pytest.mark.parametrize("rows", [6, 30])
def test_calibration_redraws_rows_with_their_real_skew_and_spread(rows):
    rng, name = np.random.default_rng(0), np.repeat(np.arange(300), rows)
    data = fit_anyway("y ~ (1 | name)", pd.DataFrame({"name": name, "y": rng.exponential(size=len(name))}), None)
    real = data._fit.problem.observations
    again = real.redrawn(np.zeros(300), rng).summary
    assert again.skewness.mean() > 0.5 * real.summary.skewness.mean() > 0.3
    assert np.mean(again.mean / real.se) == pytest.approx(0, abs=0.2)
    assert np.std(again.mean / real.se) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("copy", [lambda se: (100 * se).round(2), lambda se: se**-2, np.log])
def test_a_copy_of_computed_errors_is_found_under_any_name(copy):
    rng = np.random.default_rng(0)
    share = rng.binomial(4000, rng.uniform(0.1, 0.4, 60)) / 4000
    data = pd.DataFrame({"y": share, "s": np.sqrt(share * (1 - share) / 4000), "x": rng.normal(size=60)})
    assert fit("y | se(s) ~ x", data, None).diagnose().loc["origin of SEs", "status"] == "note"
    with pytest.warns(br.BayesRankWarning, match="uses the data twice"):
        fit("y | se(s) ~ x", data.assign(x=copy(data["s"])), None)
