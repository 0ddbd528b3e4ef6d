"""The columns that could give an estimate's uncertainty, and how a formula would write each."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import pandas as pd

from .roles import Column, at_odds, level_in, level_in_notes, likeness, mostly

SAMPLE_SIZE = r"n|count|obs|nobs|sample size|size"
_AMPLE_SAMPLE = 30
# Where an estimate has several forms of error, the one with the least number is used.
_PREFERENCE = {"se": 0, "moe": 1, "var": 1, "±": 2, "interval": 2, "rse": 3, "t": 4, "sd": 5}


class Spelling(NamedTuple):
    """What follows "|" in a formula, and what the user should know of it."""

    form: str
    why: str = ""


class Error(NamedTuple):
    """Columns that give an uncertainty; the forms that they could take for an estimate; and whether one fits them."""

    columns: tuple[Column, ...]
    preference: int
    spellings: Callable[[Column], list[Spelling]]
    fits: Callable[[pd.Series], bool] = lambda _estimate: True


def _stated_level(columns: tuple[Column, ...], notes: list[str]) -> float | None:
    """By two quantiles, by a header, or by a note."""
    ends = [column.quantile or 0 for column in columns]
    if len(ends) == 2 and ends[0] and abs(sum(ends) - 100) < 1e-6:
        return (ends[1] - ends[0]) / 100
    in_headers = (level_in(column.text) for column in columns)
    return next(filter(None, in_headers), None) or level_in_notes(notes)


def _with_level(name: str, arguments: str, level: float | None, usual: float) -> Spelling:
    if level is None:
        return Spelling(f"{name}({arguments})", f"no level is stated, so {usual:.0%} is assumed")
    if abs(level - usual) <= 1e-9:
        return Spelling(f"{name}({arguments})")
    return Spelling(f"{name}({arguments}, level={level:g})")


def _margin(column: Column, notes: list[str]) -> Spelling:
    return _with_level("moe", column.code, _stated_level((column,), notes), usual=0.9)


def _sample_size_of(column: Column, columns: list[Column]) -> Column | None:
    def is_one(other: Column) -> bool:
        is_whole = (other.values.dropna() % 1 == 0).all()
        return bool(other.says(rf"(?:.* )?(?:{SAMPLE_SIZE})(?: .*)?") and not at_odds(other, column) and is_whole)

    return max(filter(is_one, columns), key=lambda other: likeness(other, column), default=None)


def _of_a_sample(column: Column, estimate: Column, columns: list[Column]) -> list[Spelling]:
    """A variance or an SD beside a mean and a count is that of the observations."""
    is_sd = column.role == "sd"
    if is_sd:
        as_it_is = Spelling(f"se({column.code})", "if that column is the estimate's standard error")
    else:
        as_it_is = Spelling(f"var({column.code})")
    count = _sample_size_of(column, columns)
    if count is None or column.says(r"vi|sampling variance"):
        return [as_it_is]
    df = f", df={count.code} - 1" if count.values.median() < _AMPLE_SAMPLE else ""
    form = f"se({column.code} / sqrt({count.code}){df})" if is_sd else f"var({column.code} / {count.code}{df})"
    of_observations = Spelling(form, f"{column.name} is taken as that of the observations")
    if re.search(r"(?i)mean|average|avg", estimate.text):
        return [of_observations]
    return [of_observations, as_it_is] if is_sd else [as_it_is]


def _relative(column: Column, estimate: Column, has_signs: bool) -> list[Spelling]:
    in_percent = Spelling(f"se(abs({estimate.code}) * {column.code} / 100)", "in percent")
    if has_signs or re.search(r"(?i)%|percent|pct", column.text) or column.values.median() > 1:
        return [in_percent]
    return [in_percent, Spelling(f"se(abs({estimate.code}) * {column.code})", "as a fraction")]


def _plus_or_minus(column: Column, notes: list[str]) -> list[Spelling]:
    """What follows a ± may be a standard error or a margin, unless a header or a note says."""
    said = " ".join([column.text, *(note for note in notes if re.search(r"±|\+/-", note))]).casefold()
    as_error = Spelling(f"se({column.code})", "if ± is one standard error")
    if re.search(r"standard error|\bs\.?e\.?m?\b|stderr", said):
        return [as_error]
    if _stated_level((column,), notes):
        return [_margin(column, notes)]
    return [as_error, Spelling(f"moe({column.code}, level=0.95)", "if ± is a 95% margin")]


def _spellings(column: Column, columns: list[Column], notes: list[str], signed: list[str], y: Column) -> list[Spelling]:
    """Those of one column, as the error of the estimate y."""
    match column.role:
        case "se":
            return [Spelling(f"se({column.code})")]
        case "moe":
            return [_margin(column, notes)]
        case "±":
            return _plus_or_minus(column, notes)
        case "rse":
            return _relative(column, y, column.name in signed)
        case "t":
            return [Spelling(f"se(abs({y.code} / {column.code}))", "the error is the estimate over t")]
    return _of_a_sample(column, y, columns)


def _other_end(low: Column, columns: list[Column]) -> Column | None:
    """The upper bound for a lower one, or the distance above for that below: the most alike, and then the nearest."""
    is_bound = low.role == "lower"

    def could_be(high: Column) -> bool:
        if is_bound:
            return high.role == "upper" and mostly(low.values <= high.values, low.values, high.values)
        return high.role == "plus"

    def merit(high: Column) -> tuple[float, bool, int]:
        return likeness(low, high), is_bound and high.place > low.place, -abs(high.place - low.place)

    return max((high for high in columns if could_be(high) and not at_odds(low, high)), key=merit, default=None)


def _interval(low: Column, high: Column, notes: list[str]) -> Error:
    are_distances = high.role == "plus"

    def spellings(y: Column) -> list[Spelling]:
        ends = f"{y.code} - {low.code}, {y.code} + {high.code}" if are_distances else f"{low.code}, {high.code}"
        return [_with_level("ci", ends, _stated_level((low, high), notes), usual=0.95)]

    def fits(y: pd.Series) -> bool:
        return are_distances or mostly((low.values <= y) & (y <= high.values), low.values, y, high.values)

    return Error((low, high), _PREFERENCE["interval"], spellings, fits)


def errors_among(columns: list[Column], notes: list[str], signed: list[str]) -> Iterator[Error]:
    """``signed`` names the columns that had percent signs."""
    for column in columns:
        is_often_negative = (column.values < 0).mean() > 0.2
        if column.role in _PREFERENCE and (column.role == "t" or not is_often_negative):
            yield Error((column,), _PREFERENCE[column.role], partial(_spellings, column, columns, notes, signed))
    for low in columns:
        if low.role in ("lower", "minus") and (high := _other_end(low, columns)):
            yield _interval(low, high, notes)
