"""Bradley and Terry's strengths by maximum likelihood, a tie being half a win, with a sandwich covariance."""

from __future__ import annotations

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve
from scipy.special import expit

from ...design.blocks import Block
from ...design.noise import Noise
from ...errors import InputError, listing, warn
from ...runtime import Array, require_memory
from .cells import Cells
from .model import POINTS

_FEW_GAMES = 10.0
_MOST_NEWTON_STEPS = 60
_LONGEST_STEP = 4.0  # in any cell's log odds
_BLOCK_CELLS = 2_000_000
# Penalties, where there is no maximum. The first is as if each side had also drawn once with an average one.
_ON_STRENGTHS = 0.25
_ON_COVARIATES = 0.01


class Strengths(NamedTuple):
    """Strengths that sum to zero, their errors and degrees of freedom; and each term's coefficient with its error."""

    estimate: Array
    noise: Noise
    df: Array
    terms: dict[str, tuple[float, float]]


def _weighted_products(x: sparse.csr_array, weight: Array) -> Array:
    return np.asarray((x.T @ sparse.diags_array(weight) @ x).toarray())


def _newton(x: sparse.csr_array, points: Array, games: Array, penalty: Array) -> tuple[Array, Array]:
    """The maximum of the log-likelihood less a quadratic penalty, and the inverse of the curvature there."""
    coefficients = np.zeros(x.shape[1])
    for _ in range(_MOST_NEWTON_STEPS):
        p = expit(x @ coefficients)
        curvature = cho_factor(_weighted_products(x, games * p * (1 - p)) + penalty, check_finite=False)
        step = cho_solve(curvature, (points - games * p) @ x - penalty @ coefficients)
        coefficients += step / max(1.0, np.abs(x @ step).max() / _LONGEST_STEP)
        if np.abs(step).max() < 1e-7:
            return coefficients, cho_solve(curvature, np.eye(len(coefficients)))
    raise np.linalg.LinAlgError


def _design_matrix(data: Cells) -> sparse.csr_array:
    """The sides, then the covariates."""
    rows = np.tile(np.arange(len(data.games)), 2)
    sides = sparse.csr_array((data.sides.signs.ravel(), (rows, data.sides.codes.ravel())), (len(data.games), data.size))
    return sparse.hstack([sides, sparse.csr_array(data.design.basis.T)], format="csr")


def _predictor_variances(x: sparse.csr_array, inverse: Array) -> Array:
    """The diagonal of ``x @ inverse @ x.T``."""
    block = 1 + _BLOCK_CELLS // len(inverse)
    parts = (x[start : start + block] for start in range(0, x.shape[0], block))
    return np.concatenate([part.multiply(part @ inverse).sum(axis=1) for part in parts])


def _squared_residuals(data: Cells, keep: Array, p: Array, leverage: Array) -> Array:
    """Each cell's, over ``1 - leverage`` as in HC2. A side with few contests leans on the variance of the model."""
    games = data.games[keep]
    sides = data.sides.at(keep)
    own = np.sum(data.results[:, keep] * (POINTS[:, None] - p) ** 2, axis=0) / (1 - leverage)
    modelled = games * p * (1 - p)
    dispersion = max(own.sum() / modelled.sum(), 0.1)
    fewer_games = sides.sums(games)[sides.codes].min(axis=0)
    borrowed = _FEW_GAMES / (_FEW_GAMES + fewer_games)
    return np.asarray((1 - borrowed) * own + borrowed * modelled * dispersion)


