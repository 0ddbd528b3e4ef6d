"""Patterns in who met whom, or in who faced what, along which true values may differ as a body.

Pooling takes a candidate's value as unrelated to what it faced. Where the design sorts candidates, the prior gains a
term for each pattern of that sorting (Mundlak 1978), whose sd is learnt. Patterns are arrays of (pattern, level), made
from the design alone. Each level's sum of squares is about 1 or less.
"""

from __future__ import annotations

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, eigsh

from ..runtime import Array
from .groupings import Grouping

MOST_PATTERNS = 64
_MOST_FOR_DENSE = 800
# A pattern counts if its eigenvalue is beyond those of a random schedule, which is taken to lie within these limits.
_BEYOND_CHANCE = 1.05
_LIMITS_OF_CHANCE = (0.3, 0.8)
_ROUNDS_OF_QUARTIMAX = 30
_LEAST_MIXING = 0.05  # leagues that never meet are taken to differ about as much as those that seldom do


def signed(patterns: Array) -> Array:
    """An eigenvector's sign is arbitrary, and a saved model must find the same one on any machine."""
    return np.asarray(patterns * np.where(patterns @ np.cos(np.arange(patterns.shape[1])) < 0, -1, 1)[:, None])


def _largest_eigenvalues(matrix: sparse.csr_array, trivial: Array, least: float) -> tuple[Array, Array]:
    """Those above ``least``, and their eigenvectors as rows, of a symmetric matrix less its ``trivial`` eigenvector."""
    size = len(trivial)
    if size <= _MOST_FOR_DENSE:
        values, vectors = np.linalg.eigh(matrix.toarray() - np.outer(trivial, trivial))
    else:
        deflated = LinearOperator((size, size), lambda x: matrix @ x - trivial * (trivial @ x), dtype=float)
        start = np.random.default_rng(0).normal(size=size)
        for count in (2, 16, MOST_PATTERNS):
            values, vectors = eigsh(deflated, count, which="LA", v0=start, tol=1e-5)
            if values[0] < least:
                break
    kept = np.flatnonzero(values > least)[::-1][:MOST_PATTERNS]
    return values[kept], signed(vectors[:, kept].T)


def _slow_patterns(meetings: sparse.csr_array, parts: tuple[slice, slice]) -> Array:
    """The slow eigenvectors of a random walk along some symmetric meetings, each between two ``parts``.

    Each counts by how slowly the walk mixes along it. Then every level's loadings, with the constant's, are scaled to
    one length (Ng, Jordan and Weiss 2002), so that small leagues and large ones may differ from the rest as much.
    """
    root = np.sqrt(np.maximum(meetings.sum(axis=1), 1e-12))
    normalised = sparse.csr_array(meetings / root[:, None] / root)
    squares = normalised.power(2).sum(axis=1)
    by_chance = sum(np.sqrt(squares[part].mean()) for part in parts)
    least = float(np.clip(_BEYOND_CHANCE * by_chance, *_LIMITS_OF_CHANCE))
    trivial = root / np.linalg.norm(root)
    values, vectors = _largest_eigenvalues(normalised, trivial, least)
    slowness = _LEAST_MIXING / (_LEAST_MIXING + np.maximum(1 - values, 0))
    loadings = np.sqrt(slowness)[:, None] * vectors
    return np.asarray(loadings / np.sqrt(trivial**2 + np.sum(loadings**2, axis=0)))


def _meetings(first: Array, second: Array, times: Array, size: int) -> sparse.csr_array:
    one_way = sparse.csr_array((times, (first, second)), shape=(size, size))
    return one_way + one_way.T


def centred(patterns: Array, weights: Array | None = None) -> Array:
    """Each less its weighted mean."""
    weights = np.ones(patterns.shape[1]) if weights is None else weights
    return np.asarray(patterns - (patterns @ weights / weights.sum())[:, None])


def fitted_coefficients(patterns: Array, effects: Array, weight: Array) -> Array:
    """By weighted least squares on some effects, under a prior with the sd 1."""
    departures = centred(patterns, weight + 1e-300)
    weighted = departures * weight
    return np.linalg.solve(weighted @ departures.T + np.eye(len(patterns)), weighted @ effects)


def orthogonal(patterns: Array) -> Array:
    """As few as span the same space, at right angles to each other."""
    _, lengths, axes = np.linalg.svd(patterns, full_matrices=False)
    return np.asarray((lengths[:, None] * axes)[lengths > 1e-6 * lengths[0]])


def _turn_to_leagues(loadings: Array) -> Array:
    """The rotation that leaves each side mostly on one axis.

    It starts from one side of each league (Damle, Minden and Ying 2019). Rounding may choose other sides on another
    machine, so rounds of quartimax take it on from there to a place that all of them lead to.
    """
    _, by_novelty = linalg.qr(loadings, mode="r", pivoting=True)
    one_side_of_each = by_novelty[: len(loadings)]
    turn, _ = linalg.polar(loadings[:, one_side_of_each])
    for _ in range(_ROUNDS_OF_QUARTIMAX):
        turned = loadings.T @ turn
        turn, _ = linalg.polar(loadings @ (turned * turned * turned))
    return np.asarray(turn)


def _one_for_each_league(slow: Array) -> Array:
    """Turn some slow patterns and the constant, so that each marks one league. They come in their sides' order.

    That gives one more pattern, though under normal coefficients with one sd they would add up to the same prior.
    """
    if not len(slow):
        return slow
    constant = np.sqrt(np.maximum(1 - np.sum(slow**2, axis=0), 0))
    turn = _turn_to_leagues(np.vstack([constant, slow]))
    leagues = turn[1:].T @ slow

    membership = np.maximum(leagues, 0) ** 2
    place_of_side = np.sqrt(np.arange(slow.shape[1]))  # uneven, so that no two leagues have the same mean
    mean_place = membership @ place_of_side / (membership.sum(axis=1) + 1e-300)
    return np.asarray(leagues[np.argsort(mean_place)])


def leagues_of(sides: Array, games: Array, size: int) -> Array:
    """A pattern for each group of sides that seldom meet the rest, from the two ``sides`` of some contests."""
    meetings = _meetings(sides[0], sides[1], games, size)
    slow = _slow_patterns(meetings, (slice(None), slice(None)))
    return centred(_one_for_each_league(slow), meetings.sum(axis=1))


def patterns_of_item(candidate: Grouping, item: Grouping, weights: Array) -> tuple[Array, Array]:
    """Those of candidates that met different items: for the candidates, and for the items."""
    size = len(candidate.labels)
    meetings = _meetings(candidate.codes, size + item.codes, weights, size + len(item.labels))
    patterns = _slow_patterns(meetings, (slice(size), slice(size, None)))
    return centred(patterns[:, :size]), centred(patterns[:, size:])
