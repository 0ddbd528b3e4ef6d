"""What every kind of data provides."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from ..errors import InputError
from ..inputs.labels import RowNames
from ..runtime import Array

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


class Observations:
    """Data on K candidates. The prior lives on a working scale, ``(link(value) - shift) / unit``."""

    family: ClassVar[str] = "gaussian"
    link: ClassVar[str] = "identity"
    description: ClassVar[str]
    # Whether only differences between the values are defined, so that they are centred on zero.
    relative: ClassVar[bool] = False
    estimate: Array
    se: Array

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

    @property
    def weights(self) -> Array:
        """What each candidate counts for in the average: its size for counts, and otherwise the same."""
        return self.planned_se**-2.0 if self.family in ("binomial", "poisson") else self.informative.astype(float)

    @cached_property
    def origin(self) -> float:
        """A typical value, on the scale of the link."""
        return float(np.median(self.estimate[self.informative]))

    @property
    def shift(self) -> float:
        """Estimates are moved to their origin, while counts stay as they are and the prior moves to them."""
        return self.origin if self.link == "identity" else 0.0

    @cached_property
    def unit(self) -> float:
        """A typical distance between values, which an outlier does not move."""
        if self.link != "identity":
            return 1.0
        estimate, se = self.estimate[self.informative], self.se[self.informative]
        spread = np.subtract(*np.quantile(estimate, [0.75, 0.25])) / 1.349
        return float(np.hypot(spread, np.median(se)) or np.hypot(estimate.std(), se.mean()) or 1.0)

    def approximation(self) -> tuple[Array, Array]:
        """The data as a normal estimate and its variance, on the working scale."""
        estimate = np.where(self.informative, (self.estimate - self.origin) / self.unit, 0)
        return estimate, np.minimum((self.se / self.unit) ** 2, VAST)

    def zero(self, values: Array) -> Array | float:  # noqa: ARG002
        """What to take from draws of the values, where only their differences are known."""
        return 0.0
