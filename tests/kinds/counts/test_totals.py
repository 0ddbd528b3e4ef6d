import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

import bayesrank as br
from bayesrank.priors import Normal
from tests.helpers import BRIEF, SAMPLED, assert_at_least, assert_calibrated, covers, fit, fit_anyway, real, theta


@pytest.mark.slow
@pytest.mark.parametrize("form", ["trials", "rate"])
def test_calibration_on_simulated_truth(form):
    rng, values, ranks = np.random.default_rng(0), [], []
    prior, n = Normal(mu=-2.5, mu_sd=0.5, tau_scale=0.7), np.geomspace(3, 300, 25).round().astype(int)
    for seed in range(60):
        link = rng.normal(rng.normal(-2.5, 0.5), abs(0.7 * rng.standard_t(4)), 25)
        truth = expit(link) if form == "trials" else np.exp(link)
        data = pd.DataFrame({"k": rng.binomial(n, truth) if form == "trials" else rng.poisson(n * truth), "n": n})
        model = fit_anyway(f"k | {form}(n)", data, prior, seed=seed, **BRIEF)
        summary = model.summary(0.2).sort_index()
        values.append(np.mean((summary["estimate_lower"] <= truth) & (truth <= summary["estimate_upper"])))
        ranks.append(covers(model.rci(), truth).mean())
    assert_calibrated(values, 0.8)
    assert_at_least(ranks, 0.95)


@pytest.mark.parametrize("prior", SAMPLED)
@pytest.mark.parametrize("form", ["trials", "rate"])
def test_zero_of_25_and_zero_of_5000_are_different_evidence(prior, form):
    data = pd.DataFrame({"k": [0, 0, 4, 9, 20, 2], "n": [25, 5000, 100, 100, 300, 80]})
    model = fit_anyway(f"k | {form}(n)", data, prior)
    means = theta(model).mean(axis=0)
    assert model.diagnose().loc["convergence", "status"] == "ok"
    assert means[0] > 10 * means[1] and means[4] == pytest.approx(20 / 300, abs=0.01)
    frequentist = model.rci(backend="frequentist")
    assert frequentist.loc[0, "lower"] == 1 and frequentist.loc[1, "lower"] == 5


@pytest.mark.parametrize("count", [0, 50])
def test_all_zeros_or_all_successes_is_a_valid_table(count):
    model = fit("k | trials(n)", pd.DataFrame({"k": [count] * 10, "n": 50}), "auto")
    np.testing.assert_allclose(model.rci()["estimate"], count / 50, atol=0.01)
    assert (model.rci()["upper"] - model.rci()["lower"]).min() >= 8
    assert not model.select(2, alpha=0.2)["selected"].any()


def test_the_log_likelihood_is_the_probability_of_the_count():
    data = br.load_data("batting_1970")
    idata = fit("hits | trials(at_bats) ~ (1 | player)", data).idata
    mu, tau = (idata.posterior[name].item(0) for name in ("mu", "tau"))
    p = expit(mu + tau * stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000))
    expected = np.log(stats.binom.pmf(data[["hits"]], 45, p).mean(axis=1))
    np.testing.assert_allclose(idata.log_likelihood["y"][0, 0], expected, atol=1e-3)


@pytest.mark.parametrize(
    ("formula", "k", "message"),
    [
        ("k | trials(n)", 11, "above the number of trials.* for 'b'"),
        ("k | trials(n)", -1, "'k' is negative for 'b'"),
        ("k | rate(n)", 0.5, "'k' is not a whole number for 'b'"),
        ("k | rate(n - 10 * (k / 7))", 7, "zero despite events, for 'b'"),
    ],
)
def test_impossible_counts_name_their_rows(formula, k, message):
    with pytest.raises(br.InputError, match=message):
        fit(formula, pd.DataFrame({"k": [1, k, 3], "n": 10}, list("abc")))


def test_first_half_batting_predicts_the_second_half_better_than_raw_averages():
    data = real("batting2005").query("first_half_trials > 0 and trials - first_half_trials > 10")
    model = fit_anyway("first_half_successes | trials(first_half_trials) ~ pitcher", data)
    later = (data["successes"] - data["first_half_successes"]) / (data["trials"] - data["first_half_trials"])
    ours, raw = (((model.rci(backend=b)["estimate"] - later) ** 2).mean() for b in ("bayes", "frequentist"))
    assert ours < 0.6 * raw


