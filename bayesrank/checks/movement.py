"""Whether a table that holds several years, and was fitted without ``time()``, has candidates who plainly move."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from ..errors import InputError, collect_warnings
from ..fitting.recipe import Recipe
from ..fitting.record import Fit
from ..formula import quote
from ..inputs.times import years_of
from ..inputs.words import words_in
from ..kinds import parse_formula
from ..observations.findings import OK, WARNING, Finding
from ..runtime import Array
from ..timed.observations import Timed

_CHECK = "movement"
_WORDS_FOR_TIME = {"year", "yr", "season", "date", "day", "week", "month", "quarter", "period", "time", "timestamp"}
_MOST_PERIODS = 8
_MOST_ROWS = 200_000
_ROUNDS = 20
_LEVEL = 0.001
_LEAST_RATIO = 1.15  # any real table moves a little, and a large one would show it
_PERIOD = "`period`"


def _years_in(recipe: Recipe) -> Iterator[tuple[str, pd.Series]]:
    """Each column that holds several years, and is no part of the outcome or of the candidates' names."""
    formula = parse_formula(recipe.formula)
    parts = [formula.response, *formula.arguments.values()]
    taken = {name for part in parts for name in part.columns.values()}
    if formula.groups:
        taken.update(formula.groups[0])
    for name, column in recipe.data.items():
        is_dated = column.dtype.kind == "M" or isinstance(column.dtype, pd.PeriodDtype)
        if str(name) not in taken and (is_dated or _WORDS_FOR_TIME.intersection(words_in(str(name)))):
            years = years_of(column)
            if years is not None and years.nunique() > 1:
                yield str(name), years


def _thinned(recipe: Recipe, owner: Array) -> Recipe:
    """Of a large table, some of the candidates; or some of the rows, where those belong to no one candidate."""
    step = math.ceil(len(recipe.data) / _MOST_ROWS)
    unit = owner if len(owner) else np.arange(len(recipe.data))
    return recipe if step == 1 or unit.max() < 2 * step else replace(recipe, data=recipe.data[unit % step == 0])


def _over_time(recipe: Recipe, years: pd.Series) -> Timed | None:
    """The same rows in a few periods; None if they cannot be read so."""
    place = years.rank(method="dense") - 1
    period = np.floor(place * min(1, _MOST_PERIODS / years.nunique()))
    with suppress(InputError), collect_warnings():
        rows = recipe.data.assign(**{_PERIOD: period.to_numpy()})
        timed = replace(recipe.with_time(quote(_PERIOD)), data=rows, spread=None)
        observations = timed.problem().observations
        return observations if isinstance(observations, Timed) else None
    return None


def _scatter(data: Timed) -> tuple[float, float]:
    """Pearson's statistic for the cells about ``level + lasting``, and its degrees of freedom.

    The likelihood is taken as normal about a shrunk fit, which is finite even for a candidate with no events.
    """
    timeline = data.timeline
    sketch = data.sketch
    lasting = sketch.lasting
    level = sketch.level
    mean = lasting.mean()
    prior_precision = 1 / (sketch.lasting_variance + sketch.moving_variance)
    from_clusters = data.cells.variance_from_clusters()
    for _ in range(_ROUNDS):
        fitted = lasting[timeline.candidate] + level[timeline.period]
        guess, variance = data.cells.approximation_near(fitted)
        weight = 1 / np.maximum(variance + from_clusters, 1e-12)
        information = timeline.sums(weight)
        pull = timeline.sums(weight * (guess - fitted)) - prior_precision * (lasting - mean)
        lasting = lasting + pull / (information + prior_precision) / 2
        if not data.relative:
            residual = guess - lasting[timeline.candidate] - level[timeline.period]
            level = level + np.bincount(timeline.period, weight * residual) / np.bincount(timeline.period, weight) / 2

    residual = guess - fitted
    within = residual - (timeline.sums(weight * residual) / information)[timeline.candidate]
    df = data.cells.informative.sum() - data.informative.sum() - (len(level) - 1)
    return float(weight @ within**2), float(df)


def unmodelled_movement(fit: Fit) -> Iterator[Finding]:
    """One finding, on the first column that holds several years."""
    recipe = fit.recipe
    if recipe is None or fit.problem.periods or fit.problem.measures or recipe.cov is not None:
        return
    recipe = _thinned(recipe, fit.problem.owner)
    for column, years in _years_in(recipe):
        if (data := _over_time(recipe, years)) is None:
            continue
        statistic, df = _scatter(data)
        if df < 1:
            continue
        if statistic < _LEAST_RATIO * df or chdtrc(df, statistic) > _LEVEL:
            yield Finding(_CHECK, OK, f"Nothing suggests that the candidates move with {column!r}.")
            return
        finding = (
            f"The candidates move with {column!r}: their results in different years vary {statistic / df:.1f} times as "
            "much as chance would make them. This fit takes each as unchanging, so it ranks their means over the years."
        )
        remedy = f"To rank them as they are now, add time({quote(column)}) on the left of the formula."
        yield Finding(_CHECK, WARNING, finding, remedy)
        return
