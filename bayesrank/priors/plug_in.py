"""The priors that need no sampler, since they are taken as known once fitted."""

from __future__ import annotations

from dataclasses import dataclass

from ..inputs.arguments import check_count, check_number
from .base import Prior


@dataclass(frozen=True, repr=False)
class Flat(Prior):
    """No shrinkage: the posterior is ``Normal(estimate, cov)``. It overstates what close estimates show."""

    name = "flat"


@dataclass(frozen=True, repr=False)
class NormalML(Prior):
    """A normal prior whose mean and sd are fitted by maximum likelihood, and then taken as known."""

    name = "normal_ml"


@dataclass(frozen=True, repr=False)
class NPML(Prior):
    """Point masses on a grid, fitted by maximum likelihood, each then smoothed into a narrow normal.

    Unsmoothed atoms would give tied draws, and ties share the better rank. Covariates' slopes are those of
    `NormalML`. With ``cov=``, the smoothed prior is fitted by stochastic EM on the joint likelihood.

    Parameters
    ----------
    grid
        The number of candidate atoms.
    bandwidth
        The sd of each smoothed atom, in the data's units. By default it is Silverman's rule on the fitted
        prior: ``0.9 * sd * K ** -0.2``.
    """

    grid: int = 300
    bandwidth: float | None = None
    name = "npml"

    def __post_init__(self) -> None:
        check_count(self.grid, "grid", least=10)
        if self.bandwidth is not None:
            check_number(self.bandwidth, "bandwidth", above=0)
