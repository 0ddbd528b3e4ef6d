"""Ordered grades, labelled."""

from __future__ import annotations

import string
from collections.abc import Iterator
from typing import Any, cast

import numpy as np
import pandas as pd

from ..bayes.backend import BayesBackend
from ..bayes.tiers import assign_tiers
from ..errors import InputError
from ..fitting.record import Fit
from ..inputs.questions import percent
from ..runtime import Array, show_progress
from .ranking import View

_GRADES = list(string.ascii_uppercase)


def _graded_groups(view: View, alpha: float, most: int) -> Iterator[tuple[Array, float]]:
    """The grades of each group in turn, best first, and its error rate."""
    backend = cast(BayesBackend, view.backend)
    ranks = [posterior.ranks for posterior in backend.posteriors]
    if backend.groups is None:
        yield assign_tiers(ranks, view.order, alpha, most)
        return
    for members in np.split(view.order, np.cumsum(np.bincount(backend.groups))[:-1]):
        if len(members) == 1:
            yield np.zeros(1, np.int64), 0.0
        else:
            yield assign_tiers([each[members] for each in ranks], np.arange(len(members)), alpha, most)


def _pairs_apart(grades: Array) -> float:
    """The number of pairs in different grades."""
    return float((len(grades) ** 2 - np.sum(np.bincount(grades) ** 2)) / 2)


def tiers(fit: Fit, alpha: float, most: int, within: Any) -> pd.DataFrame:
    """See `RankModel.tiers`. Each group keeps the error rate by itself, and so the whole table does."""
    fit.need_posterior("tiers()")
    if most > len(_GRADES):
        raise InputError(f"max_tiers can be at most 26, for the grades A to Z; got {most}.")
    view = View.of(fit, "bayes", within)
    cast(BayesBackend, view.backend).mention_scarcity(alpha)
    with show_progress(fit.progress):
        graded = list(_graded_groups(view, alpha, most))
    apart = sum(_pairs_apart(grades) for grades, _ in graded)
    wrong = sum(rate * _pairs_apart(grades) for grades, rate in graded)
    guarantee = (
        f"Given the model, under {percent(alpha)} of the pairs in different grades are expected to be in the "
        "wrong order."
    )
    table = view.labelled({}, {"alpha": alpha, "error_rate": float(wrong / max(apart, 1)), "guarantee": guarantee})
    codes = np.concatenate([grades for grades, _ in graded])
    table["tier"] = pd.Categorical.from_codes(codes, _GRADES[: codes.max() + 1], ordered=True)
    return table
