"""A table of scores, whose errors may be stated, shown by repeated runs, or not known."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import stats
from typing_extensions import override

from ...families.gaussian import GAUSSIAN
from ...observations.base import Observations
from ...observations.completion import COMMON
from ...observations.findings import Finding
from ...observations.likelihood import Likelihood
from ...observations.predictions import Forecast, log_mean
from ...observations.stories import Story
from ...runtime import Array
from ...tape.tape import Draws
from ..estimates.observations import Estimates
from . import checks
from .bends import STRAIGHT_SHARE, Curve, Placing, curve_in
from .complete import Column, bounded_errors
from .expectations import fitted
from .filling import Filling, fill
from .held_out import CellForecast, Pairs
from .limits import kept_within, limits_of
from .scores_likelihood import LEAST_VARIANCE, NOISE_SHARE, ScoresLikelihood
from .table import Setting, Table
from .tails import FAR_TAIL_WEIGHT, TAIL_WEIGHT, thinned

_SHARE_BY_STORY = {Story.NOISY: 1.0, Story.EXACT: 0.0}


class Errors(NamedTuple):
    """Each cell's ``se``, which is NaN where it is not known, and its number of ``runs``.

    ``usual`` is that of one run on each measure. Errors that were found from runs, and not stated, have their ``df``.
    """

    se: Array
    runs: Array
    usual: Array
    df: Array | None = None

    @property
    def from_runs(self) -> bool:
        """Whether they were found from runs."""
        return self.df is not None


class Scores(Table):
    """A score is ``middle + reach * position``. The reach is negative where lower is better."""

    family = GAUSSIAN
    description = "scores on several measures"

    def __init__(self, setting: Setting, score: Array, errors: Errors) -> None:
        super().__init__(setting, score)
        cells = self.cells
        self.errors = errors
        least, most = cells.ends(score)
        self.middle = least / 2 + most / 2
        self.reach = cells.sign * np.where(most > least, most / 2 - least / 2, 1)

        # These too are rounded, to be the same in any units.
        self.position = ((score - self.middle[cells.measure]) / self.reach[cells.measure]).round(9) + 0.0
        self.error = np.nan_to_num(errors.se / self.reach[cells.measure]).astype(np.float32).astype(float) ** 2

    def score_at(self, measure: int, position: Array) -> Array:
        """In the measure's units."""
        return np.asarray(self.middle[measure] + self.reach[measure] * position)

    @property
    @override
    def has_errors(self) -> Array:
        return np.isfinite(self.errors.usual)

    @property
    @override
    def log_errors(self) -> Array:
        if self.errors.from_runs:
            return np.asarray(-np.log(self.errors.runs) / 2)
        return np.log(np.where(self.error > 0, self.error, np.nan)) / 2

    @property
    @override
    def as_normal(self) -> tuple[Array, Array]:
        sd = self.cells.sds(self.position)[self.cells.measure]
        return self.cells.centred(self.position) / sd, self.error / sd**2

    @property
    @override
    def natural_steps(self) -> Array:
        """Scores that could be shares, as fractions or in percent, or negated, are taken on the scale of fractions."""
        least, most = self.cells.ends(self.value)
        size = np.maximum(-least, most)
        whole = np.select([least * most < 0, size <= 1, size <= 100], [np.nan, 1.0, 100.0], np.nan)
        return (self.cells.sds(self.value) / whole).astype(np.float32).astype(float)

    @override
    def from_latent(self, measure: int, latent: Array) -> Array:
        position = self.position[self.cells.of(measure)]
        return self.score_at(measure, position.mean() + position.std() * latent)

    @cached_property
    def placing(self) -> Placing:
        """The sketch gives the pivots. Scores with no errors need none."""
        cells = self.cells
        if not self.error.any():
            return Placing.of(cells, self.position, self.error, self.error, self.error)
        sketch = self.sketch
        unit = (sketch.unit * cells.sds(self.position))[cells.measure]
        share_of_error = self.error / unit**2 * sketch.weight
        offset = share_of_error * unit * sketch.residual / np.sqrt(sketch.weight)
        variance = self.error * (1 - share_of_error) + share_of_error**2 * unit**2 * sketch.variance[cells.candidate]
        return Placing.of(cells, self.position, self.error, offset, np.sqrt(variance))

    @override
    def likelihood(self) -> Likelihood:
        return ScoresLikelihood(self)

    # The true values.

    @property
    @override
    def stories(self) -> list[Story]:
        return [] if self.has_errors.all() else list(_SHARE_BY_STORY)

    def curve(self, measure: int, draws: Draws) -> Curve:
        """That of a measure, in each draw."""
        pivot = self.placing.pivot[self.cells.of(measure)]
        return curve_in(draws["bend"][:, :, measure], pivot, self.placing.spread[measure])

    def straightened(self, measure: int, curve: Curve) -> tuple[Array, Array]:
        """A measure's scores on its latent scale, and their slopes in their positions."""
        own = self.cells.of(measure)
        pivot = self.placing.pivot[own]
        return curve.along_tangent(self.position[own], pivot), curve.slope(pivot)

    def own_variance(self, measure: int, draws: Draws) -> Array:
        """What the factors leave of a measure, other than known errors, as a column of draws."""
        return np.asarray(draws["own_sd"][:, measure, None] ** 2 + LEAST_VARIANCE)

    def _noise_share(self, measure: int, draws: Draws, story: Story | None) -> Array | float:
        """How much of `own_variance` is noise."""
        if self.has_errors[measure]:
            return 0.0
        return _SHARE_BY_STORY[story] if story in _SHARE_BY_STORY else draws[NOISE_SHARE][:, None]

    def _given_scores(self, measure: int, draws: Draws, curve: Curve) -> tuple[Array, Array]:
        """The mean and sd of everyone's true value on the latent scale, given the factors and any score."""
        own = self.cells.of(measure)
        takers = self.cells.candidate[own]
        left = self.own_variance(measure, draws)
        real = left * (1 - self._noise_share(measure, draws, None))
        score, slope = self.straightened(measure, curve)
        kept = real / (left + self.error[own] * slope**2)

        mean = fitted(draws, measure)
        mean[:, takers] += kept * (score - mean[:, takers])
        sd = np.repeat(np.sqrt(real + self.optimism.drawn(measure, draws)), self.size, axis=1)
        sd[:, takers] = np.sqrt(real * (1 - kept))
        return mean, sd

    def _exact_cells(self, measure: int, story: Story | None) -> Array:
        own = np.arange(len(self.cells))[self.cells.of(measure)]
        return own[(self.error[own] == 0) & (self.has_errors[measure] or story is Story.EXACT)]

    @override
    def true_values(self, measure: int, draws: Draws, story: Story | None, z: Array, common: Array) -> Array:
        own = self.cells.of(measure)
        left = self.own_variance(measure, draws)
        real = left * (1 - self._noise_share(measure, draws, story))
        is_adjusted = common is not draws[COMMON]
        filling = Filling(
            takers=self.cells.candidate[own].astype(np.uint32),
            pivot=self.placing.pivot[own],
            offset=self.placing.offset[own],
            error=self.error[own],
            spread=self.placing.spread[measure],
            straight_share=STRAIGHT_SHARE,
            tail_weight=TAIL_WEIGHT,
            far_tail_weight=FAR_TAIL_WEIGHT,
            knees=self.knees[:, measure].copy(),
            middle=self.middle[measure],
            reach=self.reach[measure],
            bend=draws["bend"][:, :, measure].copy(),
            left=left.ravel(),
            real=real.ravel(),
            optimism=self.optimism.drawn(measure, draws).ravel(),
            moved=draws["loadings"][:, :1, measure] * (common - draws[COMMON]) if is_adjusted else np.empty((0, 0)),
            fitted=np.ascontiguousarray(fitted(draws, measure)),
            work=np.empty((3, self.cells.takers[measure])),
        )
        values = z  # until it is filled
        fill(filling, values)

        if not is_adjusted:
            exact = self._exact_cells(measure, story)
            values[:, self.cells.candidate[exact]] = self.value[exact]  # rounding would part their ties
        return values

    @cached_property
    def natural_limits(self) -> Array:
        """See `limits_of`."""
        return limits_of(self.cells, self.value)

    @override
    def within_limits(self, measure: int, values: Array) -> Array:
        least, most = self.natural_limits[measure]
        return kept_within(values, least, most, span=2 * abs(self.reach[measure]))

    @override
    def allowances(self) -> list[str]:
        if self.has_errors.all():
            return []
        return ["unknown errors (what the other measures do not predict of a score may be real, or noise)"]

    @override
    def findings(self) -> Iterator[Finding]:
        yield from super().findings()
        if not self.errors.from_runs:
            yield from checks.errors_from_few_events(self)

    # Simulation and prediction.

    def _rough_sd(self) -> Array:
        """That of each cell's error. One that is not known is taken to be half of what the sketch leaves."""
        sketch = self.sketch
        guess = np.sqrt(sketch.own_variance / 2) * sketch.unit * self.cells.sds(self.value)
        return np.where(np.isnan(self.errors.se), guess[self.cells.measure], self.errors.se)

    @override
    def truth_of(self, table: Array, draw: Draws | None) -> Array:
        """Each cell's true value, and the sd of its error."""
        cells = self.cells
        true = table[cells.candidate, cells.measure]
        if draw is None:
            return np.array([true, self._rough_sd()])

        sd = self.errors.se.copy()
        for measure in np.flatnonzero(~self.has_errors).tolist():
            own = cells.of(measure)
            slope = self.curve(measure, draw).slope((true[own] - self.middle[measure]) / self.reach[measure])
            noise = self.own_variance(measure, draw) * self._noise_share(measure, draw, None)
            sd[own] = abs(self.reach[measure]) * (np.sqrt(noise) / slope)[0]
        return np.array([true, sd])

    @override
    def redrawn(self, truth: Array, rng: np.random.Generator) -> Observations:
        return Scores(self.setting, rng.normal(*truth), self.errors).focused(self.focus)

    @override
    def forecast(self, later: Scores, pairs: Pairs, forecast: Forecast, rng: np.random.Generator) -> CellForecast:
        measure = pairs.measure
        draws = forecast.draws
        reach = abs(self.reach[measure])
        position = (later.value[pairs.cells] - self.middle[measure]) / self.reach[measure]
        usual_se = np.nan_to_num(self.errors.usual[measure]) / np.sqrt(later.errors.runs[pairs.cells])
        se = np.where(np.isnan(later.errors.se[pairs.cells]), usual_se, later.errors.se[pairs.cells])

        curve = self.curve(measure, draws)
        mean, sd = (part[:, pairs.candidates] for part in self._given_scores(measure, draws, curve))
        unknown_noise = self.own_variance(measure, draws) * self._noise_share(measure, draws, None)
        variance = np.maximum(sd**2 + unknown_noise, LEAST_VARIANCE)
        error = (se / reach) ** 2

        new = curve.position(rng.normal(mean, np.sqrt(variance)))
        shift = np.mean(position - new) if forecast.shift else 0.0
        position = position - shift

        predicted = curve.position(mean)
        pivot = position + (predicted - position) * error / (error + variance / curve.slope(predicted) ** 2)
        seen = curve.along_tangent(position, pivot)
        slope = curve.slope(pivot)
        sd = np.sqrt(variance + error * slope**2)

        z, slope_of_z = thinned((seen - mean) / sd, self.knees[pairs.candidates, measure])
        worse = stats.norm.cdf(z).mean(axis=0)
        below = worse if self.cells.sign[measure] > 0 else 1 - worse
        expected = np.clip(self.score_at(measure, new), *self.natural_limits[measure]).mean(axis=0)
        log_score = log_mean(stats.norm.logpdf(z) + np.log(slope_of_z * slope / (sd * reach)))
        return CellForecast(log_score, below, below, expected + shift * self.reach[measure])

    @override
    def unit_variance(self, measure: int, draws: Draws) -> Array | None:
        if self.errors.from_runs and self.has_errors[measure]:
            return np.full(self.size, self.errors.usual[measure] ** 2)
        return None

    # Measures by themselves.

    @override
    def column(self, measure: int) -> Column:
        own = self.cells.of(measure)
        if not self.has_errors[measure]:
            return Column(self.value[own], bounded_errors(self.cells, self.value, measure), is_bound=True)
        df = None if self.errors.df is None else self.errors.df[own]
        return Column(self.value[own], self.errors.se[own] ** 2, is_bound=False, df=df)

    @override
    def alone(self, measure: int) -> Observations:
        column = self.column(measure)
        return Estimates(column.estimate, np.sqrt(column.variance), column.df)
