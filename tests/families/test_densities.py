"""The compiled densities of the families with a shape, against SciPy and finite differences."""

import numba
import numpy as np
import pytest
from scipy import stats
from scipy.special import digamma, expit, gammaln

from bayesrank.families import beta_binomial, negbinomial, rising, student
from bayesrank.families.beta_binomial import BETA_BINOMIAL
from bayesrank.families.negbinomial import NEGBINOMIAL

# These are compiled to be called from compiled code alone.
log_rising = numba.njit(rising.log_rising.py_func)
student_row = numba.njit(student.row.py_func)
ROWS = [(NEGBINOMIAL, numba.njit(negbinomial.row.py_func)), (BETA_BINOMIAL, numba.njit(beta_binomial.row.py_func))]


def scipys(family, count, exposure, t, dispersion):
    a = 1 / dispersion
    if family is NEGBINOMIAL:
        return stats.nbinom.logpmf(count, a, a / (a + exposure * np.exp(t)))
    return stats.betabinom.logpmf(count, exposure, a * expit(t), a * expit(-t))


def test_the_rising_factorial():
    for a in (1e-8, 0.03, 1.0, 7.5, 4e3):
        for count in (0.0, 0.5, 1.0, 6.0, 250.0, 1e6):
            value, derivative = log_rising(a, count)
            assert value == pytest.approx(gammaln(a + count) - gammaln(a), abs=1e-7, rel=1e-9)
            assert derivative == pytest.approx(digamma(a + count) - digamma(a), abs=1e-7, rel=1e-9)


@pytest.mark.parametrize(("family", "row"), ROWS)
@pytest.mark.parametrize(("count", "exposure"), [(0.0, 1.0), (0.0, 40.0), (3.0, 7.0), (40.0, 40.0), (9e3, 5e4)])
@pytest.mark.parametrize("dispersion", [1e-3, 0.2, 30.0])
def test_counts(family, row, count, exposure, dispersion):
    def expected(t=-1.3, stretch=1.0):
        return scipys(family, count, exposure, t, dispersion * stretch)

    value, d_t, d_dispersion = row(count, exposure, -1.3, dispersion)
    assert value + family.log_constant(count, exposure) == pytest.approx(expected(), abs=1e-5)
    assert family.log_probability(np.array(count), exposure, -1.3, dispersion) == pytest.approx(expected(), abs=1e-6)
    assert d_t == pytest.approx((expected(-1.2999) - expected(-1.3001)) / 2e-4, rel=1e-4, abs=1e-5)
    in_log = (expected(stretch=1.0001) - expected(stretch=0.9999)) / 2e-4
    assert d_dispersion * dispersion == pytest.approx(in_log, rel=1e-4, abs=1e-5)


@pytest.mark.parametrize(("family", "row"), ROWS)
def test_with_no_dispersion_they_are_the_plain_family(family, row):
    value, _, d_dispersion = row(12.0, 50.0, -1.0, 1e-16)
    plain = family.plain.log_probability(12.0, 50.0, np.array(-1.0), None)
    assert value + family.log_constant(12.0, 50.0) == pytest.approx(plain, abs=1e-7)
    assert abs(d_dispersion * 1e-16) < 1e-8


@pytest.mark.parametrize("family", [NEGBINOMIAL, BETA_BINOMIAL])
def test_draws_follow_the_density(family):
    counts = family.draw(
        np.full(100_000, 12.0), np.full(100_000, family.link.inverse(-1.0)), 0.3, np.random.default_rng(0)
    )
    expected = np.exp(scipys(family, np.arange(8), 12, -1.0, 0.3))
    np.testing.assert_allclose(np.bincount(counts)[:8] / len(counts), expected, atol=0.005)


@pytest.mark.parametrize("nu", [0.6, 4.0, 300.0])
@pytest.mark.parametrize("z", [0.0, -0.7, 50.0])
def test_students_t(z, nu):
    value, d_z, d_nu = student_row(z, nu)
    assert value - np.log(np.pi) / 2 == pytest.approx(stats.t.logpdf(z, nu), abs=1e-6)
    assert d_z == pytest.approx((stats.t.logpdf(z + 1e-5, nu) - stats.t.logpdf(z - 1e-5, nu)) / 2e-5, abs=1e-5)
    assert d_nu == pytest.approx((stats.t.logpdf(z, nu + 1e-5) - stats.t.logpdf(z, nu - 1e-5)) / 2e-5, abs=1e-5)
