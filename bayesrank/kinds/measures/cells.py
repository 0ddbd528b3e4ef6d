"""Who took which measure. A *cell* is one candidate on one measure."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ...design.groupings import Grouping
from ...runtime import Array


@dataclass(frozen=True, eq=False)
class Cells:
    """The candidate and the measure of each cell that was taken, with each measure's cells together.

    There are ``size`` candidates. ``labels`` name the measures, and ``sign`` is -1 for those where lower is better.
    """

    candidate: Array
    measure: Array
    size: int
    labels: pd.Index
    sign: Array

    def __len__(self) -> int:
        return len(self.candidate)

    @property
    def width(self) -> int:
        """The number of measures."""
        return len(self.labels)

    @cached_property
    def takers(self) -> Array:
        """How many candidates took each measure."""
        return np.bincount(self.measure, minlength=self.width)

    @cached_property
    def taken(self) -> Array:
        """How many measures each candidate took."""
        return np.bincount(self.candidate, minlength=self.size)

    @cached_property
    def ones(self) -> Array:
        """The `matrix` that has 1 in every cell."""
        return self.matrix(np.ones(len(self)))

    @cached_property
    def edges(self) -> Array:
        """Where each measure's cells begin, and then where the last one's end."""
        return np.append(0, np.cumsum(self.takers))

    def of(self, measure: int) -> slice:
        """One measure's cells."""
        return slice(self.edges[measure], self.edges[measure + 1])

    def sums(self, values: Array) -> Array:
        """Those of each measure."""
        return np.bincount(self.measure, values, minlength=self.width)

    def means(self, values: Array, weights: Array | None = None) -> Array:
        """Those of each measure."""
        if weights is None:
            return np.asarray(self.sums(values) / self.takers)
        return np.asarray(self.sums(weights * values) / self.sums(weights))

    def centred(self, values: Array, weights: Array | None = None) -> Array:
        """Each value less its measure's mean."""
        return np.asarray(values - self.means(values, weights)[self.measure])

    def medians(self, values: Array) -> Array:
        """Those of each measure."""
        return np.array([np.median(values[self.of(measure)]) for measure in range(self.width)])

    def sds(self, values: Array) -> Array:
        """Those of each measure, among its takers."""
        return np.sqrt(self.means(self.centred(values) ** 2))

    def ends(self, values: Array) -> tuple[Array, Array]:
        """The least and the greatest of each measure."""
        starts = self.edges[:-1]
        return np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)

    def matrix(self, values: Array) -> Array:
        """As (candidate, measure), with zeros where there is no cell."""
        return self.table(values, 0.0)

    def table(self, values: Array, otherwise: float = np.nan) -> Array:
        """The same, with anything there."""
        table = np.full((self.size, self.width), otherwise)
        table[self.candidate, self.measure] = values
        return table

    def grouping_of_measures(self, name: str, is_member: Array) -> Grouping:
        """For effects that sum to zero over some measures, whose places are its codes. One alone has none."""
        codes = np.flatnonzero(is_member & (is_member.sum() > 1))
        return Grouping(name, codes, pd.Index(self.labels[codes]))
