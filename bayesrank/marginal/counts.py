"""Binomial and Poisson likelihoods against one normal component: the integral, and exact draws.

The product of either likelihood and a normal density is log-concave in the logit or log rate ``t``. The
integral uses quadrature centred on its mode, and the draws use rejection from two of its tangents.
"""

from __future__ import annotations

import math

import numpy as np

from ..runtime import Array, kernel
from ..runtime.compiling import inline, lean_kernel
from .elementary import exp, log, softplus


def _hermite_rule(nodes: int) -> Array:
    points, weights = np.polynomial.hermite_e.hermegauss(nodes)
    return np.array([points, weights * np.exp(points**2 / 2)])


def _stretched_rule(nodes: int, step: float) -> Array:
    """The trapezoid rule on a sinh scale: fine near the mode, and far-reaching for a lopsided tail."""
    even = step * (np.arange(nodes) - nodes // 2)
    return np.array([1.5 * np.sinh(even / 1.5), step * np.cosh(even / 1.5)])


# The wider the integrand, the further it is from normal, and the more nodes it needs.
_NARROW, _MEDIUM, _BROAD = _hermite_rule(4), _hermite_rule(8), _hermite_rule(16)
_WIDE = _stretched_rule(37, 0.25)
_ROOT_TWO_PI = math.sqrt(2 * math.pi)


@inline
def log_likelihood(binomial: bool, count: float, size: float, t: float) -> float:
    """The log-likelihood, without the terms that are free of ``t``."""
    return count * t - size * (softplus(t) if binomial else exp(t))


@inline
def _slope_and_curvature(binomial: bool, count: float, size: float, t: float) -> tuple[float, float]:
    odds = exp(t)
    failure = 1.0 / (1.0 + odds) if binomial else 1.0
    expected = size * odds * failure
    return count - expected, expected * failure


@lean_kernel
def _find_modes(
    binomial: bool, count: Array, size: Array, mean: Array, variance: Array, mode: Array, sd: Array
) -> None:
    """Newton's method, from the mode under a normal approximation to the likelihood."""
    for k in range(len(count)):
        rest = size[k] - count[k] + 0.5 if binomial else size[k] + 1e-300
        information = 1.0 / (1.0 / (count[k] + 0.5) + (1.0 / rest if binomial else 0.0))
        share = information / (information + 1.0 / variance[k]) if size[k] > 0 else 0.0
        mode[k] = mean[k] + share * (log((count[k] + 0.5) / rest) - mean[k])
    for iteration in range(200):
        # A step limit that keeps changing cannot trap the iteration in a cycle.
        limit = 2.0 / math.sqrt(1.0 + 0.25 * iteration)
        unsettled = 0
        for k in range(len(count)):
            slope, curvature = _slope_and_curvature(binomial, count[k], size[k], mode[k])
            spread = 1.0 / (curvature + 1.0 / variance[k])
            step = (slope - (mode[k] - mean[k]) / variance[k]) * spread
            reach = limit * (1.0 + 0.1 * abs(mode[k]))
            mode[k] += reach if step > reach else (-reach if step < -reach else step)
            sd[k] = spread
            unsettled += step * step > 0.0025 * spread or abs(step) > 0.05
        if unsettled == 0:
            break
    for k in range(len(count)):
        sd[k] = math.sqrt(sd[k])


@lean_kernel
def integrate(
    binomial: bool,
    count: Array,
    size: Array,
    mean: Array,
    variance: Array,
    exponent: Array,
    factor: Array,
    d_mean: Array,
    d_variance: Array,
    mode: Array,
    sd: Array,
) -> None:
    """Fill in the integral, ``factor * exp(exponent)``, and the derivatives of its log."""
    n = len(count)
    _find_modes(binomial, count, size, mean, variance, mode, sd)
    widest = 0.0
    for k in range(n):
        widest = sd[k] if sd[k] > widest else widest
    rule = _NARROW if widest < 0.2 else _MEDIUM if widest < 0.45 else _BROAD if widest < 0.8 else _WIDE
    for k in range(n):
        gap = mode[k] - mean[k]
        exponent[k] = log_likelihood(binomial, count[k], size[k], mode[k]) - 0.5 * gap * gap / variance[k]
    factor[:n] = d_mean[:n] = d_variance[:n] = 0.0
    for node in range(rule.shape[1]):
        point, weight = rule[0, node], rule[1, node]
        for k in range(n):
            t = mode[k] + sd[k] * point
            gap = t - mean[k]
            height = log_likelihood(binomial, count[k], size[k], t) - 0.5 * gap * gap / variance[k]
            mass = weight * exp(height - exponent[k])
            factor[k] += mass
            d_mean[k] += mass * gap
            d_variance[k] += mass * gap * gap
    for k in range(n):
        precision = 1.0 / variance[k]
        d_mean[k] *= precision / factor[k]
        d_variance[k] = 0.5 * precision * (d_variance[k] * precision / factor[k] - 1.0)
        factor[k] *= sd[k] * math.sqrt(precision) / _ROOT_TWO_PI


@inline
def _tangent(binomial: bool, count: float, size: float, mean: float, variance: float, t: float) -> tuple[float, float]:
    """The height and slope of the log posterior at ``t``."""
    height = log_likelihood(binomial, count, size, t) - 0.5 * (t - mean) ** 2 / variance
    return height, _slope_and_curvature(binomial, count, size, t)[0] - (t - mean) / variance


@kernel
def draw(
    binomial: bool, count: Array, size: Array, mean: Array, variance: Array, rng: np.random.Generator, out: Array
) -> None:
    """Draw from each posterior by rejection, under the tent made by a tangent on each side of the mode."""
    mode, sd = np.empty(len(count)), np.empty(len(count))
    _find_modes(binomial, count, size, mean, variance, mode, sd)
    for k in range(len(count)):
        data = (binomial, count[k], size[k], mean[k], variance[k])
        left = right = mode[k]
        rise = fall = left_height = right_height = 0.0
        # Start close, since a likelihood's steep side can begin well within one sd of the mode.
        step = min(sd[k], 1.0)
        while rise * sd[k] < 0.5:
            left -= step
            left_height, rise = _tangent(*data, left)
            step *= 1.2
        step = min(sd[k], 1.0)
        while fall * sd[k] > -0.5:
            right += step
            right_height, fall = _tangent(*data, right)
            step *= 1.2
        peak = left + (right_height - left_height - fall * (right - left)) / (rise - fall)
        top = left_height + rise * (peak - left)
        while True:
            drop = rng.standard_exponential()
            out[k] = peak - drop / (rise if rng.random() * (rise - fall) < -fall else fall)
            if not top - drop - _tangent(*data, out[k])[0] > rng.standard_exponential():
                break
