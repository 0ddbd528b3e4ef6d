"""Contests that are all the pairs of some finishing orders.

An effect for each side in each race cannot describe them: pairs that never contradict each other ask for effects
without limit. In Plackett and Luce's model of an order, each pair alone is a Bradley-Terry contest, so the strengths
keep their meaning.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from typing_extensions import override

from ...design.groupings import Grouping
from ...linear.predictor import Predictor
from ...observations.base import Observations
from ...observations.findings import OK, Finding
from ...observations.likelihood import Likelihood
from ...runtime import Array
from . import words
from .cells import Cells
from .finishes import Finishes, finishes_in, race_of
from .observations import Contests
from .races_likelihood import RacesLikelihood


class Races(Contests):
    """The one grouping is the races. The frequentist backend clusters by it, as for any contests."""

    def __init__(self, pairs: Cells, finishes: Finishes) -> None:
        super().__init__(pairs.results, pairs.sides, pairs.design, pairs.groupings, pairs.first_side, pairs.played)
        self.finishes = finishes

    @property
    @override
    def varying_by(self) -> tuple[Grouping, ...]:
        return ()

    @cached_property
    @override
    def overlap(self) -> Array:
        """A rank among m equals has the variance ``(m**2 - 1) / 12``, and m - 1 tosses of a coin ``(m - 1) / 4``."""
        return np.asarray(self.finishes.sizes[race_of(self)] + 1) / 3

    @property
    @override
    def strays(self) -> bool:
        return False

    @override
    def _as_cells(self, rows: Predictor) -> Predictor:
        """Pairs that count for about as much as they tell. They only guide the sampler, and plans."""
        return replace(rows, counts=rows.counts / self.overlap, exposure=rows.exposure / self.overlap)

    @override
    def likelihood(self) -> Likelihood:
        return RacesLikelihood(self)

    @override
    def redrawn(self, truth: Array, rng: np.random.Generator) -> Observations:
        """The same races, run again: each entrant's performance is its strength plus Gumbel noise."""
        entries = self.sides_by_level(self.groupings[0])
        lead = self.sides.on_rows(truth) + entries.on_rows(rng.gumbel(size=entries.levels))
        results = np.array([lead <= 0, np.zeros(len(lead)), lead > 0], float)
        return as_races_if_whole(Contests(results, self.sides, self.design, self.groupings, self.first_side))

    @override
    def findings(self) -> Iterator[Finding]:
        name = self.groupings[0].name
        yield Finding("orders", OK, f"The pairs of each {name!r} form one finishing order, which is fitted whole.")
        yield from words.of_schedule(self)


def as_races_if_whole(contests: Contests) -> Contests:
    """`Races` if the contests are the pairs of whole orders, and otherwise the contests as they are."""
    finishes = finishes_in(contests)
    return contests if finishes is None else Races(contests, finishes)
