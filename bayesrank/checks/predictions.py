"""What a fit predicts of the same candidates in later data, for each kind of data."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from scipy.optimize import brentq
from scipy.special import expit, logit, logsumexp, xlogy

from ..errors import InputError, listing
from ..fitting.record import Fit
from ..inference.effects import title
from ..inference.likelihoods.outcomes import OutcomesLikelihood
from ..inference.likelihoods.predicted import ordered_chances
from ..inference.posterior import Draws
from ..observations.base import Observations
from ..observations.contests import Contests
from ..observations.counts import Counts
from ..observations.grouped import Grouped
from ..observations.outcomes import Outcomes, Ratings
from ..runtime import Array

_CELLS, _FEWEST_DRAWS = 4_000_000, 100


class Match(NamedTuple):
    """The positions of the candidates who returned: in the fit, and in the later data."""

    earlier: Array
    later: Array


class Prediction(NamedTuple):
    """For each candidate who returned, but for the log scores of contests, which have one for each cell.

    ``below`` and ``through`` are the predicted chances of less than was seen, and of at most that. ``seen``,
    ``expected`` and ``raw`` are the later value, the model's prediction of it, and the raw estimate's.
    """

    log_score: Array
    below: Array
    through: Array
    seen: Array
    expected: Array
    raw: Array
    shift: float


def _mixed(law: Any, y: Array, discrete: bool) -> tuple[Array, Array, Array]:
    """The log score and the two chances, where ``law`` has a row for each draw."""
    density, through = (law.logpmf if discrete else law.logpdf)(y), law.cdf(y).mean(axis=0)
    score = logsumexp(density, axis=0) - np.log(len(density))
    return score, through - np.exp(score) * discrete, through


def _of_means(fit: Fit, draws: Draws, later: Observations, match: Match, shift: bool) -> Prediction:
    """An estimated error makes the later mean a t about the true value."""
    values, raw = draws["value"][:, match.earlier], fit.problem.observations.estimate[match.earlier]
    y, se, df = later.estimate[match.later], later.se[match.later], None
    if isinstance(later, Grouped):
        df = np.where(later.summary.df > 0, later.summary.df, max(1, later.summary.df.sum()))[match.later]
        se = np.sqrt(later.summary.noise()[0].total_variance)[match.later]
    se = np.maximum(se, 1e-12 * later.unit)
    weight = 1 / (se**2 + values.var(axis=0))
    moved, raw_moved = (np.average(y - guess, weights=weight) * shift for guess in (values.mean(axis=0), raw))
    law = stats.norm(values + moved, se) if df is None else stats.t(df, values + moved, se)
    return Prediction(*_mixed(law, y, False), y, values.mean(axis=0) + moved, raw + raw_moved, float(moved))


def _of_counts(fit: Fit, draws: Draws, later: Counts | Outcomes, match: Match, shift: bool) -> Prediction:
    """Each candidate's later total. Adjusted rows keep the slopes and items of their own period."""
    binomial, earlier, rng = later.link == "logit", fit.problem.observations, np.random.default_rng(fit.seed)
    link, size = (logit if binomial else np.log), later.exposure[match.later]
    count = (later.count if isinstance(later, Counts) else later.expected[0])[match.later]
    latent = (
        draws["latent"] if "latent" in draws else link(np.clip(draws["value"], 1e-300, 1 - 1e-16 if binomial else None))
    )
    latent = latent[:, match.earlier]

    def rate(eta: Array) -> Array:
        return np.asarray(expit(eta) if binomial else np.exp(np.minimum(eta, 300)))

    def rates(values: Array) -> Array:
        if isinstance(later, Counts):
            return rate(values)
        whole, rows = np.zeros((len(values), later.size)), later.rows
        whole[:, match.later] = values
        each = (rate(OutcomesLikelihood(later).fresh_eta(draw, rng)[0]) for draw in whole)
        return np.array([rows.blocks[0].sums(rows.size * chances)[match.later] / size for chances in each])

    def level(values: Array) -> float:
        """The shift at which the predicted total is the one seen, less half an event at either extreme."""
        total = np.clip(count.sum(), 0.5, size.sum() - 0.5 if binomial else None)
        return brentq(lambda x: np.mean(rates(values + x) @ size) - total, -700, 700, xtol=1e-4) if shift else 0.0

    moved = level(latent[:: max(1, len(latent) // 40)])
    predicted, raw = rates(latent + moved), earlier.estimate[match.earlier]
    if shift:
        own = earlier.unshrunk(earlier.rough)[0] if isinstance(earlier, Outcomes) else earlier.approximation()[0]
        raw = rates(own[None, match.earlier] + level(own[None, match.earlier]))[0]
    law = stats.binom(size, np.minimum(predicted, 1)) if binomial else stats.poisson(size * predicted)
    expected = predicted.mean(axis=0) if binomial else np.median(predicted, axis=0)
    return Prediction(*_mixed(law, count, True), count / size, expected, raw, float(moved))


def _of_contests(fit: Fit, draws: Draws, later: Contests, match: Match) -> Prediction:
    """Each side's share of the points, in contests between sides that returned. Prompts and pairs are taken as new."""
    earlier, rng, place = fit.problem.observations, np.random.default_rng(fit.seed), np.full(later.size, -1)
    assert isinstance(earlier, Contests)
    if later.design.terms != earlier.design.terms:
        raise InputError(f"The later contests have the terms {listing(later.design.terms)}. Give them the same levels.")
    place[match.later] = match.earlier
    keep, count = (place[later.sides.codes] >= 0).all(axis=0), len(draws["value"])
    sides, games, results = later.sides.at(keep), later.games[keep], later.results[:, keep]
    if not keep.any():
        raise InputError("No later contest is between two sides that the model knows. Check their names.")
    rest, varying = np.zeros((count, len(games))), np.zeros((count, len(games)))
    if later.design.terms:
        rest += np.linalg.solve(later.design.slopes, draws["slope"].T).T @ later.design.basis[:, keep]
    for block in [*later.rows.blocks[1 : 1 + len(later.groupings)], *[later.pairs] * earlier.strays]:
        sd = draws[f"{title(block.grouping)}_sd"][:, None]
        varying += block.at(keep).spread(sd * rng.standard_normal((count, block.size)))
    cuts = draws.get("cutpoint", np.zeros((count, 2)) + np.array([-1e-9, 1e-9]))
    chances = ordered_chances(sides.spread(draws["value"][:, place]) + rest + varying, cuts)
    raw = ordered_chances(sides.spread(earlier.estimate[place]) + rest.mean(axis=0), cuts.mean(axis=0))

    def net(points: Array) -> Array:
        return sides.sums(points - games / 2, signed=True)[match.later]

    share, square = chances @ [0, 0.5, 1], chances @ [0, 0.25, 1]
    means, played = np.array([net(games * each) for each in share]), sides.sums(games)[match.later]
    sds = np.sqrt([sides.sums(games * each)[match.later] for each in square - share**2]) + 1e-9
    seen, step = net(later.points[keep]), 0.25 if "cutpoint" in draws else 0.5  # half the least change in points
    below, through = (stats.norm.cdf(seen + half, means, sds).mean(axis=0) for half in (-step, step))
    shares = [
        0.5 + points / np.where(played > 0, played, np.nan)
        for points in (seen, means.mean(axis=0), net(games * (raw @ [0, 0.5, 1])))
    ]
    score = xlogy(results.T, np.maximum(chances.mean(axis=0), 1e-300)).sum(axis=1)
    return Prediction(score, below, through, shares[0], shares[1], shares[2], 0.0)


def predict(fit: Fit, later: Observations, match: Match, shift: bool) -> Prediction:
    """With ``shift``, every value moves by one amount on the link's scale, which the later data give."""
    every = fit.need_posterior("validate()").draws()
    rows = len(later.rows.count) if isinstance(later, Contests | Outcomes) else later.size
    step = max(1, len(every["value"]) // max(_FEWEST_DRAWS, _CELLS // rows))
    draws = {name: values[::step] for name, values in every.items()}
    if isinstance(later, Contests):
        return _of_contests(fit, draws, later, match)
    if isinstance(later, Ratings):
        return _of_means(fit, draws, later.as_normal, match, shift)
    if isinstance(later, Counts | Outcomes):
        return _of_counts(fit, draws, later, match, shift)
    return _of_means(fit, draws, later, match, shift)
