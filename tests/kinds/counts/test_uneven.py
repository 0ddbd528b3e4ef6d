"""Rows of counts that one dispersion does not suit get their own."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesrank as br
from bayesrank.families.beta_binomial import BETA_BINOMIAL
from bayesrank.families.negbinomial import NEGBINOMIAL
from bayesrank.kinds.examples import Example
from tests import contract
from tests.helpers import assert_at_least, covers, fit, fit_anyway, problem_of

EVENTS = "k | rate(n) ~ (1 | shop)"
SUCCESSES = "k | trials(n) ~ (1 | shop)"


def one_gamma(rng, shop, _expected):
    return rng.gamma(8, 1 / 8, len(shop))


def outbreaks(rng, shop, _expected):
    return np.where(rng.random(len(shop)) < 0.1, 4, 1)


def erratic(rng, shop, _expected):
    variance = (0.3 * rng.lognormal(0, 0.6, shop.max() + 1))[shop] ** 2
    return rng.gamma(1 / variance, variance)


def clumps(rng, _shop, expected):
    return rng.gamma(expected / 4, 4 / expected)


def shops(luck, seed=0, size=30, tau=0.3):
    """Eight days at each, whose rates are multiplied by luck with the same mean for all."""
    rng = np.random.default_rng(seed)
    truth = rng.normal(0, tau, size)
    shop = np.repeat(np.arange(size), 8)
    n = np.geomspace(300, 10_000, size).round()[shop]
    expected = n * np.exp(truth[shop] - 3.5)
    return pd.DataFrame({"shop": shop, "n": n, "k": rng.poisson(expected * luck(rng, shop, expected))}), truth


def has_own(data, formula=EVENTS, **options):
    return problem_of(formula, data, **options).observations.rows.own_shape is not None


@pytest.mark.parametrize(("luck", "least"), [(outbreaks, 0.9), (erratic, 0.9), (clumps, 0.7)])
def test_uneven_scatter_is_found(luck, least):
    assert_at_least([has_own(shops(luck, seed)[0]) for seed in range(20)], least)


def test_one_dispersion_is_mostly_kept_where_it_is_true():
    assert_at_least([not has_own(shops(one_gamma, seed)[0]) for seed in range(60)], 0.9)


def test_a_named_family_keeps_its_one_dispersion():
    assert not has_own(shops(outbreaks)[0], family="negbinomial")


def test_a_simulated_table_learns_its_dispersions_anew():
    data = problem_of(EVENTS, shops(erratic)[0]).observations
    redrawn = data.redrawn(data.estimate, np.random.default_rng(0))
    assert 0.3 < np.corrcoef(np.log(data.rows.own_shape), np.log(redrawn.rows.own_shape))[0, 1] < 0.99


def test_a_shape_gives_the_variance_that_was_asked_for():
    inflation, n, mean = np.array([3.0]), np.array([50.0]), np.array([0.2])
    a = 1 / NEGBINOMIAL.shape_for(inflation, n, mean)
    assert stats.nbinom.var(a, a / (a + n * mean)) == pytest.approx(3 * 50 * 0.2)
    a = 1 / BETA_BINOMIAL.shape_for(inflation, n, mean)
    assert stats.betabinom.var(50, a * mean, a * (1 - mean)) == pytest.approx(3 * 50 * 0.2 * 0.8)


@pytest.mark.parametrize("formula", [EVENTS, SUCCESSES])
def test_the_tape_has_the_density_of_the_plain_model(formula):
    data, _ = shops(erratic, size=12)
    assert has_own(data, formula)
    contract.check_density(Example(formula, data))
    contract.check_gradient(Example(formula, data), br.priors.Normal())


def test_later_days_are_predicted_with_each_shops_own_scatter():
    data, _ = shops(erratic, size=60)
    model = fit(EVENTS, data.groupby("shop").head(6))
    assert "more than others" in repr(model)
    assert model.validate(data.groupby("shop").tail(2), shift=True).loc["coverage", "value"] >= 0.9


@pytest.mark.parametrize("formula", [EVENTS, SUCCESSES])
@pytest.mark.parametrize("luck", [one_gamma, erratic])
def test_the_frequentist_backend_separates_no_equals(formula, luck):
    def separates_none(seed):
        data, _ = shops(luck, seed, size=12, tau=0)
        return (fit_anyway(formula, data, None).rci(simultaneous=True)["lower"] == 1).all()

    assert_at_least(list(map(separates_none, range(40))), 0.95)


@pytest.mark.slow
def test_intervals_hold_through_outbreaks():
    tables = [shops(outbreaks, seed) for seed in range(12)]
    held = [covers(fit_anyway(EVENTS, data, chains=2, tune=200).rci(), truth).mean() for data, truth in tables]
    assert_at_least(held, 0.95)
