"""The Student t prior."""

from __future__ import annotations

from dataclasses import dataclass

from ..inputs.arguments import check_number
from .base import SampledPrior
from .shapes import Shape, Tails


@dataclass(frozen=True, repr=False)
class StudentT(SampledPrior):
    """True values follow a t distribution, so that outliers are shrunk less.

    Parameters
    ----------
    nu
        The degrees of freedom. By default they are learnt: ``nu - 1 ~ Gamma(2, rate=0.1)``.
    """

    nu: float | None = None
    name = "student_t"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.nu is not None:
            check_number(self.nu, "nu", above=0.5)

    def _shape(self) -> Shape:
        return Tails(self.nu)
