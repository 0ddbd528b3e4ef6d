"""Whether standard errors were computed from their estimates, as those of proportions and rates are.

Only the estimates and errors are read, so the table's other columns never change a fit. Each of three signs
covers a case that the others miss. Rounded errors from very unequal samples can escape all three.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..runtime import Array
from .base import Observations
from .estimates import Estimates

_COPY = 0.998  # a correlation that survives rounding to two digits
_FEWEST = 10
# The largest value of a share, of a percentage, and of a rate.
_CEILINGS = (1.0, 100.0, np.inf)
# Below this many events, a low count's small error misleads enough to break simultaneous intervals. Counts would
# lose a covariance, so correlated estimates are sent to them only where the normal likelihood itself is a poor one.
_FEW_EVENTS, _FEW_CORRELATED_EVENTS = 100, 5


def _on_one_curve(estimate: Array, se: Array) -> bool:
    """With equal samples, the error is a smooth function of the estimate."""
    position, log_se = (estimate - estimate.min()) / np.ptp(estimate), np.log(se)
    curves = np.column_stack([position**power for power in (0, 0.5, 1, 2)])
    unexplained = log_se - curves @ np.linalg.lstsq(curves, log_se)[0]
    return bool(np.sum(unexplained**2) / (len(log_se) - 4) < 0.1 * log_se.var(ddof=1))


def _rarer(size: Array, ceiling: float) -> Array:
    """Shares of successes or of failures, whichever are usually fewer."""
    return ceiling - size if np.median(size) > ceiling / 2 else size


def _imply_whole_counts(size: Array, se: Array, ceiling: float) -> bool:
    """With any samples, the numbers of events that the errors imply lie whole numbers apart.

    This is Rayleigh's test of their fractional parts. It allows them a common offset, as adding half an
    event gives, and takes one candidate for each count, since a narrow range of counts would pass by itself.
    """
    multiples = np.outer(size / se, np.arange(1, 13))
    # Coarse rounding makes simple fractions of the ratios, and so whole numbers of many of their squares.
    simple = (np.abs(multiples - multiples.round()) < 1e-4).any(axis=1)
    events = ((size / se) ** 2 * (1 - size / ceiling))[~simple]
    events = events[np.unique(np.floor(events), return_index=True)[1]]
    turns = np.exp(2j * np.pi * events[events > 1])
    return len(turns) >= _FEWEST and abs(turns.sum()) ** 2 > max(9 * len(turns), (0.5 * len(turns)) ** 2)


def _grow_like_counts(size: Array, se: Array, ceiling: float) -> bool:
    """Even when rounded, the errors are on average proportional to one trial's sd."""
    log_sd = 0.5 * np.log(size * (1 - size / ceiling))
    if np.ptp(log_sd) < 1e-6:
        return False
    (slope, _), covariance = np.polyfit(log_sd - log_sd.mean(), np.log(se), 1, cov=True)
    return bool(max(0.6, 3 * np.sqrt(covariance[0, 0])) < slope < 1.5)


def _one_signed(observations: Observations) -> bool:
    estimate = observations.estimate[observations.informative]
    return isinstance(observations, Estimates) and not estimate.min() < 0 < estimate.max()


def copies_errors(columns: pd.DataFrame, se: Array) -> bool:
    """Whether a column, whatever its name, is the standard errors: scaled, rounded, raised to a power or logged."""
    usable = np.isfinite(se) & (se > 0)
    if usable.sum() < _FEWEST or np.log(se[usable]).std() < 1e-6:
        return False
    errors = [np.log(se[usable]), *((se[usable] / se[usable].mean()) ** power for power in (1, 2, -1, -2))]
    values = columns.select_dtypes("number").to_numpy(float)[usable].T
    return any(np.abs(np.corrcoef(x, errors)[0, 1:]).max() > _COPY for x in values if np.ptp(x) > 0)


def errors_follow_estimates(observations: Observations) -> bool:
    """Whether the standard errors look computed from the estimates."""
    se = observations.planned_se
    usable = np.isfinite(se) & (se > 0)
    estimate, se = observations.estimate[usable], se[usable]
    if len(se) < _FEWEST or np.log(se).std() < 1e-6 or np.ptp(estimate) == 0:
        return False
    if _on_one_curve(estimate, se):
        return True
    size = np.abs(estimate)
    return _one_signed(observations) and any(
        sign(_rarer(size[inside], ceiling), se[inside], ceiling)
        for ceiling in _CEILINGS
        if size.max() <= ceiling and (inside := (size > 0) & (size < ceiling)).sum() >= _FEWEST
        for sign in (_imply_whole_counts, _grow_like_counts)
    )


def events_are_few(observations: Observations) -> bool:
    """Whether errors that were computed from counts imply few events for a tenth of the candidates."""
    size, se = np.abs(observations.estimate[observations.informative]), observations.se[observations.informative]
    most = _FEW_EVENTS if type(observations) is Estimates else _FEW_CORRELATED_EVENTS
    few = _rarer(size, 1.0 if size.max() <= 1 else np.inf) ** 2 <= most * se**2
    return _one_signed(observations) and bool(few.mean() > 0.1)
