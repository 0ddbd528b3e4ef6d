"""The integrals of `count_integral`, worked out once for each count, and looked up from then on.

A count's likelihood is near that of a normal estimate, with some variance b. Against a component with the sd s, take

    z = (mean - estimate) / sqrt(b + s**2)
    w = s / (s + sqrt(b))

The log of the integral is ``peak + log(height) + lift - (lift + z**2 / 2) * exp(g(z, w))``. The height is ``sqrt(b /
(b + s**2))``, or 1 for a likelihood that is a cliff. For a normal likelihood g would be zero. For counts it is smooth,
even where the integral is tiny, so a bicubic spline on a small grid holds it. With a large lift, g is nearly the
difference from the normal, which suits large counts.

The integral obeys the heat equation, so its derivative in the variance is half its second derivative in the mean.

Beyond ``REACH``, the table gives its value at that edge, which is too high. And further than ``_DEEPEST`` below the
peak, a small count's likelihood falls too steeply for the grid. `components` notices if either matters.
"""

from __future__ import annotations

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from ..runtime import Array, kernel
from ..runtime.alone import run_alone
from ..runtime.bundles import Bundle
from ..runtime.compiling import inline, subroutine
from ..runtime.elementary import clip, exp
from ..runtime.vectors import blend_rows
from .count_integral import Integrals, Integrands, approximate, find_modes, integrate

REACH = 8.0
_DEEPEST = 20.0
_WIDEST = 0.999  # the last node in w; the last cell's cubic goes on from there
# Smaller counts are further from normal. For each least variance b: the numbers of cells along z and along w.
_GRIDS = {1.0: (64, 48), 0.2: (48, 32), 0.05: (36, 24), 5e-3: (24, 24), 5e-4: (14, 24), 3e-5: (8, 16), 0.0: (4, 16)}
_MOST_BYTES = 300_000_000
# The rows of a key.
_ESTIMATE, _VARIANCE, _PEAK, _IS_CLIFF, _LIFT, _FIRST, _Z_CELLS, _W_CELLS, KEY_ROWS = range(9)


class Tables(NamedTuple):
    """``keys`` has a column for each count, or none at all. ``splines`` has each one's coefficients in turn."""

    keys: Array
    splines: Array

    def at(self, who: Array) -> Tables:
        """The same tables, for some of the counts."""
        return Tables(np.ascontiguousarray(self.keys[:, who]), self.splines) if self.keys.size else self


NO_TABLES = Tables(np.empty((KEY_ROWS, 0)), np.empty(0, np.float32))


# Making them.


@kernel
def _describe(density: Any, counts: Array, exposure: Array, keys: Array) -> None:
    for k in range(len(counts)):
        estimate, variance = density.approximation(counts[k], exposure[k])
        side, _, _ = density.cliff(counts[k], exposure[k])
        keys[_ESTIMATE, k] = estimate
        keys[_VARIANCE, k] = variance
        keys[_PEAK, k] = density.log_likelihood(counts[k], exposure[k], estimate)
        keys[_IS_CLIFF, k] = abs(side)
        keys[_LIFT, k] = min(8 + 16 / variance, 1000.0)


class _Nodes(NamedTuple):
    """Each row is one count against many components of one variance. ``out`` takes the logs of their integrals."""

    density: Any
    counts: Array
    exposure: Array
    mean: Array
    variance: Array
    out: Array


def _integrate_rows(nodes: _Nodes) -> None:
    density, counts, exposure, mean, variance, out = nodes
    work = np.empty((11, mean.shape[1]))
    integrands = Integrands(work[0], work[1], work[2], work[3], work[4], work[5])
    for row in range(len(mean)):
        for k in range(mean.shape[1]):
            integrands.counts[k] = counts[row]
            integrands.exposure[k] = exposure[row]
            integrands.mean[k] = mean[row, k]
            integrands.variance[k] = variance[row]
        integrals = Integrals(out[row], work[6], work[7], work[8])
        approximate(density, integrands.counts, integrands.exposure, work[9], work[10])
        find_modes(density, integrands, work[9], work[10])
        integrate(density, integrands, integrals)
        for k in range(mean.shape[1]):
            out[row, k] += math.log(integrals.factor[k])


