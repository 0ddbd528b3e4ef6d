"""The likelihood of a count, integrated against one normal component.

    integral of p(count | exposure, t) Normal(t | mean, variance) dt

The integrand is log-concave in t, the value on the link's scale. Where it is narrow, the integral is Laplace's with
its next terms (Shun and McCullagh 1995). Elsewhere it is quadrature about the mode (Liu and Pierce 1994).
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..runtime import Array
from ..runtime.compiling import inline, subroutine
from ..runtime.elementary import clip, exp


def _hermite_rule(nodes: int) -> Array:
    points, weights = np.polynomial.hermite_e.hermegauss(nodes)
    return np.array([points, weights * np.exp(points**2 / 2)])


def _stretched_rule(nodes: int, step: float) -> Array:
    """The trapezoid rule on a sinh scale: fine near the mode, and far-reaching for a lopsided tail."""
    even = step * (np.arange(nodes) - nodes // 2)
    return np.array([1.5 * np.sinh(even / 1.5), step * np.cosh(even / 1.5)])


# The wider the integrand, the further it is from normal, and the more nodes it needs. The limits are variances.
_MEDIUM = _hermite_rule(8)
_BROAD = _hermite_rule(16)
_WIDE = _stretched_rule(37, 0.25)
_MOST_FOR_LAPLACE = 0.36**2
_MOST_FOR_MEDIUM = 0.5**2
_MOST_FOR_BROAD = 0.8**2
_LEAST_FOR_A_CLIFF = 20.0**2  # nodes so far apart would miss the cliff, and their noise stalls the sampler
# A narrower component is taken as this wide, since points about its mode would round to the same number.
LEAST_VARIANCE = 1e-12**2
_RUN = 32  # this many neighbours share a rule
_ROOT_TWO_PI = math.sqrt(2 * math.pi)
_MOST_STEPS = 200


class Integrands(NamedTuple):
    """For each candidate: its data, the component, and the mode with the variance that the curvature there implies."""

    counts: Array
    exposure: Array
    mean: Array
    variance: Array
    mode: Array
    mode_variance: Array


class Integrals(NamedTuple):
    """For each candidate: the integral, ``factor * exp(exponent)``, and the derivatives of its log."""

    exponent: Array
    factor: Array
    d_mean: Array
    d_variance: Array


@inline
def _some(integrands: Integrands, integrals: Integrals, run: slice) -> tuple[Integrands, Integrals]:
    counts, exposure, mean, variance, mode, mode_variance = integrands
    exponent, factor, d_mean, d_variance = integrals
    return (
        Integrands(counts[run], exposure[run], mean[run], variance[run], mode[run], mode_variance[run]),
        Integrals(exponent[run], factor[run], d_mean[run], d_variance[run]),
    )


@subroutine
def approximate(density: Any, counts: Array, exposure: Array, guess: Array, information: Array) -> None:
    """Fill in a normal approximation to each likelihood, from which to look for modes."""
    for k in range(len(counts)):
        estimate, variance = density.approximation(counts[k], exposure[k])
        guess[k] = estimate
        information[k] = 1.0 / variance if exposure[k] > 0 else 0.0


@subroutine
def find_modes(density: Any, integrands: Integrands, guess: Array, information: Array) -> None:
    """Fill in each mode and its variance, by Newton's method."""
    counts, exposure, mean, variance, mode, mode_variance = integrands
    for k in range(len(counts)):
        ratio = information[k] * variance[k]
        mode[k] = mean[k] + ratio / (1.0 + ratio) * (guess[k] - mean[k])
    for iteration in range(_MOST_STEPS):
        # A step limit that keeps changing cannot trap the iteration in a cycle.
        limit = 2.0 / math.sqrt(1.0 + 0.25 * iteration)
        unsettled = 0
        for k in range(len(counts)):
            score, curvature, _, _ = density.derivatives(counts[k], exposure[k], mode[k])
            shrinkage = 1.0 / (1.0 + curvature * variance[k])
            step = (score * variance[k] - (mode[k] - mean[k])) * shrinkage
            reach = limit * (1.0 + 0.1 * abs(mode[k]))
            mode[k] += clip(step, -reach, reach)
            mode_variance[k] = variance[k] * shrinkage
            left = 0.5 * step * step * (1.0 - shrinkage)  # about how far the mode still is
            unsettled += (left > 0.01) | (abs(step) > 0.5) | (left * left > 0.25 * mode_variance[k])
        if unsettled == 0:
            break


