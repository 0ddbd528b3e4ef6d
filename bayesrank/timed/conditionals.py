"""Each cell's value given all the others', which LOO integrates out, and the innovations that the plain model has."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from typing_extensions import override

from ..design.timeline import Timeline
from ..mixtures.working import MixtureDraws, WorkingFit
from ..runtime import Array
from .paths import Motion, steps_of


def innovations(motion: Motion, timeline: Timeline) -> Array:
    """What is new in each cell's moving part, in its own sds."""
    kept, sd = steps_of(motion, timeline, np)
    return np.asarray((motion.moving - kept * motion.moving[:, timeline.forerunner]) / sd)


def given_neighbours(motion: Motion, timeline: Timeline) -> tuple[Array, Array]:
    """The mean and the sd of each cell's value, given the moving parts before and after it."""
    kept, sd = steps_of(motion, timeline, np)
    precision = sd**-2.0
    score = kept * motion.moving[:, timeline.forerunner] * precision
    later = timeline.followers
    earlier = timeline.forerunner[later]
    score[:, earlier] += (kept * motion.moving * precision)[:, later]
    precision[:, earlier] += (kept**2 * precision)[:, later]
    return motion.of_cells(timeline) - motion.moving + score / precision, precision**-0.5


@dataclass(frozen=True)
class NormalPriors(WorkingFit):
    """A normal prior for each cell in each draw. Its centre is a parent's effect, and its sd is ``sd``."""

    sd: Array | None = None

    @classmethod
    def of(cls, centre: Array, sd: Array, statistic: Array, ancillary: Array) -> NormalPriors:
        """On the working scale."""
        count, size = centre.shape
        zeros = np.zeros((count, 1))
        mixture = MixtureDraws(beta=zeros, gamma=zeros, log_weight=zeros, location=zeros, width=zeros + 1)
        constant = np.ones((1, size))
        return cls(constant, constant, statistic, ancillary, mixture, np.arange(size)[None], centre, sd)

    @property
    @override
    def scale(self) -> Array:
        assert self.sd is not None
        return self.sd[:, self.parent[0]]

    @override
    def some_draws(self, which: slice | Array) -> WorkingFit:
        assert self.sd is not None
        return replace(super().some_draws(which), sd=self.sd[which])  # type: ignore[call-arg]
