"""Binomial and Poisson likelihoods against one normal component: the integral.

The product of either likelihood and a normal density is log-concave in the logit or log rate ``t``. Where it
is narrow, the integral is Laplace's with its next terms; elsewhere it is quadrature about the mode.
"""

from __future__ import annotations

import math

import numpy as np

from ...runtime import Array
from ...runtime.compiling import inline, subroutine
from .elementary import exp, log, log1p


def _hermite_rule(nodes: int) -> Array:
    points, weights = np.polynomial.hermite_e.hermegauss(nodes)
    return np.array([points, weights * np.exp(points**2 / 2)])


def _stretched_rule(nodes: int, step: float) -> Array:
    """The trapezoid rule on a sinh scale: fine near the mode, and far-reaching for a lopsided tail."""
    even = step * (np.arange(nodes) - nodes // 2)
    return np.array([1.5 * np.sinh(even / 1.5), step * np.cosh(even / 1.5)])


# The wider the integrand, the further it is from normal, and the more nodes it needs.
_MEDIUM, _BROAD, _WIDE = _hermite_rule(8), _hermite_rule(16), _stretched_rule(37, 0.25)
_MOST_FOR_LAPLACE, _MOST_FOR_MEDIUM, _MOST_FOR_BROAD = 0.36**2, 0.5**2, 0.8**2
_LEAST_FOR_A_CLIFF = 20.0**2  # nodes so far apart would miss the cliff, and their noise stalls the sampler
_RUN = 32  # this many neighbours share a rule
_ROOT_TWO_PI = math.sqrt(2 * math.pi)
_MOST_STEPS = 200


@inline
def log_likelihood(binomial: bool, count: float, size: float, t: float) -> float:
    """The log-likelihood, without the terms that are free of ``t``."""
    small = exp(-abs(t) if binomial else t)
    return (count - size if binomial and t > 0 else count) * t - size * (log1p(small) if binomial else small)


@inline
def derivatives(binomial: bool, count: float, size: float, t: float) -> tuple[float, float, float]:
    """The log-likelihood's slope, minus its curvature, and the chance of success (zero for a rate)."""
    small = exp(-abs(t) if binomial else t)
    likelier = 1.0 / (1.0 + small) if binomial else 1.0
    rarer, above = small * likelier, binomial and t > 0
    slope = count - size + size * rarer if above else count - size * rarer
    return slope, size * rarer * likelier, likelier if above else (rarer if binomial else 0.0)


@subroutine
def approximate(binomial: bool, count: Array, size: Array, guess: Array, information: Array) -> None:
    """A normal approximation to each likelihood, from which to look for modes."""
    for k in range(len(count)):
        rest = size[k] - count[k] + 0.5 if binomial else size[k] + 1e-300
        guess[k] = log((count[k] + 0.5) / rest)
        information[k] = 1.0 / (1.0 / (count[k] + 0.5) + (1.0 / rest if binomial else 0.0)) if size[k] > 0 else 0.0


@subroutine
def find_modes(
    binomial: bool,
    count: Array,
    size: Array,
    guess: Array,
    information: Array,
    mean: Array,
    variance: Array,
    mode: Array,
    spread: Array,
) -> None:
    """Newton's method. ``spread`` is the variance that the curvature implies."""
    for k in range(len(count)):
        ratio = information[k] * variance[k]
        mode[k] = mean[k] + ratio / (1.0 + ratio) * (guess[k] - mean[k])
    for iteration in range(_MOST_STEPS):
        # A step limit that keeps changing cannot trap the iteration in a cycle.
        limit, unsettled = 2.0 / math.sqrt(1.0 + 0.25 * iteration), 0
        for k in range(len(count)):
            slope, curvature, _ = derivatives(binomial, count[k], size[k], mode[k])
            trust = 1.0 / (1.0 + curvature * variance[k])
            step, reach = (slope * variance[k] - (mode[k] - mean[k])) * trust, limit * (1.0 + 0.1 * abs(mode[k]))
            mode[k] += reach if step > reach else (-reach if step < -reach else step)
            spread[k] = variance[k] * trust
            left = 0.5 * step * step * (1.0 - trust)  # about how far the mode still is
            unsettled += (left > 0.01) | (abs(step) > 0.5) | (left * left > 0.25 * spread[k])
        if unsettled == 0:
            break


@subroutine
def _by_laplace(
    binomial: bool,
    count: Array,
    size: Array,
    mean: Array,
    variance: Array,
    mode: Array,
    exponent: Array,
    factor: Array,
    d_mean: Array,
    d_variance: Array,
) -> None:
    """Expand the log integrand to fourth order, and take two cumulants of the rest under its normal part."""
    for k in range(len(count)):
        t, gap = mode[k], mode[k] - mean[k]
        slope, w, p = derivatives(binomial, count[k], size[k], t)
        trust = 1.0 / (1.0 + w * variance[k])
        s, d = variance[k] * trust, (slope * variance[k] - gap) * trust  # the normal part's variance and mean
        third, fourth = -w * (1.0 - 2.0 * p), -w * (1.0 - 6.0 * p * (1.0 - p))
        both, square = third * third * s, d * d
        rest = third * d * (square / 6 + s / 2) + fourth * s * (square / 4 + s / 8)
        rest += both * (square * (square / 8 + s / 2) + 5 / 24 * s * s)
        rest_slope = third * (square + s) / 2 + fourth * d * s / 2 + both * d * (square / 2 + s)
        rest_bend = third * d + fourth * s / 2 + both * (1.5 * square + s)
        normal = 0.5 * trust * (slope * slope * variance[k] - gap * (2.0 * slope + w * gap))
        exponent[k], factor[k] = log_likelihood(binomial, count[k], size[k], t) + normal + rest, math.sqrt(trust)
        pull = trust * (slope + w * gap + rest_slope)
        d_mean[k], d_variance[k] = pull, 0.5 * (pull * pull + trust * (trust * rest_bend - w))


@subroutine
def _by_quadrature(
    rule: Array,
    spread: Array,
    binomial: bool,
    count: Array,
    size: Array,
    mean: Array,
    variance: Array,
    mode: Array,
    exponent: Array,
    factor: Array,
    d_mean: Array,
    d_variance: Array,
) -> None:
    sd, precision = spread, variance  # both are spent, and hold these from here on
    for k in range(len(count)):
        gap, sd[k], precision[k] = mode[k] - mean[k], math.sqrt(spread[k]), 1.0 / variance[k]
        exponent[k] = log_likelihood(binomial, count[k], size[k], mode[k]) - 0.5 * gap * gap * precision[k]
        factor[k] = d_mean[k] = d_variance[k] = 0.0
    for node in range(rule.shape[1]):
        point, weight = rule[0, node], rule[1, node]
        for k in range(len(count)):
            t = mode[k] + sd[k] * point
            gap = t - mean[k]
            height = log_likelihood(binomial, count[k], size[k], t) - 0.5 * gap * gap * precision[k]
            mass = weight * exp(height - exponent[k])
            factor[k] += mass
            d_mean[k] += mass * gap
            d_variance[k] += mass * gap * gap
    for k in range(len(count)):
        d_mean[k] *= precision[k] / factor[k]
        d_variance[k] = 0.5 * precision[k] * (d_variance[k] * precision[k] / factor[k] - 1.0)
        factor[k] *= sd[k] * math.sqrt(precision[k]) / _ROOT_TWO_PI


@inline
def _at_a_cliff(binomial: bool, size: float, side: float, mean: float, variance: float) -> tuple[float, float]:
    """With no successes (``side`` 1) or no failures (-1), the likelihood is the chance that some T is beyond t.

    Beside a very wide normal, T may be taken as normal too. Gives the z of T - t, and that difference's variance.
    """
    half = size - 0.5
    centre = -0.5772157 - (log(half) + 1.0 / (24.0 * half * half + 2.6) if binomial else log(size))
    total = variance + 1.6449341 + (1.0 / (half + 1.0 / (12.0 * size - 3.0)) if binomial else 0.0)
    return (centre - side * mean) / math.sqrt(total), total


@subroutine
def integrate(
    binomial: bool,
    count: Array,
    size: Array,
    mean: Array,
    variance: Array,
    mode: Array,
    spread: Array,
    exponent: Array,
    factor: Array,
    d_mean: Array,
    d_variance: Array,
) -> None:
    """Fill in the integral, ``factor * exp(exponent)``, and the derivatives of its log.

    Candidates with small counts should come first: quadrature runs until all who are left are narrow.
    """
    needy = 0
    for k in range(len(count)):
        needy = max(needy, k + 1 if spread[k] > _MOST_FOR_LAPLACE else 0)
    needy = min(len(count), (needy + 7) // 8 * 8)
    for start in range(0, needy, _RUN):
        run, widest = slice(start, min(start + _RUN, needy)), 0.0
        for k in range(run.start, run.stop):
            widest = spread[k] if spread[k] > widest else widest
        rule = _MEDIUM if widest < _MOST_FOR_MEDIUM else _BROAD if widest < _MOST_FOR_BROAD else _WIDE
        _by_quadrature(
            rule, spread[run], binomial, count[run], size[run], mean[run], variance[run], mode[run],
            exponent[run], factor[run], d_mean[run], d_variance[run],
        )  # fmt: skip
    for k in range(needy):  # quadrature has left each precision in the place of its variance
        if (
            variance[k] * _LEAST_FOR_A_CLIFF < 1
            and size[k] > 0
            and (count[k] == 0 or (binomial and count[k] == size[k]))
        ):
            side = 1.0 if count[k] == 0 else -1.0
            z, total = _at_a_cliff(binomial, size[k], side, mean[k], 1.0 / variance[k])
            if z > -min(30.0, math.sqrt(total) / 7):
                exponent[k], factor[k] = 0.0, 0.5 * math.erfc(-z / math.sqrt(2.0))
                pull = math.exp(-0.5 * z * z) / (_ROOT_TWO_PI * factor[k])
                d_mean[k], d_variance[k] = -side * pull / math.sqrt(total), -0.5 * z * pull / total
    run = slice(needy, len(count))
    _by_laplace(
        binomial, count[run], size[run], mean[run], variance[run], mode[run],
        exponent[run], factor[run], d_mean[run], d_variance[run],
    )  # fmt: skip
