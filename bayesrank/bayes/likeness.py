"""Margins for candidates that may not differ.

A posterior that mixes "all alike" with "they differ" keeps its error rate on average over the two. Its claims lean on
the second story, so they fail too often where the first is true. Each kind of claim therefore holds back part of alpha,
by the chance of that story. The amounts were set on simulated pure noise. The hardest case is a score or so of
candidates whose errors are learnt, since such data raise that chance least.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..runtime import Array
from .ranks import rank_draws_within

_HELD_BACK_FROM_MARGINAL = 0.8
_HELD_BACK_FROM_SIMULTANEOUS = 0.8
_HELD_BACK_FROM_VERDICTS = 8.0
_LEAST_KEPT_FOR_VERDICTS = 1 / 3
_TIED_WITHIN_SDS = 0.2
_MOST_FOR_TIES = 1000  # among more, the few ranks of a tie are lost in the length of an interval


class Likeness(NamedTuple):
    """The ``chance`` that all the candidates are alike, and whether a few of them ``may_tie``."""

    chance: float = 0.0
    may_tie: bool = False

    def marginal_misses(self, misses: int) -> int:
        """If all are alike, an interval holds just its share of the table, and any shortening is lost."""
        return misses - round(max(misses, 0) * _HELD_BACK_FROM_MARGINAL * self.chance**2)

    def simultaneous_alpha(self, alpha: float) -> float:
        """If all are alike, nearly all the misses fall on that story's draws."""
        return alpha * (1 - _HELD_BACK_FROM_SIMULTANEOUS * self.chance)

    def alpha_against_a_value(self, alpha: float) -> float:
        """All may have that very value. A verdict either way is then wrong, so each gets under half of alpha."""
        return alpha * max(1 - _HELD_BACK_FROM_VERDICTS * self.chance, _LEAST_KEPT_FOR_VERDICTS)

    def ties_matter(self, size: int) -> bool:
        """Whether simultaneous intervals must also hold the `tied_ranks`."""
        return self.may_tie and size <= _MOST_FOR_TIES


DISTINCT = Likeness()


def _robust_sd(draws: Array) -> Array:
    lower, upper = np.quantile(draws, [0.16, 0.84], axis=0)
    return np.asarray((upper - lower) / 2)


def tied_ranks(draws: Array, higher_is_better: bool, groups: Array | None) -> Array:
    """Ranks in which each candidate ties with those just ahead of it, and so shares their rank.

    That is the rank of its value, once nudged, among the others' own. The rank among the nudged and the plain together
    counts the nudged too, so they are taken off.
    """
    # A level that all share does not bear on ranks. But taking it out must not add to a precise candidate's doubt.
    without_level = draws - np.median(draws, axis=1, keepdims=True)
    nudge = _TIED_WITHIN_SDS * np.minimum(_robust_sd(draws), _robust_sd(without_level))
    nudged = draws + nudge if higher_is_better else draws - nudge

    both_groups = None if groups is None else np.tile(groups, 2)
    among_both = rank_draws_within(np.hstack([nudged, draws]), higher_is_better, both_groups)[: draws.shape[1]]
    return np.asarray(among_both - rank_draws_within(nudged, higher_is_better, groups) + 1)
