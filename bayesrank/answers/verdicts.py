"""Who is better or worse than a standard, a control, or the average."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, suggestion
from ..fitting.record import Fit
from ..inputs.arguments import check_alpha, check_choice, check_number
from ..inputs.questions import ComparisonQuestion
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
        family = fit.given.observations.family
        least, most = family.limits
        if not least <= number <= most:
            raise InputError(f"value is in the reported units, a {family.unit}; got {number:g}.")
    return number


def _question(fit: Fit, value: Any, candidate: Any, alpha: Any, error: Any) -> ComparisonQuestion:
    if value is not None and candidate is not None:
        raise InputError("Give a value or a candidate to compare with, or neither for the average; not both.")
    weights = fit.given.observations.weights if fit.recipe else np.ones(fit.size)
    return ComparisonQuestion(
        value=None if value is None else _checked_value(value, fit),
        candidate=None if candidate is None else _place_of(candidate, fit.labels),
        weights=weights / weights.sum(),
        alpha=check_alpha(alpha),
        error=check_choice(error, "error", ("fdr", "fwer")),
    )


def compare(view: View, value: Any, candidate: Any, alpha: Any, error: Any) -> pd.DataFrame:
    """See `RankModel.compare`."""
    question = _question(view.fit, value, candidate, alpha, error)
    reference, verdicts, probability, achieved = view.backend.compare(question)
    columns = {"difference": view.backend.estimate - reference}
    if probability is not None:
        columns["probability"] = probability
    columns["verdict"] = _VERDICTS[verdicts + 1]
    attrs = {
        "against": next(given for given in (candidate, question.value, "average") if given is not None),
        "reference": reference,
        "alpha": question.alpha,
        "error": error,
        **achieved,
        "guarantee": question.guarantee(view.backend.name),
    }
    return view.labelled(columns, attrs).drop(columns="rank")
