import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesrank as br
from bayesrank.design.noise import Noise
from bayesrank.families.binomial import BinomialComparisons
from bayesrank.families.poisson import PoissonComparisons
from bayesrank.frequentist.bootstrap import NormalComparisons
from bayesrank.frequentist.direct import rule_out
from tests.helpers import FORMULA, assert_at_least, covers, fit, fit_anyway, real, shared_path, table


def example(seed, size=9):
    """Comparisons of correlated estimates, with every pair's statistic and its bootstrap draws."""
    rng = np.random.default_rng(seed)
    noise = Noise(rng.uniform(0.2, 1, size), 0.5 * rng.normal(size=(size, 2)))
    comparisons = NormalComparisons(3 * rng.normal(size=size), noise, seed)
    cov = np.diag(noise.variance) + noise.factor @ noise.factor.T
    sd = np.sqrt(np.diag(cov)[:, None] + np.diag(cov) - 2 * cov + np.eye(size))
    z = comparisons.unit * comparisons.errors.transpose(0, 2, 1).reshape(-1, size)
    np.testing.assert_allclose(np.cov(z.T), cov, atol=0.12)
    y = comparisons.estimate
    return comparisons, (y[:, None] - y) / sd, (z[:, :, None] - z[:, None, :]) / sd


def critical(maxima):
    return np.quantile(maxima, 0.95, method="inverted_cdf")


def step_down(statistic, draws, in_play):
    start = in_play.copy()
    while in_play.any() and (falls := in_play & (statistic > critical(draws[:, in_play].max(axis=1)))).any():
        in_play = in_play & ~falls
    return start & ~in_play


@pytest.mark.parametrize("seed", range(4))
def test_the_kernels_match_the_procedure_in_plain_numpy(seed):
    comparisons, statistic, draws = example(seed)
    pairs = ~np.eye(9, dtype=bool)
    rejected = step_down(statistic, draws, pairs)
    np.testing.assert_array_equal(comparisons.separate(0.05, True, True, True), [rejected.sum(0), rejected.sum(1)])
    both, one = comparisons.separate(0.05, False, True, True), comparisons.separate(0.05, False, False, True)
    for j, own in enumerate(np.eye(9, dtype=bool)):
        rejected = step_down(statistic, draws, pairs & (own | own[:, None]))
        assert (both[0][j], both[1][j]) == (rejected[:, j].sum(), rejected[j].sum())
        assert one[1][j] == step_down(statistic, draws, pairs & own[:, None]).sum()


@pytest.mark.parametrize(("seed", "top"), [(0, 1), (1, 2), (2, 3), (3, 7)])
def test_the_direct_method_matches_a_search_of_every_set(seed, top):
    comparisons, statistic, draws = example(seed)
    deficit, in_play = np.sort(statistic, axis=0)[-top], np.ones(9, bool)
    while True:
        largest = draws[:, :, in_play].max(axis=2)
        limit = max(
            critical(np.delete(largest, a, axis=1).max(axis=1)) for a in itertools.combinations(range(9), top - 1)
        )
        if not (in_play & (deficit > limit)).any():
            break
        in_play &= deficit <= limit
    np.testing.assert_array_equal(rule_out(comparisons, top, 0.05, 1), ~in_play)


@pytest.mark.parametrize("name", ["pisa2018_math", "movers_cz50", "effort_vs_control", "swebench_verified"])
def test_agreement_with_csranks(name):
    peer = pd.read_csv(shared_path(f"reference/{name}_csranks.csv"), index_col=0)
    cov = real(f"{name}_cov", index_col=0) if name.startswith(("effort", "swebench")) else None
    model = fit(FORMULA if cov is None else "estimate ~ (1 | name)", real(name), None, cov=cov)
    joint, alone = model.rci(simultaneous=True), model.rci()
    ours = [
        joint["lower"],
        joint["upper"],
        alone["lower"],
        alone["upper"],
        model.rci(simultaneous=True, side="upper")["upper"],
    ]
    gaps = np.abs(pd.concat(ours, axis=1).loc[peer.index].to_numpy() - peer.iloc[:, :5].to_numpy())
    assert gaps.max() <= 1 and (gaps == 0).mean(axis=0).min() >= 0.9
    superset = model.select(5, error="fwer", superset=True)["selected"]
    assert (superset.loc[peer.index] == peer["top5_superset"]).all()


