"""Score a fit against a later period, or another half of the data. No other check distrusts the model itself."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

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
from ..inputs.questions import SelectionQuestion, rank_of
from ..observations.base import Observations
from ..observations.contests import ADVANTAGE, Contests
from ..observations.grouped import Grouped
from ..observations.outcomes import Outcomes
from ..observations.problem import Problem
from ..reading.filtering import as_where, in_words, kept_as_before, kept_rows
from ..reading.splitting import fold
from ..runtime import Array
from .predictions import Match, Prediction, predict

_QUARTERS = ("smallest", "second", "third", "largest")
_CLEAR_SHIFT = 4.0
# A metric, its value and standard error, what to set it beside, and how many it rests on.
Row = tuple[str, float, float, float, int]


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
    recipe, earlier = fit.need_recipe("validate()"), fit.problem.observations
    if recipe.cov is not None and cov is None:
        raise InputError("This model's errors came from a covariance matrix. Pass that of the later data as cov=.")
    recipe = replace(recipe, data=_later_rows(recipe, later, where), cov=as_pandas(cov), spread=None)
    if isinstance(earlier, Contests):
        return recipe.problem(rules=fit.rules._replace(advantage=ADVANTAGE in earlier.design.terms))
    return recipe.problem(earlier.family, fit.rules._replace(independent_rows=False))


def _match(fit: Fit, later: Problem) -> Match:
    found = pd.Index(as_text(later.labels)).drop_duplicates().get_indexer(as_text(fit.labels))
    if later.labels.nlevels == fit.labels.nlevels:
        found = np.where((exact := later.labels.get_indexer(fit.labels)) >= 0, exact, found)
    returned = np.flatnonzero((found >= 0) & later.observations.informative[found])
    if len(returned) < 2:
        raise InputError(
            f"Fewer than two candidates are in the later data, which has {listing(later.labels, 3)} where the model "
            f"has {listing(fit.labels, 3)}. Use the same names."
        )
    return Match(returned, found[returned])


def _adjusted(data: Observations) -> bool:
    """Whether values are standardised to their own period's rows, so that levels cannot be compared."""
    if isinstance(data, Outcomes):
        return data.layout.adjusts
    return isinstance(data, Grouped) and data.layout is not None


def _mean(metric: str, values: Array, beside: float) -> Row:
    values = values[~np.isnan(values)]
    error = values.std(ddof=1) / np.sqrt(len(values)) if len(values) > 1 else np.nan
    return metric, values.mean() if len(values) else np.nan, error, beside, len(values)


def _coverage(found: Prediction, size: Array, alpha: float) -> Iterator[Row]:
    """A count at an interval's end is covered in part, so that a right model covers exactly 1 - alpha."""
    ends, width = (alpha / 2, 1 - alpha / 2), found.through - found.below
    inside = np.clip(found.through, *ends) - np.clip(found.below, *ends)
    covered = np.where(width > 1e-12, inside / np.maximum(width, 1e-12), np.abs(found.through - 0.5) < 0.5 - alpha / 2)
    covered = np.where(np.isnan(found.seen), np.nan, covered)
    yield _mean("coverage", covered, 1 - alpha)
    for name, part in zip(_QUARTERS, np.array_split(np.argsort(size, kind="stable"), 4), strict=True):
        yield _mean(f"coverage_{name}_quarter", covered[part], 1 - alpha)


def _fared(fit: Fit, question: SelectionQuestion, match: Match, later: Array) -> Iterator[Row]:
    """The later values of those whom we put in the group, beside those of as many with the best raw estimates."""
    group, raw = question.group, fit.problem.observations.estimate
    selected, chance, _ = fit.bayes.select(question)
    ours = np.lexsort((fit.bayes.rank * (1 if group.above else -1), -np.asarray(chance)))
    theirs = np.argsort(rank_of(raw, fit.higher_is_better == group.above), kind="stable")
    values = np.full(fit.size, np.nan)
    values[match.earlier] = later
    for metric, count in (("later_mean_of_selected", selected.sum()), (f"later_mean_of_{group.end}", int(group.size))):
        yield _mean(metric, values[ours[:count]], _mean(metric, values[theirs[:count]], np.nan)[1])


def validate(fit: Fit, later: Any, top: Any, bottom: Any, alpha: Any, shift: Any, cov: Any, where: Any) -> pd.DataFrame:
    """See `RankModel.validate`."""
    alpha, shift, _ = check_alpha(alpha), check_flag(shift, "shift"), fit.need_posterior("validate()")
    question = View.of(fit, "bayes").selection(0.1 if top is None and bottom is None else top, bottom, alpha, "fdr")
    problem, earlier = _read(fit, later, cov, where), fit.problem.observations
    match, data = _match(fit, problem), problem.observations
    shift = (shift or _adjusted(earlier) or _adjusted(data)) and not data.relative
    found, count = predict(fit, data, match, shift), len(match.earlier)
    lean = np.mean(found.below + found.through - 1) * np.sqrt(3 * count)
    if not shift and not data.relative and abs(lean) > _CLEAR_SHIFT:
        warn(
            f"The later values are {'higher' if lean > 0 else 'lower'} than predicted on the whole, which lowers every "
            "score. If only ranks matter, allow for that with shift=True."
        )
    gone, scores = fit.labels.delete(match.earlier), found.log_score
    rows: list[Row] = [
        ("returned", count, np.nan, fit.size, count),
        ("did_not_return", len(gone), np.nan, np.nan, len(gone)),
        ("log_score", scores.sum(), scores.std() * np.sqrt(len(scores)), np.nan, len(scores)),
        *_coverage(found, -earlier.planned_se[match.earlier], alpha),
        _mean("squared_error", (found.seen - found.expected) ** 2, float(np.nanmean((found.seen - found.raw) ** 2))),
        *_fared(fit, question, match, data.estimate[match.later]),
    ]
    table = pd.DataFrame(rows, columns=["metric", "value", "std_error", "reference", "count"]).set_index("metric")
    table.attrs = {question.group.end: question.group.size, "alpha": alpha, "shift": found.shift if shift else None}
    table.attrs |= {"did_not_return": list(gone), "new": len(problem.labels) - count}
    return table
