"""The likelihood kernels against dense numerical integration in NumPy."""

import numba
import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

from bayesrank.families.binomial import BINOMIAL
from bayesrank.families.poisson import POISSON
from bayesrank.mixtures.working import AsCounts, MixtureDraws, WorkingFit
from bayesrank.runtime import elementary

GRID = np.linspace(-60, 40, 200_001)
# Keyed by whether the data are binomial, or else Poisson; None for normal estimates.
DATA = {
    None: ([-2.0, 0.3, -9.0, 1.0, 4.0], [0.5, 0.001, 2.0, 30.0, 0.1]),
    True: ([0.0, 0, 3, 25, 4000], [25.0, 5000, 10, 25, 30000]),
    False: ([0.0, 0, 2, 40, 3000], [0.5, 5000, 10, 3, 30000]),
}
X, Z = np.array([np.ones(5), np.linspace(-1, 1, 5)]), np.array([np.ones(5), np.linspace(1, -1, 5) ** 3])
PRIOR = MixtureDraws(*map(np.array, ([-2, 0.3], [-0.2, 0.3], np.log([0.6, 0.3, 0.1]), [0, 1.5, 0], [0.5, 0.5, 4])))


def as_counts(binomial, size=1):
    return None if binomial is None else AsCounts((BINOMIAL if binomial else POISSON).density, np.arange(size))


def working(binomial, draws=1, who=slice(None)):
    a, b = (np.array(part)[who] for part in DATA[binomial])
    return WorkingFit(X[:, who], Z[:, who], a, b, MixtureDraws(*(np.tile(part, (draws, 1)) for part in PRIOR)))


def under_one_normal(count, size, mean, sd, draws=1):
    one, prior = np.ones((1, 1)), (mean, np.log(sd), 0.0, 0.0, 1.0)
    return WorkingFit(
        one, one, np.array([count]), np.array([size]), MixtureDraws(*(np.full((draws, 1), p) for p in prior))
    )


def log_likelihood(binomial, a, b, t):
    if binomial is None:
        return stats.norm.logpdf(a, t, np.sqrt(b))
    return (
        -a * np.logaddexp(0, -t) - (b - a) * np.logaddexp(0, t) if binomial else a * t - b * np.exp(np.minimum(t, 500))
    )


def log_joint(binomial, k):
    centre, scale = PRIOR.beta @ X[:, k], np.exp(PRIOR.gamma @ Z[:, k])
    parts = stats.norm.logpdf(GRID[:, None], centre + scale * PRIOR.location, scale * PRIOR.width)
    return logsumexp(parts + PRIOR.log_weight, axis=1) + log_likelihood(binomial, *(p[k] for p in DATA[binomial]), GRID)


def zoomed(binomial, count, size, mean, sd):
    """A fine grid over wherever the integrand is, and its log there."""
    low, high = min(mean - 12 * sd, -60), max(mean + 12 * sd, 60)
    for _ in range(6):
        grid = np.linspace(low, high, 8001)
        heights = log_likelihood(binomial, count, size, grid) + stats.norm.logpdf(grid, mean, sd)
        inside = np.flatnonzero(heights > heights.max() - 40)
        low, high = grid[max(inside[0] - 1, 0)], grid[min(inside[-1] + 1, 8000)]
    return grid, heights


def test_exp_and_log_match_numpy():
    both = numba.njit(lambda x: (elementary.exp(x), elementary.log(np.exp(x))))
    x = np.concatenate([np.linspace(-299, 299, 1001), np.linspace(-2, 2, 1000)])
    np.testing.assert_allclose([both(v) for v in x], np.transpose([np.exp(x), x]), rtol=1e-9, atol=1e-130)


