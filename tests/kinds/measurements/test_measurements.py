"""Raw observations and estimated standard errors."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesrank as br
from bayesrank.inference.collapsed import Collapsed
from bayesrank.priors import Normal
from tests.helpers import (
    BRIEF,
    assert_at_least,
    assert_calibrated,
    covers,
    fit,
    fit_anyway,
    problem_of,
    real,
    shared_path,
    theta,
)
from tests.tape.test_tape import density

CROSSED = "value ~ x + (1 | name) + (1 | item)"


def rows(rng, size=30):
    """Five to twelve normal observations for each candidate, with unequal variances."""
    truth, sd = rng.normal(size=size), 1.5 * rng.lognormal(0, 0.5, size)
    name = np.repeat(np.arange(size), rng.integers(5, 13, size))
    return truth, pd.DataFrame({"name": name, "value": rng.normal(truth[name], sd[name])})


def crossed_rows(rng, size=20):
    """The better candidates get the harder items, so raw means mislead."""
    truth, data = rows(rng, size)
    item = np.clip(np.round(5 + 2 * truth[data["name"]] + 2 * rng.normal(size=len(data))), 0, 10).astype(int)
    x = rng.normal(size=len(data))
    return truth, data.assign(item=item, x=x, value=data["value"] + 0.7 * x - 0.8 * item)


@pytest.mark.slow
def test_estimated_errors_keep_simultaneous_coverage():
    rng, results = np.random.default_rng(0), []
    for seed in range(150):
        truth, data = rows(rng)
        means = data.groupby("name")["value"].agg(y="mean", s="sem", n="size")
        model = fit_anyway("y | se(s, df=n - 1)", means, seed=seed, **BRIEF)
        summary = model.summary(0.2).sort_index()
        inside = np.mean((summary["estimate_lower"] <= truth) & (truth <= summary["estimate_upper"]))
        joint = (covers(model.rci(simultaneous=True, backend=b), truth).all() for b in ("bayes", "frequentist"))
        results.append((inside, *joint))
    inside, bayes, frequentist = np.transpose(results)
    assert_calibrated(inside, 0.8)
    assert bayes.mean() >= 0.93 and frequentist.mean() >= 0.93


def test_rows_give_the_model_of_their_summary():
    data = rows(np.random.default_rng(1))[1]
    means = data.groupby("name")["value"].agg(y="mean", s="sem", n="size")
    raw, summarised = fit("value ~ (1 | name)", data), fit("y | se(s, df=n - 1)", means)
    np.testing.assert_allclose(theta(raw).mean(axis=0), theta(summarised).mean(axis=0), atol=0.06)
    pd.testing.assert_frame_equal(raw.rci(backend="frequentist"), summarised.rci(backend="frequentist"))


@pytest.mark.slow
def test_calibration_with_a_covariate_and_a_crossed_grouping():
    rng, results = np.random.default_rng(0), []
    for seed in range(30):
        truth, data = crossed_rows(rng)
        model = fit_anyway(CROSSED, data, seed=seed, **BRIEF)
        slope = model.idata.posterior["slope"]
        held = (covers(model.rci(0.1, backend=b), truth).mean() for b in ("bayes", "frequentist"))
        results.append((*held, float((slope.mean() - 0.7) / slope.std())))
    bayes, frequentist, errors = np.transpose(results)
    assert_at_least(bayes, 0.9)
    assert_at_least(frequentist, 0.9)
    assert abs(errors.mean()) < 0.55 and 0.6 < errors.std() < 1.4


def test_sufficient_statistics_equal_the_likelihood_of_every_row():
    rng = np.random.default_rng(2)
    data = crossed_rows(rng, 6)[1]
    model = Collapsed(Normal(), problem_of("value ~ x + (1 | name)", data))
    observations = model.problem.observations
    name = data["name"].to_numpy()
    gaps = []
    for _ in range(4):
        normal, log_half_t, _, latent, _ = (rng.normal(0, 0.4, count) for count in model.tape.counts().values())
        point = np.concatenate([normal, np.exp(log_half_t), latent])
        slots = model.tape.draws(point[None])
        found = {name: value[0] for name, (_, value) in model.likelihood.parameters(slots).items()}
        mu = observations.origin + observations.unit * slots["beta"].item()
        tau = observations.unit * slots["tau"].item()
        mean = mu + found["slope"] * (data["x"] - data["x"].mean())
        cov = np.diag(found["sigma"][name] ** 2) + tau**2 * (name[:, None] == name)
        rows = stats.multivariate_normal.logpdf(data["value"], mean, cov)
        jacobian = -0.5 * np.log(1 / found["log_sigma_sd"] ** 2 + 2 * observations.summary.df).sum()
        prior = stats.norm.logpdf(np.log(found["sigma"]), found["log_sigma_mean"], found["log_sigma_sd"]).sum()
        gaps.append(rows + prior + jacobian - density(model, point)[0])
    assert np.ptp(gaps) < 1e-6


def test_frequentist_estimates_are_those_of_fixed_effects():
    import statsmodels.formula.api as smf

    data = crossed_rows(np.random.default_rng(3))[1]
    peer = smf.ols("value ~ 0 + C(name) + C(item) + x", data).fit().params.iloc[:20].to_numpy()
    ours = fit(CROSSED, data, None).rci().sort_index()["estimate"].to_numpy()
    np.testing.assert_allclose(ours - ours.mean(), peer - peer.mean(), atol=1e-7)


def test_value_added_agrees_with_lme4():
    peer = pd.read_csv(shared_path("reference/exam_schools_lme4.csv"), index_col=0)["effect"]
    model = fit("value ~ standLRT + (1 | name)", real("exam_schools_rows"), target="effect")
    assert model.rci()["estimate"].corr(peer) > 0.995
    assert float(model.idata.posterior["slope"].mean()) == pytest.approx(0.5633, abs=0.02)
    assert float(model.idata.posterior["tau"].mean()) == pytest.approx(0.3063, abs=0.02)


def test_a_single_row_and_constant_rows_are_not_taken_as_exact():
    data = pd.concat([rows(np.random.default_rng(4))[1], pd.DataFrame({"name": [30, 31, 31], "value": [2.0, 1, 1]})])
    with pytest.warns(br.BayesRankWarning, match="do not vary for 31"):
        model = fit("value ~ (1 | name)", data)
    assert theta(model)[:, 30:].std(axis=0).min() > 0.4
    assert model.rci(backend="frequentist").loc[30, ["lower", "upper"]].tolist() == [1, 32]


def test_groupings_that_are_noise_or_disconnected_are_refused():
    data = rows(np.random.default_rng(5), 6)[1]
    with pytest.raises(br.InputError, match="a level for every row"):
        fit("value ~ (1 | name) + (1 | item)", data.assign(item=data.index))
    apart = data.assign(item=2 * (data["name"] // 3) + data.index % 2)
    with pytest.raises(br.InputError, match="share no level"):
        fit("value ~ (1 | name) + (1 | item)", apart, None).rci()