@pytest.mark.slow
def test_coverage_where_all_true_values_are_nearly_equal():
    rng, truth, se, results = np.random.default_rng(0), 1e-6 * np.arange(8), np.linspace(0.5, 2, 8), []
    for seed in range(400):
        data = pd.DataFrame({"y": rng.normal(truth, se), "s": se})
        model = fit_anyway("y | se(s)", data, None, seed=seed)
        superset = model.select(2, alpha=0.1, error="fwer", superset=True, method="direct")["selected"]
        alone, joint = covers(model.rci(0.1), truth), covers(model.rci(0.1, simultaneous=True), truth)
        results.append((alone[0], alone[-1], joint.all(), superset[[6, 7]].all()))
    for outcomes in np.transpose(results):
        assert_at_least(outcomes, 0.9)


@pytest.mark.slow
@pytest.mark.parametrize("form", ["trials", "rate"])
def test_coverage_at_small_counts(form):
    rng, truth, n, results = np.random.default_rng(0), 0.04 + 1e-9 * np.arange(8), np.repeat([10, 400], 4), []
    for _ in range(300):
        data = pd.DataFrame({"k": rng.binomial(n, truth) if form == "trials" else rng.poisson(n * truth), "n": n})
        model = fit_anyway(f"k | {form}(n)", data, None)
        results.append(
            (*covers(model.rci(0.1), truth)[[0, 3, 7]], covers(model.rci(0.1, simultaneous=True), truth).all())
        )
    for outcomes in np.transpose(results):
        assert_at_least(outcomes, 0.9)


def test_exact_tests_match_scipy_and_holm_matches_statsmodels():
    from statsmodels.stats.multitest import multipletests

    k, n = np.array([0.0, 3, 20, 45, 7, 90]), np.array([25.0, 30, 50, 60, 400, 100])
    binomial = BinomialComparisons(k / n, k, n)
    fisher, rates = (binomial.p_values(slice(0, 6))[1], PoissonComparisons(k / n, k, n).p_values(slice(0, 6))[1])
    for i, j in zip(*np.nonzero((k / n)[:, None] > k / n), strict=True):
        exact = stats.fisher_exact([[k[i], n[i] - k[i]], [k[j], n[j] - k[j]]], "greater").pvalue
        assert fisher[i, j] == pytest.approx(exact, rel=1e-6)
        exact = stats.binomtest(int(k[i]), int(k[i] + k[j]), n[i] / (n[i] + n[j]), "greater").pvalue
        assert rates[i, j] == pytest.approx(exact)
    rejected, pairs = np.zeros((6, 6), bool), ~np.eye(6, dtype=bool)
    rejected[pairs] = multipletests(fisher[pairs], 0.05, "holm")[0]
    np.testing.assert_array_equal(binomial.separate(0.05, True, True, True), [rejected.sum(0), rejected.sum(1)])


def test_lower_is_better_mirrors_every_answer():
    data = table(10, noise=0.15)
    high, low = fit(FORMULA, data, None), fit(FORMULA, data, None, higher_is_better=False)
    assert (high.rci(side="upper")["upper"] == 11 - low.rci(side="lower")["lower"][::-1]).all()
    for method in ("rci", "direct"):
        top = high.select(4, error="fwer", method=method)["selected"]
        assert top.any() and (top == low.select(bottom=4, error="fwer", method=method)["selected"][::-1]).all()


def test_the_direct_method_refuses_what_it_cannot_do():
    model = fit(FORMULA, table(100), None)
    with pytest.raises(br.InputError, match="method='rci'"):
        model.select(20, error="fwer", method="direct")
    with pytest.raises(br.InputError, match="error='fwer'"):
        model.select(1, method="direct")
