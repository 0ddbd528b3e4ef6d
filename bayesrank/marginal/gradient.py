"""The log-likelihood of the prior's parameters, with its gradient: the inner loop of sampling."""

from __future__ import annotations

from ..runtime import Array
from ..runtime.compiling import lean_kernel
from .components import D_MEAN, D_VARIANCE, LOG_LIKELIHOOD, OTHER_SPARE, SCALE, SHARE, TILE, place, weigh


@lean_kernel
def _add_products(design: Array, slope: Array, start: int, out: Array) -> None:
    for term in range(len(out)):
        column, total = design[term][start : start + len(slope)], 0.0
        for k in range(len(slope)):
            total += column[k] * slope[k]
        out[term] += total


@lean_kernel
def log_likelihood_and_gradient(
    family: int,
    x: Array,
    z: Array,
    a: Array,
    b: Array,
    beta: Array,
    gamma: Array,
    log_weight: Array,
    location: Array,
    width: Array,
    grid: Array,
    each: Array,
    out: Array,
) -> None:
    """Write the log-likelihood to ``out[0]``, then its derivatives in ``a`` to ``width``, end to end.

    Those in ``a`` and ``b`` hold for the Gaussian family, the only one in which they can be parameters.
    """
    size, components = len(a), len(log_weight)
    out[:] = 0.0
    d_a, d_b, rest = out[1 : 1 + size], out[1 + size : 1 + 2 * size], out[1 + 2 * size :]
    d_beta, rest = rest[: len(beta)], rest[len(beta) :]
    d_gamma, d_shape = rest[: len(gamma)], rest[len(gamma) :]
    scale, d_log_scale = each[SCALE], each[OTHER_SPARE]
    for start in range(0, size, TILE):
        n = min(TILE, size - start)
        tile = slice(start, start + n)
        place(x, beta, z, gamma, start, n, each)
        weigh(family, a[tile], b[tile], log_weight, location, width, grid, each)
        d_centre, d_noise, pointwise = d_a[tile], d_b[tile], each[LOG_LIKELIHOOD]
        d_log_scale[:n] = 0.0
        for j in range(components):
            share, d_mean, d_variance = grid[SHARE, j], grid[D_MEAN, j], grid[D_VARIANCE, j]
            shift, stretch = location[j], width[j]
            by_weight = by_location = by_width = 0.0
            for k in range(n):
                pull, swell = share[k] * d_mean[k], share[k] * d_variance[k]
                moved, widened = pull * scale[k], 2.0 * swell * scale[k] ** 2 * stretch
                d_centre[k] += pull
                d_noise[k] += swell
                d_log_scale[k] += moved * shift + widened * stretch
                by_weight += share[k]
                by_location += moved
                by_width += widened
            d_shape[j] += by_weight
            d_shape[components + j] += by_location
            d_shape[2 * components + j] += by_width
        _add_products(x, d_centre, start, d_beta)
        _add_products(z, d_log_scale[:n], start, d_gamma)
        total = 0.0
        for k in range(n):
            total += pointwise[k]
            d_centre[k] = -d_centre[k]  # moving an estimate is moving the prior the other way
        out[0] += total
