"""The questions of ranking and selection, answered from one set of posterior draws."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from ..errors import warn
from ..inputs.questions import ComparisonQuestion, Group, IntervalQuestion, SelectionQuestion, rank_within
from ..runtime import Array
from . import budget, selection
from .marginal import marginal_intervals
from .ranks import coverage, rank_draws, rank_draws_within
from .simultaneous import holdout_intervals, literal_intervals

_VERY_SCARCE_TAIL = 10
_LEAST_SURE = 0.25  # no verdict is given with a greater chance of error
_MOST_LOPSIDED = 0.25  # a mean must lie between the quartiles


class BayesBackend:
    """Draws of shape (draw, candidate), with each chain's draws together."""

    name = "bayes"

    def __init__(self, draws: Array, higher_is_better: bool, centre: str = "mean", groups: Array | None = None) -> None:
        self.groups = groups
        self.sizes: int | Array = draws.shape[1] if groups is None else np.bincount(groups)[groups]
        self.draws, self.higher_is_better, self.centre = draws, higher_is_better, centre
        self.count, self.size = draws.shape
        self._intervals: dict[IntervalQuestion, tuple[Array, Array]] = {}

    def within(self, groups: Array) -> BayesBackend:
        """The same draws, with ranks that count inside each group."""
        backend = BayesBackend(self.draws, self.higher_is_better, self.centre, groups)
        backend.estimate = self.estimate
        return backend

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
        return rank_within(self.estimate, self.higher_is_better, self.groups)

    @cached_property
    def ranks(self) -> Array:
        """The rank of each candidate in each draw."""
        if self.groups is not None:
            return rank_draws_within(self.draws, self.higher_is_better, self.groups)
        return rank_draws(self.draws, self.higher_is_better)

    @cached_property
    def _typical(self) -> Array:
        """The usual value at each rank, from some of the draws that do not judge."""
        if self.groups is not None:
            return np.arange(np.max(self.sizes), dtype=float)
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
                found = marginal_intervals(self.ranks, self.rank, allowed(self.count, alpha), question.side, self.sizes)
            self._intervals[question] = found[0], np.minimum(found[1], self.sizes)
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
        return group._replace(above=group.above == inside).holds(self.ranks)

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
            at_stake = ~self._foregone(question)
            whole = errors[at_stake].sum() if question.superset else self.count * np.sum(picked & at_stake)
            rate = errors[picked].sum() / max(1, whole)
        inside = errors if question.superset else self.count - errors
        achieved = {"error_rate": float(rate), "draws": self.count}
        return picked != question.superset, inside / self.count, achieved

    def _foregone(self, question: SelectionQuestion) -> Array:
        """Those of small groups. They are no discoveries, and must not pay for others' errors."""
        return np.broadcast_to(question.group.foregone & (self.groups is not None), self.size)

    def _pick(self, question: SelectionQuestion, wrong: Array, errors: Array) -> Array:
        if question.method == "rci":
            return question.certain(*self.bounds(question.interval))
        tiebreak = self.rank if question.picks_above else -self.rank
        if question.error == "fwer":
            return selection.select_fwer(wrong, question.alpha, tiebreak, question.holdout)
        draws = self.count
        if question.holdout and budget.is_scarce(draws, question.alpha):
            errors, draws = errors + 1, draws + 1  # as if one more draw had gone against everyone
        at_stake = ~self._foregone(question)
        picked = ~at_stake & (not question.superset)
        if question.superset:
            picked[at_stake] = selection.exclude_by_share(errors[at_stake], question.alpha, tiebreak[at_stake])
        else:
            picked[at_stake] = selection.select_fdr(errors[at_stake], draws, question.alpha, tiebreak[at_stake])
        return picked

    def compare(self, question: ComparisonQuestion) -> tuple[float, Array, Array | None, dict[str, Any]]:
        """The reference's estimate; each verdict, as 1, 0 or -1; the chance of being better; the rate achieved."""
        self.mention_scarcity(question.alpha)
        if question.value is not None:
            reference, estimate = np.full(self.count, question.value), question.value
        elif question.candidate is not None:
            reference, estimate = self.draws[:, question.candidate], self.estimate[question.candidate]
        else:
            reference, estimate = self.draws @ question.weights, self.estimate @ question.weights
        better, worse = (reference < self.draws.T, reference > self.draws.T)[:: 1 if self.higher_is_better else -1]
        chances = [selection.count_true(side, self.count) for side in (better, worse)]
        claim = np.where(chances[0] >= chances[1], 1, -1)
        wrong, errors = ~np.where(claim[:, None] > 0, better, worse), self.count - np.maximum(*chances)
        if question.error == "fwer":
            picked = selection.select_fwer(wrong, question.alpha, errors, holdout=True)
            rate = wrong[picked, self._judging(True)].any(axis=0).mean()
        else:  # the surest must not pay for a verdict that is a toss-up
            spare = budget.is_scarce(self.count, question.alpha)
            picked = selection.select_fdr(errors + spare, self.count + spare, question.alpha, errors)
            picked &= errors < _LEAST_SURE * self.count
            rate = errors[picked].sum() / max(1, self.count * picked.sum())
        return (
            float(estimate),
            claim * picked,
            chances[0] / self.count,
            {"error_rate": float(rate), "draws": self.count},
        )
