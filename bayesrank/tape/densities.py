"""The steps that add the prior's density at values which the sampler draws, where they cannot be integrated out.

With ``z = (value - centre) / scale`` and f the density of the prior's shape, each value adds ``log f(z) - log(scale)``.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..runtime import Array
from ..runtime.compiling import inline, subroutine
from ..runtime.elementary import exp, log

LEAST_VARIANCE = 1e-12  # that of an exact estimate, on the working scale

_TILE = 256
_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


class Standardised(NamedTuple):
    """``z = (values - centre) / scale``, with its Jacobian."""

    values: slice
    centre: slice
    scale: slice
    z: slice


def standardised(fields: Standardised, value: Array, gradient: Array, backward: bool) -> float:
    """See `Standardised`."""
    scale = value[fields.scale]
    z = value[fields.z]
    log_jacobian = 0.0
    if backward:
        d_z = gradient[fields.z]
        d_values = gradient[fields.values]
        d_centre = gradient[fields.centre]
        d_scale = gradient[fields.scale]
        for k in range(len(z)):
            d_values[k] += d_z[k] / scale[k]
            d_centre[k] -= d_z[k] / scale[k]
            d_scale[k] -= (d_z[k] * z[k] + 1.0) / scale[k]
    else:
        values = value[fields.values]
        centre = value[fields.centre]
        for k in range(len(z)):
            z[k] = (values[k] - centre[k]) / scale[k]
            log_jacobian -= log(scale[k])
    return log_jacobian


class NormalDensity(NamedTuple):
    """That of the standard normal."""

    z: slice


def normal_density(fields: NormalDensity, value: Array, gradient: Array, backward: bool) -> float:
    """See `NormalDensity`. Nothing reads its result, so it does all its work going backward."""
    squares = 0.0
    if backward:
        z = value[fields.z]
        d_z = gradient[fields.z]
        for k in range(len(z)):
            squares += z[k] * z[k]
            d_z[k] -= z[k]
    return -squares / 2


class NormalErrors(NamedTuple):
    """``estimate ~ Normal(values, sqrt(variance))``."""

    estimate: slice
    variance: slice
    values: slice


def normal_errors(fields: NormalErrors, value: Array, gradient: Array, backward: bool) -> float:
    """See `NormalErrors`. Nothing reads its result, so it does all its work going backward."""
    log_density = 0.0
    if backward:
        estimate = value[fields.estimate]
        variance = value[fields.variance]
        values = value[fields.values]
        d_estimate = gradient[fields.estimate]
        d_variance = gradient[fields.variance]
        d_values = gradient[fields.values]
        for i in range(len(values)):
            precision = 1.0 / (variance[i] + LEAST_VARIANCE)
            pull = precision * (estimate[i] - values[i])
            log_density += 0.5 * (log(precision) - pull * (estimate[i] - values[i]))
            d_estimate[i] -= pull
            d_variance[i] += 0.5 * (pull * pull - precision)
            d_values[i] += pull
    return log_density


class StudentDensity(NamedTuple):
    """That of a t distribution with ``nu = 1 + excess``."""

    excess: slice
    z: slice


@inline
def _digamma(x: float) -> float:
    """By recurrence up to x + 8, and the asymptotic series there."""
    total = 0.0
    for _ in range(8):
        total -= 1 / x
        x += 1
    return total + math.log(x) - 1 / (2 * x) - 1 / (12 * x**2) + 1 / (120 * x**4) - 1 / (252 * x**6)


def student_density(fields: StudentDensity, value: Array, gradient: Array, backward: bool) -> float:
    """See `StudentDensity`. Nothing reads its result, so it does all its work going backward."""
    if not backward:
        return 0.0
    nu = 1.0 + value[fields.excess.start]
    z = value[fields.z]
    d_z = gradient[fields.z]
    sum_of_logs = 0.0
    sum_of_shares = 0.0
    for k in range(len(z)):
        ratio = z[k] / (nu + z[k] * z[k])
        sum_of_logs += log(1.0 + z[k] * z[k] / nu)
        sum_of_shares += ratio * z[k]
        d_z[k] -= (nu + 1) * ratio

    log_constant = math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - math.log(nu * math.pi) / 2
    d_log_constant = (_digamma((nu + 1) / 2) - _digamma(nu / 2) - 1 / nu) / 2
    gradient[fields.excess.start] += len(z) * d_log_constant - sum_of_logs / 2 + (nu + 1) / (2 * nu) * sum_of_shares
    return float(len(z) * log_constant - (nu + 1) / 2 * sum_of_logs)


class MixtureDensity(NamedTuple):
    """That of a mixture of normals."""

    log_weight: slice
    location: slice
    width: slice
    z: slice


@subroutine
def _heights(fields: MixtureDensity, value: Array, z: Array, height: Array, largest: Array, total: Array) -> None:
    """Fill in each component's weighted density over ``exp(largest)``, and their total."""
    for k in range(len(z)):
        largest[k] = -np.inf
        total[k] = 0.0
    for j in range(len(height)):
        location = value[fields.location.start + j]
        width = value[fields.width.start + j]
        log_peak = value[fields.log_weight.start + j] - math.log(width) - _LOG_ROOT_TWO_PI
        half_precision = 0.5 / (width * width)
        own = height[j]
        for k in range(len(z)):
            own[k] = log_peak - half_precision * (z[k] - location) * (z[k] - location)
            largest[k] = own[k] if own[k] > largest[k] else largest[k]
    for j in range(len(height)):
        own = height[j]
        for k in range(len(z)):
            own[k] = exp(own[k] - largest[k])
            total[k] += own[k]


@subroutine
def _add_gradient(
    fields: MixtureDensity, value: Array, gradient: Array, z: Array, d_z: Array, height: Array, over_total: Array
) -> None:
    """Each component's derivatives count by its share of the density."""
    for j in range(len(height)):
        location = value[fields.location.start + j]
        width = value[fields.width.start + j]
        precision = 1.0 / (width * width)
        own = height[j]
        held = d_location = squares = 0.0
        for k in range(len(z)):
            share = own[k] * over_total[k]
            pull = share * (z[k] - location) * precision
            held += share
            d_location += pull
            squares += pull * (z[k] - location)
            d_z[k] -= pull
        gradient[fields.log_weight.start + j] += held
        gradient[fields.location.start + j] += d_location
        gradient[fields.width.start + j] += (squares - held) / width


def mixture_density(fields: MixtureDensity, value: Array, gradient: Array, backward: bool) -> float:
    """See `MixtureDensity`. Nothing reads its result, so it does all its work going backward."""
    log_density = 0.0
    if backward:
        height = np.empty((fields.width.stop - fields.width.start, _TILE + 8))
        largest = np.empty(_TILE)
        total = np.empty(_TILE)
        for start in range(0, fields.z.stop - fields.z.start, _TILE):
            z = value[fields.z][start : start + _TILE]
            _heights(fields, value, z, height, largest, total)
            for k in range(len(z)):
                log_density += largest[k] + log(total[k])
                total[k] = 1.0 / total[k]
            _add_gradient(fields, value, gradient, z, gradient[fields.z][start:], height, total)
    return log_density
