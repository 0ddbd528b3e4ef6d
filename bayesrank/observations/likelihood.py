"""What the model of a kind of data provides. The defaults are those of normal data."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np
import xarray as xr
from typing_extensions import override

from ..mixtures.count_tables import Tables
from ..mixtures.working import WorkingFit
from ..runtime import Array
from ..runtime.bundles import Bundle
from ..tape.densities import NormalErrors, normal_errors
from ..tape.tape import Draws, Tape

# A variable for ArviZ: its own dimensions with their labels (None for the candidates'), and its draws.
Parameter = tuple[dict[str, Any], Array]
# In a plain model, what turns the link's scale into the reported one; None where they are the same.
Reported = Callable[[Any], Any] | None


def dim_of_informative(pm: Any, informative: Array, dim: str) -> str:
    """Inside a plain model, the dimension of those along ``dim`` whose data say anything."""
    if informative.all():
        return dim
    model = pm.modelcontext(None)
    model.add_coord("measured", np.asarray(model.coords[dim])[informative])
    return "measured"


class Placed(NamedTuple):
    """The slots of each candidate's centre and scale under the prior."""

    centre: slice
    scale: slice


class Tallied(NamedTuple):
    """For statistics that are counts: their family's density, and any tables."""

    density: Bundle
    tables: Tables


class StandIns(NamedTuple):
    """The places of some candidates, and how many each stands for."""

    who: Array
    weights: Array


class PriorOnTape(Protocol):
    """What a likelihood asks of the prior: to `place` the candidates, and last of all to `integrate` them."""

    @property
    def components(self) -> int:
        """How many normals it is a mixture of."""

    @property
    def patterns(self) -> Array | None:
        """Those that its centres follow, if any."""

    @property
    def pattern_coefficients(self) -> slice:
        """Their slot; empty if there are no patterns."""

    def traits(self) -> Array:
        """All that sets one candidate's prior apart from another's, as (trait, candidate)."""

    def place(self, who: Array | slice = ...) -> Placed:
        """Add the centres and scales of some candidates; by default, of all."""

    def integrate(
        self,
        statistic: slice,
        ancillary: slice,
        placed: Placed,
        copies: Array | None = None,
        counts: Tallied | None = None,
    ) -> None:
        """Add the likelihood of these data, each ``copies`` times, with the values integrated out. See `mixtures`."""

    def add_density(self, values: slice, placed: Placed) -> None:
        """In place of `integrate`, add the prior's density at values that the sampler draws."""


class PathsOnTape(Protocol):
    """What the likelihood of cells asks of the prior that ties them together over time."""

    def approximation(self) -> tuple[slice, slice]:
        """Add a fixed guess of each value and its variance, for `add_values`."""

    def add_values(self, guess: slice, variance: slice) -> slice:
        """Add the cells' values with their prior's density, and return their slot. The guesses guide the sampler."""


class PlainPrior(NamedTuple):
    """In a plain model: each candidate's centre, its departure from that, and its scale; and the mean centre."""

    centre: Any
    departure: Any
    scale: Any
    level: Any


