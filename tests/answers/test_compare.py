"""Verdicts against a standard, a control or the average; and the funnel."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests

import bayesrank as br
from tests.helpers import FORMULA, assert_at_least, assert_calibrated, fit, fit_anyway, table, theta
from tests.kinds.counts.test_adjusted import STAYS, stays

COUNTS = pd.DataFrame({"k": np.random.default_rng(0).binomial(200, np.linspace(0.05, 0.3, 25)), "n": 200})


@pytest.mark.parametrize("higher_is_better", [True, False])
@pytest.mark.parametrize("against", [{"value": 0.2}, {"candidate": "c3"}, {}])
def test_probabilities_and_verdicts_follow_the_draws(against, higher_is_better):
    model = fit(FORMULA, table(30, noise=0.3), "flat", higher_is_better=higher_is_better)
    draws, names = theta(model), table(30)["name"]
    gaps = draws - against.get("value", draws[:, [3]] if against else draws.mean(axis=1, keepdims=True))
    fdr, fwer = (model.compare(**against, error=error).loc[names] for error in ("fdr", "fwer"))
    assert list(fdr) == ["estimate", "difference", "probability", "verdict"]
    np.testing.assert_allclose(fdr["difference"], gaps.mean(axis=0), atol=1e-9)
    gaps *= 1 if higher_is_better else -1
    np.testing.assert_allclose(fdr["probability"], (gaps > 0).mean(axis=0))
    claims = [found["verdict"].map({"better": 1, "worse": -1, "unclear": 0}).to_numpy() for found in (fdr, fwer)]
    wrong = [np.sign(gaps[:, claim != 0]) != claim[claim != 0] for claim in claims]
    assert wrong[0].mean() <= 0.05 and wrong[1].any(axis=1).mean() <= 0.05 and wrong[0].shape[1] > wrong[1].shape[1] > 8


@pytest.mark.parametrize(("error", "method"), [("fdr", "fdr_bh"), ("fwer", "holm")])
def test_frequentist_verdicts_are_statsmodels(error, method):
    data = table(30, noise=0.4)
    z = (data["estimate"] - 0.1) / data["se"]
    found = fit(FORMULA, data, None).compare(0.1, error=error).loc[data["name"], "verdict"]
    rejected = multipletests(2 * stats.norm.sf(z.abs()), method=method)[0]
    assert list(found) == list(np.where(rejected, np.where(z > 0, "better", "worse"), "unclear"))
    p = np.minimum(stats.binom.cdf(COUNTS["k"], 200, 0.15), stats.binom.sf(COUNTS["k"] - 1, 200, 0.15))
    found = fit("k | trials(n)", COUNTS, None).compare(0.15, error=error).sort_index()["verdict"]
    assert list(found != "unclear") == list(multipletests(2 * p, method=method)[0])


@pytest.mark.parametrize("backend", ["bayes", "frequentist"])
def test_a_control_keeps_its_correlation(backend):
    estimate, shared = pd.Series([0.0, 0.5, -0.5, 0.02], ["control", "up", "down", "same"]), 0.01 * np.eye(4) + 1
    verdicts = [
        br.from_estimates(estimate, cov=cov, prior="flat", seed=1)
        .compare(candidate="control", backend=backend)["verdict"]
        .to_dict()
        for cov in (shared, np.diag(np.diag(shared)))
    ]
    assert verdicts[0] == {"up": "better", "same": "unclear", "control": "unclear", "down": "worse"}
    assert set(verdicts[1].values()) == {"unclear"}


@pytest.mark.slow
def test_equal_candidates_are_seldom_called_better_or_worse_than_average():
    rng, held = np.random.default_rng(0), []
    for _ in range(100):
        data = table(10).assign(n=np.geomspace(5, 500, 10).round())
        data = data.assign(estimate=rng.normal(0, data["se"]), k=rng.binomial(data["n"].astype(int), 0.1))
        models = [fit_anyway(f, data, None) for f in (FORMULA, "k | trials(n)", "k | rate(n)")]
        models.append(fit_anyway(STAYS, stays(rng, 0)[1], None))
        held.append([(model.compare(alpha=0.1, error="fwer")["verdict"] == "unclear").all() for model in models])
    for outcomes in np.transpose(held):
        assert_at_least(outcomes, 0.9)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"value": 15}, "a probability"),
        ({"candidate": 99}, "no candidate 99"),
        ({"value": 0.1, "candidate": 1}, "not both"),
    ],
)
def test_a_bad_reference_is_refused(arguments, message):
    with pytest.raises(br.InputError, match=message):
        fit("k | trials(n)", COUNTS, None).compare(**arguments)


@pytest.mark.parametrize("form", ["trials", "rate"])
@pytest.mark.parametrize("spread", [0, 0.25])
def test_funnel_limits_hold_their_share(form, spread):
    rng, n = np.random.default_rng(0), np.geomspace(200, 5000, 4000).round().astype(int)
    rate = 0.1 * (1 + spread / 2 * rng.normal(size=4000)) ** 2
    data = pd.DataFrame({"k": rng.binomial(n, rate) if form == "trials" else rng.poisson(n * rate), "n": n})
    funnel = fit_anyway(f"k | {form}(n)", data, None)._fit.given.observations.funnel()
    plain, wide = (
        np.mean(np.diff(funnel.limits(funnel.precision, 0.95, o) < funnel.height, axis=0)) for o in (False, True)
    )
    assert 0.935 < wide < 0.965 and (0.935 < plain < 0.965 if spread == 0 else plain < 0.6)


def test_the_funnel_names_its_outliers_and_goes_in_the_report(tmp_path):
    model = fit_anyway("k | trials(n)", COUNTS.assign(k=[30, 28, 33, 35, 25] * 4 + [30, 31, 29, 70, 4]), None)
    assert {text.get_text() for text in model.plot_funnel().texts} == {"23", "24"}
    labels = [text.get_text() for text in model.plot_funnel(0.9, overdispersion=True).get_legend().get_texts()]
    assert labels[0] == "90% limits, with overdispersion"
    model.report(tmp_path / "report.html")
    assert "Observed over expected" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("form", "sizes", "rate"),
    [("trials", "even", 0.3), ("trials", "uneven", 0.34), ("trials", "even", 0.001), ("rate", "uneven", 0.05)],
)
def test_the_funnel_finds_overdispersion_in_one_table_of_noise_in_twenty(form, sizes, rate):
    rng = np.random.default_rng(1)
    n = np.full(54, 1000) if sizes == "even" else np.ceil(rng.lognormal(2.8, 1.2, 54)).astype(int)
    counts = rng.binomial(n, rate, (400, 54)) if form == "trials" else rng.poisson(n * rate, (400, 54))
    funnels = (fit_anyway(f"k | {form}(n)", {"k": k, "n": n}, None)._fit.given.observations.funnel() for k in counts)
    assert_calibrated([funnel.extra_variance == 0 for funnel in funnels], 0.95)


def test_exact_limits_use_each_candidates_own_trials():
    n = np.arange(1, 101)
    k = np.random.default_rng(1).binomial(n, 0.3)
    funnel = fit_anyway("k | trials(n)", {"k": k, "n": n}, None)._fit.given.observations.funnel()
    counts = stats.binom(n, k.sum() / n.sum())
    edge = counts.ppf(0.975)
    expected = edge + 0.5 - (counts.cdf(edge) - 0.975) / counts.pmf(edge)
    np.testing.assert_allclose(funnel.limits(funnel.precision, 0.95, False)[1] * funnel.precision, expected)
