"""The model of `movement` in plain PyMC."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count
from typing import TYPE_CHECKING, Any

import numpy as np

from ..design.timeline import NO_CELL, Timeline
from ..inference.effects import combined, plain_slopes
from ..inputs.labels import coordinate
from ..runtime.libraries import load
from .movement import JUMPINESS_MEAN, JUMPINESS_SD, LOG_TIMESCALE_SD, centred_positions
from .paths import Chance, Motion, steps_of, wander_of_covariates

if TYPE_CHECKING:
    from .observations import Timed


def coordinates(timeline: Timeline) -> dict[str, Any]:
    """The labels along each dimension that time adds. A step leads to a cell, and a level's step to a period."""
    cells = coordinate(timeline.cell_labels)
    periods = coordinate(timeline.periods.labels)
    return {"cell": cells, "step": cells[timeline.followers], "period": periods, "level_step": periods[1:]}


def _accumulated(new: Any, kept: Any, timeline: Timeline) -> Any:
    """Solve ``x = kept * x[forerunner] + new``. Each round doubles the number of cells that have been gathered."""
    back = timeline.forerunner
    while (back != NO_CELL).any():
        new = new + kept * new[back]
        kept = kept * kept[back]
        back = np.where(back == NO_CELL, NO_CELL, back[back])
    return new


def _drift_and_jumps(pm: Any, data: Timed) -> dict[str, Any]:
    timeline = data.timeline
    step = timeline.periods.step
    of_steps = pm.math.concatenate([np.zeros(1), pm.Normal("jump_z", dims="step")])
    is_follower = timeline.forerunner != NO_CELL
    return {
        "ratio": data.priors.ratio.plain(pm, "moving_ratio", 1.0),
        "timescale": pm.LogNormal("timescale", data.priors.log_timescale + np.log(step), LOG_TIMESCALE_SD) / step,
        "jumpiness": pm.Normal("jumpiness", JUMPINESS_MEAN, JUMPINESS_SD),
        "jump_z": of_steps[np.cumsum(is_follower) * is_follower],
    }


def _level(pm: Any, data: Timed) -> dict[str, Any]:
    time = centred_positions(data.timeline)
    if data.relative:
        return {"level": np.zeros(len(time)), "level_sd": 0.0, "trend": 0.0}
    level_sd = pm.HalfStudentT("level_sd", nu=4, sigma=data.unit * data.priors.level_scale)
    trend = pm.Normal("trend", 0, level_sd)
    steps = level_sd * np.sqrt(np.diff(time)) * pm.Normal("level_z", dims="level_step")
    walk = pm.math.concatenate([np.zeros(1), steps.cumsum()])
    level = pm.Deterministic("level", walk - walk.mean() + trend * time, dims="period")
    return {"level": level, "level_sd": level_sd, "trend": trend}


def _explained(pm: Any, data: Timed) -> dict[str, Any]:
    design = data.timeline.design
    if not design.terms:
        return {"explained": np.zeros(len(data.timeline)), "explained_sd": 0.0}
    coefficients = plain_slopes(pm, "moving_beta", "moving_term", design, data.unit * data.priors.slope_sd)
    wander = combined(coefficients, wander_of_covariates(data.timeline).T)
    return {"explained": combined(coefficients, design.basis[1:]), "explained_sd": pm.math.sqrt((wander**2).sum())}


def plain_motion(pm: Any, data: Timed, lasting: Any, scale: Any) -> Motion:
    """Inside a model, make all that moves, given the lasting parts and the scale of their prior."""
    timeline = data.timeline
    pm.modelcontext(None).add_coords(coordinates(timeline))
    lasting = pm.Deterministic("lasting", lasting, dims="candidate")
    parts = {"lasting": lasting, "scale": scale * np.ones(timeline.size)}
    parts |= _drift_and_jumps(pm, data) | _level(pm, data) | _explained(pm, data)
    motion = Motion(moving=None, **{name: np.ones((1, 1)) * part for name, part in parts.items()})

    kept, sd = steps_of(motion, timeline, load("pytensor.tensor"))
    moving = _accumulated(sd[0] * pm.Normal("moving_z", dims="cell"), kept[0], timeline)
    return motion._replace(moving=pm.Deterministic("moving", moving, dims="cell")[None])


def plain_chance(pm: Any) -> Chance:
    """New variables of a model, for the times at which a candidate was not seen."""
    numbers: Iterator[int] = count(1)
    return Chance(load("pytensor.tensor"), lambda size: pm.Normal(f"unseen_{next(numbers)}_z", shape=size)[None])
