"""What a family provides."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.random import Generator

from ..columns.checked import Columns
from ..columns.responses import Outcome
from ..frequentist.exact import CountComparisons
from ..runtime import Array
from ..runtime.bundles import Bundle
from .links import IDENTITY, Link


class Family:
    """The distribution of a row, given its candidate's value."""

    name: ClassVar[str]
    aliases: ClassVar[tuple[str, ...]] = ()
    outcome: ClassVar[Outcome] = Outcome.MEASUREMENT
    # The scale on which the prior lives.
    link: ClassVar[Link] = IDENTITY
    # What a reported value is, and the least and the most that it can be.
    unit: ClassVar[str] = "value"
    limits: ClassVar[tuple[float, float]] = (-math.inf, math.inf)


class Shape(NamedTuple):
    """A family's own positive parameter, which all rows share: its name, and its gamma prior."""

    name: str
    prior_shape: float
    prior_rate: float


# Its root is half-normal, which leaves room for rows that are all but plain (Simpson et al. 2017).
DISPERSION = Shape("dispersion", prior_shape=0.5, prior_rate=0.5)
DISPERSION_LIMITS = (1e-18, 1e18)


class NoiseFamily(Family, ABC):
    """A measurement, ``centre + sigma * z``. The noise z is symmetric about zero, and has a shape of its own."""

    title: ClassVar[str]  # as it is written in a sentence
    shape: ClassVar[Shape]
    # The compiled ``row(z, shape)``: the log density up to a constant, and its derivatives in z and in the shape.
    density: ClassVar[Bundle]

    @abstractmethod
    def observe(self, pm: Any, values: Array, centre: Any, sigma: Any, shape: Any, dim: str) -> None:
        """Inside a PyMC model, observe the values as ``y``."""

    @abstractmethod
    def log_density(self, z: Array, shape: Any) -> Array:
        """That of the noise."""

    @abstractmethod
    def draw(self, shape: Any, size: tuple[int, ...], rng: Generator) -> Array:
        """New noise."""


class AdjustedRows(NamedTuple):
    """What adjusted rows tell of each candidate, for a family to turn into plain counts that tell as much.

    ``latent`` is the value on the link's scale, and ``estimate`` is ``reported(latent)``. The rows hold ``counts``
    events, of which ``share_kept`` is left after the adjustment, along with ``information`` on ``latent``.
    ``typical`` is an average candidate's latent value, and ``on_link`` undoes ``reported``. Where rows are
    overdispersed, a real event is worth only a ``grain`` of a plain one.
    """

    estimate: Array
    latent: Array
    information: Array
    counts: Array
    share_kept: Array
    typical: Array
    reported: Callable[[Array], Array]
    on_link: Callable[[Array], Array]
    grain: Array | None


class CountFamily(Family, ABC):
    """A count out of an *exposure*, which is a number of trials or an amount of time or population.

    ``mean`` is the count's mean for one unit of exposure, and ``eta`` is its link.
    """

    title: ClassVar[str]  # as it is written in a sentence
    # The form that gives the exposure, such as "trials".
    form: ClassVar[str]
    # Compiled functions: ``row``, and if the family `adds_up`, also those that `mixtures` integrates with.
    density: ClassVar[Bundle]
    shape: ClassVar[Shape | None] = None

    @property
    def adds_up(self) -> bool:
        """Whether a total of like rows tells all that they do. Only totals are integrated out, or tested exactly."""
        return self.shape is None

    # The distribution itself. ``shape`` is the value of the family's own parameter, or None.

    @abstractmethod
    def observe(self, pm: Any, counts: Array, exposure: Array, mean: Any, shape: Any, dim: str) -> None:
        """Inside a PyMC model, observe the counts as ``y``."""

    @abstractmethod
    def log_probability(self, counts: Array, exposure: Array, eta: Array, shape: Any) -> Array:
        """That of each count."""

    @abstractmethod
    def draw(self, exposure: Array, mean: Array, shape: Any, rng: Generator) -> Array:
        """New counts."""

    def varied(self, mean: Array, shape: Any, rng: Generator) -> Array:  # noqa: ARG002
        """New rows' own means, about which their counts are those of the `plain` family."""
        return mean

    def shape_for(self, inflation: Array, exposure: Array, mean: Array) -> Array:
        """The shape at which each row's variance is so many times the plain one."""
        return np.asarray((inflation - 1) / np.maximum(self.reach(exposure, mean), 1e-9))

    # What follows from the link and the variance. A family with a shape inherits these from the one that it widens.

    @property
    @abstractmethod
    def plain(self) -> CountFamily:
        """The family that this one widens; or itself."""

    @abstractmethod
    def room(self, exposure: Array) -> Array:
        """How free each row is to vary more than the plain family allows, from 0 to 1."""

    @abstractmethod
    def reach(self, exposure: Array, mean: Array) -> Array:
        """How far luck in a row's own mean would raise its variance over the plain one, up to a constant."""

    @abstractmethod
    def checked(self, columns: Columns) -> tuple[Array, Array]:
        """The counts and the exposures, from the columns "response" and "exposure"."""

    @abstractmethod
    def variance(self, mean: Any) -> Any:
        """That of a count with one unit of exposure."""

    @abstractmethod
    def variance_curvature(self) -> float:
        """Minus half the second derivative of `variance`: how much it falls for each unit of variance in the mean."""

    @abstractmethod
    def smoothed_mean(self, counts: Array, exposure: Array) -> Array:
        """The mean with half an event added, which is never at a limit."""

    @abstractmethod
    def approximation(self, counts: Any, exposure: Any) -> tuple[Array, Array]:
        """The counts as an estimate of eta and its variance, with half an event added."""

    @abstractmethod
    def score(self, counts: Array, exposure: Array, eta: Array) -> tuple[float, Array, Array]:
        """The log-likelihood up to a constant, and each row's score and information in eta."""

    def is_yes_or_no(self, exposure: Array) -> Array:
        """Which rows are single trials with the logit link, for which the tape has a quicker step."""
        return np.zeros(len(exposure), bool)

    # For totals.

    @abstractmethod
    def log_constant(self, counts: Array, exposure: Array) -> Array:
        """The terms of `log_probability` that are free of eta."""

    @abstractmethod
    def rarer_counts(self, counts: Array, exposure: Array) -> Array:
        """How far each count is from a limit. The nearer, the less normal is its likelihood."""

    @abstractmethod
    def distribution(self, exposure: Array, mean: Array) -> Any:
        """SciPy's frozen distribution of a total."""

    @abstractmethod
    def comparisons(self, estimate: Array, counts: Array, exposure: Array) -> CountComparisons:
        """The exact tests of totals."""

    @abstractmethod
    def adjusted_comparisons(self, rows: AdjustedRows) -> CountComparisons:
        """The same tests, of totals that stand in for adjusted rows."""
