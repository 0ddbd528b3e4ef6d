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
from pytensor.graph.traversal import ancestors
from pytensor.link.numba.dispatch import numba_funcify
from typing_extensions import override

from ...runtime.compiling import merged_into_caller
from ...tape.tape import play
from ..compat import differentiable
from ..tracing import Tracing
from .data import ModelData


@differentiable
class PlayTape(Op):
    """Inputs as for `play`, with a vector for each block of parameters. Outputs the log density, then its gradients."""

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
        of_tape = [grad_undefined(self, i, inputs[i]) for i in range(3)]
        return of_tape + [cotangents[0] * gradient for gradient in outputs[1:]]


@numba_funcify.register(PlayTape)
def _for_numba(_op: PlayTape, **_: Any) -> Any:
    return merged_into_caller(play.py_func)


def collapsed_model(data: ModelData, tracing: Tracing | None) -> pm.Model:
    """``data`` holds arrays, or symbolic vectors in their place. A block with no parameters is left out."""

    def block(distribution: Any, name: str, length: Any, **settings: Any) -> Any:
        if isinstance(length, int) and length == 0:
            return np.empty(0)
        return distribution(name, **settings, shape=(length,))

    with pm.Model(model=None, check_bounds=False) as model:
        normal = block(pm.Normal, "normal", data.mean.shape[0], mu=data.mean, sigma=data.sd)
        half_t = block(pm.HalfStudentT, "half_t", data.half_t_scale.shape[0], nu=4, sigma=data.half_t_scale)
        gamma = block(pm.Gamma, "gamma", data.shape.shape[0], alpha=data.shape, beta=data.rate)
        latent = block(pm.Flat, "latent", data.latents.shape[0])
        traced = np.empty(0)
        if tracing:
            own = pt.specify_shape(pm.Flat("own", shape=(tracing.parameters,)), tracing.parameters)
            traced, own_prior = graph_replace([tracing.traced, tracing.logp], {tracing.point: own}, strict=False)
            pm.Potential("own_prior", own_prior)
        log_density, *_ = PlayTape()(data.steps, data.start, data.places, normal, half_t, gamma, latent, traced)
        pm.Potential("likelihood", log_density)
    return model


def _with_constant_as_data(logp: Any, data: ModelData) -> Any:
    """The gamma priors' normalising constant would be slow to compile, and worked out again in every step."""
    computed = [variable for variable in ancestors([logp]) if variable.owner]
    constants = [part for part in computed if part.owner.op == pt.gammaln and part.owner.inputs[0] is data.shape]
    return graph_replace(logp, dict.fromkeys(constants, data.log_gamma))


def density_function(data: ModelData, tracing: Tracing | None) -> Any:
    """A PyTensor function of five blocks of a point, then of any data like these: the density and its gradient."""
    symbols = ModelData(*(pt.tensor(dtype=str(array.dtype), shape=(None,) * array.ndim) for array in data))
    model = collapsed_model(symbols, tracing)
    logp = _with_constant_as_data(model.logp(), symbols)
    blocks = model.value_vars
    outputs = [logp, *pt.grad(logp, blocks)]
    if tracing is None:  # the fifth block is taken, and not used
        blocks = [*blocks, pt.dvector()]
    with model:
        return pm.pytensorf.compile([*blocks, *symbols[:-1]], outputs, mode="NUMBA", on_unused_input="ignore")
