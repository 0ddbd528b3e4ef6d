"""The model of data over time: that of the cells, under the prior that ties them together."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from typing_extensions import override

from ..mixtures.working import WorkingFit
from ..observations.likelihood import Likelihood, Parameter, PlainPrior, PriorOnTape, Reported, WithSampledValues
from ..runtime import Array
from ..tape.tape import Draws, Tape
from .conditionals import NormalPriors, given_neighbours, innovations
from .draws import LASTING, LASTING_EFFECT, latent_at, latent_of_cells, motion_in, ranked_of
from .movement import centred_positions
from .on_tape import Paths
from .paths import moments_at
from .plain import coordinates, plain_chance, plain_motion

if TYPE_CHECKING:
    from .observations import Timed

# What the cells' likelihood keeps of its rows in each draw, and the names that those take in the posterior.
_OF_CELLS = {"statistic": "cell_statistic", "ancillary": "cell_ancillary"}


class TimedLikelihood(WithSampledValues):
    """To the prior, a candidate's value is its lasting part. What is ranked is worked out afterwards, by `draws`."""

    data: Timed
    is_whitened = True

    @property
    def _of_cells(self) -> Likelihood:
        return self.data.likelihood_of_cells

    @override
    def allowances(self) -> list[str]:
        return self._of_cells.allowances()

    @override
    def constants(self) -> dict[str, float]:
        return self._of_cells.constants()

    # The model, written twice.

    @override
    def observe(self, pm: Any, latent: Any, name: str) -> Reported:
        raise NotImplementedError  # movement needs the prior's scale: see `observe_under`

    @override
    def observe_under(self, pm: Any, prior: PlainPrior, ranks_effects: bool) -> None:
        data = self.data
        motion = plain_motion(pm, data, prior.centre + prior.departure, prior.scale)
        reported = self._of_cells.observe(pm, motion.of_cells(data.timeline)[0], "cell_value")
        moments = moments_at(motion, data.timeline, data.focus, plain_chance(pm))

        def add_ranked(name: str, lasting: Any, as_effects: bool) -> None:
            values = [latent_at(data, lasting[None], moment, as_effects)[0] for moment in moments]
            pm.Deterministic(name, ranked_of(list(map(reported, values)) if reported else values), dims="candidate")

        add_ranked("value" if ranks_effects else "theta", motion.lasting[0], as_effects=False)
        if ranks_effects:
            add_ranked("theta", prior.departure + (prior.level if reported else 0.0), as_effects=True)

    @override
    def collapse(self, tape: Tape, prior: PriorOnTape) -> None:
        paths = Paths(tape, self.data, prior)
        self._of_cells.collapse_over_time(tape, paths)
        for slot, name in _OF_CELLS.items():
            if slot in tape.named:
                tape.keep(name, tape.named.pop(slot))
        prior.add_density(tape.keep("statistic", paths.lasting), paths.placed)

    @override
    def parameter_counts(self) -> dict[str, int]:
        timeline = self.data.timeline
        of_cells = self._of_cells.parameter_counts()
        of_cells["the candidates"] = timeline.size
        return of_cells | {f"'time({timeline.periods.column})'": 2 * len(timeline) + len(timeline.periods)}

    # From the sampler's draws to the posterior.

    @override
    def values(self, working: Array, slots: Draws) -> Array:
        return np.asarray(working * self.data.unit + self.data.shift)

    @override
    def effects(self, departures: Array, level: Array, slots: Draws) -> Array:
        return departures * self.data.unit if self.data.link.is_identity else departures + level

    def _of_movement(self, slots: Draws, labels: dict[str, Any]) -> dict[str, Parameter]:
        data = self.data
        timeline = data.timeline
        moving = slots["state"] - slots["own lasting"][:, timeline.candidate]
        moving *= data.unit
        scale = data.unit * slots["scale"]
        variance_of_lasting = data.unit**2 * slots["statistic"].var(axis=1, ddof=1)
        variance_of_moving = np.einsum("sc,sc->s", moving, moving) / len(timeline)
        found: dict[str, Parameter] = {
            "moving": ({"cell": labels["cell"]}, moving),
            "moving_ratio": ({}, slots["ratio"][:, 0]),
            "lasting_share": ({}, variance_of_lasting / (variance_of_lasting + variance_of_moving)),
            "timescale": ({}, timeline.periods.step * np.exp(slots["log timescale"][:, 0])),
            "jumpiness": ({}, slots["jumpiness"][:, 0]),
            "jump_z": ({"step": labels["step"]}, slots["jump"].copy()),
        }
        if np.ptp(scale, axis=1).any():
            found["own_scale"] = ({"candidate": None}, scale)
        if timeline.design.terms:
            slopes = data.unit * slots["moving beta"] @ timeline.design.to_slopes.T
            found["moving_beta"] = ({"moving_term": list(timeline.design.terms)}, slopes)
        return found

    def _of_level(self, slots: Draws, labels: dict[str, Any]) -> dict[str, Parameter]:
        if self.data.relative:
            return {}
        unit = self.data.unit
        return {
            "level": ({"period": labels["period"]}, unit * slots["level"]),
            "level_sd": ({}, unit * slots["level sd"][:, 0]),
            "trend": ({}, unit * slots["trend"][:, 0]),
        }

    @override
    def parameters(self, slots: Draws) -> dict[str, Parameter]:
        labels = coordinates(self.data.timeline)
        found = self._of_cells.parameters(slots)
        found.pop("latent", None)  # it follows from the rest
        found |= {name: ({"cell": None}, slots[name]) for name in _OF_CELLS.values() if name in slots}
        for name, (dims, draws) in found.items():
            found[name] = ({dim: labels["cell"] if dim == "cell" else own for dim, own in dims.items()}, draws)
        return found | self._of_movement(slots, labels) | self._of_level(slots, labels)

    @override
    def given_values(self, variables: dict[str, Parameter], slots: Draws, seed: int) -> dict[str, Parameter]:
        """What stands as the values is only their lasting part."""
        if "value" not in variables:
            return {LASTING: variables["theta"]}
        return {LASTING: variables["value"], LASTING_EFFECT: variables["theta"]}

    # From the posterior back to the plain model.

    @override
    def latent(self, draws: Draws) -> Array:
        return draws[LASTING]

    @override
    def free_variables(self, posterior: xr.Dataset) -> dict[str, xr.DataArray]:
        data = self.data
        timeline = data.timeline
        draws = {str(name): part.to_numpy().reshape(-1, *part.shape[2:]) for name, part in posterior.items()}
        motion = motion_in(data, draws)
        like = posterior["moving"]
        found = {"moving_z": like.copy(deep=False, data=innovations(motion, timeline).reshape(like.shape))}
        if not data.relative:
            gaps = np.diff(centred_positions(timeline))
            z = (np.diff(motion.level) - motion.trend * gaps) / (motion.level_sd * np.sqrt(gaps))
            like = posterior["level"].isel(period=slice(1, None)).rename(period="level_step")
            found["level_z"] = like.copy(deep=False, data=z.reshape(like.shape))
        return found | self._of_cells.free_variables(posterior)

    # For LOO and predictive checks.

    def _draws_of_cells(self, draws: Draws) -> Draws:
        return self._of_cells.with_latent(draws, latent_of_cells(self.data.timeline, draws))

    def _priors_of_cells(self, draws: Draws) -> WorkingFit:
        data = self.data
        mean, sd = given_neighbours(motion_in(data, draws), data.timeline)
        slots = {slot: draws[name] for slot, name in _OF_CELLS.items() if name in draws}
        statistics = self._of_cells.statistics({"statistic": mean} | slots)
        return NormalPriors.of((mean - data.shift) / data.unit, sd / data.unit, *statistics)

    @override
    def observed(self) -> tuple[str, Array]:
        return self._of_cells.observed()

    @override
    def replicate(self, draws: Draws, rng: np.random.Generator) -> Array:
        return self._of_cells.replicate(self._draws_of_cells(draws), rng)

    @override
    def log_likelihood(self, fit: WorkingFit, draws: Draws) -> Array:
        """Where a point is a cell, its own value is integrated out, given its neighbours'."""
        return self._of_cells.log_likelihood(self._priors_of_cells(draws), self._draws_of_cells(draws))

    @override
    def distinct_points(self) -> int:
        return self._of_cells.distinct_points()

    @override
    def distinct_log_likelihood(self, fit: WorkingFit, draws: Draws) -> tuple[Array, Array | slice]:
        return self._of_cells.distinct_log_likelihood(self._priors_of_cells(draws), self._draws_of_cells(draws))
