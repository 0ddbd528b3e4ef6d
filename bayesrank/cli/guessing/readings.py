"""Whole readings of a table, each an estimate with its uncertainty or a count with its size, and their scores.

A reading that the numbers or the headers contradict is dropped. The rest earn points for a header that names an
estimate, for words shared with the error's header, for agreeing with a t statistic, and for standing just before
the error. Each error keeps the estimates that score nearly as well as its best.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from .roles import Column, level_in, level_in_notes

_NEARLY = 1.5
_SUCCESSES = r"success(?:es)?|hits|wins|clicks|conversions|callbacks|correct|solved"
_TRIALS, _COUNT = (
    r"trials|attempts|at bats|impressions|applications|games|visitors",
    r"n|count|obs|nobs|sample size|size",
)
_EVENTS, _EXPOSURE = r"events|cases|deaths|observed|count", r"exposure|expected|person years|population"
# Where an estimate has several forms of error, the first of these is used.
_STATED, _DERIVED, _DOUBTFUL = range(3)


class Reading(NamedTuple):
    """The left side of a formula. ``tier`` is lower where the headers leave less doubt; ``why`` is for the user."""

    left: str
    tier: int
    why: str = ""
    doubtful: bool = False


class Error(NamedTuple):
    """Columns that give an uncertainty; whether an estimate fits them; and the forms that they could take for it."""

    columns: tuple[Column, ...]
    preference: float
    forms: Callable[[Column], list[tuple[str, str]]]
    fits: Callable[[pd.Series], bool] = lambda _estimate: True


def _mostly(holds: pd.Series, *columns: pd.Series) -> bool:
    known = pd.concat(columns, axis=1).notna().all(axis=1)
    return bool(known.any() and holds[known].mean() > 0.8)


def _at_odds(one: Column, other: Column) -> bool:
    """Whether two columns belong to different measures or years."""
    years = [
        {word for word in column.measure | column.group if re.fullmatch(r"(19|20)\d\d|\d", word)}
        for column in (one, other)
    ]
    theirs = other.group - one.measure  # a part of a cell has that cell's header above it
    return bool(
        (all(years) and years[0] != years[1])
        or (one.group and theirs and not (one.group <= theirs or theirs <= one.group))
    )


def _likeness(one: Column, other: Column) -> float:
    ours, theirs = one.measure | one.group, other.measure | other.group
    return len(ours & theirs) / len(ours | theirs) if ours or theirs else 0.0


def _level(form: str, columns: tuple[Column, ...], notes: list[str], usual: float) -> tuple[str, str]:
    ends = [column.quantile or 0 for column in columns]
    level = (ends[1] - ends[0]) / 100 if len(ends) == 2 and abs(sum(ends) - 100) < 1e-6 and ends[0] else None
    level = level or next(filter(None, (level_in(column.text) for column in columns)), None) or level_in_notes(notes)
    stated = f", level={level:g}" if level and abs(level - usual) > 1e-9 else ""
    return f"{form}{stated})", "" if level else f"no level is stated, so {usual:.0%} is assumed"


def _of_a_sample(column: Column, estimate: Column, columns: list[Column]) -> list[tuple[str, str]]:
    """A variance or an SD beside a mean and a count is that of the observations."""
    counts = [
        c
        for c in columns
        if c.says(rf"(?:.* )?(?:{_COUNT})(?: .*)?") and not _at_odds(c, column) and (c.values.dropna() % 1 == 0).all()
    ]
    count, sd = max(counts, key=lambda c: _likeness(c, column), default=None), column.role == "sd"
    own = (
        (f"se({column.code})", "if that column is the estimate's standard error") if sd else (f"var({column.code})", "")
    )
    if count is None or column.says(r"vi|sampling variance"):
        return [own]
    df = f", df={count.code} - 1" if count.values.median() < 30 else ""
    sample = f"se({column.code} / sqrt({count.code}){df})" if sd else f"var({column.code} / {count.code}{df})"
    found = [(sample, f"{column.name} is taken as that of the observations")]
    return found if re.search(r"(?i)mean|average|avg", estimate.text) else [*found, own] if sd else [own]


def _relative(column: Column, estimate: Column, percent: bool) -> list[tuple[str, str]]:
    forms = [
        (f"se(abs({estimate.code}) * {column.code}{scale})", why)
        for scale, why in ((" / 100", "in percent"), ("", "as a fraction"))
    ]
    stated = percent or bool(re.search(r"(?i)%|percent|pct", column.text)) or column.values.median() > 1
    return forms[:1] if stated else forms


def _margin(column: Column, notes: list[str]) -> list[tuple[str, str]]:
    """What follows a ± may be a standard error or a margin, unless a header or a note says."""
    said = " ".join([column.text, *(note for note in notes if re.search(r"±|\+/-", note))]).casefold()
    error, (margin, why) = (
        (f"se({column.code})", "if ± is one standard error"),
        _level(f"moe({column.code}", (column,), notes, 0.9),
    )
    if re.search(r"standard error|\bs\.?e\.?m?\b|stderr", said):
        return [error]
    return [(margin, "")] if not why else [error, (f"moe({column.code}, level=0.95)", "if ± is a 95% margin")]


def _intervals(columns: list[Column], notes: list[str]) -> Iterator[Error]:
    for low in (column for column in columns if column.role in ("lower", "minus")):
        role = "upper" if low.role == "lower" else "plus"
        others = [
            c
            for c in columns
            if c.role == role
            and not _at_odds(low, c)
            and (role == "plus" or _mostly(low.values <= c.values, low.values, c.values))
        ]
        high = max(
            others,
            key=lambda c: (_likeness(low, c), c.place > low.place and role == "upper", -abs(c.place - low.place)),
            default=None,
        )
        if high:
            yield _between(low, high, notes)


def _between(low: Column, high: Column, notes: list[str]) -> Error:
    def forms(y: Column) -> list[tuple[str, str]]:
        ends = f"{y.code} - {low.code}, {y.code} + {high.code}" if high.role == "plus" else f"{low.code}, {high.code}"
        return [_level(f"ci({ends}", (low, high), notes, 0.95)]

    def fits(y: pd.Series) -> bool:
        return high.role == "plus" or _mostly((low.values <= y) & (y <= high.values), low.values, y, high.values)

    return Error((low, high), _DERIVED, forms, fits)


def _errors(columns: list[Column], notes: list[str], percent: list[str]) -> Iterator[Error]:
    def of(c: Column) -> Error | None:
        forms: dict[str | None, tuple[float, Callable[[Column], list[tuple[str, str]]]]] = {
            "se": (_STATED, lambda _y: [(f"se({c.code})", "")]),
            "moe": (_STATED + 0.5, lambda _y: [_level(f"moe({c.code}", (c,), notes, 0.9)]),
            "var": (_STATED + 0.5, lambda y: _of_a_sample(c, y, columns)),
            "±": (_DERIVED, lambda _y: _margin(c, notes)),
            "rse": (_DERIVED + 0.2, lambda y: _relative(c, y, c.name in percent)),
            "t": (_DERIVED + 0.5, lambda y: [(f"se(abs({y.code} / {c.code}))", "the error is the estimate over t")]),
            "sd": (_DOUBTFUL, lambda y: _of_a_sample(c, y, columns)),
        }
        return (
            Error((c,), *forms[c.role])
            if c.role in forms and (c.role == "t" or not (c.values < 0).mean() > 0.2)
            else None
        )

    yield from filter(None, map(of, columns))
    yield from _intervals(columns, notes)


def _score(estimate: Column, error: Error, columns: list[Column], estimates: list[Column]) -> float:
    first = min(error.columns, key=lambda column: column.place)
    ratio = (estimate.values / first.values).abs()
    statistics = (c.values.abs() for c in columns if c.role == "t" and first.role == "se")
    agrees = any(_mostly(pd.Series(np.isclose(ratio, t, rtol=0.05, atol=0.06), t.index), ratio, t) for t in statistics)
    before = max((column.place for column in estimates if column.place < first.place), default=-1)
    return 2 * (estimate.role == "estimate") + 4 * _likeness(estimate, first) + 5 * agrees + (estimate.place == before)


def _with_errors(columns: list[Column], notes: list[str], percent: list[str]) -> list[Reading]:
    estimates = [
        c for c in columns if c.role == "estimate" or (c.role is None and not c.says(rf"{_COUNT}|{_TRIALS}|votes"))
    ]
    chosen: dict[Column, list[Error]] = {}
    for error in _errors(columns, notes, percent):
        possible = [y for y in estimates if error.fits(y.values) and not any(_at_odds(y, c) for c in error.columns)]
        scores = [_score(y, error, columns, estimates) for y in possible]
        for y in (y for y, score in zip(possible, scores, strict=True) if score > max(scores) - _NEARLY):
            chosen.setdefault(y, []).append(error)
    readings = []
    for y, errors in sorted(chosen.items(), key=lambda item: item[0].place):
        for error in (e for e in errors if e.preference == min(e.preference for e in errors)):
            plain = not any(column.measure for column in (y, *error.columns))
            tier = 0 if y.role == "estimate" and (plain or y.group) else 1 if y.role == "estimate" or y.group else 2
            for form, why in error.forms(y):
                why = "; ".join(filter(None, [y.text.removesuffix(y.name).strip(), why]))
                readings.append(
                    Reading(f"{y.code} | {form}", tier, why, form.startswith("se(") and why.endswith("standard error"))
                )
    return readings


def _with_sizes(columns: list[Column]) -> Iterator[Reading]:
    def named(pattern: str) -> list[Column]:
        return [column for column in columns if column.says(rf"(?:{pattern})(?: \d+)?")]

    numbers = [c for c in columns if c.group and re.match(r"(?i)#|no\. |number ", c.name)]
    pairs = [(k, "trials", n) for k in named(_SUCCESSES) for n in named(_TRIALS) or named("n|total")]
    pairs += [(k, "trials", n) for k in numbers for n in named(rf"{_TRIALS}|n|total|population") if n.group == k.group]
    for k, form, n in pairs + [(k, "rate", n) for k in named(_EVENTS) for n in named(_EXPOSURE)]:
        whole = _mostly((k.values % 1 == 0) & (k.values >= 0), k.values)
        if whole and not _at_odds(k, n) and (form == "rate" or _mostly(k.values <= n.values, k.values, n.values)):
            yield Reading(f"{k.code} | {form}({n.code})", 0, k.text.removesuffix(k.name).strip())


def readings_of(columns: list[Column], notes: list[str], percent: list[str]) -> tuple[list[Reading], list[Reading]]:
    """The readings that stand, and those that plainer headers put aside."""
    found, counts = _with_errors(columns, notes, percent), list(_with_sizes(columns))
    best = min([reading.tier for reading in found if not reading.doubtful] + [1] * bool(counts), default=2)
    standing = [reading for reading in found if reading.tier <= best and not (reading.doubtful and counts)]
    return standing + counts, [reading for reading in found if reading not in standing]
