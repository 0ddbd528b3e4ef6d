"""What the factors say of a cell, on its measure's latent scale."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ...observations.completion import COMMON
from ...runtime import Array
from ...tape.tape import Draws

SPECIALITY = "speciality"


def fitted(draws: Draws, measure: int, who: Array | slice = slice(None)) -> Array:
    """What they predict of some candidates on one measure, as (draw, candidate)."""
    loadings = draws["loadings"][:, :, measure]
    found = loadings[:, :1] * draws[COMMON][:, who]
    found += draws["intercept"][:, measure, None]
    if SPECIALITY in draws:
        found += np.einsum("sr,srk->sk", loadings[:, 1:], draws[SPECIALITY][:, :, who])
    return np.asarray(found)


class Optimism(NamedTuple):
    """What is added to the variance of a cell not taken. ``error`` is each measure's usual error variance.

    A measure joins the cluster that fits its takers best, so it fits them better than it does the rest. The best of Q
    gains about ``log(Q)`` residual variances by luck, and that counts twice, as in Akaike's criterion.
    """

    takers: Array
    error: Array

    def given(self, own_sd: Any, clusters: int, which: int | slice = slice(None)) -> Any:
        """That of some measures: for arrays, or for graphs."""
        return 2 * np.log(clusters) / self.takers[which] * (own_sd**2 + self.error[which])

    def drawn(self, measure: int, draws: Draws) -> Array:
        """That of one measure, as a column of draws."""
        return np.asarray(self.given(draws["own_sd"][:, measure, None], draws["loadings"].shape[1], measure))
