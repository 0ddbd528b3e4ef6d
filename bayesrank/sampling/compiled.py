"""Compile a PyMC model for nutpie, so that it runs on any data of the same structure.

``nutpie.compile_pymc_model`` does the same, but its wrappers cannot be cached and take seconds for each
shared variable: 12 s to a minute for these models, in every new process. Here PyTensor compiles one function,
which it caches on disk, and a thin wrapper finds the data through a table of addresses. This relies on the
fields of nutpie's ``CompiledPyMCModel``, which is why nutpie's version is capped.
"""

from __future__ import annotations

import ctypes
import math
from functools import cache
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from numba import carray, types
from nutpie.compile_pymc import CompiledPyMCModel, address_as_void_pointer
from pymc.pytensorf import compile as compile_function
from pytensor.graph.replace import graph_replace
from pytensor.graph.rewriting.utils import rewrite_graph

from ..observations.base import Draws
from ..runtime import Array
from ..runtime.compiling import c_function

_DOUBLES = types.CPointer(types.float64)
_LOGP = types.int64(types.uint64, _DOUBLES, _DOUBLES, _DOUBLES, types.voidptr)
_EXPAND = types.int64(types.uint64, types.uint64, _DOUBLES, _DOUBLES, types.voidptr)
POINT = "point"
# A row of the table is an array's address and shape. Row 0 says where to record the named variables, if at
# all. To nutpie, a positive result means a point to reject.
_WRAPPER = """
def logp(size, point, gradient, out, user_data):
    table = carray(user_data, ({rows}, 4), np.int64)
    try:
        value, slope, record = evaluate(carray(point, {size}), {arguments})
    except Exception:
        return 1
    out[0] = total = value.item()
    for i in range({size}):
        gradient[i] = slope[i]
        total += slope[i]
    target = carray(pointer(table[0, 0]), table[0, 1], np.float64)
    for i in range(table[0, 1]):
        target[i] = record[i]
    return 0 if np.isfinite(total) else 1
"""


def _copy_point(size: int, expanded: int, point: Any, out: Any, user_data: Any) -> int:
    for i in range(size):
        out[i] = point[i]
    return 0


@cache
def _expander() -> Any:
    return c_function(_EXPAND, _copy_point)


def _shape(variable: Any) -> tuple[int, ...]:
    static = variable.type.shape
    return tuple(map(int, variable.shape.eval(mode="FAST_COMPILE") if None in static else static))


def _free_shape(model: Any, rv: Any) -> tuple[int, ...]:
    transform = model.rvs_to_transforms[rv]
    return _shape(rv if transform is None else transform.forward(rv, *rv.owner.inputs))


def _split(vector: Any, shapes: list[tuple[int, ...]]) -> list[Any]:
    """Cut the last axis of an array or a tensor into pieces of these shapes."""
    pieces, start = [], 0
    for shape in shapes:
        piece = vector[..., start : start + math.prod(shape)] if shape else vector[..., start]
        pieces.append(piece.reshape((*vector.shape[:-1], *shape)) if len(shape) > 1 else piece)
        start += math.prod(shape)
    return pieces


class CompiledModel:
    """A model's log density and gradient, with the data in the shared variables ``data_<name>`` left open."""

    def __init__(self, model: Any, data_names: list[str]) -> None:
        recorded = model.deterministics + [rv for rv in model.free_RVs if not rv.name.endswith("_free")]
        self.shapes = {variable.name: _shape(variable) for variable in recorded}
        self.data_names, values = data_names, model.value_vars
        free_shapes = [_free_shape(model, model.values_to_rvs[value]) for value in values]
        self.size = sum(map(math.prod, free_shapes))

        logp = rewrite_graph(model.logp(), include=("canonicalize", "stabilize"))
        slope = pt.concatenate([part.ravel() for part in pt.grad(logp, values)])
        record = pt.concatenate([part.ravel() for part in model.replace_rvs_by_values(recorded)])
        point, shared = pt.tensor(shape=(self.size,)), [model[f"data_{name}"] for name in data_names]
        inputs = [variable.type() for variable in shared]
        replacements = {v: pt.constant(v.get_value()) for v in model.data_vars if hasattr(v, "get_value")}
        replacements |= dict(zip([*shared, *values], [*inputs, *_split(point, free_shapes)], strict=True))
        outputs = graph_replace([logp, slope, record], replacements, strict=False)
        with model:
            function = compile_function([point, *inputs], outputs, mode="NUMBA", on_unused_input="ignore")

        arguments = (
            f"carray(pointer(table[{row}, 0]), ({''.join(f'table[{row}, {1 + d}], ' for d in range(v.ndim))}), np.{v.dtype})"
            for row, v in enumerate(inputs, 1)
        )
        scope = {
            "carray": carray,
            "np": np,
            "pointer": address_as_void_pointer,
            "evaluate": function.vm.jit_fn,
        }
        # The source holds nothing of the user's: only the template, integers and dtypes.
        exec(_WRAPPER.format(rows=1 + len(inputs), size=self.size, arguments=", ".join(arguments)), scope)
        self.dtypes, self.logp = [variable.dtype for variable in inputs], numba.cfunc(_LOGP)(scope["logp"])

    def _table(self, data: Draws) -> tuple[Array, list[Array]]:
        """The table of addresses, and the arrays that must outlive it."""
        arrays = [
            np.array(data[n], dtype, order="C") for n, dtype in zip(self.data_names, self.dtypes, strict=True)
        ]
        rows = [[array.ctypes.data, *array.shape, 0, 0, 0][:4] for array in arrays]
        return np.array([[0, 0, 0, 0], *rows], np.int64), arrays

    def for_nutpie(self, data: Draws) -> Any:
        """The model on these data. Its draws are points on the unconstrained scale."""
        (table, arrays), size = self._table(data), self.size
        return CompiledPyMCModel(
            dims={},
            compiled_logp_func=self.logp,
            compiled_expand_func=_expander(),
            initial_point_func=lambda seed: np.random.default_rng(seed).uniform(-1, 1, size),
            shared_data=dict(zip(self.data_names, arrays, strict=True)),
            shared_var_keys={},
            user_data=table,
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
        table, _alive = self._table(data)
        points, scratch = np.ascontiguousarray(points), np.empty(self.size + 1)
        records = np.empty((len(points), sum(map(math.prod, self.shapes.values()))))
        call = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)(self.logp.address)
        source, target, spare, where = (array.ctypes.data for array in (points, records, scratch, table))
        table[0, 1] = records.shape[1]
        for s in range(len(points)):
            table[0, 0] = target + s * records.strides[0]
            call(self.size, source + s * points.strides[0], spare + 8, spare, where)
        return dict(zip(self.shapes, _split(records, list(self.shapes.values())), strict=True))
