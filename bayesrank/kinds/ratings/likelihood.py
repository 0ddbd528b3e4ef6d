"""The model of ratings."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from typing_extensions import override

from ...families.ordinal import ORDINAL
from ...linear.observations import Setting
from ...linear.outcomes_likelihood import OutcomesLikelihood
from ...runtime import Array
from ...tape.tape import Draws

if TYPE_CHECKING:
    from .observations import Ratings


class RatingsLikelihood(OutcomesLikelihood):
    """In ``idata``, ``y`` is the rating. The plain model observes its place on the scale, from zero."""

    data: Ratings

    def _cuts_of_rows(self, setting: Setting) -> Any:
        return setting.cuts

    @override
    def observe_rows(self, pm: Any, eta: Any, setting: Setting) -> None:
        ORDINAL.observe(pm, self.data.places, eta, self._cuts_of_rows(setting), "row")

    @override
    def log_probability(self, eta: Array, setting: Setting) -> Array:
        return ORDINAL.log_probability(self.data.places, eta, self._cuts_of_rows(setting))

    @override
    def observed(self) -> tuple[str, Array]:
        return "row", self.data.scores[self.data.places]

    @override
    def replicate(self, draws: Draws, rng: np.random.Generator) -> Array:
        def new_scores(eta: Array, setting: Setting) -> Array:
            return np.asarray(self.data.scores[ORDINAL.draw(eta, self._cuts_of_rows(setting), rng)])

        return self.by_blocks(draws, new_scores)
