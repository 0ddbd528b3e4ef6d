"""The quick way to the sampler, through what nutpie and PyTensor keep private. `nuts` does without it if it fails.

``nutpie.compile_pymc_model`` compiles for one data set, and again in every process. Here the collapsed model is
compiled once for any data, and kept in our own cache under a key that covers all the code that goes into it.
PyTensor's cache is never read, since PyTensor 2 can return another function's code from it.
"""

from __future__ import annotations

import ctypes
import itertools
import secrets
from collections.abc import Callable
from importlib.metadata import version
from typing import Any

import numba
import numpy as np
import pyarrow
from numba import carray, types

from ...runtime import Array
from ...runtime.addresses import Parked, fetch
from ...runtime.compiling import c_function, fingerprint, merged_into_caller
from ...runtime.libraries import load, one_at_a_time, pymc_in_double_precision
from ...tape.tape import Tape, play
from ..tracing import Tracing
from . import starts
from .data import ModelData, dimensions_of

_DOUBLES = types.CPointer(types.float64)
_DENSITY = types.int64(types.intp, _DOUBLES, _DOUBLES, _DOUBLES, types.intp)
_EXPAND = types.int64(types.intp, types.intp, _DOUBLES, _DOUBLES, types.intp)
_compiled: list[tuple[Tracing | None, Any, Any]] = []
evaluate: Any  # each copy of the next two functions has its own of these
layout: Any


def _density(length: int, point: Any, gradient: Any, out: Any, address: int) -> int:
    """Write the log density and its gradient. To nutpie, a positive result means a point to reject."""
    data = fetch(address, layout)  # noqa: F821
    steps, start, places, mean, sd, half_t_scale, shape, rate, log_gamma, latents, _ = data
    after_normal = len(mean)
    after_half_t = after_normal + len(half_t_scale)
    after_gamma = after_half_t + len(shape)
    after_latent = after_gamma + len(latents)
    x = carray(point, length)
    normal = x[:after_normal]
    half_t = x[after_normal:after_half_t]
    gamma = x[after_half_t:after_gamma]
    latent = x[after_gamma:after_latent]
    own = x[after_latent:]

    out[0] = np.nan  # stays if the graph raises
    results = evaluate(  # noqa: F821
        normal,
        half_t,
        gamma,
        latent,
        own,
        steps,
        start,
        places,
        mean,
        sd,
        half_t_scale,
        shape,
        rate,
        log_gamma,
        latents,
    )
    out[0] = results[0][()]
    written = 0
    for block in results[1:5]:
        for derivative in block:
            gradient[written] = derivative
            written += 1
    for i in range(len(own)):  # only a user's distribution has a fifth block
        gradient[after_latent + i] = results[-1][i]

    total = out[0]
    for i in range(length):
        total += gradient[i]
    return 0 if np.isfinite(total) else 1


def _count_draw(_size: int, _expanded: int, _point: Any, out: Any, address: int) -> int:
    fetch(address, layout).tally[0] += 1  # noqa: F821  # chains may race, and it only feeds the progress bar
    out[0] = 0.0
    return 0


class _Scope(dict[str, Any]):
    """Global names, of which ``evaluate`` is built only if Numba finds nothing in the cache."""

    build: Callable[[], Any]

    def __missing__(self, name: str) -> Any:
        if name != "evaluate":
            raise KeyError(name)
        return self.setdefault(name, self.build())


def _compile(data: ModelData, tracing: Tracing | None) -> Any:
    def build() -> Any:
        # Numba numbers its symbols from 1 in each process, and the first of two alike wins when both are loaded.
        numba.core.bytecode.FunctionIdentity._unique_ids = itertools.count(secrets.randbits(100))
        with pymc_in_double_precision(), load("pytensor").config.change_flags(numba__cache=False):
            from .graph import density_function

            function = density_function(data, tracing).vm.jit_fn.py_func
        numba.njit(lambda: 0)()  # a new compilation makes Numba notice the functions that PyTensor has just defined
        return merged_into_caller(function)

    load("pytensor")  # the cached code needs it too
    scope = _Scope(globals(), layout=numba.typeof(data))
    scope.build = build
    key = f"{fingerprint(play.py_func)} {version('pymc')} {version('pytensor')}"
    return c_function(_DENSITY, _density, scope, None if tracing else key)


def _functions(data: ModelData, tracing: Tracing | None) -> tuple[Any, Any]:
    """A user's distribution is compiled anew unless its very graph has been, and is never kept on disk."""
    with one_at_a_time:
        for known, density, expand in _compiled:
            if known is tracing or (known and tracing and known.matches(tracing)):
                return density, expand
        expand = c_function(_EXPAND, _count_draw, globals() | {"layout": numba.typeof(data)}, "")
        _compiled.append((tracing, _compile(data, tracing), expand))
        return _compiled[-1][1:]


def for_python(tape: Tape, tracing: Tracing | None) -> starts.LogDensity:
    """The compiled `_density`, to be called with an array. It is valid as long as the tape lives."""
    data = ModelData.of(tape)
    density, _ = _functions(data, tracing)
    parked = Parked(data)
    pointer = ctypes.c_void_p
    call = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_ssize_t, pointer, pointer, pointer, pointer)(density.address)

    def log_density(point: Array) -> tuple[float, Array]:
        point = np.array(point, float)
        gradient = np.zeros(len(point))
        out = np.zeros(1)
        is_rejected = call(len(point), point.ctypes.data, gradient.ctypes.data, out.ctypes.data, parked.address)
        return -np.inf if is_rejected else float(out[0]), gradient

    return log_density


def nutpie_model(tape: Tape, data: ModelData, tracing: Tracing | None, start: starts.Start | None) -> Any:
    """What ``nutpie.compile_pymc_model`` would give for the collapsed model."""
    size = dimensions_of(tape, tracing)
    density, expand = _functions(data, tracing)
    parked = Parked(data)
    record = load("nutpie").compile_pymc.CompiledPyMCModel
    fields = {
        "dims": {},
        "compiled_logp_func": density,
        "compiled_expand_func": expand,
        "initial_point_func": start or starts.at_random(size),
        "shared_data": {"parked": parked},  # keeps the addresses alive
        "shared_var_keys": {},
        "user_data": parked.memory.ravel(),
        "n_expanded": 1,
        "shape_info": (["unused"], [slice(0, 1)], [()]),
        "logp_func": None,
        "expand_func": None,
        "_n_dim": size,
        "_shapes": {"unused": ()},
        "_coords": {},
    }
    return record(**{name: value for name, value in fields.items() if name in record.__dataclass_fields__})


def read_column(chains: Any, name: str, draws: int, thin: int) -> Array:
    """One of the sampler's statistics, from nutpie's raw trace: every ``thin``-th draw after tuning, flattened."""
    parts = []
    for chain in chains:
        column = pyarrow.array(chain.column(name))[-draws:].take(np.arange(0, draws, thin))
        parts.append(np.asarray(column.flatten() if hasattr(column, "flatten") else column))
    return np.concatenate(parts)


def statistics_by_chain(raw_trace: Any) -> Any:
    """The tables that `read_column` reads."""
    return raw_trace.get_arrow_trace()[1]
