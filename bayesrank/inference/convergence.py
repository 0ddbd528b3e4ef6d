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
    half, means, spreads = draws // 2, np.empty((2 * chains, size)), np.empty((2 * chains, size))

    def work(start: int, stop: int) -> None:
        block = theta[:, : 2 * half, start:stop].reshape(2 * chains, half, -1)
        means[:, start:stop] = block.mean(axis=1)
        gaps = block - means[:, None, start:stop]
        spreads[:, start:stop] = np.abs(gaps, out=gaps).mean(axis=1)

    in_blocks(work, size, 128, "Checking the chains")
    return means, spreads


def assess(theta: Array, divergences: int) -> Convergence:
    """ArviZ's diagnostics, on the candidates whose chains disagree most."""
    chains, draws, _ = theta.shape
    means, spreads = _half_chains(theta)
    typical = np.where(spreads.any(axis=0), spreads.mean(axis=0), np.inf)
    suspects = np.unique([np.argsort(-part.std(axis=0) / typical)[:_SUSPECTS] for part in (means, spreads)])
    columns = [theta[:, :, k] for k in suspects if np.ptp(theta[:, :, k]) > 0]
    if draws < 8 or not columns:
        return Convergence(np.nan, np.nan, divergences, chains * draws)
    if chains == 1:
        columns = [column[0, : draws // 2 * 2].reshape(2, -1) for column in columns]
    arviz = import_arviz()
    r_hat, ess = max(float(arviz.rhat(c)) for c in columns), min(float(arviz.ess(c)) for c in columns)
    return Convergence(r_hat, ess, divergences, chains * draws)
