"""What a fit predicts of later data, each cell at its own time."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..observations.predictions import Forecast, Prediction
from ..runtime import Array
from ..tape.tape import Draws
from .draws import by_blocks
from .paths import Chance, Motion, Tracer

if TYPE_CHECKING:
    from .observations import Timed


def _explained(earlier: Timed, later: Timed, cells: Array, draws: Draws) -> Array | None:
    """What the later cells' own covariates add to them; None if they do not have those that were fitted."""
    fitted = earlier.timeline.covariates
    own = later.timeline.covariates
    if fitted.empty or list(own) != list(fitted):
        return None
    return np.asarray(draws["moving_beta"] @ (own - fitted.mean()).to_numpy(float)[cells].T)


def _latent_ahead(earlier: Timed, later: Timed, forecast: Forecast, cells: Array, who: Array, position: Array) -> Array:
    """Where the later data give their own level, the doubt about it is left out."""

    def work(draws: Draws, motion: Motion, chance: Chance) -> Array:
        if forecast.shift:
            motion = motion._replace(level_sd=0.0, trend=forecast.draws["trend"].mean())
        moving, level, explained = Tracer(motion, earlier.timeline, who, chance).at(position)
        known = _explained(earlier, later, cells, draws)
        return np.asarray(motion.lasting[:, who] + moving + level + (explained if known is None else known))

    return by_blocks(earlier, forecast.draws, forecast.seed, work)


def predict_cells(earlier: Timed, later: Timed, forecast: Forecast) -> Prediction:
    """The raw prediction of a cell is its candidate's own estimate when last seen."""
    among_returned = np.full(later.size, -1)
    among_returned[forecast.later] = np.arange(len(forecast.later))
    owner = among_returned[later.timeline.candidate]
    cells = np.flatnonzero((owner >= 0) & later.cells.informative)
    owner = owner[cells]
    who = forecast.earlier[owner]
    position = earlier.timeline.periods.positions_of(later.timeline.periods.middles)[later.timeline.period[cells]]

    likelihood = earlier.likelihood_of_cells
    latent = _latent_ahead(earlier, later, forecast, cells, who, position)
    of_cells = forecast._replace(
        draws=likelihood.for_cells(forecast.draws),
        earlier=earlier.timeline.nearest(who, position),
        later=cells,
        latent_ahead=latent,
        values_ahead=likelihood.reported(latent.copy(), forecast.draws),
    )
    found = later.cells.predicted(earlier.cells, of_cells)
    mean_later = np.bincount(owner, later.cells.estimate[cells]) / np.bincount(owner)
    return found._replace(owner=owner, values=mean_later)
