"""The step that makes values which move with time, in coordinates that leave the sampler no funnel.

Each chain has a lasting part c, and its states fall back towards that:

    state = kept * previous state + (1 - kept) * c + sd * innovation,    innovation ~ Normal(0, 1)

Given data like Normal(guess, variance) on each state, that is a Gaussian Markov chain. A backward information filter
gathers what the data from each state u onwards say of it and of c:

    log p = -(precision * u**2 + 2 * cross * u * c) / 2 + score * u + terms in c alone

Then c, and each innovation in turn, is its conditional mean plus its conditional sd times a ``free`` parameter. As in
`pooling`, that is a change of variables with its Jacobian, and not an approximation. Its cost is linear in the states.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from numba import uintp

from ..runtime import Array
from ..runtime.compiling import subroutine
from ..runtime.elementary import log
from .densities import LEAST_VARIANCE
from .tails import add_stretched
from .tape import Tape


class Chains(NamedTuple):
    """Each state has its ``chain``, and the state ``before`` it, which comes earlier.

    A chain's first state keeps nothing, and has a spare place before it. The step adds the innovations' density, but
    not that of the lasting parts, whose prior has about the sd ``scale``.
    """

    chain: Array
    before: Array
    kept: slice
    sd: slice
    guess: slice
    variance: slice
    scale: slice
    free: slice
    free_lasting: slice
    state: slice  # with the spare place at its end
    lasting: slice
    of_states: slice  # the rows of `_rows`
    of_chains: slice  # the precision of each lasting part, then its score


@subroutine
def _rows(work: Array) -> tuple[Array, Array, Array, Array, Array]:
    """For each state: its precision, cross and score; ``1 / (1 + precision * sd**2)``; and its innovation."""
    n = len(work) // 5
    return work[:n], work[n : 2 * n], work[2 * n : 3 * n], work[3 * n : 4 * n], work[4 * n :]


@subroutine
def _halves(work: Array) -> tuple[Array, Array]:
    return work[: len(work) // 2], work[len(work) // 2 :]


@subroutine
def _filter(fields: Chains, value: Array) -> None:
    """From the last state to the first, add its own data and integrate out its innovation."""
    precision, cross, score, shrinkage, _ = _rows(value[fields.of_states])
    lasting_precision, lasting_score = _halves(value[fields.of_chains])
    for sums in (precision, cross, score, lasting_precision, lasting_score):
        for i in range(len(sums)):
            sums[i] = 0.0
    kept = value[fields.kept]
    sd = value[fields.sd]
    guess = value[fields.guess]
    variance = value[fields.variance]
    for place in range(len(kept) - 1, -1, -1):
        i = uintp(place)  # spares each index the test of its sign
        information = 1.0 / (variance[i] + LEAST_VARIANCE)
        own_precision = precision[i] + information
        own_score = score[i] + information * guess[i]
        own_cross = cross[i]
        share = 1.0 / (1.0 + sd[i] * sd[i] * own_precision)
        precision[i] = own_precision
        score[i] = own_score
        shrinkage[i] = share

        lost = 1.0 - kept[i]
        before = fields.before[i]
        precision[before] = share * kept[i] * kept[i] * own_precision
        cross[before] = share * kept[i] * (lost * own_precision + own_cross)
        score[before] = share * kept[i] * own_score

        chain = fields.chain[i]
        explained = sd[i] * sd[i] * own_cross
        lasting_precision[chain] += share * (lost * (lost * own_precision + 2.0 * own_cross) - explained * own_cross)
        lasting_score[chain] += share * (lost - explained) * own_score


@subroutine
def _draw_lasting(fields: Chains, value: Array) -> float:
    """Return the log of the Jacobian."""
    precision, score = _halves(value[fields.of_chains])
    scale = value[fields.scale]
    free = value[fields.free_lasting]
    lasting = value[fields.lasting]
    log_jacobian = 0.0
    for k in range(len(lasting)):
        variance = scale[k] * scale[k] / (1.0 + scale[k] * scale[k] * precision[k])
        lasting[k] = variance * score[k] + math.sqrt(variance) * free[k]
        log_jacobian += 0.5 * log(variance)
    return log_jacobian


@subroutine
def _draw_states(fields: Chains, value: Array) -> float:
    """From the first to the last. Return the log of the Jacobian and of the innovations' density."""
    precision, cross, score, shrinkage, innovation = _rows(value[fields.of_states])
    kept = value[fields.kept]
    sd = value[fields.sd]
    free = value[fields.free]
    state = value[fields.state]
    of_chain = value[fields.lasting]
    for i in range(len(kept)):
        lasting = of_chain[fields.chain[i]]
        mean = kept[i] * state[fields.before[i]] + (1.0 - kept[i]) * lasting
        pull = score[i] - precision[i] * mean - cross[i] * lasting
        innovation[i] = sd[i] * shrinkage[i] * pull + math.sqrt(shrinkage[i]) * free[i]
        state[i] = mean + sd[i] * innovation[i]

    log_density = 0.0
    for i in range(len(kept)):
        log_density += 0.5 * (log(shrinkage[i]) - innovation[i] * innovation[i])
    return log_density


