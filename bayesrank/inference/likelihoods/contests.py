"""Contests, with ties."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from typing_extensions import override

from ...observations.base import Observations
from ...observations.contests import Contests
from ...runtime import Array
from ..posterior import Draws
from ..working import WorkingFit
from .base import Reported
from .predicted import PredictedLikelihood, ordered_chances

# Beyond this, a draw of every contest would take gigabytes.
MOST_SINGLE_CONTESTS = 20_000
_POINTS = np.array([0, 0.5, 1])


def _three_chances(eta: Array, cuts: Array) -> Array:
    """Those of a loss, a tie and a win, along a new last axis."""
    chances = ordered_chances(eta, cuts)
    return chances if chances.shape[-1] == 3 else np.insert(chances, 1, 0, axis=-1)


class ContestsLikelihood(PredictedLikelihood):
    """In ``idata``, a point is a contest, and ``y`` is the first side's 1, 0.5 or 0.

    With very many, a point is all the contests of one pair, and ``y`` is the total of the side that sorts first.
    """

    data: Contests
    effect_width = 0.5

    @property
    def _is_by_contest(self) -> bool:
        return bool(self.data.games.sum() <= MOST_SINGLE_CONTESTS)

    @cached_property
    def _contests(self) -> tuple[Array, Array, Array]:
        return self.data.played.one_by_one()

    def _pair_totals(self, of_cells: Array) -> Array:
        """Add up each pair's cells, along the last axis."""
        codes = self.data.pair.codes
        return np.asarray(of_cells @ sparse.csr_array((np.ones(len(codes)), (np.arange(len(codes)), codes))))

    def _pair_points(self, points: Array) -> Array:
        sorts_first = self.data.pairs.signs[0] > 0
        return self._pair_totals(np.where(sorts_first, points, self.data.games - points))

    @override
    def observe(self, pm: Any, latent: Any, name: str) -> Reported:
        """The plain model observes each result as 0, 1 or 2 (with no ties, 0 or 1); or with very many, their counts."""
        data = self.data
        slopes, effects, cuts = self.plain_predictor(pm)
        strength = pm.Deterministic(name, latent, dims="candidate")
        eta = self.plain_eta(data.rows, slopes, list(zip(data.rows.blocks, [strength, *effects], strict=True)))
        has_ties = len(data.outcomes) == 3
        model = pm.modelcontext(None)
        if self._is_by_contest:
            cell, result, sign = self._contests
            model.add_coord("contest", np.arange(len(cell)))
            places = result if has_ties else result // 2
            pm.OrderedLogistic("y", sign * eta[cell], cuts, compute_p=False, observed=places, dims="contest")
            return None
        model.add_coord("result", ["loss", "tie", "win"] if has_ties else ["loss", "win"])
        counts = data.outcomes.T.astype(np.int64)
        pm.OrderedMultinomial(
            "y", eta, cuts, counts.sum(axis=1), compute_p=False, observed=counts, dims=("row", "result")
        )
        return None

    @override
    def values(self, working: Array, slots: Draws) -> Array:
        """Strengths are reported on the logit scale."""
        return working

    @override
    def effects(self, working: Array, level: Array, slots: Draws) -> Array:
        return working

    @override
    def observed(self) -> tuple[str, Array]:
        if self._is_by_contest:
            return "contest", _POINTS[self._contests[1]]
        return "pair", self._pair_points(self.data.points)

    @override
    def distinct_points(self) -> int:
        return len(self.data.games)

    @override
    def log_probability(self, eta: Array, cuts: Array) -> Array:
        """That of a loss, a tie and a win in each cell in turn."""
        return np.log(np.maximum(_three_chances(eta, cuts), 1e-300)).reshape(len(eta), -1)

    @override
    def log_likelihood(self, fit: WorkingFit, draws: Draws) -> Array:
        distinct, which = self.distinct_log_likelihood(fit, draws)
        return distinct[:, which]

    @override
    def distinct_log_likelihood(self, fit: WorkingFit, draws: Draws) -> tuple[Array, Array | slice]:
        if self._is_by_contest:
            cell, result, sign = self._contests
            columns, which = np.unique(3 * cell + np.where(sign > 0, result, 2 - result), return_inverse=True)
            return self.by_blocks(draws, lambda eta, cuts: self.log_probability(eta, cuts)[:, columns]), which

        def of_pairs(eta: Array, cuts: Array) -> Array:
            each = self.log_probability(eta, cuts).reshape(len(eta), -1, 3)
            return self._pair_totals(np.einsum("scr,rc->sc", each, self.data.results))

        return self.by_blocks(draws, of_pairs), slice(None)

    def _results(self, eta: Array, cuts: Array, rng: np.random.Generator) -> Array:
        """New losses, ties and wins of each cell, along a new first axis."""
        chances = ordered_chances(eta, cuts)
        counts = rng.multinomial(self.data.games.astype(np.int64), chances / chances.sum(axis=-1, keepdims=True))
        if counts.shape[-1] == 2:
            counts = np.insert(counts, 1, 0, axis=-1)
        return np.moveaxis(counts, -1, 0).astype(float)

    @override
    def replicate(self, draws: Draws, rng: np.random.Generator) -> Array:
        def of_pairs(eta: Array, cuts: Array) -> Array:
            return self._pair_points(np.tensordot(_POINTS, self._results(eta, cuts, rng), 1))

        def of_contests(eta: Array, cuts: Array) -> Array:
            cell, _, sign = self._contests
            points = np.empty((len(eta), len(cell)), np.float32)
            for draw in range(len(eta)):
                lead = sign * eta[draw, cell] + rng.logistic(size=len(cell))
                points[draw] = np.searchsorted(cuts[draw], lead) / len(cuts[draw])
            return points

        return self.by_blocks(draws, of_contests if self._is_by_contest else of_pairs)

    @override
    def redraw(self, truth: Array, rng: np.random.Generator) -> Observations:
        """The same schedule, played again."""
        data = self.data
        return Contests(self._results(*self.fresh_eta(truth, rng), rng), data.sides, data.design, data.groupings)