@pytest.mark.parametrize("binomial", DATA)
def test_the_integral_alone_and_among_others(binomial):
    expected = [logsumexp(log_joint(binomial, k)) + np.log(GRID[1] - GRID[0]) for k in range(5)]
    np.testing.assert_allclose(working(binomial).log_likelihood(as_counts(binomial, 5))[0], expected, atol=5e-4)
    for k in range(5):  # the rule of quadrature depends on the neighbours
        assert working(binomial, who=[k]).log_likelihood(as_counts(binomial))[0, 0] == pytest.approx(
            expected[k], abs=5e-4
        )


@pytest.mark.parametrize("binomial", [True, False])
def test_the_integral_from_zero_counts_to_huge_ones(binomial):
    rng, errors = np.random.default_rng(0), []
    for count in (0, 1, 2, 5, 8, 12, 30, 200, 1e4, 1e8):
        for _ in range(40):
            size, sd = max(count, 1) * np.round(10 ** rng.uniform(0, 4)), 10 ** rng.uniform(-4, 0.5)
            guess = np.log((count + 0.5) / (size - binomial * (count - 0.5)))
            mean = guess + rng.uniform(-4, 4) * np.hypot(sd, (count + 1) ** -0.5)
            grid, heights = zoomed(binomial, count, size, mean, sd)
            expected = logsumexp(heights) + np.log(grid[1] - grid[0])
            found = under_one_normal(count, size, mean, sd).log_likelihood(as_counts(binomial))[0, 0]
            errors.append(max(0, abs(found - expected) - 1e-10 * count))  # exp is good to eleven digits
    assert max(errors) < 1e-3 and np.mean(errors) < 3e-5


@pytest.mark.parametrize("binomial", DATA)
@pytest.mark.parametrize("repeats", [1, 4])
def test_draws_follow_the_exact_conditional(binomial, repeats):
    draws = working(binomial, 20_000).draw_values(1, repeats, as_counts(binomial, 5))
    for k in range(5):
        mass = np.exp(log_joint(binomial, k) - logsumexp(log_joint(binomial, k)))
        assert stats.kstest(np.interp(draws[:, k], GRID, np.cumsum(mass) - mass / 2), "uniform").pvalue > 1e-3


@pytest.mark.parametrize(
    ("binomial", "count", "size", "mean", "sd"),
    [
        (True, 200, 200, 0, 1e3),
        (True, 0, 200, 500, 300),
        (False, 0, 1e6, 0, 1e3),
        (True, 9, 9, -300, 2),
        (False, 1e9, 1, 0, 5),
    ],
)
def test_draws_end_and_are_exact_under_extreme_priors(binomial, count, size, mean, sd):
    draws = under_one_normal(float(count), float(size), float(mean), sd, 5000).draw_values(1, 1, as_counts(binomial))[
        :, 0
    ]
    grid, heights = zoomed(binomial, count, size, mean, sd)
    mass = np.exp(heights - logsumexp(heights))
    assert stats.kstest(np.interp(draws, grid, np.cumsum(mass) - mass / 2), "uniform").pvalue > 1e-3


@pytest.mark.parametrize("binomial", [True, False])
@pytest.mark.parametrize("sd", [1e-9, 1e-14, 1e-16, 1e-30, 1e-200])
def test_a_prior_of_no_width_is_a_point(binomial, sd):
    """Its neighbour's prior is wide, so both integrals are by quadrature."""
    mean, sds = -4.28, np.array([3, sd])
    prior = MixtureDraws(*(np.full((50, 1), part) for part in (mean, 0.0, 0.0, 0.0, 1.0)))
    fit = WorkingFit(np.ones((1, 2)), sds[None], np.array([0.0, 49]), np.array([60.0, 3594]), prior)

    integrals = fit.log_likelihood(as_counts(binomial, 2))
    draws = fit.draw_values(1, 1, as_counts(binomial, 2))

    np.testing.assert_allclose(integrals[:, 1], log_likelihood(binomial, 49, 3594, mean), atol=1e-3)
    np.testing.assert_allclose(draws[:, 1], mean, atol=1e-7)