@subroutine
def _pull_back_states(fields: Chains, value: Array, gradient: Array) -> None:
    precision, cross, score, shrinkage, innovation = _rows(value[fields.of_states])
    d_precision, d_cross, d_score, d_shrinkage, _ = _rows(gradient[fields.of_states])
    kept = value[fields.kept]
    sd = value[fields.sd]
    free = value[fields.free]
    state = value[fields.state]
    d_state = gradient[fields.state]
    d_kept = gradient[fields.kept]
    d_sd = gradient[fields.sd]
    d_free = gradient[fields.free]
    of_chain = value[fields.lasting]
    d_of_chain = gradient[fields.lasting]
    for place in range(len(kept) - 1, -1, -1):
        i = uintp(place)
        before = fields.before[i]
        lasting = of_chain[fields.chain[i]]
        mean = kept[i] * state[before] + (1.0 - kept[i]) * lasting
        pull = score[i] - precision[i] * mean - cross[i] * lasting
        root = math.sqrt(shrinkage[i])

        d_innovation = d_state[i] * sd[i] - innovation[i]
        d_pull = d_innovation * sd[i] * shrinkage[i]
        d_mean = d_state[i] - d_pull * precision[i]
        d_precision[i] = -d_pull * mean
        d_cross[i] = -d_pull * lasting
        d_score[i] = d_pull
        d_shrinkage[i] = d_innovation * sd[i] * pull + 0.5 * (d_innovation * free[i] * root + 1.0) / shrinkage[i]

        d_free[i] += d_innovation * root
        d_sd[i] += d_state[i] * innovation[i] + d_innovation * shrinkage[i] * pull
        d_kept[i] += d_mean * (state[before] - lasting)
        d_of_chain[fields.chain[i]] += d_mean * (1.0 - kept[i]) - d_pull * cross[i]
        d_state[before] += d_mean * kept[i]


@subroutine
def _pull_back_lasting(fields: Chains, value: Array, gradient: Array) -> None:
    precision, score = _halves(value[fields.of_chains])
    d_precision, d_score = _halves(gradient[fields.of_chains])
    scale = value[fields.scale]
    free = value[fields.free_lasting]
    d_lasting = gradient[fields.lasting]
    for k in range(len(scale)):
        shrinkage = 1.0 / (1.0 + scale[k] * scale[k] * precision[k])
        variance = scale[k] * scale[k] * shrinkage
        sd = math.sqrt(variance)
        d_log_variance = d_lasting[k] * (variance * score[k] + 0.5 * sd * free[k]) + 0.5
        d_precision[k] = -d_log_variance * variance
        d_score[k] = d_lasting[k] * variance
        gradient[fields.free_lasting.start + k] += d_lasting[k] * sd
        gradient[fields.scale.start + k] += 2.0 * d_log_variance * shrinkage / scale[k]


