"""Coefficients and their covariance from statsmodels, linearmodels and pyfixest results."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ...inputs.labels import check_labels
from ...observations.coefficients import RegressionCovariance, without_baseline
from .packages import regression_of
from .terms import candidates_of
from .trust import chosen, degrees_of_freedom, identified


def estimates_of(results: Any, terms: Any) -> tuple[pd.Series, RegressionCovariance]:
    """The coefficients that can be ranked. A baseline is exactly zero; if it is left out, the next level is."""
    regression = regression_of(results)
    every = candidates_of(regression, terms)
    check_labels(every.labels, "the regression's terms")
    keep = identified(regression, every)
    rows = every.rows and [rows for rows, kept in zip(every.rows, keep, strict=True) if kept]
    candidates = every._replace(labels=every.labels[keep], places=every.places[keep], rows=rows)
    estimate, cov = np.append(regression.estimate, 0.0)[candidates.places], chosen(regression.cov, candidates.places)
    relative = every.places[0] < 0 or (
        every.column is not None and any(name in regression.estimate for name in ("Intercept", "const"))
    )
    if relative:
        estimate, cov = estimate - estimate[0], cov - cov[0] - cov[:, [0]] + cov[0, 0]
    df = degrees_of_freedom(regression, candidates)
    if (
        regression.flat_correction and np.isfinite(cov).all()
    ):  # the residuals of n rows have (n - 1) / n of their variance
        own = np.diag(without_baseline(cov) if relative else cov)
        missing = own * np.maximum((1 + 1 / np.maximum(df, 1)) / regression.flat_correction - 1, 0)
        cov = cov + np.diag(missing)
        cov = cov - cov[0] - cov[:, [0]] + cov[0, 0] if relative else cov
    given = RegressionCovariance(
        pd.DataFrame(cov, candidates.labels, candidates.labels), df, regression.kind, 0 if relative else None
    )
    return pd.Series(estimate, candidates.labels), given
