"""The response of rows as numbers, whether it is written as numbers, as yes and no, or as ordered categories."""

from __future__ import annotations

import re
from enum import Enum
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError, listing, warn
from ..formula import Formula, evaluate
from ..inputs.labels import RowNames
from ..runtime import Array

_YES_NO = {
    **dict.fromkeys(("yes", "y", "true", "t", "1", "1.0", "success", "pass", "correct"), 1.0),
    **dict.fromkeys(("no", "n", "false", "f", "0", "0.0", "failure", "fail", "incorrect"), 0.0),
}
_NO_ANSWER = re.compile(
    r"\b(do(n.?| no)t know|can(.?| ?no)t (say|choose)|dk|refus(ed|al)|declined|no (answer|response|opinion)|n/?a"
    r"|not (applicable|answered|asked|stated)|prefer not|missing|unknown|skipped)\b"
)


class Outcome(Enum):
    """What a family takes the response of a row to be."""

    MEASUREMENT = "measurement"
    SUCCESSES = "successes"
    EVENTS = "events"
    RATING = "rating"


class Response(NamedTuple):
    """Each row's outcome; and the categories from the lowest up, if it was read by their order."""

    values: Array
    categories: pd.Index | None = None

    @property
    def is_ordinal(self) -> bool:
        """Whether it has more than two ordered categories."""
        return self.categories is not None and (len(self.categories) > 2 or self.values.max() > 1)


def _words(values: pd.Index) -> list[str]:
    return [str(value).strip().casefold() for value in values]


def as_numbers(values: pd.Index) -> Array:
    """Each value as a number, or NaN."""
    return np.asarray(pd.to_numeric(pd.Series(values, dtype=object), errors="coerce"), float)


def is_yes_or_no(values: pd.Index) -> bool:
    """Whether every one of some distinct values is a word for yes or no."""
    return all(word in _YES_NO for word in _words(values))


def _yes_or_no(column: pd.Series, asked: bool) -> Array | None:
    """A column of words as 1 and 0; None if it is no such column."""
    codes, values = pd.factorize(column)
    words = _words(values)
    known = np.array([word in _YES_NO for word in words])
    if known.all():
        return np.array([_YES_NO[word] for word in words])[codes]
    numeric = ~np.isnan(as_numbers(pd.Index(words)))
    mostly_yes_or_no = (known & ~numeric)[codes].mean() > 0.5
    two_words = len(words) == 2 and not numeric.any()
    if (asked and not numeric.all()) or mostly_yes_or_no or two_words:
        raise InputError(
            f"Column {column.name!r} has the values {listing(values)}, and a yes-or-no outcome needs 1 and 0, True "
            f"and False, or yes and no. Recode {listing(values[~known], 4)}, or make those cells empty."
        )
    return None


def _is_ordered(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype) and bool(column.cat.ordered)


def _in_use(column: pd.Series) -> pd.Index:
    """The categories that occur, in their order."""
    return column.cat.remove_unused_categories().cat.categories


def _goes_by_order(column: pd.Series, expected: Outcome | None) -> bool:
    """Whether the order of the categories says what they mean, and not their words or numbers."""
    if not _is_ordered(column) or expected is Outcome.EVENTS:
        return False
    categories = _in_use(column)
    numbers = as_numbers(categories)
    if not np.isnan(numbers).any():
        return bool((np.diff(numbers) < 0).any())
    if is_yes_or_no(categories):
        return False
    if expected is Outcome.SUCCESSES:
        return len(column.cat.categories) == 2
    # "Maybe" lies between no and yes, but "don't know" does not lie beyond them.
    answers = [_YES_NO.get(word) for word in _words(categories[np.isnan(numbers)])]
    return not {0.0, 1.0} <= set(answers) or (answers[0], answers[-1]) == (0.0, 1.0)


def _by_order(column: pd.Series) -> Response:
    """Two categories are 0 and 1, and more count from 1."""
    categories = column.cat.categories
    in_use = _in_use(column)
    steps = np.diff(as_numbers(in_use))
    if (steps < 0).any() and (steps > 0).any():
        warn(
            f"{column.name!r} was read in the order of its categories, {listing(in_use, 12)}, which is not that of "
            "their numbers. If the numbers are meant, convert the column with pd.to_numeric."
        )
    ends = in_use[[0, -1]]
    if unanswered := [end for end, word in zip(ends, _words(ends), strict=True) if _NO_ANSWER.search(word)]:
        warn(
            f"In {column.name!r}, {listing(unanswered)} counted as an end of the scale. If it means that there was no "
            "answer, make those cells empty."
        )
    places = column.cat.codes.to_numpy().astype(float)
    return Response(places if len(categories) == 2 else places + 1, categories)


def _as_first_released(column: pd.Series, expected: Outcome | None) -> bool:
    """Whether formats 1 and 2 read a column by the order of its categories."""
    if not _is_ordered(column) or expected not in (None, Outcome.RATING) or is_yes_or_no(_in_use(column)):
        return False
    return bool(np.isnan(as_numbers(_in_use(column))).all())


def response_of(
    formula: Formula, table: pd.DataFrame, expected: Outcome | None, rows: RowNames, by_spelling: bool
) -> Response:
    """Read the left side of a formula for rows; ``by_spelling``, as formats 1 and 2 did."""
    column = None if formula.response.column is None else table[formula.response.column]
    if column is None or column.dtype.kind in "biufmMc" or (formula.form and expected is not Outcome.SUCCESSES):
        return Response(evaluate(formula.response, table, rows))
    if by_spelling and _as_first_released(column, expected):
        return Response(column.cat.codes.to_numpy() + 1.0, column.cat.categories)
    if not by_spelling and formula.form is None and _goes_by_order(column, expected):
        return _by_order(column)
    if (answers := _yes_or_no(column, expected is Outcome.SUCCESSES)) is not None:
        return Response(answers)
    if expected is Outcome.RATING and np.isnan(as_numbers(pd.Index(column.unique()))).all():
        raise InputError(
            f"Column {column.name!r} has the values {listing(column.unique())}, in no stated order. Give numbers, "
            "or pd.Categorical(column, categories=[worst, ..., best], ordered=True)."
        )
    return Response(evaluate(formula.response, table, rows))


def warn_of_double_reversal(column: pd.Series) -> None:
    """With ``higher_is_better=False``, grades such as 5 < 4 < 3 would be turned round twice."""
    if _is_ordered(column) and len(numbers := as_numbers(_in_use(column))) > 1 and (np.diff(numbers) < 0).all():
        warn(
            f"{column.name!r} was read in the order of its categories, so higher_is_better=False makes "
            f"{numbers[0]:g} the best. If {numbers[-1]:g} is the best, leave that argument out."
        )
