"""Some candidates' values through time, for the plot."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..design.timeline import NO_CELL
from ..errors import InputError
from ..fitting.record import Fit
from ..runtime import Array, show_progress
from ..timed.draws import history_draws
from ..timed.observations import Timed

_MOST_POSITIONS = 120
_MOST_DRAWS = 1000
_STEPS_BEYOND = 6  # towards a time that lies outside the data


class History(NamedTuple):
    """Each is as (time, candidate). ``raw`` is by a period's own data alone, and NaN where there are none."""

    time: Array
    estimate: Array
    lower: Array
    upper: Array
    raw: Array


def timed_data(fit: Fit, purpose: str) -> Timed:
    """The observations, or an error that says why they have no history."""
    fit.need_recipe(purpose)
    periods = fit.problem.need_periods(purpose)
    data = fit.problem.observations
    if not isinstance(data, Timed):
        raise InputError(f"{purpose} needs data from several times, and these are from {periods.in_words()}. Add more.")
    return data


def _positions(data: Timed) -> Array:
    """The periods, or some of very many; and the way to any time that is ranked."""
    periods = data.timeline.periods.positions
    some = periods[np.linspace(0, len(periods) - 1, _MOST_POSITIONS).round().astype(int)]
    beyond = [np.linspace(np.clip(time, periods[0], periods[-1]), time, _STEPS_BEYOND) for time in data.focus]
    return np.unique(np.concatenate([some, *beyond]))


def _raw(data: Timed, positions: Array, who: Array) -> Array:
    cells = np.array([data.timeline.cells_at(position)[who] for position in positions])
    return np.where((cells != NO_CELL) & data.cells.informative[cells], data.cells.raw[cells], np.nan)


def history(fit: Fit, who: Array, alpha: float) -> History:
    """With no posterior, the estimates are the raw ones. An interval holds under each of several posteriors."""
    data = timed_data(fit, "plot_history()")
    positions = _positions(data)
    time = data.timeline.periods.plotted(positions)
    raw = _raw(data, positions, who)
    if fit.posterior is None:
        return History(time, raw, raw, raw, raw)

    quantiles = []
    for posterior in (fit.posterior, *fit.posterior.rivals.values()):
        step = max(1, len(posterior.flat()) // _MOST_DRAWS)
        draws = {name: values[::step] for name, values in posterior.draws().items()}
        with show_progress(fit.progress):
            paths = history_draws(data, draws, fit.seed, positions.tolist(), who)
        quantiles.append(np.quantile(paths, [alpha / 2, 0.5, 1 - alpha / 2], axis=0))
    lower, median, upper = np.swapaxes(quantiles, 0, 1)
    return History(time, median[0], lower.min(axis=0), upper.max(axis=0), raw)
