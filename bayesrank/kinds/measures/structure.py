"""How the measures go together: on a tape, in plain PyMC, and by name.

The measures fall into clusters, and a candidate has a strength in each. On the working scale, where each measure has an
sd of about 1, a cell's true value is

    level[measure] + slope[measure] * strength[cluster] + own_sd[measure] * z

The strengths are a `mix` of the common factor, which has the user's prior, and of standard normal specialities. How far
the `slopes` and the own sds differ is learnt, so nothing is borrowed unless the data show it. The `units` lead from the
working scale to each measure's latent one.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ...inference.effects import named_effects, plain_effects, pooled_effects
from ...inputs.labels import coordinate
from ...observations.likelihood import Parameter
from ...tape import scales
from ...tape.linear import add_gathered, add_product
from ...tape.pooling import add_pooled
from ...tape.tape import Draws, Tape, positions
from .cells import Cells
from .mix import Mix
from .sketch import Sketch
from .slopes import Slopes
from .units import Units

_LEVEL_SD = 3.0

# The scales of the half-t priors of sds.
_OF_OWN_SD = 0.7
_OF_LOG_OWN_SDS = 0.5


class Parts(NamedTuple):
    """On each measure's latent scale: as slots, or as graphs. ``loadings`` is ``slope * mix``, as (factor, measure)."""

    intercept: Any
    slope: Any
    mix: Any
    loadings: Any
    own_sd: Any


class Structure:
    """That of one table."""

    def __init__(self, cells: Cells, sketch: Sketch) -> None:
        self.mix = Mix(cells, sketch)
        self._units = Units(cells, sketch)
        self._slopes = Slopes(cells, sketch)
        self._cells = cells
        self._sketch = sketch
        self._takers_common = cells.means(sketch.common[cells.candidate], sketch.weight)
        self._log_own = cells.grouping_of_measures("log_own", np.ones(cells.width, bool))

    @property
    def speciality_names(self) -> list[str]:
        """The labels of the factors after the common one."""
        return [f"speciality{number + 1}" for number in range(self.mix.specialities)]

    @property
    def _factor_names(self) -> Any:
        return ["common", *self.speciality_names]

    def parameter_count(self) -> int:
        """About how many the sampler has."""
        return 4 * self._cells.width + self.mix.clusters**2 // 2

    # On a tape.

    def _add_loadings(self, tape: Tape, slope: slice, mix: slice) -> slice:
        clusters = self.mix.clusters
        of_measures = positions(mix).reshape(clusters, clusters)[:, self._sketch.cluster]
        return add_product(tape, np.tile(positions(slope), clusters), of_measures.ravel())

    def _add_own_sd(self, tape: Tape, log_units: slice) -> slice:
        sketch = self._sketch
        cells = self._cells
        guess = np.log(sketch.own_variance) / 2
        information = 2 * sketch.information(cells, np.sqrt(sketch.weight) * sketch.own_variance[cells.measure])
        typical = tape.keep("typical own sd", tape.half_t([_OF_OWN_SD]))
        said = guess - guess.mean(), information
        logs = pooled_effects(tape, self._log_own, *said, _OF_LOG_OWN_SDS, zero_sum=True, moved=log_units)
        return scales.add_scaled(tape, typical, logs)

    def _add_intercept(self, tape: Tape, loadings: slice) -> slice:
        """The sampler has each measure's level among its takers, which does not move with its loading."""
        sketch = self._sketch
        guess = sketch.level + sketch.slope * sketch.mix[0, sketch.cluster] * self._takers_common
        information = sketch.information(self._cells, np.ones(len(self._cells)))
        prior = tape.constant(0.0), tape.constant(_LEVEL_SD)
        level = tape.keep("level", add_pooled(tape, guess, information, *prior, zero_sum=True))

        on_common = positions(loadings)[: self._cells.width], -self._takers_common
        return add_gathered(tape, sketch.centre, (positions(level), sketch.unit), on_common)

    def add(self, tape: Tape) -> Parts:
        """Add the parameters, and keep the parts under their names."""
        log_units = self._units.add(tape)
        on_latent_scales = add_gathered(tape, np.log(self._sketch.unit), (positions(log_units), 1.0))
        unit = positions(scales.add_scaled(tape, tape.constant(1.0), on_latent_scales))

        slope = add_product(tape, unit, positions(self._slopes.add(tape, log_units)))
        mix = self.mix.add(tape)
        loadings = self._add_loadings(tape, slope, mix)
        own_sd = add_product(tape, unit, positions(self._add_own_sd(tape, log_units)))
        intercept = self._add_intercept(tape, loadings)

        parts = Parts(intercept, slope, mix, loadings, own_sd)
        tape.named |= parts._asdict()
        return parts

    # In plain PyMC.

    def plain(self, pm: Any) -> Parts:
        """Inside a model, the twin of `add`."""
        sketch = self._sketch
        model = pm.modelcontext(None)
        model.add_coord("measure", coordinate(self._cells.labels))
        model.add_coord("factor", self._factor_names)

        unit = sketch.unit * pm.math.exp(self._units.plain(pm))
        slope = unit * self._slopes.plain(pm)
        mix = self.mix.plain(pm)
        loadings = pm.Deterministic("loadings", slope * mix[:, sketch.cluster], dims=("factor", "measure"))

        level = pm.ZeroSumNormal("measure_level", _LEVEL_SD, dims="measure")
        intercept = sketch.centre + sketch.unit * level - loadings[0] * self._takers_common
        intercept = pm.Deterministic("intercept", intercept, dims="measure")

        typical = pm.HalfStudentT("typical_own_sd", nu=4, sigma=_OF_OWN_SD)
        own_sd = unit * typical * pm.math.exp(plain_effects(pm, self._log_own, _OF_LOG_OWN_SDS, zero_sum=True))
        return Parts(intercept, slope, mix, loadings, pm.Deterministic("own_sd", own_sd, dims="measure"))

    def named(self, slots: Draws) -> dict[str, Parameter]:
        """The variables of `plain`."""
        each = {"measure": coordinate(self._cells.labels)}
        loadings = slots["loadings"].reshape(-1, self.mix.clusters, self._cells.width)
        return {
            "intercept": (each, slots["intercept"]),
            "loadings": ({"factor": self._factor_names} | each, loadings),
            "own_sd": (each, slots["own_sd"]),
            "measure_level": (each, slots["level"]),
            "typical_own_sd": ({}, slots["typical own sd"][:, 0]),
            **named_effects([self._log_own], slots, 1.0),
            **self._units.named(slots),
            **self._slopes.named(slots),
            **self.mix.named(slots),
        }
