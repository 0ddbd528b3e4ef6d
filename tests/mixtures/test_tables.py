"""Tabulated integrals against dense numerical integration in NumPy."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import logsumexp

from bayesrank.mixtures import count_tables
from tests.mixtures.test_integrals import GRID, as_counts, log_joint, under_one_normal, working, zoomed


def tabulated(binomial, fit):
    counts = as_counts(binomial, len(fit.statistic))
    return counts._replace(tables=count_tables.tabulate(counts.density, fit.statistic, fit.ancillary))


def error_at(binomial, count, size, mean, sd):
    grid, heights = zoomed(binomial, count, size, mean, sd)
    expected = logsumexp(heights) + np.log(grid[1] - grid[0])
    fit = under_one_normal(float(count), float(size), mean, sd)
    found = fit.log_likelihood(tabulated(binomial, fit))[0, 0]
    return max(0, abs(found - expected) - 1e-10 * count)  # exp is good to eleven digits


@pytest.mark.parametrize("binomial", [True, False])
def test_from_zero_counts_to_huge_ones(binomial):
    rng = np.random.default_rng(0)
    errors = []
    for count in (0, 1, 2, 5, 8, 12, 30, 200, 2000, 1e4, 1e8):
        for _ in range(40):
            size = max(count, 1) * np.round(10 ** rng.uniform(0, 4))
            sd = 10 ** rng.uniform(-4, 0.5)
            guess = np.log((count + 0.5) / (size - binomial * (count - 0.5)))
            mean = guess + rng.uniform(-4, 4) * np.hypot(sd, (count + 1) ** -0.5)
            errors.append(error_at(binomial, count, size, mean, sd))
    assert max(errors) < 1e-3
    assert np.mean(errors) < 3e-5


@pytest.mark.parametrize("binomial", [True, False])
@pytest.mark.parametrize(("count", "size", "mean"), [(0, 50, -30.0), (0, 50, 9.0), (40, 100, -6.0), (3000, 9000, 0.5)])
def test_a_prior_beyond_the_tables_reach_is_worked_out(binomial, count, size, mean):
    assert error_at(binomial, count, size, mean, 0.05) < 1e-3


def test_a_count_beyond_its_table_leaves_its_neighbours_as_they_were():
    def with_last(count):
        fit = replace(
            under_one_normal(0.0, 0.0, -2.0, 0.1),
            statistic=np.array([3.0, 12.0, count]),
            ancillary=np.array([20.0, 90.0, 1000.0]),
            mean_basis=np.ones((1, 3)),
            scale_basis=np.ones((1, 3)),
        )
        return fit.log_likelihood(tabulated(True, fit))[0, :2]

    np.testing.assert_array_equal(with_last(120.0), with_last(900.0))


@pytest.mark.parametrize("binomial", [True, False])
def test_under_a_mixture(binomial):
    fit = working(binomial)
    expected = [logsumexp(log_joint(binomial, k)) + np.log(GRID[1] - GRID[0]) for k in range(5)]
    np.testing.assert_allclose(fit.log_likelihood(tabulated(binomial, fit))[0], expected, atol=5e-4)


@pytest.mark.parametrize("binomial", [True, False])
def test_no_exposure_says_nothing(binomial):
    fit = under_one_normal(0.0, 0.0, -1.0, 0.7)
    assert fit.log_likelihood(tabulated(binomial, fit))[0, 0] == pytest.approx(0, abs=1e-4)


def test_tables_that_would_be_too_large_are_not_made(monkeypatch):
    monkeypatch.setattr(count_tables, "_MOST_BYTES", 1000)
    assert tabulated(True, working(True)).tables.splines.size == 0
