"""Other rules for sharing out a round. Each gives every candidate a weight."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

_TINY = 1e-12


class SoFar(NamedTuple):
    """What a rule may use."""

    draws: np.ndarray  # of the values, as (draw, candidate)
    seen: np.ndarray  # each candidate's observations
    top: int
    budget: int

    @property
    def is_in_top(self) -> np.ndarray:
        """As (draw, candidate)."""
        return np.argsort(np.argsort(-self.draws)) < self.top


def crude(so_far: SoFar) -> np.ndarray:
    """In proportion to p (1 - p), where p is the chance of being in the top."""
    chance = so_far.is_in_top.mean(axis=0)
    return chance * (1 - chance)


def ocba(so_far: SoFar) -> np.ndarray:
    """Chen et al.'s OCBA-m: totals in proportion to the squared ratio of noise to distance from the boundary."""
    mean = so_far.draws.mean(axis=0)
    best_first = np.sort(mean)[::-1]
    boundary = (best_first[so_far.top - 1] + best_first[so_far.top]) / 2
    noise = so_far.draws.var(axis=0) * so_far.seen
    weight = noise / ((mean - boundary) ** 2 + _TINY)
    wanted = weight / weight.sum() * (so_far.seen.sum() + so_far.budget)
    return np.maximum(wanted - so_far.seen, 0)


def top_two(so_far: SoFar) -> np.ndarray:
    """Russo's top-two sampling, for a set: take two draws, and one of the candidates on whom they disagree."""
    first = so_far.is_in_top
    second = np.roll(first, len(first) // 2, axis=0)
    disputed = first != second
    return np.sum(disputed / np.maximum(disputed.sum(axis=1, keepdims=True), 1), axis=0)


RIVALS: dict[str, Callable[[SoFar], np.ndarray]] = {"crude": crude, "OCBA-m": ocba, "top-two": top_two}


def planned_by(rule: str, so_far: SoFar, rng: np.random.Generator) -> np.ndarray:
    """Each candidate's observations in the next round."""
    weight = RIVALS[rule](so_far) + _TINY
    return rng.multinomial(so_far.budget, weight / weight.sum())
