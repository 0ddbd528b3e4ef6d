"""The frequentist tests of each kind of data."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..errors import InputError
from ..frequentist.adjusted import adjusted_comparisons
from ..frequentist.bootstrap import NormalComparisons
from ..frequentist.comparisons import Comparisons
from ..frequentist.exact import BinomialComparisons, PoissonComparisons
from ..frequentist.holm import StudentComparisons
from ..frequentist.strengths import fit_strengths
from ..observations.coefficients import Coefficients
from ..observations.contests import Contests
from ..observations.counts import Counts
from ..observations.estimates import Estimates
from ..observations.grouped import Grouped
from ..observations.noise import Noise
from ..observations.outcomes import Outcomes, Ratings
from ..observations.problem import Problem
from ..runtime import Array, require_memory


def _of_estimates(data: Estimates, covariates: Array | None, seed: int) -> Comparisons:
    noise = Noise.of(data.given.matrix) if isinstance(data, Coefficients) else data.noise
    estimate, noise = (data.estimate, noise) if covariates is None else noise.residualised(data.estimate, covariates)
    return NormalComparisons(estimate, noise, seed, df=data.df)


def _of_normal_rows(data: Grouped, covariates: Array | None, _seed: int) -> Comparisons:
    noise, df = data.summary.noise()
    estimate, noise = (data.estimate, noise) if covariates is None else noise.residualised(data.estimate, covariates)
    return StudentComparisons(estimate, noise, df)


def _of_counts(data: Counts | Outcomes, covariates: Array | None, _seed: int) -> Comparisons:
    if covariates is not None:
        raise InputError(
            "No exact frequentist test compares counts after adjusting for covariates. Use the Bayesian "
            "backend, target='value', or expected counts as the exposure: 'observed | rate(expected)'."
        )
    if isinstance(data, Outcomes):
        return adjusted_comparisons(data)
    return (BinomialComparisons if data.binomial else PoissonComparisons)(data.estimate, data.count, data.exposure)


def _of_contests(data: Contests, _covariates: Array | None, seed: int) -> Comparisons:
    estimate, noise, df, _ = fit_strengths(data)
    return NormalComparisons(estimate, noise, seed, df=df)


# A subclass comes before its base.
_TESTS: dict[type, Callable[[Any, Array | None, int], Comparisons]] = {
    Estimates: _of_estimates,
    Grouped: _of_normal_rows,
    Counts: _of_counts,
    Ratings: lambda data, covariates, seed: _of_normal_rows(data.as_normal, covariates, seed),
    Outcomes: _of_counts,
    Contests: _of_contests,
}


def adjustment(problem: Problem) -> Array | None:
    """What the effects are adjusted for, as (candidate, term): covariates and parents. None for the values."""
    if problem.target == "value" or not (problem.mean.terms or problem.parents):
        return None
    columns = len(problem.mean.basis) + sum(len(parent.labels) for parent in problem.parents)
    require_memory(40 * columns * len(problem.labels), "Adjusting for the parents", "Use the Bayesian backend.")
    dummies = (parent.codes[:, None] == np.arange(len(parent.labels)) for parent in problem.parents)
    return np.hstack([problem.mean.basis.T, *dummies])


def comparisons_of(problem: Problem, seed: int) -> Comparisons:
    """The tests of the problem's target."""
    tests = next(tests for kind, tests in _TESTS.items() if isinstance(problem.observations, kind))
    return tests(problem.observations, adjustment(problem), seed)
