"""An approximation to a Dirichlet process mixture of normals."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..inputs.arguments import check_count, check_number, check_probability
from .base import SampledPrior
from .shapes import Blend, Shape

_REACH = 3.5
# The wide kernels' sds, in units of tau, and how the outliers are shared among them.
OUTLIER_WIDTHS = np.array([2.0, 4.0, 16.0, 64.0])
OUTLIER_SHARES = np.array([0.88, 0.11, 0.009, 0.001])


@dataclass(frozen=True, repr=False)
class DirichletProcess(SampledPrior):
    """True values follow a smooth density of any shape: skewed, heavy-tailed, or with several modes.

    A Dirichlet process is cut down to Dirichlet weights on an even grid of normal kernels, and the grid is
    shifted and stretched so that ``mu`` and ``tau`` are its mean and sd. (Stick-breaking with free locations
    does not converge on large tables.) A few wide kernels with little weight hold any outliers.

    Parameters
    ----------
    concentration
        How many candidates' worth of belief there is that the shape is a bell.
    kernels
        The number of kernels on the grid; more allow finer detail.
    outliers
        The share of candidates reserved for the wide kernels, whatever the data say.
    """

    concentration: float = 8.0
    kernels: int = 15
    outliers: float = 0.005
    name = "dp"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number(self.concentration, "concentration", above=0)
        check_count(self.kernels, "kernels", least=3)
        check_probability(self.outliers, "outliers", "0.1")

    def _shape(self) -> Shape:
        grid, step = np.linspace(-_REACH, _REACH, self.kernels, retstep=True)
        bell = (1 + grid**2 / 3) ** -1
        return Blend(
            concentration=self.concentration * bell / bell.sum(),
            location=grid,
            width=np.full(self.kernels, 0.8 * step),
            rare_weight=self.outliers * OUTLIER_SHARES,
            rare_width=OUTLIER_WIDTHS,
        )
