"""Rows in *runs* that share the first term of their predictor, such as all the patients of one hospital.

A run's effect is read once and its derivative is stored once, where other terms need that for every row.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..runtime import Array
from ..runtime.compiling import subroutine

# Rows at a time. Their predictor stays in the processor's cache, and a product of so many factors under 2 is finite.
TILE = 1008
_SHORTEST = 20  # on average; shorter runs cost more to start than they save


class Runs(NamedTuple):
    """Run r has the rows from ``run_edge[r]`` to the next edge, and tile t has the runs from ``first_run[t]``."""

    first_run: Array
    run_edge: Array
    run_place: Array
    run_weight: Array

    @classmethod
    def of(cls, places: Array, weight: Array) -> Runs:
        """Those of a term. None crosses the edge of a tile."""
        rows = len(places)
        tile_edges = np.append(np.arange(0, rows, TILE), rows)
        changes = np.flatnonzero((places[1:] != places[:-1]) | (weight[1:] != weight[:-1])) + 1
        edges = np.union1d(tile_edges, changes)
        return cls(np.searchsorted(edges, tile_edges), edges, places[edges[:-1]], weight[edges[:-1]])

    @property
    def are_long(self) -> bool:
        """Whether they save time."""
        return bool(self.run_edge[-1] >= _SHORTEST * len(self.run_place))

    def unused(self) -> Runs:
        """No run in any tile."""
        return self._replace(first_run=np.zeros_like(self.first_run))


@subroutine
def add_runs(fields: Any, value: Array, start: int, out: Array) -> None:
    """Add their term to the predictor of the tile from ``start``, for any fields that have those of `Runs`."""
    tile = start // TILE
    for run in range(fields.first_run[tile], fields.first_run[tile + 1]):
        effect = fields.run_weight[run] * value[fields.run_place[run]]
        own = out[fields.run_edge[run] - start : fields.run_edge[run + 1] - start]
        for row in range(len(own)):
            own[row] += effect


@subroutine
def pull_back_runs(fields: Any, gradient: Array, start: int, d_out: Array) -> None:
    """Add the derivatives in the effects of `add_runs`."""
    tile = start // TILE
    for run in range(fields.first_run[tile], fields.first_run[tile + 1]):
        own = d_out[fields.run_edge[run] - start : fields.run_edge[run + 1] - start]
        d_effect = 0.0
        for row in range(len(own)):
            d_effect += own[row]
        gradient[fields.run_place[run]] += fields.run_weight[run] * d_effect
