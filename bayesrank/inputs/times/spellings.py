"""The ways in which text spells a time. Each function reads every text, or else returns None."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from enum import StrEnum
from typing import Any

import pandas as pd

_YEAR = r"(?P<year>(?:1[5-9]|2[01])\d\d)"
_SEASON = (rf"{_YEAR}\s*[-/_–—]?\s*(?P<next>\d\d|\d{{4}})", r"(?P<year>\d\d)\s*/\s*(?P<next>\d\d)")
_QUARTER = (rf"{_YEAR}[-/_ ]*Q(?P<part>[1-4])", rf"Q(?P<part>[1-4])[-/_ ]*{_YEAR}")
_MONTH = (
    rf"{_YEAR}(?P<part>0[1-9]|1[0-2])",
    rf"{_YEAR}[-/_M](?P<part>0?[1-9]|1[0-2])",
    rf"(?P<part>0?[1-9]|1[0-2])[-/.]{_YEAR}",
)
_NAMED_MONTH = (rf"[a-z]{{3,9}}\.?[-, ]+{_YEAR}", rf"{_YEAR}[- ]+[a-z]{{3,9}}")
_WEEK = (rf"{_YEAR}[- ]?W(?P<part>\d\d?)",)
_NUMBERED = (r"(?P<word>[^\W\d]*)[ _#]*(?P<number>-?\d+(?:\.\d+)?)",)
_THREE_NUMBERS = (r"(?P<a>\d\d?)(?P<mark>[-/.])(?P<b>\d\d?)(?P=mark)(?P<c>\d\d|\d{4})(?P<hour>[ T,].*)?",)
_WHOLE_DATE = (
    rf"{_YEAR}[-/.]\d\d?[-/.]\d\d?([ T].*)?",
    rf"{_YEAR}(0[1-9]|1[0-2])[0-3]\d",
    r"(\w+,? )?\d\d?(st|nd|rd|th)?[-/. ]*(of )?[a-z]{3,9}[-/., ]+(\d\d|\d{4})([ T,].*)?",
    r"(\w+,? )?[a-z]{3,9}[-/. ]+\d\d?(st|nd|rd|th)?[-/, ]+(\d\d|\d{4})([ T,].*)?",
)
_FIRST_SHORT_YEAR = 69  # POSIX takes 69 for 1969, and 68 for 2068


class Order(StrEnum):
    """That of a date's three numbers."""

    DAY_FIRST = "day first"
    MONTH_FIRST = "month first"
    YEAR_FIRST = "year first"


def _match(text: str, patterns: Sequence[str]) -> re.Match[str] | None:
    return next(filter(None, (re.fullmatch(pattern, text, re.IGNORECASE) for pattern in patterns)), None)


def _matches(texts: Sequence[str], patterns: Sequence[str]) -> list[re.Match[str]]:
    """One for each text; or none, if any text has no match."""
    found = []
    for text in texts:
        if (match := _match(text, patterns)) is None:
            return []
        found.append(match)
    return found


def _whole_year(digits: str) -> int:
    year = int(digits)
    if len(digits) > 2:
        return year
    return year + (1900 if year >= _FIRST_SHORT_YEAR else 2000)


def seasons(texts: Sequence[str]) -> list[int] | None:
    """The year in which each begins, from 2019-20, 2019/2020 or 19/20."""
    found = _matches(texts, _SEASON)
    years = [_whole_year(match["year"]) for match in found]
    ends_a_year_later = (str(year + 1).endswith(match["next"]) for year, match in zip(years, found, strict=True))
    return years if found and all(ends_a_year_later) else None


def quarters(texts: Sequence[str]) -> pd.PeriodIndex | None:
    """From 2019Q3 or Q3 2019."""
    found = _matches(texts, _QUARTER)
    return pd.PeriodIndex([f"{match['year']}Q{match['part']}" for match in found], freq="Q") if found else None


def months(texts: Sequence[str]) -> pd.PeriodIndex | None:
    """From 2019-03, 03/2019, 201903 or March 2019."""
    if found := _matches(texts, _MONTH):
        return pd.PeriodIndex([f"{match['year']}-{int(match['part']):02}" for match in found], freq="M")
    if _matches(texts, _NAMED_MONTH):
        with suppress(ValueError):
            return pd.to_datetime(list(texts), format="mixed").to_period("M")
    return None


def weeks(texts: Sequence[str]) -> pd.PeriodIndex | None:
    """From ISO's 2019-W05."""
    with suppress(ValueError):
        mondays = [date.fromisocalendar(int(match["year"]), int(match["part"]), 1) for match in _matches(texts, _WEEK)]
        return pd.DatetimeIndex(mondays).to_period("W") if mondays else None
    return None


def numbers(texts: Sequence[str]) -> list[float] | None:
    """From plain numbers, or those that all follow one word, as in FY2019 or wave 3."""
    found = _matches(texts, _NUMBERED)
    words = {match["word"].casefold() for match in found}
    return [float(match["number"]) for match in found] if len(words) == 1 else None


def in_utc(moments: Any) -> pd.DatetimeIndex:
    """Dates with no time zone: as they are, or in UTC if they had one."""
    return pd.DatetimeIndex(pd.to_datetime(moments, format="mixed", utc=True)).tz_localize(None)


def _year_first(text: str, order: Order | None) -> str | None:
    """A date that can be read in only one way."""
    match = _match(text, _THREE_NUMBERS)
    if match is None:
        return text if _match(text, _WHOLE_DATE) else None
    a, b, c = match.group("a", "b", "c")
    if order is None or (order is Order.YEAR_FIRST and (match["mark"] != "-" or len(a) != 2 or len(c) != 2)):
        return None
    year, month, day = {Order.DAY_FIRST: (c, b, a), Order.MONTH_FIRST: (c, a, b), Order.YEAR_FIRST: (a, b, c)}[order]
    return f"{date(_whole_year(year), int(month), int(day))} {(match['hour'] or '').strip(' T,')}".strip()


def dates(texts: Sequence[str], order: Order | None) -> pd.DatetimeIndex | None:
    """From whole dates. Those like 03/04/2019 are read only in a given order."""
    with suppress(ValueError, OverflowError):
        plain = [_year_first(text, order) for text in texts]
        return None if None in plain else in_utc(plain)
    return None
