"""How the measures go together: on a tape, in plain PyMC, and by name.

The measures fall into clusters, and a candidate has a strength in each. On the working scale, where each measure has an
sd of about 1, a cell's true value is

    level[measure] + slope[measure] * strength[cluster] + own_sd[measure] * z
    strength = common * mix[0] + specialities @ mix[1:]

The common factor has the user's prior, and the specialities are standard normal. Over the measures, ``mix[0]`` has the
mean 1 and its other rows the mean 0, so the common factor is a candidate's mean strength. The slopes have the mean 1 in
each cluster. How far the slopes and the own sds differ is learnt, so nothing is borrowed unless the data show it.

A measure's unit is the sketch's, times a factor that is learnt. A few takers hardly show it, and would then say little
but their order. So many such measures, if they are on one natural scale, have their units partly pooled.

With a factor for each cluster, the strengths can have any covariance. Fewer factors, with free loadings, would make
clusters that few candidates link either agree or disagree, and the sampler could not pass between the two.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...design.groupings import Grouping
from ...inference.effects import add_dim_of_levels, combined, named_effects, plain_effects, pooled_effects
from ...inputs.labels import coordinate
from ...observations.likelihood import Parameter
from ...runtime import Array
from ...tape import scales
from ...tape.linear import add_gathered, add_linear, add_product
from ...tape.pooling import add_pooled
from ...tape.tape import Draws, Tape, positions
from .cells import Cells
from .sketch import Sketch

_LEVEL_SD = 3.0

# The prior of a unit's log is about three times as wide as its takers leave it, up to a limit.
_SD_OF_LOG_UNIT = 2.0
_MOST_SD_OF_LOG_UNIT = 1.2

_SD_OF_SPECIALITIES = 0.6  # of all of them together, in one cluster

# The scales of the half-t priors of sds. That of the slopes serves ``mix[0]`` too.
_OF_SLOPES = 0.5
_OF_SHARED_UNITS = 0.5
_OF_OWN_SD = 0.7
_OF_LOG_OWN_SDS = 0.5

# The sketch takes each candidate's factors as known, which overstates what the data say of the measures.
_SHARE_OF_INFORMATION = 0.5
_MOST_FROM_A_CELL = 2.0  # on a cluster's mix


class Parts(NamedTuple):
    """On each measure's latent scale: as slots, or as graphs. ``loadings`` is ``slope * mix``, as (factor, measure)."""

    intercept: Any
    slope: Any
    mix: Any
    loadings: Any
    own_sd: Any


def factor_names(specialities: int) -> Any:
    """The labels of the dimension "factor"."""
    return ["common", *(f"speciality{number + 1}" for number in range(specialities))]


def _contrasts(clusters: int) -> Array:
    """Helmert's, as (contrast, cluster). Each is zero on the clusters before its own."""
    rows = np.triu(-np.ones((clusters - 1, clusters)), 1)
    np.fill_diagonal(rows, -rows.sum(axis=1))
    return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True))


