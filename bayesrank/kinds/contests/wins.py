"""Contests that have not been played: who would win them, and what they would tell."""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse
from scipy.special import expit

from ...observations.base import Pairings
from ...runtime import Array, in_blocks
from ...tape.tape import Draws
from .cells import Cells

_MOST_DRAWS = 400
_BLOCK_CELLS = 2_000_000
# Each side is paired with the few just below it: enough for about this many pairs in all, and at least three.
_ENOUGH_PAIRS = 3600
_FEWEST_RIVALS = 3


def _cut(draws: Draws) -> Array:
    """The lead that a side needs for an even chance of a win."""
    return draws["cutpoint"][:, 1] if "cutpoint" in draws else np.zeros(len(draws["value"]))


def _flattening(variance: Array) -> Array:
    """An unseen normal effect of this variance flattens a logistic curve by this factor (MacKay 1992)."""
    return np.sqrt(1 + np.pi / 8 * variance)


def mean_chances(data: Cells, every: Draws) -> Array:
    """The chance that the row's side beats the column's, on a new prompt, with no advantage to either."""
    step = math.ceil(len(every["value"]) / _MOST_DRAWS)
    draws = {name: values[::step] for name, values in every.items()}
    strength = draws["value"]
    cut = _cut(draws)
    variance = np.zeros(len(strength))
    for grouping in data.varying_by:
        variance = variance + 2 * draws[f"{grouping.variable}_sd"] ** 2
    among_strangers = _flattening(variance + draws["pair_sd"] ** 2 if data.strays else variance)

    def work(start: int, stop: int) -> Array:
        lead = strength[:, start:stop, None] - strength[:, None, :] - cut[:, None, None]
        return np.asarray(expit(lead / among_strangers[:, None, None]).mean(axis=0))

    chances = np.concatenate(in_blocks(work, strength.shape[1], _BLOCK_CELLS // strength.size, "Win probabilities"))
    if data.strays and not data.is_over_time:  # those who have met keep their own effect
        low, high = data.sides_of_pairs
        lead = (strength[:, low] - strength[:, high] + draws["pair_effect"]).T
        chances[low, high] = expit((lead - cut) / _flattening(variance)).mean(axis=1)
        chances[high, low] = expit((-lead - cut) / _flattening(variance)).mean(axis=1)
    return chances


def near_rivals(data: Cells, strength: Array, draws: Draws) -> Pairings:
    """A contest measures the gap between two strengths, best if that is small.

    One has the information ``i = (1 - win) (1 - loss) (win + loss)``. A pair's own effect, of variance v, is shared by
    all its contests, so n of them have ``n i / (1 + n i v)``.
    """
    order = np.argsort(-strength)
    rivals = min(len(order) - 1, max(_FEWEST_RIVALS, _ENOUGH_PAIRS // len(order)))
    pairs = np.concatenate([[order[:-step], order[step:]] for step in range(1, rivals + 1)], axis=1)
    lead = strength[pairs[0]] - strength[pairs[1]]
    cut = _cut(draws).mean()
    win = expit(lead - cut)
    loss = expit(-lead - cut)
    each = (1 - win) * (1 - loss) * (win + loss)
    own_variance = float(np.mean(draws["pair_sd"] ** 2)) if data.strays else 0.0
    met = sparse.csr_array((data.games, tuple(data.sides.codes)), (data.size, data.size))
    played = np.zeros(len(each)) if data.is_over_time else (met + met.T)[pairs[0], pairs[1]]

    def information(games: Array) -> Array:
        return np.asarray(games * each / (1 + games * each * own_variance))

    return Pairings(pairs, lambda more: information(played + more) - information(played))
