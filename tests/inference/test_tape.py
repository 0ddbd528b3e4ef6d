"""The collapsed model's gradient, and the two ways to the sampler."""

import numpy as np
import pytest

import bayesrank as br
from bayesrank.inference.kernels.tape import play
from bayesrank.inference.sampled import Collapsed
from bayesrank.inference.sampling import shortcut
from bayesrank.observations.preparing import prepare
from tests.helpers import FORMULA, fit, table, theta
from tests.inference.kinds import KINDS, PRIORS


def collapsed(prior, formula, **options):
    return Collapsed(prior, prepare(formula, **options))


def density(model, point):
    logp, *slopes = play(*model.data[:3], *np.split(point, np.cumsum(model.tape.sizes())[:-1]))
    return float(logp), np.concatenate(slopes)


def somewhere(model, rng):
    normal, scale, mass, latent, traced = (rng.normal(0, 0.4, size) for size in model.tape.sizes())
    return np.concatenate([normal, np.exp(scale), np.exp(mass), latent, traced])


@pytest.mark.parametrize("prior", PRIORS)
@pytest.mark.parametrize("kind", KINDS)
def test_the_gradient_matches_finite_differences(kind, prior):
    model = collapsed(br.priors.StudentT(nu=4) if prior == "fixed t" else PRIORS[prior], **KINDS[kind])
    point = somewhere(model, np.random.default_rng(0))
    slopes = [
        (density(model, point + step)[0] - density(model, point - step)[0]) / 2e-4 for step in 1e-4 * np.eye(len(point))
    ]
    by_quadrature = model.likelihood.binomial is not None
    np.testing.assert_allclose(
        density(model, point)[1], slopes, rtol=3e-3 if by_quadrature else 1e-4, atol=0.02 if by_quadrature else 1e-5
    )


@pytest.mark.parametrize("formula", ["y | se(s) ~ w", "k | trials(n) ~ w", "k | rate(n) ~ w"])
def test_copies_and_tiles_add_up(formula):
    # Forty copies of a table, shared among alike counts or spread over three tiles, have forty times its density.
    data = KINDS["binomial"]["data"]
    prior = br.priors.StudentT(nu=4)
    one, many = (collapsed(prior, formula, data=rows) for rows in (data, data.loc[data.index.repeat(40)].reset_index()))
    units = [model.problem.observations.unit for model in (one, many)]
    (small, slope), (large, slopes) = (
        density(m, np.array([-0.3, 0.2, 0.8]) / u) for m, u in zip((one, many), units, strict=True)
    )
    assert large - 320 * np.log(units[1]) == pytest.approx(40 * (small - 8 * np.log(units[0])), abs=0.01)
    np.testing.assert_allclose(slopes / units[1], 40 * slope / units[0], rtol=2e-3)


@pytest.mark.slow
def test_without_the_shortcut_the_public_route_gives_the_same_posterior(monkeypatch):
    quick = fit(FORMULA, table(), "student_t")
    monkeypatch.setattr(shortcut, "nutpie_model", lambda *_: {}["a field that nutpie has renamed"])
    with pytest.warns(br.BayesRankWarning, match="each fit compiles anew"):
        slow = fit(FORMULA, table(), "student_t")
    np.testing.assert_allclose(theta(slow).mean(axis=0), theta(quick).mean(axis=0), atol=0.05)
    np.testing.assert_allclose(theta(slow).std(axis=0), theta(quick).std(axis=0), rtol=0.08)
    assert float(slow.idata.posterior["nu"].median()) == pytest.approx(
        float(quick.idata.posterior["nu"].median()), rel=0.15
    )
