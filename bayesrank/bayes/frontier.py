"""Pareto's frontier: the candidates whom no other beats on every measure."""

from __future__ import annotations

import numpy as np

from ..runtime import Array
from ..runtime.compiling import lean_kernel, subroutine


@subroutine
def _beats(one: Array, other: Array) -> bool:
    for measure in range(len(one)):  # noqa: SIM110  # Numba cannot compile all() of a generator
        if one[measure] <= other[measure]:
            return False
    return True


@lean_kernel
def _count_unbeaten(values: Array, order: Array, front: Array, times: Array) -> None:
    """Whoever is beaten at all is beaten by one on the frontier with a higher total (Chomicki and others 2003)."""
    for draw in range(len(values)):
        table = values[draw]
        found = 0
        for candidate in order[draw]:
            place = 0
            while place < found and not _beats(table[front[place]], table[candidate]):
                place += 1
            if place == found:
                front[found] = candidate
                found += 1
                times[candidate] += 1


def times_unbeaten(values: Array) -> Array:
    """In how many draws each candidate is on the frontier, from (draw, candidate, measure), where higher is better."""
    size = values.shape[1]
    order = np.argsort(-values.sum(axis=2), axis=1)
    times = np.zeros(size, np.int64)
    _count_unbeaten(np.ascontiguousarray(values), order, np.empty(size, np.int64), times)
    return times
