"""Pure noise, where covariates, parents or patterns order the candidates too.

A tau near zero would there say that those terms explain everything, and make the ranks surer. So the first fit gives
it less weight. If the data could be pure noise, a further fit gives it more, and leaves the terms out.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from ..design.covariates import Design
from ..design.groupings import Grouping
from ..design.least_squares import weighted_residuals
from ..design.patterns import orthogonal
from ..observations.problem import Problem
from ..runtime import Array

# Pure noise that fails a test gets a ranking, so the tests' chances add to the stated error rate.
_LEVEL = 0.01
_ROUNDS = 8
_LEAST_VARIANCE = 1e-12


def _terms_are_ranked(problem: Problem) -> bool:
    has_terms = problem.mean.terms or problem.parents or problem.observations.has_moving_terms
    return problem.target == "value" and bool(has_terms)


def only_tau_orders(problem: Problem) -> bool:
    """Whether a tau of zero would make all that is ranked alike; or the data have a story that does."""
    if problem.observations.has_own_story_of_noise:
        return True
    return not _terms_are_ranked(problem) and problem.patterns is None


def _is_plain(statistic: float, df: int) -> bool:
    """Whether a chi-squared statistic is too large for noise."""
    return df > 0 and bool(chdtrc(df, statistic) < _LEVEL)


class _Residuals:
    """What is left of the estimates, as terms are taken out. The tests hold if that is noise alone."""

    def __init__(self, problem: Problem) -> None:
        estimate, variance, _ = problem.observations.moments()
        self._weight = 1 / np.maximum(variance, _LEAST_VARIANCE)
        self._left = estimate - np.average(estimate, weights=self._weight)
        self._df = int(problem.observations.informative.sum()) - 1

    @property
    def _squares(self) -> float:
        return float(self._weight @ self._left**2)

    def _without(self, basis: Array) -> Array:
        return weighted_residuals(self._left, self._weight, np.vstack([np.ones(len(self._left)), basis]))

    def _means_of(self, parent: Grouping) -> Array:
        means = np.bincount(parent.codes, self._weight * self._left) / np.bincount(parent.codes, self._weight)
        return np.asarray(means[parent.codes])

    def take_out(self, basis: Array, parents: tuple[Grouping, ...] = ()) -> None:
        """Fit them by turns."""
        for _ in range(_ROUNDS if parents else 1):
            self._left = self._without(basis)
            for parent in parents:
                self._left = self._left - self._means_of(parent)
        self._df -= len(basis) + sum(len(parent.labels) - 1 for parent in parents)

    def follow_covariates(self, basis: Array) -> bool:
        return _is_plain(self._squares - self._weight @ self._without(basis) ** 2, len(basis))

    def follow_parent(self, parent: Grouping) -> bool:
        return _is_plain(self._weight @ self._means_of(parent) ** 2, len(parent.labels) - 1)

    def follow_patterns(self, patterns: Array, information: Array) -> bool:
        """The data may say far less of a pattern than of its candidates one by one."""
        coefficients = patterns @ (self._weight * self._left) / (patterns**2 @ self._weight)
        return _is_plain(information @ coefficients**2, len(patterns))

    def vary(self) -> bool:
        """Cochran's test."""
        return _is_plain(self._squares, self._df)


def as_pure_noise(problem: Problem) -> Problem | None:
    """The problem without the terms that order the candidates; None if the candidates plainly differ.

    Parents that plainly differ are kept, since the candidates of each may still be alike.
    """
    residuals = _Residuals(problem)
    covariates = problem.mean_basis[1:]
    alike = replace(problem, may_be_alike=True, follows_patterns=False)
    if _terms_are_ranked(problem):
        if residuals.follow_covariates(covariates):
            return None
        parents = tuple(filter(residuals.follow_parent, problem.parents))
        alike = replace(alike, mean=Design.constant(len(problem.labels)), parents=parents)
    residuals.take_out(alike.mean_basis[1:], alike.parents)

    if problem.patterns is not None:
        patterns = orthogonal(problem.patterns)
        if residuals.follow_patterns(patterns, problem.observations.information_along(patterns)):
            return None
        residuals.take_out(patterns)
    return None if residuals.vary() else alike
