"""Whether the observations behind each mean are skewed enough to mislead a normal likelihood.

A sample that misses the long tail has both a mean that is off and a spread that is too small. The normal
likelihood then trusts that mean most, and simultaneous intervals fail. So where rows are skewed, the model
is more cautious: see `Caution`.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ...inputs.allowances import Allowance
from ...inputs.questions import rank_of
from ...observations.findings import NOTE, OK, WARNING, Finding
from ...runtime import Array
from ..base import Request
from .summaries import Summary

DF_WEIGHT = "df_weight"  # its name in a fit's constant data
# The most, in units of a candidate's own variance, that a tail which it missed is taken to have.
MOST_OF_A_TAIL = 5.0
_FEWEST = 8
_SIGNIFICANT = 2.5  # in standard errors
# A mean's skewness, as samples show it: where coverage starts to suffer, and where the weight cannot save it.
_HARMFUL = 0.05
_SEVERE = 0.5
_AMPLE_DF = 100


class Caution(NamedTuple):
    """How far to distrust each candidate's own spread.

    Each of its degrees of freedom counts as ``df_weight``. That alone would make the candidates' sds seem all alike, so
    their logs have an sd of at least ``least_sd``. And its mean's variance allows for a tail that its rows missed, with
    about the share ``tail_share`` of the pooled variance: see `with_missed_tail`.
    """

    df_weight: float = 1.0
    least_sd: float = 0.0
    tail_share: float = 0.0


NO_CAUTION = Caution()
# A variance from rows with an excess kurtosis of 4 is as noisy as one from a third as many normal rows.
FULL_CAUTION = Caution(df_weight=1 / 3, least_sd=0.25, tail_share=0.7)
_CAUTION_OF_FORMAT_2 = Caution(df_weight=1 / 3)


def caution_if_skewed(request: Request) -> Caution:
    """That which a fit asks for."""
    if request.rules.textbook:
        return _CAUTION_OF_FORMAT_2
    return FULL_CAUTION if request.allows(Allowance.SKEW) else NO_CAUTION


def with_missed_tail(variance: Any, tail: float) -> Any:
    """The variance of a row, as far as its candidate's mean is concerned. It takes arrays, or PyMC's variables.

    It is a smooth maximum of the candidate's own variance and the tail's. The latter is held to `MOST_OF_A_TAIL` times
    the former, so that a candidate which truly is steady is not swamped by the wild ones.
    """
    ratio = tail / (variance + tail / MOST_OF_A_TAIL)
    return variance * (1 + ratio**2) ** 0.5


class Skew(NamedTuple):
    """What was found, in words; whether it is too strong to allow for; and its size, if the rows show that."""

    evidence: str = ""
    severe: bool = False
    size: float = 1.0

    def caution(self, at_most: Caution) -> Caution:
        """Slight skew has little tail to miss, and noise that is overstated would be taken from the true spread."""
        if not self.evidence:
            return NO_CAUTION
        return at_most._replace(tail_share=at_most.tail_share * min(self.size, 1.0))

    def finding(self, was_allowed_for: bool) -> Finding:
        """For `diagnose`. The allowance may be switched off, and format 1 lacks it."""
        if not self.evidence:
            return Finding("skew", OK, "Nothing suggests that the observations are too skewed for their number.")
        if not was_allowed_for:
            fault = "and this fit did not allow for it, so intervals may cover less than stated."
            return Finding("skew", WARNING, f"{self.evidence}, {fault}", "Refit with model.update(allow=True).")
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
    average = float(skewness.mean())
    return Skew(f"The observations are skewed (by {average:.1f} on average)", bool(typical > _SEVERE), abs(average))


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