def _clustered(clusters: Array, residuals: Array, x: sparse.csr_array, sides: Block) -> tuple[Array, Array]:
    """The covariance of the scores, summed within clusters; and the number of clusters that each side is in."""
    _, codes = np.unique(clusters, return_inverse=True)
    scores = sparse.csr_array((residuals, (codes, np.arange(len(codes))))) @ x
    count = scores.shape[0]
    met = np.bincount(np.unique(sides.codes * count + codes) // count, minlength=sides.levels)
    for_few_clusters = np.sqrt(met / np.maximum(met - 1.5, 0.25))
    stretch = np.append(for_few_clusters, np.ones(x.shape[1] - sides.levels))
    return (scores.T @ scores).toarray() * np.outer(stretch, stretch), met


def _meat(data: Cells, keep: Array, x: sparse.csr_array, p: Array, inverse: Array) -> tuple[Array, Array]:
    """The covariance of the scores, and each side's degrees of freedom."""
    games = data.games[keep]
    sides = data.sides.at(keep)
    leverage = np.minimum(p * (1 - p) * _predictor_variances(x, inverse), 0.9)
    if_independent = _weighted_products(x, _squared_residuals(data, keep, p, leverage))
    df = sides.sums(games) - 1 + _FEW_GAMES
    groupings = [*data.groupings, data.pair] if data.strays else list(data.groupings)
    if not groupings:
        return if_independent, df

    # Cameron, Gelbach and Miller (2011): add the covariance by each grouping, take away that by each two, and so on.
    residuals = data.points_won[keep] - games * p
    meat = np.zeros_like(if_independent)
    for count in range(1, len(groupings) + 1):
        for first, *others in combinations(groupings, count):
            clustered, met = _clustered(first.crossed_with(others).codes[keep], residuals, x, sides)
            meat += (-1) ** (count - 1) * clustered
            df = np.minimum(df, met - 1)
    if len(groupings) > 1:
        eigenvalues, directions = np.linalg.eigh(meat)
        meat = (directions * np.maximum(eigenvalues, 0)) @ directions.T
    # A side whose clusters happen to agree is no better known than if they were independent.
    return meat + np.diag(np.maximum(np.diag(if_independent) - np.diag(meat), 0)), df


def _have_finite_strength(data: Cells) -> Array:
    """The largest group in which every side has taken points from the others (Ford 1957)."""
    group = data.components(strong=True)
    in_largest = group == np.argmax(np.bincount(group))
    return np.asarray(in_largest & (in_largest.sum() > 1))


def _penalised(data: Cells, x: sparse.csr_array, known: Array) -> Array:
    """Finite strengths for all, with a warning of those that need the penalty."""
    penalty = np.where(np.arange(x.shape[1]) < data.size, _ON_STRENGTHS, _ON_COVARIATES)
    coefficients, _ = _newton(x, data.points_won, data.games, np.diag(penalty))
    warn(
        f"Maximum likelihood gives no finite strength to {listing(data.labels[~known])}: they won or lost every "
        "contest with the rest, or never met them. Their contests are left out, their estimates are held finite by a "
        "weak penalty, and their rank intervals are the whole table. The Bayesian backend ranks them."
    )
    return coefficients[: data.size]


def _among_known(data: Cells, x: sparse.csr_array, known: Array, keep: Array) -> tuple[Array, Array]:
    """See `_newton`. The penalty only holds the sum of the known strengths, and every other strength, at zero."""
    is_known = np.pad(known, (0, x.shape[1] - data.size))
    is_unknown = np.pad(~known, (0, x.shape[1] - data.size))
    penalty = np.outer(is_known, is_known) + np.diag(is_unknown)
    try:
        return _newton(x, data.points_won[keep], data.games[keep], penalty)
    except np.linalg.LinAlgError:
        raise InputError(
            "Maximum likelihood has no answer here: a covariate, or the first side's advantage, decides the "
            "results or cannot be told from the strengths. Write '~ 0' to leave it out, or use the Bayesian "
            "backend."
        ) from None


def fit_strengths(data: Cells) -> Strengths:
    """Fit the sides that have a finite strength, and give the rest an infinite error."""
    size = data.size
    x = _design_matrix(data)
    require_memory(64 * x.shape[1] ** 2, f"The covariance of {size:,} strengths", "Use the Bayesian backend.")
    known = _have_finite_strength(data)
    fallback = np.zeros(size) if known.all() else _penalised(data, x, known)
    own_variance = np.where(known, 0, np.inf)
    if not known.any():
        return Strengths(fallback, Noise.independent(own_variance), np.zeros(size), {})

    keep = known[data.sides.codes].all(axis=0)
    x = x[keep]
    coefficients, inverse = _among_known(data, x, known, keep)
    meat, df = _meat(data, keep, x, expit(x @ coefficients), inverse)
    bread = (inverse[:size] - inverse[:size][known].mean(axis=0)) * known[:, None]
    factor = bread @ np.linalg.cholesky(meat + 1e-9 * np.diag(meat).max() * np.eye(len(meat)))
    terms = {}
    for term, to_slope in zip(data.design.terms, data.design.to_slopes, strict=True):
        influence = to_slope @ inverse[size:]
        terms[term] = float(to_slope @ coefficients[size:]), float(np.sqrt(influence @ meat @ influence))
    estimate = np.where(known, coefficients[:size], fallback - fallback[known].mean())
    return Strengths(estimate, Noise(own_variance, factor), np.where(known, np.maximum(df, 0), 0), terms)
