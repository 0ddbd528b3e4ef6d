"""Normal estimates with a known covariance matrix."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, listing
from ..frequentist.comparisons import Noise
from ..labels import positions, row_names
from ..runtime import Array
from .base import Draws, Observations
from .estimates import Estimates

# In a correlation matrix, an asymmetry or a negative eigenvalue this small is rounding.
_ROUNDING = 1e-5


def _square_root(matrix: Array) -> Array:
    """Orthogonal columns F with ``F @ F.T == matrix``."""
    variances, directions = np.linalg.eigh(matrix)
    keep = variances > 1e-13 * variances[-1]
    return np.ascontiguousarray(directions[:, keep] * np.sqrt(variances[keep]))


def _correlation(cov: Array) -> Array:
    sd = np.sqrt(np.diag(cov))
    sd = np.where(sd > 0, sd, sd.max() or 1.0)
    return cov / np.outer(sd, sd)


def _matrix(cov: Any, labels: pd.Index, kept: Array) -> Array:
    """The rows and columns of ``cov`` for the candidates; an array has one for each row of the data."""
    try:
        matrix = np.array(cov, dtype=float)
    except (TypeError, ValueError):
        raise InputError("cov holds text. If its first column is the labels, read it with index_col=0.") from None
    square = matrix.ndim == 2 and matrix.shape[0] == matrix.shape[1]
    axes = [axis for axis in getattr(cov, "axes", []) if not isinstance(axis, pd.RangeIndex)]
    if not square or not (len(labels) <= len(matrix) if axes else len(matrix) == len(kept)):
        raise InputError(
            f"cov is the wrong size: it has shape {matrix.shape}, for {len(kept)} estimates. Pass a square "
            "matrix with a row and a column for each."
        )
    if not axes:
        by_number = isinstance(cov, pd.DataFrame) and labels.dtype.kind in "iu" and labels.isin(cov.index).all()
        rows = labels.to_numpy() if by_number else np.flatnonzero(kept)
        return matrix[np.ix_(rows, rows)]
    return matrix[np.ix_(positions(labels, axes[0], "cov"), positions(labels, axes[-1], "cov"))]


def from_covariance(estimate: Array, cov: Any, labels: pd.Index, kept: Array) -> Observations:
    """Check a covariance matrix and align it. ``kept`` marks the rows of the data that were complete."""
    matrix, rows = _matrix(cov, labels, kept), row_names(labels)
    if (bad := ~np.isfinite(matrix).all(axis=1)).any():
        raise InputError(f"cov has missing or infinite entries for {rows(bad)}. Remove those candidates.")
    variance = np.diag(matrix)
    if (bad := variance < -1e-12 * np.abs(variance).max()).any():
        raise InputError(f"cov is not positive semi-definite: the variance of {rows(bad)} is negative. Check it.")
    np.fill_diagonal(matrix, np.maximum(variance, 0))
    correlation = _correlation(matrix)
    if (gap := np.abs(correlation - correlation.T)).max() > _ROUNDING:
        pair = listing(labels[list(np.unravel_index(gap.argmax(), gap.shape))])
        raise InputError(
            f"cov is not symmetric: its two entries for {pair} differ. Check that its rows and columns are "
            "in the same order."
        )
    if (least := np.linalg.eigvalsh(correlation)[0]) < -_ROUNDING * np.sqrt(len(matrix)):
        raise InputError(
            f"cov is not positive semi-definite (its correlation matrix has an eigenvalue of {least:.3g}), so "
            "it is no covariance matrix. Check for rounded or mistyped entries."
        )
    if not np.any(matrix - np.diag(np.diag(matrix))):
        return Estimates(estimate, np.sqrt(np.diag(matrix)))
    return Correlated(estimate, (matrix + matrix.T) / 2)


class Correlated(Estimates):
    """``estimate ~ MvNormal(value, cov)``, where cov may be singular.

    The covariance is split as ``diag(own) + F @ F.T``, with ``own`` the largest possible multiple of its
    diagonal. The sampler draws the shared errors ``F @ u``; given those, the estimates are independent, and
    the values integrate out under any prior.
    """

    description = "correlated normal estimates"
    has_latents = True

    def __init__(self, estimate: Array, cov: Array) -> None:
        super().__init__(estimate, np.sqrt(np.diag(cov)))
        self.cov = cov

    @cached_property
    def noise(self) -> Noise:
        """The errors' distribution, split into their own and shared parts."""
        varying = np.flatnonzero(self.se > 0)
        block = self.cov[np.ix_(varying, varying)]
        own = max(0.0, np.linalg.eigvalsh(_correlation(block))[0]) * self.se**2
        shared = _square_root(block - np.diag(own[varying]))
        factor = np.zeros((self.size, shared.shape[1]))
        factor[varying] = shared
        return Noise(own, factor)

    def decorrelated(self) -> tuple[Array, Array]:
        """See `Estimates.decorrelated`."""
        variances, directions = np.linalg.eigh(self.cov)
        return directions, np.where(variances > 1e-13 * variances[-1], variances, 0)

    def errors(self, draws: int, rng: np.random.Generator) -> Array:
        """See `Estimates.errors`."""
        own = rng.standard_normal((draws, self.size)) * np.sqrt(self.noise.variance)
        return own + rng.standard_normal((draws, self.noise.factor.shape[1])) @ self.noise.factor.T

    def arrays(self) -> Draws:
        """See `Observations.arrays`."""
        factor = self.noise.factor / self.unit
        own = self.noise.variance / self.unit**2
        return {"a": super().arrays()["a"], "b": own, "factor": factor, "factor_squared": factor**2}

    def build(self, data: dict[str, Any], centre: Any, variance: Any) -> tuple[Any, Any]:
        """Sample u about its posterior under a normal prior: a change of variables that leaves no funnel."""
        import pymc as pm

        weight = 1 / (data["b"] + variance)
        precision = 1 + weight @ data["factor_squared"]
        mean = (weight * (data["a"] - centre)) @ data["factor"] / precision
        free = pm.Flat("shared_free", shape=(data["factor"].shape[1],))
        shared = pm.Deterministic("shared", mean + free / pm.math.sqrt(precision))
        pm.Potential("shared_prior", -0.5 * (shared**2 + pm.math.log(precision)).sum())
        return data["a"] - data["factor"] @ shared, data["b"]

    def pair(self, draws: Draws) -> tuple[Array, Array]:
        """See `Observations.pair`."""
        arrays = self.arrays()
        return arrays["a"] - draws["shared"] @ arrays["factor"].T, arrays["b"]

    def held_out(self, a: Array, b: Array, values: Array) -> tuple[Array, Array]:
        """Each estimate less the part of its error that the others' errors reveal, and what variance is left."""
        precision = np.linalg.inv(self.cov / self.unit**2 + 1e-10 * np.eye(self.size))
        unexplained = (self.estimate - values) / self.unit @ precision / np.diag(precision)
        return (values - self.origin) / self.unit + unexplained, 1 / np.diag(precision)

    def redraw(self, truth: Array, rng: np.random.Generator) -> Observations:
        """See `Observations.redraw`."""
        return Correlated(truth + self.errors(1, rng)[0], self.cov)