@cache
def _to_coefficients(cells: int, starts_level: bool) -> Array:
    """From values at even nodes to the coefficients of their cubic B-spline, which has one more at each end."""
    nodes = np.arange(cells + 1)
    values = np.eye(cells + 1)
    start = (1, np.zeros(cells + 1)) if starts_level else "not-a-knot"
    bends = CubicSpline(nodes, values, bc_type=(start, "not-a-knot"))(nodes, 2)
    inner = values - bends / 6
    return np.vstack([bends[0] + 2 * inner[0] - inner[1], inner, bends[-1] + 2 * inner[-1] - inner[-2]])


def _splines_of(density: Bundle, counts: Array, exposure: Array, keys: Array, z_cells: int, w_cells: int) -> Array:
    """The coefficients of some counts, as (count, w, z)."""
    z = np.linspace(-REACH, REACH, z_cells + 1)
    w = np.maximum(np.linspace(0, _WIDEST, w_cells + 1), 1e-6)
    estimate, own_variance, peak, is_cliff, lift = keys[:_FIRST, :, None]
    variance = own_variance * (w / (1 - w)) ** 2
    mean = estimate[..., None] + np.sqrt(own_variance + variance)[..., None] * z
    log_integral = np.empty((variance.size, len(z)))
    nodes = _Nodes(
        density,
        counts=np.repeat(counts, len(w)),
        exposure=np.repeat(exposure, len(w)),
        mean=np.ascontiguousarray(mean.reshape(log_integral.shape)),
        variance=variance.ravel(),
        out=log_integral,
    )
    run_alone(_integrate_rows, nodes)

    log_height = (1 - is_cliff) * np.log(own_variance / (own_variance + variance)) / 2
    below_peak = (peak + log_height)[..., None] - log_integral.reshape(mean.shape)
    g = np.log((lift[..., None] + below_peak) / (lift[..., None] + z**2 / 2))
    # At w = 0 the integral moves with the square of s, so it starts level.
    return np.asarray(
        _to_coefficients(w_cells, starts_level=True) @ g @ _to_coefficients(z_cells, starts_level=False).T
    )


def tabulate(density: Bundle, counts: Array, exposure: Array) -> Tables:
    """Those of some counts; or `NO_TABLES`, if they would take too much memory."""
    pairs, which = np.unique([counts, exposure], axis=1, return_inverse=True)
    counts, exposure = np.ascontiguousarray(pairs)
    keys = np.empty((KEY_ROWS, len(counts)))
    _describe(density, counts, exposure, keys)
    grid_of = np.argmax(keys[_VARIANCE] >= np.array(list(_GRIDS))[:, None], axis=0)
    keys[[_Z_CELLS, _W_CELLS]] = np.array(list(_GRIDS.values()))[grid_of].T
    if 4 * (keys[_Z_CELLS] + 3) @ (keys[_W_CELLS] + 3) > _MOST_BYTES:
        return NO_TABLES

    parts: list[Array] = []
    for number, grid in enumerate(_GRIDS.values()):
        some = np.flatnonzero(grid_of == number)
        splines = _splines_of(density, counts[some], exposure[some], keys[:, some], *grid).astype(np.float32)
        keys[_FIRST, some] = sum(map(len, parts)) + math.prod(splines.shape[1:]) * np.arange(len(some))
        parts.append(splines.ravel())
    return Tables(keys, np.concatenate(parts)).at(which.ravel())


# Reading them. Each row of ``work`` has an entry for each candidate of a tile.

_INVERSE_SD, _HEIGHT, _FIRST_AT_W, _ALONG_W, _Z, _CORNER, _ALONG_Z = range(KEY_ROWS, KEY_ROWS + 7)
# These take four rows each: the B-splines in w, and the coefficients along z that they give.
_W_BASIS, _AT_W, WORK_ROWS = range(KEY_ROWS + 7, KEY_ROWS + 16, 4)

Four = tuple[float, float, float, float]


@subroutine
def copy_keys(keys: Array, start: int, given: int, n: int, work: Array) -> None:
    """Those of a tile, padded to n entries."""
    for row in range(KEY_ROWS):
        source = keys[row][start:]
        copy = work[row]
        for k in range(given):
            copy[k] = source[k]
        for k in range(given, n):
            copy[k] = source[given - 1]


@inline
def _cell_at(place: float, cells: float) -> float:
    """One that is in the table, even for a place that is NaN."""
    return np.floor(place if place < cells - 1 else cells - 1)


@inline
def _basis(x: float) -> Four:
    """The four cubic B-splines that reach into a cell, at a share x of the way along it."""
    rest = 1.0 - x
    return rest**3 / 6, 2 / 3 - x * x * (1 - x / 2), 2 / 3 - rest * rest * (1 - rest / 2), x**3 / 6


