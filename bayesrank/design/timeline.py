"""Who was seen when. A *cell* is a candidate in a period, and has a true value of its own."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..inputs.labels import as_text
from ..runtime import Array
from .covariates import Design
from .groupings import Grouping
from .periods import Periods

NO_CELL = -1


class Neighbours(NamedTuple):
    """For some candidates at some positions: the last cell up to then, and the first after it; or `NO_CELL`."""

    before: Array
    after: Array


@dataclass(frozen=True, eq=False)
class Timeline:
    """Each cell's ``candidate`` and ``period``. Cells are in the order of time, so each comes after its forerunner.

    ``covariates`` are those that change with time, with a row for each cell.
    """

    periods: Periods
    labels: pd.Index
    candidate: Array
    period: Array
    last_seen: pd.Index
    covariates: pd.DataFrame

    @classmethod
    def of(cls, candidate: Grouping, time: Array, periods: Periods) -> tuple[Timeline, Grouping]:
        """From each row's candidate, and its place among the times. Also the cell of each row.

        Where rows are in the order of time, and each is a cell, the cells are in the order of the rows.
        """
        size = len(candidate.labels)
        as_they_come, keys = pd.factorize(periods.period[time] * size + candidate.codes)
        by_period = np.argsort(keys // size, kind="stable")
        cell = np.argsort(by_period)[as_they_come]
        period, owner = np.divmod(keys[by_period], size)
        last = np.zeros(size, np.int64)
        np.maximum.at(last, candidate.codes, time)
        timeline = cls(periods, candidate.labels, owner, period, periods.times[last], pd.DataFrame())
        return timeline, Grouping(candidate.name, cell, timeline.cell_labels, owner=owner)

    @cached_property
    def design(self) -> Design:
        """That of the covariates, beside a constant."""
        return Design.constant(len(self)) if self.covariates.empty else Design.with_intercept(self.covariates)

    def __len__(self) -> int:
        return len(self.candidate)

    @property
    def size(self) -> int:
        """The number of candidates."""
        return len(self.labels)

    @property
    def cell_labels(self) -> pd.Index:
        """Such as "Leeds, 2019"."""
        names = np.array(as_text(self.labels), object)
        times = np.array(as_text(self.periods.labels), object)
        return pd.Index(names[self.candidate] + ", " + times[self.period], dtype=object)

    @cached_property
    def position(self) -> Array:
        """Each cell's."""
        return self.periods.positions[self.period]

    @cached_property
    def _by_candidate(self) -> Array:
        """The cells of each candidate in turn."""
        return np.argsort(self.candidate, kind="stable")

    @cached_property
    def forerunner(self) -> Array:
        """The same candidate's cell before each, or `NO_CELL`."""
        earlier = self._by_candidate[:-1]
        later = self._by_candidate[1:]
        found = np.full(len(self), NO_CELL)
        found[later] = np.where(self.candidate[earlier] == self.candidate[later], earlier, NO_CELL)
        return found

    @cached_property
    def followers(self) -> Array:
        """The cells that have a forerunner."""
        return np.flatnonzero(self.forerunner != NO_CELL)

    @property
    def firsts(self) -> Array:
        """Each candidate's first cell."""
        return np.unique(self.candidate, return_index=True)[1]

    def steps_of(self, values: Array) -> Array:
        """For each of the `followers`, how far its value is from its forerunner's, along the last axis."""
        return np.asarray(values[..., self.followers] - values[..., self.forerunner[self.followers]])

    @cached_property
    def gaps(self) -> Array:
        """For each of the `followers`, the time since its forerunner."""
        return self.steps_of(self.position)

    @cached_property
    def usual_gap(self) -> float:
        """The median of the `gaps`."""
        return float(np.median(self.gaps)) if len(self.gaps) else 1.0

    def sums(self, of_cells: Array) -> Array:
        """Each candidate's."""
        return np.bincount(self.candidate, of_cells, self.size)

    def neighbours(self, who: Array, position: Array | float) -> Neighbours:
        """Those of some candidates, at one position or at one each."""
        count = len(self.periods)
        keys = (self.candidate * count + self.period)[self._by_candidate]
        periods_so_far = np.searchsorted(self.periods.positions, position, side="right")
        place = np.searchsorted(keys, who * count + periods_so_far)
        cells = np.append(self._by_candidate, NO_CELL)  # that beyond either end

        def own(cell: Array) -> Array:
            return np.where(self.candidate[cell] == who, cell, NO_CELL)

        return Neighbours(own(cells[place - 1]), own(cells[place]))

    def nearest(self, who: Array, position: Array | float) -> Array:
        """Each one's last cell up to a position; or its first, if it had not yet been seen."""
        before, after = self.neighbours(who, position)
        return np.where(before == NO_CELL, after, before)

    def cells_at(self, position: float) -> Array:
        """Each candidate's cell at a position, or `NO_CELL`."""
        nearest = self.nearest(np.arange(self.size), position)
        return np.where(self.position[nearest] == position, nearest, NO_CELL)
