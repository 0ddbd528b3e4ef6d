"""Findings on the draws: whether the chains converged, and whether there are enough."""

from __future__ import annotations

import numpy as np

from ..bayes.budget import AMPLE_TAIL, is_scarce
from ..inference.convergence import LEAST_ESS, MOST_R_HAT, Convergence
from ..inference.posterior import Posterior
from ..observations.findings import NOTE, OK, WARNING, Finding

CONVERGENCE = "convergence"


def _faults(result: Convergence) -> str:
    faults = []
    if not result.mixed:
        faults.append(f"the chains disagree (R-hat {result.r_hat:.3f}, above {MOST_R_HAT})")
    if result.diverged:
        faults.append(f"{result.divergences} of {result.draws:,} draws diverged")
    return " and ".join(faults)


def _remedy(posterior: Posterior) -> str:
    if posterior.method != "nuts":
        return "Sample your model for longer, or with a higher target_accept."
    draws = max(1000, 4 * posterior.theta.shape[1])
    return f"Refit with model.update(draws={draws}, target_accept=0.99), or with a simpler prior such as 'normal'."


def convergence(posterior: Posterior) -> Finding:
    """By R-hat and the divergences."""
    if posterior.method == "plug-in":
        return Finding(CONVERGENCE, OK, "No sampler was needed.")
    result = posterior.convergence_of_all
    if not result.ok:
        finding = f"Sampling did not converge, so the ranks may be wrong: {_faults(result)}."
        return Finding(CONVERGENCE, WARNING, finding, _remedy(posterior))
    if np.isnan(result.r_hat):
        return Finding(CONVERGENCE, NOTE, f"Convergence {result}.")
    return Finding(CONVERGENCE, OK, f"Sampling {result}.")


def enough_draws(posterior: Posterior, alpha: float) -> Finding:
    """For a tail as small as alpha."""
    count = len(posterior.flat())
    if is_scarce(count, alpha):
        finding = f"{count:,} draws are few for alpha={alpha:g}, so the answers are conservative."
        return Finding("draws", NOTE, finding, f"Use at least {AMPLE_TAIL / alpha:,.0f} draws in all.")
    if posterior.method != "plug-in" and (ess := posterior.convergence.ess) < LEAST_ESS:
        finding = f"The {count:,} draws are worth only {ess:,.0f} independent ones, so the answers are noisy."
        return Finding("draws", NOTE, finding, "Sample for longer.")
    return Finding("draws", OK, f"{count:,} draws are enough for alpha={alpha:g}.")