@inline
def _spline(coefficients: Four, x: float) -> tuple[float, float, float]:
    """Its value and first two derivatives, at a share x of the way along a cell."""
    a, b, c, d = coefficients
    first = (c - a) / 2
    second = a - 2 * b + c
    third = d - a + 3 * (b - c)
    value = b + second / 6 + x * (first + x * (second / 2 + x * third / 6))
    return value, first + x * (second + x * third / 2), second + x * third


@inline
def _get(work: Array, row: int, k: int) -> Four:
    return work[row, k], work[row + 1, k], work[row + 2, k], work[row + 3, k]


@inline
def _put(work: Array, row: int, k: int, four: Four) -> None:
    work[row, k], work[row + 1, k], work[row + 2, k], work[row + 3, k] = four


@subroutine
def set_width(scale: Array, width: float, work: Array) -> None:
    """Work out what all the components of one width share."""
    own_variance = work[_VARIANCE]
    for k in range(len(scale)):
        sd = scale[k] * width
        own_sd = math.sqrt(own_variance[k])
        inverse_sd = 1.0 / math.sqrt(own_variance[k] + sd * sd)
        place = sd / (sd + own_sd) * work[_W_CELLS, k] / _WIDEST
        cell = _cell_at(place, work[_W_CELLS, k])
        work[_INVERSE_SD, k] = inverse_sd
        work[_HEIGHT, k] = 1.0 if work[_IS_CLIFF, k] else own_sd * inverse_sd
        work[_FIRST_AT_W, k] = work[_FIRST, k] + cell * (work[_Z_CELLS, k] + 3)
        work[_ALONG_W, k] = place - cell
    for k in range(len(scale)):
        _put(work, _W_BASIS, k, _basis(work[_ALONG_W, k]))


@subroutine
def _find_cells(mean: Array, work: Array) -> None:
    for k in range(len(mean)):
        z = clip((mean[k] - work[_ESTIMATE, k]) * work[_INVERSE_SD, k], -REACH, REACH)
        place = (z + REACH) * work[_Z_CELLS, k] / (2 * REACH)
        cell = _cell_at(place, work[_Z_CELLS, k])
        work[_Z, k] = z
        work[_CORNER, k] = work[_FIRST_AT_W, k] + cell
        work[_ALONG_Z, k] = place - cell


@subroutine
def _interpolate_in_w(splines: Array, n: int, work: Array) -> None:
    for k in range(n):
        corner = int(work[_CORNER, k])
        stride = int(work[_Z_CELLS, k]) + 3
        _put(work, _AT_W, k, blend_rows(splines, corner, stride, _get(work, _W_BASIS, k)))


@subroutine
def look_up(splines: Array, mean: Array, work: Array, integrals: Integrals, beyond: Array) -> None:
    """Fill in the integrals of one component. ``beyond`` becomes 1 where the table is out of its depth, else 0."""
    exponent, factor, d_mean, d_variance = integrals
    _find_cells(mean, work)
    _interpolate_in_w(splines, len(mean), work)
    # Until the next loop, three of the results hold g and its derivatives in z.
    g, d_g, dd_g = exponent, d_mean, d_variance
    for k in range(len(mean)):
        cells_in_z = work[_Z_CELLS, k] / (2 * REACH)
        g[k], first, second = _spline(_get(work, _AT_W, k), work[_ALONG_Z, k])
        d_g[k] = first * cells_in_z
        dd_g[k] = second * cells_in_z * cells_in_z
    for k in range(len(mean)):
        z = work[_Z, k]
        inverse_sd = work[_INVERSE_SD, k]
        stretch = exp(g[k])
        drop = (work[_LIFT, k] + 0.5 * z * z) * stretch
        d_drop = z * stretch + drop * d_g[k]
        dd_drop = (1 + 2 * z * d_g[k]) * stretch + drop * (d_g[k] * d_g[k] + dd_g[k])
        exponent[k] = work[_PEAK, k] + work[_LIFT, k] - drop
        factor[k] = work[_HEIGHT, k]
        d_mean[k] = -d_drop * inverse_sd
        d_variance[k] = 0.5 * (d_drop * d_drop - dd_drop) * inverse_sd * inverse_sd
        beyond[k] = 1.0 if (abs(z) >= REACH) | (drop - work[_LIFT, k] > _DEEPEST) else 0.0
