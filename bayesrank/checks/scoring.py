"""Score every method against a known truth, and average the scores over replications."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..fitting.record import Backend
from ..inputs.questions import IntervalQuestion, SelectionQuestion
from ..runtime import Array

KEYS = ["backend", "method", "alpha", "top", "metric"]
_NEARLY_ALL = 0.98


class Score(NamedTuple):
    """One metric in one replication. Its rate is the sum of the numerators over that of the denominators."""

    backend: str
    method: str
    alpha: float
    top: float
    metric: str
    numerator: float
    denominator: float = 1.0


def _of_intervals(backend: Backend, true_rank: Array, question: IntervalQuestion) -> Iterator[Score]:
    lower, upper = backend.bounds(question)
    covered = np.mean((lower <= true_rank) & (true_rank <= upper))
    metrics = {
        "marginal_coverage": covered,
        "simultaneous_coverage": covered == 1,
        "approximate_coverage": covered >= _NEARLY_ALL - 1e-12,
        "length": np.mean(upper - lower + 1),
    }
    method = "simultaneous" if question.simultaneous else "marginal"
    for metric, value in metrics.items():
        yield Score(backend.name, method, question.alpha, math.nan, metric, float(value))


def _of_selection(backend: Backend, true_rank: Array, question: SelectionQuestion, top: Any) -> Iterator[Score]:
    selected, _, _ = backend.select(question)
    count = float(selected.sum())
    false = float(np.sum(~question.group.holds(true_rank)[selected]))
    key = backend.name, f"{question.error}_{question.method}", question.alpha, float(top)
    yield Score(*key, "fdr", false, count)
    yield Score(*key, "fwer", float(false > 0))
    yield Score(*key, "selected", count)
    yield Score(*key, "true_discoveries", count - false)


def _selections(backend: Backend, alpha: float, group: Any, end: str, holdout: bool) -> Iterator[SelectionQuestion]:
    top, bottom = (group, None) if end == "top" else (None, group)
    for error in ("fdr", "fwer"):
        for method in ("direct", "rci") if backend.name == "bayes" else ("rci",):
            yield SelectionQuestion.checked(backend.size, top, bottom, alpha, error, method, False, holdout)


def score(
    backend: Backend, true_rank: Array, alphas: Sequence[float], tops: Sequence[Any], holdout: bool, end: str = "top"
) -> Iterator[Score]:
    """Those of one replication."""
    for alpha in alphas:
        for simultaneous in (False, True):
            yield from _of_intervals(backend, true_rank, IntervalQuestion(alpha, simultaneous, holdout=holdout))
        for top in tops:
            for question in _selections(backend, alpha, top, end, holdout):
                yield from _of_selection(backend, true_rank, question, top)


def _nominal(method: str, alpha: float, metric: str) -> float:
    """The level that the method promises for this metric, if it promises one."""
    if metric == "marginal_coverage" or (method == "simultaneous" and metric.endswith("coverage")):
        return 1 - alpha
    if metric == "fdr" or (metric == "fwer" and method.startswith("fwer")):
        return alpha
    return math.nan


def ratio_of_sums(above: Array, below: Array) -> tuple[float, float]:
    """One total over another, with its Monte Carlo error by the delta method; each entry is a replication."""
    count = len(above)
    total = below.sum()
    if not total:  # with nobody ever selected, there is no false discovery rate
        return math.nan, math.nan
    value = above.sum() / total
    if count == 1:
        return value, math.nan
    return value, np.sqrt(np.sum((above - value * below) ** 2) * count / (count - 1)) / total


def summarise(scores: Iterable[Any]) -> pd.DataFrame:
    """Each metric over all the replications, with its Monte Carlo error."""
    table = pd.DataFrame(scores, columns=list(Score._fields))
    found = []
    for key, group in table.groupby(KEYS, sort=False, dropna=False):
        _, method, alpha, _, metric = key
        value, error = ratio_of_sums(group["numerator"].to_numpy(), group["denominator"].to_numpy())
        found.append((*key, value, error, _nominal(method, alpha, metric), len(group)))
    return pd.DataFrame(found, columns=[*KEYS, "value", "mc_error", "nominal", "replications"])
