"""Maximum-likelihood weights for point masses on a grid."""

from __future__ import annotations

import numpy as np
from scipy.optimize import nnls

from ...runtime import Array, kernel, progress_bar

_TOLERANCE = 1e-7
_EM_STEPS = 200
_SWEEPS_PER_STEP = 5
_SWEEPS_PER_DRAW = 2


def _newton_proposal(ratios: Array, used: Array) -> Array:
    """The weights on the ``used`` atoms that maximise a quadratic approximation to the log-likelihood.

    Fitting ``(ratios - 2) @ w = 0`` with ``sum(w) = 1`` is a non-negative least-squares problem, up to scale.
    """
    system = np.vstack([(ratios - 2).T, np.ones(used.sum())])
    target = np.zeros(len(system))
    target[-1] = 1
    proposal = np.zeros(len(used))
    proposal[used] = nnls(system, target, maxiter=50 * len(used))[0]
    return proposal / proposal.sum()


def _step_length(change: Array) -> float:
    """Armijo's rule, where a whole step multiplies each candidate's density by ``1 + change``."""
    step = 1.0
    while step > 1e-9 and np.log(np.maximum(1 + step * change, 1e-300)).sum() < step * change.sum() / 3:
        step /= 2
    return step


def maximise_weights(estimate: Array, variance: Array, atoms: Array) -> Array:
    """The weights that EM converges to, found by Wang's (2007) constrained Newton method.

    At the optimum no atom's mean likelihood ratio is above 1. Each step adds the atoms where that ratio
    peaks, and solves a quadratic approximation on those and the atoms already in use.
    """
    variance = np.maximum(variance, 1e-12)
    exponent = -0.5 * (estimate - atoms[:, None]) ** 2 / variance
    likelihood = np.exp(np.maximum(exponent - exponent.max(axis=0), -200))
    weights = np.full(len(atoms), 1 / len(atoms))
    for _ in range(10):  # EM gives the start
        weights *= likelihood @ (1 / (weights @ likelihood)) / len(estimate)
    density = weights @ likelihood
    used = np.zeros(len(atoms), bool)
    used[likelihood.argmax(axis=0)] = True
    for _ in range(500):
        ratio = likelihood @ (1 / density) / len(estimate)
        if ratio.max() < 1 + _TOLERANCE:
            break
        padded = np.pad(ratio, 1)
        used |= (ratio > 1) & (ratio >= padded[:-2]) & (ratio >= padded[2:])
        proposal = _newton_proposal(likelihood[used] / density, used)
        step = _step_length(proposal @ likelihood / density - 1)
        weights = (1 - step) * weights + step * proposal
        density = weights @ likelihood
        used &= weights > 0
    weights[weights < 1e-9] = 0
    return weights / weights.sum()


@kernel
def _sweep(
    estimate: Array, precision: Array, atoms: Array, weights: Array, state: Array, rng: np.random.Generator
) -> Array:
    """Redraw each candidate's atom given the others'; return the mean probability of each atom."""
    average = np.zeros(len(atoms))
    log_weights = np.log(weights)
    for k in range(len(estimate)):
        centre = state[k] + np.sum(precision[k] * (estimate - state)) / precision[k, k]
        exponent = log_weights - 0.5 * precision[k, k] * (atoms - centre) ** 2
        share = np.exp(exponent - exponent.max())
        share /= share.sum()
        state[k] = atoms[np.searchsorted(np.cumsum(share)[:-1], rng.random())]
        average += share / len(estimate)
    return average


def atom_chain(
    estimate: Array, precision: Array, atoms: Array, draws: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """For correlated errors: the weights by stochastic EM, then Gibbs draws of each candidate's atom."""
    weights = np.full(len(atoms), 1 / len(atoms))
    state = atoms[np.abs(estimate[:, None] - atoms).argmin(axis=1)]
    chosen = np.empty((draws, len(estimate)))
    with progress_bar(_EM_STEPS + draws, "Fitting npml") as bar:
        for _ in range(_EM_STEPS):
            sweeps = [_sweep(estimate, precision, atoms, weights, state, rng) for _ in range(_SWEEPS_PER_STEP)]
            weights = np.mean(sweeps, axis=0)
            bar.update()
        weights[weights < 1e-9] = 0
        used = weights > 0
        for draw in chosen:
            for _ in range(_SWEEPS_PER_DRAW):
                _sweep(estimate, precision, atoms[used], weights[used], state, rng)
            draw[:] = state
            bar.update()
    return weights / weights.sum(), chosen
