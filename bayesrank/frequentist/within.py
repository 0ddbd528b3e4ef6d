"""Tests of the pairs inside each group, with one error rate for them all."""

from __future__ import annotations

import numpy as np

from ..runtime import Array, require_memory
from .comparisons import Comparisons
from .holm import HIGHEST_ALPHA, holm_limit


def _pairs_within(groups: Array) -> tuple[Array, Array]:
    """Every ordered pair of two candidates in one group, sorted by the first."""
    members = np.bincount(groups)
    group_sizes = members[groups]
    own = np.repeat(np.arange(len(groups)), group_sizes)
    first_pair = np.cumsum(group_sizes) - group_sizes
    first_member = (np.cumsum(members) - members)[groups]
    place_in_group = np.arange(len(own)) - first_pair[own]
    other = np.argsort(groups, kind="stable")[first_member[own] + place_in_group]
    differ = own != other
    return own[differ], other[differ]


class PairsWithin:
    """For each ordered pair, ``above`` is the p-value that shows the other above ``own``, and ``below`` the reverse."""

    def __init__(self, comparisons: Comparisons, groups: Array) -> None:
        self.group_sizes = np.bincount(groups)[groups]
        require_memory(100.0 * self.group_sizes.sum(), "The pairs within groups", "Use the Bayesian backend.")
        self.own, other = _pairs_within(groups)
        self.above = comparisons.exceeds(other, self.own)
        self.below = comparisons.exceeds(self.own, other)

    def _ascending(self, sides: list[Array]) -> tuple[Array, Array, Array]:
        """Each candidate's p-values in order: whose each is, its value, and its place from zero."""
        own = np.tile(self.own, len(sides))
        p = np.concatenate(sides)
        order = np.lexsort((p, own))
        own = own[order]
        return own, p[order], np.arange(len(p)) - np.searchsorted(own, own)

    def _own_limits(self, alpha: float, above: bool, below: bool) -> Array:
        """Holm's limit over each candidate's own tests."""
        sides = [p for p, is_asked in ((self.above, above), (self.below, below)) if is_asked]
        own, p, place = self._ascending(sides)
        tests = len(sides) * (self.group_sizes - 1)
        failed = p > alpha / (tests[own] - place)
        rejected = tests.copy()
        np.minimum.at(rejected, own[failed], place[failed])
        return np.asarray(alpha / np.maximum(1, tests - rejected))

    def separate(self, alpha: float, simultaneous: bool, above: bool, below: bool) -> tuple[Array, Array]:
        """See `Comparisons.separate`."""
        alpha = min(alpha, HIGHEST_ALPHA)
        limit: Array | float
        if simultaneous:
            limit = holm_limit(np.sort(self.above), len(self.above), alpha)
        else:
            limit = self._own_limits(alpha, above, below)[self.own]
        size = len(self.group_sizes)
        shown_above = np.bincount(self.own[self.above <= limit], minlength=size)
        shown_below = np.bincount(self.own[self.below <= limit], minlength=size)
        return shown_above, shown_below

    def beats(self, needed: Array, others_below: bool) -> Array:
        """The p-value of "at least ``needed`` of the others lie below (or above)".

        It is the partial conjunction test of Benjamini and Heller (2008), by Bonferroni on the rest.
        """
        own, p, place = self._ascending([self.below if others_below else self.above])
        is_deciding = place == needed[own] - 1
        deciders = own[is_deciding]
        found = np.where(needed > 0, 1.0, 0.0)
        found[deciders] = np.minimum(1, p[is_deciding] * (self.group_sizes - needed)[deciders])
        return found
