"""Ordered outcomes."""

import numpy as np
import pandas as pd

from tests.helpers import fit, theta


def test_ratings_rank_by_their_mean_on_any_scale():
    rng = np.random.default_rng(0)
    product = np.repeat(range(6), 400)
    data = pd.DataFrame(
        {"product": product, "stars": np.digitize(product / 2 + rng.logistic(size=2400), [-2, -1.5, -1, 0]) + 1}
    )
    model, means = fit("stars ~ (1 | product)", data), data.groupby("product")["stars"].mean()
    assert "ordinal" in repr(model)
    np.testing.assert_allclose(theta(model).mean(axis=0), means, atol=0.06)
    words = pd.Categorical.from_codes(data["stars"] - 1, ["awful", "poor", "fair", "good", "great"], ordered=True)
    np.testing.assert_allclose(fit("stars ~ (1 | product)", data.assign(stars=words)).summary(), model.summary())
    np.testing.assert_allclose(
        fit("stars ** 2 ~ (1 | product)", data, family="ordinal").rci().sort_index()["estimate"],
        (data["stars"] ** 2).groupby(product).mean(),
        atol=0.4,
    )
    assert "gaussian" in repr(fit("stars ~ (1 | product)", data.assign(stars=rng.integers(1, 6, 2400)), None))
