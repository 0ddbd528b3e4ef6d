import numpy as np
import pytest
from scipy import stats

import bayesrank as br
from bayesrank.inference.plug_in.npml_solvers import maximise_weights
from tests.helpers import FORMULA, PLUG_IN, assert_at_least, covers, fit, fit_anyway, real, table, theta


@pytest.mark.parametrize(
    ("name", "mean", "sd"),
    [
        ("pisa2018_math", 489.3042, 30.31804),
        ("movers_cz50", -0.04564652, 0.09411646),
        ("krw_names", 0.5114601, 0.0122029),
    ],
)
def test_normal_ml_matches_metafor(name, mean, sd):
    posterior = fit_anyway(FORMULA, real(name), "normal_ml").idata.posterior
    assert [posterior["mu"].item(0), posterior["tau"].item(0)] == pytest.approx([mean, sd], rel=1e-5)


@pytest.mark.parametrize("noise", [0.05, 1.0])
def test_the_convex_solver_reaches_the_optimum_of_em(noise):
    data, atoms = table(150, noise=noise), np.linspace(-4, 4, 120)
    y, se = data["estimate"].to_numpy(), data["se"].to_numpy()
    likelihood, em = stats.norm.pdf(y[:, None], atoms, se[:, None]), np.full(120, 1 / 120)
    for _ in range(20_000):
        em *= likelihood.T @ (1 / (likelihood @ em)) / 150
        em[em < 1e-200] = 0
    ours = maximise_weights(y, se**2, atoms)
    assert -1e-5 < np.log(likelihood @ ours).sum() - np.log(likelihood @ em).sum() < 0.01
    assert (likelihood.T @ (1 / (likelihood @ ours))).max() / 150 < 1 + 1e-5


@pytest.mark.slow
@pytest.mark.parametrize("prior", ["normal_ml", "npml"])
def test_calibration_with_many_candidates(prior):
    rng, held = np.random.default_rng(0), []
    for seed in range(20):
        truth = rng.normal(size=300)
        model = br.from_estimates(rng.normal(truth, 0.5), 0.5, prior=prior, seed=seed)
        held.append(covers(model.rci(), truth).mean())
    assert_at_least(held, 0.945)


@pytest.mark.parametrize("prior", PLUG_IN)
def test_draws_never_tie(prior):
    assert (np.diff(np.sort(theta(fit(FORMULA, table(40), prior)), axis=1)) > 0).all()


@pytest.mark.parametrize("prior", ["normal_ml", "npml"])
def test_estimates_already_shrunk_cannot_be_told_apart(prior):
    with pytest.warns(br.BayesRankWarning) as caught:
        model = fit(FORMULA, real("cms_heart_attack"), prior)
    assert any("cannot tell the candidates apart" in str(warning.message) for warning in caught)
    assert (model.rci()["upper"] - model.rci()["lower"]).median() > 2000
    assert not model.select(0.1)["selected"].any()


@pytest.mark.parametrize("prior", PLUG_IN)
def test_other_likelihoods_are_refused(prior):
    with pytest.raises(br.InputError, match="binomial counts. Use 'normal'"):
        fit("hits | trials(at_bats)", br.load_data("batting_1970"), prior)
