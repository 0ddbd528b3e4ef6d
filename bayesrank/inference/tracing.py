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
from ..tape.tape import Draws
from .grid import POINTS, SPACING, WIDTH_PER_SPACING, kernels_for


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


def _parts_of(point: Any, model: Any) -> tuple[dict[Any, Any], int]:
    """The part of one vector that stands for each of a model's value variables, and that vector's length."""
    parts = {}
    start = 0
    for rv in model.free_RVs:
        dims = _unconstrained_shape(model, rv)
        stop = start + math.prod(dims)
        parts[model.rvs_to_values[rv]] = point[start:stop].reshape(dims) if dims else point[start]
        start = stop
    return parts, start


class Tracing:
    """The function's graphs, in one vector ``point`` of its own parameters on their unconstrained scales.

    ``traced`` has the kernels' log weights; and if the support ``moves``, their locations and widths after those.
    The function is called once, so whatever it reads from a module or a notebook is fixed here.
    """

    def __init__(self, shape: Traced) -> None:
        with pymc_in_double_precision() as pm, pm.Model(model=None, check_bounds=False) as model:
            import pytensor.tensor as pt
            from pytensor.graph.replace import graph_replace
            from pytensor.graph.rewriting.utils import rewrite_graph

            kernels = kernels_for(pm, distribution_of(shape, pm))
            self.moves = not isinstance(kernels.location, np.ndarray)
            traced = pt.maximum(pt.special.log_softmax(kernels.log_weight, axis=0), -500)
            if self.moves:
                traced = pt.concatenate([traced, kernels.location, kernels.width])
            named = model.free_RVs + model.deterministics
            self.point = pt.dvector("own")
            parts, self.parameters = _parts_of(self.point, model)
            data = {v: pt.constant(v.get_value()) for v in model.data_vars if hasattr(v, "get_value")}
            graphs = [model.logp(), *model.replace_rvs_by_values([traced, *named])]
            graphs = rewrite_graph(graphs, include=("canonicalize", "stabilize"))  # or a far tail's gradient is noise
            self.logp, self.traced, *self._named = graph_replace(graphs, parts | data, strict=False)
        self.names = [variable.name for variable in named]
        # Where the kernels stand before any squeeze.
        self.location = POINTS if self.moves else kernels.location
        self.width = WIDTH_PER_SPACING * SPACING if self.moves else kernels.width

    def matches(self, other: Tracing) -> bool:
        """Whether both compute the same density, to the last constant."""
        from pytensor.graph.basic import equal_computations

        graphs = ([tracing.logp, tracing.traced] for tracing in (self, other))
        return self.parameters == other.parameters and equal_computations(*graphs, [self.point], [other.point])

    @cached_property
    def _evaluate(self) -> Any:
        with pymc_in_double_precision() as pm:
            outputs = [self.traced, *self._named]
            return pm.pytensorf.compile([self.point], outputs, mode="FAST_COMPILE", on_unused_input="ignore")

    def at(self, points: Array) -> tuple[Array, Draws]:
        """``traced`` and the named variables at each point."""
        if self.parameters == 0:
            parts = [np.repeat(value[None], len(points), axis=0) for value in self._evaluate(np.empty(0))]
        else:
            parts = list(map(np.array, zip(*map(self._evaluate, points), strict=True)))
        return parts[0], dict(zip(self.names, parts[1:], strict=True))
