"""Smoothed rank probabilities beyond a candidate's marginal interval, for Algorithm 2's order of widening.

Ranks are laid out as cells on a scale where a candidate's distribution is roughly normal. Each tail is a
normal tail fitted beyond an anchor quantile, and is corrected by the counts of draws wherever these are
many. A rank's *cost* is minus the log of the least such probability on the way out to it, so costs rise
outwards and every limit on the cost gives an interval. A poor fit makes intervals long, never wrong.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.special import ndtri

from ..runtime import Array
from ..runtime.compiling import inline, lean_kernel, subroutine
from .ranks import histogram

_PRIOR_DRAWS = 4.0  # the fitted tail counts for as much as this many draws on a rank
# The scales of `rank_scales`, and what each holds.
_VALUES, _NORMAL_SCORES = range(2)
_EDGES, _LOG_WIDTHS = range(2)
# A model: its scale, the share of draws beyond the anchor, and a standard normal's anchor and mean excess beyond it.
_SCALE, _SHARE, _ANCHOR, _EXCESS = range(4)
# A fitted tail: its mean, one over its sd, the log of its draws at the peak for a unit of width, and minus log sd.
_MEAN, _INVERSE_SD, _LOG_PEAK, _LOG_INVERSE_SD = range(4)
FIT_LENGTH = 4


def _model(scale: int, share: float) -> tuple[float, ...]:
    anchor = -ndtri(share)
    density = math.exp(-(anchor**2) / 2) / math.sqrt(2 * math.pi)
    return scale, share, anchor, density / share - anchor


MODELS = np.array([_model(_VALUES, 0.5), _model(_VALUES, 0.15), _model(_NORMAL_SCORES, 0.1)])


def rank_scales(typical: Array) -> Array:
    """For each scale, the edges of the ranks' cells (rank r ends at ``[r]``) and their log widths."""
    size = len(typical)
    scores = ndtri((np.arange(size + 1) + 0.5) / (size + 1))
    values = np.abs(typical - typical[0])
    inner = (values[1:] + values[:-1]) / 2
    edges = np.concatenate([[-inner[0]], inner, [2 * values[-1] - inner[-1]]])
    middle_half = np.subtract(*np.quantile(edges, [0.75, 0.25]))
    edges = np.maximum.accumulate(edges) / (middle_half or np.ptp(edges) or 1.0)
    scales = np.array([edges + 0.02 * scores, scores])  # the scores part any tied values
    widths = np.maximum(np.diff(scales, prepend=scales[:, :1]), 1e-300)
    return np.stack([scales, np.log(widths)], axis=1)


@inline
def _near_and_far(edges: Array, rank: int, step: int) -> tuple[float, float]:
    """A cell's edges on an axis that points outwards."""
    return (edges[rank - 1], edges[rank]) if step > 0 else (-edges[rank], -edges[rank - 1])


@subroutine
def _fit(counts: Array, draws: int, extreme: int, step: int, edges: Array, model: Array, fit: Array) -> None:
    """Match a normal tail's anchor and mean excess, with each draw spread evenly over its cell."""
    wanted = model[_SHARE] * draws
    held = total = anchor = 0.0
    rank = extreme
    while held < wanted:
        if counts[rank]:
            near, far = _near_and_far(edges, rank, step)
            taken = min(float(counts[rank]), wanted - held)
            anchor = far - (far - near) * taken / counts[rank]
            total += taken * (anchor + far) / 2
            held = wanted if taken < counts[rank] else held + taken
        rank -= step
    sd = max((total / wanted - anchor) / model[_EXCESS], 1e-12)
    fit[_MEAN] = anchor - model[_ANCHOR] * sd
    fit[_INVERSE_SD] = 1.0 / sd
    fit[_LOG_PEAK] = math.log(draws / sd / math.sqrt(2 * math.pi))
    fit[_LOG_INVERSE_SD] = math.log(fit[_INVERSE_SD])


