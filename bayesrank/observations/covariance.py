"""Check a covariance matrix, and align it with the candidates."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, listing
from ..inputs.labels import as_text, positions, row_names
from ..runtime import Array
from .coefficients import Coefficients, RegressionCovariance
from .estimates import Correlated, Estimates
from .noise import correlation_of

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
    square = len(shape) == 2 and shape[0] == shape[1]
    axes = _labelled_axes(cov, names) if square else []
    if not square or not (kept.sum() <= shape[0] if axes else shape[0] == len(kept)):
        raise InputError(
            f"cov is the wrong size: it has shape {shape}, for {len(kept)} estimates. Pass a square "
            "matrix with a row and a column for each."
        )
    if not axes:
        return np.flatnonzero(kept), np.flatnonzero(kept)
    return positions(names[kept], axes[0], "cov"), positions(names[kept], axes[-1], "cov")


def from_covariance(estimate: Array, cov: Any, names: pd.Index, kept: Array) -> Estimates:
    """``names`` has one for each row of the data, and ``kept`` marks the rows that were complete."""
    given, labels = cov.matrix if isinstance(cov, RegressionCovariance) else cov, names[kept]
    try:
        matrix = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError("cov holds text. If its first column is the labels, read it with index_col=0.") from None
    places = _places(given, matrix.shape, names, kept)
    matrix, rows = matrix[np.ix_(*places)], row_names(labels)
    if (bad := ~np.isfinite(matrix).all(axis=1)).any():
        raise InputError(f"cov has missing or infinite entries for {rows(bad)}. Remove those candidates.")
    variance = np.diag(matrix)
    if (bad := variance < -1e-12 * np.abs(variance).max()).any():
        raise InputError(f"cov is not positive semi-definite: the variance of {rows(bad)} is negative. Check it.")
    np.fill_diagonal(matrix, np.maximum(variance, 0))
    correlation = correlation_of(matrix)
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
    if isinstance(cov, RegressionCovariance):
        return Coefficients(estimate, cov.part(places[0], (matrix + matrix.T) / 2))
    if not np.any(matrix - np.diag(np.diag(matrix))):
        return Estimates(estimate, np.sqrt(np.diag(matrix)))
    return Correlated(estimate, (matrix + matrix.T) / 2)
