import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesrank as br
from bayesrank.inference.compat import groups_of, import_arviz, loo
from bayesrank.inference.convergence import assess
from bayesrank.priors import Normal
from tests.helpers import FORMULA, fit, fit_anyway, table

az = import_arviz()
OLD_STACK = az.__version__.startswith("0.")


def test_the_container_has_the_users_labels_and_units(schools):
    data, idata = br.load_data("schools"), schools.idata
    assert type(idata).__name__ == ("InferenceData" if OLD_STACK else "DataTree")
    assert idata.posterior["theta"].dims == ("chain", "draw", "candidate")
    np.testing.assert_array_equal(idata.observed_data["y"], data["estimate"])
    assert {"theta[School 1]", "mu", "tau"} <= set(az.summary(idata).index)


def test_arviz_plots_and_comparisons_run():
    models = {prior: fit(FORMULA, table(8), prior) for prior in ("normal", "student_t")}
    idata = models["student_t"].extend_idata()
    assert {"prior", "prior_predictive", "posterior_predictive", "log_likelihood", "sample_stats"} <= set(
        groups_of(idata)
    )
    assert idata is models["student_t"].idata and "nu" in idata.prior
    az.plot_trace(idata, var_names=["mu", "tau", "nu"])
    az.plot_forest(idata, var_names=["theta"], combined=True)
    (az.plot_ppc if OLD_STACK else az.plot_ppc_dist)(idata, **{"num_pp_samples" if OLD_STACK else "num_samples": 20})
    assert set(az.compare({name: model.idata for name, model in models.items()}).index) == set(models)


@pytest.mark.parametrize("correlated", [False, True])
def test_loo_matches_exact_leave_one_out(correlated):
    data = table(15).eval("estimate = 10 * estimate").eval("se = 10 * se")
    y, se = data["estimate"].to_numpy(), data["se"].to_numpy()
    cov = np.outer(se, se) * (np.eye(15) + 0.5 * correlated * (1 - np.eye(15)))
    taus = np.linspace(0.1, 80, 400)

    def log_evidence(keep):
        parts = [
            stats.multivariate_normal.pdf(y[keep], cov=(cov + t**2 * np.eye(15) + 400)[np.ix_(keep, keep)])
            for t in taus
        ]
        return np.log(stats.t.pdf(taus / 10, 4) @ parts)

    exact = log_evidence(np.arange(15)) - np.array([log_evidence(np.delete(np.arange(15), k)) for k in range(15)])
    model = fit("estimate ~ 1", data, Normal(mu=0, mu_sd=20, tau_scale=10), cov=cov, draws=3000)
    np.testing.assert_allclose(loo(model.idata)[0], exact, atol=0.08)


def test_posterior_predictive_draws_add_the_noise(schools):
    noise = schools.idata.posterior_predictive["y"] - schools.idata.posterior["theta"]
    np.testing.assert_allclose(noise.std(["chain", "draw"]), br.load_data("schools")["se"], rtol=0.06)


def test_a_fit_does_not_depend_on_earlier_fits_or_on_cores():
    first = fit(FORMULA, table())
    fit_anyway("k | trials(n)", pd.DataFrame({"k": [1, 5, 9], "n": 20}))
    assert first.idata.posterior.equals(fit(FORMULA, table(), cores=1).idata.posterior)
    assert not first.idata.posterior.equals(fit(FORMULA, table(), seed=2).idata.posterior)


@pytest.mark.parametrize("fault", ["level", "spread"])
def test_the_screen_finds_the_one_candidate_that_did_not_mix(fault):
    draws = np.random.default_rng(0).normal(size=(4, 500, 300))
    assert assess(draws, 0).ok and not assess(draws, 3).ok
    draws[2, :, 123] = draws[2, :, 123] + 0.5 if fault == "level" else draws[2, :, 123] * 2
    assert assess(draws, 0).r_hat == pytest.approx(float(az.rhat(draws[:, :, 123])))
    assert not assess(draws, 0).ok


def test_a_fit_that_does_not_converge_warns_and_says_what_to_do():
    with pytest.warns(br.ConvergenceWarning, match="did not converge.*model.update"):
        model = fit(FORMULA, table(), "dp", draws=20, tune=5)
    assert "NOT CONVERGED" in repr(model)
