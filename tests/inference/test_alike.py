"""The default gives weight to the candidates' being all alike."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesrank as br
from bayesrank.bayes.likeness import Likeness, tied_ranks
from bayesrank.inference.homogeneity import as_pure_noise
from bayesrank.inference.hyperpriors import Hyperpriors
from bayesrank.inference.sd_priors import HalfT
from bayesrank.kinds.examples import Example
from tests import contract
from tests.helpers import assert_at_least, covers, fit, fit_anyway, problem_of, share_of_table, table
from tests.tables import KINDS

FORMULA = "y | se(s)"
NORMAL = br.priors.Normal()


def noise(size, seed=0, tau=1e-6):
    rng = np.random.default_rng(seed)
    truth = rng.normal(0, tau, size)
    return truth, pd.DataFrame({"y": rng.normal(truth, 1), "s": 1.0})


def alike_of(formula, data):
    return Hyperpriors.of(NORMAL, replace(problem_of(formula, data), may_be_alike=True)).tau


@pytest.mark.parametrize(
    ("kind", "tau"), [("nested", "may_be_alike"), ("binomial", "may_be_alike"), ("nested", "tau_avoids_zero")]
)
def test_the_tape_has_the_density_of_the_plain_model(kind, tau, monkeypatch):
    def near_zero(*arguments, **options):
        return replace(problem_of(*arguments, **options), **{tau: True})

    monkeypatch.setattr(contract, "problem_of", near_zero)
    monkeypatch.setattr("bayesrank.inference.sd_priors._SCALE_IN_ERRORS", 0.7)  # so that both parts count at its points
    example = Example(KINDS[kind]["formula"], KINDS[kind]["data"])
    contract.check_density(example)
    contract.check_gradient(example, NORMAL)


def test_the_posterior_of_tau_is_that_of_quadrature():
    _, data = noise(12)
    model = fit(FORMULA, data, "auto", draws=3000)
    unit = model._fit.problem.observations.unit
    share, narrow, wide = alike_of(FORMULA, data)

    tau = np.geomspace(1e-5, 30, 150)
    prior = share * stats.t.pdf(tau, 4, scale=unit * narrow) + (1 - share) * stats.t.pdf(tau, 4, scale=unit * wide)
    z = stats.t.ppf((np.arange(400) + 0.5) / 400, 4)
    mu = np.linspace(-2, 2, 41)
    gaps = data["y"].to_numpy()[:, None, None] - mu[:, None]
    likelihood = [stats.norm.pdf(gaps - each * z).mean(axis=2).prod(axis=0).sum() for each in tau]
    posterior = prior * likelihood * tau
    expected = posterior[tau < 0.1].sum() / posterior.sum()

    assert 0.3 < expected < 0.9
    assert float((model.idata.posterior["tau"] < 0.1).mean()) == pytest.approx(expected, abs=0.04)

    of_narrow = share * stats.t.pdf(tau, 4, scale=unit * narrow) / prior
    chance = np.average(of_narrow, weights=posterior)
    assert model.idata.posterior.attrs["chance_alike"] == pytest.approx(chance, abs=0.04)


def test_marginal_intervals_of_pure_noise_hold_back_some_misses(tmp_path):
    model = fit(FORMULA, noise(100)[1], "auto", chains=4, draws=1000)
    intervals = model.rci()
    assert share_of_table(intervals) > share_of_table(model.rci(holdout=False))
    model.save(tmp_path / "model.nc")
    pd.testing.assert_frame_equal(br.load(tmp_path / "model.nc").rci(), intervals)


def test_a_slim_chance_of_being_alike_costs_no_draw():
    assert Likeness(0.05).marginal_misses(200) == 200
    assert Likeness(1).marginal_misses(200) == 40


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("groups", [None, np.arange(9) % 2])
def test_tied_ranks_count_those_who_are_better_by_more_than_a_nudge(sign, groups):
    draws = np.random.default_rng(0).normal(0, np.linspace(0.5, 2, 9), (200, 9))
    gaps = draws - np.median(draws, axis=1, keepdims=True)
    nudge = 0.1 * np.diff(np.quantile([draws, gaps], [0.16, 0.84], axis=1), axis=0)[0].min(axis=0)
    is_better = sign * draws[:, None, :] > (sign * draws + nudge)[:, :, None]
    if groups is not None:
        is_better &= groups[:, None] == groups
    np.testing.assert_array_equal(tied_ranks(draws, sign > 0, groups).T, 1 + is_better.sum(axis=2))


def test_simultaneous_intervals_reach_up_to_a_rank_that_may_be_shared():
    model = fit(FORMULA, noise(40, tau=6)[1], "auto", chains=4, draws=1000)
    ours = model.rci(simultaneous=True)
    without_ties = br.RankModel(model.idata).rci(simultaneous=True).loc[ours.index]
    assert (ours["lower"] <= without_ties["lower"]).all()
    assert (ours["upper"] >= without_ties["upper"]).all()
    assert ours["lower"].sum() < without_ties["lower"].sum()


def test_ties_do_not_blur_candidates_that_are_known_precisely():
    data = pd.DataFrame({"y": [0.0, 0.01, 0.02, 50, 60, 70, 80], "s": [1e-4] * 3 + [1] * 4})
    intervals = fit(FORMULA, data, "auto").rci(simultaneous=True)
    assert (intervals["lower"] == intervals["upper"]).all()


def with_terms(seed=0, slope=0.0, between=0.0, tau=0.0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"name": range(60), "x": rng.normal(size=60), "region": np.arange(60) % 10, "s": 1.0})
    truth = slope * data["x"] + rng.normal(0, between, 10)[data["region"]] + rng.normal(0, tau, 60)
    return data.assign(y=rng.normal(truth, 1))


WITH_TERMS = "y | se(s) ~ x + (1 | name) + (1 | region)"


def test_pure_noise_is_seldom_taken_to_follow_its_terms():
    told = [as_pure_noise(problem_of(WITH_TERMS, with_terms(seed))) for seed in range(200)]
    assert_at_least([story is not None and not (story.parents or story.mean.terms) for story in told], 0.97)


@pytest.mark.parametrize("truth", [{"slope": 1}, {"tau": 1.5}])
def test_candidates_that_plainly_differ_are_not_pure_noise(truth):
    assert as_pure_noise(problem_of(WITH_TERMS, with_terms(**truth))) is None


def test_the_candidates_of_parents_that_differ_may_still_be_alike():
    [region] = as_pure_noise(problem_of(WITH_TERMS, with_terms(between=2))).parents
    assert region.name == "region"


def test_a_covariate_is_not_taken_to_explain_everything(tmp_path):
    model = fit("y | se(s) ~ x", with_terms(slope=1, tau=0.3), "auto")
    assert "pure noise" not in repr(model)
    model.save(tmp_path / "model.nc")
    assert "Gamma" in type(br.load(tmp_path / "model.nc").pymc_model["tau"].owner.op).__name__

    def share_near_zero(model):
        return float((model.idata.posterior["tau"] < 0.1).mean())

    assert share_near_zero(model) < share_near_zero(model.update(allow={"pure_noise": False})) / 2


def test_a_useless_covariate_does_not_order_pure_noise():
    model = fit("y | se(s) ~ x", with_terms(), "auto", chains=4, draws=1000)
    assert "pure noise" in repr(model)
    assert "beta" not in model.idata["posterior_if_alike"]
    assert share_of_table(model.rci()) >= 0.95


def test_precise_counts_do_not_pass_for_noise_more_readily():
    def odds_over_error(trials):
        alike = alike_of("k | trials(n)", pd.DataFrame({"n": trials, "k": trials // 2 + np.arange(20)}))
        return alike.share / (1 - alike.share) / alike.narrow

    assert odds_over_error(1_000_000) == pytest.approx(odds_over_error(1000), rel=0.01)


def test_exact_values_cannot_be_noise():
    with pytest.warns(br.BayesRankWarning, match="taken as exact"):
        assert alike_of(FORMULA, pd.DataFrame({"y": [1.0, 2, 3, 4], "s": [0, 0, 0, 1]})) == HalfT(1.0)


def test_only_the_default_allows_for_it_and_it_can_be_switched_off(tmp_path):
    formula = "estimate | se(se)"
    model = fit(formula, table(), "auto")
    model.save(tmp_path / "model.nc")
    loaded = br.load(tmp_path / "model.nc")
    assert "allowed for: pure noise" in repr(loaded)
    assert "Mixture" in type(loaded.pymc_model["tau"].owner.op).__name__
    assert "tau" in loaded.extend_idata().log_prior
    for other in (model.update(prior="student_t"), model.update(allow={"pure_noise": False})):
        assert "pure noise" not in repr(other)
        assert "Mixture" not in type(other.pymc_model["tau"].owner.op).__name__


@pytest.mark.slow
@pytest.mark.parametrize("size", [2, 8, 50])
def test_pure_noise_gets_no_ranking(size):
    marginal, held, held_at_80, no_verdict, no_verdict_on_zero = [], [], [], [], []
    for seed in range(80):
        truth, data = noise(size, seed)
        model = fit_anyway(FORMULA, data, "auto", seed=seed, chains=2, tune=200)
        marginal.append(share_of_table(model.rci()))
        held.append(covers(model.rci(simultaneous=True), truth).all())
        held_at_80.append(covers(model.rci(0.2, simultaneous=True), truth).all())
        no_verdict.append((model.compare()["verdict"] == "unclear").all())
        no_verdict_on_zero.append((model.compare(0)["verdict"] == "unclear").all())
    assert_at_least(marginal, 0.95)
    assert_at_least(held, 0.95)
    assert_at_least(held_at_80, 0.8)
    assert_at_least(no_verdict, 0.95)
    assert_at_least(no_verdict_on_zero, 0.95)


def rows_of_noise(quantile, rng, size=20):
    """A few rows of each, with sds of their own. The means' chi-squared statistic is at this quantile."""
    runs = rng.integers(3, 12, size)
    sd = rng.lognormal(0, 0.3, size)
    z = rng.normal(size=size)
    z *= np.sqrt(stats.chi2.ppf(quantile, size) / (z @ z))
    name = np.repeat(np.arange(size), runs)
    scatter = pd.Series(rng.normal(size=len(name)))
    scatter -= scatter.groupby(name).transform("mean")
    return pd.DataFrame({"name": name, "y": sd[name] * (scatter + (z / np.sqrt(runs))[name])})


@pytest.mark.slow
def test_pure_noise_gets_no_ranking_when_its_errors_are_learnt():
    # Evenly spaced quantiles take most of the chance out of the mean, so it needs no margin.
    rng = np.random.default_rng(0)
    tables = [rows_of_noise(quantile, rng) for quantile in (np.arange(100) + 0.5) / 100]
    fits = (fit_anyway("y ~ (1 | name)", rows, "auto", seed=seed) for seed, rows in enumerate(tables))
    assert np.mean([share_of_table(model.rci(0.2)) for model in fits]) >= 0.8
