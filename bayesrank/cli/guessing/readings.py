"""Whole readings of a table, each an estimate with its uncertainty or a count with its size, and their scores.

A reading that the numbers or the headers contradict is dropped. The rest earn points for a header that names an
estimate, for words shared with the error's header, for agreeing with a t statistic, and for standing just before
the error. Each error keeps the estimates that score nearly as well as its best.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from .errors import SAMPLE_SIZE, Error, errors_among
from .roles import Column, at_odds, likeness, mostly

_SUCCESSES = r"success(?:es)?|hits|wins|clicks|conversions|callbacks|correct|solved"
_TRIALS = r"trials|attempts|at bats|impressions|applications|games|visitors"
_EVENTS = r"events|cases|deaths|observed|count"
_EXPOSURE = r"exposure|expected|person years|population"
# The points that an estimate earns with an error, and the most by which it may trail the best.
_FOR_ITS_HEADER = 2
_FOR_SHARED_WORDS = 4
_FOR_A_T_STATISTIC = 5
_FOR_ITS_PLACE = 1
_NEARLY = 1.5
# How much doubt the headers leave.
_PLAIN, _LIKELY, _POSSIBLE = range(3)


class Reading(NamedTuple):
    """The left side of a formula. ``tier`` is lower where the headers leave less doubt; ``why`` is for the user."""

    left: str
    tier: int
    why: str = ""
    doubtful: bool = False


def _agrees_with_t(estimate: Column, se: Column, columns: list[Column]) -> bool:
    ratio = (estimate.values / se.values).abs()
    statistics = (column.values.abs() for column in columns if column.role == "t")
    return any(mostly(pd.Series(np.isclose(ratio, t, rtol=0.05, atol=0.06), t.index), ratio, t) for t in statistics)


def _score(estimate: Column, error: Error, columns: list[Column], estimates: list[Column]) -> float:
    first = min(error.columns, key=lambda column: column.place)
    score = _FOR_SHARED_WORDS * likeness(estimate, first)
    if estimate.role == "estimate":
        score += _FOR_ITS_HEADER
    if first.role == "se" and _agrees_with_t(estimate, first, columns):
        score += _FOR_A_T_STATISTIC
    if estimate.place == max((other.place for other in estimates if other.place < first.place), default=None):
        score += _FOR_ITS_PLACE
    return score


def _could_be_estimate(column: Column) -> bool:
    return column.role == "estimate" or (column.role is None and not column.says(rf"{SAMPLE_SIZE}|{_TRIALS}|votes"))


def _best_estimates(error: Error, columns: list[Column]) -> list[Column]:
    estimates = list(filter(_could_be_estimate, columns))
    possible = [y for y in estimates if error.fits(y.values) and not any(at_odds(y, part) for part in error.columns)]
    scores = [_score(y, error, columns, estimates) for y in possible]
    return [y for y, score in zip(possible, scores, strict=True) if score > max(scores) - _NEARLY]


def _tier(estimate: Column, error: Error) -> int:
    names_no_measure = not any(column.measure for column in (estimate, *error.columns))
    if estimate.role == "estimate":
        return _PLAIN if names_no_measure or estimate.group else _LIKELY
    return _LIKELY if estimate.group else _POSSIBLE


def _readings_with(estimate: Column, error: Error) -> Iterator[Reading]:
    for form, why in error.spellings(estimate):
        is_doubtful = form.startswith("se(") and why.endswith("standard error")
        reasons = "; ".join(filter(None, [estimate.text_above, why]))
        yield Reading(f"{estimate.code} | {form}", _tier(estimate, error), reasons, is_doubtful)


def _with_errors(columns: list[Column], notes: list[str], signed: list[str]) -> Iterator[Reading]:
    errors_of: dict[Column, list[Error]] = {}
    for error in errors_among(columns, notes, signed):
        for estimate in _best_estimates(error, columns):
            errors_of.setdefault(estimate, []).append(error)
    for estimate in sorted(errors_of, key=lambda column: column.place):
        best = min(error.preference for error in errors_of[estimate])
        for error in errors_of[estimate]:
            if error.preference == best:
                yield from _readings_with(estimate, error)


def _named(columns: list[Column], pattern: str) -> list[Column]:
    return [column for column in columns if column.says(rf"(?:{pattern})(?: \d+)?")]


def _successes_and_trials(columns: list[Column]) -> Iterator[tuple[Column, Column]]:
    """By their headers; or a "number" of anything, beside a total under the same heading."""
    for successes in _named(columns, _SUCCESSES):
        for trials in _named(columns, _TRIALS) or _named(columns, "n|total"):
            yield successes, trials
    for number in columns:
        if number.group and re.match(r"(?i)#|no\. |number ", number.name):
            totals = _named(columns, rf"{_TRIALS}|n|total|population")
            yield from ((number, total) for total in totals if total.group == number.group)


def _with_exposures(columns: list[Column]) -> Iterator[Reading]:
    def go_together(count: Column, exposure: Column) -> bool:
        are_counts = mostly((count.values % 1 == 0) & (count.values >= 0), count.values)
        return are_counts and not at_odds(count, exposure)

    for count, trials in _successes_and_trials(columns):
        if go_together(count, trials) and mostly(count.values <= trials.values, count.values, trials.values):
            yield Reading(f"{count.code} | trials({trials.code})", _PLAIN, count.text_above)
    for count in _named(columns, _EVENTS):
        for exposure in _named(columns, _EXPOSURE):
            if go_together(count, exposure):
                yield Reading(f"{count.code} | rate({exposure.code})", _PLAIN, count.text_above)


def readings_of(columns: list[Column], notes: list[str], signed: list[str]) -> tuple[list[Reading], list[Reading]]:
    """The readings that stand, and those that plainer headers put aside. ``signed`` columns had percent signs."""
    estimates = list(_with_errors(columns, notes, signed))
    counts = list(_with_exposures(columns))
    best = min((reading.tier for reading in estimates if not reading.doubtful), default=_POSSIBLE)
    if counts:
        best = min(best, _LIKELY)
    standing = [reading for reading in estimates if reading.tier <= best and not (reading.doubtful and counts)]
    return standing + counts, [reading for reading in estimates if reading not in standing]
