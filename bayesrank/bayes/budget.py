"""How many draws a claim may get wrong. Everything is a count, so no rounding error decides a case."""

from __future__ import annotations

import math
from fractions import Fraction

from scipy.special import bdtr

# With fewer draws than this in the tail, the luck of the draws shortens intervals by a visible amount.
AMPLE_TAIL = 50
_CONFIDENCE = 0.8


def exact(alpha: float) -> Fraction:
    """The decimal that the user meant: 0.05 is 1/20."""
    return Fraction(alpha).limit_denominator(10**12)


def literal_misses(draws: int, alpha: float) -> int:
    """The most misses that leave a share 1 - alpha of the draws."""
    return math.floor(exact(alpha) * draws)


def holdout_misses(draws: int, alpha: float) -> int:
    """The most misses among held-out draws that still vouch for 1 - alpha on fresh ones; -1 if none do.

    Among nested claims, the first with at most this many misses holds 1 - alpha on average (the split
    conformal bound), and holds at least that in four runs out of five (a binomial tolerance bound).
    """
    misses = literal_misses(draws + 1, alpha) - 1
    while misses >= 0 and bdtr(misses, draws, alpha) > 1 - _CONFIDENCE:
        misses -= 1
    return misses


def is_scarce(draws: int, alpha: float) -> bool:
    """Whether the draws are too few to be taken at face value."""
    return literal_misses(draws, alpha) < AMPLE_TAIL


def marginal_misses(draws: int, alpha: float) -> int:
    """The misses allowed to one interval; where draws are scarce, fewer, since its two ends chase luck."""
    return holdout_misses(draws, alpha) - 2 if is_scarce(draws, alpha) else literal_misses(draws, alpha)


def halves(draws: int) -> tuple[slice, slice]:
    """The draws that build a claim, and those that judge it. Whole blocks, since neighbours correlate."""
    return slice(0, draws // 2), slice(draws // 2, draws)


def draws_against(draws: int, alpha: float) -> int:
    """Where draws are scarce, one more is taken to have gone against everyone."""
    return 1 if is_scarce(draws, alpha) else 0
