"""``pymc_model`` is the specification, and the posterior that we sample must be its posterior."""

import numpy as np
import pytest
from scipy import stats

import bayesrank as br
from bayesrank.inference.compat import groups_of, import_arviz
from bayesrank.runtime.libraries import load
from tests.helpers import FORMULA, fit, fit_anyway, table
from tests.tables import KINDS, PRIORS

pm = load("pymc")
CASES = [
    (kind, prior)
    for kind in KINDS
    for prior in PRIORS
    if prior != "fixed t" or kind not in ("no intercept", "contests", "pairs")
]
QUICK = [(kind, prior) for kind, prior in CASES if prior == "normal" or (kind, prior) == ("estimates", "student_t")]
CASES += [(kind, "linked") for kind in ("no intercept", "nested", "correlated", "poisson", "estimated errors", "pairs")]
QUICK += [("poisson", "linked")]


def plain_draws(model):
    """Our draws, as the free variables of the plain model."""
    return {name: values.to_numpy().reshape(-1, *values.shape[2:]) for name, values in model.idata.posterior.items()}


def scores(model, plain):
    """For each free variable: its draws on the unconstrained scale, and the plain model's gradient at them."""
    draws, points = plain_draws(model), {}
    for rv in plain.free_RVs:
        transform, given = plain.rvs_to_transforms[rv], draws[rv.name][::3]
        given = (
            given
            if transform is None
            else transform.forward(pm.math.constant(given), *rv.owner.inputs).eval(mode="FAST_COMPILE")
        )
        points[rv.name] = given
    pytensor = load("pytensor")
    outputs = [*pytensor.grad(plain.logp(), plain.value_vars), *plain.replace_rvs_by_values([plain["theta"]])]
    evaluate = pytensor.function(plain.value_vars, outputs, mode=pytensor.compile.mode.Mode("py", "fast_compile"))
    *slopes, theta = map(
        np.array, zip(*(evaluate(*point) for point in zip(*points.values(), strict=True)), strict=True)
    )
    np.testing.assert_allclose(theta, draws["theta"][::3], atol=2e-3)
    return {name: (points[name], slope) for name, slope in zip(points, slopes, strict=True)}


def errors_from_zero(terms):
    """Each column's t statistic, made normal by Hall's (1992) cubic. That of skewed terms has one long tail."""
    mean = terms.mean(axis=0) / terms.std(axis=0)
    skew = stats.skew(terms, axis=0)
    straightened = mean + skew * mean**2 / 3 + skew**2 * mean**3 / 27 + skew / (6 * len(terms))
    return np.sqrt(len(terms)) * straightened


@pytest.mark.parametrize(
    ("kind", "prior"), [pytest.param(*c, marks=[] if c in QUICK else pytest.mark.slow) for c in CASES]
)
def test_our_draws_satisfy_steins_identities_under_the_plain_model(kind, prior):
    # Under the density p, and no other, E[d log p] = 0 and E[x d log p] = -1 in every coordinate.
    model = fit_anyway(**KINDS[kind], prior=PRIORS.get(prior, prior), draws=600)
    plain = model.pymc_model
    assert plain is model.pymc_model and "y" in [rv.name for rv in plain.observed_RVs]
    assert [potential.name for potential in plain.potentials] in ([], ["skew_allowance"])
    for name, (x, slope) in scores(model, plain).items():
        if prior == "mixture" and name in ("weight", "raw_location", "raw_width"):
            continue  # they are reported sorted and scaled; the test by sampling covers them
        for terms in (slope, 1 + slope * (x - x.mean(axis=0))):
            assert np.abs(errors_from_zero(terms)).max() < 5, name


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "prior"), [("binomial", "mixture"), ("crossed", "student_t")])
def test_pymcs_own_sampler_finds_the_same_posterior(kind, prior):
    model = fit_anyway(**KINDS[kind], prior=PRIORS[prior], draws=2000)
    theirs = pm.sample(
        model=model.pymc_model, chains=2, cores=1, draws=1500, random_seed=1, target_accept=0.95, progressbar=False
    )
    for name in ("theta", "mu", "tau"):
        ours, other = (idata.posterior[name] for idata in (model.idata, theirs))
        for level in (0.1, 0.5, 0.9):
            gap = ours.quantile(level, ["chain", "draw"]) - other.quantile(level, ["chain", "draw"])
            assert float(abs(gap / ours.std(["chain", "draw"])).max()) < 0.25


def test_the_model_has_the_users_names_and_can_be_drawn(schools):
    plain, data = schools.pymc_model, br.load_data("schools")
    assert list(plain.coords["candidate"]) == list(data["school"]) and plain.named_vars_to_dims["theta"] == (
        "candidate",
    )
    np.testing.assert_array_equal(plain.rvs_to_values[plain["y"]].data, data["estimate"])
    assert "theta" in pm.model_to_graphviz(plain).source
    prior = pm.sample_prior_predictive(20, model=plain, random_seed=1, compile_kwargs={"mode": "FAST_COMPILE"})
    assert prior.prior_predictive["y"].shape == (1, 20, 65)
    assert fit(FORMULA, table(), "flat").pymc_model is None


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_has_every_group(kind):
    idata = fit_anyway(**KINDS[kind], prior="dp", draws=100).extend_idata()
    assert {"prior", "prior_predictive", "posterior_predictive", "log_likelihood", "log_prior"} <= set(groups_of(idata))
    assert idata.prior_predictive["y"].shape[2:] == idata.observed_data["y"].shape
    assert np.isfinite(idata.log_likelihood["y"]).all() and {"tau", "weight"} <= set(idata.log_prior.data_vars)
    np.testing.assert_allclose(idata.posterior["weight"].sum("component"), 1)


def test_the_log_prior_is_scipys_and_reveals_a_prior_at_odds_with_the_data():
    az, found = import_arviz(), {}
    for mu, mu_sd in ((0, 10), (2, 0.3)):
        idata = fit_anyway(FORMULA, table(), br.priors.Normal(mu=mu, mu_sd=mu_sd, tau_scale=2)).extend_idata()
        np.testing.assert_allclose(
            idata.log_prior["mu"], stats.norm.logpdf(idata.posterior["mu"], mu, mu_sd), atol=1e-6
        )
        np.testing.assert_allclose(
            idata.log_prior["tau"], stats.t.logpdf(idata.posterior["tau"], 4, scale=2) + np.log(2), atol=1e-6
        )
        found[mu] = float((az.psense if hasattr(az, "psense") else az.psens)(idata, var_names=["mu", "tau"])["mu"])
    assert found[0] < 0.05 < found[2]
