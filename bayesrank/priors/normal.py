"""The normal prior."""

from __future__ import annotations

from dataclasses import dataclass

from .base import SampledPrior
from .shapes import Bell, Shape


@dataclass(frozen=True, repr=False)
class Normal(SampledPrior):
    """True values are ``Normal(mu, tau)``, with both learnt from the data.

    Examples
    --------
    >>> Normal(mu=500, mu_sd=50, tau_scale=30)
    Normal(mu=500, mu_sd=50, tau_scale=30)
    """

    name = "normal"

    def _shape(self) -> Shape:
        return Bell()
