"""A model remembers the rows that it was fitted to."""

import numpy as np
import pandas as pd
import pytest

import bayesrank as br
from tests.helpers import fit

FORMULA = "k | trials(n) ~ (1 | hospital)"


def published(year):
    rng = np.random.default_rng(year)
    rates = {"death": np.linspace(0.05, 0.15, 20), "readmission": np.linspace(0.4, 0.2, 20)}
    parts = [
        pd.DataFrame({"hospital": range(20), "measure": name, "k": rng.binomial(400, rate), "n": 400})
        for name, rate in rates.items()
    ]
    return pd.concat(parts, ignore_index=True).assign(year=year)


BOTH_YEARS = pd.concat([published(2021), published(2022)], ignore_index=True)
DEATHS = published(2022).query("measure == 'death'")


@pytest.fixture(scope="module")
def model():
    return fit(FORMULA, BOTH_YEARS, where={"measure": "death", "year": 2021})


def test_validate_keeps_the_same_measure(model, tmp_path):
    model.save(tmp_path / "model.nc")
    published(2022).to_csv(tmp_path / "later.csv", index=False)
    by_hand = model.validate(DEATHS.drop(columns=["measure", "year"]))
    for found in (
        model.validate(published(2022)),
        model.validate(tmp_path / "later.csv"),
        model.validate(BOTH_YEARS, where={"year": 2022}),
        model.update(prior="normal").validate(published(2022)),
        br.load(tmp_path / "model.nc").validate(published(2022)),
    ):
        pd.testing.assert_frame_equal(found, by_hand)


def test_update_keeps_it_unless_told_otherwise(model):
    def mean(**changes):
        return model.update(prior=None, data=published(2022), **changes).rci()["estimate"].mean()

    assert mean() == pytest.approx(0.1, abs=0.01)
    assert mean(where={"measure": "readmission"}) == pytest.approx(0.3, abs=0.02)
    assert mean(where=None) == pytest.approx(0.2, abs=0.02)
    assert "measure is death, and year is 2021" in repr(model)


def test_a_condition_that_no_longer_fits_draws_a_warning(model):
    with pytest.warns(br.BayesRankWarning, match="very rows that were fitted"):
        model.validate(BOTH_YEARS)
    with pytest.warns(br.BayesRankWarning, match="year is 2021.*all its rows were used"):
        model.validate(pd.concat([published(2022), published(2023)]))
    with pytest.warns(br.BayesRankWarning, match="measure is death.*only 'stroke'"):
        model.validate(DEATHS.assign(measure="stroke"))
