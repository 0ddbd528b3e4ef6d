"""Whose each row is, and what it is adjusted for."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ..formula import Design
from ..runtime import Array
from .groupings import Grouping


@dataclass(frozen=True)
class Layout:
    """``slopes`` is the centred basis of ``covariates``, as (term, row). A row's variance is 1 / ``weight``.

    Where a row stands for several that were merged, ``tied @ slopes' coefficients`` is what the differences
    among those say of the slopes, with the variance of a row of weight 1.
    """

    candidate: Grouping
    covariates: Design
    slopes: Array
    items: tuple[Grouping, ...] = ()
    clusters: tuple[Grouping, ...] = ()
    weight: Array | None = None
    tied: Array = field(default_factory=lambda: np.empty((0, 0)))

    @property
    def adjusts(self) -> bool:
        """Whether rows differ in anything but their candidate."""
        return bool(len(self.slopes) or self.items or self.clusters)

    @property
    def levels(self) -> list[int]:
        """The number of levels of each crossed grouping."""
        return [len(item.labels) for item in self.items]

    @property
    def shared_clusters(self) -> tuple[Grouping, ...]:
        """The clusters that hold several rows. In normal rows, the effect of any other is part of the noise."""
        return tuple(cluster for cluster in self.clusters if len(cluster.labels) < len(cluster.codes))

    @cached_property
    def counts(self) -> Array:
        """Each candidate's total weight."""
        return np.bincount(self.candidate.codes, self.weight).astype(float)

    @cached_property
    def root_weight(self) -> Array:
        """What to multiply each row by, for equal variances."""
        return np.ones(len(self.candidate.codes)) if self.weight is None else np.sqrt(self.weight)

    def sums(self, values: Array) -> Array:
        """Each candidate's weighted sum."""
        return np.bincount(self.candidate.codes, values if self.weight is None else values * self.weight)

    def within(self, values: Array) -> Array:
        """Each row less its candidate's mean."""
        return values - (self.sums(values) / self.counts)[self.candidate.codes]

    def matrix(self) -> sparse.csr_array:
        """The covariates, then a dummy for each crossed level, as (row, column)."""
        rows = np.arange(len(self.candidate.codes))
        dummies = [sparse.csr_array((np.ones(len(rows)), (rows, item.codes))) for item in self.items]
        return sparse.hstack([sparse.csr_array(self.slopes.T), *dummies], format="csr")

    def split(self, coefficients: Array) -> list[Array]:
        """Views of the slopes' coefficients, then of each crossed grouping's."""
        return np.split(coefficients, np.cumsum([len(self.slopes), *self.levels]))[:-1]

    def at(self, rows: Array) -> Layout:
        """Some of the rows, among which every level is found."""
        items, clusters = (tuple(g.at(rows) for g in groupings) for groupings in (self.items, self.clusters))
        return replace(
            self, candidate=self.candidate.at(rows), slopes=self.slopes[:, rows], items=items, clusters=clusters
        )

    @property
    def crossed_items(self) -> list[Grouping]:
        """The items of which most candidates meet several levels. With one, a pair's effect is the candidate's own."""
        owners = (self.candidate.codes[self.candidate.crossed_with([item]).sample] for item in self.items)
        return [item for item, owner in zip(self.items, owners, strict=True) if np.median(np.bincount(owner)) > 1]

    def sharing_pairs(self, runs: Array | None = None) -> Layout:
        """Add a cluster for each crossed grouping in which a candidate meets some level more than once."""
        pairs = (self.candidate.crossed_with([item]) for item in self.crossed_items)
        repeated = tuple(pair for pair in pairs if np.bincount(pair.codes, runs).max() > 1)
        return replace(self, clusters=self.clusters + repeated)
