"""Whose each row is, and what it is adjusted for."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from ..formula import INTERCEPT
from ..runtime import Array
from .covariates import Design
from .groupings import Grouping, Roles


@dataclass(frozen=True)
class Layout:
    """``basis`` is the centred basis of ``covariates``, as (term, row). A row's variance is 1 / ``weight``.

    Where a row stands for several that were merged, the differences among those still tell of the slopes. They are
    kept as a few more rows of weight 1, whose covariates are ``contrasts``, as (row, term).
    """

    candidate: Grouping
    covariates: Design
    basis: Array
    items: tuple[Grouping, ...] = ()
    clusters: tuple[Grouping, ...] = ()
    weight: Array | None = None
    contrasts: Array = field(default_factory=lambda: np.empty((0, 0)))

    @classmethod
    def plain(cls, candidate: Grouping) -> Layout:
        """Rows that differ only in their candidate."""
        constant = Design.constant(len(candidate.codes))
        return cls(candidate, constant, constant.basis[1:])

    @property
    def adjusts(self) -> bool:
        """Whether rows differ in anything but their candidate."""
        return bool(len(self.basis) or self.items or self.clusters)

    @property
    def levels(self) -> list[int]:
        """The number of levels of each crossed grouping."""
        return [len(item.labels) for item in self.items]

    @property
    def shared_clusters(self) -> tuple[Grouping, ...]:
        """The clusters that hold several rows. In normal rows, the effect of any other is part of the noise."""
        return tuple(cluster for cluster in self.clusters if len(cluster.labels) < len(cluster.codes))

    @cached_property
    def total_weight(self) -> Array:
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
        return values - (self.sums(values) / self.total_weight)[self.candidate.codes]

    def matrix(self) -> sparse.csr_array:
        """The covariates, then a dummy for each crossed level, as (row, column)."""
        rows = np.arange(len(self.candidate.codes))
        dummies = [sparse.csr_array((np.ones(len(rows)), (rows, item.codes))) for item in self.items]
        return sparse.hstack([sparse.csr_array(self.basis.T), *dummies], format="csr")

    def item_effects(self, coefficients: Array) -> list[Array]:
        """Views of each crossed grouping's part of the coefficients of `matrix`."""
        return np.split(coefficients, np.cumsum([len(self.basis), *self.levels]))[1:-1]

    def fitted_contrasts(self, coefficients: Array) -> Array:
        """What the coefficients of `matrix` predict of the rows in ``contrasts``."""
        return self.contrasts @ coefficients[: self.contrasts.shape[1]]

    def at(self, rows: Array) -> Layout:
        """Some of the rows, among which every level is found."""
        return replace(
            self,
            candidate=self.candidate.at(rows),
            basis=self.basis[:, rows],
            items=tuple(item.at(rows) for item in self.items),
            clusters=tuple(cluster.at(rows) for cluster in self.clusters),
        )

    def _typical_levels_met(self, item: Grouping) -> float:
        pairs = self.candidate.crossed_with([item])
        return float(np.median(np.bincount(self.candidate.codes[pairs.sample])))

    @property
    def crossed_items(self) -> list[Grouping]:
        """The items of which most candidates meet several levels. With one, a pair's effect is the candidate's own."""
        return [item for item in self.items if self._typical_levels_met(item) > 1]

    def sharing_pairs(self, runs: Array | None = None) -> Layout:
        """Add a cluster for each crossed grouping in which a candidate meets some level more than once.

        The formula may have named that cluster already.
        """
        pairs = (self.candidate.crossed_with([item]) for item in self.crossed_items)
        repeated = (pair for pair in pairs if np.bincount(pair.codes, runs).max() > 1)
        unnamed = tuple(pair for pair in repeated if not any(map(pair.groups_like, self.clusters)))
        return replace(self, clusters=self.clusters + unnamed)


def varies_within(candidate: Grouping, values: Array) -> bool:
    """Whether the rows of some level differ by more than rounding."""
    departures = values - values[candidate.sample][candidate.codes]
    return bool(np.abs(departures).max() > 1e-10 * np.ptp(values))


def layout_of(candidate: Grouping, covariates: pd.DataFrame, roles: Roles) -> tuple[Layout, pd.DataFrame]:
    """The rows' layout, and the covariates that are left: those that belong to candidates."""
    terms = covariates.drop(columns=INTERCEPT, errors="ignore")
    of_rows = [term for term, values in terms.items() if varies_within(candidate, values.to_numpy())]
    if 0 < len(of_rows) < terms.shape[1]:
        Design.of(covariates)  # collinearity between the two levels shows only here
    design = Design.with_intercept(terms[of_rows]) if of_rows else Design.constant(len(candidate.codes))
    layout = Layout(candidate, design, design.basis[1:], roles.items, roles.clusters)
    return layout, covariates.drop(columns=of_rows).iloc[candidate.sample]
