"""Wins, losses and ties between pairs of sides."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..formula import Design
from ..runtime import Array
from .groupings import Grouping
from .outcomes import Predicted
from .played import Played
from .predictor import Block, PenalisedFit, Predictor, penalised_fit, slope_precision

ADVANTAGE = "advantage"  # the name of the intercept
_MORE_THAN_CHANCE = 1.645


def both_sides(name: str, codes: Array, size: int | pd.Index) -> Block:
    """Effects that count for the first side, and against it for the second."""
    labels = size if isinstance(size, pd.Index) else pd.RangeIndex(size)
    return Block(Grouping(name, codes.ravel(), labels), codes, np.broadcast_to([[1.0], [-1.0]], codes.shape))


class Contests(Predicted):
    """Rao and Kupper's model: the first side wins with ``expit(eta - cut)``, and loses with ``expit(-eta - cut)``.

    A row is a cell of contests that are alike, and ``results`` counts its losses, ties and wins. Strengths vary by
    the levels of ``groupings``, and each pair has an effect of its own if the results stray by more than chance.
    """

    family, description, relative, centred = "contest", "contests", True, False

    def __init__(
        self,
        results: Array,
        sides: Block,
        design: Design,
        groupings: tuple[Grouping, ...],
        played: Played | None = None,
    ) -> None:
        self.played = played or Played.of_cells(results)
        self.results, self.sides, self.design, self.groupings = results, sides, design, groupings
        self.games, self.points = results.sum(axis=0), results[2] + results[1] / 2
        low, high = np.sort(sides.codes, axis=0)
        self.pair = Grouping.of("pair", pd.Index(low * sides.size + high))
        self.pair = self.pair._replace(labels=pd.RangeIndex(len(self.pair.labels)))
        self.pairs = Block(self.pair, self.pair.codes[None], np.where(sides.codes[:1] == low, 1.0, -1.0))

    def _predictor(self, blocks: tuple[Block, ...]) -> Predictor:
        precision = slope_precision(self.design.slopes, self.design.basis)
        return Predictor(True, self.points, self.games, np.zeros(len(self.games)), self.design.basis, precision, blocks)

    @cached_property
    def _on_one_scale(self) -> Predictor:
        varying = []
        for grouping in self.groupings:
            codes, found = pd.factorize((self.sides.codes * len(grouping.labels) + grouping.codes).ravel())
            varying.append(both_sides(grouping.name, codes.reshape(2, -1), len(found)))
        return self._predictor((self.sides, *varying))

    @property
    def stated_groupings(self) -> list[Grouping]:
        """See `Predicted.stated_groupings`."""
        return [block.grouping for block in self._on_one_scale.blocks[1:]]

    @property
    def outcomes(self) -> Array:
        """The counts of each result that the model allows."""
        return self.results if self.results[1].any() else self.results[::2]

    def _pieces(self, rows: Predictor) -> Predictor:
        return rows.ordered(self.outcomes, np.ones(len(self.outcomes) - 1))

    @cached_property
    def _first_fit(self) -> PenalisedFit:
        return penalised_fit(self._pieces(self._on_one_scale), 0.0)

    @cached_property
    def straying(self) -> tuple[Array, Array, float]:
        """For each pair, how far its results are from one scale of strength, in sds, and its number of contests.

        Then the normal score of the products of residuals within pairs, which have a mean of zero on one scale.
        """
        fit = self._first_fit
        pairs, games = self._pieces(self._predictor((self.pairs,))).blocks[0], self.pairs.sums(self.games)
        score, information = pairs.sums(fit.score, signed=True), np.maximum(pairs.sums(fit.information), 1e-12)
        z, again = score / np.sqrt(information), games > 1
        # The fitted strengths take up part of each pair's residual: about its share of its sides' information.
        total = self.sides.sums(information[self.pair.codes] * self.games / np.maximum(games[self.pair.codes], 1))
        taken = (information / (total + fit.sds[0] ** -2)[self.sides.codes[:, self.pair.sample]]).sum(axis=0)
        left = np.clip(1 - taken, 0.0, 1.0)
        excess, scale = (
            np.sum((z**2 - left)[again]),
            np.sqrt(2 * np.sum((left * (1 - 1 / np.maximum(games, 1)))[again])),
        )
        return z, games, float(excess / max(scale, 1.0))

    @property
    def strays(self) -> bool:
        """Whether the results stray from one scale of strength by more than chance."""
        return self.size > 2 and self.straying[2] > _MORE_THAN_CHANCE

    @cached_property
    def rows(self) -> Predictor:  # type: ignore[override]
        """See `Predicted`."""
        rows = self._on_one_scale
        return replace(rows, blocks=(*rows.blocks, self.pairs)) if self.strays else rows

    @cached_property
    def pieces(self) -> Predictor:  # type: ignore[override]
        """See `Predicted`."""
        return self._pieces(self.rows)

    @cached_property
    def rough(self) -> PenalisedFit:
        """See `Predicted.rough`."""
        return penalised_fit(self.pieces, 0.0) if self.strays else self._first_fit

    @property
    def size(self) -> int:
        """The number of sides."""
        return self.sides.size

    @cached_property
    def exposure(self) -> Array:
        """Each side's number of contests."""
        return self.sides.sums(self.games)

    @cached_property
    def estimate(self) -> Array:  # type: ignore[override]
        """Each strength, one step from the quick fit towards its own results: finite, and hardly shrunk."""
        estimate = self.approximation()[0]
        return np.asarray(estimate - estimate[self.informative].mean())

    @cached_property
    def se(self) -> Array:  # type: ignore[override]
        """For display only."""
        return np.where(self.informative, np.sqrt(self.approximation()[1]), np.inf)

    def components(self, strong: bool) -> Array:
        """Groups of sides that have met; or if ``strong``, in which every side has taken points from the others."""
        first, second = self.sides.codes
        took = [self.points > 0, self.points < self.games] if strong else [self.games > 0] * 2
        ends = np.concatenate([first[took[0]], second[took[1]]]), np.concatenate([second[took[0]], first[took[1]]])
        graph = sparse.csr_array((np.ones(len(ends[0])), ends), shape=(self.size, self.size))
        return np.asarray(connected_components(graph, connection="strong")[1])
