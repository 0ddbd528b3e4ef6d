"""From a posterior's draws to the values at any time.

Those are worked out when they are asked for, a block of draws at a time. Each block has its own seed, so one question
always has one answer.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..design.timeline import Timeline
from ..runtime import Array, in_blocks
from ..tape.tape import Draws
from .paths import Chance, Moment, Motion, moments_at, wander_of_covariates

if TYPE_CHECKING:
    from .observations import Timed

LASTING = "lasting"
LASTING_EFFECT = "lasting_effect"  # where effects are ranked: what the covariates leave of it

_BLOCK_CELLS = 200_000


def motion_in(data: Timed, draws: Draws) -> Motion:
    """That of some draws of a posterior's variables."""
    timeline = data.timeline
    count = len(draws[LASTING])

    def column(name: str) -> Array:
        return draws.get(name, np.zeros(count))[:, None]

    jump = np.zeros((count, len(timeline)))
    jump[:, timeline.followers] = draws["jump_z"]
    coefficients = np.empty((count, 0))
    if timeline.design.terms:
        coefficients = timeline.design.coefficients(draws["moving_beta"])
    return Motion(
        lasting=draws[LASTING],
        moving=draws["moving"],
        scale=np.broadcast_to(draws.get("own_scale", column("tau")), draws[LASTING].shape),
        ratio=column("moving_ratio"),
        timescale=column("timescale") / timeline.periods.step,
        jumpiness=column("jumpiness"),
        jump_z=jump,
        level=draws.get("level", np.zeros((count, len(timeline.periods)))),
        level_sd=column("level_sd"),
        trend=column("trend"),
        explained=coefficients @ timeline.design.basis[1:],
        explained_sd=np.linalg.norm(coefficients @ wander_of_covariates(timeline).T, axis=1, keepdims=True),
    )


def by_blocks(data: Timed, draws: Draws, seed: int, work: Callable[[Draws, Motion, Chance], Array]) -> Array:
    """``work`` on a few draws at a time, joined along the draws."""

    def of_block(start: int, stop: int) -> Array:
        some = {name: values[start:stop] for name, values in draws.items()}
        rng = np.random.default_rng([seed, start])
        chance = Chance(np, lambda size: rng.standard_normal((stop - start, size)))
        return work(some, motion_in(data, some), chance)

    block = _BLOCK_CELLS // len(data.timeline)
    return np.concatenate(in_blocks(of_block, len(draws[LASTING]), block, "Following the values"))


def latent_at(data: Timed, lasting: Any, moment: Moment, as_effects: bool) -> Any:
    """Values on the link's scale, from arrays or graphs. Effects keep the level only where a link needs it."""
    latent = lasting + moment.moving
    if not as_effects:
        latent = latent + moment.explained
    if not as_effects or not data.link.is_identity:
        latent = latent + moment.level
    return latent - latent.mean(axis=1, keepdims=True) if data.relative else latent


def ranked_of(values: Sequence[Any]) -> Any:
    """The values at one time, or their change from the first of two to the second."""
    return values[0] if len(values) == 1 else values[1] - values[0]


def _reported(data: Timed, draws: Draws, moments: list[Moment], who: Array, as_effects: bool) -> Array:
    """As (draw, moment, candidate)."""
    lasting = draws[LASTING_EFFECT if as_effects else LASTING][:, who]
    latent = np.hstack([latent_at(data, lasting, moment, as_effects) for moment in moments])
    return data.likelihood_of_cells.reported(latent, draws).reshape(len(latent), len(moments), len(who))


def ranked_draws(data: Timed, draws: Draws, seed: int, as_effects: bool) -> Array:
    """What the data's focus ranks, as (draw, candidate)."""
    everyone = np.arange(data.size)

    def work(some: Draws, motion: Motion, chance: Chance) -> Array:
        moments = moments_at(motion, data.timeline, data.focus, chance)
        return np.asarray(ranked_of(list(_reported(data, some, moments, everyone, as_effects).swapaxes(0, 1))))

    return by_blocks(data, draws, seed, work)


def history_draws(data: Timed, draws: Draws, seed: int, positions: Sequence[float], who: Array) -> Array:
    """Some candidates' values, or their effects if those are ranked, as (draw, position, candidate)."""
    followed = np.arange(data.size) if data.relative else who  # a relative value needs the mean of all

    def work(some: Draws, motion: Motion, chance: Chance) -> Array:
        moments = moments_at(motion, data.timeline, positions, chance, followed)
        values = _reported(data, some, moments, followed, as_effects=LASTING_EFFECT in some)
        return values[:, :, who] if data.relative else values

    return by_blocks(data, draws, seed, work)


def latent_of_cells(timeline: Timeline, draws: Draws) -> Array:
    """Each cell's value on the link's scale, as (draw, cell). Draws of the prior serve too."""
    latent = draws[LASTING][:, timeline.candidate] + draws["moving"]
    if "level" in draws:
        latent += draws["level"][:, timeline.period]
    if timeline.design.terms:
        latent += timeline.design.coefficients(draws["moving_beta"]) @ timeline.design.basis[1:]
    return np.asarray(latent)
