"""Funnel limits, after Spiegelhalter (2005): where a candidate of each size would fall if all were alike."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import chdtrc, ndtri
from scipy.stats import binom, poisson

from ..errors import InputError
from ..fitting.record import Fit
from ..observations.counts import Counts
from ..observations.outcomes import Outcomes, Ratings
from ..runtime import Array

_LEFT_BY_WINSORISING = 0.6787


class Funnel(NamedTuple):
    """For counts, ``size`` is the expected count, and ``height`` observed over expected. ``rate`` is 0 for events.

    For estimates, ``size`` is 1 / se and ``rate`` is None.
    """

    size: Array
    height: Array
    centre: float
    rate: float | None
    shown: Array

    def _scale(self, height: Array | float) -> Array:
        """The scale on which the variance does not depend on the true value."""
        return np.asarray(height if self.rate is None else np.sqrt(height))

    def _variance(self, size: Array) -> Array:
        return size**-2.0 if self.rate is None else (1 - self.rate) / (4 * size)

    @property
    def extra_variance(self) -> float:
        """The additive overdispersion: what makes the z-scores, winsorised at 10% and 90%, as spread as normal ones.

        It is zero unless they are more spread than that at the 5% level.
        """
        gap, df = self._scale(self.height) - self._scale(self.centre), len(self.size) - 1

        def excess(extra: float) -> float:
            z = gap / np.sqrt(self._variance(self.size) + extra)
            return float(np.sum(np.clip(z, *np.quantile(z, [0.1, 0.9])) ** 2) / _LEFT_BY_WINSORISING - df)

        return (
            brentq(excess, 0, 4 * np.max(gap**2), xtol=1e-300, rtol=1e-6) if chdtrc(df, df + excess(0)) < 0.05 else 0.0
        )

    def limits(self, size: Array, level: float, overdispersed: bool) -> Array:
        """As (end, size). Those of counts are exact, and interpolated between whole numbers."""
        tails = np.array([[(1 - level) / 2], [(1 + level) / 2]])
        if self.rate is None or (overdispersed and self.extra_variance):
            ends = self._scale(self.centre) + ndtri(tails) * np.sqrt(
                self._variance(size) + overdispersed * self.extra_variance
            )
            if self.rate is None:
                return np.asarray(ends)
            low, high = self.limits(size, level, False)
            return np.array([np.minimum(np.maximum(ends[0], 0) ** 2, low), np.maximum(ends[1] ** 2, high)])
        trials = np.ceil(size / self.rate) if self.rate else None
        counts = poisson(size) if trials is None else binom(trials, size / trials)
        edge = counts.ppf(tails)
        # The mid-p convention: a count lies outside if half its own probability and all beyond it are below the tail.
        return np.asarray(
            np.maximum(edge + 0.5 - (counts.cdf(edge) - tails) / np.maximum(counts.pmf(edge), 1e-300), 0) / size
        )


def has_funnel(fit: Fit) -> bool:
    """Whether the data are counts, as a funnel's usually are."""
    data = fit.given.observations if fit.recipe else None
    return data is not None and data.family in ("binomial", "poisson") and np.ptp(data.estimate) > 0


def funnel_of(fit: Fit) -> Funnel:
    """The points of `RankModel.plot_funnel`."""
    fit.need_recipe("plot_funnel()")
    data = fit.given.observations
    if data.relative:
        raise InputError("Contests have no funnel, since a side has no result but against others. Use plot_rci().")
    if isinstance(data, Counts | Outcomes) and not isinstance(data, Ratings):
        observed, expected = data.expected if isinstance(data, Outcomes) else (data.count, data.pooled * data.exposure)
        shown, rate = np.flatnonzero(expected > 0), observed.sum() / data.exposure.sum() * (data.link == "logit")
        if not observed.any() or rate == 1:
            raise InputError("Every outcome is the same, so nothing is more or less than expected. Use plot_rci().")
        return Funnel(expected[shown], observed[shown] / expected[shown], 1.0, float(rate), shown)
    shown = np.flatnonzero(data.informative & (data.se > 0))
    if len(shown) < 2:
        raise InputError("A funnel needs at least two estimates with errors above zero. Use plot_rci().")
    centre = float(np.average(data.estimate[shown], weights=data.se[shown] ** -2.0))
    return Funnel(1 / data.se[shown], data.estimate[shown], centre, None, shown)
