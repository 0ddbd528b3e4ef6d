"""What a fit predicts of each side's share of the points in later contests."""

from __future__ import annotations

import numpy as np
from scipy import stats
from scipy.special import xlogy

from ...errors import InputError, listing
from ...families.ordinal import ORDINAL
from ...observations.predictions import Forecast, Prediction
from ...runtime import Array
from .cells import Cells
from .model import POINTS

_NO_ROOM_FOR_TIES = np.array([-1e-9, 1e-9])


def _new_effects(earlier: Cells, later: Cells, forecast: Forecast, keep: Array) -> Array:
    """What prompts and pairs add to each cell, as (draw, cell). All are taken as new."""
    rng = np.random.default_rng(forecast.seed)
    count = len(forecast.draws["value"])
    blocks = [later.sides_by_level(grouping) for grouping in later.groupings[: len(earlier.varying_by)]]
    if earlier.strays:
        blocks.append(later.pairs)
    added = np.zeros((count, keep.sum()))
    for block in blocks:
        sd = forecast.draws[f"{block.grouping.variable}_sd"][:, None]
        added += block.at(keep).on_rows(sd * rng.standard_normal((count, block.levels)))
    return added


def _chances(earlier: Cells, later: Cells, forecast: Forecast, place: Array, keep: Array) -> tuple[Array, Array]:
    """Those of each result of each cell: in each draw, and by the raw estimates."""
    draws = forecast.draws
    count = len(draws["value"])
    sides = later.sides.at(keep)
    of_covariates = np.zeros((count, keep.sum()))
    if later.design.terms:
        of_covariates += later.design.coefficients(draws["slope"]) @ later.design.basis[:, keep]
    cuts = draws.get("cutpoint", np.tile(_NO_ROOM_FOR_TIES, (count, 1)))
    eta = sides.on_rows(forecast.values[:, place]) + of_covariates + _new_effects(earlier, later, forecast, keep)
    raw_eta = sides.on_rows(earlier.estimate[forecast.earlier[place]]) + of_covariates.mean(axis=0)
    return ORDINAL.chances(eta, cuts), ORDINAL.chances(raw_eta, cuts.mean(axis=0))


def predict_points(earlier: Cells, later: Cells, forecast: Forecast) -> Prediction:
    """Only contests between sides that returned count. A side's points are taken as normal, given a draw."""
    if later.design.terms != earlier.design.terms:
        raise InputError(f"The later contests have the terms {listing(later.design.terms)}. Give them the same levels.")
    place = np.full(later.size, -1)
    place[forecast.later] = np.arange(len(forecast.later))
    keep = (place[later.sides.codes] >= 0).all(axis=0)
    if not keep.any():
        raise InputError("No later contest is between two sides that the model knows. Check their names.")
    sides = later.sides.at(keep)
    games = later.games[keep]
    played = sides.sums(games)[forecast.later]

    def above_even(points: Array) -> Array:
        """Each side's points less half its contests, from the first side's points in each cell."""
        return sides.sums(points - games / 2, signed=True)[forecast.later]

    def as_share(surplus: Array) -> Array:
        return np.asarray(0.5 + surplus / np.where(played > 0, played, np.nan))

    chances, raw_chances = _chances(earlier, later, forecast, place, keep)
    mean_points = chances @ POINTS
    variances = chances @ POINTS**2 - mean_points**2
    if not earlier.varying_by:  # otherwise the new effects tie a side's contests together
        variances *= later.overlap[keep]
    means = np.array([above_even(games * each) for each in mean_points])
    sds = np.sqrt([sides.sums(games * each)[forecast.later] for each in variances]) + 1e-9
    seen = above_even(later.points_won[keep])
    half_step = 0.25 if "cutpoint" in forecast.draws else 0.5  # half the least change in points
    return Prediction(
        log_score=xlogy(later.results[:, keep].T, np.maximum(chances.mean(axis=0), 1e-300)).sum(axis=1),
        below=stats.norm.cdf(seen - half_step, means, sds).mean(axis=0),
        through=stats.norm.cdf(seen + half_step, means, sds).mean(axis=0),
        seen=as_share(seen),
        expected=as_share(means.mean(axis=0)),
        raw=as_share(above_even(games * (raw_chances @ POINTS))),
        shift=0.0,
    )
