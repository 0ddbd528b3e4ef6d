"""Coefficients and their covariance from statsmodels, linearmodels and pyfixest results."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ...design.regression_errors import RegressionCovariance, without_baseline
from ...inputs.labels import check_labels
from ...runtime import Array
from .packages import regression_of
from .terms import BASELINE, candidates_of
from .trust import chosen, degrees_of_freedom, identified


def _from_first(cov: Array) -> Array:
    """The covariance of each coefficient less the first."""
    return np.asarray(cov - cov[0] - cov[:, [0]] + cov[0, 0])


def _corrected_for_few_rows(cov: Array, df: Array, flat_correction: float, relative: bool) -> Array:
    """The residuals of n rows have (n - 1) / n of their variance, of which a flat correction restores only part."""
    own = np.diag(without_baseline(cov) if relative else cov)
    missing = own * np.maximum((1 + 1 / np.maximum(df, 1)) / flat_correction - 1, 0)
    cov = cov + np.diag(missing)
    return _from_first(cov) if relative else cov


def estimates_of(results: Any, terms: Any) -> tuple[pd.Series, RegressionCovariance]:
    """The coefficients that can be ranked. A baseline is exactly zero; if it is left out, the next level is."""
    regression = regression_of(results)
    every = candidates_of(regression, terms)
    check_labels(every.labels, "the regression's terms")
    candidates = every.only(identified(regression, every))
    estimate = np.append(regression.estimate, 0.0)[candidates.places]
    cov = chosen(regression.cov, candidates.places)
    relative = every.places[0] == BASELINE or (every.column is not None and regression.has_intercept)
    if relative:
        estimate = estimate - estimate[0]
        cov = _from_first(cov)
    df = degrees_of_freedom(regression, candidates)
    if regression.flat_correction and np.isfinite(cov).all():
        cov = _corrected_for_few_rows(cov, df, regression.flat_correction, relative)
    labels = candidates.labels
    given = RegressionCovariance(pd.DataFrame(cov, labels, labels), df, regression.kind, 0 if relative else None)
    return pd.Series(estimate, labels), given
