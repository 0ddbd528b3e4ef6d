"""Trace a user's PyMC distribution with normal kernels."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import InputError
from ..priors.shapes import Traced
from ..runtime import Array
from ..runtime.libraries import pymc_in_double_precision
from .posterior import Draws

# Kernels 0.06 apart at zero, and further apart out to ±100.
_STEP = 0.12
_EVEN = _STEP * np.arange(-50, 51)
_GRID, _SPACING = 0.5 * np.sinh(_EVEN) + 1e-9, 0.5 * _STEP * np.cosh(_EVEN)


def distribution_of(shape: Traced, pm: Any) -> Any:
    """Inside a model, call the user's function and check what it returns."""
    z = shape.distribution()
    scalar = getattr(z, "ndim", None) == 0 and str(getattr(z, "dtype", "")).startswith("float")
    if not scalar or not hasattr(z, "owner") or z in pm.modelcontext(None).free_RVs:
        raise InputError(
            "A custom prior's function must return one continuous, unnamed PyMC distribution, such as "
            "pm.Laplace.dist(0, 1)."
        )
    return z


def _unconstrained_shape(model: Any, rv: Any) -> tuple[int, ...]:
    transform = model.rvs_to_transforms[rv]
    unconstrained = rv if transform is None else transform.forward(rv, *rv.owner.inputs)
    return tuple(map(int, unconstrained.shape.eval(mode="FAST_COMPILE")))


class Tracing:
    """The function's graphs, in one vector ``point`` of its own parameters on their unconstrained scales.

    The function is called once, so whatever it reads from a module or a notebook is fixed here.
    """

    def __init__(self, shape: Traced) -> None:
        with pymc_in_double_precision() as pm, pm.Model(model=None, check_bounds=False) as model:
            import pytensor.tensor as pt
            from pytensor.graph.replace import graph_replace
            from pytensor.graph.rewriting.utils import rewrite_graph

            z = distribution_of(shape, pm)
            # Points outside the support are left out, since they would make the gradient undefined.
            inside = ~np.isneginf(pm.draw(pm.logp(z, _GRID), random_seed=0, mode="FAST_COMPILE"))
            log_weight = pt.special.log_softmax(pm.logp(z, _GRID[inside]) + np.log(_SPACING[inside]), axis=0)
            named = [v for v in model.free_RVs + model.deterministics if not v.name.endswith("_free")]
            self.point, self.size, pieces = pt.dvector("own"), 0, {}
            for rv in model.free_RVs:
                dims = _unconstrained_shape(model, rv)
                piece = (
                    self.point[self.size : self.size + math.prod(dims)].reshape(dims) if dims else self.point[self.size]
                )
                pieces[model.rvs_to_values[rv]], self.size = piece, self.size + math.prod(dims)
            data = {v: pt.constant(v.get_value()) for v in model.data_vars if hasattr(v, "get_value")}
            graphs = [model.logp(), *model.replace_rvs_by_values([pt.maximum(log_weight, -500), *named])]
            graphs = rewrite_graph(graphs, include=("canonicalize", "stabilize"))  # or a far tail's gradient is noise
            self.logp, self.log_weight, *self._named = graph_replace(graphs, pieces | data, strict=False)
        self.names, self.location, self.width = [v.name for v in named], _GRID[inside], 0.65 * _SPACING[inside]

    def matches(self, other: Tracing) -> bool:
        """Whether both compute the same density, to the last constant."""
        from pytensor.graph.basic import equal_computations

        graphs = ([tracing.logp, tracing.log_weight] for tracing in (self, other))
        return self.size == other.size and equal_computations(*graphs, [self.point], [other.point])

    @cached_property
    def _evaluate(self) -> Any:
        with pymc_in_double_precision() as pm:
            outputs = [self.log_weight, *self._named]
            return pm.pytensorf.compile([self.point], outputs, mode="FAST_COMPILE", on_unused_input="ignore")

    def at(self, points: Array) -> tuple[Array, Draws]:
        """The log weights and the named variables at each point."""
        if self.size == 0:
            parts = [np.repeat(value[None], len(points), axis=0) for value in self._evaluate(np.empty(0))]
        else:
            parts = list(map(np.array, zip(*map(self._evaluate, points), strict=True)))
        return parts[0], dict(zip(self.names, parts[1:], strict=True))
