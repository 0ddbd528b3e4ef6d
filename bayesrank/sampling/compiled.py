"""Compile a PyMC model for nutpie, so that it runs on any data of the same structure.

``nutpie.compile_pymc_model`` does the same, but its wrappers cannot be cached and take seconds for each
shared variable: 12 s to a minute for these models, in every new process. Here PyTensor compiles one function,
which it caches on disk, and a thin wrapper finds the data through a table of addresses. This relies on the
fields of nutpie's ``CompiledPyMCModel``, which is why nutpie's version is capped.
"""

from __future__ import annotations

import math
import threading
from functools import cache
from hashlib import sha256
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from numba import carray, types
from nutpie.compile_pymc import CompiledPyMCModel, address_as_void_pointer
from pymc.pytensorf import compile as compile_function
from pytensor.graph.replace import graph_replace
from pytensor.graph.rewriting.utils import rewrite_graph
from pytensor.link.numba.cache import CACHED_SRC_FUNCTIONS, compile_numba_function_src

from ..observations.base import Draws
from ..runtime import Array
from ..runtime.compiling import c_function
from .compat import construct

_DOUBLES = types.CPointer(types.float64)
_LOGP = types.int64(types.uint64, _DOUBLES, _DOUBLES, _DOUBLES, types.voidptr)
_EXPAND = types.int64(types.uint64, types.uint64, _DOUBLES, _DOUBLES, types.voidptr)
POINT = "point"
# The table's first cell counts the draws, and each later row is an array's address and shape.
# To nutpie, a positive result means a point to reject.
_WRAPPER = """
def logp(size, point, gradient, out, user_data):
    table = carray(user_data, ({rows}, 4), np.int64)
    try:
        results = evaluate(carray(point, size), {arguments})
    except Exception:
        return 1
    out[0] = total = results[0].item()
    for i, slope in enumerate(results[1]):
        gradient[i] = slope
        total += slope
    return 0 if np.isfinite(total) else 1
"""


def _copy_point(size: int, expanded: int, point: Any, out: Any, user_data: Any) -> int:
    carray(user_data, 1, np.int64)[0] += 1  # chains may race, and it only feeds the progress bar
    for i in range(size):
        out[i] = point[i]
    return 0


@cache
def _expander() -> Any:
    return c_function(_EXPAND, _copy_point)


def _free_shape(model: Any, rv: Any) -> tuple[Any, ...]:
    """A free variable's shape on the unconstrained scale: numbers, or expressions in the data."""
    value = model.rvs_to_values[rv]
    if None not in value.type.shape:
        return tuple(value.type.shape)
    if rv.name.endswith("_free"):  # one of our vectors, as long as some of the data
        return (rv.owner.op.size_param(rv.owner)[0],)
    transform = model.rvs_to_transforms[rv]
    unconstrained = rv if transform is None else transform.forward(rv, *rv.owner.inputs)
    return tuple(map(int, unconstrained.shape.eval(mode="FAST_COMPILE")))


def _split_point(model: Any, point: Any) -> tuple[dict[Any, Any], Any]:
    """Each value variable as a piece of the sampler's point, and the point's length."""
    shapes = {model.rvs_to_values[rv]: _free_shape(model, rv) for rv in model.free_RVs}
    pieces, start = {}, 0
    for value in sorted(shapes, key=lambda v: not all(isinstance(n, int) for n in shapes[v])):
        shape = shapes[value]  # fixed sizes come first, where their places are constants
        stop = start + (shape[0] if len(shape) == 1 else math.prod(shape))
        piece = point[start:stop] if shape else point[start]
        pieces[value], start = piece.reshape(shape) if len(shape) > 1 else piece, stop
    return pieces, pt.as_tensor(start)


