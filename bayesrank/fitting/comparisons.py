"""The frequentist tests of each kind of data."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..errors import InputError
from ..frequentist.bootstrap import NormalComparisons
from ..frequentist.comparisons import Comparisons
from ..frequentist.holm import BinomialComparisons, PoissonComparisons, StudentComparisons
from ..observations.coefficients import Coefficients
from ..observations.counts import Counts
from ..observations.estimates import Estimates
from ..observations.grouped import Grouped
from ..observations.noise import Noise
from ..observations.problem import Problem
from ..runtime import Array


def _of_estimates(data: Estimates, covariates: Array | None, seed: int) -> Comparisons:
    noise = Noise.of(data.given.matrix) if isinstance(data, Coefficients) else data.noise
    estimate, noise = (data.estimate, noise) if covariates is None else noise.residualised(data.estimate, covariates)
    return NormalComparisons(estimate, noise, seed, df=data.df)


def _of_normal_rows(data: Grouped, covariates: Array | None, seed: int) -> Comparisons:
    noise, df = data.summary.noise()
    estimate, noise = (data.estimate, noise) if covariates is None else noise.residualised(data.estimate, covariates)
    return StudentComparisons(estimate, noise, df)


def _of_counts(data: Counts, covariates: Array | None, seed: int) -> Comparisons:
    if covariates is not None:
        raise InputError(
            "No exact frequentist test compares counts after adjusting for covariates. Use the Bayesian "
            "backend, target='value', or expected counts as the exposure: 'observed | rate(expected)'."
        )
    return (BinomialComparisons if data.binomial else PoissonComparisons)(data.estimate, data.count, data.exposure)


_TESTS: dict[type, Callable[[Any, Array | None, int], Comparisons]] = {
    Estimates: _of_estimates,
    Grouped: _of_normal_rows,
    Counts: _of_counts,
}


def adjustment(problem: Problem) -> Array | None:
    """What the effects are adjusted for, as (candidate, term): covariates and parents. None for the values."""
    if problem.target == "value" or not (problem.mean.terms or problem.parents):
        return None
    dummies = (parent.codes[:, None] == np.arange(len(parent.labels)) for parent in problem.parents)
    return np.hstack([problem.mean.basis.T, *dummies])


def comparisons_of(problem: Problem, seed: int) -> Comparisons:
    """The tests of the problem's target."""
    tests = next(tests for kind, tests in _TESTS.items() if isinstance(problem.observations, kind))
    return tests(problem.observations, adjustment(problem), seed)
