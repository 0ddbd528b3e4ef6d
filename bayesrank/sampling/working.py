"""The fitted prior on the working scale: what predictive checks and plots need beyond ArviZ's groups."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import xarray as xr

from ..marginal import MixtureDraws
from ..problem import Problem
from ..runtime import Array

_DIMS = {
    "beta": "mean_term",
    "gamma": "scale_term",
    "log_weight": "component",
    "location": "component",
    "width": "component",
}


def mean_basis(problem: Problem) -> tuple[Array, Array]:
    """The design of the prior's mean, with a constant first row; and where its coefficients start.

    Without an intercept in the formula, the first coefficient stays where the data's zero lies.
    """
    observations, basis = problem.observations, problem.mean.basis
    # Estimates are shifted by their origin, while counts stay as they are and the prior moves to them.
    first = 0.0 if observations.link == "identity" else observations.origin
    if not problem.mean.intercept:
        basis = np.vstack([np.ones(observations.size), basis])
        first -= observations.origin / observations.unit
    return basis, np.concatenate([[first], np.zeros(len(basis) - 1)])


@dataclass(frozen=True)
class WorkingFit:
    """The arguments of the `marginal` kernels. ``a`` and ``b`` may have a row for each draw."""

    x: Array
    z: Array
    a: Array
    b: Array
    mixture: MixtureDraws

    def thinned(self, most: int) -> WorkingFit:
        """At most ``most`` evenly spaced draws."""
        rows = slice(None, None, -(-len(self.mixture.beta) // most))
        a, b = (part[rows] if part.ndim == 2 else part for part in (self.a, self.b))
        return WorkingFit(self.x, self.z, a, b, self.mixture.rows(rows))

    @property
    def centre(self) -> Array:
        """The prior's centre, as (draw, candidate)."""
        return self.mixture.beta @ self.x

    @property
    def scale(self) -> Array:
        """The prior's scale, as (draw, candidate)."""
        return np.exp(self.mixture.gamma @ self.z)

    @property
    def bulk_variance(self) -> Array:
        """The variance of the prior's shape in each draw, without components too rare to be seen."""
        weight = np.exp(self.mixture.log_weight)
        weight = weight * (weight > 1e-3)
        return (weight * (self.mixture.location**2 + self.mixture.width**2)).sum(axis=1)

    def new_values(self, rng: np.random.Generator) -> Array:
        """Values for new candidates like these, from the prior alone: (draw, candidate)."""
        mixture, size = self.mixture, self.x.shape[1]
        shape = np.empty((len(mixture.beta), size))
        for s, bounds in enumerate(np.cumsum(np.exp(mixture.log_weight), axis=1)):
            chosen = np.searchsorted(bounds[:-1], rng.random(size))
            shape[s] = mixture.location[s, chosen] + mixture.width[s, chosen] * rng.standard_normal(size)
        return self.centre + self.scale * shape

    def to_dataset(self) -> xr.Dataset:
        """For saving."""
        arrays = {name: (("sample", _DIMS[name]), value) for name, value in self.mixture._asdict().items()}
        pair = {name: (("sample", "candidate")[-value.ndim :], value) for name, value in (("a", self.a), ("b", self.b))}
        designs = {"x": (("mean_term", "candidate"), self.x), "z": (("scale_term", "candidate"), self.z)}
        return xr.Dataset(arrays | pair | designs)

    @classmethod
    def from_dataset(cls, saved: xr.Dataset) -> WorkingFit:
        """For loading."""
        mixture = MixtureDraws(*(saved[name].to_numpy() for name in _DIMS))
        x, z, a, b = (np.array(saved[name], order="C") for name in "xzab")
        return cls(x, z, a, b, mixture)
