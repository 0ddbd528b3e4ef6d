"""A table of several years, fitted without time(), is told when its candidates plainly move."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import bayesrank as br
from tests.helpers import fit, fit_anyway
from tests.timed.tables import games, yearly


def counts(rng, table):
    return "k | trials(n) ~ (1 | name)", table.assign(n=100, k=rng.binomial(100, expit(0.5 * table["true"] - 1)))


def events(rng, table):
    exposure = rng.lognormal(1.5, 1, 30)[table["name"]]
    return "k | rate(e) ~ (1 | name)", table.assign(e=exposure, k=rng.poisson(exposure * np.exp(table["true"])))


def measurements(rng, table):
    rows = pd.concat([table] * 4)
    return "y ~ (1 | name)", rows.assign(y=rng.normal(rows["true"], rng.lognormal(0, 0.3, 30)[rows["name"]]))


def stays(rng, table):
    rows = pd.concat([table] * 30).rename(columns={"year": "admitted"})
    rows["admitted"] = pd.to_datetime(rows["admitted"].astype(str)) + pd.to_timedelta(rng.integers(0, 365, 5400), "D")
    rows["age"] = rng.normal(size=len(rows))
    return "died ~ age + (1 | name)", rows.assign(died=rng.random(len(rows)) < expit(rows["true"] + rows["age"]))


def status(formula, table):
    return fit_anyway(formula, table, None).diagnose().loc["movement", "status"]


@pytest.mark.parametrize("seen", [counts, events, measurements, stays])
def test_movement_is_found(seen):
    assert status(*seen(np.random.default_rng(0), yearly(30))) == "warning"


@pytest.mark.parametrize("seen", [counts, events, measurements, stays])
def test_a_trend_that_all_share_is_no_movement(seen):
    alarms = 0
    for seed in range(15):
        table = yearly(30, seed, lasts=1.0)
        table["true"] += 0.2 * (table["year"] - 2018)
        alarms += status(*seen(np.random.default_rng(seed), table)) == "warning"
    assert alarms <= 1


def test_the_warning_names_the_column_and_the_remedy():
    table, _ = games()
    with pytest.warns(br.BayesRankWarning, match=r"move with 'season'.*add time\(season\)"):
        fit("won | contest(home, away)", table.rename(columns={"year": "season"}), None)


def test_a_table_of_one_year_or_of_no_times_is_not_checked():
    formula, table = counts(np.random.default_rng(0), yearly(30))
    for other in (table.assign(year=2020), table.rename(columns={"year": "batch"})):
        assert "movement" not in fit_anyway(formula, other, None).diagnose().index
