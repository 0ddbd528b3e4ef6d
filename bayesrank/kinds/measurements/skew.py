"""Whether the observations behind each mean are skewed enough to mislead a normal likelihood.

A sample that misses the long tail has both a mean that is off and a spread that is too small. The normal
likelihood then trusts that mean most, and simultaneous intervals fail. So where rows are skewed, each
candidate's own spread counts for less, and the other candidates' for more.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...inputs.questions import rank_of
from ...observations.findings import NOTE, OK, WARNING, Finding
from ...runtime import Array
from .summaries import Summary

DF_WEIGHT = "df_weight"  # its name in a fit's constant data
# A variance from rows with an excess kurtosis of 4 is as noisy as one from a third as many normal rows.
_WEIGHT = 1 / 3
_FEWEST = 8
_SIGNIFICANT = 2.5  # in standard errors
# A mean's skewness, as samples show it: where coverage starts to suffer, and where the weight cannot save it.
_HARMFUL = 0.05
_SEVERE = 0.5
_AMPLE_DF = 100


class Skew(NamedTuple):
    """What was found, in words; and whether it is too strong to allow for."""

    evidence: str = ""
    severe: bool = False

    @property
    def weight(self) -> float:
        """How much each degree of freedom counts."""
        return _WEIGHT if self.evidence else 1.0

    def finding(self, was_allowed_for: bool) -> Finding:
        """For `diagnose`. A fit that was saved in format 1 may not have allowed for it."""
        if not self.evidence:
            return Finding("skew", OK, "Nothing suggests that the observations are too skewed for their number.")
        if not was_allowed_for:
            fault = "and this saved fit did not allow for it, so intervals may cover less than stated."
            return Finding("skew", WARNING, f"{self.evidence}, {fault}", "Refit with model.update().")
        finding = f"{self.evidence}, so each candidate's own spread is trusted less, and intervals are longer."
        remedy = "If a scale such as the log makes them symmetric, rank on that; or use backend='frequentist'."
        if self.severe:
            finding += " With skew this strong, they may still cover less than stated."
        return Finding("skew", WARNING if self.severe else NOTE, finding, remedy)


def _in_rows(skewness: Array, n: Array) -> Skew:
    of_means = skewness / np.sqrt(n)
    typical = abs(of_means.mean())
    if typical < max(_HARMFUL, _SIGNIFICANT * of_means.std(ddof=1) / np.sqrt(len(n))):
        return Skew()
    return Skew(f"The observations are skewed (by {skewness.mean():.1f} on average)", bool(typical > _SEVERE))


def _in_summaries(mean: Array, variance: Array, df: Array) -> Skew:
    """Without the rows, the only trace of skew is a spread that moves with the mean."""
    orders = [rank_of(values, higher_is_better=False) for values in (mean, variance)]
    if np.median(df) >= _AMPLE_DF or not all(np.ptp(order) for order in orders):
        return Skew()
    correlation = np.corrcoef(orders[0], orders[1]).flat[1]
    if abs(correlation) * np.sqrt(len(df) - 1) < _SIGNIFICANT:
        return Skew()
    move = "rise" if correlation > 0 else "fall"
    return Skew(f"The errors {move} with the estimates, as skewed observations' do")


def find_skew(summary: Summary) -> Skew:
    """Judge all the candidates together, since each has too few rows to show it."""
    df_to_exceed = 0 if summary.skewness is None else 1
    usable = (summary.df > df_to_exceed) & (summary.padding == 0)
    if usable.sum() < _FEWEST:
        return Skew()
    if summary.skewness is None:
        return _in_summaries(summary.mean[usable], summary.variance[usable], summary.df[usable])
    return _in_rows(summary.skewness[usable], summary.df[usable] + 1)
