"""Which clock reads a column of times."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ...errors import InputError, listing
from . import spellings
from .clocks import CalendarPeriods, Clock, Dates, Durations, Numbers, Seasons, Stages, as_texts, calendar_periods
from .spellings import Order

_EARLIEST_YEAR = 1800
_LATEST_YEAR = 2100
_WAYS = "Write them all alike: as numbers, as dates such as 2019-03-31, or as 2019-20, 2019Q3 or 2019-03."


def _dates_clock(moments: pd.DatetimeIndex, order: Order | None) -> Dates:
    if not moments.is_normalized:
        return Dates(order)
    if moments.is_month_start.all():
        return Dates(order, day_of_month=1)
    return Dates(order, day_of_month=0 if moments.is_month_end.all() else None)


def _refuse_two_readings(values: pd.Index, readings: dict[Order, pd.DatetimeIndex], column: str) -> None:
    (order, moments), *others = readings.items()
    for other_order, other_moments in others:
        if (differ := moments != other_moments).any():
            place = differ.argmax()
            raise InputError(
                f"The dates in {column!r} are ambiguous, since they could be read two ways: {values[place]!r} is "
                f"{moments[place]:%d %B %Y} with the {order}, and {other_moments[place]:%d %B %Y} with the "
                f"{other_order}. Write them like {moments[place]:%Y-%m-%d}, or convert them with "
                "pd.to_datetime(..., format=...)."
            )


def _of_dates(values: pd.Index, column: str) -> Dates | None:
    if (moments := Dates().moments(values)) is not None:
        return _dates_clock(moments, None)
    readings = {order: moments for order in Order if (moments := Dates(order).moments(values)) is not None}
    if not readings:
        return None
    _refuse_two_readings(values, readings, column)
    order, moments = next(iter(readings.items()))
    return _dates_clock(moments, order)


def _of_values(values: pd.Index, column: str) -> Clock | None:
    """A number such as 201920, 201903 or 20190331 is a season, a month or a date, if all of them can be."""
    if values.dtype.kind == "m":
        return Durations()
    if values.dtype.kind != "M" and spellings.seasons(as_texts(values)):
        return Seasons()
    if (periods := calendar_periods(values)) is not None:
        return CalendarPeriods(periods.freqstr)
    return _of_dates(values, column) or (Numbers() if Numbers().read(values) else None)


def clock_of(values: pd.Index, column: str) -> Clock:
    """The one for a column's distinct values. Categories that spell no time count by their order, if they have one."""
    if clock := _of_values(pd.Index(list(values)), column):
        return clock
    if isinstance(values.dtype, pd.CategoricalDtype) and values.dtype.ordered:
        return Stages(tuple(values.dtype.categories))
    unreadable = [value for value in values[:1000] if not _is_a_time(value)]
    if unreadable:
        raise InputError(
            f"{column!r} holds {listing(unreadable, 4)}, which cannot be read as times. {_WAYS} For named stages, "
            "give an ordered Categorical."
        )
    raise InputError(f"{column!r} holds times of different kinds or orders, among {listing(values, 6)}. {_WAYS}")


def _is_a_time(value: object) -> bool:
    try:
        return _of_values(pd.Index([value]), "") is not None
    except InputError:  # it has two readings
        return True


def years_of(column: pd.Series) -> pd.Series | None:
    """The year of each row; None unless the column holds years, seasons or dates."""
    codes, values = pd.factorize(column)
    try:
        clock = clock_of(values, "")
    except InputError:
        return None
    found = clock.read(pd.Index(list(values)))
    if found is None or not len(values):
        return None
    numbers, labels = found
    years = np.asarray(getattr(labels, "year", numbers), float)
    if not ((years >= _EARLIEST_YEAR) & (years <= _LATEST_YEAR)).all():
        return None
    return pd.Series(np.append(np.floor(years), np.nan)[codes], column.index)
