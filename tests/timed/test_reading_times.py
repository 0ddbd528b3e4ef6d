"""From a table with times to cells and periods."""

import numpy as np
import pandas as pd
import pytest

import bayesrank as br
from tests.helpers import BRIEF, fit, fit_anyway, problem_of, theta
from tests.timed.tables import FORMULA, YEARS, games, yearly

TABLE = yearly(8)
TINY = {"draws": 50, "chains": 1, "tune": 50}


def draws_of(table, formula=FORMULA):
    return theta(fit_anyway(formula, table, **TINY))


@pytest.mark.parametrize(
    "written",
    [
        lambda year: 365.25 * year + 17,
        lambda year: f"{year}-{year - 1999}",
        lambda year: f"{year}Q3",
        lambda year: pd.Period(str(year), "Y"),
        lambda year: f"31/03/{year}",
    ],
)
def test_the_unit_of_time_changes_no_draw(written):
    np.testing.assert_allclose(draws_of(TABLE.assign(year=TABLE["year"].map(written))), draws_of(TABLE), rtol=1e-7)


@pytest.mark.parametrize(
    ("formula", "table"),
    [
        (FORMULA, TABLE.drop(index=[0, 1, 20])),
        ("y | time(year) ~ true + (1 | name)", pd.concat([TABLE, yearly(8, seed=1)])),
        ("won | contest(home, away) + time(year)", games(size=4, rounds=1)[0]),
    ],
)
def test_the_order_of_the_rows_changes_no_draw(formula, table):
    np.testing.assert_array_equal(draws_of(table.sample(frac=1, random_state=0), formula), draws_of(table, formula))


def test_each_estimate_goes_to_its_own_cell():
    table = TABLE.sample(frac=0.7, random_state=0)
    data = problem_of(FORMULA, table).observations
    timeline = data.timeline
    cells = zip(timeline.labels[timeline.candidate], timeline.periods.labels[timeline.period], strict=True)
    np.testing.assert_array_equal(data.cells.estimate, table.set_index(["name", "year"])["y"][list(cells)])


def test_one_time_alone_is_the_plain_fit():
    last = TABLE[TABLE["year"] == 2020]
    model = fit_anyway(FORMULA, last, "auto", **BRIEF)
    plain = fit_anyway("y | se(s) ~ (1 | name)", last, "auto", **BRIEF)
    pd.testing.assert_frame_equal(model.at(2020).summary(), plain.summary())
    later = last.assign(year=2021)
    pd.testing.assert_frame_equal(model.validate(later), plain.validate(later))
    for ask in (lambda: model.at(2021), lambda: model.change(2019, 2020), model.plot_history):
        with pytest.raises(br.InputError, match="2020 alone"):
            ask()


def test_a_row_with_no_time_is_left_out_and_groups_still_match():
    table = TABLE.assign(year=TABLE["year"].mask(TABLE.index == 3), half=TABLE["name"] % 2)[::-1]
    with pytest.warns(br.BayesRankWarning, match="Left out 1 of 48 rows with missing values in 'year'"):
        model = fit(FORMULA, table, None)
    found = model.rci(within="half")
    assert (found["half"] == found.index % 2).all()


def test_names_and_times_may_be_levels_of_the_index():
    pd.testing.assert_frame_equal(
        fit(FORMULA, TABLE.set_index(["year", "name"]), None).summary(), fit(FORMULA, TABLE, None).summary()
    )


def test_weights_stand_for_rows():
    rows = TABLE.assign(well=TABLE["y"] > 0, count=1 + TABLE.index % 3)
    repeated = rows.loc[rows.index.repeat(rows["count"])]
    np.testing.assert_array_equal(
        draws_of(rows, "well | weights(count) + time(year) ~ (1 | name)"),
        draws_of(repeated, "well | time(year) ~ (1 | name)"),
    )


def test_a_covariate_of_a_year_is_part_of_the_value_and_one_of_a_row_is_adjusted_for():
    rng = np.random.default_rng(0)
    rows = pd.concat([TABLE.assign(staff=rng.normal(size=len(TABLE)), founded=TABLE["name"] ** 2)] * 3)
    rows = rows.assign(y=rng.normal(rows["y"]), age=rng.normal(size=len(rows)))
    problem = problem_of("y | time(year) ~ age + staff + founded + (1 | name)", rows)
    assert problem.mean.terms == ("founded",)
    assert problem.observations.timeline.design.terms == ("staff",)
    assert problem.observations.cells.layout.covariates.terms == ("age",)


def test_with_lone_rows_any_covariate_that_varies_is_adjusted_for():
    data = problem_of("y | time(year) ~ true + (1 | name)", TABLE).observations
    assert data.cells.layout.covariates.terms == ("true",)