def _wrapper(evaluate: Any, inputs: list[Any]) -> Any:
    """A C function for nutpie. Its source holds nothing of the user's: only integers and dtypes."""
    arguments = []
    for row, variable in enumerate(inputs, 1):
        shape = "".join(f"table[{row}, {1 + axis}], " for axis in range(variable.ndim))
        arguments.append(f"carray(pointer(table[{row}, 0]), ({shape}), np.{variable.dtype})")
    scope = {"__name__": __name__, "carray": carray, "np": np, "pointer": address_as_void_pointer, "evaluate": evaluate}
    source = _WRAPPER.format(rows=1 + len(inputs), arguments=", ".join(arguments))
    # Keep it in PyTensor's disk cache, beside the function that it calls, unless that one cannot be cached.
    inner = CACHED_SRC_FUNCTIONS.get(evaluate.py_func)
    key = inner and sha256(f"{inner}{source}".encode()).hexdigest()
    return numba.cfunc(_LOGP, cache=bool(key))(compile_numba_function_src(source, "logp", scope, {}, cache_key=key))


def draws_so_far(model: Any) -> int:
    """About how many draws, tuning included, have been made from a `CompiledModel.for_nutpie`."""
    return int(model.user_data[0, 0])


class CompiledModel:
    """A model's log density and gradient, with the data in the shared variables ``data_<name>`` left open."""

    def __init__(self, model: Any, data_names: list[str]) -> None:
        recorded = model.deterministics + [rv for rv in model.free_RVs if not rv.name.endswith("_free")]
        self.names = [variable.name for variable in recorded]
        given = {model[f"data_{name}"]: model[f"data_{name}"].type() for name in data_names}
        inputs, point = list(given.values()), pt.dvector()
        self.dtypes = {name: variable.dtype for name, variable in zip(data_names, inputs, strict=True)}
        data = {v: pt.constant(v.get_value()) for v in model.data_vars if hasattr(v, "get_value")} | given

        pieces, size = _split_point(model, point)
        logp = rewrite_graph(model.logp(), include=("canonicalize", "stabilize"))
        slope = pt.concatenate([part.ravel() for part in pt.grad(logp, list(pieces))])
        outputs = graph_replace([logp, slope, *model.replace_rvs_by_values(recorded)], pieces, strict=False)
        *outputs, size = graph_replace([*outputs, size], data, strict=False)
        with model:
            self._size = compile_function(inputs, size, mode="FAST_COMPILE", on_unused_input="ignore")
            function = compile_function([point, *inputs], outputs, mode="NUMBA", on_unused_input="ignore")
        self._evaluate, self._sizing = function.vm.jit_fn, threading.Lock()
        self._logp = _wrapper(self._evaluate, inputs)

    def _arrays(self, data: Draws) -> list[Array]:
        return [np.array(data[name], dtype, order="C") for name, dtype in self.dtypes.items()]

    def for_nutpie(self, data: Draws) -> Any:
        """The model on these data. Its draws are points on the unconstrained scale."""
        arrays = self._arrays(data)
        with self._sizing:  # a PyTensor function keeps its inputs between steps
            size = int(self._size(*arrays))
        return construct(
            CompiledPyMCModel,
            dims={},
            compiled_logp_func=self._logp,
            compiled_expand_func=_expander(),
            initial_point_func=lambda seed: np.random.default_rng(seed).uniform(-1, 1, size),
            shared_data=dict(zip(self.dtypes, arrays, strict=True)),  # keeps the addresses alive
            shared_var_keys={},
            user_data=np.array([[0] * 4, *([a.ctypes.data, *a.shape, 0, 0, 0][:4] for a in arrays)], np.int64),
            n_expanded=size,
            shape_info=([POINT], [slice(0, size)], [(size,)]),
            logp_func=None,
            expand_func=None,
            _n_dim=size,
            _shapes={POINT: (size,)},
            _coords={},
        )

    def variables(self, data: Draws, points: Array) -> Draws:
        """The model's named variables at each of the sampler's points."""
        arrays, points = self._arrays(data), np.require(points, float, ["C", "W"])
        records = [np.empty((len(points), *np.shape(value))) for value in self._evaluate(points[0], *arrays)[2:]]
        for s, point in enumerate(points):
            for record, value in zip(records, self._evaluate(point, *arrays)[2:], strict=True):
                record[s] = value
        return dict(zip(self.names, records, strict=True))
