"""The compiled loop that draws everyone's true score on one measure. It follows `bends` and `tails`.

On the latent scale, the factors leave the variance ``left``, of which ``real`` belongs to the true value. A taker keeps
the share ``real / (left + its error's variance)`` of its residual, and as much less of that variance. Anyone else
has all of it, and its `Optimism` besides.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ...runtime import Array
from ...runtime.compiling import inline, lean_kernel, subroutine
from ...runtime.elementary import clip, exp, log


class Filling(NamedTuple):
    """The first five are those of a measure's cells: see `Placing`.

    ``bend`` to ``fitted`` have a row for each draw, and ``work`` has three.
    """

    takers: Array
    pivot: Array
    offset: Array
    error: Array
    spread: float
    straight_share: float
    tail_weight: float
    far_tail_weight: float
    knees: Array
    middle: float
    reach: float
    bend: Array
    left: Array
    real: Array
    optimism: Array
    moved: Array  # what to add to the latent values afterwards; it may have no rows
    fitted: Array
    work: Array


@inline
def _raw_slope(low: float, high: float, position: float) -> float:
    return (low + high) / ((1.0 + low * position) * (1.0 - high * position))


@inline
def _thickened(z: float, weight: float, far_weight: float, knee: float) -> float:
    grown = exp(weight * z)
    r = (grown - 1.0 / grown) / (2 * weight)
    beyond = r - clip(r, -knee, knee)
    return r + far_weight * beyond * abs(beyond)


@subroutine
def _add_own_parts(given: Filling, draw: int, out: Array) -> tuple[float, float]:
    """Turn standard normal draws into latent values. Return the `Curve`'s mean and sd."""
    low, high = given.bend[draw]
    raw, kept, noise = given.work[0], given.work[1], given.work[2]
    mean = 0.0
    for cell in range(len(raw)):
        raw[cell] = log((1.0 + low * given.pivot[cell]) / (1.0 - high * given.pivot[cell]))
        mean += raw[cell] / len(raw)
    squares = 0.0
    for cell in range(len(raw)):
        squares += (raw[cell] - mean) * (raw[cell] - mean)
    sd = math.sqrt(squares / len(raw)) / given.spread

    real = given.real[draw]
    left = given.left[draw]
    if_not_taken = real + given.optimism[draw] + 1e-300
    for cell in range(len(raw)):
        slope = _raw_slope(low, high, given.pivot[cell]) / sd
        kept[cell] = real / (left + given.error[cell] * slope * slope)
        noise[cell] = math.sqrt(abs(1.0 - kept[cell]) * real / if_not_taken)
        raw[cell] = (raw[cell] - mean) / sd + slope * given.offset[cell]

    fitted = given.fitted[draw]
    for k in range(len(out)):
        out[k] = math.sqrt(if_not_taken) * _thickened(out[k], given.tail_weight, given.far_tail_weight, given.knees[k])
    for cell in range(len(raw)):
        k = given.takers[cell]
        out[k] = out[k] * noise[cell] + kept[cell] * (raw[cell] - fitted[k])
    for k in range(len(out)):
        out[k] += fitted[k]
    return mean, sd


@subroutine
def _bend(given: Filling, draw: int, mean: float, sd: float, out: Array) -> None:
    """Turn latent values into scores."""
    low, high = given.bend[draw]
    lowest = (given.straight_share - 1) / low
    highest = (1 - given.straight_share) / high
    least = math.log((1 + low * lowest) / (1 - high * lowest))
    most = math.log((1 + low * highest) / (1 - high * highest))
    below = 1 / _raw_slope(low, high, lowest)
    above = 1 / _raw_slope(low, high, highest)
    for k in range(len(out)):
        raw = mean + sd * out[k]
        bent = clip(raw, least, most)
        odds = exp(bent)
        position = (odds - 1.0) / (low + high * odds) + (raw - bent) * (below if raw < bent else above)
        out[k] = given.middle + given.reach * position


@lean_kernel
def fill(given: Filling, out: Array) -> None:
    """Turn standard normal draws, as (draw, candidate), into true scores."""
    for draw in range(len(out)):
        own = out[draw]
        mean, sd = _add_own_parts(given, draw, own)
        if len(given.moved):
            for k in range(len(own)):
                own[k] += given.moved[draw, k]
        _bend(given, draw, mean, sd, own)
