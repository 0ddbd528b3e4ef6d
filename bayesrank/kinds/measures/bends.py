"""Floors and ceilings: the curve from a measure's latent scale to its scores.

A score's *position* runs from -1 at the measure's worst score to 1 at its best. With the positive bends ``low`` and
``high``, the floor is at ``-1 / low`` and the ceiling at ``1 / high``, and

    latent = log(1 + low * position) - log(1 - high * position),

standardised among the measure's takers. That is Johnson's (1949) bounded curve, and a straight line where both bends
are near zero. Since the bends are learnt from positions, no change of units can alter the fit.

The last hundredth of the way to a floor or a ceiling is straight, so that no new score is impossible.

A known error is added to the true score, after the curve. The model then follows the curve's tangent at a *pivot*,
which is a first estimate of that true score (Lindstrom and Bates 1990). A score with no error is its own pivot.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ...runtime import Array
from .cells import Cells

ENDS = ["floor", "ceiling"]

# Those of the normal priors in `Curve.log_prior`.
SD_OF_MEAN = 2.0
SD_OF_LOG_SD = 0.7

STRAIGHT_SHARE = 0.01

# A floor stays below every pivot: by a little, as ties would draw it onto them, and by so many of the pivot's own sds,
# so that the tangent is good.
_LEAST_ROOM = 0.02
_ROOM_IN_SDS = 2.0
_MOST_BEND = 1.5


class Placing(NamedTuple):
    """Each cell's position is ``pivot + offset``, and ``error`` is its variance.

    ``spread`` is the sd of each measure's pivots over that of its positions, and ``most_bend`` is (end, measure).
    """

    pivot: Array
    offset: Array
    error: Array
    spread: Array
    most_bend: Array

    @classmethod
    def of(cls, cells: Cells, position: Array, error: Array, offset: Array, sd_of_pivot: Array) -> Placing:
        """From what the sketch takes to be each position's error."""
        pivot = position - offset
        lowest, _ = cells.ends(pivot - _ROOM_IN_SDS * sd_of_pivot)
        _, highest = cells.ends(pivot + _ROOM_IN_SDS * sd_of_pivot)
        most_bend = (1 - _LEAST_ROOM) / np.maximum([-lowest, highest], 1 / _MOST_BEND)
        return cls(pivot, offset, error, cells.sds(pivot) / cells.sds(position), most_bend)


def raw_score(xp: Any, low: Any, high: Any, position: Any) -> Any:
    """Before it is standardised."""
    return xp.log1p(low * position) - xp.log1p(-high * position)


class Curve(NamedTuple):
    """Each part broadcasts against the positions. They are arrays where ``xp`` is NumPy, and graphs for PyTensor."""

    xp: Any
    low: Any
    high: Any
    mean: Any
    sd: Any

    def log_prior(self, typical_log_sd: Any, most_bend: Array) -> Any:
        """The density of the bends' logits, which follows from a prior that knows nothing of the scores' range.

        Let any floor F and ceiling C be as likely, with the weight ``dF dC / (C - F)``. Let the mean of the logits
        ``log((score - F) / (C - score))`` and the log of their sd be normal. The rest is the Jacobian. A prior on the
        bends themselves would draw each floor up to the worst score, and new scores would fall below it too often.
        """
        log = self.xp.log
        of_mean = (self.mean + log(self.high / self.low)) / SD_OF_MEAN
        of_sd = (log(self.sd) - typical_log_sd) / SD_OF_LOG_SD
        jacobian = self.sd / (self.low + self.high) * (1 - self.low / most_bend[0]) * (1 - self.high / most_bend[1])
        return log(jacobian) - (of_mean**2 + of_sd**2) / 2

    def _limits(self) -> tuple[Any, Any]:
        """The positions between which it bends."""
        return (STRAIGHT_SHARE - 1) / self.low, (1 - STRAIGHT_SHARE) / self.high

    def slope(self, position: Any) -> Any:
        """That of `latent`."""
        bent = self.xp.clip(position, *self._limits())
        return (self.low + self.high) / (self.sd * (1 + self.low * bent) * (1 - self.high * bent))

    def latent(self, position: Any) -> Any:
        """A position on the latent scale."""
        bent = self.xp.clip(position, *self._limits())
        return (raw_score(self.xp, self.low, self.high, bent) - self.mean) / self.sd + (position - bent) * self.slope(
            bent
        )

    def along_tangent(self, position: Any, pivot: Any) -> Any:
        """A position on the latent scale, by the tangent at a pivot."""
        return self.latent(pivot) + self.slope(pivot) * (position - pivot)

    def position(self, latent: Any) -> Any:
        """The inverse of `latent`."""
        xp = self.xp
        lowest, highest = self._limits()
        below = xp.minimum(latent - self.latent(lowest), 0)
        above = xp.maximum(latent - self.latent(highest), 0)
        odds = xp.exp(self.mean + self.sd * (latent - below - above))
        return (odds - 1) / (self.low + self.high * odds) + below / self.slope(lowest) + above / self.slope(highest)


def curve_in(bend: Array, pivot: Array, spread: float) -> Curve:
    """That of one measure in each draw, from its bends as (draw, end). See `Placing`."""
    low, high = bend[:, :1], bend[:, 1:]
    raw = raw_score(np, low, high, pivot)
    return Curve(np, low, high, raw.mean(axis=1, keepdims=True), raw.std(axis=1, keepdims=True) / spread)
