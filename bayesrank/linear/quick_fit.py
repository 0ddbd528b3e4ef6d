"""A quick penalised fit of a linear predictor, which guides the sampler and gives the raw estimates.

It is the posterior's mode under normal priors on each block of effects. Their sds are learnt between rounds by
MacKay's (1992) update: ``sd**2 = sum(effect**2) / (the number of effects that the data determine)``. A block's patterns
have coefficients with a fixed sd, which are integrated out.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import minimize

from ..design.blocks import Block
from ..runtime import Array
from .predictor import Predictor

UNSHRUNK_SD = 10.0  # keeps an estimate finite, and hardly moves it
_LEAST_SD = 0.05
_ROUNDS = 4
_LEVEL_PRECISION = 0.01
_LEAST_GAP = 1e-4
_WIDEST_GAP = 30


class QuickFit(NamedTuple):
    """The first block's ``effects`` include ``level``. The last three are for each row."""

    level: float
    coefficients: Array
    gaps: Array
    effects: list[Array]
    sds: list[float]
    eta: Array
    score: Array
    information: Array


def _sparse_columns(predictor: Predictor) -> sparse.csr_array:
    """The columns of the gaps, then of every block."""
    rows = np.arange(len(predictor))
    of_gaps = np.empty((len(rows), 0)) if predictor.cut is None else -predictor.gaps_to_cuts[predictor.cut]
    parts = [sparse.csr_array(of_gaps)]
    for block in predictor.blocks:
        places = np.tile(rows, len(block.codes)), block.codes.ravel()
        parts.append(sparse.csr_array((block.signs.ravel(), places), shape=(len(rows), block.levels)))
    return sparse.hstack(parts, format="csr")


class _Patterns:
    """A block's, as orthonormal ``axes``, with the prior variance that they add along each."""

    def __init__(self, block: Block, sd: float) -> None:
        patterns = np.empty((0, block.levels)) if block.grouping.patterns is None else block.grouping.patterns
        _, sds, self.axes = np.linalg.svd(patterns, full_matrices=False)
        self.variances = (sd * sds) ** 2

    def left_of(self, effects: Array, sd: float) -> Array:
        """The effects, less the share of them that the patterns take."""
        if not len(self.axes):
            return effects
        share = self.variances / (self.variances + sd**2)
        return np.asarray(effects - (share * (self.axes @ effects)) @ self.axes)


