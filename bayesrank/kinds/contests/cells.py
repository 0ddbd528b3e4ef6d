"""Contests as cells of those that are alike, with their linear predictor."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components
from typing_extensions import override

from ...design.blocks import Block
from ...design.covariates import Design
from ...design.groupings import Grouping
from ...design.matchmaking import Meetings
from ...design.patterns import centred
from ...families.binomial import BINOMIAL
from ...linear.observations import Predicted
from ...linear.open_ends import points_taken
from ...linear.predictor import Predictor, slope_precision
from ...linear.quick_fit import QuickFit, quick_fit
from ...runtime import Array
from .model import CONTEST, LOSS, TIE, WIN
from .played import Played

_MORE_THAN_CHANCE = 1.645


def both_sides(grouping: Grouping, codes: Array) -> Block:
    """Effects that count for the first side, and against it for the second."""
    return Block(grouping._replace(codes=codes.ravel()), codes, np.broadcast_to([[1.0], [-1.0]], codes.shape))


class Straying(NamedTuple):
    """How far each pair's results are from one scale of strength, in sds; its contests; and a normal score for all."""

    z: Array
    games: Array
    score: float


class Cells(Predicted):
    """A row is a cell, and ``results`` counts its losses, ties and wins. ``first_side`` is that side's column.

    Strengths vary by the levels of ``groupings``, and each pair has an effect of its own if the results stray by more
    than chance.
    """

    family = CONTEST
    description = "contests"
    relative = True
    patterns_in_words = "leagues (groups of sides that seldom meet may differ in strength)"
    patterns_are_leagues = True

    def __init__(
        self,
        results: Array,
        sides: Block,
        design: Design,
        groupings: tuple[Grouping, ...],
        first_side: str,
        played: Played | None = None,
    ) -> None:
        self.results = results
        self.sides = sides
        self.design = design
        self.groupings = groupings
        self.first_side = first_side
        self.played = played or Played.of_cells(results)
        self.games = results.sum(axis=0)
        self.points_won = results[WIN] + results[TIE] / 2

        # A pair's effect counts for the side that sorts first.
        low, high = np.sort(sides.codes, axis=0)
        codes, found = pd.factorize(low * sides.levels + high)
        self.pair = Grouping("pair", codes, pd.RangeIndex(len(found)))
        self.pairs = Block(self.pair, codes[None], np.where(sides.codes[:1] == low, 1.0, -1.0))

    @property
    def labels(self) -> pd.Index:
        """The sides' names."""
        return self.sides.grouping.labels

    @property
    def is_over_time(self) -> bool:
        """Whether each of its sides is one side in one period."""
        return self.sides.grouping.owner is not None

    @property
    @override
    def size(self) -> int:
        return self.sides.levels

    @cached_property
    def exposure(self) -> Array:
        """Each side's number of contests."""
        return self.sides.sums(self.games)

    @cached_property
    def patterns(self) -> Array | None:  # type: ignore[override]
        """Centred as the sampler centres the strengths. Otherwise no league could move without moving every side."""
        leagues = self.sides.grouping.patterns
        if leagues is None:
            return None
        _, variance = self.approximation()
        return centred(leagues, self.weights_of_level(1 / variance))

    @override
    def meetings(self) -> Iterator[Meetings]:
        """Each cell is a meeting for both its sides."""
        leagues = self.sides.grouping.patterns
        if leagues is None:
            return
        sides = self.cells.candidates
        strength = self.quick.effects[0]
        _, surplus, weight = self.cells.score(self.quick.eta - sides.on_rows(strength))
        rival = sides.codes[::-1].ravel()
        yield Meetings(
            sides.as_grouping(), rival, (sides.signs * surplus).ravel(), np.tile(weight, 2), strength, leagues
        )

    @property
    def varying_by(self) -> tuple[Grouping, ...]:
        """The groupings at whose levels each side has an effect."""
        return self.groupings

    @property
    def overlap(self) -> Array:
        """For each cell, how many times its contests add to the variance of a side's points what they would alone."""
        return np.ones(len(self.games))

    @property
    def has_ties(self) -> bool:
        """Whether the model allows for them."""
        return bool(self.results[TIE].any())

    @property
    def outcomes(self) -> Array:
        """The counts of each result that the model allows."""
        return self.results if self.has_ties else self.results[[LOSS, WIN]]

    @property
    def sides_of_pairs(self) -> Array:
        """As (side, pair), with the one that sorts first in the first row."""
        return np.sort(self.sides.codes[:, self.pair.sample], axis=0)

    def components(self, strong: bool) -> Array:
        """Groups of sides that have met; or if ``strong``, in which every side has taken points from the others."""
        first_took = self.points_won > 0 if strong else self.games > 0
        second_took = self.points_won < self.games if strong else self.games > 0
        graph = points_taken(self.sides.codes, first_took, second_took, self.size)
        return np.asarray(connected_components(graph, connection="strong")[1])

    def _predictor(self, blocks: tuple[Block, ...]) -> Predictor:
        basis = self.design.basis
        precision = slope_precision(self.design.to_slopes, basis)
        return Predictor(BINOMIAL, self.points_won, self.games, np.zeros(len(self.games)), basis, precision, blocks)

    def _as_cells(self, rows: Predictor) -> Predictor:
        return rows.ordered(self.outcomes, np.ones(len(self.outcomes) - 1))

    def sides_by_level(self, grouping: Grouping) -> Block:
        """An effect for each side at each level of a grouping at which it has played."""
        codes, found = pd.factorize((self.sides.codes * len(grouping.labels) + grouping.codes).ravel())
        return both_sides(Grouping(grouping.name, codes, pd.RangeIndex(len(found))), codes.reshape(2, -1))

    @cached_property
    def _on_one_scale(self) -> Predictor:
        return self._predictor((self.sides, *map(self.sides_by_level, self.varying_by)))

    @cached_property
    def _fit_on_one_scale(self) -> QuickFit:
        return quick_fit(self._as_cells(self._on_one_scale), 0.0)

    @cached_property
    def straying(self) -> Straying:
        """A score test of the variance of the pairs' effects, among the pairs that met more than once.

        On one scale, a pair's squared z has the mean ``1 - leverage``, and about the variance ``2 (1 - leverage) (1 -
        1 / games)``. Its leverage, which the fitted strengths take up, is about its share of its sides' information.
        """
        fit = self._fit_on_one_scale
        pairs = self._as_cells(self._predictor((self.pairs,))).candidates
        games = self.pairs.sums(self.games)
        information = np.maximum(pairs.sums(fit.information), 1e-12)
        z = pairs.sums(fit.score, signed=True) / np.sqrt(information)

        of_cells = information[self.pair.codes] * self.games / np.maximum(games[self.pair.codes], 1)
        of_sides = self.sides.sums(of_cells) + fit.sds[0] ** -2
        leverage = (information / of_sides[self.sides.codes[:, self.pair.sample]]).sum(axis=0)
        left = np.clip(1 - leverage, 0.0, 1.0)

        met_again = games > 1
        excess = np.sum((z**2 - left)[met_again])
        variance = 2 * np.sum((left * (1 - 1 / np.maximum(games, 1)))[met_again])
        return Straying(z, games, float(excess / max(np.sqrt(variance), 1.0)))

    @property
    def strays(self) -> bool:
        """Whether the results stray from one scale of strength by more than chance."""
        return self.size > 2 and self.straying.score > _MORE_THAN_CHANCE

    @property
    @override
    def stated_groupings(self) -> list[Grouping]:
        return [block.grouping for block in self._on_one_scale.blocks[1:]]

    @cached_property
    def rows(self) -> Predictor:
        """See `Predicted.rows`."""
        rows = self._on_one_scale
        return replace(rows, blocks=(*rows.blocks, self.pairs)) if self.strays else rows

    @cached_property
    def cells(self) -> Predictor:
        """See `Predicted.cells`."""
        return self._as_cells(self.rows)

    @cached_property
    def quick(self) -> QuickFit:
        """See `Predicted.quick`."""
        return quick_fit(self.cells, 0.0) if self.strays else self._fit_on_one_scale

    @cached_property
    def estimate(self) -> Array:  # type: ignore[override]
        """Each strength, one step from the quick fit towards its own results: finite, and hardly shrunk."""
        estimate, _ = self.approximation()
        return np.asarray(estimate - estimate[self.informative].mean())

    @cached_property
    def se(self) -> Array:  # type: ignore[override]
        """For display only."""
        _, variance = self.approximation()
        return np.where(self.informative, np.sqrt(variance), np.inf)
