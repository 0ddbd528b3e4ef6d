"""What tables of scores and of counts share."""

from __future__ import annotations

import copy
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd
from typing_extensions import override

from ...design.covariates import Design
from ...design.groupings import Grouping
from ...design.matchmaking import Matchmaking, Meetings
from ...design.patterns import patterns_of_item
from ...errors import InputError
from ...families.links import IDENTITY, Link
from ...frequentist.comparisons import Comparisons
from ...observations.base import VAST, Observations
from ...observations.completion import COMMON
from ...observations.findings import Dispersion, Finding
from ...observations.funnels import Funnel
from ...observations.measures import Doubts, Focus, Measures, MeasureTable
from ...observations.predictions import Forecast, Prediction
from ...observations.rules import Rules
from ...runtime import Array
from ...tape.tape import Draws
from . import checks, signal
from .cells import Cells
from .complete import Column, overall_comparisons, require_complete
from .held_out import CellForecast, Pairs, predict_cells
from .sketch import Sketch, sketch_of

SPECIALITY = "speciality"

_HARMLESS_SHARE_OF_LUCK = 0.04  # in the variance of the common factors


class Setting(NamedTuple):
    """All that a table keeps when its numbers are redrawn. ``names`` are the candidates'."""

    cells: Cells
    names: pd.Index
    left_out: Mapping[Any, str]
    allows_for_case_mix: bool


def fitted(draws: Draws, measure: int, who: Array | slice = slice(None)) -> Array:
    """What the factors predict of some candidates on a measure's latent scale, as (draw, candidate)."""
    loadings = draws["loadings"][:, :, measure]
    found = loadings[:, :1] * draws[COMMON][:, who]
    found += draws["intercept"][:, measure, None]
    if SPECIALITY in draws:
        found += np.einsum("sr,srk->sk", loadings[:, 1:], draws[SPECIALITY][:, :, who])
    return np.asarray(found)


