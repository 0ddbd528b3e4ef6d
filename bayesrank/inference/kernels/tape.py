"""The collapsed likelihood as a list of steps, each compiled once and called by its address.

Compiling a PyTensor graph for each pairing of a prior with a kind of data takes half a minute. So the PyMC
model holds the parameters and their priors, and all that follows from them is one Op that plays a tape.

A step is ``function(fields, value, slope, backward)``. Its ``fields`` are a named tuple of data and of slices
into ``value``. Going forward, it fills its outputs in ``value``. Going backward, it adds to ``slope`` the
derivatives of the log density in its inputs. Either way, it returns what it adds to the log density.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import carray, types
from numba.extending import intrinsic

from ...runtime import Array, kernel
from ...runtime.addresses import Parked, fetch
from ...runtime.compiling import c_function, fingerprint, lean_kernel, pasted

_DOUBLES = types.CPointer(types.float64)
_STEP = types.float64(types.intp, _DOUBLES, _DOUBLES, types.intp, types.intp)
_compiled: dict[tuple[Any, ...], Any] = {}
_compiling = threading.Lock()
# The kinds of parameter, in the order of the PyMC model's variables.
BLOCKS = ("normal", "scale", "mass", "latent", "traced")
step: Any = None  # each copy of `_enter` has its own of these two
layout: Any = None


def _enter(address: int, value: Any, slope: Any, size: int, backward: int) -> float:
    return step(fetch(address, layout), carray(value, size), carray(slope, size), backward != 0)


def _address_of(function: Callable[..., float], fields: Parked) -> int:
    with _compiling:
        if (key := (function, fields.layout)) not in _compiled:
            scope = globals() | {"step": pasted(function), "layout": fields.layout}
            _compiled[key] = c_function(_STEP, _enter, scope, f"{fingerprint(function)} {fields.layout}")
        return int(_compiled[key].address)


@intrinsic
def _call(_context: Any, _function: Any, _fields: Any, _value: Any, _slope: Any, _size: Any, _backward: Any) -> Any:
    def build(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        pointer = context.get_function_pointer_type(types.ExternalFunctionPointer(_STEP, id))
        return builder.call(builder.inttoptr(args[0], pointer), args[1:])

    return types.float64(types.intp, *_STEP.args), build


@kernel
def play(
    steps: Array, start: Array, places: Array, normal: Array, scale: Array, mass: Array, latent: Array, traced: Array
) -> tuple[Array, ...]:
    """The log density at these parameters, and its gradient in each block."""
    size, total, count = len(start), 0.0, len(places)
    memory = np.empty(2 * size + count)
    value, slope, gradient = memory[:size], memory[size : 2 * size], memory[2 * size :]
    i, j = len(normal), len(normal) + len(scale)
    k, m = j + len(mass), count - len(traced)
    for n in range(size):
        value[n], slope[n] = start[n], 0.0
    for n in range(count):
        given = normal[n] if n < i else scale[n - i] if n < j else mass[n - j] if n < k else 0.0
        value[places[n]] = given if n < k else latent[n - k] if n < m else traced[n - m]
    for turn in range(2 * len(steps)):
        backward = turn // len(steps)
        n = 2 * len(steps) - 1 - turn if backward else turn
        total += _call(steps[n, 0], steps[n, 1], value.ctypes, slope.ctypes, size, backward)
    for n in range(count):
        gradient[n] = slope[places[n]]
    return np.asarray(total), gradient[:i], gradient[i:j], gradient[j:k], gradient[k:m], gradient[m:]


@lean_kernel
def _replay(steps: Array, value: Array, places: Array, parameters: Array, wanted: Array, out: Array) -> None:
    for s in range(len(out)):
        for i in range(len(places)):
            value[places[i]] = parameters[s, i]
        for i in range(len(steps)):
            _call(steps[i, 0], steps[i, 1], value.ctypes, value.ctypes, len(value), 0)
        for i in range(len(wanted)):
            out[s, i] = value[wanted[i]]


def positions(slot: slice) -> Array:
    """The places in ``value`` that a slot covers."""
    return np.arange(slot.start, slot.stop)


class Tape:
    """Lays out the slots and the steps. A slot that is put in ``named`` is kept for each draw."""

    def __init__(self) -> None:
        self._size, self._start = 0, [np.empty(0)]
        self._places: dict[str, list[Array]] = {block: [np.empty(0, np.int64)] for block in BLOCKS}
        self._priors: dict[str, list[Array]] = {
            name: [np.empty(0)] for name in ("mean", "sd", "width", "shape", "rate")
        }
        self._steps: list[tuple[int, Parked]] = []
        self.named: dict[str, slice] = {}

    def constant(self, values: Any) -> slice:
        """A slot of fixed numbers."""
        self._start.append(np.ravel(values))
        self._size += len(self._start[-1])
        return slice(self._size - len(self._start[-1]), self._size)

    def output(self, size: int) -> slice:
        """A slot for a step to fill."""
        return self.constant(np.zeros(size))

    def _parameter(self, block: str, size: int | None = None, **prior: Any) -> slice:
        for name, values in zip(prior, np.broadcast_arrays(*prior.values()), strict=True):
            self._priors[name].append(np.ravel(values))
            size = values.size
        slot = self.output(size or 0)
        self._places[block].append(positions(slot))
        return slot

    def normal(self, mean: Any, sd: Any) -> slice:
        """Parameters with normal priors."""
        return self._parameter("normal", mean=mean, sd=sd)

    def half_t(self, width: Any) -> slice:
        """Positive parameters whose priors are half-t with 4 degrees of freedom."""
        return self._parameter("scale", width=width)

    def gamma(self, shape: Any, rate: Any) -> slice:
        """Positive parameters with gamma priors."""
        return self._parameter("mass", shape=shape, rate=rate)

    def latent(self, size: int) -> slice:
        """Parameters whose density a step supplies."""
        return self._parameter("latent", size)

    def traced(self, size: int) -> slice:
        """Log weights, locations or widths that the PyMC model works out from a user's distribution."""
        return self._parameter("traced", size)

    def add(self, function: Callable[..., float], fields: tuple[Any, ...]) -> None:
        """Append a step. Its arrays are copied, so that every fit's have one layout."""
        plain = [np.array(field, order="C") if isinstance(field, np.ndarray) else field for field in fields]
        parked = Parked(type(fields)(*plain))
        self._steps.append((_address_of(function, parked), parked))

    def sizes(self) -> list[int]:
        """The number of parameters in each of `BLOCKS`."""
        return [sum(map(len, places)) for places in self._places.values()]

    def priors(self) -> dict[str, Array]:
        """The settings of the parameters' priors."""
        return {name: np.concatenate(parts).astype(float) for name, parts in self._priors.items()}

    def arrays(self) -> tuple[Array, Array, Array]:
        """The first three arguments of `play`, which are valid as long as this tape lives."""
        steps = np.array([[function, parked.address] for function, parked in self._steps], np.int64)
        places = np.concatenate([part for block in self._places.values() for part in block])
        return steps, np.concatenate(self._start).astype(float), places

    def draws(self, parameters: Array) -> dict[str, Array]:
        """Every named slot, for each row of parameters."""
        wanted = [positions(slot) for slot in self.named.values()]
        out = np.empty((len(parameters), sum(map(len, wanted))))
        _replay(*self.arrays(), np.require(parameters, float, ["C", "W"]), np.concatenate(wanted), out)
        return dict(zip(self.named, np.split(out, np.cumsum(list(map(len, wanted)))[:-1], axis=1), strict=True))
