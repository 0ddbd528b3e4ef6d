"""The values at any time, given the cells' own: each part is a Markov process, so only its two neighbours matter.

The same code serves the posterior's draws, and the graphs of the plain model, which have one row.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..design.timeline import NO_CELL, Timeline
from ..runtime import Array
from .movement import NEVER, gaps_of_cells, jump_sd

_INSTANT = 1e-12


class Motion(NamedTuple):
    """The variables of `movement`, on the link's scale and with time in positions. Each has a row for each draw.

    ``scale`` is that of each candidate's prior, and ``jump_z`` belongs to each cell's step. ``explained`` is what
    covariates add to each cell, and ``explained_sd`` is how far that wanders in one position.
    """

    lasting: Any
    moving: Any
    scale: Any
    ratio: Any
    timescale: Any
    jumpiness: Any
    jump_z: Any
    level: Any
    level_sd: Any
    trend: Any
    explained: Any
    explained_sd: Any

    def of_cells(self, timeline: Timeline) -> Any:
        """Each cell's value."""
        return self.lasting[:, timeline.candidate] + self.level[:, timeline.period] + self.explained + self.moving


def steps_of(motion: Motion, timeline: Timeline, maths: Any) -> tuple[Any, Any]:
    """What each cell keeps of its forerunner's moving part, and the sd of what is new. See `tape.drifting`."""
    gaps = gaps_of_cells(timeline)
    kept = maths.exp(-gaps / motion.timescale)
    jump = jump_sd(motion.jump_z, motion.jumpiness, timeline, gaps, maths)
    return kept, motion.scale[:, timeline.candidate] * maths.sqrt(motion.ratio**2 * (1 - kept**2) + jump**2)


class Chance(NamedTuple):
    """NumPy's functions or PyTensor's, and a source of so many new standard normals for each draw."""

    maths: Any
    normals: Callable[[int], Any]


class Moment(NamedTuple):
    """The parts of some values that change with time."""

    moving: Any
    level: Any
    explained: Any


class _Bracket(NamedTuple):
    """The nearest known values before and after some times, and how far off each is."""

    left: Any
    left_gap: Array
    right: Any
    right_gap: Array

    @classmethod
    def of(cls, values: Any, known_at: Array, before: Array, after: Array, position: Array) -> _Bracket:
        left_gap = np.where(before == NO_CELL, NEVER, position - known_at[before])
        right_gap = np.where(after == NO_CELL, NEVER, known_at[after] - position)
        return cls(values[:, before], left_gap, values[:, after], right_gap)

    def following(self, drawn: Any, gap: Array) -> _Bracket:
        """With values that were drawn for an earlier time, wherever those are nearer."""
        is_nearer = 1.0 * (gap < self.left_gap)
        left = is_nearer * drawn + (1 - is_nearer) * self.left
        return self._replace(left=left, left_gap=np.minimum(gap, self.left_gap))

    def walked(self, sd: Any, chance: Chance) -> Any:
        """A Brownian bridge."""
        share_of_left = self.right_gap / (self.left_gap + self.right_gap)
        share_of_right = self.left_gap / (self.left_gap + self.right_gap)
        mean = share_of_left * self.left + share_of_right * self.right
        return mean + sd * np.sqrt(self.left_gap * share_of_left) * chance.normals(len(self.left_gap))

    def drifted(self, sd: Any, timescale: Any, chance: Chance) -> Any:
        """An Ornstein-Uhlenbeck bridge."""
        from_left = chance.maths.exp(-self.left_gap / timescale)
        from_right = chance.maths.exp(-self.right_gap / timescale)
        new_since_left = 1 - from_left**2
        new_until_right = 1 - from_right**2
        new_in_all = 1 - (from_left * from_right) ** 2
        mean = (from_left * new_until_right * self.left + from_right * new_since_left * self.right) / new_in_all
        share_unknown = new_since_left * new_until_right / new_in_all
        return mean + sd * share_unknown**0.5 * chance.normals(len(self.left_gap))


