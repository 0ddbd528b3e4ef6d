"""The steps that let the sampler reach into a heavy tail in a few strides.

A side that lost every game has a likelihood that is flat below, so its posterior has the prior's own tail there. The
sampler moves u, and what would have been a standard normal coordinate is

    u + above * exp(RATE * u) - below * exp(-RATE * u)

With ``above = REACH``, that is near the quantile of a t with 4 degrees of freedom, for the normal quantile u. It is a
change of variables, with its exact Jacobian.

A side that strays upward must take along any side that beat it. So each such *follower* is moved by a function of its
*leader*. A move of one coordinate by another has the Jacobian 1.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..runtime import Array
from ..runtime.elementary import exp, log
from .tape import Tape

REACH = 0.1
RATE = 1.2
_LEEWAY = 2.0  # how far a leader moves from its usual value before it is followed


class Stretch(NamedTuple):
    """``below`` and ``above`` are zero for an ordinary tail."""

    below: Array
    above: Array
    free: slice
    out: slice


def stretch(fields: Stretch, value: Array, gradient: Array, backward: bool) -> float:
    """See `Stretch`."""
    free = value[fields.free]
    out = value[fields.out]
    d_free = gradient[fields.free]
    d_out = gradient[fields.out]
    log_jacobian = 0.0
    for i in range(len(free)):
        growth = exp(RATE * free[i])
        up = fields.above[i] * growth
        down = fields.below[i] / growth
        derivative = 1.0 + RATE * (up + down)
        if backward:
            d_free[i] += d_out[i] * derivative + RATE * RATE * (up - down) / derivative
        else:
            out[i] = free[i] + up - down
            log_jacobian += log(derivative)
    return log_jacobian


def add_stretched(tape: Tape, open_below: Array, open_above: Array) -> slice:
    """Add coordinates whose tails are stretched where they are open, and return their slot."""
    free = tape.latent(len(open_below))
    if not np.any(open_below | open_above):
        return free
    out = tape.output(len(open_below))
    tape.add(stretch, Stretch(REACH * open_below, REACH * open_above, free, out))
    return out


class Following(NamedTuple):
    """For each i in turn, ``follower[i]`` gains ``direction * softplus(direction * (leader - threshold))``."""

    follower: Array
    leader: Array
    direction: Array
    threshold: Array
    values: slice
    out: slice
    slope: slice


def following(fields: Following, value: Array, gradient: Array, backward: bool) -> float:
    """See `Following`."""
    out = value[fields.out]
    slope = value[fields.slope]
    if backward:
        d_out = gradient[fields.out]
        for i in range(len(slope) - 1, -1, -1):
            d_out[fields.leader[i]] += slope[i] * d_out[fields.follower[i]]
        for k in range(len(out)):
            gradient[fields.values.start + k] += d_out[k]
    else:
        for k in range(len(out)):
            out[k] = value[fields.values.start + k]
        for i in range(len(slope)):
            past = fields.direction[i] * (out[fields.leader[i]] - fields.threshold[i])
            softplus = max(past, 0.0) + math.log1p(math.exp(-abs(past)))
            out[fields.follower[i]] += fields.direction[i] * softplus
            slope[i] = math.exp(past - softplus)
    return 0.0


def add_following(tape: Tape, values: slice, usual: Array, follows: Array) -> slice:
    """``follows`` has three rows: the follower, the leader and the direction. Returns the slot of the moved values."""
    if not follows.size:
        return values
    follower, leader, direction = follows
    threshold = usual[leader] + direction * _LEEWAY
    fields = Following(
        follower, leader, direction, threshold, values, tape.output(len(usual)), tape.output(len(leader))
    )
    tape.add(following, fields)
    return fields.out
