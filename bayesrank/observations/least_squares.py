"""Adjust normal rows for their layout by least squares, and give the errors of the adjusted means."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, lsqr

from ..errors import InputError
from ..runtime import Array, require_memory
from .layout import Layout


def least_squares(values: Array, layout: Layout, tied: Array) -> Array:
    """The coefficients of `Layout.matrix`, beside a free level for each candidate. Each item's sum to zero."""
    matrix, root, rows = layout.matrix(), layout.root_weight, len(values)
    if matrix.shape[1] == 0:
        return np.empty(0)
    extra = np.pad(layout.tied, ((0, 0), (0, matrix.shape[1] - layout.tied.shape[1])))
    target = np.concatenate([root * layout.within(values), tied])
    stretch, size = 1 / np.sqrt(root**2 @ matrix.power(2) + (extra**2).sum(axis=0)), target.std() or 1.0
    operator = LinearOperator(
        (len(target), matrix.shape[1]),
        matvec=lambda c: np.concatenate([root * layout.within(matrix @ (c * stretch)), extra @ (c * stretch)]),
        rmatvec=lambda r: stretch * (matrix.T @ (root**2 * layout.within(r[:rows] / root)) + r[rows:] @ extra),
        dtype=float,
    )
    coefficients = size * stretch * lsqr(operator, target / size, atol=1e-12, btol=1e-12, iter_lim=5000)[0]
    for effects in layout.split(coefficients)[1:]:
        effects -= effects.mean()
    return np.asarray(coefficients)


class Adjustment:
    """How the error in the least-squares coefficients reaches the candidates' adjusted means."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self.matrix, codes = layout, layout.matrix(), layout.candidate.codes
        columns, self.n = self.matrix.shape[1], np.maximum(layout.counts, 1e-300)
        require_memory(64 * columns * (columns + len(self.n)), "The adjustment", "Use the Bayesian backend.")
        shares = sparse.csr_array((layout.root_weight**2 / self.n[codes], (codes, np.arange(len(codes)))))
        self.means = (shares @ self.matrix).toarray()
        sizes, directions = np.linalg.eigh(self._products(np.ones(len(self.n)), 1.0))
        known = sizes > 1e-9 * self.n.sum()
        loadings = (self.means - np.average(self.means, axis=0, weights=self.n > 1e-6)) @ directions
        self.unknown = np.abs(loadings[:, ~known]).max(axis=1, initial=0)
        self.rank, self.loadings, self.bread = int(known.sum()), loadings[:, known], directions[:, known] / sizes[known]

    def _products(self, variance: Array, pooled: float) -> Array:
        layout, terms = self.layout, self.layout.tied.shape[1]
        weight = layout.root_weight**2 * variance[layout.candidate.codes]
        products = (self.matrix.T @ sparse.diags_array(weight) @ self.matrix).toarray()
        products[:terms, :terms] += pooled * layout.tied.T @ layout.tied
        return np.asarray(products - self.means.T * (variance * self.n) @ self.means)

    def require_connected(self, tolerance: float = 1e-6) -> None:
        """Refuse candidates that no chain of shared levels links."""
        if self.unknown.max() > tolerance:
            raise InputError(
                "Some candidates share no level of the crossed grouping with the rest, so only a prior can "
                "compare them. Use the Bayesian backend, or rank each connected set apart."
            )

    def factor(self, variance: Array, pooled: float) -> Array:
        """A square root of the covariance that the adjustment adds, by a sandwich with each one's row variance."""
        spreads, axes = np.linalg.eigh(self.bread.T @ self._products(variance, pooled) @ self.bread)
        return np.asarray(self.loadings @ (axes * np.sqrt(np.maximum(spreads, 0))))


def weighted_residuals(estimate: Array, weight: Array, x: Array) -> Array:
    """What weighted least squares on the rows of x leaves of the estimates."""
    root = np.sqrt(weight)
    return estimate - np.linalg.lstsq((x * root).T, estimate * root)[0] @ x
