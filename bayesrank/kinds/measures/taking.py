"""Who took which measures, as a design that may have sorted the candidates: see `design.patterns`."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ...design.groupings import Grouping
from ...design.matchmaking import Meetings
from ...design.patterns import patterns_of_item
from ...runtime import Array
from .cells import Cells
from .sketch import Sketch


def _groupings(cells: Cells, names: pd.Index) -> tuple[Grouping, Grouping]:
    """The cells' candidates, and their measures."""
    return Grouping("candidate", cells.candidate, names), Grouping("measure", cells.measure, cells.labels)


def patterns_in(cells: Cells, names: pd.Index) -> Array | None:
    """See `Observations.patterns`."""
    patterns, _ = patterns_of_item(*_groupings(cells, names), np.ones(len(cells)))
    return patterns if len(patterns) else None


def meetings_in(cells: Cells, names: pd.Index, patterns: Array, latent: Array, sketch: Sketch) -> Meetings:
    """A measure has no level but its takers', so it is as hard as they are good."""
    candidate, measure = _groupings(cells, names)
    difficulty = cells.means(sketch.common[cells.candidate])
    surplus = cells.centred(latent) / sketch.unit[cells.measure]
    return Meetings.with_items(candidate.following(patterns), measure, surplus, np.ones(len(cells)), -difficulty)


def information_along(cells: Cells, patterns: Array, variance: Array) -> Array:
    """Each measure has a level of its own, so only the differences among its takers count.

    ``variance`` is that of each candidate's estimate of its common factor.
    """
    weight = (1 / (variance * np.maximum(cells.taken, 1)))[cells.candidate]
    return np.array([weight @ cells.centred(pattern[cells.candidate], weight) ** 2 for pattern in patterns])
