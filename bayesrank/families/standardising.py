"""The mean of a logistic curve over many rows, for direct standardisation."""

from __future__ import annotations

import numpy as np

from ..runtime import Array, kernel

_BINS = 256
# Gauss-Hermite quadrature for a standard normal.
NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(15)
WEIGHTS /= WEIGHTS.sum()


@kernel
def _bin(eta: Array, share: Array, grid: Array, masses: Array) -> None:
    """Divide each row's share between the two nearest points of an even grid."""
    low = high = eta[0]
    for value in eta:
        low = value if value < low else low
        high = value if value > high else high
    step = (high - low) / (len(grid) - 1.001) + 1e-300
    for point in range(len(grid)):
        grid[point] = low + point * step
        masses[point] = 0.0
    for row in range(len(eta)):
        at = (eta[row] - low) / step
        below = int(at)
        masses[below] += share[row] * (1.0 + below - at)
        masses[below + 1] += share[row] * (at - below)


@kernel
def _add_chances(latent: Array, odds: Array, masses: Array, weight: float, out: Array) -> None:
    """``expit(latent + eta)`` is ``odds / (odds + exp(-latent))``, which needs no exponential for each row."""
    for k in range(len(latent)):
        odds_against = np.exp(-min(max(latent[k], -300.0), 300.0))
        total = 0.0
        for point in range(len(odds)):
            total += masses[point] * odds[point] / (odds[point] + odds_against)
        out[k] += weight * total


def mean_chance(latent: Array, eta: Array, share: Array, sd: float, cuts: Array, rises: Array) -> Array:
    """``sum(rises * mean(expit(latent + eta + Normal(0, sd) - cuts)))``, over rows whose shares sum to 1."""
    if len(eta) > _BINS:
        grid = np.empty(_BINS)
        masses = np.empty(_BINS)
        _bin(eta, share, grid, masses)
        eta, share = grid, masses
    odds = np.exp(np.clip(eta, -300, 300))
    nodes = zip(NODES * sd, WEIGHTS, strict=True) if sd else [(0.0, 1.0)]
    out = np.zeros(len(latent))
    for node, weight in nodes:
        for cut, rise in zip(cuts, rises, strict=True):
            _add_chances(latent + (node - cut), odds, share, weight * rise, out)
    return out
