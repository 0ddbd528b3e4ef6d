"""Check a covariance matrix, and align it with the candidates."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ...design.noise import correlation_of, is_diagonal
from ...design.regression_errors import RegressionCovariance
from ...errors import InputError, listing
from ...inputs.labels import as_text, positions, row_names
from ...runtime import Array
from .coefficients import Coefficients
from .observations import Correlated, Estimates

# In a correlation matrix, an asymmetry or a negative eigenvalue this small is rounding.
_ROUNDING = 1e-5


def _labelled_axes(cov: Any, names: pd.Index) -> list[pd.Index]:
    """The axes that hold labels. 0, 1, 2, ... is what pandas writes for none, unless the names are among them."""
    axes = list(getattr(cov, "axes", []))
    labelled = [axis for axis in axes if not axis.equals(pd.RangeIndex(len(axis)))]
    if labelled or not axes or names.nlevels > 1:
        return labelled
    numbers = pd.to_numeric(pd.Series(as_text(names.dropna())), errors="coerce")
    return axes if numbers.isin(axes[0]).all() else []


def _places(cov: Any, shape: tuple[int, ...], names: pd.Index, kept: Array) -> tuple[Array, Array]:
    """The candidates' rows and columns. A matrix with no labels has one for each row of the data."""
    if len(shape) == 2 and shape[0] == shape[1]:
        axes = _labelled_axes(cov, names)
        if axes and shape[0] >= kept.sum():
            return positions(names[kept], axes[0], "cov"), positions(names[kept], axes[-1], "cov")
        if not axes and shape[0] == len(kept):
            return np.flatnonzero(kept), np.flatnonzero(kept)
    raise InputError(
        f"cov is the wrong size: it has shape {shape}, for {len(kept)} estimates. Pass a square "
        "matrix with a row and a column for each."
    )


def _checked(matrix: Array, labels: pd.Index) -> Array:
    """The matrix without the faults that rounding gives, or an error that names a worse one."""
    rows = row_names(labels)
    if (bad := ~np.isfinite(matrix).all(axis=1)).any():
        raise InputError(f"cov has missing or infinite entries for {rows(bad)}. Remove those candidates.")
    variance = np.diag(matrix)
    if (bad := variance < -1e-12 * np.abs(variance).max()).any():
        raise InputError(f"cov is not positive semi-definite: the variance of {rows(bad)} is negative. Check it.")
    np.fill_diagonal(matrix, np.maximum(variance, 0))

    correlation = correlation_of(matrix)
    asymmetry = np.abs(correlation - correlation.T)
    if asymmetry.max() > _ROUNDING:
        pair = listing(labels[list(np.unravel_index(asymmetry.argmax(), asymmetry.shape))])
        raise InputError(
            f"cov is not symmetric: its two entries for {pair} differ. Check that its rows and columns are "
            "in the same order."
        )
    least = np.linalg.eigvalsh(correlation)[0]
    if least < -_ROUNDING * np.sqrt(len(matrix)):
        raise InputError(
            f"cov is not positive semi-definite (its correlation matrix has an eigenvalue of {least:.3g}), so "
            "it is no covariance matrix. Check for rounded or mistyped entries."
        )
    return (matrix + matrix.T) / 2


def from_covariance(estimate: Array, cov: Any, names: pd.Index, kept: Array) -> Estimates:
    """``names`` has one for each row of the data, and ``kept`` marks the rows that were complete."""
    given = cov.matrix if isinstance(cov, RegressionCovariance) else cov
    try:
        whole = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError("cov holds text. If its first column is the labels, read it with index_col=0.") from None
    rows, columns = _places(given, whole.shape, names, kept)
    matrix = _checked(whole[np.ix_(rows, columns)], names[kept])
    if isinstance(cov, RegressionCovariance):
        return Coefficients(estimate, cov.part(rows, matrix))
    if is_diagonal(matrix):
        return Estimates(estimate, np.sqrt(np.diag(matrix)))
    return Correlated(estimate, matrix)
