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
        latent = pm.Deterministic("latent", latent, dims="candidate")
        eta = self.plain_eta(data.rows, setting.coefficients, data.rows.blocks, [latent, *setting.effects])
        self.observe_rows(pm, eta, setting)

        rows, _ = data.distinct_rows
        items = rows.blocks[1 : 1 + data.items]
        mix = data.case_mix(self.plain_eta(rows, setting.coefficients, items, setting.effects[: data.items]), setting)

        def reported(values: Any) -> Any:
            return data.link.standardised_in_pymc(pm, values, mix)

        pm.Deterministic(name, reported(latent), dims="candidate")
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
    def values(self, working: Array, slots: Draws) -> Array:
        data = self.data
        draws = {name: values for name, (_, values) in self.parameters(slots).items()}
        every = self.setting_in(draws, len(working))
        extreme = np.flatnonzero((working.min(axis=1) < -ROUNDS_ALIKE) | (working.max(axis=1) > ROUNDS_ALIKE))
        extreme_latent = working[extreme]

        def work(start: int, stop: int) -> None:
            for draw in range(start, stop):
                working[draw] = data.standardised(working[draw], every.of_draws(draw))

        rows, _ = data.distinct_rows
        is_costly = len(rows) + 100 * data.size > _COST_WORTH_THREADS
        in_blocks(work, len(working), 100 if is_costly else len(working), "Standardising")
        ceiling = data.link.ceiling(data.least + data.rises.sum())
        working[extreme] = untied(working[extreme], self._order_of(working[extreme], extreme_latent), ceiling)
        return working
