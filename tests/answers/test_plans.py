import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

import bayesrank as br
from bayesrank.bayes.allocation import EVEN_SHARE, spending, whole_units
from bayesrank.cli import main
from tests.helpers import BRIEF, FORMULA, assert_at_least, fit, fit_anyway, table, true_ranks
from tests.tables import KINDS


def test_the_spending_is_the_optimum_that_a_general_solver_finds():
    rng = np.random.default_rng(0)
    p, gain, cost = rng.random(8), rng.uniform(0.01, 0.2, 8), rng.uniform(0.5, 3, 8)
    best = minimize(
        lambda n: np.sum(p**2 * (1 - p) / np.sqrt(1 + gain * n)),
        np.ones(8),
        bounds=[(0, None)] * 8,
        constraints={"type": "eq", "fun": lambda n: n @ cost - 100 * (1 - EVEN_SHARE)},
        tol=1e-14,
        options={"maxiter": 1000},
    ).x
    np.testing.assert_allclose(spending(p, gain, cost, 100), best + 100 * EVEN_SHARE / 8 / cost, atol=0.02)


@given(st.lists(st.tuples(st.floats(0.01, 0.99), st.floats(0.01, 100)), min_size=2), st.floats(1, 1e9))
def test_whole_units_spend_all_that_can_be_spent(candidates, budget):
    p, cost = np.array(candidates).T
    units = whole_units(spending(p, np.ones(len(p)), cost, budget), cost, budget, np.random.default_rng(0))
    assert units.min() >= 0 and -1e-9 * budget <= budget - units @ cost < cost.min() + 1e-9 * budget


def posterior(total, n, rng):
    """The exact posterior of standard normal values, each seen n times with an sd of 5."""
    variance = 1 / (1 + n / 25)
    return br.RankModel(total / 25 * variance + np.sqrt(variance) * rng.standard_normal((1000, len(n))), seed=1)


def experiment(seed, adaptive, rounds):
    """True and false discoveries of the top 5 of 40, stopping at three."""
    rng = np.random.default_rng(seed)
    truth, n, total, more = rng.normal(size=40), np.zeros(40), 0, np.full(40, 20)
    for done in range(rounds + 1):
        n, total = n + more, total + more * truth + 5 * np.sqrt(more) * rng.normal(size=40)
        model = posterior(total, n, rng)
        selected = model.select(5, alpha=0.1).sort_index()["selected"].to_numpy()
        if selected.sum() >= 3 or done == rounds:
            break
        if adaptive:
            more = model._planner(5, None, 0.1, "fdr", None, None, 5).plan(800)
    return np.sum(selected & (true_ranks(truth) <= 5)), np.sum(selected & (true_ranks(truth) > 5))


@pytest.mark.slow
def test_rounds_that_stop_early_keep_the_fdr_and_find_more_than_even_ones():
    ours, even = (np.array([experiment(seed, adaptive, 2) for seed in range(300)]) for adaptive in (True, False))
    assert_at_least(0.1 * (ours[:, 0] + ours[:, 1]) - ours[:, 1], 0)
    assert ours[:, 0].mean() > 2 * even[:, 0].mean() > 0


def test_the_forecast_is_what_then_happens():
    rng = np.random.default_rng(0)
    n, total = np.full(40, 25.0), 25 * rng.normal(0, 2**0.5, 40)
    plan = posterior(total, n, rng).allocate(8, 4000, sd=5, alpha=0.1)
    for more, name in ((plan.sort_index()["additional"].to_numpy(), "plan"), (np.full(40, 100), "even")):
        truths = total / 50 + rng.normal(0, 0.5**0.5, (300, 40))
        later = total + more * truths + 5 * np.sqrt(more) * rng.normal(size=truths.shape)
        selected = [posterior(each, n + more, rng).select(8, alpha=0.1)["selected"].sum() for each in later]
        assert plan.attrs[f"selected_after_{name}"] == pytest.approx(np.mean(selected), rel=0.15)


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_data_gets_a_plan_that_spends_the_budget(kind):
    model = fit_anyway(**BRIEF | KINDS[kind])
    needs_sd = "se(" in model.formula or "cov" in KINDS[kind]
    plan = model.allocate(2, 100_000, sd=1 if needs_sd else None)
    assert plan["additional"].sum() == plan.attrs["spent"] == 100_000 and plan["additional"].min() > 0
    # Those pairs stray far from one scale, and playing them again cannot average that away.
    assert (plan.attrs["selected_after_plan"] > max(0.5, plan.attrs["selected_now"] - 0.1)) == (kind != "pairs")


def test_costs_ends_and_groups_move_the_plan():
    data = table(12, noise=1).assign(group=list("ab") * 6, price=1.0)
    model = fit(FORMULA, data, "flat")
    plan, low = model.allocate(2, 500, sd=3), model.allocate(bottom=2, budget=500, sd=3)
    assert plan["additional"].iloc[:4].sum() > 250 < low["additional"].iloc[-4:].sum()
    favourite = plan["additional"].idxmax()
    dear = model.allocate(2, 500, sd=3, cost={name: 1 + 9 * (name == favourite) for name in data["name"]})
    assert dear.loc[favourite, "additional"] < plan.loc[favourite, "additional"] / 3 and dear.attrs["spent"] == 500
    each = model.allocate(1, 500, sd=3, cost="price", within="group").groupby("group")["additional"].sum()
    assert each.min() > 50 and len(model.plot_allocation(2, 500, sd=3).lines) == 2


def test_an_unlucky_start_is_not_starved_even_by_small_rounds():
    rng, mean = np.random.default_rng(0), np.array([1, 1, 0.9, -9])
    models = (br.RankModel(mean + rng.normal(size=(500, 4)), seed=1) for _ in range(200))
    assert sum(model._planner(1, None, 0.1, "fdr", None, None, 1).plan(3)[3] for model in models) > 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"budget": 0, "sd": 1}, "budget must be a finite number above 0"),
        ({"sd": 1}, "budget must be"),
        ({"budget": 10}, "pass sd="),
        ({"budget": 10, "sd": -1}, "sd must be a positive number"),
        ({"budget": 10, "sd": 1, "cost": 50}, "the cheapest costs 50"),
    ],
)
def test_a_plan_that_cannot_be_made_says_why(options, message):
    with pytest.raises(br.InputError, match=message):
        fit(FORMULA, table(), "flat").allocate(2, **options)


def test_the_command_adds_the_plan_to_its_table(tmp_path, capsys):
    table().to_csv(tmp_path / "t.csv", index=False)
    words = ["rank", str(tmp_path / "t.csv"), "--prior", "flat", "--budget", "300", "--sd", "2"]
    assert main([*words, "--top", "3"]) == 0
    out, messages = capsys.readouterr()
    assert pd.read_csv(io.StringIO(out))["additional"].sum() == 300 and "after an even one" in messages
    assert main(words) == 2 and "--top" in capsys.readouterr().err
