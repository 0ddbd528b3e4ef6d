"""The chance that one side wins one contest against another."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..errors import InputError
from ..fitting.record import Fit
from ..runtime import require_memory, show_progress
from .ranking import View


def win_probabilities(fit: Fit) -> pd.DataFrame:
    """See `RankModel.win_probabilities`."""
    data = fit.observations
    if data is None or not data.has_winners:
        raise InputError(
            "win_probabilities() is for the sides of contests. For the chance of being truly better, use pairwise()."
        )
    require_memory(24 * fit.size**2, f"A {fit.size:,} by {fit.size:,} table", "Use rci() or select() instead.")
    view = View.of(fit, None)
    with show_progress(fit.progress):
        chances = data.win_probabilities(view.backend.estimate, fit.posterior.draws() if fit.posterior else None)
    labels = fit.labels[view.order]
    table = pd.DataFrame(chances[np.ix_(view.order, view.order)], labels, labels)
    table.attrs = {"backend": view.backend.name, "ties": "the rest" if fit.posterior else "half a win"}
    return table
