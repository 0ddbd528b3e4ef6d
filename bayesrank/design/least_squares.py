"""Adjust rows for their layout by least squares, and give the errors of the adjusted means.

Each candidate has a free level. By the Frisch-Waugh theorem, those are swept out by taking each row from its
candidate's mean, so no column is ever built for a candidate.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, lsqr

from ..errors import InputError
from ..runtime import Array, require_memory
from .layout import Layout


def least_squares(values: Array, layout: Layout, contrast_values: Array) -> Array:
    """The coefficients of `Layout.matrix`. Each item's sum to zero."""
    matrix = layout.matrix()
    rows, columns = matrix.shape
    if columns == 0:
        return np.empty(0)
    root = layout.root_weight
    contrasts = np.pad(layout.contrasts, ((0, 0), (0, columns - layout.contrasts.shape[1])))
    target = np.concatenate([root * layout.within(values), contrast_values])
    # LSQR converges soonest with columns of one length, and a target of size 1.
    stretch = 1 / np.sqrt(root**2 @ matrix.power(2) + (contrasts**2).sum(axis=0))
    unit = target.std() or 1.0

    def predicted(scaled: Array) -> Array:
        coefficients = scaled * stretch
        return np.concatenate([root * layout.within(matrix @ coefficients), contrasts @ coefficients])

    def transposed(residuals: Array) -> Array:
        of_rows = matrix.T @ (root**2 * layout.within(residuals[:rows] / root))
        return stretch * (of_rows + residuals[rows:] @ contrasts)

    operator = LinearOperator((len(target), columns), matvec=predicted, rmatvec=transposed, dtype=float)
    solution = lsqr(operator, target / unit, atol=1e-12, btol=1e-12, iter_lim=5000)[0]
    coefficients = unit * stretch * solution
    for effects in layout.item_effects(coefficients):
        effects -= effects.mean()
    return np.asarray(coefficients)


class Adjustment:
    """How the error in the least-squares coefficients reaches the candidates' adjusted means.

    An adjusted mean is the plain one less ``(mean row - overall mean row) @ coefficients``. The coefficients have the
    sandwich covariance ``inverse(X'X) X'VX inverse(X'X)``, where X is the matrix within candidates.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._matrix = layout.matrix()
        self._n = np.maximum(layout.total_weight, 1e-300)
        columns = self._matrix.shape[1]
        require_memory(64 * columns * (columns + len(self._n)), "The adjustment", "Use the Bayesian backend.")
        codes = layout.candidate.codes
        shares = sparse.csr_array((layout.root_weight**2 / self._n[codes], (codes, np.arange(len(codes)))))
        self._mean_rows = (shares @ self._matrix).toarray()

        eigenvalues, directions = np.linalg.eigh(self._products(np.ones(len(self._n)), 1.0))
        identified = eigenvalues > 1e-9 * self._n.sum()
        overall = np.average(self._mean_rows, axis=0, weights=self._n > 1e-6)
        loadings = (self._mean_rows - overall) @ directions
        self.rank = int(identified.sum())
        self._loadings = loadings[:, identified]
        self._unidentified = np.abs(loadings[:, ~identified]).max(initial=0)
        self._bread = directions[:, identified] / eigenvalues[identified]

    def _products(self, variance: Array, pooled_variance: float) -> Array:
        """X'VX, for each candidate's row variance."""
        layout = self._layout
        weight = layout.root_weight**2 * variance[layout.candidate.codes]
        products = (self._matrix.T @ sparse.diags_array(weight) @ self._matrix).toarray()
        terms = layout.contrasts.shape[1]
        products[:terms, :terms] += pooled_variance * layout.contrasts.T @ layout.contrasts
        return np.asarray(products - self._mean_rows.T * (variance * self._n) @ self._mean_rows)

    def require_connected(self, tolerance: float = 1e-6) -> None:
        """Refuse candidates that no chain of shared levels links."""
        if self._unidentified > tolerance:
            raise InputError(
                "Some candidates share no level of the crossed grouping with the rest, so only a prior can "
                "compare them. Use the Bayesian backend, or rank each connected set apart."
            )

    def factor(self, variance: Array, pooled_variance: float) -> Array:
        """A square root of the covariance that the adjustment adds, for each candidate's row variance."""
        sandwich = self._bread.T @ self._products(variance, pooled_variance) @ self._bread
        eigenvalues, axes = np.linalg.eigh(sandwich)
        return np.asarray(self._loadings @ (axes * np.sqrt(np.maximum(eigenvalues, 0))))


def weighted_residuals(estimate: Array, weight: Array, basis: Array) -> Array:
    """What weighted least squares on the rows of a basis leaves of the estimates."""
    root = np.sqrt(weight)
    coefficients = np.linalg.lstsq((basis * root).T, estimate * root)[0]
    return estimate - coefficients @ basis
