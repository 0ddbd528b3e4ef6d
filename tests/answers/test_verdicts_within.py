"""Verdicts against the average of one's own group."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesrank as br
from tests.helpers import fit, theta


@pytest.fixture(scope="module")
def regions():
    """The north is far ahead. In each region one candidate leads and one trails; "isle" has one in all."""
    truth = np.array([11, 10, 10, 10, 9, 1, 0, 0, 0, -1, 5.0])
    region = ["north"] * 5 + ["south"] * 5 + ["isle"]
    noise = np.random.default_rng(0).normal(0, 0.02, 11)
    trials = np.arange(2000, 13000, 1000)
    counts = np.round(trials * (0.3 + truth / 25))
    return pd.DataFrame({"y": truth + noise, "s": 0.15, "region": region, "k": counts, "n": trials})


@pytest.mark.parametrize("error", ["fdr", "fwer"])
@pytest.mark.parametrize("backend", ["bayes", "frequentist"])
def test_each_is_judged_against_its_own_group(regions, backend, error):
    table = fit("y | se(s)", regions, "flat").compare(within="region", backend=backend, error=error)
    verdicts = table["verdict"].sort_index()
    assert list(verdicts) == 2 * ["better", "unclear", "unclear", "unclear", "worse"] + ["unclear"]
    expected = table["estimate"] - table.groupby("region")["estimate"].transform("mean")
    np.testing.assert_allclose(table["difference"], expected, atol=1e-9)
    assert table.attrs["reference"]["south"] == pytest.approx(0, abs=0.05)
    assert "average of its own region" in table.attrs["guarantee"]


def test_counts_are_weighted_by_size_within_the_group(regions):
    model = fit("k | trials(n)", regions)
    north = theta(model)[:, :5]
    average = north @ regions["n"][:5] / regions["n"][:5].sum()
    table = model.compare(within="region").sort_index()
    np.testing.assert_allclose(table["probability"][:5], (north > average[:, None]).mean(axis=0))
    assert np.isnan(table["probability"][10])


def test_counts_are_tested_against_the_rest_of_their_group():
    data = pd.DataFrame({"k": [30, 14, 90, 90], "n": 100, "region": list("aabb")})
    model = fit("k | trials(n)", data, None)
    p = 2 * stats.fisher_exact([[30, 70], [14, 86]], alternative="greater").pvalue
    for alpha, verdict in ((4.01 * p, "better"), (3.99 * p, "unclear")):
        assert model.compare(within="region", error="fwer", alpha=alpha).loc[0, "verdict"] == verdict


def test_a_group_goes_with_no_other_reference(regions):
    with pytest.raises(br.InputError, match="own group's average"):
        fit("y | se(s)", regions, None).compare(0, within="region")
