"""Given draws of the prior: which component each candidate comes from, and its pointwise likelihood."""

from __future__ import annotations

import math

from ...runtime import Array
from ...runtime.compiling import lean_kernel
from .components import EACH, LOG_LIKELIHOOD, SHARE, TILE, weigh


@lean_kernel
def choose_components(
    binomial: bool | None,
    a: Array,
    b: Array,
    centre: Array,
    scale: Array,
    log_weight: Array,
    location: Array,
    width: Array,
    chance: Array,
    mean: Array,
    variance: Array,
    pointwise: Array,
    work: Array,
) -> None:
    """Fill in ``pointwise``, and the mean and variance of a component chosen by each uniform in ``chance``.

    ``a``, ``b`` and the prior have a row for each of its draws, and ``chance`` has the same number for each.
    """
    count, repeats = width.shape[1], len(chance) // len(centre)
    for s in range(len(centre)):
        for start in range(0, centre.shape[1], TILE):
            tile = slice(start, start + TILE)
            middle, stretch, out = centre[s][tile], scale[s][tile], pointwise[s][tile]
            weigh(binomial, a[s][tile], b[s][tile], middle, stretch, log_weight[s], location[s], width[s], work)
            for k in range(len(out)):
                out[k] = work[LOG_LIKELIHOOD, k]
            for r in range(s * repeats, (s + 1) * repeats):
                left, means, variances = chance[r][tile], mean[r][tile], variance[r][tile]
                for j in range(count):
                    share, shift, wide = work[EACH + SHARE * count + j], location[s, j], width[s, j]
                    for k in range(len(out)):
                        means[k] = shift if left[k] >= 0.0 else means[k]
                        variances[k] = wide if left[k] >= 0.0 else variances[k]
                        left[k] -= share[k]
                for k in range(len(out)):
                    sd = stretch[k] * variances[k]
                    means[k], variances[k] = middle[k] + stretch[k] * means[k], sd * sd


@lean_kernel
def draw_normal(a: Array, b: Array, mean: Array, variance: Array, out: Array) -> None:
    """Turn standard normal draws into those of the values. Each input may have fewer rows, which repeat."""
    for s in range(len(out)):
        estimate, noise, value = a[s * len(a) // len(out)], b[s * len(b) // len(out)], out[s]
        means, variances = mean[s * len(mean) // len(out)], variance[s * len(variance) // len(out)]
        for k in range(len(value)):
            trust = variances[k] / (variances[k] + noise[k])
            value[k] = means[k] + trust * (estimate[k] - means[k]) + math.sqrt(trust * noise[k]) * value[k]
