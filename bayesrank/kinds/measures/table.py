"""What tables of scores and of counts share."""

from __future__ import annotations

import copy
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from typing_extensions import override

from ...design.covariates import Design
from ...design.matchmaking import Matchmaking, Meetings
from ...errors import InputError
from ...families.links import IDENTITY, Link
from ...frequentist.comparisons import Comparisons
from ...observations.base import VAST, Observations
from ...observations.findings import Dispersion, Finding
from ...observations.funnels import Funnel
from ...observations.measures import Doubts, Focus, Measures, MeasureTable
from ...observations.predictions import Forecast, Prediction
from ...observations.rules import Rules
from ...runtime import Array
from ...tape.tape import Draws
from . import checks, signal, taking
from .cells import Cells
from .complete import Column, overall_comparisons, require_complete
from .expectations import Optimism
from .held_out import CellForecast, Pairs, predict_cells
from .raw import raw_values, relative_errors
from .sketch import Sketch, sketch_of
from .tails import knees_of


class Setting(NamedTuple):
    """All that a table keeps when its numbers are redrawn. ``names`` are the candidates'."""

    cells: Cells
    names: pd.Index
    left_out: Mapping[Any, str]
    allows_for_case_mix: bool


class Table(MeasureTable):
    """Each measure has a *latent* scale, on which higher is better, and on which it is linear in the factors."""

    column_formats = MappingProxyType({"measures": "{:,.0f}"})
    patterns_in_words = "case mix (values may go with which measures a candidate took)"

    def __init__(self, setting: Setting, value: Array) -> None:
        """``value`` is each cell's own estimate, in its measure's units."""
        self.setting = setting
        self.cells = cells = setting.cells
        self.value = value
        self.measures = Measures(cells.labels, cells.sign, setting.left_out)
        self.focus = self.measures.focus(None)

        # Rounding makes these the very same numbers in any units, and so gives the same draws.
        self.estimate = np.nan_to_num(self.raw_values(cells, value)).round(9)
        with np.errstate(divide="ignore"):
            self.se = 1 / np.sqrt(cells.taken)

    # What each sort of table writes for itself.

    @property
    @abstractmethod
    def as_normal(self) -> tuple[Array, Array]:
        """Each cell as an estimate on its latent scale, and its error's variance, which is zero if it is not known."""

    @property
    def if_alike(self) -> tuple[Array, Array]:
        """The same, on any scale that is normal if the candidates do not differ."""
        return self.as_normal

    @property
    def natural_steps(self) -> Array:
        """See `sketch_of`. By default the latent scales are one and the same."""
        return np.ones(self.cells.width)

    @property
    def has_errors(self) -> Array:
        """Whether each measure's errors are known."""
        return np.ones(self.cells.width, bool)

    @property
    @abstractmethod
    def log_errors(self) -> Array:
        """The log of each cell's error, as its size alone would have it; NaN where there is none."""

    @abstractmethod
    def from_latent(self, measure: int, latent: Array) -> Array:
        """Roughly, and with no fit, in a measure's own units."""

    @abstractmethod
    def column(self, measure: int) -> Column:
        """One measure, as the frequentist backend takes it."""

    @abstractmethod
    def alone(self, measure: int) -> Observations:
        """One measure's cells, as data of their own."""

    @abstractmethod
    def unit_variance(self, measure: int, draws: Draws) -> Array | None:
        """That of one more observation of each candidate, in the measure's units; None if the user must say."""

    @abstractmethod
    def forecast(self, later: Any, pairs: Pairs, forecast: Forecast, rng: np.random.Generator) -> CellForecast:
        """Of some cells of one measure, in a later table of the same sort."""

    # The raw values.

    def raw_values(self, cells: Cells, value: Array) -> Array:
        """What the focus makes of some cells by themselves, standardised as this table's are."""
        return raw_values(cells, value, self.focus, reference=(self.cells, self.value))

    @property
    @override
    def raw(self) -> Array:
        return self.raw_values(self.cells, self.value)

    @cached_property
    def seen(self) -> Array:
        """See `MeasureTable.seen`."""
        return self.cells.table(self.value)

    @override
    def focused(self, focus: Focus) -> MeasureTable:
        other = copy.copy(self)
        other.focus = focus
        return other

    # What a prior needs.

    origin = 0.0
    unit = 1.0
    working_sd = 1.0

    @property
    @override
    def link(self) -> Link:
        return IDENTITY

    @cached_property
    def sketch(self) -> Sketch:
        """A quick fit."""
        return sketch_of(self.cells, *self.as_normal, self.natural_steps)

    @cached_property
    def optimism(self) -> Optimism:
        """See `Optimism`."""
        _, variance = self.as_normal
        return Optimism(self.cells.takers, self.cells.medians(variance))

    @cached_property
    def knees(self) -> Array:
        """See `tails`."""
        return knees_of(self.cells)

    @property
    @override
    def planned_se(self) -> Array:
        return relative_errors(self.cells, self.log_errors)

    @override
    def approximation(self) -> tuple[Array, Array]:
        estimate, precision = self.sketch.approximation(self.cells)
        return estimate, 1 / np.maximum(precision, 1 / VAST)

    # Who took what.

    @cached_property
    def patterns(self) -> Array | None:
        """See `Observations.patterns`."""
        return taking.patterns_in(self.cells, self.setting.names) if self.setting.allows_for_case_mix else None

    @override
    def meetings(self) -> Iterator[Meetings]:
        if self.patterns is not None:
            estimate, _ = self.as_normal
            yield taking.meetings_in(self.cells, self.setting.names, self.patterns, estimate, self.sketch)

    @cached_property
    def matchmaking(self) -> Matchmaking:
        """It is never plain: whole records would show that, but they cannot be compared across measures."""
        return min(super().matchmaking, Matchmaking.POSSIBLE)

    @override
    def information_along(self, patterns: Array) -> Array:
        _, variance = self.approximation()
        return taking.information_along(self.cells, patterns, variance)

    # Checks.

    @cached_property
    def doubts(self) -> Doubts:
        """See `Doubts`."""
        return signal.doubts_about(self)

    @override
    def dispersion(self, mean: Design) -> Dispersion | None:
        return None

    @override
    def findings(self) -> Iterator[Finding]:
        yield signal.finding(self)
        yield checks.directions(self)
        yield checks.outlying_cells(self)

    @override
    def expected_table(self) -> Array:
        latent = self.sketch.latent_table
        predicted = np.column_stack([self.from_latent(measure, column) for measure, column in enumerate(latent.T)])
        seen = self.seen
        return np.where(np.isnan(seen), predicted, seen)

    # Validation.

    @property
    @override
    def points(self) -> int:
        return len(self.cells)

    @override
    def rules_for_later(self, rules: Rules) -> Rules:
        return rules._replace(held_out=True)

    @override
    def predicted(self, earlier: Observations, forecast: Forecast) -> Prediction:
        if not isinstance(earlier, Table):
            raise InputError("The fit has one measure, and the later data have several. Keep that one, with where=.")
        return predict_cells(earlier, self, forecast)

    # The frequentist backend.

    @override
    def comparisons(self, covariates: Array | None, seed: int) -> Comparisons:
        require_complete(self.cells, self.focus, self.setting.names)
        if self.focus.alone is not None:
            return self.alone(self.focus.alone).comparisons(covariates, seed)
        counted = self.focus.counted
        weights = (self.focus.weights * self.cells.sign)[counted]
        columns = list(map(self.column, counted))
        return overall_comparisons(columns, weights, self.doubts.noise[counted], covariates, seed)

    # Tables and plots.

    @property
    @override
    def limits(self) -> tuple[float, float]:
        return (-np.inf, np.inf) if self.focus.alone is None else self.family.limits

    @property
    @override
    def axis_title(self) -> str:
        return "Common factor of the measures"

    @property
    @override
    def weights(self) -> Array:
        return np.ones(self.size)

    @override
    def columns(self, estimate: Array) -> dict[str, Array]:
        """How many of the measures that count each candidate took."""
        cells = self.cells
        return {"measures": np.bincount(cells.candidate[self.focus.weights[cells.measure] > 0], minlength=cells.size)}

    @override
    def funnel(self) -> Funnel:
        measure = self.focus.alone
        if measure is None or not self.has_errors[measure]:
            raise InputError(
                "A funnel shows one measure whose errors are known. Choose it with model.on(name), or use plot_rci()."
            )
        funnel = self.alone(measure).funnel()
        return replace(funnel, shown=self.cells.candidate[self.cells.of(measure)][funnel.shown])

    @override
    def information_per_unit(self, draws: Draws) -> Array | None:
        """Beside several measures, an observation is one more on each."""
        counted = self.focus.counted
        variances = [self.unit_variance(measure, draws) for measure in counted]
        if any(variance is None for variance in variances):
            return None
        shares = self.focus.weights[counted]
        if self.focus.alone is None:
            shares = shares / self.expected_table()[:, counted].std(axis=0)
        return np.asarray(1 / (shares**2 @ np.array(variances)))
