"""The steps that take the log or the exponential of a slot."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..runtime import Array
from ..runtime.elementary import exp
from .tape import Tape


class Mapped(NamedTuple):
    """``out`` is the log of ``given`` if ``is_log``, and otherwise its exponential."""

    is_log: bool
    given: slice
    out: slice


def mapped(fields: Mapped, value: Array, gradient: Array, backward: bool) -> float:
    """See `Mapped`."""
    given = value[fields.given]
    out = value[fields.out]
    for i in range(len(out)):
        if backward:
            derivative = 1.0 / given[i] if fields.is_log else out[i]
            gradient[fields.given.start + i] += gradient[fields.out.start + i] * derivative
        else:
            out[i] = math.log(given[i]) if fields.is_log else exp(given[i])
    return 0.0


def _add(tape: Tape, given: slice, is_log: bool) -> slice:
    out = tape.output(given.stop - given.start)
    tape.add(mapped, Mapped(is_log, given, out))
    return out


def add_log(tape: Tape, given: slice) -> slice:
    """Add the logs of a slot to the tape, and return their slot."""
    return _add(tape, given, is_log=True)


def add_exp(tape: Tape, given: slice) -> slice:
    """Add the exponentials of a slot to the tape, and return their slot."""
    return _add(tape, given, is_log=False)
