"""The shapes that z can have, in ``value = mu + covariates + tau * z``."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..runtime import Array


@dataclass(frozen=True)
class Bell:
    """The standard normal."""


@dataclass(frozen=True)
class Tails:
    """Student's t. Without ``nu``, it is learnt: ``nu - 1 ~ Gamma(2, rate=0.1)``."""

    nu: float | None


@dataclass(frozen=True, eq=False)
class Widths:
    """A fixed mixture of normals about zero."""

    weight: Array
    width: Array


@dataclass(frozen=True, eq=False)
class Blend:
    """Normal components with Dirichlet weights, scaled to mean 0 and variance 1; then some rare, wide ones.

    Locations and log widths have normal priors about those given, or are fixed where the sd is zero.
    """

    concentration: Array
    location: Array
    width: Array
    location_sd: float = 0.0
    log_width_sd: float = 0.0
    rare_weight: Array = field(default_factory=lambda: np.empty(0))
    rare_width: Array = field(default_factory=lambda: np.empty(0))


@dataclass(frozen=True)
class Traced:
    """Any continuous PyMC distribution, from a function that may make random variables of its own."""

    distribution: Callable[[], Any]


Shape = Bell | Tails | Widths | Blend | Traced
