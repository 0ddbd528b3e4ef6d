"""Given draws of the prior's parameters: exact draws of the true values, and pointwise likelihoods."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..runtime import Array, in_blocks, kernel
from . import counts
from .components import (
    BINOMIAL,
    CENTRE,
    GAUSSIAN,
    LOG_LIKELIHOOD,
    MEAN,
    SCALE,
    SHARE,
    SPARE,
    TILE,
    VARIANCE,
    place,
    weigh,
    workspace,
)

_BLOCK_CELLS = 200_000


class MixtureDraws(NamedTuple):
    """The prior's parameters, each with a row for each draw."""

    beta: Array
    gamma: Array
    log_weight: Array
    location: Array
    width: Array

    def rows(self, which: slice | Array) -> MixtureDraws:
        """Some of the draws, laid out as the kernels need them."""
        return MixtureDraws(*(np.array(part[which], dtype=float, order="C") for part in self))


@kernel
def _draw(
    family: int,
    x: Array,
    z: Array,
    a: Array,
    b: Array,
    prior: MixtureDraws,
    varies: bool,
    rng: np.random.Generator,
    out: Array,
) -> None:
    components = prior.log_weight.shape[1]
    grid, each = workspace(components)
    centre, scale, mean, variance, left = each[CENTRE], each[SCALE], each[MEAN], each[VARIANCE], each[SPARE]
    chosen = np.zeros(TILE, np.int64)
    for start in range(0, out.shape[1], TILE):
        n = min(TILE, out.shape[1] - start)
        tile = slice(start, start + n)
        for s in range(len(out)):
            location, width = prior.location[s], prior.width[s]
            first, second, value = a[s % len(a)][tile], b[s % len(b)][tile], out[s][tile]
            place(x, prior.beta[s], z, prior.gamma[s], start, n, each)
            if components > 1:
                if s == 0 or varies:
                    weigh(family, first, second, prior.log_weight[s], location, width, grid, each)
                chosen[:] = 0
                for k in range(n):
                    left[k] = rng.random()
                for j in range(components - 1):
                    share = grid[SHARE, j]
                    for k in range(n):
                        left[k] -= share[k]
                        chosen[k] += left[k] >= 0.0
            for k in range(n):
                mean[k] = centre[k] + scale[k] * location[chosen[k]]
                variance[k] = (scale[k] * width[chosen[k]]) ** 2
            if family != GAUSSIAN:
                counts.draw(family == BINOMIAL, first, second, mean, variance, rng, value)
                continue
            for k in range(n):
                value[k] = rng.standard_normal()
            for k in range(n):
                trust = variance[k] / (variance[k] + second[k])
                value[k] = mean[k] + trust * (first[k] - mean[k]) + math.sqrt(trust * second[k]) * value[k]


@kernel
def _pointwise(family: int, x: Array, z: Array, a: Array, b: Array, prior: MixtureDraws, out: Array) -> None:
    grid, each = workspace(prior.log_weight.shape[1])
    for s in range(len(out)):
        for start in range(0, out.shape[1], TILE):
            n = min(TILE, out.shape[1] - start)
            tile = slice(start, start + n)
            first, second = a[s % len(a)][tile], b[s % len(b)][tile]
            place(x, prior.beta[s], z, prior.gamma[s], start, n, each)
            weigh(family, first, second, prior.log_weight[s], prior.location[s], prior.width[s], grid, each)
            out[s][tile] = each[LOG_LIKELIHOOD][:n]


def _rows(data: Array, start: int, stop: int) -> Array:
    """A block of data that is either the same in every draw, or has a row for each."""
    return np.array(data[None] if data.ndim == 1 else data[start:stop], dtype=float, order="C")


def draw_values(family: int, x: Array, z: Array, a: Array, b: Array, prior: MixtureDraws, seed: int) -> Array:
    """Draw each candidate's value given its data, once for each draw of the prior: (draw, candidate)."""
    out = np.empty((len(prior.beta), x.shape[1]))
    # Under a plug-in prior, the components' shares are the same in every draw.
    varies = a.ndim + b.ndim > 2 or any((part != part[0]).any() for part in prior)

    def work(start: int, stop: int) -> None:
        data = _rows(a, start, stop), _rows(b, start, stop)
        rng = np.random.default_rng([seed, start])
        _draw(family, x, z, *data, prior.rows(slice(start, stop)), varies, rng, out[start:stop])

    in_blocks(work, len(out), _BLOCK_CELLS // out.shape[1], "Drawing values")
    return out


def pointwise_log_likelihood(family: int, x: Array, z: Array, a: Array, b: Array, prior: MixtureDraws) -> Array:
    """Each candidate's log-likelihood with its value integrated out, less constants for counts."""
    out = np.empty((len(prior.beta), x.shape[1]))

    def work(start: int, stop: int) -> None:
        data = _rows(a, start, stop), _rows(b, start, stop)
        _pointwise(family, x, z, *data, prior.rows(slice(start, stop)), out[start:stop])

    in_blocks(work, len(out), _BLOCK_CELLS // out.shape[1], "Log-likelihood")
    return out
