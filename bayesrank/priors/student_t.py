"""The Student t prior, as a scale mixture of normals."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arguments import check_number
from .base import SampledPrior

# The components' log variances, in steps of the mixing density's own width. They reach as far into the
# tails as the distribution plausibly does, whatever nu is.
_STEPS = np.arange(-4.0, 16.0)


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

    def _shape(self) -> tuple[Any, Any, Any]:
        import pymc as pm
        import pytensor.tensor as pt

        nu = self.nu or pm.Deterministic("nu", 1 + 10 * pm.Gamma("nu_free", 2, 1))
        log_variance = pt.sqrt(2 / pt.as_tensor(nu, dtype="float64")) * _STEPS
        log_weight = pt.special.log_softmax(-nu / 2 * (log_variance + pt.exp(-log_variance)), axis=0)
        return log_weight, np.zeros(len(_STEPS)), pt.exp(log_variance / 2)
