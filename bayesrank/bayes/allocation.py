"""Where more observations help selection most.

A *unit* is one trial, row or contest. Everything is on a scale where the posterior is roughly normal.
"""

from __future__ import annotations

import numpy as np

from ..runtime import Array

# This share of a budget is spread evenly, so that an unlucky start is never final.
EVEN_SHARE = 0.08


def spending(chance: Array, gain: Array, cost: Array, budget: float) -> Array:
    """Each candidate's units, given its chance p of being in the group and one unit's precision over the posterior's.

    They minimise the sum of ``p**2 * (1 - p)`` times the share of each posterior sd that is left. That weight is on
    the likely members who are still in doubt, and their closest rivals.

    After n units that share is ``(1 + n gain)**-0.5``, so Lagrange's condition gives ``n = (level * worth - 1) /
    gain``, or none. The level is found by water-filling.
    """
    gain = np.clip(gain, 1e-100, 1e100)
    worth = (chance**2 * (1 - chance) * gain / cost) ** (2 / 3)
    order = np.argsort(-worth)
    price = cost / gain
    levels = ((1 - EVEN_SHARE) * budget + np.cumsum(price[order])) / np.cumsum((worth * price)[order])
    chosen = np.maximum(worth * levels.min() - 1, 0) / gain
    if not chosen.any():  # so small a budget is lost to rounding
        chosen = np.where(worth == worth.max(), 1.0, 0.0)
    return np.asarray(budget * ((1 - EVEN_SHARE) * chosen / (chosen @ cost) + EVEN_SHARE / (len(cost) * cost)))


def pairings(wanted: Array, sides: Array, closeness: Array) -> Array:
    """Contests for some pairs of ``sides``, as (2, pair), that give each side about the number that it wants.

    It is iterative proportional fitting, from a start at each pair's ``closeness``.
    """
    games = closeness.copy()
    for _ in range(20):
        shortfall = wanted / np.bincount(sides.ravel(), np.tile(games, 2))
        games *= np.sqrt(shortfall[sides].prod(axis=0))
    return np.asarray(games * wanted.sum() / 2 / games.sum())


def whole_units(units: Array, cost: Array, budget: float, rng: np.random.Generator) -> Array:
    """Round at random, until no unit can be paid for. Chance gives the smallest shares their turn."""
    whole = np.floor(units + 1e-9)
    left = budget * (1 + 1e-12) - whole @ cost
    order = np.argsort(rng.random(len(units)) / np.maximum(units - whole, 1e-12))
    while left >= cost.min():
        order = order[cost[order] <= left]
        turns = max(1.0, left // cost[order].sum())
        paid = order[np.cumsum(cost[order]) * turns <= left] if turns == 1 else order
        whole[paid] += turns
        left -= turns * cost[paid].sum()
    return whole.astype(np.int64)