@subroutine
def _pull_back_filter(fields: Chains, value: Array, gradient: Array) -> None:
    precision, cross, score, shrinkage, _ = _rows(value[fields.of_states])
    d_precision, d_cross, d_score, d_shrinkage, _ = _rows(gradient[fields.of_states])
    d_lasting_precision, d_lasting_score = _halves(gradient[fields.of_chains])
    all_kept = value[fields.kept]
    all_sds = value[fields.sd]
    d_kept = gradient[fields.kept]
    d_sd = gradient[fields.sd]
    for i in range(len(all_kept)):
        before = fields.before[i]
        kept = all_kept[i]
        lost = 1.0 - kept
        sd = all_sds[i]
        share = shrinkage[i]
        to_precision = d_lasting_precision[fields.chain[i]]
        to_score = d_lasting_score[fields.chain[i]]

        # The derivatives in the precision, the cross and the score, once each is multiplied by the shrinkage.
        by_precision = kept * (kept * d_precision[before] + lost * d_cross[before]) + lost * lost * to_precision
        by_cross = kept * d_cross[before] + 2.0 * lost * to_precision
        by_score = kept * d_score[before] + lost * to_score
        by_variance = -cross[i] * (cross[i] * to_precision + score[i] * to_score)

        of_precision = 2.0 * (kept * d_precision[before] - lost * to_precision) + (lost - kept) * d_cross[before]
        of_cross = d_cross[before] - 2.0 * to_precision
        of_score = d_score[before] - to_score
        d_kept[i] += share * (precision[i] * of_precision + cross[i] * of_cross + score[i] * of_score)

        d_share = by_precision * precision[i] + by_cross * cross[i] + by_score * score[i] + by_variance * sd * sd
        d_denominator = -(d_shrinkage[i] + d_share) * share * share
        d_precision[i] += share * by_precision + d_denominator * sd * sd
        d_cross[i] += share * (by_cross - sd * sd * (2.0 * cross[i] * to_precision + score[i] * to_score))
        d_score[i] += share * (by_score - sd * sd * cross[i] * to_score)
        d_sd[i] += 2.0 * sd * (share * by_variance + d_denominator * precision[i])


@subroutine
def _pull_back_data(fields: Chains, value: Array, gradient: Array) -> None:
    d_precision, _, d_score, _, _ = _rows(gradient[fields.of_states])
    guess = value[fields.guess]
    variance = value[fields.variance]
    d_guess = gradient[fields.guess]
    d_variance = gradient[fields.variance]
    for i in range(len(guess)):
        information = 1.0 / (variance[i] + LEAST_VARIANCE)
        d_guess[i] += d_score[i] * information
        d_variance[i] -= (d_precision[i] + d_score[i] * guess[i]) * information * information


def chains(fields: Chains, value: Array, gradient: Array, backward: bool) -> float:
    """See `Chains`."""
    if backward:
        _pull_back_states(fields, value, gradient)
        _pull_back_lasting(fields, value, gradient)
        _pull_back_filter(fields, value, gradient)
        _pull_back_data(fields, value, gradient)
        return 0.0
    _filter(fields, value)
    log_jacobian = _draw_lasting(fields, value)
    return log_jacobian + _draw_states(fields, value)


class Moves(NamedTuple):
    """The slots of what each state keeps of the one before it, and of its innovation's sd."""

    kept: slice
    sd: slice


def add_chains(
    tape: Tape,
    chain: Array,
    before: Array,
    moves: Moves,
    guess: slice,
    variance: slice,
    scale: slice,
    open_ends: tuple[Array, Array] | None = None,
) -> tuple[slice, slice]:
    """Add some `Chains` to the tape, and return the slots of the states and of the lasting parts.

    ``before`` is negative for a chain's first state. ``open_ends`` says which lasting parts can fall far, and
    which can rise: see `tails`.
    """
    states = len(chain)
    count = scale.stop - scale.start
    before = before.copy()
    before[before < 0] = states
    fields = Chains(
        chain=chain.astype("uint32"),
        before=before.astype("uint32"),
        kept=moves.kept,
        sd=moves.sd,
        guess=guess,
        variance=variance,
        scale=scale,
        free=tape.latent(states),
        free_lasting=tape.latent(count) if open_ends is None else add_stretched(tape, *open_ends),
        state=tape.output(states + 1),
        lasting=tape.output(count),
        of_states=tape.output(5 * (states + 1)),
        of_chains=tape.output(2 * count),
    )
    tape.add(chains, fields)
    return slice(fields.state.start, fields.state.stop - 1), fields.lasting
