"""The collapsed model's data, and the way back from the sampler's points to a tape's slots."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from ...runtime import Array
from ...tape.tape import Draws, Tape
from ..tracing import Tracing


class ModelData(NamedTuple):
    """A tape's arrays, the settings of its parameters' priors, a zero for each latent, and a count of draws."""

    steps: Array
    start: Array
    places: Array
    mean: Array
    sd: Array
    half_t_scale: Array
    shape: Array
    rate: Array
    log_gamma: Array  # of each shape
    latents: Array
    tally: Array

    @classmethod
    def of(cls, tape: Tape) -> ModelData:
        """Valid as long as the tape lives."""
        priors = tape.priors()
        latents = np.zeros(tape.counts()["latent"])
        return cls(*tape.arrays(), **priors, log_gamma=gammaln(priors["shape"]), latents=latents, tally=np.zeros(1))


def dimensions_of(tape: Tape, tracing: Tracing | None) -> int:
    """The length of the sampler's points. A user's distribution has its own parameters in place of the traced slots."""
    counts = tape.counts()
    return sum(counts.values()) - counts["traced"] + (tracing.parameters if tracing else 0)


def slots_at(points: Array, tape: Tape, tracing: Tracing | None) -> tuple[Draws, Draws]:
    """Draws of the tape's named slots, and of the variables of a user's distribution."""
    counts = tape.counts()
    ends = np.cumsum([counts["normal"], counts["half_t"] + counts["gamma"], counts["latent"]])
    normal, logged, latent, own = np.split(points, ends, axis=1)
    traced, own_variables = tracing.at(own) if tracing else (own, {})
    parameters = np.hstack([normal, np.exp(logged), latent, traced[:, : counts["traced"]]])
    return tape.draws(parameters), own_variables