def daily(days):
    table = yearly(3, times=np.arange(days))
    return table.assign(well=table["y"] > 0, n=10, k=3)


@pytest.mark.parametrize(
    ("formula", "days", "periods"),
    [
        ("well | time(year) ~ (1 | name)", 100, 100),
        ("well | time(year) ~ (1 | name)", 400, 100),
        ("y > 0 | time(year) ~ (1 | name)", 400, 100),
        ("y | time(year) ~ (1 | name)", 400, 400),
        ("k | trials(n) + time(year) ~ (1 | name)", 400, 400),
        (FORMULA, 400, 400),
    ],
)
def test_only_many_times_of_faint_rows_are_merged(formula, days, periods):
    problem = problem_of(formula, daily(days))
    assert len(problem.periods) == periods
    assert ("merged" in problem.remarks["times"]) == (periods < days)


def test_a_time_within_a_merged_period_is_that_period():
    periods = problem_of("well | time(year) ~ (1 | name)", daily(400)).periods
    assert periods.position_of(399) == periods.position_of(396.5) == periods.positions[-1]
    assert periods.positions[-2] < periods.position_of(395.5) < periods.positions[-1] < periods.position_of(400)


def test_among_dates_a_year_names_its_only_period():
    periods = problem_of(FORMULA, TABLE.assign(year=TABLE["year"].map("{}-06-15".format))).periods
    assert periods.position_of(2017) == periods.position_of("15 June 2017") == periods.positions[2]
    with pytest.raises(br.InputError, match="2030 is not a time like those in 'year', which are dates.*2020-06-15"):
        periods.position_of(2030)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y | se(s) ~ time(year) + (1 | name)", {}, r"time\(\) belongs on the left"),
        ("y | se(s) + time(year - 1) ~ (1 | name)", {}, "takes the one column that holds the times"),
        ("y | se(s) + time(year) + time(s) ~ (1 | name)", {}, r"time\(\) twice"),
        ("y | se(s) + time(year) ~ 1", {}, "needs the candidates' names"),
        ("y | se(s) + time(year) ~ year + (1 | name)", {}, "level of its own"),
        ("y | se(s) + time(year) ~ (1 | name) + (1 | year)", {}, "level of its own"),
        ("y | se(s) + time(year) ~ (1 | name:year)", {}, "part of the candidates' names"),
        ("y | time(year) + measure(s) ~ (1 | name)", {}, "Several measures cannot"),
        ("y | time(year) ~ (1 | name)", {"cov": np.eye(48)}, "not from cov="),
        ("y | se(s) + time(decade) ~ (1 | name)", {}, "several estimates at one time"),
        ("y | se(s) + time(never) ~ (1 | name)", {}, "infinite time"),
        ("y | se(s) ~ (1 | name)", {}, r"Names repeat.*\+ time\(year\)"),
        (FORMULA, {"prior": "normal_ml"}, "these data are .* over time"),
    ],
)
def test_a_fault_is_named_with_its_remedy(formula, options, message):
    table = TABLE.assign(decade=TABLE["year"] // 10, never=TABLE["year"].replace(2020, np.inf))
    with pytest.raises(br.InputError, match=message):
        fit(formula, table, **{"prior": None} | options)


def test_a_column_may_still_be_called_time():
    table = TABLE.rename(columns={"y": "time"})
    assert len(problem_of("time | se(s) + time(year) ~ (1 | name)", table).periods) == len(YEARS)


def test_candidates_that_are_never_seen_twice_draw_a_warning():
    with pytest.warns(br.BayesRankWarning, match="No candidate was seen at two times"):
        fit(FORMULA, TABLE.assign(name=TABLE.index), None)


@pytest.mark.parametrize("time", [None, [2017], "soon", np.nan, pd.Timestamp("2017-01-01"), -1e300])
def test_what_is_no_time_of_this_table_is_refused(time):
    with pytest.raises(br.InputError, match="is not a time like those in 'year'|too far from the times"):
        fit(FORMULA, TABLE, None).at(time)


def test_rows_that_never_differ_cannot_show_their_noise():
    with pytest.raises(br.InputError, match="No candidate has two observations that differ"):
        problem_of("y | time(year) ~ (1 | name)", TABLE.assign(y=1.1 * TABLE["name"]))


def test_a_stray_time_that_would_merge_all_the_rest_draws_a_warning():
    table = daily(400)
    table.loc[0, "year"] = -40_000
    with pytest.warns(br.BayesRankWarning, match="from -40000 to 399.*merged into 2 periods.*slips"):
        fit("well | time(year) ~ (1 | name)", table, None)
