"""The model of contests."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from typing_extensions import override

from ...families.ordinal import ORDINAL
from ...linear.likelihood import PredictedLikelihood
from ...linear.observations import Setting
from ...mixtures.working import WorkingFit
from ...observations.likelihood import Reported
from ...runtime import Array
from ...tape.tape import Draws
from .cells import Cells
from .model import CONTEST, POINTS, WIN
from .played import SingleContests

# Beyond this, a draw of every contest would take gigabytes.
MOST_SINGLE_CONTESTS = 20_000


class ContestsLikelihood(PredictedLikelihood):
    """In ``idata``, a point is a contest, and ``y`` is the first side's 1, 0.5 or 0.

    With very many, a point is all the contests of one pair, and ``y`` is the total of the side that sorts first.
    """

    data: Cells
    effect_sd_scale = 0.5

    @property
    def _is_by_contest(self) -> bool:
        return bool(self.data.games.sum() <= MOST_SINGLE_CONTESTS)

    @cached_property
    def _contests(self) -> SingleContests:
        return self.data.played.one_by_one()

    def _pair_totals(self, of_cells: Array) -> Array:
        """Add up each pair's cells, along the last axis."""
        codes = self.data.pair.codes
        return np.asarray(of_cells @ sparse.csr_array((np.ones(len(codes)), (np.arange(len(codes)), codes))))

    def _pair_points(self, points: Array) -> Array:
        sorts_first = self.data.pairs.signs[0] > 0
        return self._pair_totals(np.where(sorts_first, points, self.data.games - points))

    def _observe_contests(self, pm: Any, eta: Any, cuts: Any) -> None:
        cell, result, sign = self._contests
        pm.modelcontext(None).add_coord("contest", np.arange(len(cell)))
        places = result if self.data.has_ties else result // WIN
        ORDINAL.observe(pm, places, sign * eta[cell], cuts, "contest")

    def _observe_cells(self, pm: Any, eta: Any, cuts: Any) -> None:
        results = ["loss", "tie", "win"] if self.data.has_ties else ["loss", "win"]
        pm.modelcontext(None).add_coord("result", results)
        counts = self.data.outcomes.T.astype(np.int64)
        games = counts.sum(axis=1)
        pm.OrderedMultinomial("y", eta, cuts, games, compute_p=False, observed=counts, dims=("row", "result"))

    @override
    def observe(self, pm: Any, latent: Any, name: str) -> Reported:
        """The plain model observes each result as 0, 1 or 2 (with no ties, 0 or 1); or with very many, their counts."""
        rows = self.data.rows
        setting = self.plain_setting(pm)
        strength = pm.Deterministic(name, latent, dims=self.dim)
        eta = self.plain_eta(rows, setting.coefficients, rows.blocks, [strength, *setting.effects])
        if self._is_by_contest:
            self._observe_contests(pm, eta, setting.cuts)
        else:
            self._observe_cells(pm, eta, setting.cuts)
        return None

    @override
    def values(self, working: Array, slots: Draws) -> Array:
        """Strengths are reported on the logit scale."""
        return working

    @override
    def effects(self, departures: Array, level: Array, slots: Draws) -> Array:
        return departures

    @override
    def latent(self, draws: Draws) -> Array:
        return draws["value"]

    @override
    def reported(self, latent: Array, draws: Draws) -> Array:
        return latent

    @override
    def observed(self) -> tuple[str, Array]:
        if self._is_by_contest:
            return "contest", POINTS[self._contests.result]
        return "pair", self._pair_points(self.data.points_won)

    @override
    def distinct_points(self) -> int:
        return len(self.data.games)

    @override
    def log_probability(self, eta: Array, setting: Setting) -> Array:
        """That of a loss, a tie and a win in each cell in turn."""
        return np.log(np.maximum(CONTEST.chances(eta, setting.cuts), 1e-300)).reshape(len(eta), -1)

    @override
    def log_likelihood(self, fit: WorkingFit, draws: Draws) -> Array:
        distinct, which = self.distinct_log_likelihood(fit, draws)
        return distinct[:, which]

    def _log_probability_of_pairs(self, eta: Array, setting: Setting) -> Array:
        each = self.log_probability(eta, setting).reshape(len(eta), -1, len(POINTS))
        return self._pair_totals(np.einsum("scr,rc->sc", each, self.data.results))

    @override
    def distinct_log_likelihood(self, fit: WorkingFit, draws: Draws) -> tuple[Array, Array | slice]:
        if not self._is_by_contest:
            return self.by_blocks(draws, self._log_probability_of_pairs), slice(None)
        cell, result, sign = self._contests
        result_in_cell = np.where(sign > 0, result, WIN - result)
        columns, which = np.unique(len(POINTS) * cell + result_in_cell, return_inverse=True)
        return self.by_blocks(draws, lambda eta, setting: self.log_probability(eta, setting)[:, columns]), which

    @override
    def replicate(self, draws: Draws, rng: np.random.Generator) -> Array:
        def of_pairs(eta: Array, setting: Setting) -> Array:
            results = CONTEST.draw(self.data.games, eta, setting.cuts, rng)
            return self._pair_points(np.tensordot(POINTS, results, 1))

        def of_contests(eta: Array, setting: Setting) -> Array:
            cell, _, sign = self._contests
            points = np.empty((len(eta), len(cell)), np.float32)
            for draw, cuts in enumerate(setting.cuts):
                lead = sign * eta[draw, cell] + rng.logistic(size=len(cell))
                points[draw] = np.searchsorted(cuts, lead) / len(cuts)
            return points

        return self.by_blocks(draws, of_contests if self._is_by_contest else of_pairs)
