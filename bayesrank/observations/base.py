"""What every kind of data provides."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ..errors import InputError
from ..frequentist.comparisons import Comparisons
from ..labels import RowNames
from ..marginal import GAUSSIAN
from ..runtime import Array

Draws = dict[str, Array]
# A variable for ArviZ: its own dimensions with their labels, and its draws.
Parameter = tuple[dict[str, Any], Array]
# An infinite variance, as far as a standardised likelihood can tell.
VAST = 1e30


@dataclass(frozen=True)
class Columns:
    """The evaluated left side of a formula, with the means to name its parts in a message."""

    values: dict[str, Array]
    terms: dict[str, str]
    rows: RowNames

    def __getitem__(self, role: str) -> Array:
        return self.values[role]

    def refuse(self, bad: Array, role: str, fault: str, remedy: str) -> None:
        """Raise if any row is bad."""
        if bad.any():
            raise InputError(f"{self.terms[role]!r} {fault} for {self.rows(bad)}. {remedy}")


class Observations(ABC):
    """Data on K candidates. The prior lives on a working scale, ``(link(value) - origin) / unit``."""

    family: ClassVar[int] = GAUSSIAN
    link: ClassVar[str] = "identity"
    # Whether the sampler has parameters for each candidate, beyond those of the prior.
    has_latents: ClassVar[bool] = False
    estimate: Array
    se: Array
    description: str

    @property
    def size(self) -> int:
        """The number of candidates."""
        return len(self.estimate)

    @property
    def informative(self) -> Array:
        """Whose data say anything."""
        return np.isfinite(self.se)

    @property
    def planned_se(self) -> Array:
        """A standard error, up to a constant, that chance in the outcome has not touched."""
        return self.se

    @cached_property
    def origin(self) -> float:
        """A typical value."""
        return float(np.median(self.estimate[self.informative]))

    @cached_property
    def unit(self) -> float:
        """A typical distance between values, which an outlier does not move."""
        estimate, se = self.estimate[self.informative], self.se[self.informative]
        spread = np.subtract(*np.quantile(estimate, [0.75, 0.25])) / 1.349
        return float(np.hypot(spread, np.median(se)) or np.hypot(estimate.std(), se.mean()) or 1.0)

    @abstractmethod
    def arrays(self) -> Draws:
        """The data for the PyMC model, on the working scale. Their names must determine `build`'s graph."""

    @property
    def sampling_order(self) -> Array | slice:
        """The order in which the model holds the candidates, which only speed depends on."""
        return slice(None)

    def build(self, data: dict[str, Any], centre: Any, variance: Any) -> tuple[Any, Any]:
        """Inside a PyMC model, the pair (a, b) of `marginal`, given the prior's rough mean and variance."""
        return data["a"], data["b"]

    def pair(self, draws: Draws) -> tuple[Array, Array]:
        """The pair (a, b): either constant, or with a row for each of the sampler's draws."""
        arrays = self.arrays()
        return arrays["a"], arrays["b"]

    def parameters(self, draws: Draws) -> dict[str, Parameter]:
        """This likelihood's own parameters, in the data's units."""
        return {}

    def constants(self) -> dict[str, float]:
        """Settings that this likelihood took from the data, to be kept with the fit."""
        return {}

    def values(self, working: Array) -> Array:
        """Turn draws on the working scale into the data's units, in place."""
        working *= self.unit
        working += self.origin
        return working

    def effects(self, working: Array, level: Array) -> Array:
        """Turn departures from the covariates' prediction into the data's units; ``level`` is its mean."""
        return working * self.unit

    @property
    def observed(self) -> Array:
        """What a predictive check compares with."""
        return self.estimate

    def held_out(self, a: Array, b: Array, values: Array) -> tuple[Array, Array]:
        """The pair (a, b) for each candidate's data given the others', from draws of the values."""
        return a, b

    def log_constant(self) -> Array | float:
        """What `marginal` leaves out of a log-likelihood in the data's units."""
        return -np.log(self.unit)

    @abstractmethod
    def replicate(self, values: Array, b: Array, rng: np.random.Generator) -> Array:
        """New draws of `observed`, one for each row of true ``values``."""

    @abstractmethod
    def redraw(self, truth: Array, rng: np.random.Generator) -> Observations:
        """A whole new data set from this likelihood."""

    @abstractmethod
    def comparisons(self, seed: int, covariates: Array | None) -> Comparisons:
        """The frequentist tests; of what is left after ``covariates`` (candidate, term), if given."""