@subroutine
def _cost(counts: Array, rank: int, step: int, edges: Array, log_widths: Array, fit: Array) -> float:
    """Minus the log of the smoothed number of draws on a rank."""
    near, far = _near_and_far(edges, rank, step)
    # In a cell wider than the tail, the draws lie near its inner edge.
    z = (near - fit[_MEAN]) * fit[_INVERSE_SD] + min((far - near) * fit[_INVERSE_SD] / 2, 0.25)
    log_width = min(log_widths[rank], math.log(0.5) - fit[_LOG_INVERSE_SD])
    cost = 0.5 * z * z - fit[_LOG_PEAK] - log_width
    if counts[rank] == 0 and cost > 3.0:
        return cost
    # The posterior mean of a Poisson rate under a gamma prior, and never far below what was seen.
    expected = math.exp(-cost)
    smoothed = expected * (_PRIOR_DRAWS + counts[rank]) / (_PRIOR_DRAWS + expected)
    return -math.log(max(max(smoothed, 0.25 * (counts[rank] - 2)), 1e-300))


@subroutine
def _extremes(ranks: Array) -> tuple[int, int]:
    best = last = ranks[0]
    for s in range(len(ranks)):
        best = ranks[s] if ranks[s] < best else best
        last = ranks[s] if ranks[s] > last else last
    return int(best), int(last)


@lean_kernel
def _fit_and_score(
    ranks: Array, split: int, lower: Array, upper: Array, scales: Array, models: Array, fits: Array,
    counts: Array, costs: Array, worst: Array,
) -> None:  # fmt: skip
    for k in range(len(ranks)):
        histogram(ranks[k][:split], counts)
        best, last = _extremes(ranks[k])
        for m in range(len(models)):
            edges = scales[int(models[m, _SCALE]), _EDGES]
            log_widths = scales[int(models[m, _SCALE]), _LOG_WIDTHS]
            for end, step, start, extreme in ((0, -1, lower[k], best), (1, 1, upper[k], last)):
                fit = fits[k, m, end]
                _fit(counts, split, extreme, step, edges, models[m], fit)
                cost = -np.inf
                for rank in range(start + step, extreme + step, step):
                    cost = max(cost, _cost(counts, rank, step, edges, log_widths, fit))
                    costs[rank, m] = cost
        later = ranks[k, split:]
        low, high = lower[k], upper[k]
        for s in range(len(later)):
            if (later[s] < low) | (later[s] > high):
                for m in range(len(models)):
                    worst[m, s] = max(worst[m, s], costs[later[s], m])


def fit_and_score(ranks: Array, split: int, lower: Array, upper: Array, scales: Array, fits: Array) -> Array:
    """Fit the tails on the draws before ``split``; return each later draw's largest cost, by model."""
    counts = np.empty(scales.shape[2], np.int32)
    costs = np.empty((scales.shape[2], len(MODELS)))
    worst = np.full((len(MODELS), ranks.shape[1] - split), -np.inf)
    _fit_and_score(ranks, split, lower, upper, scales, MODELS, fits, counts, costs, worst)
    return worst


@lean_kernel
def _widen(
    ranks: Array, split: int, lower: Array, upper: Array, scales: Array, models: Array, fits: Array,
    limits: Array, counts: Array, out: Array,
) -> None:  # fmt: skip
    size = scales.shape[2] - 1
    for k in range(len(ranks)):
        histogram(ranks[k][:split], counts)
        for m in range(len(models)):
            edges = scales[int(models[m, _SCALE]), _EDGES]
            log_widths = scales[int(models[m, _SCALE]), _LOG_WIDTHS]
            limit = limits[m] + 1e-12 * abs(limits[m]) if limits[m] > -np.inf else limits[m]
            for end, step, start in ((0, -1, lower[k]), (1, 1, upper[k])):
                fit = fits[k, m, end]
                rank = start + step
                while 1 <= rank <= size and _cost(counts, rank, step, edges, log_widths, fit) <= limit:
                    rank += step
                out[k, m, end] = rank - step


def widen(ranks: Array, split: int, lower: Array, upper: Array, scales: Array, fits: Array, limits: Array) -> Array:
    """Widen each interval over every rank whose cost is within the limit: (candidate, model, end)."""
    out = np.empty((len(ranks), len(MODELS), 2), np.int64)
    _widen(ranks, split, lower, upper, scales, MODELS, fits, limits, np.empty(scales.shape[2], np.int32), out)
    return out
