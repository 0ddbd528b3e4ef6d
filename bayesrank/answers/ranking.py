"""Intervals and selections, labelled."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..fitting.record import Backend, Fit
from ..inputs.questions import IntervalQuestion, SelectionQuestion
from ..runtime import Array, show_progress


def best_first(backend: Backend) -> Array:
    """The candidates' positions in the order of every table."""
    return np.argsort(backend.rank, kind="stable")


def default_method(backend: Backend) -> str:
    """What ``method=None`` means."""
    return "direct" if backend.name == "bayes" else "rci"


def labelled(fit: Fit, backend: Backend, columns: dict[str, Array], attrs: dict[str, Any]) -> pd.DataFrame:
    """Label some columns after the estimate and its rank, best candidate first."""
    order = best_first(backend)
    columns = {"estimate": backend.estimate, "rank": backend.rank} | columns
    table = pd.DataFrame({name: values[order] for name, values in columns.items()}, fit.labels[order])
    table.attrs = {"backend": backend.name} | attrs
    return table


def rci(fit: Fit, backend: Backend, question: IntervalQuestion) -> pd.DataFrame:
    """See `RankModel.rci`."""
    with show_progress(fit.progress):
        lower, upper, achieved = backend.intervals(question)
    attrs = question._asdict() | achieved | {"guarantee": question.guarantee(backend.name)}
    return labelled(fit, backend, {"lower": lower, "upper": upper}, attrs)


def select(fit: Fit, backend: Backend, question: SelectionQuestion) -> pd.DataFrame:
    """See `RankModel.select`."""
    with show_progress(fit.progress):
        selected, probability, achieved = backend.select(question)
    attrs = question._asdict() | achieved | {"guarantee": question.guarantee(backend.name)}
    del attrs["group"]
    columns = {"selected": selected} | ({} if probability is None else {"probability": probability})
    return labelled(fit, backend, columns, {question.group.end: question.group.size} | attrs)
