"""A clock reads one kind of time: in the data, in later data, and in the arguments of ``at`` and ``change``."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from typing_extensions import override

from ...runtime import Array
from . import spellings
from .spellings import Order

_DAY = pd.Timedelta(days=1)
_EPOCH = pd.Timestamp(0)


def as_texts(values: pd.Index) -> list[str]:
    """Each value as it would be typed. A whole number has no decimal point."""
    return [
        f"{value:.0f}" if isinstance(value, float) and value.is_integer() else str(value).strip() for value in values
    ]


def are_moments(values: pd.Index) -> bool:
    """Whether these are dates already, and not text."""
    return values.dtype.kind == "M" or all(isinstance(value, date | np.datetime64) for value in values)


class Clock(ABC):
    """``words`` say what the times were read as, and ``unit`` is what their numbers count, if that is known."""

    words: str
    unit: str

    @abstractmethod
    def read(self, values: pd.Index) -> tuple[Array, pd.Index] | None:
        """Each value's number, and how to show it; None if any is not of this kind."""

    def plotted(self, numbers: Array) -> Array:
        """Where numbers stand on a plot's axis."""
        return numbers


@dataclass(frozen=True)
class Numbers(Clock):
    """Plain numbers, which may follow a word."""

    words = "numbers"
    unit = ""

    @override
    def read(self, values: pd.Index) -> tuple[Array, pd.Index] | None:
        numbers = values if values.dtype.kind in "iuf" else spellings.numbers(as_texts(values))
        return None if numbers is None else (np.asarray(numbers, float), values)


@dataclass(frozen=True)
class Durations(Clock):
    """Lengths of time since some start."""

    words = "durations"
    unit = "days"

    @override
    def read(self, values: pd.Index) -> tuple[Array, pd.Index] | None:
        if values.dtype.kind in "iuf":
            return None
        durations = pd.to_timedelta(values, errors="coerce")
        return None if durations.hasnans else (np.asarray(durations / _DAY), durations)


@dataclass(frozen=True)
class Seasons(Clock):
    """A season is counted by the year in which it begins, and may be asked for by that year."""

    words = "seasons"
    unit = "years"

    @override
    def read(self, values: pd.Index) -> tuple[Array, pd.Index] | None:
        years = spellings.seasons(as_texts(values))
        return Numbers().read(values) if years is None else (np.array(years, float), values)


@dataclass(frozen=True)
class Stages(Clock):
    """The categories of an ordered categorical, taken as evenly spaced."""

    categories: tuple[Any, ...]

    words = "evenly spaced stages"
    unit = "stages"

    @override
    def read(self, values: pd.Index) -> tuple[Array, pd.Index] | None:
        places = pd.Index(self.categories).get_indexer(values)
        if (places < 0).any():
            return None
        return places.astype(float), pd.CategoricalIndex(values, self.categories, ordered=True)


def calendar_periods(values: pd.Index) -> pd.PeriodIndex | None:
    """Those of pandas, or text that spells quarters, months or weeks."""
    if isinstance(values, pd.PeriodIndex):
        return values
    texts = as_texts(values)
    readings = (read(texts) for read in (spellings.quarters, spellings.months, spellings.weeks))
    return next((found for found in readings if found is not None), None)


@dataclass(frozen=True)
class Dates(Clock):
    """Dates that all begin a month, or all end one, are counted in months, so that years are of one length.

    ``day_of_month`` is then 1, or 0 for the day before.
    """

    order: Order | None = None
    day_of_month: int | None = None

    @property
    def words(self) -> str:  # type: ignore[override]
        """See `Clock`."""
        return "dates" if self.order is None else f"dates, {self.order}"

    @property
    def unit(self) -> str:  # type: ignore[override]
        """See `Clock`."""
        return "days" if self.day_of_month is None else "months"

    def moments(self, values: pd.Index) -> pd.DatetimeIndex | None:
        """The dates themselves. Those of one time zone keep their local time."""
        if isinstance(values, pd.DatetimeIndex):
            return values.tz_localize(None)
        return spellings.in_utc(values) if are_moments(values) else spellings.dates(as_texts(values), self.order)

    @override
    def read(self, values: pd.Index) -> tuple[Array, pd.Index] | None:
        moments = self.moments(values)
        if moments is None:
            return None
        if self.day_of_month is None:
            return np.asarray((moments - _EPOCH) / _DAY), moments
        moved = moments + (1 - self.day_of_month) * _DAY
        part_of_month = (moved.day - 1) / moved.days_in_month
        return np.asarray(moved.to_period("M").asi8 + part_of_month), moments

    @override
    def plotted(self, numbers: Array) -> Array:
        days = numbers if self.day_of_month is None else numbers * 365.2425 / 12
        return np.asarray(_EPOCH + pd.to_timedelta(np.round(days * 86_400), "s"))


@dataclass(frozen=True)
class CalendarPeriods(Clock):
    """Years, quarters, months and the like, by pandas's name for their ``frequency``. A date stands for its period."""

    frequency: str

    @property
    def words(self) -> str:  # type: ignore[override]
        """See `Clock`."""
        names = {"Y": "years", "Q": "quarters", "M": "months", "W": "weeks", "D": "days"}
        return names.get(self.frequency.partition("-")[0], "periods")

    @property
    def unit(self) -> str:  # type: ignore[override]
        """See `Clock`."""
        return self.words

    def _periods(self, values: pd.Index) -> pd.PeriodIndex | None:
        if (moments := Dates().moments(values)) is not None:
            return moments.to_period(self.frequency)
        texts = as_texts(values)
        if self.words == "years" and all(len(text) == 4 and text.isdigit() for text in texts):
            return pd.PeriodIndex(texts, freq=self.frequency)
        quarters = spellings.quarters(texts)
        if self.words == "quarters" and quarters is not None:  # a fiscal year's are spelt as the calendar's are
            return pd.PeriodIndex(quarters.astype(str), freq=self.frequency)
        periods = calendar_periods(values)
        return periods if periods is not None and periods.freqstr == self.frequency else None

    @override
    def read(self, values: pd.Index) -> tuple[Array, pd.Index] | None:
        periods = self._periods(values)
        return None if periods is None else (periods.asi8.astype(float), periods)

    @override
    def plotted(self, numbers: Array) -> Array:
        whole = np.floor(numbers).astype(np.int64)
        start = pd.PeriodIndex.from_ordinals(whole, freq=self.frequency).start_time
        end = pd.PeriodIndex.from_ordinals(whole + 1, freq=self.frequency).start_time
        return np.asarray(start + (end - start) * (numbers - whole))
