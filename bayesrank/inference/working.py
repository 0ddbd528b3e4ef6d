"""The fitted prior on the working scale, from which the values are drawn and the fit is checked."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..errors import BayesRankError
from ..observations.problem import Problem
from ..runtime import Array, in_blocks
from .kernels import count_draws
from .kernels.components import workspace
from .kernels.conditional import choose_components, draw_normal

_BLOCK_CELLS = 100_000
_DIMS = {
    "beta": "mean_term",
    "gamma": "scale_term",
    "log_weight": "component",
    "location": "component",
    "width": "component",
}


class MixtureDraws(NamedTuple):
    """The prior's parameters, each with a row for each draw."""

    beta: Array
    gamma: Array
    log_weight: Array
    location: Array
    width: Array


def mean_basis(problem: Problem) -> tuple[Array, Array]:
    """The design of the prior's mean, with a constant first row; and where its coefficients start.

    Without an intercept in the formula, the first coefficient stays where the data's zero lies.
    """
    observations, basis = problem.observations, problem.mean.basis
    first = (observations.origin * problem.mean.intercept - observations.shift) / observations.unit
    if not problem.mean.intercept:
        basis = np.vstack([np.ones(observations.size), basis])
    return basis, np.concatenate([[first], np.zeros(len(basis) - 1)])


def _dense(array: Array) -> Array:
    return np.require(array, float, ["C", "W"])


@dataclass(frozen=True)
class WorkingFit:
    """The centre is ``beta @ x`` plus the parents' effects, and the log scale is ``gamma @ z``.

    ``(a, b)`` is the pair of `kernels`, either constant or with a row for each draw. ``parent[g, k]`` is the
    column of ``parent_effect`` that candidate k has in grouping g.
    """

    x: Array
    z: Array
    a: Array
    b: Array
    mixture: MixtureDraws
    parent: Array = field(default_factory=lambda: np.empty((0, 0), np.int64))
    parent_effect: Array = field(default_factory=lambda: np.empty((0, 0)))

    def rows(self, which: slice | Array) -> WorkingFit:
        """Some of the draws."""
        a, b, effect = (
            part[which] if part.ndim == 2 and len(part) else part for part in (self.a, self.b, self.parent_effect)
        )
        return replace(self, a=a, b=b, mixture=MixtureDraws(*(p[which] for p in self.mixture)), parent_effect=effect)

    def thinned(self, most: int) -> WorkingFit:
        """At most ``most`` evenly spaced draws."""
        return self.rows(slice(None, None, -(-len(self.mixture.beta) // most)))

    @property
    def centre(self) -> Array:
        """The prior's centre, as (draw, candidate)."""
        centre = np.einsum("st,tk->sk", self.mixture.beta, self.x)
        for columns in self.parent:
            centre += self.parent_effect[:, columns]
        return np.asarray(centre)

    @property
    def scale(self) -> Array:
        """The prior's scale, as (draw, candidate)."""
        if len(self.z) == 1:
            return np.exp(self.mixture.gamma) * self.z
        return np.exp(np.einsum("st,tk->sk", self.mixture.gamma, self.z))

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

    def _components(self, binomial: bool | None, chance: Array) -> tuple[Array, Array, Array]:
        """The mean and variance of the component that each uniform picks, and the pointwise log-likelihood."""
        centre, mean, variance = self.centre, np.empty_like(chance), np.empty_like(chance)
        a, b, pointwise = np.empty((3, *centre.shape))
        a[:], b[:] = self.a, self.b
        shape, work = map(_dense, self.mixture[2:]), workspace(self.mixture.width.shape[1])
        choose_components(
            binomial, a, b, _dense(centre), _dense(self.scale), *shape, chance, mean, variance, pointwise, work
        )
        return mean, variance, pointwise

    def _draw(self, binomial: bool | None, rng: np.random.Generator, out: Array) -> None:
        if self.mixture.width.shape[1] > 1:
            mean, variance, _ = self._components(binomial, rng.random(out.shape))
        else:
            mean, variance = self.centre + self.scale * self.mixture.location, (self.scale * self.mixture.width) ** 2
        if binomial is None:
            rng.standard_normal(out=out)
            draw_normal(*(_dense(np.atleast_2d(part)) for part in (self.a, self.b, mean, variance)), out)
            return
        mean, variance = (np.repeat(part, len(out) // len(part), axis=0) for part in (mean, variance))
        count_draws.draw(binomial, _dense(self.a), _dense(self.b), mean, variance, rng, out)
        if np.isnan(out).any():
            raise BayesRankError("The prior is too wide to draw the values from. Give it a smaller tau_scale.")

    def _by_need(self, binomial: bool | None) -> tuple[WorkingFit, Array | slice]:
        """The same fit with the candidates in the order that suits the kernels, and the way back."""
        if binomial is None:
            return self, slice(None)
        order = small_counts_first(binomial, self.a, self.b)
        parent = self.parent[:, order] if len(self.parent) else self.parent
        fit = replace(self, x=self.x[:, order], z=self.z[:, order], a=self.a[order], b=self.b[order], parent=parent)
        return fit, np.argsort(order)

    def draw_values(self, binomial: bool | None, seed: int, repeats: int = 1) -> Array:
        """Draw each value given its data, once for each draw of the prior. Those come in runs of ``repeats``."""
        out, (fit, back) = np.empty((len(self.mixture.beta), self.x.shape[1])), self._by_need(binomial)
        block = max(1, _BLOCK_CELLS // out.shape[1])

        def work(start: int, stop: int) -> None:
            fit.rows(slice(start, stop, repeats))._draw(binomial, np.random.default_rng([seed, start]), out[start:stop])
            if binomial is not None:
                out[start:stop] = out[start:stop, back]

        in_blocks(work, len(out), block if repeats == len(out) else -(-block // repeats) * repeats, "Drawing values")
        return out

    def log_likelihood(self, binomial: bool | None) -> Array:
        """Each candidate's log-likelihood with its value integrated out, less constants for counts."""
        size, (fit, back) = self.x.shape[1], self._by_need(binomial)

        def work(start: int, stop: int) -> Array:
            return fit.rows(slice(start, stop))._components(binomial, np.empty((0, size)))[2][:, back]

        return np.concatenate(in_blocks(work, len(self.mixture.beta), _BLOCK_CELLS // size, "Log-likelihood"))

    def to_dataset(self) -> xr.Dataset:
        """For saving."""
        arrays = {name: (("sample", _DIMS[name]), value) for name, value in self.mixture._asdict().items()}
        pair = {name: (("sample", "candidate")[-value.ndim :], value) for name, value in (("a", self.a), ("b", self.b))}
        designs = {"x": (("mean_term", "candidate"), self.x), "z": (("scale_term", "candidate"), self.z)}
        if len(self.parent):
            designs["parent"] = (("grouping", "candidate"), self.parent)
            designs["parent_effect"] = (("sample", "parent_level"), self.parent_effect)
        return xr.Dataset(arrays | pair | designs)

    @classmethod
    def from_dataset(cls, saved: xr.Dataset) -> WorkingFit:
        """For loading."""
        mixture = MixtureDraws(*(saved[name].to_numpy() for name in _DIMS))
        x, z, a, b = (np.array(saved[name], order="C") for name in "xzab")
        return cls(
            x, z, a, b, mixture, *(saved[name].to_numpy() for name in ("parent", "parent_effect") if name in saved)
        )


def small_counts_first(binomial: bool, count: Array, size: Array) -> Array:
    """An order that keeps together the candidates whose integrals need quadrature."""
    return np.argsort(np.minimum(count, size - count) if binomial else count, kind="stable")
