"""Direct standardisation: the mean outcome that each candidate would have had on all the rows."""

from __future__ import annotations

import numpy as np

from ..runtime import Array, kernel

_BINS = 256
NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(15)
WEIGHTS /= WEIGHTS.sum()


@kernel
def _binned(eta: Array, weight: Array, places: Array, masses: Array) -> None:
    """Share each row's weight between the two nearest points of an even grid."""
    low = high = eta[0]
    for value in eta:
        low, high = value if value < low else low, value if value > high else high
    step = (high - low) / (len(places) - 1.001) + 1e-300
    for b in range(len(places)):
        places[b], masses[b] = low + b * step, 0.0
    for r in range(len(eta)):
        at = (eta[r] - low) / step
        masses[int(at)] += weight[r] * (1.0 + int(at) - at)
        masses[int(at) + 1] += weight[r] * (at - int(at))


@kernel
def _add_chances(latent: Array, odds: Array, masses: Array, weight: float, out: Array) -> None:
    for k in range(len(latent)):
        against, total = np.exp(-min(max(latent[k], -300.0), 300.0)), 0.0
        for b in range(len(odds)):
            total += masses[b] * odds[b] / (odds[b] + against)
        out[k] += weight * total


def mean_chance(latent: Array, eta: Array, weight: Array, blur: float, cuts: Array, rises: Array) -> Array:
    """``sum(rises * mean(expit(latent + eta + Normal(0, blur) - cuts)))``, over rows whose weights sum to 1."""
    places, masses, out = np.empty(_BINS), np.empty(_BINS), np.zeros(len(latent))
    if len(eta) > _BINS:
        _binned(eta, weight, places, masses)
    else:
        places, masses = eta, weight
    odds, nodes = np.exp(np.clip(places, -300, 300)), zip(NODES * blur, WEIGHTS, strict=True)
    for node, share in nodes if blur else [(0.0, 1.0)]:
        for cut, rise in zip(cuts, rises, strict=True):
            _add_chances(latent + (node - cut), odds, masses, share * rise, out)
    return out
