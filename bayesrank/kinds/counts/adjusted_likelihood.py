"""The model of adjusted rows of counts."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from typing_extensions import override

from ...linear.observations import Setting
from ...linear.outcomes_likelihood import OutcomesLikelihood
from ...runtime import Array
from ...tape.tape import Draws

if TYPE_CHECKING:
    from .adjusted import AdjustedCounts


class AdjustedLikelihood(OutcomesLikelihood):
    """Each row is the family's, at its own predictor."""

    data: AdjustedCounts

    @override
    def observe_rows(self, pm: Any, eta: Any, setting: Setting) -> None:
        data = self.data
        dim, counts = self.observed()
        mean = data.link.inverse_in_pymc(pm)(eta)
        data.family.observe(pm, counts, data.rows.exposure, mean, data.rows.shapes(setting.shape), dim)

    @override
    def log_probability(self, eta: Array, setting: Setting) -> Array:
        rows = self.data.rows
        return self.data.family.log_probability(rows.counts, rows.exposure, eta, rows.shapes(setting.shape))

    @override
    def observed(self) -> tuple[str, Array]:
        return "row", self.data.rows.counts.astype(np.int64)

    @override
    def replicate(self, draws: Draws, rng: np.random.Generator) -> Array:
        data = self.data

        def new_counts(eta: Array, setting: Setting) -> Array:
            return data.family.draw(data.rows.exposure, data.link.inverse(eta), data.rows.shapes(setting.shape), rng)

        return self.by_blocks(draws, new_counts)
