"""The paper's nonparametric prior: point masses by maximum likelihood, then smoothed."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..arguments import check_count, check_number
from ..runtime import Array
from .base import Prior
from .normal_ml import NO_SPREAD, RotatedEstimates, warn_no_spread
from .npml_solvers import atom_chain, maximise_weights

if TYPE_CHECKING:
    from ..problem import Problem
    from ..sampling.posterior import Posterior
    from ..sampling.settings import Settings


def _sd(weights: Array, atoms: Array) -> float:
    return float(np.sqrt(weights @ (atoms - weights @ atoms) ** 2))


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

    def _atoms(self, residuals: Array) -> Array:
        """An even grid, with quantiles too so that an outlier leaves the rest well resolved."""
        even = np.linspace(residuals.min(), residuals.max(), self.grid - self.grid // 3)
        return np.unique([*even, *np.quantile(residuals, np.linspace(0, 1, self.grid // 3))])

    def _width(self, sd: float, problem: Problem) -> float:
        if sd == 0:
            warn_no_spread()
        if self.bandwidth is not None:
            return self.bandwidth / problem.observations.unit
        return 0.9 * sd * len(problem.labels) ** -0.2 or NO_SPREAD

    def _fit(self, problem: Problem, settings: Settings) -> Posterior:
        from ..sampling.posterior import from_plug_in

        data, estimates = RotatedEstimates(self, problem), problem.observations
        tau = data.best_tau()
        beta = data.profile(tau or NO_SPREAD)[1]
        centre = data.offset + beta @ problem.mean.basis
        residuals = data.estimate - centre
        atoms, working = self._atoms(residuals[estimates.informative]), None
        if data.directions is None:
            keep = estimates.informative
            weights = maximise_weights(residuals[keep], data.variance[keep], atoms)
            weights, atoms = weights[weights > 0], atoms[weights > 0]
            # One atom's worth of mass falls on the grid points beside it.
            one_atom = np.ptp(atoms) <= 3 * np.ptp(residuals[keep]) / self.grid
            sd = 0.0 if one_atom else _sd(weights, atoms)
            width = self._width(sd, problem)
            if one_atom:
                weights, atoms = np.ones(1), np.array([weights @ atoms])
        else:
            width, rng = self._width(tau, problem), settings.rng("values")
            atoms = atoms if tau else np.zeros(1)
            precision = data.directions / (data.variance + width**2) @ data.directions.T
            weights, chosen = atom_chain(residuals, precision, atoms, settings.total, rng)
            working, sd = data.condition(centre + chosen, width, rng), _sd(weights, atoms)
            weights, atoms = weights[weights > 0], atoms[weights > 0]
        return from_plug_in(problem, settings, beta, weights, atoms, width, sd and np.hypot(sd, width), working)
