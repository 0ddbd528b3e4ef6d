"""A regression's coefficients, whose errors are estimated and may be measured from a baseline."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..runtime import Array
from .estimates import Correlated
from .noise import correlation_of


@dataclass(frozen=True, eq=False)
class RegressionCovariance:
    """What `from_results` passes as ``cov``.

    ``kind`` says how the errors were estimated: from one ``"pooled"`` variance, or from each candidate's own
    ``"rows"`` or ``"clusters"``. ``baseline`` is the position of the level that is zero by definition.
    """

    matrix: Any
    df: Array
    kind: str
    baseline: int | None

    def part(self, rows: Array, matrix: Array) -> RegressionCovariance:
        """The same for some of the candidates, whose matrix is given."""
        found = np.flatnonzero(rows == self.baseline)
        return replace(self, matrix=matrix, df=self.df[rows], baseline=int(found[0]) if len(found) else None)


def without_baseline(cov: Array) -> Array:
    """The matrix nearest to diagonal that gives every difference the same variance, whatever the baseline was.

    Adding ``u[j] + u[k]`` to each entry changes no difference; u is fitted to the off-diagonal by least squares.
    """
    size, sums = len(cov), cov.sum(axis=1) - np.diag(cov)
    if size == 2:
        return np.eye(2) * (np.trace(cov) - sums.sum()) / 2
    u = (sums.sum() / (2 * size - 2) - sums) / (size - 2)
    cov = cov + u + u[:, None]
    np.fill_diagonal(cov, np.maximum(np.diag(cov), 0))
    return np.where(np.abs(correlation_of(cov)) < 1e-7, 0, cov)


def _moderated(cov: Array, df: Array) -> tuple[Array, Array]:
    """Draw each variance that rests on few units towards the pooled one; give its degrees of freedom then."""
    own, borrowed = np.diag(cov), np.maximum(0, 4 - df / 5)
    pooled = np.average(own * (df + 1), weights=df) / (df + 1)
    wanted = (df * own + borrowed * pooled) / (df + borrowed)
    shrink = np.sqrt(np.divide(wanted, own, out=np.ones(len(own)), where=own > wanted))
    return cov * np.outer(shrink, shrink) + np.diag(np.maximum(wanted - own, 0)), df + borrowed


def _definite(cov: Array) -> Array:
    """Add an error that all share, which changes no difference; failing that, lift the negative eigenvalues."""
    for shared in np.mean(np.diag(cov)) * np.array([0, 0.03, 0.3, 3]):
        if np.linalg.eigvalsh(cov + shared)[0] >= 0:
            return cov + shared
    variances, directions = np.linalg.eigh(cov)
    return directions * np.maximum(variances, 0) @ directions.T


class Coefficients(Correlated):
    """A prior sees ``cov``, with no baseline and steadied variances. Frequentist tests use ``given`` as it is."""

    description = "coefficients of a regression"

    def __init__(self, estimate: Array, given: RegressionCovariance) -> None:
        cov, self.given = given.matrix if given.baseline is None else without_baseline(given.matrix), given
        self.df = self.steadied_df = given.df
        if given.kind != "pooled":
            cov, self.steadied_df = _moderated(cov, given.df)
        if given.kind == "clusters":  # few clusters make some contrasts look exact
            noisy = (len(cov) - 1) / (len(cov) - 1 + given.df.max())
            cov = (1 - noisy) * cov + noisy * np.diag(np.diag(cov))
        super().__init__(estimate, _definite(cov))

    def zero(self, values: Array) -> Array | float:
        """The baseline's own draws, so that it is reported as exactly zero."""
        baseline = self.given.baseline
        return 0.0 if baseline is None else values[:, [baseline]] - self.estimate[baseline]
