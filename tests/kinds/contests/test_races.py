"""Contests that are the pairs of finishing orders."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from bayesrank.kinds.contests.races import Races
from tests.helpers import fit, problem_of

FORMULA = "won | contest(a, b) ~ 0 + (1 | race)"


def as_pairs(orders, rng):
    """Each order is best first. Either side of a pair may be listed first."""
    rows = []
    for race, order in enumerate(orders):
        for better, worse in combinations(order, 2):
            rows.append((race, better, worse, 1) if rng.random() < 0.5 else (race, worse, better, 0))
    return pd.DataFrame(rows, columns=["race", "a", "b", "won"]).sample(frac=1, random_state=rng)


def run_races(strength, races, rng):
    fields = [rng.choice(len(strength), rng.integers(2, len(strength) + 1), replace=False) for _ in range(races)]
    return [field[np.argsort(-strength[field] - rng.gumbel(size=len(field)))] for field in fields]


def test_orders_are_put_together_and_scored_by_plackett_and_luce():
    rng = np.random.default_rng(0)
    orders = run_races(rng.normal(0, 0.5, 8), 10, rng)
    model = fit(FORMULA, as_pairs(orders, rng), "normal", draws=1000)
    assert "10 finishing orders" in repr(model)
    strength = model.idata.posterior["theta"].isel(chain=0, draw=0).to_series()
    odds = [np.exp(strength[order].to_numpy()) for order in orders]
    expected = sum(np.log(own[i] / own[i:].sum()) for own in odds for i in range(len(own)))
    assert float(model.idata.log_likelihood["y"].isel(chain=0, draw=0).sum()) == pytest.approx(expected)


@pytest.mark.parametrize("fault", ["a circle", "a missing pair", "a repeated pair", "a tie", "too few"])
def test_other_contests_are_not_taken_for_orders(fault):
    data = as_pairs([range(6)] * 3, np.random.default_rng(0)).sort_index()
    assert isinstance(problem_of(FORMULA, data).observations, Races)
    faulty = {
        "a circle": data.assign(won=np.where(data.index == 1, 1 - data["won"], data["won"])),
        "a missing pair": data.iloc[1:],
        "a repeated pair": data.iloc[[0, *range(len(data))]].reset_index(drop=True),
        "a tie": data.assign(won=np.where(data.index == 0, 0.5, data["won"])),
        "too few": data.query("a < 4 and b < 4"),
    }
    assert not isinstance(problem_of(FORMULA, faulty[fault]).observations, Races)


@pytest.mark.slow
@pytest.mark.parametrize("noise", ["gumbel", "normal"])
def test_intervals_hold_their_share_of_true_ranks(noise):
    rng = np.random.default_rng(1)
    held = []
    for seed in range(30):
        strength = rng.normal(0, 0.5, 20)
        runs = strength + getattr(rng, noise)(size=(12, 20))
        table = fit(FORMULA, as_pairs(np.argsort(-runs), rng), "normal", seed=seed).rci().sort_index()
        held.append(pd.Series(strength).rank(ascending=False).between(table["lower"], table["upper"]).mean())
    assert np.mean(held) > 0.93
