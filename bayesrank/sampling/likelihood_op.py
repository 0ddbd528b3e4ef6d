"""The marginal likelihood as a PyTensor Op.

Under nutpie the Op calls the kernel through a named symbol. Calling it directly would make Numba optimise
the whole kernel again inside every model that it compiles.
"""

from __future__ import annotations

from functools import cache
from typing import Any

import llvmlite.binding
import numba
import numpy as np
import pytensor.tensor as pt
from numba import carray, types
from pytensor.gradient import DisconnectedType, grad_undefined
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import register_funcify_default_op_cache_key

from ..marginal.components import workspace
from ..marginal.gradient import log_likelihood_and_gradient
from ..runtime.compiling import c_function
from .compat import differentiable

# PyTensor caches the caller under this number, so raise it whenever the call below changes.
_CALL_VERSION = 2
_SYMBOL = f"bayesrank_marginal_likelihood_{_CALL_VERSION}"
_SIGNATURE = types.void(*[types.int64] * 5, *[types.CPointer(types.float64)] * 10)


def _by_address(
    family: int, size: int, p: int, q: int, components: int,
    x: Any, z: Any, a: Any, b: Any,
    beta: Any, gamma: Any, log_weight: Any, location: Any, width: Any, out: Any,
) -> None:  # fmt: skip
    grid, each = workspace(components)
    log_likelihood_and_gradient(
        family, carray(x, (p, size)), carray(z, (q, size)), carray(a, size), carray(b, size),
        carray(beta, p), carray(gamma, q),
        carray(log_weight, components), carray(location, components), carray(width, components),
        grid, each, carray(out, 1 + 2 * size + p + q + 3 * components),
    )  # fmt: skip


@cache
def _register_symbol() -> Any:
    function = c_function(_SIGNATURE, _by_address)
    llvmlite.binding.add_symbol(_SYMBOL, function.address)
    return function  # the cache keeps the code alive


@differentiable
class MarginalLikelihood(Op):
    """Inputs as for `log_likelihood_and_gradient`; outputs its value, then its seven derivatives."""

    __props__ = ()

    def make_node(self, family: Any, *inputs: Any) -> Apply:
        """See PyTensor's ``Op``."""
        tensors = [pt.as_tensor(value).astype("float64") for value in inputs]
        return Apply(self, [pt.as_tensor(family), *tensors], [pt.dscalar(), *(tensor.type() for tensor in tensors[2:])])

    def perform(self, node: Apply, inputs: list[Any], outputs: list[Any]) -> None:
        """See PyTensor's ``Op``."""
        arrays = [np.array(value, order="C") for value in inputs[1:]]
        ends = np.cumsum([1, *map(len, arrays[2:])])
        out = np.empty(ends[-1])
        log_likelihood_and_gradient(int(inputs[0]), *arrays, *workspace(len(arrays[-1])), out)
        for storage, value in zip(outputs, [np.array(out[0]), *np.split(out, ends)[1:-1]], strict=True):
            storage[0] = value

    def gradients(self, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> list[Any]:
        """The family and the designs are data, and only the first output is ever differentiated."""
        if not all(isinstance(cotangent.type, DisconnectedType) for cotangent in cotangents[1:]):
            raise NotImplementedError("The marginal likelihood has no second derivatives.")
        designs = [grad_undefined(self, i, inputs[i]) for i in range(3)]
        return designs + [cotangents[0] * derivative for derivative in outputs[1:]]


@register_funcify_default_op_cache_key(MarginalLikelihood)
def _for_numba(op: MarginalLikelihood, node: Apply, **_: Any) -> Any:
    _register_symbol()
    call, dense = types.ExternalFunction(_SYMBOL, _SIGNATURE), np.ascontiguousarray

    @numba.njit
    def marginal_likelihood(
        family: Any, x: Any, z: Any, a: Any, b: Any,
        beta: Any, gamma: Any, log_weight: Any, location: Any, width: Any,
    ) -> Any:  # fmt: skip
        size, p, q, n = len(a), len(beta), len(gamma), len(width)
        out = np.empty(1 + 2 * size + p + q + 3 * n)
        call(
            family.item(), size, p, q, n,
            dense(x).ctypes, dense(z).ctypes, dense(a).ctypes, dense(b).ctypes, dense(beta).ctypes,
            dense(gamma).ctypes, dense(log_weight).ctypes, dense(location).ctypes, dense(width).ctypes,
            out.ctypes,
        )  # fmt: skip
        i, j = 1 + 2 * size, 1 + 2 * size + p + q
        return (
            np.asarray(out[0]), out[1 : 1 + size], out[1 + size : i], out[i : i + p], out[i + p : j],
            out[j : j + n], out[j + n : j + 2 * n], out[j + 2 * n :],
        )  # fmt: skip

    return marginal_likelihood, _CALL_VERSION