class Likelihood(ABC):
    """``slots`` are draws of the tape's named slots, and ``draws`` those of the posterior's variables."""

    # Whether the sampler has parameters for each candidate, beyond those of the prior.
    has_latents: ClassVar[bool] = False
    # Whether its coordinates leave nearly all of those close to independent standard normals.
    is_whitened: ClassVar[bool] = False

    def __init__(self, observations: Any) -> None:
        self.data = observations
        self.dim = "candidate"  # that of the values

    def of_cells(self) -> Likelihood:
        """The same likelihood, where what it takes for candidates are the cells of a table over time."""
        self.dim = "cell"
        return self

    def allowances(self) -> list[str]:
        """The departures that only a sampled fit allows for, each in a few words."""
        return []

    # The model, written twice.

    @abstractmethod
    def observe(self, pm: Any, latent: Any, name: str) -> Reported:
        """Inside the plain PyMC model, give the values this name, and observe ``y``."""

    def observe_under(self, pm: Any, prior: PlainPrior, ranks_effects: bool) -> None:
        """Inside the plain model, `observe` the data, and name what is ranked ``theta``."""
        reported = self.observe(pm, prior.centre + prior.departure, "value" if ranks_effects else "theta")
        if ranks_effects:
            effect = prior.departure if reported is None else reported(prior.level + prior.departure)
            pm.Deterministic("theta", effect, dims="candidate")

    @abstractmethod
    def collapse(self, tape: Tape, prior: PriorOnTape) -> None:
        """Put the same likelihood on a tape. With latents, keep the slots "statistic" and "ancillary"."""

    def collapse_some(self, tape: Tape, prior: PriorOnTape, some: StandIns) -> None:
        """Where there are no latents, do as `collapse` does, for candidates that stand in for all."""
        estimate, variance = (tape.constant(part[some.who]) for part in self.data.approximation())
        prior.integrate(estimate, variance, prior.place(some.who), some.weights)

    def _add_statistics(self, tape: Tape) -> tuple[slice, slice]:
        """Add the data as an estimate of each value and its variance, and return their slots."""
        estimate, variance = self.data.approximation()
        return tape.constant(estimate), tape.constant(variance)

    def collapse_over_time(self, tape: Tape, paths: PathsOnTape) -> None:
        """Put the likelihood of cells on a tape. Time ties their values together, so the sampler draws those."""
        estimate, variance = self._add_statistics(tape)
        tape.add(normal_errors, NormalErrors(estimate, variance, paths.add_values(estimate, variance)))

    def parameter_counts(self) -> dict[str, int]:
        """How many parameters `collapse` gives the sampler, by what they are for. It fits nothing."""
        return {}

    # From the sampler's draws to the posterior.

    def recentred(self, slots: Draws) -> Draws:
        """The slots, with any level that the model leaves free moved to where the plain model has it."""
        return slots

    def statistics(self, slots: Draws) -> tuple[Array, Array]:
        """The statistic and the ancillary of `mixtures`: either constant, or with a row for each draw."""
        if self.has_latents:
            return slots["statistic"], slots["ancillary"]
        return self.data.approximation()

    def draw(self, fit: WorkingFit, seed: int, repeats: int) -> Array:
        """The values on the working scale, one draw for each of the prior's."""
        return fit.draw_values(seed, repeats)

    def values(self, working: Array, slots: Draws) -> Array:  # noqa: ARG002
        """Turn draws on the working scale into the reported units, in place."""
        working *= self.data.unit
        working += self.data.origin
        return working

    def effects(self, departures: Array, level: Array, slots: Draws) -> Array:
        """Turn departures from the prior's centre into the reported units; ``level`` is the mean centre."""
        if self.data.link.is_identity:
            return departures * self.data.unit
        return self.values(departures + level, slots)

    def parameters(self, slots: Draws) -> dict[str, Parameter]:  # noqa: ARG002
        """This likelihood's own parameters, in the data's units."""
        return {}

    def given_values(self, variables: dict[str, Parameter], slots: Draws, seed: int) -> dict[str, Parameter]:  # noqa: ARG002
        """Any variables that were integrated out, and can be drawn once the values have been."""
        return {}

    def constants(self) -> dict[str, float]:
        """Settings that this likelihood took from the data, to be kept with the fit."""
        return {}

    # From the posterior back to the plain model.

    def latent(self, draws: Draws) -> Array:
        """Draws of what `observe` was given: the values, as the prior sees them."""
        return self.data.link(draws["value"])

    def reported(self, latent: Array, draws: Draws) -> Array:  # noqa: ARG002
        """Undo `latent`, for any values, given the same draws of the other variables. They may be overwritten."""
        return self.data.link.inverse_in_order(latent)

    def for_cells(self, draws: Draws) -> Draws:
        """Over time, the draws with a column for each cell wherever this likelihood reads one for each candidate."""
        return draws

    def with_latent(self, draws: Draws, latent: Array) -> Draws:
        """`for_cells`, with these values in the form that `replicate` and `log_likelihood` read."""
        return self.for_cells(draws) | {"value": self.reported(latent, draws)}

    def free_variables(self, posterior: xr.Dataset) -> dict[str, xr.DataArray]:  # noqa: ARG002
        """Those that `observe` makes and `parameters` leaves out, other than a grouping's."""
        return {}

    # For LOO and predictive checks.

    def observed(self) -> tuple[str, Array]:
        """The dimension of what a predictive check compares with, and its values."""
        return self.dim, self.data.estimate

    @abstractmethod
    def replicate(self, draws: Draws, rng: np.random.Generator) -> Array:
        """New draws of `observed`, one for each draw."""

    def log_likelihood(self, fit: WorkingFit, draws: Draws) -> Array:  # noqa: ARG002
        """The density of each of `observed` given the rest, as (draw, point).

        A candidate's own value is integrated out: left in, it would be fitted to the point that LOO leaves out.
        """
        return fit.log_likelihood() - np.log(self.data.unit)

    def distinct_points(self) -> int:
        """About how many of `observed` differ in their likelihood."""
        return len(self.observed()[1])

    def distinct_log_likelihood(self, fit: WorkingFit, draws: Draws) -> tuple[Array, Array | slice]:
        """The columns of `log_likelihood`, with those that are the same given once; and each point's column."""
        return self.log_likelihood(fit, draws), slice(None)

    def new_statistic(self, working: Array, ancillary: Array, rng: np.random.Generator) -> Array:
        """The statistics of new candidates with these values."""
        return working + np.sqrt(ancillary) * rng.standard_normal(working.shape)

    def as_estimates(self, statistic: Array, ancillary: Array) -> tuple[Array, Array]:
        """Statistics as estimates on the working scale, and their variances."""
        return statistic, ancillary


class WithSampledValues(Likelihood):
    """The sampler draws the values, and keeps them as "statistic". Each then stands as an estimate with no error."""

    has_latents = True

    @override
    def recentred(self, slots: Draws) -> Draws:
        """Relative values are reported from their plain mean, and the prior's centre moves with them."""
        if not self.data.relative:
            return slots
        mean = slots["statistic"].mean(axis=1, keepdims=True)
        slots["statistic"] -= mean
        slots["beta"] -= mean
        return slots

    @override
    def statistics(self, slots: Draws) -> tuple[Array, Array]:
        return slots["statistic"], np.zeros(self.data.size)

    @override
    def draw(self, fit: WorkingFit, seed: int, repeats: int) -> Array:
        return fit.statistic.copy()
