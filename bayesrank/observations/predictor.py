"""Binomial or Poisson rows with a linear predictor, and a quick penalised fit of it.

Ordered outcomes are binomial rows too. Under the cumulative logit, category c has the probability
``expit(eta - cut[c - 1]) * expit(cut[c] - eta) * (1 - exp(-gap))``. So each cut sets the count just above it
against the count just below it, and each gap adds a term that is free of eta.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import minimize
from scipy.special import expit

from ..runtime import Array
from .groupings import Grouping

_LEAST_SD, _ROUNDS = 0.05, 4
UNSHRUNK_SD = 10.0  # keeps an estimate finite, and hardly moves it


class Block(NamedTuple):
    """A vector of effects. A row has ``sum(signs[s] * effect[codes[s]])``: one term, or one for each side."""

    grouping: Grouping
    codes: Array
    signs: Array

    @classmethod
    def of(cls, grouping: Grouping) -> Block:
        """One effect for each row."""
        return cls(grouping, grouping.codes[None], np.ones((1, len(grouping.codes))))

    @property
    def size(self) -> int:
        """The number of effects."""
        return len(self.grouping.labels)

    def at(self, rows: Array) -> Block:
        """The same block for some rows."""
        return self._replace(codes=self.codes[:, rows], signs=self.signs[:, rows])

    def spread(self, effects: Array) -> Array:
        """What some effects, along the last axis, add to each row."""
        return np.asarray(sum(signs * effects[..., codes] for codes, signs in zip(self.codes, self.signs, strict=True)))

    def sums(self, values: Array, signed: bool = False) -> Array:
        """For each effect, the sum over its rows."""
        return np.bincount(self.codes.ravel(), (values * self.signs ** (1 if signed else 2)).ravel(), self.size)


@dataclass(frozen=True)
class Predictor:
    """``eta = offset + slopes' coefficients @ slopes + blocks - cuts[cut]``. The first block is the candidates'.

    ``cuts = placing @ gaps``, and ``between[c]`` is the count in gap c. ``precision`` is that of the slopes' prior.
    """

    binomial: bool
    count: Array
    size: Array
    offset: Array
    slopes: Array
    precision: Array
    blocks: tuple[Block, ...]
    cut: Array | None = None
    placing: Array = field(default_factory=lambda: np.empty((1, 0)))
    between: Array = field(default_factory=lambda: np.empty(0))

    def at(self, rows: Array) -> Predictor:
        """Some of the rows."""
        blocks, cut = tuple(block.at(rows) for block in self.blocks), None if self.cut is None else self.cut[rows]
        parts = {"count": self.count[rows], "size": self.size[rows], "offset": self.offset[rows]}
        return replace(self, slopes=self.slopes[:, rows], blocks=blocks, cut=cut, **parts)  # type: ignore[arg-type]

    def merged(self) -> Predictor:
        """The same likelihood, with rows that differ only in their counts added up."""
        columns = [self.offset, *self.slopes.round(10), *(c for b in self.blocks for c in (*b.codes, *b.signs))]
        first, alike = distinct(columns if self.cut is None else [*columns, self.cut])
        if len(first) == len(alike):
            return self
        return replace(self.at(first), count=np.bincount(alike, self.count), size=np.bincount(alike, self.size))

    def ordered(self, counts: Array, centring: Array) -> Predictor:
        """For ``counts`` of ordered outcomes, as (category, row). The cuts' mean under ``centring`` is zero."""
        cut, rows = np.nonzero(counts[1:] + counts[:-1])
        steps = np.tri(len(centring), len(centring) - 1, -1)
        count, size = counts[cut + 1, rows], counts[cut + 1, rows] + counts[cut, rows]
        ordinal = {
            "cut": cut,
            "placing": steps - centring @ steps / centring.sum(),
            "between": counts[1:-1].sum(axis=1),
        }
        return replace(self.at(rows), count=count, size=size, **ordinal)  # type: ignore[arg-type]

    def terms(self, eta: Array) -> tuple[float, Array, Array]:
        """The log-likelihood, and each row's score and information."""
        if self.binomial:
            p = expit(eta)
            softplus = np.maximum(eta, 0) - np.log(np.maximum(p, 1 - p))
            return self.count @ eta - self.size @ softplus, self.count - self.size * p, self.size * p * (1 - p)
        expected = self.size * np.exp(np.minimum(eta, 50))
        return self.count @ np.minimum(eta, 50) - expected.sum(), self.count - expected, expected


def distinct(columns: list[Array]) -> tuple[Array, Array]:
    """One row of each combination of values, and each row's combination."""
    codes = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        if codes.max() + 1 < len(codes):
            own, values = pd.factorize(column)
            codes = pd.factorize(codes * len(values) + own)[0]
    first = np.empty(codes.max() + 1, np.int64)
    first[codes] = np.arange(len(codes))
    return first, codes


