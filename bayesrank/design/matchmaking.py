"""Whether candidates were sorted by their own results, as in a ladder, a split season or an adaptive test.

Such a design has `patterns` too, but they mark the lucky as much as the good. A prior that followed them would count
each lucky result twice.
"""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from scipy import stats

from ..runtime import Array
from .groupings import Grouping
from .patterns import centred

# These limit correlations with the difficulty of what the candidates faced. They were set on simulated schedules.
_PLAIN_ACROSS_GROUPS = 0.65
_PLAIN_IN_WHOLE_RECORDS = 0.3
_POSSIBLE_IN_SUM = 0.7
_POSSIBLE_WITH_EVEN_RECORDS = 0.3
_CHANCE_OF_EVEN_RECORDS = 0.1  # where the candidates are all alike
# Some have changed groups if a tenth range this widely, and this many times as widely as the most settled quarter.
_RANGE_OF_MOVERS = 0.5
_MOVERS_OVER_SETTLED = 2.5
_FEWEST_CANDIDATES = 8  # among fewer, any design would pass those limits by chance
_LEAST_WEIGHT = 0.01  # as a share of the mean, so that a candidate that never left its group has a record of zero


class Matchmaking(IntEnum):
    """How far a design looks as if it followed the results."""

    UNSEEN = 0
    # A few results may have sorted the candidates. Leagues that are far apart look the same.
    POSSIBLE = 1
    # Those that faced more did better over their whole records.
    PLAIN = 2


class Meetings(NamedTuple):
    """Each row is a candidate's meeting with a rival or an item, the level of ``other``.

    ``surplus`` is how much better it did than an average candidate would against an average other, times ``weight``.
    ``difficulty`` is that of each other, and ``patterns_of_others`` is where each lies among the candidates' patterns.
    """

    candidate: Grouping
    other: Array
    surplus: Array
    weight: Array
    difficulty: Array
    patterns_of_others: Array

    @classmethod
    def with_items(cls, candidate: Grouping, item: Grouping, surplus: Array, weight: Array, effects: Array) -> Meetings:
        """An item lies among the candidates that took it."""
        assert candidate.patterns is not None
        size = len(item.labels)
        total = np.bincount(item.codes, weight, size) + 1e-300
        places = [np.bincount(item.codes, weight * each[candidate.codes], size) / total for each in candidate.patterns]
        return cls(candidate, item.codes, surplus, weight, -effects, np.array(places))

    def sums(self, values: Array) -> Array:
        """Over each candidate's rows."""
        return np.bincount(self.candidate.codes, values, len(self.candidate.labels))


def _distances(meetings: Meetings) -> Array:
    """For each row, the squared distance of its two parties along the patterns."""
    candidate = meetings.candidate
    assert candidate.patterns is not None
    places = zip(candidate.patterns, meetings.patterns_of_others, strict=True)
    return np.asarray(sum((own[candidate.codes] - others[meetings.other]) ** 2 for own, others in places))


def _records_across_groups(meetings: Meetings) -> Array:
    """Each candidate's normal score in its distant meetings, which are those that could have sorted it."""
    distance = _distances(meetings)
    usual = distance @ meetings.surplus / (distance @ meetings.weight + 1e-300)
    surplus = meetings.sums(distance * (meetings.surplus - usual * meetings.weight))
    variance = meetings.sums(distance**2 * meetings.weight)
    return np.asarray(surplus / np.sqrt(variance + _LEAST_WEIGHT * variance.mean() + 1e-300))


def _means(meetings: Meetings, values: Array, weights: Array) -> Array:
    """Over each candidate's rows, whose weights add up to ``weights``."""
    return np.asarray(meetings.sums(meetings.weight * values) / weights)


def _ranges(meetings: Meetings, weights: Array) -> Array:
    """For each candidate, the variance along the patterns of those whom it met, over that of all the candidates."""
    patterns = meetings.candidate.patterns
    assert patterns is not None
    of_all = np.sum(centred(patterns, weights) ** 2 @ weights) / weights.sum()

    of_those_met = np.zeros(len(weights))
    for others in meetings.patterns_of_others:
        place = others[meetings.other]
        mean = _means(meetings, place, weights)
        of_those_met += _means(meetings, place**2, weights) - mean**2
    return np.asarray(of_those_met / (of_all + 1e-300))


def _some_changed_groups(meetings: Meetings, weights: Array) -> bool:
    """As under promotion: a few candidates divide their meetings between groups, while many keep to one."""
    settled, movers = np.quantile(_ranges(meetings, weights), [0.25, 0.9])
    return bool(movers > _RANGE_OF_MOVERS and movers > _MOVERS_OVER_SETTLED * settled)


def _records_are_too_even(meetings: Meetings, records: Array, weights: Array) -> bool:
    """Whether they vary less than luck alone would make them, by the lower tail of an analysis of variance."""
    between = weights @ (records - np.average(records, weights=weights)) ** 2
    df_between = len(records) - 1

    residuals = meetings.surplus - meetings.weight * records[meetings.candidate.codes]
    within = np.sum(residuals**2 / (meetings.weight + 1e-300))
    df_within = max(len(residuals) - len(records), 1)

    least_ratio = stats.f.ppf(_CHANCE_OF_EVEN_RECORDS, df_between, df_within)
    return bool(between / df_between < least_ratio * within / df_within)


def _correlation(first: Array, second: Array, weights: Array) -> float:
    """Zero if either is constant."""
    covariance = np.cov(first, second, aweights=weights, ddof=0)
    return float(covariance[0, 1] / (np.sqrt(covariance[0, 0] * covariance[1, 1]) + 1e-300))


def matchmaking_in(meetings: Meetings) -> Matchmaking:
    """Sorting by results leaves those that face more with the better records, most of all across the groups."""
    if len(meetings.candidate.labels) < _FEWEST_CANDIDATES:
        return Matchmaking.UNSEEN

    weights = meetings.sums(meetings.weight) + 1e-300
    faced = _means(meetings, meetings.difficulty[meetings.other], weights)
    records = meetings.sums(meetings.surplus) / weights
    of_whole_records = _correlation(records, faced, weights)
    across_groups = _correlation(_records_across_groups(meetings), faced, weights)

    if across_groups > _PLAIN_ACROSS_GROUPS and of_whole_records > _PLAIN_IN_WHOLE_RECORDS:
        return Matchmaking.PLAIN
    # Harder items may cost more than the sorting gained, so worse whole records are no evidence against it.
    if across_groups + max(of_whole_records, 0) > _POSSIBLE_IN_SUM:
        return Matchmaking.POSSIBLE
    # An adaptive test keeps everyone near half right, so the whole records say nothing, but for being so even.
    if across_groups > _POSSIBLE_WITH_EVEN_RECORDS and _records_are_too_even(meetings, records, weights):
        return Matchmaking.POSSIBLE
    # A few moves leave those correlations weak, but they show in the schedule itself.
    if across_groups > 0 and _some_changed_groups(meetings, weights):
        return Matchmaking.POSSIBLE
    return Matchmaking.UNSEEN
