"""The likelihood kernels against dense numerical integration in NumPy."""

import numba
import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

from bayesrank.marginal import (
    BINOMIAL,
    GAUSSIAN,
    POISSON,
    MixtureDraws,
    draw_values,
    elementary,
    pointwise_log_likelihood,
)
from bayesrank.marginal.components import workspace
from bayesrank.marginal.gradient import log_likelihood_and_gradient

GRID = np.linspace(-60, 40, 200_001)
DATA = {
    GAUSSIAN: ([-2.0, 0.3, -9.0, 1.0, 4.0], [0.5, 0.001, 2.0, 30.0, 0.1]),
    BINOMIAL: ([0.0, 0, 3, 25, 4000], [25.0, 5000, 10, 25, 30000]),
    POISSON: ([0.0, 0, 2, 40, 3000], [0.5, 5000, 10, 3, 30000]),
}
X, Z = np.array([np.ones(5), np.linspace(-1, 1, 5)]), np.array([np.ones(5), np.linspace(1, -1, 5) ** 3])
PRIOR = MixtureDraws(*map(np.array, ([-2, 0.3], [-0.2, 0.3], np.log([0.6, 0.3, 0.1]), [0, 1.5, 0], [0.5, 0.5, 4])))


def repeated(draws):
    return MixtureDraws(*(np.tile(part, (draws, 1)) for part in PRIOR))


def log_joint(family, k):
    a, b = (part[k] for part in DATA[family])
    centre, scale = PRIOR.beta @ X[:, k], np.exp(PRIOR.gamma @ Z[:, k])
    parts = stats.norm.logpdf(GRID[:, None], centre + scale * PRIOR.location, scale * PRIOR.width)
    prior = logsumexp(parts + PRIOR.log_weight, axis=1)
    if family == GAUSSIAN:
        return prior + stats.norm.logpdf(a, GRID, np.sqrt(b))
    return prior + a * GRID - b * (np.logaddexp(0, GRID) if family == BINOMIAL else np.exp(GRID))


def test_exp_and_log_match_numpy():
    both = numba.njit(lambda x: (elementary.exp(x), elementary.log(np.exp(x)), elementary.softplus(x)))
    x = np.concatenate([np.linspace(-299, 299, 1001), np.linspace(-2, 2, 1000)])
    np.testing.assert_allclose(
        [both(v) for v in x], np.transpose([np.exp(x), x, np.logaddexp(0, x)]), rtol=1e-9, atol=1e-130
    )


@pytest.mark.parametrize("family", DATA)
def test_the_integral_alone_and_among_others(family):
    a, b = map(np.array, DATA[family])
    expected = [logsumexp(log_joint(family, k)) + np.log(GRID[1] - GRID[0]) for k in range(5)]
    np.testing.assert_allclose(pointwise_log_likelihood(family, X, Z, a, b, repeated(1))[0], expected, atol=5e-4)
    for k in range(5):  # the rule of quadrature depends on the neighbours
        found = pointwise_log_likelihood(family, X[:, [k]].copy(), Z[:, [k]].copy(), a[[k]], b[[k]], repeated(1))
        assert found[0, 0] == pytest.approx(expected[k], abs=5e-4)


@pytest.mark.parametrize("family", DATA)
def test_the_gradient_matches_finite_differences(family):
    x, z = np.tile(X, 30), np.tile(Z, 30)  # more than one tile
    point = np.concatenate([*(np.tile(part, 30) for part in DATA[family]), *PRIOR])

    def evaluate(point):
        out = np.empty(1 + len(point))
        parts = np.split(point, np.cumsum([150, 150, 2, 2, 3, 3]))
        log_likelihood_and_gradient(family, x, z, *parts, *workspace(3), out)
        return out

    for i in [0, 149, 150, 299] * (family == GAUSSIAN) + list(range(300, len(point))):
        step = 1e-5 * (np.arange(len(point)) == i)
        slope = (evaluate(point + step)[0] - evaluate(point - step)[0]) / 2e-5
        assert evaluate(point)[1 + i] == pytest.approx(slope, rel=3e-3, abs=0.02 if family else 1e-5)


@pytest.mark.parametrize("family", DATA)
def test_draws_follow_the_exact_conditional(family):
    draws = draw_values(family, X, Z, *map(np.array, DATA[family]), repeated(20_000), seed=1)
    for k in range(5):
        mass = np.exp(log_joint(family, k) - logsumexp(log_joint(family, k)))
        assert stats.kstest(np.interp(draws[:, k], GRID, np.cumsum(mass) - mass / 2), "uniform").pvalue > 1e-3