class Tracer:
    """Draws some candidates' values at one time after another. The times must not go back."""

    def __init__(self, motion: Motion, timeline: Timeline, who: Array, chance: Chance) -> None:
        self._motion = motion
        self._timeline = timeline
        self._who = who
        self._chance = chance
        self._last: tuple[Array, Moment] | None = None
        self._z_before_the_first: Any = None

    def _sd(self, bracket: _Bracket, before: Array, after: Array) -> Any:
        """That of a process whose drift would be as large as the drift and the jump of the step that holds each time.

        Between two cells that jump was fitted. Elsewhere it is new.
        """
        motion = self._motion
        timeline = self._timeline
        maths = self._chance.maths
        is_early = before == NO_CELL
        is_late = after == NO_CELL
        is_between = ~(is_early | is_late)
        new = self._chance.normals(len(before))
        if self._z_before_the_first is None:
            self._z_before_the_first = new
        z = is_between * motion.jump_z[:, after] + is_early * self._z_before_the_first + is_late * new

        of_cells = timeline.position[after] - timeline.position[before]
        length = np.select([is_between, is_early], [of_cells, bracket.right_gap], bracket.left_gap) + _INSTANT
        jump = jump_sd(z, motion.jumpiness, timeline, length, maths)
        share_that_is_new = -maths.expm1(-2 * length / motion.timescale)
        return motion.scale[:, self._who] * maths.sqrt(motion.ratio**2 + jump**2 / share_that_is_new)

    def _level(self, position: Array) -> Any:
        """Those who are asked for at one time share it."""
        motion = self._motion
        known_at = self._timeline.periods.positions
        times, first, which = np.unique(position, return_index=True, return_inverse=True)
        after = np.searchsorted(known_at, times, side="right")
        before = after - 1
        after[after == len(known_at)] = NO_CELL
        bracket = _Bracket.of(motion.level - motion.trend * known_at, known_at, before, after, times)
        if self._last is not None:
            then = self._last[0][first]
            bracket = bracket.following(self._last[1].level[:, first] - motion.trend * then, times - then)
        return (bracket.walked(motion.level_sd, self._chance) + motion.trend * times)[:, which]

    def at(self, position: Array | float) -> Moment:
        """At one position for all, or at one each."""
        motion = self._motion
        timeline = self._timeline
        position = np.broadcast_to(position, self._who.shape)
        before, after = timeline.neighbours(self._who, position)
        moving = _Bracket.of(motion.moving, timeline.position, before, after, position)
        explained = _Bracket.of(motion.explained, timeline.position, before, after, position)
        if self._last is not None:
            then, drawn = self._last
            moving = moving.following(drawn.moving, position - then)
            explained = explained.following(drawn.explained, position - then)

        sd = self._sd(moving, before, after)
        moment = Moment(
            moving=moving.drifted(sd, motion.timescale, self._chance),
            level=self._level(position),
            explained=explained.walked(motion.explained_sd, self._chance) if timeline.design.terms else explained.left,
        )
        self._last = position, moment
        return moment


def moments_at(
    motion: Motion, timeline: Timeline, positions: Sequence[float], chance: Chance, who: Array | None = None
) -> list[Moment]:
    """Those of some candidates, or of all, at each of some positions. They are drawn together."""
    tracer = Tracer(motion, timeline, np.arange(timeline.size) if who is None else who, chance)
    found = {position: tracer.at(position) for position in sorted(set(positions))}
    return [found[position] for position in positions]


def wander_of_covariates(timeline: Timeline) -> Array:
    """A square root of the covariance of the steps of their basis, for each position of time."""
    steps = timeline.steps_of(timeline.design.basis[1:]) / np.sqrt(timeline.gaps * len(timeline.gaps))
    return np.asarray(np.linalg.qr(steps.T, mode="r")) if steps.size else np.zeros((1, len(steps)))
