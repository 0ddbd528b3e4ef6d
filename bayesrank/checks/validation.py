"""Score a fit against a later period, or another half of the data. No other check distrusts the model itself."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..answers.ranking import View
from ..errors import InputError, listing, warn
from ..fitting.files import table_for
from ..fitting.recipe import Recipe
from ..fitting.record import Fit
from ..inputs.arguments import check_alpha, check_flag
from ..inputs.frames import as_pandas
from ..inputs.labels import as_text
from ..inputs.questions import SelectionQuestion
from ..observations.base import Observations
from ..observations.predictions import Forecast, Prediction
from ..observations.problem import Problem
from ..reading.filtering import as_where, in_words, kept_as_before, kept_rows
from ..reading.splitting import fold
from ..runtime import Array
from ..tape.tape import Draws

_QUARTERS = ("smallest", "second", "third", "largest")
_CLEAR_SHIFT = 4.0  # in standard errors
# A prediction works out about this many numbers, from at least a few draws.
_CELLS = 4_000_000
_FEWEST_DRAWS = 100


class Row(NamedTuple):
    """A line of the table. ``reference`` is what to set the value beside, and ``rests_on`` is how many it is of."""

    metric: str
    value: float
    std_error: float
    reference: float
    rests_on: int


class Match(NamedTuple):
    """The positions of the candidates who returned: in the fit, and in the later data."""

    earlier: Array
    later: Array


def _later_rows(recipe: Recipe, later: Any, where: Any) -> pd.DataFrame:
    """The rows of the later table that are like the fitted ones."""
    whole = kept_rows(table_for(recipe.formula, later), where)
    chosen_anew = set(map(fold, as_where(where)))
    earlier = {name: wanted for name, wanted in recipe.where.items() if fold(name) not in chosen_anew}
    table, standing = kept_as_before(whole, earlier)
    if len(table) < len(whole) and table.reset_index(drop=True).equals(recipe.data.reset_index(drop=True)):
        warn(
            f"The later rows where {in_words(standing)} are the very rows that were fitted, so the scores flatter "
            "the model. Choose the later ones with where=."
        )
    return table


def _read(fit: Fit, later: Any, cov: Any, where: Any) -> Problem:
    recipe = fit.need_recipe("validate()")
    earlier = fit.problem.observations
    if recipe.cov is not None and cov is None:
        raise InputError("This model's errors came from a covariance matrix. Pass that of the later data as cov=.")
    rows = _later_rows(recipe, later, where)
    recipe = replace(recipe, data=rows, cov=as_pandas(cov), spread=None, focus=None, times=())
    return recipe.problem(earlier.family, earlier.rules_for_later(fit.rules._replace(ignores_time=True)))


def _match(fit: Fit, later: Problem) -> Match:
    found = pd.Index(as_text(later.labels)).drop_duplicates().get_indexer(as_text(fit.labels))
    if later.labels.nlevels == fit.labels.nlevels:
        exact = later.labels.get_indexer(fit.labels)
        found = np.where(exact >= 0, exact, found)
    returned = np.flatnonzero((found >= 0) & later.observations.informative[found])
    if len(returned) < 2:
        raise InputError(
            f"Fewer than two candidates are in the later data, which has {listing(later.labels, 3)} where the model "
            f"has {listing(fit.labels, 3)}. Use the same names."
        )
    return Match(returned, found[returned])


def _some_draws(every: Draws, later: Observations) -> Draws:
    step = max(1, len(every["value"]) // max(_FEWEST_DRAWS, _CELLS // later.points))
    return {name: values[::step] for name, values in every.items()}


def _warn_of_shift(found: Prediction) -> None:
    """Under a right model, the chance of less than was seen is uniform, so twice it has the variance 1 / 3."""
    z = np.mean(found.below + found.through - 1) * np.sqrt(3 * len(found.below))
    if abs(z) > _CLEAR_SHIFT:
        warn(
            f"The later values are {'higher' if z > 0 else 'lower'} than predicted on the whole, which lowers every "
            "score. If only ranks matter, allow for that with shift=True."
        )


def _mean(metric: str, values: Array, reference: float) -> Row:
    values = values[~np.isnan(values)]
    mean = values.mean() if len(values) else np.nan
    error = values.std(ddof=1) / np.sqrt(len(values)) if len(values) > 1 else np.nan
    return Row(metric, mean, error, reference, len(values))


def _covered(found: Prediction, alpha: float) -> Array:
    """A count at an interval's end is covered in part, so that a right model covers exactly 1 - alpha."""
    ends = alpha / 2, 1 - alpha / 2
    own_chance = found.through - found.below
    share_inside = (np.clip(found.through, *ends) - np.clip(found.below, *ends)) / np.maximum(own_chance, 1e-12)
    is_inside = np.abs(found.through - 0.5) < 0.5 - alpha / 2
    covered = np.where(own_chance > 1e-12, share_inside, is_inside)
    return np.where(np.isnan(found.seen), np.nan, covered)


