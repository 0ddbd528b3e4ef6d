"""Ratings that differ in their spread."""

import numpy as np
import pandas as pd

from bayesrank.families.ordinal import ORDINAL
from tests.helpers import assert_at_least, fit, problem_of

SHARES = {
    "polarising": [0.55, 0.03, 0.02, 0.03, 0.37],
    "steady": [0.05, 0.55, 0.35, 0.04, 0.01],
    "no threes": [0.2, 0.3, 0.0, 0.4, 0.1],
    "good": [0.03, 0.1, 0.27, 0.45, 0.15],
}


def reviews():
    rng = np.random.default_rng(0)
    return pd.concat(
        pd.DataFrame({"product": name, "stars": 1 + rng.choice(5, 3000, p=p)}) for name, p in SHARES.items()
    )


def test_simulated_ratings_keep_each_products_spread_and_have_the_mean_that_was_asked_for():
    problem = problem_of("stars ~ (1 | product)", reviews(), family="ordinal")
    data = problem.observations
    rng = np.random.default_rng(1)
    for name, places in pd.Series(data.redrawn(data.estimate, rng).places).groupby(reviews()["product"].array):
        np.testing.assert_allclose(np.bincount(places) / len(places), SHARES[name], atol=0.04)
    np.testing.assert_allclose(data.redrawn(data.estimate + 0.5, rng).estimate, data.estimate + 0.5, atol=0.1)


def test_with_many_ratings_each_mean_and_its_error_are_the_samples():
    rows = reviews()
    model = fit("stars ~ (1 | product)", rows, family="ordinal")
    assert "allowed for: polarisation" in repr(model)
    table = model.summary()
    raw = rows.groupby("product")["stars"].agg(["mean", "sem"]).loc[table.index]
    np.testing.assert_allclose(table["estimate"], raw["mean"], atol=0.01)
    np.testing.assert_allclose(table["estimate_upper"] - table["estimate_lower"], 3.92 * raw["sem"], rtol=0.1)


def test_ratings_with_one_spread_seldom_get_their_own():
    product = np.repeat(np.arange(40), 20)
    alike = []
    for seed in range(60):
        rng = np.random.default_rng(seed)
        stars = ORDINAL.draw(rng.normal(1, 0.8, 40)[product], np.array([-1.5, -0.7, 0, 1]), rng)
        rows = pd.DataFrame({"product": product, "stars": stars})
        alike.append(not problem_of("stars ~ (1 | product)", rows, family="ordinal").observations.allowances())
    assert_at_least(alike, 0.95)
