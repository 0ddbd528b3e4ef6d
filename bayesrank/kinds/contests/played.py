"""Contests as the user listed them, for the points that LOO leaves out and that predictive checks compare.

Contests that are alike are fitted as one cell, and which are alike depends on the formula. Points must not.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...runtime import Array


class SingleContests(NamedTuple):
    """For each contest: its cell, its result for the side that was listed first, and -1 if the cell is turned."""

    cell: Array
    result: Array
    sign: Array


class Played(NamedTuple):
    """For each row: its cell, its losses, ties and wins for that cell's first side, and whether that is its second."""

    cell: Array
    results: Array
    turned: Array

    @classmethod
    def of_cells(cls, results: Array) -> Played:
        """A row for each cell."""
        return cls(np.arange(results.shape[1]), results, np.zeros(results.shape[1], bool))

    def one_by_one(self) -> SingleContests:
        """The contests of each row in turn."""
        as_listed = np.where(self.turned, self.results[::-1], self.results)
        counts = as_listed.T.ravel().astype(np.int64)
        row, result = np.divmod(np.repeat(np.arange(len(counts)), counts), len(as_listed))
        return SingleContests(self.cell[row], result, np.where(self.turned[row], -1.0, 1.0))
