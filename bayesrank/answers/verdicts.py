"""Who is better or worse than a standard, a control, or the average."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, suggestion
from ..fitting.record import Fit
from ..inputs.arguments import check_alpha, check_choice, check_number
from ..inputs.questions import ComparisonQuestion
from ..runtime import Array
from .ranking import View

_VERDICTS = np.array(["worse", "unclear", "better"])


def _place_of(candidate: Any, labels: pd.Index) -> int:
    place = labels.get_loc(candidate) if candidate in labels else None
    if not isinstance(place, int | np.integer):
        raise InputError(f"There is no candidate {candidate!r}. {suggestion(candidate, labels)}")
    return int(place)


def _checked_value(value: Any, fit: Fit) -> float:
    if isinstance(value, str):
        raise InputError(f"value is a number; to compare with a candidate, write candidate={value!r}.")
    number = check_number(value, "value")
    if fit.recipe:
        data = fit.given.observations
        least, most = data.limits
        if not least <= number <= most:
            raise InputError(f"value is in the reported units, a {data.family.unit}; got {number:g}.")
    return number


def _weights(view: View) -> Array:
    """Each candidate's in the average of its group, or of all."""
    fit = view.fit
    weights = np.ones(fit.size)
    if fit.recipe:
        data = fit.given.observations
        weights = data.weights if view.backend.name == "bayes" else data.tested_weights
    groups = view.backend.groups
    if groups is None:
        return np.asarray(weights / weights.sum())
    weights = np.where(np.bincount(groups, weights)[groups] > 0, weights, 1.0)  # a group with no data at all
    return np.asarray(weights / np.bincount(groups, weights)[groups])


def _question(view: View, value: Any, candidate: Any, alpha: Any, error: Any) -> ComparisonQuestion:
    if value is not None and candidate is not None:
        raise InputError("Give a value or a candidate to compare with, or neither for the average; not both.")
    if view.within is not None and (value is not None or candidate is not None):
        raise InputError("within= compares each candidate with its own group's average. Give no value or candidate.")
    return ComparisonQuestion(
        value=None if value is None else _checked_value(value, view.fit),
        candidate=None if candidate is None else _place_of(candidate, view.fit.labels),
        weights=_weights(view),
        alpha=check_alpha(alpha),
        error=check_choice(error, "error", ("fdr", "fwer")),
    )


def _shown_reference(view: View, reference: Array) -> float | dict[Any, float]:
    """One number, or one for each group."""
    if view.within is None:
        return float(reference[0])
    groups = view.fit.groups(view.within)
    return dict(zip(groups.labels, reference[groups.sample].tolist(), strict=True))


def compare(view: View, value: Any, candidate: Any, alpha: Any, error: Any) -> pd.DataFrame:
    """See `RankModel.compare`."""
    backend = view.backend
    question = _question(view, value, candidate, alpha, error)
    verdicts, probability, achieved = backend.compare(question)
    reference = question.reference_of(backend.estimate, backend.groups)
    columns = {"difference": backend.estimate - reference}
    if probability is not None:
        is_alone = (view.within is not None) & ~question.judged(backend.groups)
        columns["probability"] = np.where(is_alone, np.nan, probability)
    columns["verdict"] = _VERDICTS[verdicts + 1]
    attrs = {
        "against": next(given for given in (candidate, question.value, "average") if given is not None),
        "reference": _shown_reference(view, reference),
        "alpha": question.alpha,
        "error": error,
        **achieved,
        "guarantee": question.guarantee(backend.name),
    }
    in_groups = f"Each candidate is set against the average of its own {view.within}"
    return view.labelled(columns, attrs, in_groups).drop(columns="rank")
