"""The step that makes Dirichlet weights, in coordinates whose prior is nearly normal.

The components are halved, and each half is halved again. The share p that the left half of a *split* takes is Beta(a,
b), where a and b are the sums of the halves' concentrations; and the splits are independent. The data pin down the
wide splits and leave the narrow ones free, so the posterior keeps them nearly independent too.

``logit(p)`` has exponential tails, with the rates a and b. Below 1 they are long, and end in a wall wherever the data
need some weight. So the sampler moves x, and with ``right = (x + sqrt(x**2 + bend**2)) / 2`` and ``left = right - x``,

    logit(p) = shift + right**2 / (2 b) - left**2 / (2 a)

That gives x a normal's tails. It is a change of variables, with its exact Jacobian.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import digamma, polygamma

from ..runtime import Array
from ..runtime.compiling import inline
from .tape import Tape


class Dirichlet(NamedTuple):
    """Split i parts the components from ``start[i]`` to ``stop[i]`` at ``middle[i]``."""

    start: Array
    middle: Array
    stop: Array
    a: Array
    b: Array
    shift: Array
    bend: Array
    free: slice
    log_weight: slice


@inline
def _log_sigmoid(logit: float) -> float:
    return min(logit, 0.0) - math.log1p(math.exp(-abs(logit)))


@inline
def _logit(fields: Dirichlet, i: int, x: float) -> tuple[float, float, float]:
    """That of a split, its derivative in x, and the derivative of the log of that."""
    root = math.sqrt(x * x + fields.bend[i] * fields.bend[i])
    right = (root + x) * (root + x) / (4 * fields.b[i])
    left = (root - x) * (root - x) / (4 * fields.a[i])
    d_log_derivative = 2 * (right - left) / ((right + left) * root) - x / (root * root)
    return fields.shift[i] + (right - left) / 2, (right + left) / root, d_log_derivative


def dirichlet(fields: Dirichlet, value: Array, gradient: Array, backward: bool) -> float:
    """See `Dirichlet`."""
    log_weight = value[fields.log_weight]
    d_log_weight = gradient[fields.log_weight]
    if not backward:
        for j in range(len(log_weight)):
            log_weight[j] = 0.0
    log_density = 0.0
    for i in range(len(fields.a)):
        logit, derivative, d_log_derivative = _logit(fields, i, value[fields.free.start + i])
        log_p = _log_sigmoid(logit)
        log_rest = log_p - logit
        if backward:
            d_log_p = fields.a[i]
            d_log_rest = fields.b[i]
            for j in range(fields.start[i], fields.middle[i]):
                d_log_p += d_log_weight[j]
            for j in range(fields.middle[i], fields.stop[i]):
                d_log_rest += d_log_weight[j]
            d_logit = d_log_p * math.exp(log_rest) - d_log_rest * math.exp(log_p)
            gradient[fields.free.start + i] += d_logit * derivative + d_log_derivative
        else:
            for j in range(fields.start[i], fields.stop[i]):
                log_weight[j] += log_p if j < fields.middle[i] else log_rest
            log_density += fields.a[i] * log_p + fields.b[i] * log_rest + math.log(derivative)
    return log_density


def _splits(start: int, stop: int) -> Iterator[tuple[int, int, int]]:
    if stop - start > 1:
        middle = (start + stop) // 2
        yield start, middle, stop
        yield from _splits(start, middle)
        yield from _splits(middle, stop)


def add_dirichlet(tape: Tape, concentration: Array) -> slice:
    """Add the weights, and return the slot of their logs. The map matches each logit's mean and sd near x = 0."""
    start, middle, stop = np.transpose(list(_splits(0, len(concentration))))
    before = np.append(0.0, np.cumsum(concentration))
    a = before[middle] - before[start]
    b = before[stop] - before[middle]
    sd = np.sqrt(polygamma(1, a) + polygamma(1, b))
    bend = 3.4 * sd / (1 / a + 1 / b)
    shift = digamma(a) - digamma(b) - (bend**2 / 8 + 0.25) * (1 / b - 1 / a)
    log_weight = tape.output(len(concentration))
    tape.add(dirichlet, Dirichlet(start, middle, stop, a, b, shift, bend, tape.latent(len(a)), log_weight))
    return log_weight
