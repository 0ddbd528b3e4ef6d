"""Score every method against a known truth, and average the scores over replications."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..fitting.record import Backend
from ..inputs.questions import IntervalQuestion, SelectionQuestion
from ..runtime import Array

KEYS = ["backend", "method", "alpha", "top", "metric"]
_APPROXIMATE = 0.98


def score(
    backend: Backend, true_rank: Array, alphas: Sequence[float], tops: Sequence[Any], holdout: bool, end: str = "top"
) -> Iterator[tuple[Any, ...]]:
    """One replication's rows: the `KEYS`, then a numerator and a denominator."""
    for alpha in alphas:
        for simultaneous in (False, True):
            lower, upper = backend.bounds(IntervalQuestion(alpha, simultaneous, holdout=holdout))
            covered = np.mean((lower <= true_rank) & (true_rank <= upper))
            metrics = {
                "marginal_coverage": covered,
                "simultaneous_coverage": covered == 1,
                "approximate_coverage": covered >= _APPROXIMATE - 1e-12,
                "length": np.mean(upper - lower + 1),
            }
            method = "simultaneous" if simultaneous else "marginal"
            yield from ((backend.name, method, alpha, math.nan, name, float(v), 1.0) for name, v in metrics.items())
        for top in tops:
            high, low = (top, None) if end == "top" else (None, top)
            for error in ("fdr", "fwer"):
                for method in ("direct", "rci") if backend.name == "bayes" else ("rci",):
                    question = SelectionQuestion.checked(backend.size, high, low, alpha, error, method, False, holdout)
                    selected = backend.select(question)[0]
                    count, false = (float(selected.sum()), float(np.sum(~question.group.holds(true_rank)[selected])))
                    key = backend.name, f"{error}_{method}", alpha, float(top)
                    yield *key, "fdr", false, count
                    yield *key, "fwer", float(false > 0), 1.0
                    yield *key, "selected", count, 1.0
                    yield *key, "true_discoveries", count - false, 1.0


def _nominal(method: str, alpha: float, metric: str) -> float:
    """The level that the method promises for this metric, if it promises one."""
    if metric == "marginal_coverage" or (method == "simultaneous" and metric.endswith("coverage")):
        return 1 - alpha
    return alpha if metric == "fdr" or (metric == "fwer" and method.startswith("fwer")) else math.nan


def ratio_of_sums(above: Array, below: Array) -> tuple[float, float]:
    """One total over another, with its Monte Carlo error by the delta method; each entry is a replication."""
    count, total = len(above), below.sum()
    if not total:  # with nobody ever selected, there is no false discovery rate
        return math.nan, math.nan
    value = above.sum() / total
    return value, np.sqrt(np.sum((above - value * below) ** 2) * count / (count - 1)) / total if count > 1 else math.nan


def summarise(rows: Any) -> pd.DataFrame:
    """Each metric over all the replications, with its Monte Carlo error."""
    table = pd.DataFrame(rows, columns=[*KEYS, "numerator", "denominator"])
    found = []
    for key, group in table.groupby(KEYS, sort=False, dropna=False):
        value, error = ratio_of_sums(group["numerator"].to_numpy(), group["denominator"].to_numpy())
        found.append((*key, value, error, _nominal(key[1], key[2], key[4]), len(group)))
    return pd.DataFrame(found, columns=[*KEYS, "value", "mc_error", "nominal", "replications"])
