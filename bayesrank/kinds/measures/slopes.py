"""How steeply each measure follows the strength in its cluster, on the working scale."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...inputs.labels import coordinate
from ...observations.likelihood import Parameter
from ...tape.linear import add_gathered
from ...tape.pooling import add_pooled
from ...tape.tape import Draws, Tape, positions
from .cells import Cells
from .sketch import Sketch

_SCALE_OF_SD = 0.5  # of its half-t prior


class Slopes:
    """They have the mean 1 in each cluster, and how far they differ is learnt."""

    def __init__(self, cells: Cells, sketch: Sketch) -> None:
        self._cells = cells
        self._sketch = sketch
        with_several_measures = np.flatnonzero(np.bincount(sketch.cluster) > 1)
        self._groups = [np.flatnonzero(sketch.cluster == cluster) for cluster in with_several_measures]

    def add(self, tape: Tape, log_units: slice) -> slice:
        """Add the parameters, and return the slot of the slopes."""
        sketch = self._sketch
        cells = self._cells
        strength = sketch.strengths[cells.candidate, sketch.cluster[cells.measure]]
        information = sketch.information(cells, cells.centred(strength, sketch.weight))

        zero = tape.constant(0.0)
        sd = tape.keep("slope sd", tape.half_t([_SCALE_OF_SD]))
        places = np.full(cells.width, zero.start)
        for group in self._groups:
            moved = add_gathered(tape, np.zeros(len(group)), (log_units.start + group, sketch.slope[group]))
            said = sketch.slope[group] - 1, information[group]
            places[group] = positions(add_pooled(tape, *said, zero, sd, zero_sum=True, moved=moved))
        return tape.keep("slope in units", add_gathered(tape, np.ones(cells.width), (places, 1.0)))

    def plain(self, pm: Any) -> Any:
        """Inside a model, the twin of `add`."""
        sd = pm.HalfStudentT("slope_sd", nu=4, sigma=_SCALE_OF_SD)
        slope = pm.math.ones(self._cells.width)
        for number, group in enumerate(self._groups):
            pm.modelcontext(None).add_coord(f"measure{number}", coordinate(self._cells.labels[group]))
            slope = slope[group].inc(sd * pm.ZeroSumNormal(f"slope{number}_z", dims=f"measure{number}"))
        return slope

    def named(self, slots: Draws) -> dict[str, Parameter]:
        """The variables of `plain`."""
        found: dict[str, Parameter] = {"slope_sd": ({}, slots["slope sd"][:, 0])}
        z = (slots["slope in units"] - 1) / slots["slope sd"]
        for number, group in enumerate(self._groups):
            found[f"slope{number}_z"] = ({f"measure{number}": coordinate(self._cells.labels[group])}, z[:, group])
        return found
