"""Coordinates in which the sampler can shift a whole league, or all who took the same items, in one stride.

A value's guess holds the other values and the items fixed. So where the data say little of a pattern, the guesses are
moved along with its coefficient, and those of the items are moved against it. That is only a change of variables.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..design.blocks import Block
from ..design.patterns import fitted_coefficients
from ..inference.effects import Moves
from ..observations.likelihood import PriorOnTape
from ..runtime import Array
from ..tape.linear import add_linear, add_sum
from ..tape.tails import add_following
from ..tape.tape import Tape
from .observations import Predicted


class Shifts(NamedTuple):
    """Some patterns, and how their coefficients move the guesses of the values."""

    patterns: Array
    of_values: Moves

    @classmethod
    def of(cls, data: Predicted, prior: PriorOnTape, guess: Array, information: Array) -> Shifts | None:
        """Given what the data say of each value alone; None if the prior has no patterns."""
        patterns = prior.patterns
        if patterns is None:
            return None
        variance = data.quick.sds[0] ** 2
        of_patterns = data.information_along(patterns)
        slowness = np.maximum(1 - of_patterns / (patterns**2 @ information), 0)
        left_to_the_prior = 1 / (1 + variance * of_patterns / np.sum(patterns**2, axis=1))
        taken = -(slowness * left_to_the_prior)[:, None] * patterns
        fitted = fitted_coefficients(patterns, guess, information / (1 + variance * information))
        return cls(patterns, Moves(prior.pattern_coefficients, fitted, taken))

    def of_item(self, data: Predicted, item: Block) -> Moves:
        """An item's guess loses what its candidates have gained, on average."""
        information = data.quick.information
        gained = (data.cells.candidates.on_rows(-taken) for taken in self.of_values.taken)
        means = np.array([item.sums(information * of_rows) for of_rows in gained]) / (item.sums(information) + 1e-12)
        return self.of_values._replace(taken=means)

    def add_centre(self, tape: Tape) -> slice:
        """Add what the patterns give each value, and return its slot."""
        return add_linear(tape, np.zeros(self.patterns.shape[1]), self.patterns, self.of_values.by)

    def add_following(self, tape: Tape, values: slice, centre: slice, usual: Array, follows: Array) -> slice:
        """A leader is followed only as far as it strays from its league, which takes the followers along anyway."""
        within_leagues = add_sum(tape, values, centre, -1.0)
        usual = usual - self.of_values.usual @ self.patterns
        return add_sum(tape, add_following(tape, within_leagues, usual, follows), centre)
