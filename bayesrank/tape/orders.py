"""The step that adds the log-likelihood of finishing orders, under Plackett's (1975) and Luce's (1959) model.

Each place goes to one of those who are left, with a chance in proportion to ``exp(strength)``. So with the entrants
of a race best first, and ``field[i] = log(sum(exp(strength[i:])))``,

    log p = sum(strength[i] - field[i])
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..runtime import Array


class Orders(NamedTuple):
    """``finishers`` has every race's entrants, best first. Race r runs from ``bounds[r]`` to ``bounds[r + 1]``."""

    finishers: Array
    bounds: Array
    strength: slice


def orders(fields: Orders, value: Array, gradient: Array, backward: bool) -> float:
    """See `Orders`. Nothing reads its result, so it does all its work going backward."""
    total = 0.0
    if not backward:
        return total
    strength = value[fields.strength]
    d_strength = gradient[fields.strength]
    field = np.empty(len(fields.finishers))
    for race in range(len(fields.bounds) - 1):
        first = fields.bounds[race]
        last = fields.bounds[race + 1] - 1
        field[last] = strength[fields.finishers[last]]
        for i in range(last - 1, first - 1, -1):
            field[i] = np.logaddexp(strength[fields.finishers[i]], field[i + 1])

        # An entrant's chances of every place up to its own add up to its chance of that one, times this.
        so_far = 0.0
        for i in range(first, last + 1):
            so_far = 1.0 if i == first else 1.0 + so_far * math.exp(field[i] - field[i - 1])
            log_chance = strength[fields.finishers[i]] - field[i]
            total += log_chance
            d_strength[fields.finishers[i]] += 1.0 - math.exp(log_chance) * so_far
    return total
