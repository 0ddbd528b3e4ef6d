"""Finishing orders that were split into pairs, and are put together again."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...runtime import Array
from .cells import Cells
from .model import WIN

# A set of three is in order by chance three times in four, and so many sets about once in 300.
_FEWEST_SETS_OF_THREE = 20


class Stages(NamedTuple):
    """A row for each place but the last: the race's entrants, padded; which are still left; and which took it."""

    entrants: Array
    is_left: Array
    taken_by: Array


class Finishes(NamedTuple):
    """Every race's entrants, best first. Race r runs from ``bounds[r]`` to ``bounds[r + 1]``."""

    finishers: Array
    bounds: Array

    @property
    def sizes(self) -> Array:
        """Each race's number of entrants."""
        return np.diff(self.bounds)

    def stages(self) -> Stages:
        """The entrants stand in the order of their labels."""
        rows = len(self.finishers) - len(self.sizes)
        entrants = np.zeros((rows, self.sizes.max()), np.int64)
        is_left = np.zeros(entrants.shape, bool)
        taken_by = np.empty(rows, np.int64)
        start = 0
        for order in np.split(self.finishers, self.bounds[1:-1]):
            size = len(order)
            own = slice(start, start + size - 1)
            place = np.argsort(order)
            entrants[own, :size] = order[place]
            is_left[own, :size] = place >= np.arange(size - 1)[:, None]
            taken_by[own] = np.argsort(place)[:-1]
            start = own.stop
        return Stages(entrants, is_left, taken_by)


def race_of(contests: Cells) -> Array:
    """Each contest's level of the one grouping, numbered without gaps."""
    return np.unique(contests.groupings[0].codes, return_inverse=True)[1]


def finishes_in(contests: Cells) -> Finishes | None:
    """The orders, if each level of the one grouping holds every pair of a strict order, once; and otherwise None.

    Those are the only complete sets of pairs in which the entrants' numbers of wins all differ.
    """
    if len(contests.groupings) != 1 or contests.design.terms or contests.has_ties or np.any(contests.games != 1):
        return None
    race = race_of(contests)
    entries, entry = np.unique((race * contests.size + contests.sides.codes).ravel(), return_inverse=True)
    race_of_entry, side = np.divmod(entries, contests.size)
    sizes = np.bincount(race_of_entry)
    if np.any(np.bincount(race) != sizes * (sizes - 1) // 2):
        return None
    if np.sum(sizes * (sizes - 1) * (sizes - 2) // 6) < _FEWEST_SETS_OF_THREE:
        return None

    first_won = contests.results[WIN]
    losses = np.bincount(entry, np.concatenate([1 - first_won, first_won]))
    best_first = np.lexsort([losses, race_of_entry])
    bounds = np.append(0, np.cumsum(sizes))
    place = np.arange(len(entries)) - bounds[race_of_entry]
    return Finishes(side[best_first], bounds) if np.array_equal(losses[best_first], place) else None
