"""How the factors make a candidate's strength in each cluster.

    strength = common * mix[0] + specialities @ mix[1:]

Over the measures, ``mix[0]`` has the mean 1 and the other rows the mean 0, so the common factor is a candidate's mean
strength.

With a factor for each cluster, the strengths can have any covariance. Fewer factors, with free loadings, would make
clusters that few candidates link either agree or disagree, and the sampler could not pass between the two.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ...design.groupings import Grouping
from ...inference.effects import combined, named_effects, plain_effects, pooled_effects
from ...observations.likelihood import Parameter
from ...runtime import Array
from ...tape.linear import add_linear
from ...tape.tape import Draws, Tape, positions
from .cells import Cells
from .sketch import Sketch

_SD_OF_SPECIALITIES = 0.6  # of all of them together, in one cluster
_SCALE_OF_COMMON_SD = 0.5  # of the half-t prior of the sd of ``mix[0]``
_MOST_INFORMATION_FROM_A_CELL = 2.0


def _contrasts(clusters: int) -> Array:
    """Helmert's, as (contrast, cluster). Each is zero on the clusters before its own."""
    rows = np.triu(-np.ones((clusters - 1, clusters)), 1)
    np.fill_diagonal(rows, -rows.sum(axis=1))
    return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True))


class Mix:
    """A matrix, as (factor, cluster). On a tape it is flattened."""

    def __init__(self, cells: Cells, sketch: Sketch) -> None:
        self._cells = cells
        self._sketch = sketch
        self._members = np.bincount(sketch.cluster)
        self.clusters = len(self._members)
        self.specialities = self.clusters - 1
        self._of_common = Grouping("common_mix", np.arange(self.clusters), pd.RangeIndex(self.clusters))

        # Speciality r mixes the contrasts from r on. Without those zeros, they could be turned into one another.
        self._speciality, self._contrast = np.triu_indices(self.specialities)
        self._speciality_sd = _SD_OF_SPECIALITIES / np.sqrt(max(self.specialities, 1))

    @property
    def _centring(self) -> Array:
        """What takes from a row its mean over the measures."""
        return np.asarray(np.eye(self.clusters) - self._members[:, None] / self._cells.width)

    @property
    def _from_contrasts(self) -> Array:
        """From the specialities' parameters to the flattened matrix."""
        design = np.zeros((len(self._contrast), self.clusters, self.clusters))
        rows = (_contrasts(self.clusters) @ self._centring)[self._contrast]
        design[np.arange(len(design)), 1 + self._speciality] = rows
        return design.reshape(len(design), self.clusters**2)

    def _add_first_row(self, tape: Tape) -> slice:
        sketch = self._sketch
        common = self._cells.centred(sketch.common[self._cells.candidate])
        of_measures = _MOST_INFORMATION_FROM_A_CELL * self._cells.sums(common**2)
        information = np.bincount(sketch.cluster, of_measures) / self._members
        guess = sketch.mix[0] - sketch.mix[0].mean()
        departures = pooled_effects(tape, self._of_common, guess, information, _SCALE_OF_COMMON_SD, zero_sum=True)
        return add_linear(tape, np.ones(self.clusters), self._centring, departures)

    def add(self, tape: Tape) -> slice:
        """Add the parameters, and return the slot of the matrix."""
        if not self.specialities:
            return tape.constant(1.0)
        of_common = self._add_first_row(tape)
        raw = tape.keep("speciality mix", tape.normal(np.zeros(len(self._contrast)), self._speciality_sd))
        in_first_row = np.arange(self.clusters**2) < self.clusters
        first_row = np.resize(positions(of_common), self.clusters**2), in_first_row
        return add_linear(tape, np.zeros(self.clusters**2), self._from_contrasts, raw, [first_row])

    def plain(self, pm: Any) -> Any:
        """Inside a model, the twin of `add`."""
        if not self.specialities:
            return pm.math.ones((1, 1))
        departures = plain_effects(pm, self._of_common, _SCALE_OF_COMMON_SD, zero_sum=True)
        of_common = 1 + combined(departures, self._centring)
        pm.modelcontext(None).add_coord("contrast", np.arange(len(self._contrast)))
        raw = pm.Normal("speciality_mix", 0, self._speciality_sd, dims="contrast")
        return combined(raw, self._from_contrasts).reshape((self.clusters, self.clusters))[0].set(of_common)

    def named(self, slots: Draws) -> dict[str, Parameter]:
        """The variables of `plain`."""
        if not self.specialities:
            return {}
        raw: Parameter = ({"contrast": np.arange(len(self._contrast))}, slots["speciality mix"])
        return {"speciality_mix": raw} | named_effects([self._of_common], slots, 1.0)

    def signs(self, slots: Draws) -> Array:
        """What makes each speciality's first contrast positive, as (draw, speciality)."""
        if not self.specialities:
            return np.ones((len(slots["mix"]), 0))
        return np.where(slots["speciality mix"][:, self._speciality == self._contrast] < 0, -1.0, 1.0)

    def with_signs_settled(self, slots: Draws) -> Draws:
        """A speciality and its loadings may both be negated. Chains that differ only so should be seen to agree."""
        if not self.specialities:
            return slots
        signs = self.signs(slots)
        of_factors = np.insert(signs, 0, 1.0, axis=1)
        return slots | {
            "speciality mix": slots["speciality mix"] * signs[:, self._speciality],
            "mix": slots["mix"] * np.repeat(of_factors, self.clusters, axis=1),
            "loadings": slots["loadings"] * np.repeat(of_factors, self._cells.width, axis=1),
        }
