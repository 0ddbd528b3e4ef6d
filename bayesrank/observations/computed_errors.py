"""Whether standard errors were computed from their estimates, as those of proportions and rates are.

Only the estimates and errors are read, so the table's other columns never change a fit. Each of three signs
covers a case that the others miss. Rounded errors from very unequal samples can escape all three.

A share p of n trials has ``se**2 = p (1 - p) / n``, so it rests on ``(p / se)**2 * (1 - p)`` events. A percentage has
a *ceiling* of 100 in place of that 1, and a rate has an infinite one.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..runtime import Array
from .base import Observations

_COPY = 0.998  # a correlation that survives rounding to two digits
_FEWEST = 10
_CEILINGS = (1.0, 100.0, np.inf)


def _on_one_curve(estimate: Array, se: Array) -> bool:
    """With equal samples, the error is a smooth function of the estimate."""
    position = (estimate - estimate.min()) / np.ptp(estimate)
    curves = np.column_stack([position**power for power in (0, 0.5, 1, 2)])
    log_se = np.log(se)
    residuals = log_se - curves @ np.linalg.lstsq(curves, log_se)[0]
    unexplained = np.sum(residuals**2) / (len(log_se) - curves.shape[1])
    return bool(unexplained < 0.1 * log_se.var(ddof=1))


def _rarer(shares: Array, ceiling: float) -> Array:
    """Shares of successes or of failures, whichever are usually fewer."""
    return ceiling - shares if np.median(shares) > ceiling / 2 else shares


def _imply_whole_counts(shares: Array, se: Array, ceiling: float) -> bool:
    """With any samples, the numbers of events that the errors imply lie whole numbers apart.

    This is Rayleigh's test of their fractional parts. It allows them a common offset, as adding half an
    event gives, and takes one candidate for each count, since a narrow range of counts would pass by itself.
    """
    # Coarse rounding makes simple fractions of the ratios, and so whole numbers of many of their squares.
    multiples = np.outer(shares / se, np.arange(1, 13))
    is_simple = (np.abs(multiples - multiples.round()) < 1e-4).any(axis=1)
    events = ((shares / se) ** 2 * (1 - shares / ceiling))[~is_simple]
    _, one_of_each = np.unique(np.floor(events), return_index=True)
    events = events[one_of_each]
    turns = np.exp(2j * np.pi * events[events > 1])
    count = len(turns)
    return count >= _FEWEST and abs(turns.sum()) > max(3 * np.sqrt(count), 0.5 * count)


def _grow_like_counts(shares: Array, se: Array, ceiling: float) -> bool:
    """Even when rounded, the errors are on average proportional to one trial's sd."""
    log_sd = 0.5 * np.log(shares * (1 - shares / ceiling))
    if np.ptp(log_sd) < 1e-6:
        return False
    (slope, _), covariance = np.polyfit(log_sd - log_sd.mean(), np.log(se), 1, cov=True)
    return bool(max(0.6, 3 * np.sqrt(covariance[0, 0])) < slope < 1.5)


def _look_like_counts(shares: Array, se: Array, ceiling: float) -> bool:
    inside = (shares > 0) & (shares < ceiling)
    if shares.max() > ceiling or inside.sum() < _FEWEST:
        return False
    rarer = _rarer(shares[inside], ceiling)
    return _imply_whole_counts(rarer, se[inside], ceiling) or _grow_like_counts(rarer, se[inside], ceiling)


def _could_be_shares(data: Observations) -> bool:
    """Whether the errors were given, beside estimates that all have one sign."""
    estimate = data.estimate[data.informative]
    return data.too_few_events is not None and not estimate.min() < 0 < estimate.max()


def copies_errors(columns: pd.DataFrame, se: Array) -> bool:
    """Whether a column, whatever its name, is the standard errors: scaled, rounded, raised to a power or logged."""
    usable = np.isfinite(se) & (se > 0)
    se = se[usable]
    if len(se) < _FEWEST or np.log(se).std() < 1e-6:
        return False
    forms = [np.log(se), *((se / se.mean()) ** power for power in (1, 2, -1, -2))]
    numbers = columns.select_dtypes("number").to_numpy(float)[usable].T
    return any(np.abs(np.corrcoef(column, forms)[0, 1:]).max() > _COPY for column in numbers if np.ptp(column) > 0)


def errors_follow_estimates(data: Observations) -> bool:
    """Whether the standard errors look computed from the estimates."""
    usable = np.isfinite(data.planned_se) & (data.planned_se > 0)
    estimate = data.estimate[usable]
    se = data.planned_se[usable]
    if len(se) < _FEWEST or np.log(se).std() < 1e-6 or np.ptp(estimate) == 0:
        return False
    if _on_one_curve(estimate, se):
        return True
    return _could_be_shares(data) and any(_look_like_counts(np.abs(estimate), se, ceiling) for ceiling in _CEILINGS)


def events_are_few(data: Observations) -> bool:
    """Whether errors that were computed from counts imply few events for a tenth of the candidates."""
    if data.too_few_events is None or not _could_be_shares(data):
        return False
    shares = np.abs(data.estimate[data.informative])
    ceiling = 1.0 if shares.max() <= 1 else np.inf
    are_few = _rarer(shares, ceiling) ** 2 <= data.too_few_events * data.se[data.informative] ** 2
    return bool(are_few.mean() > 0.1)
