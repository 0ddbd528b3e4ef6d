"""The collapsed model's data, and the way back from the sampler's points to a tape's slots."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...runtime import Array
from ..kernels.tape import Tape
from ..posterior import Draws
from ..tracing import Tracing


class ModelData(NamedTuple):
    """A tape's arrays, the settings of its parameters' priors, a zero for each latent, and a count of draws."""

    steps: Array
    start: Array
    places: Array
    mean: Array
    sd: Array
    width: Array
    shape: Array
    rate: Array
    latents: Array
    tally: Array

    @classmethod
    def of(cls, tape: Tape) -> ModelData:
        """Valid as long as the tape lives."""
        return cls(*tape.arrays(), **tape.priors(), latents=np.zeros(tape.sizes()[3]), tally=np.zeros(1))


def slots_at(points: Array, tape: Tape, tracing: Tracing | None) -> tuple[Draws, Draws]:
    """Draws of the tape's named slots, and of the variables of a user's distribution."""
    normal, positive, latent, own = np.split(points, np.cumsum(tape.sizes())[[0, 2, 3]], axis=1)
    traced, named = tracing.at(own) if tracing else (own, {})
    return tape.draws(np.hstack([normal, np.exp(positive), latent, traced[:, : tape.sizes()[4]]])), named
