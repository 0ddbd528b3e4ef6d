"""The part of the default's prior which says that the candidates may not differ at all.

A half-t prior gives almost no mass to a tau that is small beside the errors, so it would rank pure noise. The default
mixes it with a second half-t, far narrower than a typical error.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from ..observations.base import VAST, Observations
from ..runtime import Array
from ..tape import scales
from ..tape.tape import Tape

_NU = 4
_SCALE_IN_ERRORS = 0.02
# The narrow part's odds follow the mass that the wide one has within an error of zero. Fixed odds would let precise
# data pass for noise, only because the wide part had expected larger differences (Lindley's paradox).
_ODDS_FOR_EACH_ERROR = 0.5
_MOST_ODDS = 1 / 3


class Alike(NamedTuple):
    """With probability ``share``, tau's scale is ``narrow`` in place of ``wide``. Both are on the working scale."""

    share: float
    narrow: float
    wide: float

    @classmethod
    def of(cls, data: Observations, tau_scale: float) -> Alike | None:
        """None where most values are known exactly."""
        _, variance = data.approximation()
        variance = variance[variance < VAST]
        error = min(float(np.sqrt(np.median(variance))), tau_scale) if len(variance) else tau_scale
        if error < scales.LEAST_TAU / _SCALE_IN_ERRORS:
            return None
        odds = min(_ODDS_FOR_EACH_ERROR * error / tau_scale, _MOST_ODDS)
        return cls(odds / (1 + odds), _SCALE_IN_ERRORS * error, float(tau_scale))

    def chance(self, tau: Array) -> float:
        """That of the narrow part, given draws of tau on the working scale."""
        narrow = self.share * stats.t.pdf(tau, _NU, scale=self.narrow)
        wide = (1 - self.share) * stats.t.pdf(tau, _NU, scale=self.wide)
        return float(np.mean(narrow / (narrow + wide)))

    def add(self, tape: Tape, tau: slice) -> None:
        """Turn the wide prior that tau has on a tape into the mixture."""
        tape.add(scales.narrow_share, scales.NarrowShare(tau, *self))

    def plain(self, pm: Any, name: str, unit: float) -> Any:
        """Inside a model, a variable with the same prior, in the data's units."""
        parts = pm.HalfStudentT.dist(nu=_NU, sigma=unit * np.array([self.narrow, self.wide]))
        return pm.Mixture(name, np.array([self.share, 1 - self.share]), parts)
