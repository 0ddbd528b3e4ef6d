"""``time(column)``: the periods of a table, which any kind then reads with a cell for each candidate in each."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from ..design.periods import MOST_PERIODS, Periods
from ..errors import InputError, listing
from ..formula import Form
from ..inputs.labels import as_text
from ..inputs.times import Clock, clock_of
from ..observations.problem import Problem
from ..runtime import Array
from .base import TIME, Request

_LONGEST_SCALE = 11  # a response with so few values is a yes or no, a rating, or the result of a contest
_MOST_ROWS_UNMERGED = 20_000


def _check_request(request: Request, column: str) -> None:
    formula = request.formula
    if formula.has_measures:
        raise InputError("Several measures cannot take time(). Fit each measure over time, or all at one time.")
    if request.cov is not None:
        raise InputError("time() takes errors from the table, and not from cov=. Write 'y | se(s) + time(year)'.")
    if not formula.groups and not formula.named_arguments:
        raise InputError(f"time({column}) needs the candidates' names, to follow them. Add a term like '(1 | name)'.")
    if column in (*formula.covariates.columns.values(), *formula.named_arguments) or (column,) in formula.groups:
        raise InputError(
            f"{column!r} is in time() and elsewhere in the formula. Each period already has a level of its own, so "
            "keep it only in time()."
        )
    if formula.groups and not formula.named_arguments and column in formula.groups[0]:
        raise InputError(
            f"{column!r} is part of the candidates' names, so none could be followed. Take it out of them."
        )


def _numbers(values: pd.Index, clock: Clock, column: str) -> tuple[Array, pd.Index]:
    found = clock.read(values)
    if found is None:
        raise InputError(
            f"The fitted times in {column!r} were read as {clock.words}, and these are {listing(as_text(values), 3)}. "
            "Write them in the same way."
        )
    numbers, labels = found
    if not np.isfinite(numbers).all():
        raise InputError(f"{column!r} holds an infinite time. Correct those rows, or leave them out.")
    return numbers, labels


def _periods(times: pd.Series, clock: Clock | None) -> tuple[Periods, Array]:
    """Those of a column with no holes, and each row's place among the times."""
    column = str(times.name)
    codes, distinct = pd.factorize(times)
    clock = clock or clock_of(distinct, column)
    numbers, labels = _numbers(pd.Index(list(distinct)), clock, column)
    in_order, first, place = np.unique(numbers, return_index=True, return_inverse=True)
    return Periods(column, clock, labels[first], in_order, np.arange(len(in_order))), place[codes]


def _should_merge(request: Request, form: Form | None, table: pd.DataFrame, periods: Periods) -> bool:
    """Many times are merged where one row says next to nothing, or where a value for each row would be too many."""
    formula = request.formula
    are_estimates = form is not None and not (form.adds_up or form.holds_names)
    if len(periods) <= MOST_PERIODS or are_estimates or request.rules.fitted_timeline:
        return False
    if len(table) > _MOST_ROWS_UNMERGED:
        return True
    if formula.bound or (form is not None and form.adds_up):
        return False
    is_short_scale = all(table[name].nunique() <= _LONGEST_SCALE for name in formula.response.columns.values())
    is_a_condition = not set("<=>").isdisjoint(formula.response.text)
    return form is not None or is_short_scale or is_a_condition


def _in_one_order(table: pd.DataFrame, first: list[str]) -> Array:
    """The rows, sorted by some columns and then by all the rest, so that their given order leaves no trace."""

    def key(column: pd.Series) -> Array:
        codes, values = pd.factorize(column)
        plain = pd.Index(list(values), tupleize_cols=False) if values.dtype.kind == "O" else values
        order = np.argsort(plain.astype(str) if plain.dtype.kind == "O" else plain)
        return np.append(np.argsort(order), -1)[codes]

    names = dict.fromkeys([*first, *table.columns])
    return np.lexsort([key(table[name]) for name in reversed(names)])


def read_over_time(request: Request, form: Form | None, read: Callable[[Request], Problem]) -> Problem:
    """What ``read`` makes of the rows. With one time alone, that is what it makes of them without ``time()``."""
    formula = request.formula
    column = str(formula.time)
    timeless = replace(request, formula=replace(formula, time=None))
    table = request.table()
    is_complete = table.notna().all(axis=1).to_numpy()
    if request.rules.ignores_time or not is_complete.any():
        return read(timeless)

    _check_request(request, column)
    fitted = request.rules.fitted_timeline
    periods, places = _periods(table[column][is_complete], fitted.periods.clock if fitted else None)
    if len(periods) == 1 and not fitted:
        problem = read(timeless)
        return replace(problem, periods=periods, remarks=problem.remarks | {"times": periods.in_words()})
    if _should_merge(request, form, table, periods):
        periods = periods.merged()

    table[TIME] = 0
    table.loc[is_complete, TIME] = places
    order = _in_one_order(table, [TIME, *formula.names])
    in_order = table.iloc[order].set_axis(request.data.index[order].set_names([None] * request.data.index.nlevels))
    in_order.attrs = request.data.attrs
    problem = read(replace(request, data=in_order, periods=periods))

    owner = problem.owner[np.argsort(order)] if len(problem.owner) else problem.owner
    return replace(problem, owner=owner, periods=periods, remarks={"times": periods.in_words()} | problem.remarks)