class _Objective:
    """The penalised log-likelihood of one vector: the level, the coefficients, the gaps, then each block's effects."""

    def __init__(self, predictor: Predictor, start: float, pattern_sd: float) -> None:
        self.predictor = predictor
        self.levels = [block.levels for block in predictor.blocks]
        self.coefficients = slice(1, 1 + len(predictor.basis))
        self.gaps = slice(self.coefficients.stop, self.coefficients.stop + len(predictor.between))
        self.prior_mean = np.zeros(self.gaps.stop + sum(self.levels))
        self.prior_mean[0] = start
        # One for each row, or zero where two sides cancel the level.
        self.takes_level = predictor.candidates.signs.sum(axis=0)
        self._columns = _sparse_columns(predictor)
        self._squared_columns = self._columns.power(2)
        self._between = predictor.between + 0.5
        self._patterns = [_Patterns(block, pattern_sd) for block in predictor.blocks]

    def eta(self, point: Array) -> Array:
        predictor = self.predictor
        level = predictor.offset + point[0] * self.takes_level
        return np.asarray(level + point[self.coefficients] @ predictor.basis + self._columns @ point[self.gaps.start :])

    def effects(self, point: Array) -> list[Array]:
        return np.split(point[self.gaps.stop :], np.cumsum(self.levels)[:-1])

    def own_effects(self, point: Array, sds: list[float]) -> list[Array]:
        """Each block's, less what its patterns take."""
        blocks = zip(self._patterns, self.effects(point), sds, strict=True)
        return [patterns.left_of(effects, sd) for patterns, effects, sd in blocks]

    def ridge(self, sds: list[float]) -> Array:
        """The prior precision of the level and of each effect."""
        of_effects = np.repeat(np.power(sds, -2), self.levels)
        return np.concatenate([[_LEVEL_PRECISION], np.zeros(self.gaps.stop - 1), of_effects])

    def steps(self, point: Array, ridge: Array) -> Array:
        """About each parameter's sd with the rest held fixed. In those units, L-BFGS needs few iterations."""
        predictor = self.predictor
        _, _, information = predictor.score(self.eta(point))
        of_level = information @ self.takes_level**2
        of_coefficients = predictor.basis**2 @ information + np.diag(predictor.prior_precision)
        curvature = np.concatenate([[of_level], of_coefficients, information @ self._squared_columns])
        curvature[self.gaps] += self._between / point[self.gaps] ** 2
        return np.asarray((curvature + np.maximum(ridge, 0.1)) ** -0.5)

    def bounds(self, steps: Array) -> Array | None:
        if not len(self._between):
            return None
        bounds = np.full((len(steps), 2), [-np.inf, np.inf])
        bounds[self.gaps] = np.array([_LEAST_GAP, _WIDEST_GAP]) / steps[self.gaps, None]
        return bounds

    def loss(self, scaled: Array, steps: Array, ridge: Array, sds: list[float]) -> tuple[float, Array]:
        """Minus the objective and its gradient, in units of ``steps``."""
        predictor = self.predictor
        point = scaled * steps
        coefficients = point[self.coefficients]
        gaps = point[self.gaps]
        departure = point - self.prior_mean
        ridge_pull = ridge * np.concatenate([departure[: self.gaps.stop], *self.own_effects(point, sds)])
        prior_pull = predictor.prior_precision @ coefficients
        value, score, _ = predictor.score(self.eta(point))
        penalty = 0.5 * (coefficients @ prior_pull + ridge_pull @ departure)
        value += self._between @ np.log(-np.expm1(-gaps)) - gaps.sum() - penalty

        parts = [score @ self.takes_level], predictor.basis @ score - prior_pull, score @ self._columns
        gradient = np.concatenate(parts) - ridge_pull
        gradient[self.gaps] += self._between / np.expm1(gaps) - 1
        return -value, -gradient * steps


def _updated_sd(effects: Array, information: Array, sd: float) -> float:
    """MacKay's update, steadied by one effect's worth of prior."""
    determined = 1 - 1 / (1 + information * sd**2)
    return max(_LEAST_SD, float(np.sqrt((effects @ effects + 0.1) / (determined.sum() + 1))))


def quick_fit(predictor: Predictor, start: float, shrink: bool = True) -> QuickFit:
    """Without ``shrink``, the priors of candidates and patterns stay wide, and the last round is run to convergence."""
    objective = _Objective(predictor, start, 1.0 if shrink else UNSHRUNK_SD)
    point = objective.prior_mean.copy()
    point[objective.gaps] = 1.0
    sds = [1.0] * len(predictor.blocks)
    if not shrink:
        sds[0] = UNSHRUNK_SD
    learnt_blocks = range(0 if shrink else 1, len(sds))
    for rounds_left in reversed(range(_ROUNDS)):
        ridge = objective.ridge(sds)
        steps = objective.steps(point, ridge)
        to_convergence = not shrink and rounds_left == 0
        options = {"maxiter": 300 if to_convergence else 20, "ftol": 1e-13, "gtol": 1e-2 if shrink else 1e-4}
        bounds = objective.bounds(steps)
        best = minimize(
            objective.loss, point / steps, (steps, ridge, sds), "L-BFGS-B", jac=True, bounds=bounds, options=options
        )
        point = steps * best.x
        eta = objective.eta(point)
        _, score, information = predictor.score(eta)
        effects = objective.effects(point)
        own_effects = objective.own_effects(point, sds)
        for b in learnt_blocks:
            sds[b] = _updated_sd(own_effects[b], predictor.blocks[b].sums(information), sds[b])
    level = float(point[0])
    if objective.takes_level.any():
        effects[0] = effects[0] + level
    return QuickFit(level, point[objective.coefficients], point[objective.gaps], effects, sds, eta, score, information)
