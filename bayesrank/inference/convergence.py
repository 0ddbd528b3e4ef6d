"""R-hat, effective sample size and divergences, at a cost that suits thousands of candidates."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..runtime import Array, in_blocks
from .compat import import_arviz

MOST_R_HAT = 1.01
MOST_DIVERGENT_SHARE = 0.001
LEAST_ESS = 400
_SUSPECTS = 6


@dataclass(frozen=True)
class Convergence:
    """The worst R-hat and bulk effective sample size among the values; NaN where they cannot be judged."""

    r_hat: float
    ess: float
    divergences: int
    draws: int

    @property
    def mixed(self) -> bool:
        """Whether the chains agree."""
        return not self.r_hat > MOST_R_HAT

    @property
    def diverged(self) -> bool:
        """Whether there were more than a stray few divergences."""
        return self.divergences > MOST_DIVERGENT_SHARE * self.draws

    @property
    def ok(self) -> bool:
        """Whether the draws can be trusted."""
        return self.mixed and not self.diverged

    def __str__(self) -> str:
        if np.isnan(self.r_hat):
            return "cannot be judged from these draws"
        verdict = "converged" if self.ok else "NOT CONVERGED"
        return f"{verdict} (R-hat {self.r_hat:.3f}, ESS {self.ess:,.0f}, {self.divergences} divergences)"


def _half_chains(theta: Array) -> tuple[Array, Array]:
    """The mean and the mean absolute deviation of each half of each chain, for each candidate."""
    chains, draws, size = theta.shape
    half = draws // 2
    means = np.empty((2 * chains, size))
    deviations = np.empty((2 * chains, size))

    def work(start: int, stop: int) -> None:
        block = theta[:, : 2 * half, start:stop].reshape(2 * chains, half, -1)
        means[:, start:stop] = block.mean(axis=1)
        gaps = block - means[:, None, start:stop]
        deviations[:, start:stop] = np.abs(gaps, out=gaps).mean(axis=1)

    in_blocks(work, size, 128, "Checking the chains")
    return means, deviations


def _suspects(theta: Array) -> Array:
    """The candidates whose chains differ most in their level, or in their spread."""
    means, deviations = _half_chains(theta)
    typical = np.where(deviations.any(axis=0), deviations.mean(axis=0), np.inf)
    return np.unique([np.argsort(-part.std(axis=0) / typical)[:_SUSPECTS] for part in (means, deviations)])


def assess(theta: Array, divergences: int) -> Convergence:
    """ArviZ's diagnostics, on the candidates whose chains disagree most."""
    chains, draws, _ = theta.shape
    columns = [theta[:, :, k] for k in _suspects(theta) if np.ptp(theta[:, :, k]) > 0]
    if draws < 8 or not columns:
        return Convergence(np.nan, np.nan, divergences, chains * draws)
    if chains == 1:  # its two halves stand in for chains
        columns = [column[0, : draws // 2 * 2].reshape(2, -1) for column in columns]
    arviz = import_arviz()
    r_hat = max(float(arviz.rhat(column)) for column in columns)
    ess = min(float(arviz.ess(column)) for column in columns)
    return Convergence(r_hat, ess, divergences, chains * draws)
