"""The collapsed PyMC model: the parameters with their priors, and one Op that plays a tape for the rest.

Priors and kinds of data differ only in this model's data, so one compilation serves them all. Only a user's
own distribution, if it has parameters, adds to the graph.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_undefined
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.graph.replace import graph_replace
from pytensor.link.numba.dispatch import numba_funcify
from typing_extensions import override

from ...runtime.compiling import pasted
from ..compat import differentiable
from ..kernels.tape import play
from ..tracing import Tracing
from .data import ModelData


@differentiable
class PlayTape(Op):
    """Inputs as for `play`, with a vector for each block of parameters. Outputs the log density, then its slopes."""

    __props__ = ()

    def make_node(self, *inputs: Any) -> Apply:
        """See PyTensor's ``Op``."""
        tensors = [pt.as_tensor(value) for value in inputs]
        return Apply(self, tensors, [pt.dscalar(), *(tensor.type() for tensor in tensors[3:])])

    @override
    def perform(self, node: Apply, inputs: list[Any], outputs: list[Any]) -> None:
        """See PyTensor's ``Op``."""
        for storage, value in zip(outputs, play(*(np.array(part) for part in inputs)), strict=True):
            storage[0] = value

    def gradients(self, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> list[Any]:
        """The tape is data, and only the first output is ever differentiated."""
        if not all(isinstance(cotangent.type, DisconnectedType) for cotangent in cotangents[1:]):
            raise NotImplementedError("The collapsed likelihood has no second derivatives.")
        return [grad_undefined(self, i, inputs[i]) for i in range(3)] + [cotangents[0] * slope for slope in outputs[1:]]


@numba_funcify.register(PlayTape)
def _for_numba(_op: PlayTape, **_: Any) -> Any:
    return pasted(play.py_func)


def collapsed_model(data: ModelData, tracing: Tracing | None) -> pm.Model:
    """``data`` holds arrays, or symbolic vectors in their place. A block with no parameters is left out."""

    def block(distribution: Any, name: str, size: Any, **settings: Any) -> Any:
        return np.empty(0) if isinstance(size, int) and not size else distribution(name, **settings, shape=(size,))

    with pm.Model(model=None, check_bounds=False) as model:
        normal = block(pm.Normal, "normal", data.mean.shape[0], mu=data.mean, sigma=data.sd)
        scale = block(pm.HalfStudentT, "scale", data.width.shape[0], nu=4, sigma=data.width)
        mass = block(pm.Gamma, "mass", data.shape.shape[0], alpha=data.shape, beta=data.rate)
        latent, traced = block(pm.Flat, "latent", data.latents.shape[0]), np.empty(0)
        if tracing:
            own = {tracing.point: pt.specify_shape(pm.Flat("own", shape=(tracing.size,)), tracing.size)}
            traced, own_prior = graph_replace([tracing.traced, tracing.logp], own, strict=False)
            pm.Potential("own_prior", own_prior)
        pm.Potential(
            "likelihood", PlayTape()(data.steps, data.start, data.places, normal, scale, mass, latent, traced)[0]
        )
    return model


def density_function(data: ModelData, tracing: Tracing | None) -> Any:
    """A PyTensor function of five blocks of a point, then of any data like these: the density and its gradient."""
    symbols = ModelData(*(pt.tensor(dtype=str(array.dtype), shape=(None,) * array.ndim) for array in data))
    model = collapsed_model(symbols, tracing)
    logp, blocks = model.logp(), model.value_vars
    outputs = [logp, *pt.grad(logp, blocks)]
    with model:
        inputs = [*blocks, *[pt.dvector()] * (tracing is None), *symbols[:-1]]
        return pm.pytensorf.compile(inputs, outputs, mode="NUMBA", on_unused_input="ignore")
