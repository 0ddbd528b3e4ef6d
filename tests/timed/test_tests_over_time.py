"""The frequentist backend over time, against the plain tests of each period."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

import bayesrank as br
from tests.helpers import assert_at_least, fit, fit_anyway
from tests.timed.tables import FORMULA, games, in_year, yearly

TABLE = yearly(10)
RNG = np.random.default_rng(0)
ROWS = pd.concat([TABLE] * 12).assign(y=lambda rows: RNG.normal(rows["true"]))
COUNTS = TABLE.assign(k=RNG.binomial(60, expit(TABLE["true"])), n=60)
GAMES, _ = games(rounds=6)
COLUMNS = ["estimate", "estimate_lower", "estimate_upper", "rank_lower", "rank_upper"]


def summary(model):
    return model.summary().sort_index()[COLUMNS]


@pytest.mark.parametrize(
    ("left", "right", "table"),
    [
        ("y | se(s) +", "(1 | name)", TABLE),
        ("y |", "(1 | name)", ROWS),
        ("k | trials(n) +", "(1 | name)", COUNTS),
        ("k | rate(n) +", "(1 | name)", COUNTS),
        ("won | contest(home, away) +", "1", GAMES),
    ],
)
def test_a_period_has_the_tests_of_its_own_rows(left, right, table):
    over_time = fit(f"{left} time(year) ~ {right}", table, None).at(2017)
    plain = fit(f"{left[:-1]} ~ {right}", table[table["year"] == 2017], None)
    pd.testing.assert_frame_equal(summary(over_time), summary(plain), atol=0.02, check_names=False)


def test_a_change_in_estimates_is_tested_as_their_difference():
    differences = (in_year(TABLE, 2020, "y") - in_year(TABLE, 2016, "y")).to_frame().assign(s=0.3 * np.sqrt(2))
    plain = fit("y | se(s) ~ (1 | name)", differences, None)
    pd.testing.assert_frame_equal(summary(fit(FORMULA, TABLE, None).change(2016, 2020)), summary(plain))


def test_a_change_in_rows_has_a_t_interval():
    found = summary(fit("y | time(year) ~ (1 | name)", ROWS, None).change(2016, 2020)).loc[3]
    before, after = (ROWS.query("name == 3 and year == @year")["y"] for year in (2016, 2020))
    interval = stats.t.interval(0.95, 11, after.mean() - before.mean(), np.hypot(before.sem(), after.sem()))
    assert found[["estimate_lower", "estimate_upper"]].tolist() == pytest.approx(interval)


def test_a_change_in_strength_is_that_between_two_fits():
    formula = "won | contest(home, away)"
    before, after = (summary(fit(formula, GAMES[GAMES["year"] == year], None)) for year in (2016, 2020))
    found = summary(fit(f"{formula} + time(year)", GAMES, None).change(2016, 2020))
    np.testing.assert_allclose(found["estimate"], after["estimate"] - before["estimate"], atol=1e-5)
    margins = [table["estimate_upper"] - table["estimate"] for table in (found, before, after)]
    for_the_smaller_df = margins[0] / np.hypot(*margins[1:])
    assert for_the_smaller_df.between(0.999, stats.t.isf(0.025, 6) / stats.norm.isf(0.025)).all()


@pytest.mark.parametrize(("trials", "rate"), [(10, 0.1), (10, 0.5), (200, 0.01), (200, 0.3)])
def test_intervals_for_a_change_in_counts_hold(trials, rate):
    rng = np.random.default_rng(1)
    table = pd.DataFrame({"name": np.tile(np.arange(2000), 2), "year": np.repeat([1, 2], 2000), "n": trials})
    table["k"] = rng.binomial(trials, rate * np.where(table["year"] == 1, 1, 1.5))
    backend = fit_anyway("k | trials(n) + time(year) ~ (1 | name)", table, None).change(1, 2)._fit.frequentist
    lower, upper = backend.comparisons.value_intervals(0.05)
    assert_at_least((lower <= rate / 2) & (rate / 2 <= upper), 0.95)


@pytest.mark.parametrize(("formula", "table"), [(FORMULA, TABLE), ("k | trials(n) + time(year) ~ (1 | name)", COUNTS)])
def test_a_candidate_with_no_data_then_could_have_any_rank(formula, table):
    model = fit(formula, table[(table["name"] != 4) | (table["year"] < 2020)], None)
    for asked in (model, model.change(2015, 2020)):
        assert summary(asked).loc[4, ["rank_lower", "rank_upper"]].tolist() == [1, 10]
        assert (summary(asked)["rank_lower"] > 1).any()
        verdicts = asked.compare(alpha=0.2)["verdict"]
        assert verdicts[4] == "unclear"
        assert (verdicts != "unclear").any()


@pytest.mark.parametrize("time", [2017.5, 2021])
def test_a_time_with_no_data_has_no_test(time):
    with pytest.raises(br.InputError, match="needs data at the time.*Use the Bayesian backend, or one of"):
        fit(FORMULA, TABLE, None).at(time).rci()


def test_lone_rows_have_no_test():
    with pytest.raises(br.InputError, match="No candidate has two rows at that time"):
        fit("y | time(year) ~ (1 | name)", TABLE, None).rci()
