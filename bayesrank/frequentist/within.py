"""Tests of the pairs inside each group, with one error rate for them all."""

from __future__ import annotations

import numpy as np

from ..runtime import Array, require_memory
from .comparisons import Comparisons
from .holm import holm_limit


class PairsWithin:
    """``below[i]`` is the p-value that shows ``other[i]`` below ``own[i]``, and ``above[i]`` the reverse."""

    def __init__(self, comparisons: Comparisons, groups: Array) -> None:
        members, order = np.bincount(groups), np.argsort(groups, kind="stable")
        self.sizes, first = members[groups], (np.cumsum(members) - members)[groups]
        require_memory(100.0 * self.sizes.sum(), "The pairs within groups", "Use the Bayesian backend.")
        own = np.repeat(np.arange(len(groups)), self.sizes)
        other = order[first[own] + np.arange(len(own)) - (np.cumsum(self.sizes) - self.sizes)[own]]
        self.own, other = own[own != other], other[own != other]
        self.above, self.below = comparisons.exceeds(other, self.own), comparisons.exceeds(self.own, other)

    def _ascending(self, sides: list[Array]) -> tuple[Array, Array, Array]:
        """Each candidate's p-values in order: whose each is, its value, and its place from zero."""
        own, p = np.tile(self.own, len(sides)), np.concatenate(sides)
        order = np.lexsort((p, own))
        return own[order], p[order], np.arange(len(p)) - np.searchsorted(own[order], own[order])

    def separate(self, alpha: float, simultaneous: bool, above: bool, below: bool) -> tuple[Array, Array]:
        """See `Comparisons.separate`."""
        alpha, count = min(alpha, 0.499), len(self.sizes)
        limit: Array | float
        if simultaneous:
            limit = holm_limit(np.sort(self.above), len(self.above), alpha)
        else:
            (own, p, place), family = (
                self._ascending([self.above] * above + [self.below] * below),
                (above + below) * (self.sizes - 1),
            )
            passed, failed = family.copy(), p > alpha / (family[own] - place)
            np.minimum.at(passed, own[failed], place[failed])
            limit = (alpha / np.maximum(1, family - passed))[self.own]
        return np.bincount(self.own[self.above <= limit], minlength=count), np.bincount(
            self.own[self.below <= limit], minlength=count
        )

    def beats(self, needed: Array, others_below: bool) -> Array:
        """The p-value of "at least ``needed`` of the others lie below (or above)", by Bonferroni on the rest."""
        own, p, place = self._ascending([self.below if others_below else self.above])
        found, last = np.where(needed > 0, 1.0, 0.0), place == needed[own] - 1
        found[own[last]] = np.minimum(1, p[last] * (self.sizes - needed)[own[last]])
        return found
