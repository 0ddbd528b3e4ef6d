"""Rows of counts with a linear predictor. Ordered outcomes become binomial rows, as `families.ordinal` shows."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..design.blocks import Block, distinct
from ..families import CountFamily
from ..runtime import Array

# The sds of the weak prior on slopes: for one sd of a covariate, and across the two values of a binary one.
_SLOPE_SD = 2.5
_CONTRAST_SD = 5.0


@dataclass(frozen=True)
class Predictor:
    """``eta = offset + coefficients @ basis + blocks - cuts[cut]``. The first block is the candidates'.

    ``cuts = gaps_to_cuts @ gaps``, and ``between[c]`` is the number of outcomes in gap c. ``prior_precision`` is that
    of the coefficients. Under a family with a shape, a row may stand for several ``copies``, and the quick fit takes it
    as a plain row whose variance has an ``inflation``. A row's shape is the common one, plus any ``own_shape``.
    """

    family: CountFamily
    counts: Array
    exposure: Array
    offset: Array
    basis: Array
    prior_precision: Array
    blocks: tuple[Block, ...]
    cut: Array | None = None
    gaps_to_cuts: Array = field(default_factory=lambda: np.empty((1, 0)))
    between: Array = field(default_factory=lambda: np.empty(0))
    copies: Array | None = None
    inflation: Array | None = None
    own_shape: Array | None = None

    def __len__(self) -> int:
        return len(self.counts)

    @property
    def candidates(self) -> Block:
        """The block of the values."""
        return self.blocks[0]

    @property
    def weight(self) -> Array | float:
        """What each row counts for in `score`."""
        copies = 1.0 if self.copies is None else self.copies
        return copies if self.inflation is None else copies / self.inflation

    def shapes(self, common: Any) -> Any:
        """Each row's shape, given the common one or a column of its draws."""
        return common if self.own_shape is None else common + self.own_shape

    def at(self, rows: Array) -> Predictor:
        """Some of the rows."""
        return replace(
            self,
            counts=self.counts[rows],
            exposure=self.exposure[rows],
            offset=self.offset[rows],
            basis=np.ascontiguousarray(self.basis[:, rows]),
            blocks=tuple(block.at(rows) for block in self.blocks),
            cut=None if self.cut is None else self.cut[rows],
            inflation=None if self.inflation is None else self.inflation[rows],
            own_shape=None if self.own_shape is None else self.own_shape[rows],
        )

    def merged(self) -> Predictor:
        """The same likelihood, with rows that differ only in their counts added up, or else like ones merged."""
        columns = [self.offset, *self.basis.round(10)]
        for block in self.blocks:
            columns += [*block.codes, *block.signs]
        if self.cut is not None:
            columns.append(self.cut)
        if not self.family.adds_up:
            columns += [self.counts, self.exposure]
        sample, cell = distinct(columns)
        if len(sample) == len(cell):
            return self
        if not self.family.adds_up:
            return replace(self.at(sample), copies=np.bincount(cell).astype(float))
        return replace(
            self.at(sample), counts=np.bincount(cell, self.counts), exposure=np.bincount(cell, self.exposure)
        )

    def ordered(self, outcomes: Array, centring: Array) -> Predictor:
        """For counts of ordered ``outcomes``, as (category, row). The cuts' mean under ``centring`` is zero."""
        cut, rows = np.nonzero(outcomes[1:] + outcomes[:-1])
        above = outcomes[cut + 1, rows]
        below = outcomes[cut, rows]
        gaps_below = np.tri(len(centring), len(centring) - 1, -1)
        return replace(
            self.at(rows),
            counts=above,
            exposure=above + below,
            cut=cut,
            gaps_to_cuts=gaps_below - centring @ gaps_below / centring.sum(),
            between=outcomes[1:-1].sum(axis=1),
        )

    def score(self, eta: Array) -> tuple[float, Array, Array]:
        """The log-likelihood, and each row's score and information."""
        if self.family.adds_up:
            return self.family.score(self.counts, self.exposure, eta)
        return self.family.score(self.weight * self.counts, self.weight * self.exposure, eta)


def _span_if_binary(values: Array) -> float:
    """The distance between a covariate's two values; zero if it has more."""
    span = np.ptp(values)
    from_an_end = np.minimum(values - values.min(), values.max() - values)
    return float(span) if np.all(from_an_end <= 1e-8 * span) else 0.0


def slope_precision(to_slopes: Array, basis: Array) -> Array:
    """A weak normal prior on the coefficients of a basis, which keeps them finite under separation."""
    covariates = np.linalg.solve(to_slopes.T, basis) if len(basis) else basis
    spans = np.array([_span_if_binary(values) for values in covariates])
    contrasts = spans.reshape(-1, 1) * to_slopes
    return np.eye(len(basis)) / _SLOPE_SD**2 + contrasts.T @ contrasts / _CONTRAST_SD**2
