"""Clusters of measures that go together, from their loadings in a factor analysis.

Each cluster stands for one direction among the factors, as in spherical k-means (Dhillon and Modha 2001). Clusters are
added until their directions hold most of what one direction leaves.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...runtime import Array

MOST_CLUSTERS = 8

_SHARE_LEFT = 0.2
_NEGLIGIBLE = 0.003  # a mean square of loadings
_STARTS = 20
_ROUNDS = 12


class Clusters(NamedTuple):
    """Each measure's ``cluster``, each cluster's direction, and the mean square of the loadings that they leave."""

    cluster: Array
    directions: Array
    left: float


def _unit_length(rows: Array) -> Array:
    return np.asarray(rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-12))


def _from_seeds(loadings: Array, weight: Array, seeds: Array) -> Clusters:
    directions = _unit_length(seeds)
    for _ in range(_ROUNDS):
        used, cluster = np.unique(np.argmax(loadings @ directions.T, axis=1), return_inverse=True)
        directions = _unit_length((np.arange(len(used))[:, None] == cluster) * weight @ loadings)
    along = np.maximum(np.sum(loadings * directions[cluster], axis=1), 0)
    return Clusters(cluster, directions, float(weight @ (np.sum(loadings**2, axis=1) - along**2)))


def _best(loadings: Array, weight: Array, count: int, rng: np.random.Generator) -> Clusters:
    starts = (rng.choice(len(loadings), count, replace=False) for _ in range(_STARTS))
    return min((_from_seeds(loadings, weight, loadings[start]) for start in starts), key=lambda one: round(one.left, 9))


def clusters_of(loadings: Array, takers: Array) -> Clusters:
    """From loadings as (measure, factor). A measure counts by the root of its number of takers."""
    rng = np.random.default_rng(0)
    weight = np.sqrt(takers) / np.sqrt(takers).sum()
    found = _from_seeds(loadings, weight, loadings[:1])
    enough = max(_SHARE_LEFT * found.left, _NEGLIGIBLE)

    # A measure that is alone in its cluster could pass its noise off as a speciality.
    factors = loadings.shape[1]
    most = min(MOST_CLUSTERS, len(loadings), max(2, factors, len(loadings) // 2))
    for count in range(2, most + 1):
        if found.left <= enough:
            break
        found = _best(loadings, weight, count, rng)
    return found