def _scores(found: Prediction, se: Array, alpha: float) -> Iterator[Row]:
    """How well the later data were predicted: on the whole, and by each candidate's earlier standard error."""
    scores = found.log_score
    yield Row("log_score", scores.sum(), scores.std() * np.sqrt(len(scores)), np.nan, len(scores))
    covered = _covered(found, alpha)
    yield _mean("coverage", covered, 1 - alpha)
    se = se if found.owner is None else se[found.owner]
    for name, part in zip(_QUARTERS, np.array_split(np.argsort(-se, kind="stable"), 4), strict=True):
        yield _mean(f"coverage_{name}_quarter", covered[part], 1 - alpha)
    yield _mean("squared_error", (found.seen - found.expected) ** 2, float(np.nanmean((found.seen - found.raw) ** 2)))


def _fared(fit: Fit, question: SelectionQuestion, match: Match, later: Array) -> Iterator[Row]:
    """The later values of those whom we put in the group, beside those of as many with the best raw estimates."""
    group = question.group
    selected, chance, _ = fit.bayes.select(question)
    depth_in_group = fit.bayes.rank if group.above else -fit.bayes.rank
    ours = np.lexsort((depth_in_group, -np.asarray(chance)))
    raw = fit.problem.observations.raw
    theirs = np.argsort(-raw if fit.higher_is_better == group.above else raw, kind="stable")
    values = np.full(fit.size, np.nan)
    values[match.earlier] = later
    counts = {"later_mean_of_selected": selected.sum(), f"later_mean_of_{group.end}": int(group.size)}
    for metric, count in counts.items():
        by_raw = _mean(metric, values[theirs[:count]], np.nan)
        yield _mean(metric, values[ours[:count]], by_raw.value)


class Trial(NamedTuple):
    """Later data, who is in them, and what a fit predicts of those. ``is_shifted`` says that they gave the level."""

    later: Problem
    match: Match
    found: Prediction
    is_shifted: bool


def tried_on(fit: Fit, later: Any, shift: bool = False, cov: Any = None, where: Any = None) -> Trial:
    """Read a later table, and predict it."""
    problem = _read(fit, later, cov, where)
    match = _match(fit, problem)
    earlier = fit.problem.observations
    data = problem.observations
    shift = (shift or earlier.is_adjusted or data.is_adjusted) and not data.relative
    draws = _some_draws(fit.need_posterior("validate()").draws(), data)
    found = data.predicted(earlier, Forecast(draws, *match, shift, fit.seed))

    forecasts_the_level = problem.periods is not None
    if not shift and not data.relative and not forecasts_the_level:
        _warn_of_shift(found)
    return Trial(problem, match, found, shift)


def validate(fit: Fit, later: Any, top: Any, bottom: Any, alpha: Any, shift: Any, cov: Any, where: Any) -> pd.DataFrame:
    """See `RankModel.validate`."""
    alpha = check_alpha(alpha)
    shift = check_flag(shift, "shift")
    fit.need_posterior("validate()")
    if len(fit.need_recipe("validate()").times) > 1:
        raise InputError("validate() forecasts values, and this model ranks a change. Call it on that of one time.")
    question = View.of(fit, "bayes").selection(0.1 if top is None and bottom is None else top, bottom, alpha, "fdr")
    problem, match, found, shift = tried_on(fit, later, shift, cov, where)
    earlier = fit.problem.observations
    data = problem.observations

    returned = len(match.earlier)
    gone = fit.labels.delete(match.earlier)
    rows = [
        Row("returned", returned, np.nan, fit.size, returned),
        Row("did_not_return", len(gone), np.nan, np.nan, len(gone)),
        *_scores(found, earlier.planned_se[match.earlier], alpha),
        *_fared(fit, question, match, data.estimate[match.later] if found.values is None else found.values),
    ]
    table = pd.DataFrame(rows).rename(columns={"rests_on": "count"}).set_index("metric")
    table.attrs = {
        question.group.end: question.group.size,
        "alpha": alpha,
        "shift": found.shift if shift else None,
        "did_not_return": list(gone),
        "new": len(problem.labels) - returned,
    }
    return table
