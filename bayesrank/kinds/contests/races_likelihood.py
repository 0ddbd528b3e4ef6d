"""The model of contests that are the pairs of whole races."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import log_softmax
from typing_extensions import override

from ...linear.shifts import Shifts
from ...mixtures.working import WorkingFit
from ...observations.likelihood import Reported
from ...runtime import Array
from ...tape.orders import Orders, orders
from ...tape.tape import Draws, Tape
from .finishes import Stages
from .likelihood import ContestsLikelihood

if TYPE_CHECKING:
    from .races import Races


class RacesLikelihood(ContestsLikelihood):
    """See `tape.orders`. In ``idata``, a point is a place, and ``y`` is which of the race's entrants took it."""

    data: Races

    @cached_property
    def _stages(self) -> Stages:
        return self.data.finishes.stages()

    def _log_odds(self, strength: Any) -> Any:
        """As (place, entrant), of an array or a graph."""
        return strength[self._stages.entrants] + np.where(self._stages.is_left, 0.0, -np.inf)

    @override
    def observe(self, pm: Any, latent: Any, name: str) -> Reported:
        dim, taken_by = self.observed()
        pm.modelcontext(None).add_coord(dim, np.arange(len(taken_by)))
        strength = pm.Deterministic(name, latent, dims=self.dim)
        pm.Categorical("y", logit_p=self._log_odds(strength), observed=taken_by, dims=dim)
        return None

    @override
    def _add_outcomes(self, tape: Tape, values: slice, shifts: Shifts | None) -> None:
        tape.add(orders, Orders(*self.data.finishes, values))

    @override
    def observed(self) -> tuple[str, Array]:
        return "place", self._stages.taken_by

    @override
    def distinct_points(self) -> int:
        return self._stages.entrants.size

    @override
    def log_likelihood(self, fit: WorkingFit, draws: Draws) -> Array:
        taken = np.arange(len(self._stages.taken_by)), self._stages.taken_by
        return np.array([log_softmax(self._log_odds(strength), axis=1)[taken] for strength in draws["value"]])

    @override
    def distinct_log_likelihood(self, fit: WorkingFit, draws: Draws) -> tuple[Array, Array | slice]:
        return self.log_likelihood(fit, draws), slice(None)

    @override
    def replicate(self, draws: Draws, rng: np.random.Generator) -> Array:
        """Who takes each place, among those who were really left. The largest of log odds plus Gumbel noise does."""
        shape = self._stages.entrants.shape
        return np.array([np.argmax(self._log_odds(each) + rng.gumbel(size=shape), axis=1) for each in draws["value"]])
