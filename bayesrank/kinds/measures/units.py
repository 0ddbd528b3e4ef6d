"""Each measure's unit, which is the sketch's times a factor that is learnt.

A few takers hardly show a unit, and would then say little but their order. So many such measures, if they are on one
natural scale, have their units partly pooled.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ...inference.effects import add_dim_of_levels, named_effects, plain_effects, pooled_effects
from ...inputs.labels import coordinate
from ...observations.likelihood import Parameter
from ...tape.linear import add_gathered
from ...tape.pooling import add_pooled
from ...tape.tape import Draws, Tape, positions
from .cells import Cells
from .sketch import Sketch

# The prior of a unit's log is about three times as wide as its takers leave it, up to a limit.
_SD_OF_LOG_UNIT = 2.0
_MOST_SD_OF_LOG_UNIT = 1.2

_SCALE_OF_SHARED_SD = 0.5  # of its half-t prior


class Units:
    """The logs of those factors. They sum to zero among the measures that share, and among the rest."""

    def __init__(self, cells: Cells, sketch: Sketch) -> None:
        self._cells = cells
        self._shared = cells.grouping_of_measures("shared_unit", sketch.borrows_unit)
        self._own = cells.grouping_of_measures("own_unit", ~sketch.borrows_unit)
        df = cells.takers[self._own.codes] - 1
        self._own_sd = np.minimum(_SD_OF_LOG_UNIT / np.sqrt(df), _MOST_SD_OF_LOG_UNIT)

    def add(self, tape: Tape) -> slice:
        """Add the parameters, and return the slot of the logs."""
        takers = self._cells.takers
        places = np.full(self._cells.width, tape.constant(0.0).start)
        times = np.ones(self._cells.width)
        if len(own := self._own.codes):
            times[own] = self._own_sd
            prior = tape.constant(0.0), tape.constant(1.0)
            z = add_pooled(tape, np.zeros(len(own)), takers[own] * times[own] ** 2, *prior, zero_sum=True)
            places[own] = positions(tape.keep("own unit", z))
        if len(shared := self._shared.codes):
            said = np.zeros(len(shared)), takers[shared] - 1
            places[shared] = positions(pooled_effects(tape, self._shared, *said, _SCALE_OF_SHARED_SD, zero_sum=True))
        return add_gathered(tape, np.zeros(len(places)), (places, times))

    def plain(self, pm: Any) -> Any:
        """Inside a model, the twin of `add`."""
        logs = pm.math.zeros(self._cells.width)
        if len(own := self._own.codes):
            z = pm.ZeroSumNormal("own_unit_z", dims=add_dim_of_levels(pm, self._own))
            logs = logs[own].set(self._own_sd * z)
        if len(shared := self._shared.codes):
            logs = logs[shared].set(plain_effects(pm, self._shared, _SCALE_OF_SHARED_SD, zero_sum=True))
        return logs

    def named(self, slots: Draws) -> dict[str, Parameter]:
        """The variables of `plain`."""
        found: dict[str, Parameter] = {}
        if len(self._own.codes):
            found["own_unit_z"] = ({"own_unit_level": coordinate(self._own.labels)}, slots["own unit"])
        if len(self._shared.codes):
            found |= named_effects([self._shared], slots, 1.0)
        return found
