"""The covariance of a regression's coefficients, which is estimated and may be measured from a baseline."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..runtime import Array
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
        baseline = int(found[0]) if len(found) else None
        return replace(self, matrix=matrix, df=self.df[rows], baseline=baseline)


def without_baseline(cov: Array) -> Array:
    """The matrix nearest to diagonal that gives every difference the same variance, whatever the baseline was.

    Adding ``u[j] + u[k]`` to each entry changes no difference; u is fitted to the off-diagonal by least squares. The
    diagonal is then Firth and de Menezes's (2004) quasi-variances.
    """
    size = len(cov)
    off_diagonal = cov.sum(axis=1) - np.diag(cov)
    if size == 2:
        return np.eye(2) * (np.trace(cov) - off_diagonal.sum()) / 2
    u = (off_diagonal.sum() / (2 * size - 2) - off_diagonal) / (size - 2)
    cov = cov + u + u[:, None]
    np.fill_diagonal(cov, np.maximum(np.diag(cov), 0))
    return np.where(np.abs(correlation_of(cov)) < 1e-7, 0, cov)
