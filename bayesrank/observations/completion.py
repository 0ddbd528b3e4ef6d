"""Draws of the true value of every cell in a table of measures.

They would fill gigabytes, so they are never kept. Each block of draws of each measure has its own seed, and is worked
out when it is needed. So every question about one fit is answered from the same draws.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from ..runtime import Array, in_blocks
from ..tape.tape import Draws
from .measures import Focus, MeasureTable, standardised
from .stories import Story

T = TypeVar("T")

COMMON = "common"
ADJUSTED = "adjusted_common"  # where effects are ranked: what it would be with average covariates

_BLOCK_CELLS = 50_000
_HAIR = 1e-4

# Specialities that are too slight to be found pass for each measure's own parts. They leave more candidates beaten on
# everything than independent parts would. This much correlation makes up for them in simulated tables.
_HIDDEN_CORRELATION = 0.2


def _shuffled(values: Array, rng: np.random.Generator) -> Array:
    """Each draw's values in another order, moved a hair towards others: so that none tie, and none passes a limit."""
    centres = rng.permuted(values, axis=1)
    others = rng.permuted(values, axis=1)
    return np.asarray(centres + _HAIR * rng.random(values.shape) * (others - centres))


def _all_alike(values: Array, rng: np.random.Generator) -> Array:
    """Each draw's mean, and a hair of noise. A weighting standardises that, so it must have a normal shape."""
    noise = _HAIR * values.std(axis=1, keepdims=True) * rng.standard_normal(values.shape)
    return np.asarray(values.mean(axis=1, keepdims=True) + noise)


class Block(NamedTuple):
    """Some draws, from ``start``. With ``common`` as `ADJUSTED`, the values are those left after the covariates."""

    data: MeasureTable
    draws: Draws
    story: Story | None
    common: str
    seed: int
    start: int

    def shared_draws(self) -> Array:
        """Standard normal ones for `values`, as (draw, candidate)."""
        rng = np.random.default_rng([self.seed, self.start, len(self.data.measures.labels)])
        return rng.standard_normal(self.draws[self.common].shape)

    def normal_draws(self, measure: int) -> Array:
        """Standard normal ones for what the factors leave open, as (draw, candidate). They serve every story."""
        rng = np.random.default_rng([self.seed, self.start, measure])
        return rng.standard_normal(self.draws[self.common].shape)

    def doubts(self, measure: int) -> bool:
        """Whether the story takes a measure for pure noise, or for unrelated to the rest."""
        if self.story is Story.ALIKE:
            return bool(self.data.doubts.noise[measure])
        return self.story is Story.UNRELATED and bool(self.data.doubts.unrelated[measure])

    def agrees_with_the_fit(self, measure: int) -> bool:
        """Whether a story that bears on only some measures leaves this one alone."""
        return self.story in (Story.ALIKE, Story.UNRELATED) and not self.doubts(measure)

    def filled(self, measure: int, z: Array) -> Array:
        """`values`, from normal draws that it may overwrite."""
        values = self.data.true_values(measure, self.draws, self.story, z, self.draws[self.common])
        if not self.doubts(measure):
            return values

        rng = np.random.default_rng([self.seed, self.start, measure, 1])
        if self.story is Story.ALIKE:
            return _all_alike(values, rng)
        is_absent = np.isnan(self.data.seen[:, measure])
        values[:, is_absent] = _shuffled(values, rng)[:, is_absent]
        return values

    def values(self, measure: int, shared: Array | None = None) -> Array:
        """As (draw, candidate), in the measure's own units.

        Given the `shared_draws`, what the factors leave open of a candidate's values goes together across measures.
        """
        z = self.normal_draws(measure)
        if shared is not None:
            z = np.sqrt(1 - _HIDDEN_CORRELATION) * z + np.sqrt(_HIDDEN_CORRELATION) * shared
        return self.filled(measure, z)

    def reported(self, measure: int) -> Array:
        """`values`, within any limits of the measure."""
        return self.data.within_limits(measure, self.values(measure))

    def ranked(self, focus: Focus) -> Array:
        """What a focus makes of the values."""
        return _ranked_side_by_side([self], focus)[0]


def _ranked_side_by_side(blocks: list[Block], focus: Focus) -> list[Array]:
    """`Block.ranked` of the same draws under each story, sharing what work they can. The first is the fit's own."""
    if focus.alone is not None:
        return [block.reported(focus.alone) for block in blocks]

    first, *others = blocks
    totals = [np.zeros_like(block.draws[block.common]) for block in blocks]
    for measure in focus.counted:
        weight = focus.weights[measure] * first.data.measures.sign[measure]
        z = first.normal_draws(measure)
        of_first = standardised(first.filled(measure, z.copy()), weight)
        totals[0] += of_first
        for block, total in zip(others, totals[1:], strict=True):
            if block.agrees_with_the_fit(measure):
                total += of_first
            else:
                total += standardised(block.filled(measure, z.copy()), weight)
    return totals


class Completion(NamedTuple):
    """All of a posterior's draws, under its own account of the data or under a ``story``."""

    data: MeasureTable
    draws: Draws
    story: Story | None
    seed: int

    @property
    def length(self) -> int:
        """The number of draws."""
        return len(self.draws[COMMON])

    @property
    def ranks_effects(self) -> bool:
        """Whether covariates are taken out of what is ranked."""
        return ADJUSTED in self.draws

    def block(self, start: int, stop: int, adjusted: bool = True) -> Block:
        """Some of the draws."""
        draws = {name: values[start:stop] for name, values in self.draws.items()}
        common = ADJUSTED if adjusted and self.ranks_effects else COMMON
        return Block(self.data, draws, self.story, common, self.seed, start)

    def of_blocks(self, work: Callable[[Block], T], adjusted: bool = True, every: int = 1) -> list[T]:
        """The result for each block in turn, or for one in ``every``."""
        length = max(1, _BLOCK_CELLS // self.data.size)

        def of_first(start: int, stop: int) -> T:
            return work(self.block(start, min(stop, start + length), adjusted))

        return in_blocks(of_first, self.length, every * length, "Filling in the table")


def ranked_under_each(completions: list[Completion], adjusted: bool = True) -> list[Array]:
    """What the data's focus makes of the values, as (draw, candidate). The first completion is the fit's own."""
    first = completions[0]

    def of_block(block: Block) -> list[Array]:
        stop = block.start + len(block.draws[COMMON])
        blocks = [completion.block(block.start, stop, adjusted) for completion in completions]
        return _ranked_side_by_side(blocks, first.data.focus)

    by_block = first.of_blocks(of_block, adjusted)
    return [np.concatenate(parts) for parts in zip(*by_block, strict=True)]
