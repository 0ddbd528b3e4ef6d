"""The fitted prior on the working scale, from which the values are drawn and the fit is checked."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..errors import BayesRankError
from ..runtime import Array, in_blocks
from ..runtime.alone import run_alone
from ..runtime.bundles import Bundle
from . import count_draws
from .conditional import Choosing, choose_components, draw_normal
from .count_tables import NO_TABLES, Tables

_BLOCK_CELLS = 100_000
_LEAST_SEEN_WEIGHT = 1e-3
_SAVED_DIMS = {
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


class AsCounts(NamedTuple):
    """How to read statistics that are counts: their family's density, and an order that puts small counts first.

    ``tables`` are those of the counts in that order.
    """

    density: Bundle
    order: Array
    tables: Tables = NO_TABLES


def _dense(array: Array) -> Array:
    return np.require(array, float, ["C", "W"])


def _some_draws(array: Array, which: slice | Array) -> Array:
    """Some rows of an array that has one for each draw. A constant one is left whole."""
    return array[which] if array.ndim == 2 and len(array) else array


@dataclass(frozen=True)
class WorkingFit:
    """The centre is ``beta @ mean_basis`` plus the parents' effects, and the log scale is ``gamma @ scale_basis``.

    The statistic and the ancillary are either constant, or have a row for each draw. ``parent[g, k]`` is the column
    of ``parent_effect`` that candidate k has in grouping g.
    """

    mean_basis: Array
    scale_basis: Array
    statistic: Array
    ancillary: Array
    mixture: MixtureDraws
    parent: Array = field(default_factory=lambda: np.empty((0, 0), np.int64))
    parent_effect: Array = field(default_factory=lambda: np.empty((0, 0)))

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of draws and of candidates."""
        return len(self.mixture.beta), self.mean_basis.shape[1]

    def some_draws(self, which: slice | Array) -> WorkingFit:
        """The same fit, with only these draws."""
        return replace(
            self,
            statistic=_some_draws(self.statistic, which),
            ancillary=_some_draws(self.ancillary, which),
            mixture=MixtureDraws(*(part[which] for part in self.mixture)),
            parent_effect=_some_draws(self.parent_effect, which),
        )

    def thinned(self, most: int) -> WorkingFit:
        """At most ``most`` evenly spaced draws."""
        step = math.ceil(len(self.mixture.beta) / most)
        return self.some_draws(slice(None, None, step))

    def _reordered(self, order: Array) -> WorkingFit:
        return replace(
            self,
            mean_basis=self.mean_basis[:, order],
            scale_basis=self.scale_basis[:, order],
            statistic=self.statistic[order],
            ancillary=self.ancillary[order],
            parent=self.parent[:, order] if len(self.parent) else self.parent,
        )

    @property
    def centre(self) -> Array:
        """The prior's centre, as (draw, candidate)."""
        centre = np.einsum("st,tk->sk", self.mixture.beta, self.mean_basis)
        for columns in self.parent:
            centre += self.parent_effect[:, columns]
        return np.asarray(centre)

    @property
    def scale(self) -> Array:
        """The prior's scale, as (draw, candidate)."""
        if len(self.scale_basis) == 1:
            return np.exp(self.mixture.gamma) * self.scale_basis
        return np.exp(np.einsum("st,tk->sk", self.mixture.gamma, self.scale_basis))

    @property
    def bulk_variance(self) -> Array:
        """The variance of the prior's shape in each draw, without components too rare to be seen."""
        weight = np.exp(self.mixture.log_weight)
        weight[weight <= _LEAST_SEEN_WEIGHT] = 0
        return (weight * (self.mixture.location**2 + self.mixture.width**2)).sum(axis=1)

    def new_values(self, rng: np.random.Generator) -> Array:
        """Values for new candidates like these, from the prior alone: (draw, candidate)."""
        mixture = self.mixture
        z = np.empty(self.shape)
        size = z.shape[1]
        for s, bounds in enumerate(np.cumsum(np.exp(mixture.log_weight), axis=1)):
            chosen = np.searchsorted(bounds[:-1], rng.random(size))
            z[s] = mixture.location[s, chosen] + mixture.width[s, chosen] * rng.standard_normal(size)
        return self.centre + self.scale * z

    def _components(self, counts: AsCounts | None, chance: Array) -> tuple[Array, Array, Array]:
        """The mean and variance of the component that each uniform draw picks, and the pointwise log-likelihood."""
        mixture = self.mixture
        statistic = np.broadcast_to(self.statistic, self.shape)
        ancillary = np.broadcast_to(self.ancillary, self.shape)
        parts = statistic, ancillary, self.centre, self.scale, mixture.log_weight, mixture.location, mixture.width
        mean = np.empty_like(chance)
        variance = np.empty_like(chance)
        pointwise = np.empty(self.shape)
        density, tables = (None, NO_TABLES) if counts is None else (counts.density, counts.tables)
        fields = density, *tables, *map(_dense, parts), chance, mean, variance, pointwise
        run_alone(choose_components, Choosing._make(fields))
        return mean, variance, pointwise

    def _draw(self, counts: AsCounts | None, rng: np.random.Generator, out: Array) -> None:
        if self.mixture.width.shape[1] > 1:
            mean, variance, _ = self._components(counts, rng.random(out.shape))
        else:
            mean = self.centre + self.scale * self.mixture.location
            variance = (self.scale * self.mixture.width) ** 2
        if counts is None:
            rng.standard_normal(out=out)
            parts = self.statistic, self.ancillary, mean, variance
            draw_normal(*(_dense(np.atleast_2d(part)) for part in parts), out)
            return
        repeats = len(out) // len(mean)
        mean = np.repeat(mean, repeats, axis=0)
        variance = np.repeat(variance, repeats, axis=0)
        count_draws.draw(counts.density, _dense(self.statistic), _dense(self.ancillary), mean, variance, rng, out)
        if np.isnan(out).any():
            raise BayesRankError("The prior is too wide to draw the values from. Give it a smaller tau_scale.")

    def _for_the_kernels(self, counts: AsCounts | None) -> tuple[WorkingFit, Array | slice]:
        """The fit with its candidates in the order that suits the kernels, and the way back."""
        if counts is None:
            return self, slice(None)
        return self._reordered(counts.order), np.argsort(counts.order)

    def draw_values(self, seed: int, repeats: int = 1, counts: AsCounts | None = None) -> Array:
        """Draw each value given its data, once for each draw of the prior. Those come in runs of ``repeats``."""
        fit, back = self._for_the_kernels(counts)
        out = np.empty(self.shape)

        def work(start: int, stop: int) -> None:
            rng = np.random.default_rng([seed, start])
            fit.some_draws(slice(start, stop, repeats))._draw(counts, rng, out[start:stop])
            if counts is not None:
                out[start:stop] = out[start:stop, back]

        block = max(1, _BLOCK_CELLS // out.shape[1])
        if repeats < len(out):  # a block holds whole runs
            block = math.ceil(block / repeats) * repeats
        in_blocks(work, len(out), block, "Drawing values")
        return out

    def log_likelihood(self, counts: AsCounts | None = None) -> Array:
        """Each candidate's log-likelihood with its value integrated out, less constants for counts."""
        fit, back = self._for_the_kernels(counts)
        draws, size = self.shape

        def work(start: int, stop: int) -> Array:
            _, _, pointwise = fit.some_draws(slice(start, stop))._components(counts, np.empty((0, size)))
            return pointwise[:, back]

        return np.concatenate(in_blocks(work, draws, _BLOCK_CELLS // size, "Log-likelihood"))

    def to_dataset(self) -> xr.Dataset:
        """For saving. The short names are those of the saved format."""
        arrays = {name: (("sample", _SAVED_DIMS[name]), value) for name, value in self.mixture._asdict().items()}
        saved = xr.Dataset(arrays)
        saved["a"] = ("sample", "candidate")[-self.statistic.ndim :], self.statistic
        saved["b"] = ("sample", "candidate")[-self.ancillary.ndim :], self.ancillary
        saved["x"] = ("mean_term", "candidate"), self.mean_basis
        saved["z"] = ("scale_term", "candidate"), self.scale_basis
        if len(self.parent):
            saved["parent"] = ("grouping", "candidate"), self.parent
            saved["parent_effect"] = ("sample", "parent_level"), self.parent_effect
        return saved

    @classmethod
    def from_dataset(cls, saved: xr.Dataset) -> WorkingFit:
        """For loading."""
        fit = cls(
            mean_basis=np.array(saved["x"], order="C"),
            scale_basis=np.array(saved["z"], order="C"),
            statistic=np.array(saved["a"], order="C"),
            ancillary=np.array(saved["b"], order="C"),
            mixture=MixtureDraws(*(saved[name].to_numpy() for name in MixtureDraws._fields)),
        )
        if "parent" not in saved:
            return fit
        return replace(fit, parent=saved["parent"].to_numpy(), parent_effect=saved["parent_effect"].to_numpy())
