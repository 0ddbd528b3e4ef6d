"""Rao and Kupper's (1967) model: the first side wins with ``expit(eta - cut)``, and loses with ``expit(-eta - cut)``.

It is the cumulative logit over loss, tie and win, with ``eta`` the first side's strength less the second's. With no
ties the cut is zero, and the model is Bradley and Terry's (1952).
"""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from ...families import Family
from ...families.links import LOGIT
from ...families.ordinal import ORDINAL
from ...runtime import Array

# The first side's results, and the points that each brings it.
LOSS, TIE, WIN = range(3)
POINTS = np.array([0, 0.5, 1])
ADVANTAGE = "advantage"  # the name of the intercept


class Contest(Family):
    """It follows from the formula, so ``family=`` does not offer it."""

    name = "contest"
    link = LOGIT

    def chances(self, eta: Array, cuts: Array) -> Array:
        """Those of a loss, a tie and a win, along a new last axis."""
        return _with_ties(ORDINAL.chances(eta, cuts))

    def draw(self, games: Array, eta: Array, cuts: Array, rng: Generator) -> Array:
        """New losses, ties and wins, along a new first axis."""
        chances = ORDINAL.chances(eta, cuts)
        counts = rng.multinomial(games.astype(np.int64), chances / chances.sum(axis=-1, keepdims=True))
        return np.moveaxis(_with_ties(counts), -1, 0).astype(float)


def _with_ties(by_result: Array) -> Array:
    """Put zeros for ties between losses and wins, where the last axis has only those."""
    return by_result if by_result.shape[-1] == len(POINTS) else np.insert(by_result, TIE, 0, axis=-1)


CONTEST = Contest()
