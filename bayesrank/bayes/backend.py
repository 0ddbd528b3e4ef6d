"""The questions of ranking and selection, answered from one set of posterior draws."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from ..errors import warn
from ..inputs.questions import Group, IntervalQuestion, SelectionQuestion, rank_of
from ..runtime import Array
from . import budget, selection
from .marginal import marginal_intervals
from .ranks import coverage, rank_draws
from .simultaneous import holdout_intervals, literal_intervals

_VERY_SCARCE_TAIL = 10
_MOST_LOPSIDED = 0.25  # a mean must lie between the quartiles


class BayesBackend:
    """Draws of shape (draw, candidate), with each chain's draws together."""

    name = "bayes"

    def __init__(self, draws: Array, higher_is_better: bool, centre: str = "mean") -> None:
        self.draws, self.higher_is_better, self.centre = draws, higher_is_better, centre
        self.count, self.size = draws.shape
        self._intervals: dict[IntervalQuestion, tuple[Array, Array]] = {}

    @cached_property
    def estimate(self) -> Array:
        """The posterior ``centre``; exact for a candidate whose draws are all the same.

        It is the mean, the median, or if "robust", the mean unless a heavy tail drags that far from the median.
        """
        mean = self.draws.mean(axis=0)
        if self.centre != "mean":
            some = self.draws[:: max(1, self.count // 1000)]
            dragged = np.abs((some > mean).mean(axis=0) - 0.5) > (-1 if self.centre == "median" else _MOST_LOPSIDED)
            for block in np.array_split(np.flatnonzero(dragged), dragged.sum() // 256 + 1):
                mean[block] = np.median(self.draws[:, block], axis=0)
        suspects = np.flatnonzero(self.draws[0] == self.draws[-1])
        fixed = suspects[(self.draws[:, suspects] == self.draws[0, suspects]).all(axis=0)]
        mean[fixed] = self.draws[0, fixed]
        return mean

    @cached_property
    def rank(self) -> Array:
        """The rank of the estimate."""
        return rank_of(self.estimate, self.higher_is_better)

    @cached_property
    def ranks(self) -> Array:
        """The rank of each candidate in each draw."""
        return rank_draws(self.draws, self.higher_is_better)

    @cached_property
    def _typical(self) -> Array:
        """The usual value at each rank, from some of the draws that do not judge."""
        some = self.draws[: max(1, self.count // 2) : max(1, self.count // 200)]
        ascending = np.sort(some, axis=1).mean(axis=0)
        return ascending[::-1] if self.higher_is_better else ascending

    def mention_scarcity(self, alpha: float) -> None:
        """Warn if there is next to nothing in the tail."""
        if budget.literal_misses(self.count, alpha) < _VERY_SCARCE_TAIL:
            warn(
                f"{self.count:,} draws are too few to support a claim at alpha={alpha:g}, so the answer is "
                f"conservative. Use at least {budget.AMPLE_TAIL / alpha:,.0f} draws, or a larger alpha."
            )

    def bounds(self, question: IntervalQuestion) -> tuple[Array, Array]:
        """The intervals' ends, kept because selections and plots ask again."""
        if question not in self._intervals:
            alpha = question.alpha
            if question.simultaneous:
                start = self.bounds(question._replace(simultaneous=False))
                if question.holdout:
                    found = holdout_intervals(self.ranks, *start, alpha, self._typical)
                else:
                    found = literal_intervals(self.ranks, *start, alpha)
            else:
                allowed = budget.marginal_misses if question.holdout else budget.literal_misses
                found = marginal_intervals(self.ranks, self.rank, allowed(self.count, alpha), question.side)
            self._intervals[question] = found
        return self._intervals[question]

    def intervals(self, question: IntervalQuestion) -> tuple[Array, Array, dict[str, Any]]:
        """The intervals' ends, and the probability that they achieve."""
        if question.holdout:
            self.mention_scarcity(question.alpha)
        lower, upper = self.bounds(question)
        inside, together = coverage(self.ranks, lower, upper)
        if question.simultaneous:
            probability = together[self._judging(question.holdout)].mean()
        else:
            probability = inside.min() / self.count
        return lower, upper, {"probability": float(probability), "draws": self.count}

    def _judging(self, holdout: bool) -> slice:
        return budget.halves(self.count)[1] if holdout else slice(None)

    def _members(self, group: Group, inside: bool) -> Array:
        """Whether each candidate is inside (or outside) the group in each draw."""
        return self.ranks <= group.cut if group.above == inside else self.ranks > group.cut

    def select(self, question: SelectionQuestion) -> tuple[Array, Array | None, dict[str, Any]]:
        """Who is selected, each one's probability of being in the group, and the error rate achieved."""
        if question.holdout:
            self.mention_scarcity(question.alpha)
        # A superset is whoever is left when those surely outside the group have been picked.
        wrong = self._members(question.group, inside=question.superset)
        errors = selection.count_true(wrong, self.count)
        picked = self._pick(question, wrong, errors)
        if question.error == "fwer":
            rate = wrong[picked, self._judging(question.holdout)].any(axis=0).mean()
        else:
            rate = errors[picked].sum() / max(1, errors.sum() if question.superset else self.count * picked.sum())
        inside = errors if question.superset else self.count - errors
        achieved = {"error_rate": float(rate), "draws": self.count}
        return picked != question.superset, inside / self.count, achieved

    def _pick(self, question: SelectionQuestion, wrong: Array, errors: Array) -> Array:
        if question.method == "rci":
            return question.certain(*self.bounds(question.interval))
        tiebreak = self.rank if question.picks_above else -self.rank
        if question.error == "fwer":
            return selection.select_fwer(wrong, question.alpha, tiebreak, question.holdout)
        draws = self.count
        if question.holdout and budget.is_scarce(draws, question.alpha):
            errors, draws = errors + 1, draws + 1  # as if one more draw had gone against everyone
        if question.superset:
            return selection.exclude_by_share(errors, question.alpha, tiebreak)
        return selection.select_fdr(errors, draws, question.alpha, tiebreak)
