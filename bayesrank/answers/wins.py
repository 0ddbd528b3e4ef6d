"""The chance that one side wins one contest against another."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import expit

from ..errors import InputError
from ..fitting.record import Fit
from ..inference.effects import title
from ..observations.contests import Contests
from ..runtime import Array, in_blocks, require_memory, show_progress
from .ranking import View

_MOST_DRAWS = 400


def _from_posterior(fit: Fit, data: Contests) -> Array:
    """The mean over draws. An unseen normal effect of variance v flattens a logistic curve by sqrt(1 + pi v / 8)."""
    every = fit.need_posterior("This").draws()
    draws = {name: values[:: -(-len(values) // _MOST_DRAWS)] for name, values in every.items()}
    strength, zeros = draws["value"], np.zeros(len(draws["value"]))
    cut = draws["cutpoint"][:, 1] if "cutpoint" in draws else zeros
    varying = sum((2 * draws[f"{title(grouping)}_sd"] ** 2 for grouping in data.groupings), zeros)
    flatter = np.sqrt(1 + np.pi / 8 * (varying + (draws["pair_sd"] ** 2 if data.strays else 0)))

    def work(start: int, stop: int) -> Array:
        lead = strength[:, start:stop, None] - strength[:, None, :] - cut[:, None, None]
        return np.asarray(expit(lead / flatter[:, None, None]).mean(axis=0))

    chances = np.concatenate(in_blocks(work, data.size, 2_000_000 // strength.size, "Win probabilities"))
    if data.strays:  # those who have met keep their own effect
        low, high = np.sort(data.sides.codes[:, data.pair.sample], axis=0)
        lead, flatter = (
            (strength[:, low] - strength[:, high] + draws["pair_effect"]).T,
            np.sqrt(1 + np.pi / 8 * varying),
        )
        chances[low, high], chances[high, low] = (expit((side - cut) / flatter).mean(axis=1) for side in (lead, -lead))
    return chances


def win_probabilities(fit: Fit) -> pd.DataFrame:
    """See `RankModel.win_probabilities`."""
    data = fit.problem.observations if fit.recipe else None
    if not isinstance(data, Contests):
        raise InputError("win_probabilities() is for contests. For the chance of being truly better, use pairwise().")
    require_memory(24 * fit.size**2, f"A {fit.size:,} by {fit.size:,} table", "Use rci() or select() instead.")
    view = View.of(fit, None)
    with show_progress(fit.progress):
        strength = view.backend.estimate
        chances = _from_posterior(fit, data) if fit.posterior else expit(strength[:, None] - strength)
    table = pd.DataFrame(chances[np.ix_(view.order, view.order)], fit.labels[view.order], fit.labels[view.order])
    table.attrs = {"backend": view.backend.name, "ties": "the rest" if fit.posterior else "half a win"}
    return table