class Structure:
    """That of one table, with ``count`` specialities."""

    def __init__(self, cells: Cells, sketch: Sketch) -> None:
        self.cells = cells
        self.sketch = sketch
        self.members = np.bincount(sketch.cluster)
        self.clusters = len(self.members)
        self.count = self.clusters - 1
        self.takers_common = cells.means(sketch.common[cells.candidate], sketch.weight)

        self._log_own = self._among("log_own", np.ones(cells.width, bool))
        self._shared_unit = self._among("shared_unit", sketch.borrows_unit)
        self._own_unit = self._among("own_unit", ~sketch.borrows_unit)
        df = cells.takers[self._own_unit.codes] - 1
        self._sd_of_log_unit = np.minimum(_SD_OF_LOG_UNIT / np.sqrt(df), _MOST_SD_OF_LOG_UNIT)
        self._common_mix = Grouping("common_mix", np.arange(self.clusters), pd.RangeIndex(self.clusters))

        # Speciality r mixes the contrasts from r on. Without those zeros, they could be turned into one another.
        self._speciality, self._contrast = np.triu_indices(self.count)
        self._speciality_sd = _SD_OF_SPECIALITIES / np.sqrt(max(self.count, 1))

    def _among(self, name: str, is_member: Array) -> Grouping:
        """Effects that sum to zero over some measures, whose places are its codes. One alone has none."""
        codes = np.flatnonzero(is_member & (is_member.sum() > 1))
        return Grouping(name, codes, pd.Index(self.cells.labels[codes]))

    def parameter_count(self) -> int:
        """About how many the sampler has."""
        return 4 * self.cells.width + self.clusters**2 // 2

    @property
    def _centring(self) -> Array:
        """What takes from a row of the mix its mean over the measures."""
        return np.asarray(np.eye(self.clusters) - self.members[:, None] / self.cells.width)

    @property
    def _to_specialities(self) -> Array:
        """From their parameters to the flattened mix."""
        design = np.zeros((len(self._contrast), self.clusters, self.clusters))
        rows = (_contrasts(self.clusters) @ self._centring)[self._contrast]
        design[np.arange(len(design)), 1 + self._speciality] = rows
        return design.reshape(len(design), self.clusters**2)

    def _with_several_measures(self) -> list[Array]:
        """The measures of each cluster whose slopes can differ."""
        return [np.flatnonzero(self.sketch.cluster == cluster) for cluster in np.flatnonzero(self.members > 1)]

    # On a tape.

    def _information(self, of_cells: Array) -> Array:
        return _SHARE_OF_INFORMATION * self.cells.sums(self.sketch.weight * of_cells**2)

    def _information_on_slopes(self, of_cells: Array) -> Array:
        return self._information(self.cells.centred(of_cells, self.sketch.weight))

    def _add_log_units(self, tape: Tape) -> slice:
        """Return the slot of what each departs from the sketch's."""
        takers = self.cells.takers
        places = np.full(self.cells.width, tape.constant(0.0).start)
        times = np.ones(self.cells.width)
        if len(own := self._own_unit.codes):
            times[own] = self._sd_of_log_unit
            prior = tape.constant(0.0), tape.constant(1.0)
            z = add_pooled(tape, np.zeros(len(own)), takers[own] * times[own] ** 2, *prior, zero_sum=True)
            places[own] = positions(tape.keep("own unit", z))
        if len(shared := self._shared_unit.codes):
            said = np.zeros(len(shared)), takers[shared] - 1
            places[shared] = positions(pooled_effects(tape, self._shared_unit, *said, _OF_SHARED_UNITS, zero_sum=True))
        return add_gathered(tape, np.zeros(len(places)), (places, times))

    def _add_slopes(self, tape: Tape, log_units: slice) -> slice:
        sketch = self.sketch
        cells = self.cells
        strength = (sketch.factors.T @ sketch.mix)[cells.candidate, sketch.cluster[cells.measure]]
        information = self._information_on_slopes(strength)

        zero = tape.constant(0.0)
        sd = tape.keep("slope sd", tape.half_t([_OF_SLOPES]))
        places = np.full(cells.width, zero.start)
        for own in self._with_several_measures():
            moved = add_gathered(tape, np.zeros(len(own)), (log_units.start + own, sketch.slope[own]))
            said = sketch.slope[own] - 1, information[own]
            places[own] = positions(add_pooled(tape, *said, zero, sd, zero_sum=True, moved=moved))
        return tape.keep("slope in units", add_gathered(tape, np.ones(cells.width), (places, 1.0)))

    def _add_mix(self, tape: Tape) -> slice:
        if not self.count:
            return tape.constant(1.0)
        sketch = self.sketch
        common = self.cells.centred(sketch.common[self.cells.candidate])
        information = np.bincount(sketch.cluster, _MOST_FROM_A_CELL * self.cells.sums(common**2)) / self.members
        guess = sketch.mix[0] - sketch.mix[0].mean()
        departures = pooled_effects(tape, self._common_mix, guess, information, _OF_SLOPES, zero_sum=True)
        of_common = add_linear(tape, np.ones(self.clusters), self._centring, departures)

        raw = tape.keep("speciality mix", tape.normal(np.zeros(len(self._contrast)), self._speciality_sd))
        in_first_row = np.arange(self.clusters**2) < self.clusters
        first_row = np.resize(positions(of_common), self.clusters**2), in_first_row
        return add_linear(tape, np.zeros(self.clusters**2), self._to_specialities, raw, [first_row])

    def _add_level(self, tape: Tape) -> slice:
        sketch = self.sketch
        guess = sketch.level + sketch.slope * sketch.mix[0, sketch.cluster] * self.takers_common
        information = self._information(np.ones(len(self.cells)))
        prior = tape.constant(0.0), tape.constant(_LEVEL_SD)
        return tape.keep("level", add_pooled(tape, guess, information, *prior, zero_sum=True))

    def _add_own_sd(self, tape: Tape, log_units: slice) -> slice:
        sketch = self.sketch
        guess = np.log(sketch.own_variance) / 2
        information = 2 * self._information(np.sqrt(sketch.weight) * sketch.own_variance[self.cells.measure])
        typical = tape.keep("typical own sd", tape.half_t([_OF_OWN_SD]))
        said = guess - guess.mean(), information
        logs = pooled_effects(tape, self._log_own, *said, _OF_LOG_OWN_SDS, zero_sum=True, moved=log_units)
        return scales.add_scaled(tape, typical, logs)

    def add(self, tape: Tape) -> Parts:
        """Add the parameters, and keep the parts under their names."""
        log_units = self._add_log_units(tape)
        on_latent_scales = add_gathered(tape, np.log(self.sketch.unit), (positions(log_units), 1.0))
        unit = positions(scales.add_scaled(tape, tape.constant(1.0), on_latent_scales))
        slope = add_product(tape, unit, positions(self._add_slopes(tape, log_units)))
        mix = self._add_mix(tape)
        of_measures = positions(mix).reshape(self.clusters, self.clusters)[:, self.sketch.cluster]
        loadings = add_product(tape, np.tile(positions(slope), self.clusters), of_measures.ravel())

        own_sd = add_product(tape, unit, positions(self._add_own_sd(tape, log_units)))
        level = positions(self._add_level(tape)), self.sketch.unit
        on_common = positions(loadings)[: self.cells.width], -self.takers_common
        intercept = add_gathered(tape, self.sketch.centre, level, on_common)

        parts = Parts(intercept, slope, mix, loadings, own_sd)
        tape.named |= parts._asdict()
        return parts

    # In plain PyMC.

    def _plain_units(self, pm: Any) -> Any:
        logs = pm.math.zeros(self.cells.width)
        if len(own := self._own_unit.codes):
            z = pm.ZeroSumNormal("own_unit_z", dims=add_dim_of_levels(pm, self._own_unit))
            logs = logs[own].set(self._sd_of_log_unit * z)
        if len(shared := self._shared_unit.codes):
            logs = logs[shared].set(plain_effects(pm, self._shared_unit, _OF_SHARED_UNITS, zero_sum=True))
        return self.sketch.unit * pm.math.exp(logs)

    def _plain_slopes(self, pm: Any) -> Any:
        sd = pm.HalfStudentT("slope_sd", nu=4, sigma=_OF_SLOPES)
        slope = pm.math.ones(self.cells.width)
        for number, own in enumerate(self._with_several_measures()):
            pm.modelcontext(None).add_coord(f"measure{number}", coordinate(self.cells.labels[own]))
            slope = slope[own].inc(sd * pm.ZeroSumNormal(f"slope{number}_z", dims=f"measure{number}"))
        return slope

    def _plain_mix(self, pm: Any) -> Any:
        if not self.count:
            return pm.math.ones((1, 1))
        of_common = 1 + combined(plain_effects(pm, self._common_mix, _OF_SLOPES, zero_sum=True), self._centring)
        pm.modelcontext(None).add_coord("contrast", np.arange(len(self._contrast)))
        raw = pm.Normal("speciality_mix", 0, self._speciality_sd, dims="contrast")
        return combined(raw, self._to_specialities).reshape((self.clusters, self.clusters))[0].set(of_common)

    def plain(self, pm: Any) -> Parts:
        """Inside a model, the twin of `add`."""
        sketch = self.sketch
        model = pm.modelcontext(None)
        model.add_coord("measure", coordinate(self.cells.labels))
        model.add_coord("factor", factor_names(self.count))

        unit = self._plain_units(pm)
        slope = unit * self._plain_slopes(pm)
        mix = self._plain_mix(pm)
        loadings = pm.Deterministic("loadings", slope * mix[:, sketch.cluster], dims=("factor", "measure"))

        level = pm.ZeroSumNormal("measure_level", _LEVEL_SD, dims="measure")
        intercept = sketch.centre + sketch.unit * level - loadings[0] * self.takers_common
        intercept = pm.Deterministic("intercept", intercept, dims="measure")

        typical = pm.HalfStudentT("typical_own_sd", nu=4, sigma=_OF_OWN_SD)
        own_sd = unit * typical * pm.math.exp(plain_effects(pm, self._log_own, _OF_LOG_OWN_SDS, zero_sum=True))
        return Parts(intercept, slope, mix, loadings, pm.Deterministic("own_sd", own_sd, dims="measure"))

    # By name.

    def signs(self, slots: Draws) -> Array:
        """What makes each speciality's first contrast positive, as (draw, speciality)."""
        if not self.count:
            return np.ones((len(slots["mix"]), 0))
        return np.where(slots["speciality mix"][:, self._speciality == self._contrast] < 0, -1.0, 1.0)

    def with_signs_settled(self, slots: Draws) -> Draws:
        """A speciality and its loadings may both be negated. Chains that differ only so should be seen to agree."""
        if not self.count:
            return slots
        signs = self.signs(slots)
        of_factors = np.insert(signs, 0, 1.0, axis=1)
        return slots | {
            "speciality mix": slots["speciality mix"] * signs[:, self._speciality],
            "mix": slots["mix"] * np.repeat(of_factors, self.clusters, axis=1),
            "loadings": slots["loadings"] * np.repeat(of_factors, self.cells.width, axis=1),
        }

    def named(self, slots: Draws) -> dict[str, Parameter]:
        """The variables of `plain`."""
        labels = self.cells.labels
        each = {"measure": coordinate(labels)}
        loadings = slots["loadings"].reshape(-1, self.clusters, self.cells.width)
        found: dict[str, Parameter] = {
            "intercept": (each, slots["intercept"]),
            "loadings": ({"factor": factor_names(self.count)} | each, loadings),
            "own_sd": (each, slots["own_sd"]),
            "measure_level": (each, slots["level"]),
            "slope_sd": ({}, slots["slope sd"][:, 0]),
            "typical_own_sd": ({}, slots["typical own sd"][:, 0]),
            **named_effects([self._log_own], slots, 1.0),
        }
        if len(self._own_unit.codes):
            found["own_unit_z"] = ({"own_unit_level": coordinate(self._own_unit.labels)}, slots["own unit"])
        if len(self._shared_unit.codes):
            found |= named_effects([self._shared_unit], slots, 1.0)

        z = (slots["slope in units"] - 1) / slots["slope sd"]
        for number, own in enumerate(self._with_several_measures()):
            found[f"slope{number}_z"] = ({f"measure{number}": coordinate(labels[own])}, z[:, own])
        if self.count:
            found["speciality_mix"] = ({"contrast": np.arange(len(self._contrast))}, slots["speciality mix"])
            found |= named_effects([self._common_mix], slots, 1.0)
        return found
