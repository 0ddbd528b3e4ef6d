"""A log density as a list of steps, each compiled once and called by its address.

A step is ``function(fields, value, gradient, backward)``. Its ``fields`` are a named tuple of data and of *slots*,
which are slices into ``value``. Going forward, it fills its output slots. Going backward, it adds to ``gradient`` the
derivatives of the log density in its inputs. Either way, it returns what it adds to the log density.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import carray, types
from numba.extending import intrinsic

from ..runtime import Array, kernel
from ..runtime.addresses import Parked, fetch
from ..runtime.alone import address_of
from ..runtime.compiling import lean_kernel, subroutine

# Draws of some variables or slots, by name, each with the draws along its first axis.
Draws = dict[str, Array]
NO_SLOT = slice(0, 0)
# The kinds of parameter, in the order of the PyMC model's variables.
BLOCKS = ("normal", "half_t", "gamma", "latent", "traced")
_PRIOR_SETTINGS = ("mean", "sd", "half_t_scale", "shape", "rate")

_DOUBLES = types.CPointer(types.float64)
_STEP = types.float64(types.intp, _DOUBLES, _DOUBLES, types.intp, types.intp)
step: Any = None  # each copy of `_enter` has its own of these two
layout: Any = None


def _enter(address: int, value: Any, gradient: Any, length: int, backward: int) -> float:
    return step(fetch(address, layout), carray(value, length), carray(gradient, length), backward != 0)


@intrinsic
def _call(_context: Any, _step: Any, _fields: Any, _value: Any, _gradient: Any, _length: Any, _backward: Any) -> Any:
    """Call the step at an address."""

    def build(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        pointer = context.get_function_pointer_type(types.ExternalFunctionPointer(_STEP, id))
        return builder.call(builder.inttoptr(arguments[0], pointer), arguments[1:])

    return types.float64(types.intp, *_STEP.args), build


@subroutine
def _put(block: Array, places: Array, first: int, value: Array) -> int:
    """Copy a block of parameters to their places on the tape. Return the number that have been placed so far."""
    for i in range(len(block)):
        value[places[first + i]] = block[i]
    return first + len(block)


@kernel
def play(
    steps: Array, start: Array, places: Array, normal: Array, half_t: Array, gamma: Array, latent: Array, traced: Array
) -> tuple[Array, ...]:
    """The log density at these parameters, and its gradient in each block."""
    length = len(start)
    memory = np.empty(2 * length + len(places))
    value = memory[:length]
    gradient = memory[length : 2 * length]
    for i in range(length):
        value[i] = start[i]
        gradient[i] = 0.0
    after_normal = _put(normal, places, 0, value)
    after_half_t = _put(half_t, places, after_normal, value)
    after_gamma = _put(gamma, places, after_half_t, value)
    after_latent = _put(latent, places, after_gamma, value)
    _put(traced, places, after_latent, value)

    log_density = 0.0
    for i in range(len(steps)):
        log_density += _call(steps[i, 0], steps[i, 1], value.ctypes, gradient.ctypes, length, 0)
    for i in range(len(steps) - 1, -1, -1):
        log_density += _call(steps[i, 0], steps[i, 1], value.ctypes, gradient.ctypes, length, 1)

    found = memory[2 * length :]
    for i in range(len(places)):
        found[i] = gradient[places[i]]
    return (
        np.asarray(log_density),
        found[:after_normal],
        found[after_normal:after_half_t],
        found[after_half_t:after_gamma],
        found[after_gamma:after_latent],
        found[after_latent:],
    )


@lean_kernel
def _replay(steps: Array, value: Array, places: Array, parameters: Array, wanted: Array, out: Array) -> None:
    """Play forward from each row of parameters, and keep the ``wanted`` places."""
    for draw in range(len(out)):
        _put(parameters[draw], places, 0, value)
        for i in range(len(steps)):
            _call(steps[i, 0], steps[i, 1], value.ctypes, value.ctypes, len(value), 0)
        for i in range(len(wanted)):
            out[draw, i] = value[wanted[i]]


def positions(slot: slice) -> Array:
    """The places in ``value`` that a slot covers."""
    return np.arange(slot.start, slot.stop)


class Tape:
    """Lays out the slots and the steps. A slot that is put in ``named`` is kept for each draw."""

    def __init__(self) -> None:
        self.named: dict[str, slice] = {}
        self._length = 0
        self._start = [np.empty(0)]
        self._places: dict[str, list[Array]] = {block: [np.empty(0, np.int64)] for block in BLOCKS}
        self._priors: dict[str, list[Array]] = {setting: [np.empty(0)] for setting in _PRIOR_SETTINGS}
        self._steps: list[tuple[int, Parked]] = []

    def constant(self, values: Any) -> slice:
        """A slot of fixed numbers."""
        values = np.ravel(values)
        slot = slice(self._length, self._length + len(values))
        self._start.append(values)
        self._length = slot.stop
        return slot

    def output(self, length: int) -> slice:
        """A slot for a step to fill."""
        return self.constant(np.zeros(length))

    def keep(self, name: str, slot: slice) -> slice:
        """Have a slot kept for each draw, and return it."""
        self.named[name] = slot
        return slot

    def _parameters(self, block: str, count: int) -> slice:
        slot = self.output(count)
        self._places[block].append(positions(slot))
        return slot

    def _with_prior(self, block: str, **settings: Any) -> slice:
        broadcast = np.broadcast_arrays(*settings.values())
        for setting, values in zip(settings, broadcast, strict=True):
            self._priors[setting].append(np.ravel(values))
        return self._parameters(block, broadcast[0].size)

    def normal(self, mean: Any, sd: Any) -> slice:
        """Parameters with normal priors."""
        return self._with_prior("normal", mean=mean, sd=sd)

    def half_t(self, scale: Any) -> slice:
        """Positive parameters whose priors are half-t with 4 degrees of freedom."""
        return self._with_prior("half_t", half_t_scale=scale)

    def gamma(self, shape: Any, rate: Any) -> slice:
        """Positive parameters with gamma priors."""
        return self._with_prior("gamma", shape=shape, rate=rate)

    def latent(self, count: int) -> slice:
        """Parameters whose density a step supplies."""
        return self._parameters("latent", count)

    def traced(self, count: int) -> slice:
        """Log weights, locations or widths that the PyMC model works out from a user's distribution."""
        return self._parameters("traced", count)

    def add(self, function: Callable[..., float], fields: tuple[Any, ...]) -> None:
        """Append a step. Its arrays are copied, so that every fit's have one layout."""
        copied = [np.array(field, order="C") if isinstance(field, np.ndarray) else field for field in fields]
        parked = Parked(type(fields)(*copied))
        self._steps.append((address_of(function, parked, _enter, _STEP), parked))

    def counts(self) -> dict[str, int]:
        """The number of parameters in each of `BLOCKS`."""
        return {block: sum(map(len, places)) for block, places in self._places.items()}

    def priors(self) -> dict[str, Array]:
        """The settings of the parameters' priors."""
        return {setting: np.concatenate(parts).astype(float) for setting, parts in self._priors.items()}

    def arrays(self) -> tuple[Array, Array, Array]:
        """The first three arguments of `play`, which are valid as long as this tape lives."""
        steps = np.array([[function, parked.address] for function, parked in self._steps], np.int64)
        start = np.concatenate(self._start).astype(float)
        places = np.concatenate([part for block in self._places.values() for part in block])
        return steps, start, places

    def draws(self, parameters: Array) -> Draws:
        """Every named slot, for each row of parameters."""
        wanted = [positions(slot) for slot in self.named.values()]
        ends = np.cumsum([len(places) for places in wanted])
        out = np.empty((len(parameters), ends[-1]))
        _replay(*self.arrays(), np.require(parameters, float, ["C", "W"]), np.concatenate(wanted), out)
        return dict(zip(self.named, np.split(out, ends[:-1], axis=1), strict=True))
