import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesrank as br
from bayesrank.priors import Custom, Normal
from tests.helpers import FORMULA, fit, fit_anyway, real, table, theta

Y = np.array([0.0, 1.2, -0.7, 2.5, 0.4, -1.9])
_ROOT = np.random.default_rng(0).normal(size=(6, 8)) / 4 + 0.3
_CENTRING, _AGAINST_FIRST = np.eye(6) - 1 / 6, np.eye(6) - np.eye(6)[[0]]
COVARIANCES = {
    "full": _ROOT @ _ROOT.T,
    "centred": _CENTRING @ _ROOT @ _ROOT.T @ _CENTRING,
    "baseline": _AGAINST_FIRST @ _ROOT @ _ROOT.T @ _AGAINST_FIRST.T,
}


def conditional(mean, prior_cov, cov):
    """The marginal log density, and the values' posterior mean and covariance, by Gaussian conditioning."""
    gain = prior_cov @ np.linalg.inv(prior_cov + cov)
    return stats.multivariate_normal.logpdf(Y, mean, prior_cov + cov), mean + gain @ (Y - mean), gain @ cov


def assert_matches(model, log_priors, parts):
    log_density, means, covs = map(np.array, zip(*parts, strict=True))
    weight = np.exp(log_density + log_priors - np.max(log_density + log_priors))
    weight /= weight.sum()
    mean = weight @ means
    cov = np.tensordot(weight, covs, 1) + (means - mean).T * weight @ (means - mean)
    np.testing.assert_allclose(theta(model).mean(axis=0), mean, atol=0.04)
    np.testing.assert_allclose(np.cov(theta(model).T), cov, atol=0.05)


def fitted(cov, prior):
    return br.from_estimates(Y, cov=cov, prior=prior, seed=1, progress=False, draws=5000)


@pytest.mark.parametrize("kind", COVARIANCES)
def test_normal_priors_match_exact_conditioning(kind):
    cov, taus = COVARIANCES[kind], np.linspace(0.02, 12, 400)
    parts = [conditional(np.full(6, 0.5), tau**2 * np.eye(6) + 4, cov) for tau in taus]
    assert_matches(fitted(cov, Normal(mu=0.5, mu_sd=2, tau_scale=1)), stats.t.logpdf(taus, 4), parts)

    model = fitted(cov, "normal_ml")
    mu, tau = (model.idata.posterior[name].item(0) for name in ("mu", "tau"))
    best = conditional(np.full(6, mu), tau**2 * np.eye(6), cov)
    assert_matches(model, 0, [best])
    for shift, stretch in ((0.01, 1), (-0.01, 1), (0, 1.01), (0, 0.99)):
        assert conditional(np.full(6, mu + shift), (tau * stretch) ** 2 * np.eye(6), cov)[0] < best[0]

    assert_matches(fitted(cov, "flat"), 0, [(0, Y, cov)])


def test_a_mixture_prior_matches_the_sum_over_every_assignment():
    def two_humps():
        import pymc as pm

        return pm.NormalMixture.dist([0.5, 0.5], [-1.0, 1.0], [0.5, 0.5])

    cov, taus = COVARIANCES["full"], np.linspace(0.03, 7, 70)
    cases = list(itertools.product(taus, itertools.product((-1, 1), repeat=6)))
    parts = [conditional(tau * np.array(signs), (0.51 * tau) ** 2 * np.eye(6) + 1, cov) for tau, signs in cases]
    model = fitted(cov, Custom(two_humps, mu=0, mu_sd=1, tau_scale=1))
    assert_matches(model, stats.t.logpdf([tau for tau, _ in cases], 4), parts)


def test_npml_matches_the_sum_over_every_assignment():
    from bayesrank.inference.plug_in.npml_solvers import atom_chain

    total, atoms = COVARIANCES["full"] + 0.3 * np.eye(6), np.array([-1.0, 1.5])
    weights, chosen = atom_chain(Y, np.linalg.inv(total), atoms, 20_000, np.random.default_rng(0))
    picks = np.array(list(itertools.product((0, 1), repeat=6)))
    mass = weights[picks].prod(axis=1) * stats.multivariate_normal.pdf(Y - atoms[picks], cov=total)
    np.testing.assert_allclose(chosen.mean(axis=0), mass @ atoms[picks] / mass.sum(), atol=0.04)
    assert weights[1] == pytest.approx(mass @ picks.mean(axis=1) / mass.sum(), abs=0.08)


@pytest.mark.parametrize("prior", ["auto", "npml"])
@pytest.mark.parametrize("kind", ["centred", "baseline"])
def test_a_singular_matrix_keeps_its_constraint(prior, kind):
    model = br.from_estimates(Y, cov=COVARIANCES[kind], prior=prior, seed=1, progress=False)
    exact = np.ones(6) if kind == "centred" else np.eye(6)[0]
    np.testing.assert_allclose(theta(model) @ exact, Y @ exact, atol=1e-6)
    assert model.rci(backend="frequentist").loc[3, "lower"] == 1


def test_labels_align_the_matrix_and_missing_rows_leave_it():
    data = pd.DataFrame({"name": list("abcdef"), "y": Y})
    labelled = pd.DataFrame(COVARIANCES["full"], data["name"], data["name"]).iloc[::-1, [2, 0, 1, 5, 4, 3]]
    for rows in (data, data.assign(y=data["y"].mask(data["name"] == "c"))):
        by_label, by_place = (
            fit_anyway("y ~ (1 | name)", rows, "flat", cov=c) for c in (labelled, COVARIANCES["full"])
        )
        pd.testing.assert_frame_equal(by_label.rci(), by_place.rci())


@pytest.mark.parametrize(
    ("cov", "message"),
    [
        (np.eye(3) + np.eye(3, k=1) / 2, "not symmetric.*'c0', 'c1'"),
        (2 * np.eye(3) - 1, "not positive semi-definite"),
        (-np.eye(3), "not positive semi-definite"),
        (np.eye(4), "wrong size"),
        (np.ones(3), "wrong size"),
        (np.diag([1, np.nan, 1]), "missing or infinite entries for 'c1'"),
        (pd.DataFrame(np.eye(3), list("abc"), list("abc")), "labelled differently.*'c0'"),
    ],
)
def test_a_bad_matrix_says_which_fault(cov, message):
    with pytest.raises(br.InputError, match=message):
        fit("estimate ~ (1 | name)", table(3), None, cov=cov)


def test_cov_and_se_do_not_come_together():
    with pytest.raises(br.InputError, match=r"together with se\(\)"):
        fit(FORMULA, table(3), None, cov=np.eye(3))


@pytest.mark.parametrize("name", ["pisa2018_math", "swebench_verified"])
def test_the_papers_four_intervals_and_six_selections(name):
    cov = real(f"{name}_cov", index_col=0) if name == "swebench_verified" else None
    model = fit(FORMULA if cov is None else "estimate ~ (1 | name)", real(name), "auto", cov=cov)
    for simultaneous in (False, True):
        ours, theirs = (model.rci(simultaneous=simultaneous, backend=b) for b in ("bayes", "frequentist"))
        assert list(ours) == list(theirs)
        assert (ours["upper"] - ours["lower"]).sum() < (theirs["upper"] - theirs["lower"]).sum()
    for error in ("fdr", "fwer"):
        methods = ({"backend": "frequentist"}, {"method": "rci"}, {"method": "direct"})
        counts = [model.select(10, alpha=0.1, error=error, **method)["selected"].sum() for method in methods]
        assert 0 < counts[0] <= counts[1] <= counts[2]
