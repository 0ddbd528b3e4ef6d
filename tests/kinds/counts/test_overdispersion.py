"""Rows of counts that vary more than a binomial or a Poisson allows."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import bayesrank as br
from tests.helpers import BRIEF, assert_at_least, covers, fit, fit_anyway, problem_of

WIDER = {"trials": "beta_binomial", "rate": "negbinomial"}


def days(form, luck, seed=1, size=20, each=8, exposure=400):
    """Each day's luck is normal on the link's scale, as it is in neither wider family."""
    rng = np.random.default_rng(seed)
    truth = rng.normal(0, 0.4, size)
    shop = np.repeat(np.arange(size), each)
    eta = truth[shop] - 2 + rng.normal(0, luck, len(shop))
    counts = rng.binomial(exposure, expit(eta)) if form == "trials" else rng.poisson(exposure * np.exp(eta))
    return pd.DataFrame({"shop": shop, "k": counts, "n": exposure, "x": rng.normal(size=len(shop))}), truth


@pytest.mark.parametrize("form", WIDER)
def test_the_plain_formula_widens_the_family_and_says_so(form):
    model = fit(f"k | {form}(n) ~ (1 | shop)", days(form, 0.5)[0])
    assert f"family:      {WIDER[form]}" in repr(model)
    assert "allowed for: overdispersion (rows vary" in repr(model)
    assert "dispersion" in model.idata.posterior


@pytest.mark.parametrize("form", WIDER)
@pytest.mark.parametrize("right", ["(1 | shop)", "x + (1 | shop)"])
@pytest.mark.parametrize(("each", "exposure"), [(8, 400), (2, 400), (8, 3)])
def test_plain_rows_are_seldom_widened(form, right, each, exposure):
    tables = (days(form, 0, seed, each=each, exposure=exposure)[0] for seed in range(40))
    kept = [problem_of(f"k | {form}(n) ~ {right}", table).observations.family.adds_up for table in tables]
    assert_at_least(kept, 0.95)


@pytest.mark.parametrize("choice", [{"family": "poisson"}, {"allow": {"overdispersion": False}}, {"allow": False}])
def test_the_plain_family_is_kept_on_request_with_a_warning(choice, tmp_path):
    data, _ = days("rate", 0.5)
    with pytest.warns(br.BayesRankWarning, match="intervals are too short.*family='negbinomial'"):
        model = fit("k | rate(n) ~ (1 | shop)", data, **choice)
    totals = fit("k | rate(n) ~ (1 | shop)", data.groupby("shop").sum())
    pd.testing.assert_frame_equal(model.rci(), totals.rci())
    model.save(tmp_path / "model.nc")
    assert repr(br.load(tmp_path / "model.nc")) == repr(model)


@pytest.mark.parametrize(("allow", "message"), [({"dispersion": False}, "overdispersion"), ("leagues", "dict such as")])
def test_an_unknown_allowance_is_refused(allow, message):
    with pytest.raises(br.InputError, match=message):
        fit("k | rate(n) ~ (1 | shop)", days("rate", 0)[0], allow=allow)


def test_one_row_each_cannot_show_a_dispersion():
    data, _ = days("rate", 0.3, each=1)
    with pytest.warns(br.BayesRankWarning, match="cannot tell their luck from true differences"):
        model = fit("k ~ offset(log(n)) + (1 | shop)", data, None, family="negbinomial")
    with pytest.raises(br.InputError, match="rows to spare"):
        model.rci()


def test_like_rows_are_merged_with_no_change_in_the_posterior():
    data, _ = days("rate", 0.8, size=6, each=60, exposure=10)
    apart = data.assign(n=10 + 1e-7 * np.arange(len(data)))
    merged, whole = (fit("k | rate(n) ~ (1 | shop)", table, family="negbinomial") for table in (data, apart))
    assert len(merged._fit.problem.observations.cells) < len(data) / 4
    pd.testing.assert_frame_equal(
        merged.summary().sort_index().iloc[:, :3], whole.summary().sort_index().iloc[:, :3], rtol=0.03
    )


@pytest.mark.parametrize("form", WIDER)
def test_later_days_are_predicted_with_their_luck(form):
    data, _ = days(form, 0.5, size=60, each=12)
    model = fit(f"k | {form}(n) ~ (1 | shop)", data[data.index % 12 < 8])
    assert model.validate(data[data.index % 12 >= 8]).loc["coverage", "value"] > 0.86


@pytest.mark.parametrize("form", WIDER)
@pytest.mark.slow
def test_frequentist_intervals_hold_and_are_not_the_whole_table(form):
    held, lengths = [], []
    for seed in range(40):
        data, truth = days(form, 0.4, seed)
        intervals = fit(f"k | {form}(n) ~ (1 | shop)", data, None).rci(simultaneous=True)
        held.append(covers(intervals, truth).all())
        lengths.append((intervals["upper"] - intervals["lower"] + 1).mean())
    assert_at_least(held, 0.95)
    assert np.mean(lengths) < 18


@pytest.mark.slow
@pytest.mark.parametrize("form", WIDER)
def test_bayesian_intervals_hold(form):
    held = []
    for seed in range(25):
        data, truth = days(form, 0.5, seed)
        held.append(covers(fit_anyway(f"k | {form}(n) ~ (1 | shop)", data, "auto", **BRIEF).rci(), truth).mean())
    assert_at_least(held, 0.95)
