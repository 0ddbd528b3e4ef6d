"""Where chains start, if there are few parameters and each gradient is costly.

From a point drawn at random, a chain spends half its tuning on the way to the posterior, and may settle in a mode that
has no mass. BFGS gets there in some dozens of gradients. It is run from several points, and chains start near any of
the modes that it finds, unless one is far below the best. So modes that matter can still show in R-hat.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult, minimize

from ...runtime import Array

# From a point to its log density, which is minus infinity where there is none, and its gradient.
LogDensity = Callable[[Array], tuple[float, Array]]
# From a chain's seed to its first point.
Start = Callable[[int], Array]

_CLIMBS = 8
_FAR_BELOW = 10.0
_LOWEST = -1e30
_STEP = 1e-4


def at_random(size: int) -> Start:
    """Anywhere within 1 of zero."""
    return lambda seed: np.random.default_rng(seed).uniform(-1, 1, size)


def _climb(log_density: LogDensity, point: Array) -> OptimizeResult:
    def loss(x: Array) -> tuple[float, Array]:
        height, gradient = log_density(x)
        return (-height, -gradient) if height > _LOWEST else (-_LOWEST, np.zeros(len(x)))

    with np.errstate(all="ignore"):
        return minimize(loss, point, jac=True, method="BFGS", options={"gtol": 0.3, "maxiter": 100})


def _root_of_covariance(log_density: LogDensity, mode: Array) -> Array:
    """From the curvature there, by differences of the gradient. No sd is taken to be above 1."""
    gradients = np.array([log_density(mode + step)[1] for step in _STEP * np.eye(len(mode))])
    curvature = np.nan_to_num((log_density(mode)[1] - gradients) / _STEP, posinf=0, neginf=0)
    precisions, axes = np.linalg.eigh((curvature + curvature.T) / 2)
    return np.asarray(axes / np.sqrt(np.maximum(precisions, 1.0)))


class Modes(NamedTuple):
    """Some modes, each with a root of the covariance that its curvature implies."""

    points: list[Array]
    roots: list[Array]

    def near(self, rng: np.random.Generator, spread: float = 1.0) -> Array:
        """A draw from the normal about one of them, with its sds times ``spread``."""
        which = rng.integers(len(self.points))
        mode = self.points[which]
        return np.asarray(mode + spread * self.roots[which] @ rng.standard_normal(len(mode)))

    def start(self, chain_seed: int) -> Array:
        """A chain's first point."""
        return self.near(np.random.default_rng(chain_seed))


def find_modes(log_density: LogDensity, size: int, rng: np.random.Generator) -> Modes | None:
    """Those that matter; or None, if there is no density at any point that is tried."""
    climbs = [_climb(log_density, point) for point in rng.uniform(-1, 1, (_CLIMBS, size))]
    lowest_loss = min(climb.fun for climb in climbs)
    if not -lowest_loss > _LOWEST:
        return None
    points = [climb.x for climb in climbs if climb.fun < lowest_loss + _FAR_BELOW]
    return Modes(points, [_root_of_covariance(log_density, point) for point in points])