class PenalisedFit(NamedTuple):
    """The first block's ``effects`` include ``level``. The last three are for each row."""

    level: float
    slopes: Array
    gaps: Array
    effects: list[Array]
    sds: list[float]
    eta: Array
    score: Array
    information: Array


def _matrix(predictor: Predictor) -> sparse.csr_array:
    """The columns of the gaps, then of every block."""
    rows = np.arange(len(predictor.count))
    parts = [sparse.csr_array(np.empty((len(rows), 0)) if predictor.cut is None else -predictor.placing[predictor.cut])]
    for block in predictor.blocks:
        places = np.tile(rows, len(block.codes)), block.codes.ravel()
        parts.append(sparse.csr_array((block.signs.ravel(), places), shape=(len(rows), block.size)))
    return sparse.hstack(parts, format="csr")


def penalised_fit(predictor: Predictor, start: float, shrink: bool = True) -> PenalisedFit:
    """The mode under normal priors, whose sds are learnt in rounds. Without ``shrink``, the candidates' is wide."""
    matrix, x, between = _matrix(predictor), predictor.slopes, predictor.between + 0.5
    ends = np.cumsum([1, len(x), len(between), *(block.size for block in predictor.blocks)])
    carries, squares, sds = predictor.blocks[0].signs.sum(axis=0), matrix.power(2), [1.0] * len(predictor.blocks)
    sds[0], point = sds[0] if shrink else UNSHRUNK_SD, np.zeros(ends[-1])
    point[0], point[ends[1] : ends[2]] = start, 1.0

    def eta_at(point: Array) -> Array:
        return np.asarray(predictor.offset + point[0] * carries + point[1 : ends[1]] @ x + matrix @ point[ends[1] :])

    def loss(scaled: Array, step: Array, ridge: Array) -> tuple[float, Array]:
        point = scaled * step
        (value, score, _), slopes, gaps = predictor.terms(eta_at(point)), point[1 : ends[1]], point[ends[1] : ends[2]]
        pull, gap = predictor.precision @ slopes, point - np.eye(1, len(point))[0] * start
        slope = np.concatenate([[score @ carries], x @ score - pull, score @ matrix]) - ridge * gap
        slope[ends[1] : ends[2]] += between / np.expm1(gaps) - 1
        value += between @ np.log(-np.expm1(-gaps)) - gaps.sum() - 0.5 * (slopes @ pull + ridge @ gap**2)
        return -value, -slope * step

    for turn in range(_ROUNDS):
        ridge = np.concatenate([[0.01], np.zeros(ends[2] - 1), np.repeat(np.power(sds, -2), np.diff(ends[2:]))])
        weight = predictor.terms(eta_at(point))[2]
        curvature = np.concatenate(
            [[weight @ carries**2], x**2 @ weight + np.diag(predictor.precision), weight @ squares]
        )
        curvature[ends[1] : ends[2]] += between / point[ends[1] : ends[2]] ** 2
        step, low = (curvature + np.maximum(ridge, 0.1)) ** -0.5, np.full(len(point), -np.inf)
        low[ends[1] : ends[2]] = 1e-4
        bounds = np.column_stack([low / step, np.where(low > 0, 30 / step, np.inf)]) if len(between) else None
        options = {
            "maxiter": 20 if shrink or turn < _ROUNDS - 1 else 300,
            "ftol": 1e-13,
            "gtol": 1e-2 if shrink else 1e-4,
        }
        point = step * minimize(loss, point / step, (step, ridge), "L-BFGS-B", True, bounds=bounds, options=options).x
        (_, score, weight), effects = predictor.terms(eta_at(point)), np.split(point, ends)[3:-1]
        for b in range(0 if shrink else 1, len(sds)):  # MacKay's update, steadied by one effect's worth of prior
            learnt = 1 - 1 / (1 + predictor.blocks[b].sums(weight) * sds[b] ** 2)
            sds[b] = max(_LEAST_SD, float(np.sqrt((effects[b] @ effects[b] + 0.1) / (learnt.sum() + 1))))
    effects[0] = effects[0] + point[0] * bool(carries.any())
    slopes, gaps = np.split(point, ends)[1:3]
    return PenalisedFit(float(point[0]), slopes, gaps, effects, sds, eta_at(point), score, weight)


def slope_precision(design_slopes: Array, rows: Array) -> Array:
    """A weak prior on slopes, which keeps them finite under separation: in the coefficients of the basis ``rows``.

    Each has an sd of 2.5; and the slope of a two-valued covariate, across its two values, also has one of 5.
    """
    columns = np.linalg.solve(design_slopes.T, rows) if len(rows) else rows
    spans = np.array([np.ptp(x) * np.all(np.minimum(x - x.min(), x.max() - x) <= 1e-8 * np.ptp(x)) for x in columns])
    across = spans.reshape(-1, 1) * design_slopes
    return np.eye(len(rows)) / 2.5**2 + across.T @ across / 5.0**2
