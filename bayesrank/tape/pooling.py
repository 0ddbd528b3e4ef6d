"""The step that makes a vector of partly pooled effects, in coordinates that leave the sampler no funnel.

Under the prior Normal(mean, sd), and data like Normal(guess, 1 / information), an effect's posterior has

    shrinkage = 1 / (1 + information * sd**2)
    m = mean + (1 - shrinkage) * (guess - mean)
    s = sd * sqrt(shrinkage)

The sampler moves ``free``, and the effect is ``m + s * free``, with the Jacobian s. That is a change of variables, and
not an approximation. It is centred where the data are strong and non-centred where they are weak: the partial
non-centring of Papaspiliopoulos, Roberts and Sköld (2007).

Effects that sum to zero are those less their mean, which may be a weighted one. That spare mean gets a normal density
of about its own sd, the *pin*, which leaves the effects' distribution as it was.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..runtime import Array
from ..runtime.compiling import subroutine
from ..runtime.elementary import log
from .tape import NO_SLOT, Tape


class Pooled(NamedTuple):
    """``mean`` and ``sd`` hold one value, or one for each effect.

    ``share`` is each effect's weight in the spare mean, and ``root_share`` is the root of the sum of their squares.
    If ``moved`` is not empty, it is what other parameters have since taken from each guess.
    The step adds the density Normal(mean, sd) if ``normal``; otherwise a later step has the density.
    """

    normal: bool
    zero_sum: bool
    share: Array
    root_share: float
    guess: Array
    information: Array
    mean: slice
    sd: slice
    moved: slice
    free: slice
    out: slice
    work: slice  # the rows of `_work_rows`, then the spare mean and its pin


@subroutine
def _work_rows(work: Array, n: int) -> tuple[Array, Array, Array, Array]:
    """For each effect: ``m + s * free``, its prior's sd, its guess less its prior's mean, and ``s / sd``."""
    return work[:n], work[n : 2 * n], work[2 * n : 3 * n], work[3 * n : 4 * n]


@subroutine
def _place(fields: Pooled, value: Array, n: int) -> tuple[float, float]:
    """Fill in the rows of work. Return the weighted means of ``m + s * free`` and of s."""
    effect, own_sd, gap, ratio = _work_rows(value[fields.work], n)
    mean = value[fields.mean]
    sd = value[fields.sd]
    moved = value[fields.moved]
    stride = int(len(sd) > 1)
    for i in range(len(effect)):
        effect[i] = mean[i * stride]
        own_sd[i] = sd[i * stride]
        gap[i] = fields.guess[i] - effect[i] - (moved[i] if len(moved) else 0.0)

    free = value[fields.free]
    mean_effect = 0.0
    mean_sd = 0.0
    for i in range(len(effect)):
        ratio[i] = 1.0 / math.sqrt(1.0 + fields.information[i] * own_sd[i] * own_sd[i])
        effect[i] += (1.0 - ratio[i] * ratio[i]) * gap[i] + own_sd[i] * ratio[i] * free[i]
        mean_effect += fields.share[i] * effect[i]
        mean_sd += fields.share[i] * own_sd[i] * ratio[i]
    return mean_effect, mean_sd


@subroutine
def _forward(fields: Pooled, value: Array) -> float:
    out = value[fields.out]
    work = value[fields.work]
    n = len(out)
    mean_effect, mean_sd = _place(fields, value, n)
    spare_mean = mean_effect if fields.zero_sum else 0.0
    pin = mean_sd * fields.root_share if fields.zero_sum else 1.0
    work[4 * n] = spare_mean
    work[4 * n + 1] = pin

    effect, own_sd, _, ratio = _work_rows(work, n)
    mean = value[fields.mean.start]
    log_density = 0.0
    squares = 0.0
    for i in range(n):
        out[i] = effect[i] - spare_mean
        log_density += log(own_sd[i] * ratio[i])
        squares += (out[i] - mean) * (out[i] - mean)
    if fields.normal:
        inverse_sd = 1.0 / value[fields.sd.start]
        log_density += (n - fields.zero_sum) * math.log(inverse_sd) - 0.5 * squares * inverse_sd * inverse_sd
    return log_density - math.log(pin) - 0.5 * spare_mean * spare_mean / (pin * pin)


@subroutine
def _backward(fields: Pooled, value: Array, gradient: Array) -> None:
    out = value[fields.out]
    d_out = gradient[fields.out]
    work = value[fields.work]
    n = len(out)

    # The normal density of the effects.
    mean = value[fields.mean.start]
    inverse_sd = 1.0 / value[fields.sd.start]
    sum_of_d_out = sum_of_z = sum_of_squares = 0.0
    for i in range(n):
        z = (out[i] - mean) * inverse_sd if fields.normal else 0.0
        d_out[i] -= z * inverse_sd
        sum_of_d_out += d_out[i]
        sum_of_z += z
        sum_of_squares += z * z

    # The spare mean, which every effect and every s feeds.
    spare_mean = work[4 * n]
    pin = work[4 * n + 1]
    d_spare_mean = d_mean_sd = 0.0
    if fields.zero_sum:
        d_spare_mean = -(sum_of_d_out + spare_mean / (pin * pin))
        d_mean_sd = (spare_mean * spare_mean / (pin * pin) - 1.0) / pin * fields.root_share

    # The change of variables. Two rows of work are spent, and take the derivatives in each effect's mean and sd.
    d_own_mean, own_sd, gap, ratio = _work_rows(work, n)
    d_own_sd = gap
    free = value[fields.free]
    d_free = gradient[fields.free]
    d_mean = d_sd = 0.0
    for i in range(n):
        d_effect = d_out[i] + d_spare_mean * fields.share[i]
        shrinkage = ratio[i] * ratio[i]
        d_free[i] += d_effect * own_sd[i] * ratio[i]
        through_m = 2.0 * d_effect * fields.information[i] * own_sd[i] * shrinkage * gap[i]
        through_s = (d_effect * free[i] + d_mean_sd * fields.share[i]) * ratio[i]
        d_own_mean[i] = d_effect * shrinkage
        d_own_sd[i] = shrinkage * (through_m + through_s + 1.0 / own_sd[i])
        d_mean += d_own_mean[i]
        d_sd += d_own_sd[i]
    d_moved = gradient[fields.moved]
    for i in range(len(d_moved)):
        d_moved[i] -= d_out[i] + d_spare_mean * fields.share[i] - d_own_mean[i]

    if fields.sd.stop - fields.sd.start > 1:
        for i in range(n):
            gradient[fields.mean.start + i] += d_own_mean[i]
            gradient[fields.sd.start + i] += d_own_sd[i]
    else:
        gradient[fields.mean.start] += d_mean + sum_of_z * inverse_sd
        gradient[fields.sd.start] += d_sd + (sum_of_squares - (n - fields.zero_sum) * fields.normal) * inverse_sd


def pooled(fields: Pooled, value: Array, gradient: Array, backward: bool) -> float:
    """See `Pooled`."""
    if backward:
        _backward(fields, value, gradient)
        return 0.0
    return _forward(fields, value)


def add_pooled(
    tape: Tape,
    guess: Array,
    information: Array,
    mean: slice,
    sd: slice,
    *,
    normal: bool = True,
    zero_sum: bool = False,
    weight: Array | None = None,
    moved: slice = NO_SLOT,
    free: slice | None = None,
) -> slice:
    """Add a `Pooled` vector to the tape, and return its slot. ``weight`` is each one's in a sum that is zero."""
    size = len(guess)
    share = np.full(size, 1 / size) if weight is None else weight / weight.sum()
    fields = Pooled(
        normal=normal,
        zero_sum=zero_sum,
        share=share,
        root_share=float(np.linalg.norm(share)),
        guess=guess.astype(float),
        information=information.astype(float),
        mean=mean,
        sd=sd,
        moved=moved,
        free=tape.latent(size) if free is None else free,
        out=tape.output(size),
        work=tape.output(4 * size + 2),
    )
    tape.add(pooled, fields)
    return fields.out
