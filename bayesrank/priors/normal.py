"""The normal prior."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .base import SampledPrior


@dataclass(frozen=True, repr=False)
class Normal(SampledPrior):
    """True values are ``Normal(mu, tau)``, with both learnt from the data.

    Examples
    --------
    >>> Normal(mu=500, mu_sd=50, tau_scale=30)
    Normal(mu=500, mu_sd=50, tau_scale=30)
    """

    name = "normal"

    def _shape(self) -> tuple[Any, Any, Any]:
        return np.zeros(1), np.zeros(1), np.ones(1)
