"""Ranks and selections inside groups, with one error rate."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesrank as br
from bayesrank.errors import collect_warnings
from tests.helpers import assert_at_least, fit, fit_anyway, theta

SIZES = [2, 3, 3, 4, 5, 8] * 4
GROUP = np.repeat(np.arange(len(SIZES)), SIZES)


def arms(rng, spread=1.0):
    truth = spread * rng.normal(size=len(GROUP))
    data = pd.DataFrame({"test": GROUP, "y": rng.normal(truth, 0.3), "s": 0.3, "n": 300}).sample(frac=1, random_state=0)
    data["k"] = rng.binomial(300, stats.norm.cdf(truth[data.index] / 4))
    return pd.Series(truth).groupby(GROUP).rank(ascending=False, method="min"), data


@pytest.fixture(scope="module")
def model():
    return fit("y | se(s)", arms(np.random.default_rng(0))[1], "normal_ml")


def test_ranks_count_inside_each_group(model):
    labels = model.idata.posterior["candidate"].to_numpy()
    ranks = pd.DataFrame(theta(model).T, labels).groupby(GROUP[labels]).rank(ascending=False)
    table, chosen, joint = (
        model.rci(within="test"),
        model.select(1, within="test"),
        model.rci(simultaneous=True, within="test"),
    )
    assert list(table) == ["test", "estimate", "rank", "lower", "upper"] and (table["test"] == GROUP[table.index]).all()
    assert (table["rank"] == table.groupby("test").cumcount() + 1).all()
    inside = [ranks.ge(t["lower"], axis=0) & ranks.le(t["upper"], axis=0) for t in (table, joint)]
    assert inside[0].mean(axis=1).min() >= 0.95 and 0.95 <= inside[1].all().mean() < 0.98
    np.testing.assert_allclose(chosen["probability"], (ranks == 1).mean(axis=1)[chosen.index])
    assert 0.04 < 1 - chosen.query("selected")["probability"].mean() <= 0.05
    for backend in ("bayes", "frequentist"):
        last = model.rci(side="lower", within="test", backend=backend)
        assert (last["upper"] == np.array(SIZES)[last["test"]]).all()
    share = model.select(bottom="50%", within="test")
    np.testing.assert_allclose(share.groupby("test")["probability"].sum(), np.array(SIZES) // 2)


def test_one_group_is_the_whole_table():
    data = arms(np.random.default_rng(0))[1][:15].assign(test=0)
    model = fit("k | trials(n)", data)
    for options in ({}, {"backend": "frequentist"}, {"backend": "frequentist", "simultaneous": True}):
        pd.testing.assert_frame_equal(model.rci(within="test", **options).drop(columns="test"), model.rci(**options))
    pd.testing.assert_frame_equal(model.tiers(within="test").drop(columns="test"), model.tiers())


@pytest.mark.parametrize("formula", ["y | se(s)", "k | trials(n)"])
@pytest.mark.parametrize("spread", [1e-6, 1])
def test_frequentist_rates_are_those_of_the_whole_table(formula, spread):
    rng, found = np.random.default_rng(0), []
    for _ in range(100):
        rank, data = arms(rng, spread)
        model = fit_anyway(formula, data, None)
        joint = model.rci(0.1, simultaneous=True, within="test").sort_index()
        fdr, fwer = (
            rank[model.select(1, alpha=0.1, error=e, within="test").sort_index()["selected"]] for e in ("fdr", "fwer")
        )
        found.append(
            (
                rank.between(joint["lower"], joint["upper"]).all(),
                (fwer == 1).all(),
                1 - (fdr > 1).sum() / max(1, len(fdr)),
                len(fdr),
            )
        )
    *held, counts = np.transpose(found)
    for outcomes in held:
        assert_at_least(outcomes, 0.9)
    assert spread < 1 or counts.mean() > 2


@pytest.mark.parametrize("backend", ["bayes", "frequentist"])
def test_small_groups_are_selected_with_a_word_and_pay_for_nobody(backend):
    data = pd.DataFrame({"test": [*range(60), 99, 99], "y": [*np.arange(60.0), 1.0, 1.1], "s": 1.0})
    model = fit("y | se(s)", data, "flat")
    with pytest.warns(br.BayesRankWarning, match="60 candidates are selected only because their test is too small"):
        table = model.select(1, within="test", backend=backend)
    assert table["selected"].sum() == 60 and "60 candidates are alone" in table.attrs["guarantee"]


def test_the_other_methods_take_within(model, tmp_path):
    assert list(model.summary(within="test"))[:3] == ["test", "estimate", "estimate_lower"]
    grades = model.tiers(within="test")
    assert (grades.groupby("test")["tier"].first() == "A").all() and 0 < grades.attrs["error_rate"] < 0.05
    for ax in (
        model.plot_rci(top=1, within="test", backend="both", show=20),
        model.plot_rank_probabilities(within="test"),
    ):
        assert "within its test" in ax.get_xlabel() and ax.get_xlim()[1] < 9
    assert "its test" in model.plot_selection(1, within="test").get_xlabel()
    with collect_warnings():
        model.report(tmp_path / "report.html", top=1, within="test")
    assert "top 1 of each group" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_column_that_makes_no_groups_is_refused(model):
    rows = pd.DataFrame(
        {"g": list("aabbcc"), "y": [1.0, 2, 3, 5, 2, 7], "c": [0, 0, 0, 1, 1, 1], "m": [1, 1, 1, 1, None, None]}
    )
    for source, column, message in (
        (model, "tests", "Did you mean 'test'"),
        (model, "y", "alone in its 'y'"),
        (fit("y ~ (1 | g)", rows, None), "c", "varies within 'b'"),
        (fit("y ~ (1 | g)", rows, None), "m", "missing for 'c'"),
        (br.RankModel(theta(model)), "test", "needs a table"),
    ):
        with pytest.raises(br.InputError, match=message):
            source.rci(within=column)