class Table(MeasureTable):
    """Each measure has a *latent* scale, on which higher is better, and on which it is linear in the factors."""

    column_formats: ClassVar[Mapping[str, str]] = {"measures": "{:,.0f}"}
    patterns_in_words = "case mix (values may go with which measures a candidate took)"

    def __init__(self, setting: Setting, value: Array) -> None:
        """``value`` is each cell's own estimate, in its measure's units."""
        self.setting = setting
        self.cells = cells = setting.cells
        self.value = value
        self.measures = Measures(cells.labels, cells.sign, setting.left_out)
        self.focus = self.measures.focus(None)

        # Rounding makes these the very same numbers in any units, and so gives the same draws.
        self.estimate = np.nan_to_num(self.raw_values(cells, value, self.focus)).round(9)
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

    def raw_values(self, cells: Cells, value: Array, focus: Focus) -> Array:
        """What a focus makes of some cells by themselves, standardised as this table's are; NaN for those with none."""
        if focus.alone is not None:
            return cells.table(value)[:, focus.alone]
        sd = self.cells.sds(self.value)
        scale = self.cells.sign / np.where(sd > 0, sd, np.inf)
        z = (value - self.cells.means(self.value)[cells.measure]) * scale[cells.measure]
        weight = focus.weights[cells.measure]
        total_weight = np.bincount(cells.candidate, weight, cells.size)
        with np.errstate(invalid="ignore"):
            return np.bincount(cells.candidate, weight * z, cells.size) / total_weight

    @property
    @override
    def raw(self) -> Array:
        return self.raw_values(self.cells, self.value, self.focus)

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
    def _usual_error_variance(self) -> Array:
        _, variance = self.as_normal
        return np.array([np.median(variance[self.cells.of(measure)]) for measure in range(self.cells.width)])

    def optimism(self, own_sd: Any, clusters: int, which: int | slice = slice(None)) -> Any:
        """What is added to the variance of a cell not taken, on the latent scales of some measures.

        A measure joins the cluster that fits its takers best, so it fits them better than it does the rest. The best
        of Q gains about ``log(Q)`` residual variances by luck, and that counts twice, as in Akaike's criterion.
        """
        return 2 * np.log(clusters) / self.cells.takers[which] * (own_sd**2 + self._usual_error_variance[which])

    def optimism_in(self, measure: int, draws: Draws) -> Array:
        """The same, for one measure, as a column of draws."""
        return np.asarray(self.optimism(draws["own_sd"][:, measure, None], draws["loadings"].shape[1], measure))

    @property
    @override
    def planned_se(self) -> Array:
        """The typical error of a candidate's cells, beside the others' on the same measures."""
        cells = self.cells
        logs = self.log_errors
        is_known = np.isfinite(logs)
        logs = np.where(is_known, logs, 0)
        usual = cells.sums(logs) / np.maximum(cells.sums(1.0 * is_known), 1)
        departures = np.bincount(cells.candidate, is_known * (logs - usual[cells.measure]), cells.size)
        return np.exp((departures / np.maximum(cells.taken, 1)).round(9))

    @override
    def approximation(self) -> tuple[Array, Array]:
        """The sketch's common factor, with its prior taken out again."""
        sketch = self.sketch
        information = 1 / sketch.variance - 1 / np.mean(sketch.common**2 + sketch.variance)
        information = np.maximum(information, 0.01 / sketch.variance)
        estimate = sketch.common / (sketch.variance * information)
        at_most = np.bincount(self.cells.candidate, sketch.weight, self.size)
        return estimate, 1 / np.maximum(np.minimum(information, at_most), 1 / VAST)

    @property
    def _groupings(self) -> tuple[Grouping, Grouping]:
        """The cells' candidates, and their measures."""
        cells = self.cells
        candidate = Grouping("candidate", cells.candidate, self.setting.names)
        return candidate, Grouping("measure", cells.measure, cells.labels)

    @cached_property
    def patterns(self) -> Array | None:
        """See `Observations.patterns`."""
        if not self.setting.allows_for_case_mix:
            return None
        patterns, _ = patterns_of_item(*self._groupings, np.ones(len(self.cells)))
        return patterns if len(patterns) else None

    @override
    def meetings(self) -> Iterator[Meetings]:
        """A measure has no level but its takers', so it is as hard as they are good."""
        if self.patterns is None:
            return
        cells = self.cells
        sketch = self.sketch
        candidate, measure = self._groupings
        difficulty = cells.means(sketch.common[cells.candidate])
        estimate, _ = self.as_normal
        surplus = cells.centred(estimate) / sketch.unit[cells.measure]
        weight = np.ones(len(cells))
        yield Meetings.with_items(candidate.following(self.patterns), measure, surplus, weight, -difficulty)

    @cached_property
    def matchmaking(self) -> Matchmaking:
        """It is never plain: whole records would show that, but they cannot be compared across measures.

        Where the common factors are known precisely, luck has done little of the sorting, and it does no harm.
        """
        if np.median(self.sketch.variance) < _HARMLESS_SHARE_OF_LUCK * self.sketch.common.var():
            return Matchmaking.UNSEEN
        return min(super().matchmaking, Matchmaking.POSSIBLE)

    @override
    def information_along(self, patterns: Array) -> Array:
        """Each measure has a level of its own, so only the differences among its takers count."""
        cells = self.cells
        _, variance = self.approximation()
        weight = (1 / (variance * np.maximum(cells.taken, 1)))[cells.candidate]
        return np.array([weight @ cells.centred(pattern[cells.candidate], weight) ** 2 for pattern in patterns])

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
        sketch = self.sketch
        working = sketch.level + sketch.slope * (sketch.factors.T @ sketch.mix)[:, sketch.cluster]
        latent = sketch.centre + sketch.unit * working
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
        return overall_comparisons(list(map(self.column, counted)), weights, covariates, seed)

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
