"""Copies and tiles on the tape, and the two ways to the sampler."""

import numpy as np
import pytest

import bayesrank as br
from bayesrank.inference.collapsed import Collapsed
from bayesrank.inference.sampling import shortcut
from bayesrank.tape.tape import play
from tests.helpers import FORMULA, fit, problem_of, table, theta
from tests.tables import KINDS


def collapsed(prior, formula, **options):
    return Collapsed(prior, problem_of(formula, **options))


def density(model, point):
    blocks = np.split(point, np.cumsum(list(model.tape.counts().values()))[:-1])
    log_density, *gradients = play(*model.tape.arrays(), *blocks)
    return float(log_density), np.concatenate(gradients)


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
