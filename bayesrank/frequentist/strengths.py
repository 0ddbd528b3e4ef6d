"""Bradley and Terry's strengths by maximum likelihood, a tie being half a win, with a sandwich covariance."""

from __future__ import annotations

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve
from scipy.special import expit

from ..errors import InputError, listing, warn
from ..observations.contests import Contests
from ..observations.noise import Noise
from ..observations.predictor import Block
from ..runtime import Array, require_memory

_FEW_GAMES = 10.0


class Strengths(NamedTuple):
    """Strengths that sum to zero, their errors and degrees of freedom; and each term's coefficient with its error."""

    estimate: Array
    noise: Noise
    df: Array
    terms: dict[str, tuple[float, float]]


def _newton(x: sparse.csr_array, points: Array, games: Array, penalty: Array) -> tuple[Array, Array]:
    """The maximum of the log-likelihood less a quadratic penalty, and the inverse of the curvature there."""
    point = np.zeros(x.shape[1])
    for _ in range(60):
        p = expit(x @ point)
        curvature = cho_factor(
            (x.T @ sparse.diags_array(games * p * (1 - p)) @ x).toarray() + penalty, check_finite=False
        )
        step = cho_solve(curvature, (points - games * p) @ x - penalty @ point)
        point += step / max(1.0, np.abs(x @ step).max() / 4)
        if np.abs(step).max() < 1e-7:
            return point, cho_solve(curvature, np.eye(len(point)))
    raise np.linalg.LinAlgError


def _design(data: Contests) -> sparse.csr_array:
    """The sides, then the covariates."""
    rows = np.tile(np.arange(len(data.games)), 2)
    sides = sparse.csr_array((data.sides.signs.ravel(), (rows, data.sides.codes.ravel())), (len(data.games), data.size))
    return sparse.hstack([sides, sparse.csr_array(data.design.basis.T)], format="csr")


def _leverages(x: sparse.csr_array, inverse: Array) -> Array:
    step = 1 + 2_000_000 // len(inverse)
    return np.concatenate(
        [x[i : i + step].multiply(x[i : i + step] @ inverse).sum(axis=1) for i in range(0, x.shape[0], step)]
    )


def _clustered(clusters: Array, residuals: Array, x: sparse.csr_array, sides: Block) -> tuple[Array, Array]:
    """The covariance of the scores, summed within clusters; and the number of clusters that each side is in."""
    codes = np.unique(clusters, return_inverse=True)[1]
    scores = sparse.csr_array((residuals, (codes, np.arange(len(codes))))) @ x
    count = scores.shape[0]
    met = np.bincount(np.unique(sides.codes * count + codes) // count, minlength=sides.size)
    stretch = np.append(np.sqrt(met / np.maximum(met - 1.5, 0.25)), np.ones(x.shape[1] - sides.size))
    return (scores.T @ scores).toarray() * np.outer(stretch, stretch), met


def _sandwich(data: Contests, keep: Array, x: sparse.csr_array, p: Array, inverse: Array) -> tuple[Array, Array]:
    """The covariance of the scores, and each side's degrees of freedom."""
    results, games, sides = data.results[:, keep], data.games[keep], data.sides.at(keep)
    leverage, played = np.minimum(p * (1 - p) * _leverages(x, inverse), 0.9), sides.sums(games)
    squares = np.sum(results * (np.array([[0], [0.5], [1]]) - p) ** 2, axis=0) / (1 - leverage)
    # A side with few contests leans on the variance that the model and the whole table give.
    lean, modelled = _FEW_GAMES / (_FEW_GAMES + played[sides.codes].min(axis=0)), games * p * (1 - p)
    squares = (1 - lean) * squares + lean * modelled * max(squares.sum() / modelled.sum(), 0.1)
    alone = (x.T @ sparse.diags_array(squares) @ x).toarray()
    df = played - 1 + _FEW_GAMES
    groupings = [*data.groupings, data.pair] if data.strays else list(data.groupings)
    if not groupings:
        return alone, df

    # Cameron, Gelbach and Miller (2011): add the covariance by each grouping, take away that by each two, and so on.
    residuals = data.points[keep] - games * p
    meat = np.zeros_like(alone)
    for count in range(1, len(groupings) + 1):
        for first, *others in combinations(groupings, count):
            clustered, met = _clustered(first.crossed_with(others).codes[keep], residuals, x, sides)
            meat += (-1) ** (count - 1) * clustered
            df = np.minimum(df, met - 1)
    if len(groupings) > 1:
        sizes, directions = np.linalg.eigh(meat)
        meat = (directions * np.maximum(sizes, 0)) @ directions.T
    # A side whose clusters happen to agree is no better known than if they were independent.
    return meat + np.diag(np.maximum(np.diag(alone) - np.diag(meat), 0)), df


def fit_strengths(data: Contests) -> Strengths:
    """Fit the sides that have a finite strength, and give the rest an infinite error."""
    size, labels, x, island = data.size, data.sides.grouping.labels, _design(data), data.components(strong=True)
    require_memory(64 * x.shape[1] ** 2, f"The covariance of {size:,} strengths", "Use the Bayesian backend.")
    known = island == np.argmax(np.bincount(island))
    known &= known.sum() > 1
    keep, sides = known[data.sides.codes].all(axis=0), np.arange(x.shape[1]) < size
    estimate, factor, df = np.zeros(size), np.zeros((size, 0)), np.zeros(size)
    if not known.all():  # as if each side had also drawn once with an average one
        estimate = _newton(x, data.points, data.games, np.diag(np.where(sides, 0.25, 0.01)))[0][:size]
        warn(
            f"Maximum likelihood gives no finite strength to {listing(labels[~known])}: they won or lost every contest "
            "with the rest, or never met them. Their contests are left out, their estimates are held finite by a weak "
            "penalty, and their rank intervals are the whole table. The Bayesian backend ranks them."
        )
    terms = {}
    if known.any():
        member = np.pad(known, (0, x.shape[1] - size))
        try:
            point, inverse = _newton(
                x[keep], data.points[keep], data.games[keep], np.outer(member, member) + np.diag(sides & ~member)
            )
        except np.linalg.LinAlgError:
            raise InputError(
                "Maximum likelihood has no answer here: a covariate, or the first side's advantage, decides the "
                "results or cannot be told from the strengths. Write '~ 0' to leave it out, or use the Bayesian "
                "backend."
            ) from None
        meat, df = _sandwich(data, keep, x[keep], expit(x[keep] @ point), inverse)
        bread = (inverse[:size] - inverse[:size][known].mean(axis=0)) * known[:, None]
        factor = bread @ np.linalg.cholesky(meat + 1e-9 * np.diag(meat).max() * np.eye(len(meat)))
        estimate = np.where(known, point[:size], estimate - estimate[known].mean())
        for term, row in zip(data.design.terms, data.design.slopes, strict=True):
            influence = row @ inverse[size:]
            terms[term] = float(row @ point[size:]), float(np.sqrt(influence @ meat @ influence))
    return Strengths(estimate, Noise(np.where(known, 0, np.inf), factor), np.where(known, np.maximum(df, 0), 0), terms)
