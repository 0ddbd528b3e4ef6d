"""What the model of a kind of data provides. The defaults are those of normal data."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from ...observations.base import Observations
from ...runtime import Array
from ..hierarchy import Hierarchy
from ..kernels.tape import Tape
from ..posterior import Draws
from ..working import WorkingFit

# In a plain model, what turns the link's scale into the reported one; None where they are the same.
Reported = Callable[[Any], Any] | None


class Likelihood(ABC):
    """``slots`` are draws of the tape's named slots, and ``draws`` those of the posterior's variables."""

    # Whether the sampler has parameters for each candidate, beyond those of the prior.
    has_latents: ClassVar[bool] = False
    binomial: bool | None = None  # how the kernels read `pair`

    def __init__(self, observations: Any) -> None:
        self.data = observations

    @abstractmethod
    def observe(self, pm: Any, latent: Any, name: str) -> Reported:
        """Inside the plain model, give the values this name, and observe ``y``."""

    @abstractmethod
    def collapse(self, tape: Tape, hierarchy: Hierarchy) -> None:
        """Put the same likelihood on a tape."""

    def parameter_counts(self) -> dict[str, int]:
        """How many parameters `collapse` gives the sampler, by what they are for. It fits nothing."""
        return {}

    def pair(self, slots: Draws) -> tuple[Array, Array]:
        """The pair (a, b) of `kernels`: either constant, or with a row for each draw."""
        return (slots["a"], slots["b"]) if self.has_latents else self.data.approximation()

    def draw(self, fit: WorkingFit, seed: int, repeats: int) -> Array:
        """The values on the working scale, one draw for each of the prior's."""
        return fit.draw_values(self.binomial, seed, repeats)

    def parameters(self, slots: Draws) -> dict[str, Any]:  # noqa: ARG002
        """This likelihood's own parameters, in the data's units."""
        return {}

    def constants(self) -> dict[str, float]:
        """Settings that this likelihood took from the data, to be kept with the fit."""
        return {}

    def values(self, working: Array, slots: Draws) -> Array:  # noqa: ARG002
        """Turn draws on the working scale into the reported units, in place."""
        working *= self.data.unit
        working += self.data.origin
        return working

    def effects(self, working: Array, level: Array, slots: Draws) -> Array:
        """Turn departures from the prior's centre into the reported units; ``level`` is the mean centre."""
        return working * self.data.unit if self.data.link == "identity" else self.values(working + level, slots)

    def observed(self) -> tuple[str, Array]:
        """What a predictive check compares with, and its dimension."""
        return "candidate", self.data.estimate

    def log_likelihood(self, fit: WorkingFit, draws: Draws) -> Array:  # noqa: ARG002
        """The density of each of `observed` given the rest, as (draw, point).

        A candidate's own value is integrated out: left in, it would be fitted to the point that LOO leaves out.
        """
        return fit.log_likelihood(None) - np.log(self.data.unit)

    def distinct_points(self) -> int:
        """About how many of `observed` differ in their likelihood."""
        return len(self.observed()[1])

    def distinct_log_likelihood(self, fit: WorkingFit, draws: Draws) -> tuple[Array, Array | slice]:
        """The columns of `log_likelihood`, with those that are the same given once; and each point's column."""
        return self.log_likelihood(fit, draws), slice(None)

    @abstractmethod
    def replicate(self, draws: Draws, rng: np.random.Generator) -> Array:
        """New draws of `observed`, one for each draw."""

    @abstractmethod
    def redraw(self, truth: Array, rng: np.random.Generator) -> Observations:
        """A whole new data set, given the true values."""
