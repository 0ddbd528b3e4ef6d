"""Times as people write them."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

import bayesrank as br
from bayesrank.inputs.times import clock_of, years_of

# Each has a second gap that is three times its first.
SPELLINGS = {
    "years": [2018, 2019, 2022],
    "fractions": [-0.5, 0.0, 1.5],
    "years as text": ["2018", " 2019", "2022"],
    "fiscal years": ["FY2018", "FY2019", "FY 2022"],
    "waves": ["wave 9", "wave 10", "Wave 13"],
    "seasons": ["1998-99", "1999-00", "2002-03"],
    "seasons that could be months": ["2007-08", "2008-09", "2011-12"],
    "long seasons": ["2018/2019", "2019/2020", "2022/2023"],
    "short seasons": ["98/99", "99/00", "02/03"],
    "seasons with a dash": ["2018–19", "2019–20", "2022–23"],
    "seasons as numbers": [201819, 201920, 202223],
    "quarters": ["2019Q3", "2019-Q4", "Q3 2020"],
    "months": ["2011-11", "2011-12", "2012-03"],
    "months as numbers": [201911, 201912, 202003],
    "months first": ["11/2019", "12/2019", "3/2020"],
    "named months": ["Nov 2019", "December 2019", "Mar 2020"],
    "weeks": ["2020-W52", "2020-W53", "2021-W03"],
    "ISO dates": ["2019-12-30", "2019-12-31", "2020-01-03"],
    "dates as numbers": [20191230, 20191231, 20200103],
    "day first": ["30/12/2019", "31/12/2019", "03/01/2020"],
    "month first": ["12/30/19", "12/31/19", "1/3/20"],
    "dots": ["30.12.2019", "31.12.2019", "3.1.2020"],
    "named dates": ["30 Dec 2019", "December 31st, 2019", "03-Jan-2020"],
    "hours": ["2019-12-31 23:00", "2020-01-01T00:00", "2020-01-01 03:00:00"],
    "hours, day first": ["31/12/2019 23:00", "01/01/2020 00:00", "01/01/2020 03:00"],
    "zones": ["2020-01-01T01:00+01:00", "2020-01-01T01:00Z", "2019-12-31T23:00-05:00"],
    "timestamps": pd.to_datetime(["2019-12-30", "2019-12-31", "2020-01-03"]).tz_localize("Asia/Tokyo"),
    "Python's dates": [dt.date(2019, 12, 30), dt.date(2019, 12, 31), dt.date(2020, 1, 3)],
    "new years": pd.to_datetime(["2018-01-01", "2019-01-01", "2022-01-01"]),
    "ends of months": pd.to_datetime(["2020-01-31", "2020-02-29", "2020-05-31"]),
    "pandas's years": pd.PeriodIndex(["2018", "2019", "2022"], freq="Y"),
    "fiscal quarters": pd.PeriodIndex(["2019Q3", "2019Q4", "2020Q3"], freq="Q-MAR"),
    "durations": pd.to_timedelta([1, 2, 5], "h"),
    "stages": pd.CategoricalIndex(["one", "two", "five"], ["one", "two", "three", "four", "five"], ordered=True),
    "categories of years": pd.CategoricalIndex([2018, 2019, 2022], [2022, 2019, 2018], ordered=True),
}


def numbers_of(values):
    values = pd.Index(values)
    numbers, _ = clock_of(values, "when").read(pd.Index(list(values)))
    return numbers


@pytest.mark.parametrize("name", SPELLINGS)
def test_the_gaps_between_times_are_the_real_ones(name):
    first, second = np.diff(numbers_of(SPELLINGS[name]))
    assert first > 0
    assert second == pytest.approx(3 * first)


@pytest.mark.parametrize("name", SPELLINGS)
def test_one_time_alone_is_read_as_it_was_among_the_rest(name):
    values = pd.Index(SPELLINGS[name])
    clock = clock_of(values, "when")
    for value, number in zip(values, numbers_of(values), strict=True):
        assert clock.read(pd.Index([value]))[0] == pytest.approx([number])


@pytest.mark.parametrize("dates", [["03/04/2019", "05/04/2019"], ["1.2.2020", "1.3.2020"], ["19-03-04", "20-03-04"]])
def test_a_date_that_could_be_read_two_ways_is_refused(dates):
    with pytest.raises(br.InputError, match=r"ambiguous, since they could be read two ways.*with the day first"):
        clock_of(pd.Index(dates), "when")


def test_two_readings_that_agree_are_one():
    assert np.diff(numbers_of(["01/01/2019", "01/01/2020"])) == pytest.approx([12])


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["spring", "autumn"], "'spring', 'autumn', which cannot be read as times.*ordered Categorical"),
        (["2019-03-01", "2019-02-30"], "'2019-02-30', which cannot be read"),
        (["2019Q3", "2019-10-01"], "different kinds"),
        (["13/01/2019", "01/14/2019"], "different kinds or orders"),
        (["wave 1", "round 2"], "different kinds"),
    ],
)
def test_what_is_no_time_is_named(values, message):
    with pytest.raises(br.InputError, match=message):
        clock_of(pd.Index(values), "when")


def test_years_are_found_in_dates_and_seasons_but_not_in_counts():
    assert years_of(pd.Series(["2019-12-31", None, "2020-01-01"])).tolist() == pytest.approx(
        [2019, np.nan, 2020], nan_ok=True
    )
    assert years_of(pd.Series(["2019-20", "2020-21"])).tolist() == [2019, 2020]
    assert years_of(pd.Series([7, 8, 9])) is None
    assert years_of(pd.Series(["spring", "autumn"])) is None


def test_dates_in_one_zone_keep_their_local_time():
    midnights = pd.to_datetime(["2019-01-01", "2020-01-01"])
    local = midnights.tz_localize("Europe/Paris")
    assert clock_of(local, "when").read(local)[1].equals(midnights)
