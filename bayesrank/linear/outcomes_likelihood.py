"""The model of rows whose values are directly standardised."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any

import numpy as np
from typing_extensions import override

from ..families.links import ROUNDS_ALIKE, untied
from ..observations.likelihood import Parameter, Reported
from ..runtime import Array, in_blocks
from ..tape.tape import Draws
from .likelihood import PredictedLikelihood
from .observations import Setting
from .outcomes import Outcomes

_COST_WORTH_THREADS = 100_000


class OutcomesLikelihood(PredictedLikelihood):
    """The posterior's ``latent`` is the value on the link's scale."""

    data: Outcomes

    @abstractmethod
    def observe_rows(self, pm: Any, eta: Any, setting: Setting) -> None:
        """Inside the plain model, observe each row's outcome as ``y``."""

    @override
    def observe(self, pm: Any, latent: Any, name: str) -> Reported:
        data = self.data
        setting = self.plain_setting(pm)
        latent = pm.Deterministic("latent", latent, dims=self.dim)
        eta = self.plain_eta(data.rows, setting.coefficients, data.rows.blocks, [latent, *setting.effects])
        self.observe_rows(pm, eta, setting)

        rows, _ = data.distinct_rows
        items = rows.blocks[1 : 1 + data.items]
        mix = data.case_mix(self.plain_eta(rows, setting.coefficients, items, setting.effects[: data.items]), setting)

        def reported(values: Any) -> Any:
            return data.link.standardised_in_pymc(pm, values, mix)

        pm.Deterministic(name, reported(latent), dims=self.dim)
        return reported

    @override
    def parameters(self, slots: Draws) -> dict[str, Parameter]:
        return {"latent": ({"candidate": None}, slots["statistic"]), **super().parameters(slots)}

    @override
    def latent(self, draws: Draws) -> Array:
        return draws["latent"]

    def _order_of(self, values: Array, latent: Array) -> Array:  # noqa: ARG002
        """Numbers in the order that the values had before they were rounded."""
        return latent

    @override
    def with_latent(self, draws: Draws, latent: Array) -> Draws:
        return draws | {"latent": latent}

    @override
    def values(self, working: Array, slots: Draws) -> Array:
        return self.reported(working, {name: values for name, (_, values) in self.parameters(slots).items()})

    @override
    def reported(self, latent: Array, draws: Draws) -> Array:
        data = self.data
        values = latent  # a draw at a time
        every = self.setting_in(draws, len(values))
        extreme = np.flatnonzero((values.min(axis=1) < -ROUNDS_ALIKE) | (values.max(axis=1) > ROUNDS_ALIKE))
        extreme_latent = values[extreme]

        def work(start: int, stop: int) -> None:
            for draw in range(start, stop):
                values[draw] = data.standardised(values[draw], every.of_draws(draw))

        rows, _ = data.distinct_rows
        is_costly = len(rows) + 100 * data.size > _COST_WORTH_THREADS
        in_blocks(work, len(values), 100 if is_costly else len(values), "Standardising")
        ceiling = data.link.ceiling(data.least + data.rises.sum())
        values[extreme] = untied(values[extreme], self._order_of(values[extreme], extreme_latent), ceiling)
        return values