@subroutine
def _by_laplace(density: Any, integrands: Integrands, integrals: Integrals) -> None:
    """Expand the log-likelihood to fourth order about a point near the mode.

    With the prior, its first two orders make u = t - mode Normal(d, s). The rest is ``R = third * u**3 / 6 +
    fourth * u**4 / 24``, and ``log E exp(R)`` is taken as ``E R + var(R) / 2``, to leading order.
    """
    counts, exposure, mean, variance, mode, _ = integrands
    exponent, factor, d_mean, d_variance = integrals
    for k in range(len(counts)):
        t = mode[k]
        gap = t - mean[k]
        score, curvature, third, fourth = density.derivatives(counts[k], exposure[k], t)
        shrinkage = 1.0 / (1.0 + curvature * variance[k])
        s = variance[k] * shrinkage
        d = (score * variance[k] - gap) * shrinkage
        normal_part = 0.5 * shrinkage * (score * score * variance[k] - gap * (2.0 * score + curvature * gap))

        # The rest, and its first two derivatives in d.
        skew_term = third * third * s
        square = d * d
        rest = third * d * (square / 6 + s / 2) + fourth * s * (square / 4 + s / 8)
        rest += skew_term * (square * (square / 8 + s / 2) + 5 / 24 * s * s)
        d_rest = third * (square + s) / 2 + fourth * d * s / 2 + skew_term * d * (square / 2 + s)
        dd_rest = third * d + fourth * s / 2 + skew_term * (1.5 * square + s)

        exponent[k] = density.log_likelihood(counts[k], exposure[k], t) + normal_part + rest
        factor[k] = math.sqrt(shrinkage)
        in_mean = shrinkage * (score + curvature * gap + d_rest)
        d_mean[k] = in_mean
        # By the heat equation, an integral's derivative in the variance is half its second in the mean.
        d_variance[k] = 0.5 * (in_mean * in_mean + shrinkage * (shrinkage * dd_rest - curvature))


@subroutine
def _by_quadrature(rule: Array, density: Any, integrands: Integrands, integrals: Integrals) -> None:
    """This overwrites each variance with its precision, and each mode's variance with its sd."""
    counts, exposure, mean, variance, mode, mode_variance = integrands
    exponent, factor, d_mean, d_variance = integrals
    sd = mode_variance
    precision = variance
    for k in range(len(counts)):
        gap = mode[k] - mean[k]
        sd[k] = math.sqrt(mode_variance[k])
        precision[k] = 1.0 / variance[k]
        exponent[k] = density.log_likelihood(counts[k], exposure[k], mode[k]) - 0.5 * gap * gap * precision[k]
        factor[k] = d_mean[k] = d_variance[k] = 0.0

    # The three sums are of 1, t - mean, and its square.
    for node in range(rule.shape[1]):
        point = rule[0, node]
        weight = rule[1, node]
        for k in range(len(counts)):
            t = mode[k] + sd[k] * point
            gap = t - mean[k]
            height = density.log_likelihood(counts[k], exposure[k], t) - 0.5 * gap * gap * precision[k]
            mass = weight * exp(height - exponent[k])
            factor[k] += mass
            d_mean[k] += mass * gap
            d_variance[k] += mass * gap * gap
    for k in range(len(counts)):
        d_mean[k] *= precision[k] / factor[k]
        d_variance[k] = 0.5 * precision[k] * (d_variance[k] * precision[k] / factor[k] - 1.0)
        factor[k] *= sd[k] * math.sqrt(precision[k]) / _ROOT_TWO_PI


@subroutine
def _mend_cliffs(density: Any, integrands: Integrands, integrals: Integrals) -> None:
    """After quadrature, redo each integral whose likelihood is a cliff beside a very wide component.

    With no events, the likelihood is the chance that some T lies beyond t. Beside a very wide normal, T may be taken
    as normal too, and the integral is the normal probability that T - t is positive.
    """
    counts, exposure, mean, precision, _, _ = integrands
    exponent, factor, d_mean, d_variance = integrals
    for k in range(len(counts)):
        if precision[k] * _LEAST_FOR_A_CLIFF >= 1 or exposure[k] == 0:
            continue
        side, cliff, cliff_variance = density.cliff(counts[k], exposure[k])
        total = 1.0 / precision[k] + cliff_variance
        z = (cliff - side * mean[k]) / math.sqrt(total)
        if side != 0 and z > -min(30.0, math.sqrt(total) / 7):
            exponent[k] = 0.0
            factor[k] = 0.5 * math.erfc(-z / math.sqrt(2.0))
            hazard = math.exp(-0.5 * z * z) / (_ROOT_TWO_PI * factor[k])
            d_mean[k] = -side * hazard / math.sqrt(total)
            d_variance[k] = -0.5 * z * hazard / total


@inline
def _largest(values: Array) -> float:
    largest = 0.0
    for k in range(len(values)):
        largest = values[k] if values[k] > largest else largest
    return largest


@subroutine
def integrate(density: Any, integrands: Integrands, integrals: Integrals) -> None:
    """Fill in the integrals. Small counts should come first: quadrature runs until all who are left are narrow."""
    n = len(integrands.counts)
    wide = 0
    for k in range(n):
        wide = max(wide, k + 1 if integrands.mode_variance[k] > _MOST_FOR_LAPLACE else 0)
    wide = min(n, (wide + 7) // 8 * 8)
    for start in range(0, wide, _RUN):
        run, results = _some(integrands, integrals, slice(start, min(start + _RUN, wide)))
        widest = _largest(run.mode_variance)
        if widest < _MOST_FOR_MEDIUM:
            rule = _MEDIUM
        elif widest < _MOST_FOR_BROAD:
            rule = _BROAD
        else:
            rule = _WIDE
        _by_quadrature(rule, density, run, results)
        _mend_cliffs(density, run, results)
    run, results = _some(integrands, integrals, slice(wide, n))
    _by_laplace(density, run, results)