@pytest.mark.parametrize("spelling", [(False, True), (0, 1), ("no", "Yes"), ("0", "1")])
def test_yes_or_no_rows_are_counts(spelling):
    k = [8, 7, 4, 3, 2, 1, 1, 1, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]
    rows = pd.DataFrame([(g, spelling[i < s]) for g, s in enumerate(k) for i in range(12)], columns=["g", "y"])
    counts = fit("k | trials(12)", pd.DataFrame({"k": k}), "auto")
    for formula in ("y ~ (1 | g)", "y | trials(1) ~ (1 | g)"):
        model = fit(formula, rows, "auto")
        np.testing.assert_allclose(model.summary(), counts.summary())
    assert "binomial" in repr(model) and 0.45 < model.rci().loc[0, "estimate"] < 0.67


def test_yes_or_no_rows_keep_their_frequentist_effects():
    rows = pd.DataFrame({"g": np.arange(240) % 6, "y": np.random.default_rng(0).random(240) < 0.5}).eval("w = g ** 2")
    shares = rows.groupby("g").mean()
    expected = shares["y"] - np.polyval(np.polyfit(shares["w"], shares["y"], 1), shares["w"])
    np.testing.assert_allclose(
        fit("y ~ w + (1 | g)", rows, None, target="effect").rci().sort_index()["estimate"], expected
    )


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_candidate_with_no_exposure_stands_mid_table(seed):
    data = pd.DataFrame({"k": [0, 12, 30, 21, 45, 9, 26, 38, 17, 52], "n": [0] + [100] * 9})
    model = fit("k | rate(n)", data, "auto", seed=seed)
    np.testing.assert_allclose(model.rci().sort_index()["estimate"], np.median(theta(model), axis=0))
    assert 4 <= model.rci().loc[0, "rank"] <= 7


@pytest.mark.parametrize("every", [1, 2])
def test_counts_at_the_extremes_end_with_untied_ranks(every):
    n = np.random.default_rng(0).integers(30, 300, 20)
    data = pd.DataFrame({"n": n, "k": n * (np.arange(20) % every == 0)})
    model = fit_anyway("k | trials(n)", data, **BRIEF)
    np.testing.assert_allclose(model.rank_probabilities().sum(), 1)
    summary = model.summary()
    assert summary["estimate"].between(summary["estimate_lower"], summary["estimate_upper"]).all()
    assert (theta(model) <= 1).all() and (summary.loc[data["k"] > 0, "estimate"] > 0.98).all()


def test_identical_counts_have_no_shape_to_judge():
    findings = fit("k | trials(n)", pd.DataFrame({"k": [1] * 20, "n": 10})).diagnose()
    assert findings.loc[["prior fit", "spread and SE"], "status"].tolist() == ["ok", "ok"]


def test_observed_counts_too_close_to_those_expected_draw_a_warning():
    expected = np.random.default_rng(0).uniform(2, 60, 40)
    with pytest.warns(br.BayesRankWarning, match="vary less than their noise"):
        fit("k | rate(e)", pd.DataFrame({"k": expected.round(), "e": expected}), None)
    for seed in range(100):
        fit("k | rate(e)", pd.DataFrame({"k": np.random.default_rng(seed).poisson(expected), "e": expected}), None)


@pytest.mark.parametrize("size", [2, 3, 4])
def test_the_default_takes_the_smallest_tables(size):
    data = pd.DataFrame({"k": [120, 131, 160, 90], "n": [1000, 1010, 1100, 700], "s": [1, 2, 4, 9]})[:size]
    for formula in ("k | trials(n)", "k | se(s)"):
        assert list(fit(formula, data, "auto").rci()["rank"]) == list(range(1, size + 1))


@pytest.mark.parametrize("seed", range(4))
def test_counts_at_both_extremes_do_not_stall_a_chain(seed):
    n = np.random.default_rng(0).integers(30, 300, 20)
    model = fit_anyway("k | trials(n)", pd.DataFrame({"n": n, "k": n * (np.arange(20) % 2)}), seed=seed, draws=200)
    assert model.idata.sample_stats["n_steps"].mean("draw").max() < 20
