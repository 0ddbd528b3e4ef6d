"""How much a candidate's rows of counts vary, beside what a binomial or a Poisson allows.

If the mean itself varies from row to row, the variance is ``1 + burst * room + luck * reach`` times the plain one.
Events that come in bursts raise it alike in every row that has `room`; a row's own luck, by its `reach`.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import nnls
from scipy.special import chdtrc

from ...families import CountFamily
from ...runtime import Array

_LEAST_VARIANCE = 1e-4
_LEAST_LEFT = 1e-3
_ROUNDS = 6


@dataclass(frozen=True, eq=False)
class Scatter:
    """Rows about their fitted ``mean`` for one unit of exposure. ``leverage`` is each one's pull on its own fit."""

    family: CountFamily
    counts: Array
    exposure: Array
    mean: Array
    leverage: Array

    @cached_property
    def _variance(self) -> Array:
        return np.maximum(self.exposure * self.family.variance(self.mean), _LEAST_VARIANCE)

    @cached_property
    def _residuals(self) -> Array:
        return np.asarray(self.counts - self.exposure * self.mean)

    @cached_property
    def df(self) -> Array:
        """What is left of each row to show its variance; zero for one that cannot show it."""
        left = 1 - self.leverage
        can_show = (self._variance > _LEAST_VARIANCE) & (left > _LEAST_LEFT) & (self.family.room(self.exposure) > 0)
        return np.where(can_show, left, 0.0)

    @property
    def squares(self) -> Array:
        """Each row's squared residual over its plain variance, which chance alone makes `df` on average."""
        return np.where(self.df > 0, self._residuals**2 / self._variance, 0.0)

    @cached_property
    def chance(self) -> float:
        """That of so much scatter under the plain family, by a score test after Dean and Lawless (1989).

        Taking out the part of each square that follows its residual leaves small counts the variance of large ones. The
        weights lie between those that are best for bursts and for luck. The sum is set against a chi-squared with the
        same first three moments.
        """
        if not self.df.any():
            return 1.0
        room = self.family.room(self.exposure)
        slope_of_variance = 1 - 2 * self.family.variance_curvature() * self.mean
        excess = self.squares - 1 - self._residuals * slope_of_variance / self._variance + self.leverage * room
        weight = np.where(self.df > 0, np.sqrt(self._variance), 0.0)
        second_moment = 2 * weight**2 @ (room * self.df)
        third_moment = weight**3 @ ((8 + 4 * slope_of_variance**2 / self._variance) * room * self.df)
        df = 8 * second_moment**3 / third_moment**2
        return float(chdtrc(df, max(0.0, df + weight @ excess * np.sqrt(2 * df / second_moment))))

    def _inflation_from(self, causes: Array) -> Array:
        """Each row's variance over the plain one, by reweighted least squares on the squares."""
        inflation = np.ones(len(self.df))
        shows = self.df > 0
        if not shows.any():
            return inflation
        excess = self.squares[shows] / self.df[shows] - 1
        precision = self.df[shows] / (2 + 1 / self._variance[shows])
        for _ in range(_ROUNDS):
            weight = np.sqrt(precision) / inflation[shows]
            amounts, _ = nnls((causes[:, shows] * weight).T, excess * weight)
            inflation = 1 + amounts @ causes
        return inflation

    @cached_property
    def inflation(self) -> Array:
        """Each row's variance over the plain one, from bursts and luck."""
        room = self.family.room(self.exposure)
        return self._inflation_from(np.array([room, self.family.reach(self.exposure, self.mean)]))

    @cached_property
    def inflation_by_luck(self) -> Array:
        """The same from luck alone, which is what a wider family's one dispersion describes."""
        return self._inflation_from(self.family.reach(self.exposure, self.mean)[None])

    @property
    def variance_of_squares(self) -> Array:
        """That of each of the `squares` over its inflation. Small counts have heavier tails."""
        return np.asarray(self.df * (2 + 1 / np.maximum(self._variance, 1)))

    @property
    def ratio(self) -> float:
        """The variance of all the rows over the plain one."""
        return float(np.average(self.inflation, weights=self._variance))


def about_own_means(family: CountFamily, counts: Array, exposure: Array, candidate: Array) -> Scatter:
    """That of rows which differ only in their candidate."""
    total_exposure = np.maximum(np.bincount(candidate, exposure), 1e-300)[candidate]
    mean = np.bincount(candidate, counts)[candidate] / total_exposure
    return Scatter(family, counts, exposure, mean, exposure / total_exposure)
