"""What we hand to PyMC, or take from it, is the model that we sampled."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import bayesrank as br
from bayesrank.inference.compat import import_arviz
from bayesrank.inference.tracing import Tracing
from bayesrank.priors import Custom
from tests.helpers import fit, fit_anyway
from tests.tables import KINDS, PRIORS

CASES = [(kind, "normal") for kind in KINDS] + [("binomial", prior) for prior in [*PRIORS, "auto", "linked"]]


def with_a_reserved_name():
    return pm.Normal.dist(pm.Normal("mu", 0, 0.1), pm.LogNormal("width", 0, 0.1))


def assert_pymc_finds_our_values(model):
    """PyMC works the values out anew from the free variables in ``idata``."""
    plain, posterior = model.pymc_model, model.idata.posterior
    free = {variable: posterior[variable.name].values[1, 7] for variable in plain.free_RVs}
    found = plain["theta"].eval(free, mode="FAST_COMPILE", on_unused_input="ignore")
    np.testing.assert_allclose(found, posterior["theta"].values[1, 7], atol=2e-3)


@pytest.mark.parametrize(
    ("kind", "prior"), [pytest.param(*case, marks=pytest.mark.slow if "custom" in case else []) for case in CASES]
)
def test_idata_has_every_free_variable_of_the_plain_model(kind, prior):
    assert_pymc_finds_our_values(
        fit_anyway(**KINDS[kind], prior=PRIORS.get(prior, prior), draws=20, chains=2, tune=100)
    )


@pytest.mark.slow
def test_idata_has_a_users_variables_under_their_names_in_the_plain_model():
    assert_pymc_finds_our_values(fit_anyway(**KINDS["nested"], prior=Custom(with_a_reserved_name), draws=20, chains=2))


def test_pymc_draws_our_posterior_predictive():
    model = fit(**KINDS["binomial"], prior="student_t")
    theirs = pm.sample_posterior_predictive(model.idata, model=model.pymc_model, random_seed=1, progressbar=False)
    means = [found.posterior_predictive["y"].mean(["chain", "draw"]) for found in (theirs, model.idata)]
    np.testing.assert_allclose(*means, atol=0.3)


# Each function, and its distribution where the parameter's unconstrained value is u.
MOVING = {
    "floor": (lambda: pm.TruncatedNormal.dist(0, 1, lower=pm.Normal("u", -2, 1)), lambda u: stats.truncnorm(u, np.inf)),
    "box": (lambda: pm.Uniform.dist(-2, pm.LogNormal("u", 0, 1)), lambda u: stats.uniform(-2, 2 + np.exp(u))),
    "shifted": (lambda: pm.Normal("u", -1, 1) + pm.Exponential.dist(1), stats.expon),
    "truncated": (
        lambda: pm.Truncated.dist(pm.Normal.dist(), upper=pm.Normal("u", 1, 1)),
        lambda u: stats.truncnorm(-np.inf, u),
    ),
    "underflowing": (lambda: pm.SkewNormal.dist(alpha=pm.Normal("u", 0, 30)), stats.skewnorm),
}


@pytest.mark.parametrize("name", MOVING)
def test_the_kernels_follow_a_support_that_moves(name):
    function, exact = MOVING[name]
    tracing = Tracing(Custom(function)._shape())
    for u in -3.0, -0.7, 0.4, 2.0:
        traced = tracing.at(np.array([[u]]))[0][0]
        log_weight, location = np.split(traced, 3)[:2] if tracing.moves else (traced, tracing.location)
        moments = [np.exp(log_weight) @ location**power for power in (1, 2)]
        np.testing.assert_allclose(moments, [exact(u).moment(1), exact(u).moment(2)], rtol=2e-3, atol=2e-3)


def test_an_edge_that_cannot_be_followed_is_refused():
    def steps():
        edge = pm.LogNormal("edge", 0, 1)
        return pm.Mixture.dist([0.5, 0.5], [pm.Uniform.dist(-edge, 0), pm.Uniform.dist(0, 1)])

    with pytest.raises(br.InputError, match="support of this custom prior moves.*pm.Truncated"):
        Tracing(Custom(steps)._shape())


@pytest.mark.slow
def test_a_learnt_floor_has_the_posterior_that_quadrature_gives():
    rng = np.random.default_rng(1)
    estimate = np.abs(rng.normal(size=60)) - 0.5 + rng.normal(0, 0.3, 60)
    prior = Custom(MOVING["floor"][0], mu=0, mu_sd=0.001, tau_scale=1)
    posterior = br.from_estimates(estimate, 0.3, prior=prior, draws=5000, seed=1, progress=False).idata.posterior

    floor, tau = np.meshgrid(np.linspace(-5, 2, 280), np.linspace(0.2, 3, 200))
    sd, y = np.hypot(tau, 0.3), estimate[:, None, None]
    above = stats.norm.logsf(tau * floor, y * tau**2 / sd**2, tau * 0.3 / sd) - stats.norm.logsf(floor)
    density = (
        np.exp((stats.norm.logpdf(y, 0, sd) + above).sum(axis=0)) * stats.norm.pdf(floor, -2) * stats.t.pdf(tau, 4)
    )
    for name, grid in ("u", floor), ("tau", tau):
        margin = 0.01 + 3 * float(import_arviz().mcse(posterior[name].values))
        assert float(posterior[name].mean()) == pytest.approx(np.average(grid, weights=density), abs=margin)


def test_clusters_do_not_slow_the_values_down():
    rng = np.random.default_rng(1)
    school, room = np.repeat(range(20), 400), np.repeat(range(80), 100)
    lead = rng.normal(size=20)[school] + rng.normal(size=80)[room]
    rows = {"school": school, "room": room, "passed": lead > rng.logistic(size=8000)}
    idata = fit("passed ~ (1 | school) + (1 | room)", rows).idata
    effective = import_arviz().ess(idata, var_names=["theta"])["theta"].values
    assert np.median(effective) / float(idata.sample_stats["n_steps"].sum()) > 0.04
