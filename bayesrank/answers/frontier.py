"""The candidates whom no other beats on every measure, as a labelled table."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..bayes import budget
from ..bayes.frontier import times_unbeaten
from ..bayes.selection import select_fdr
from ..errors import InputError, listing
from ..fitting.record import Fit
from ..inputs.questions import percent
from ..observations.completion import Block, Completion
from ..observations.measures import Measures, MeasureTable, standardised
from ..runtime import Array, show_progress
from .ranking import View

# Beyond so many comparisons of two candidates in all the draws, only some draws are used.
_MOST_PAIRS = 1e10
_FEWEST_DRAWS = 400


def _chosen(fit: Fit, measures: Measures, names: Any) -> Array:
    data = fit.observations
    if names is None:
        return np.flatnonzero(data.focus.weights) if isinstance(data, MeasureTable) else np.zeros(1, int)
    names = list(names) if pd.api.types.is_list_like(names) else [names]
    if not names:
        raise InputError("measures is empty. Name at least one, or leave it out for all.")
    return np.unique(list(map(measures.place_of, names)))


class Tally(NamedTuple):
    """How often each candidate is unbeaten in so many ``draws``: as fitted, and under each story."""

    as_fitted: Array
    by_story: list[Array]
    draws: int


def _times_in_table(completion: Completion, chosen: Array, is_correlated: bool) -> tuple[Array, int]:
    """How often each candidate is unbeaten, and in how many draws."""
    sign = completion.data.measures.sign

    def of_block(block: Block) -> tuple[Array, int]:
        shared = block.shared_draws() if is_correlated else None
        values = np.stack([standardised(block.values(measure, shared), sign[measure]) for measure in chosen], axis=2)
        return times_unbeaten(values), len(values)

    affordable = max(_FEWEST_DRAWS, _MOST_PAIRS / completion.data.size**2)
    times, draws = zip(*completion.of_blocks(of_block, every=max(1, int(completion.length / affordable))), strict=True)
    return np.sum(times, axis=0), sum(draws)


def _new_tally(fit: Fit, chosen: Array) -> Tally:
    if not isinstance(fit.observations, MeasureTable):
        times = [np.sum(posterior.ranks == 1, axis=1) for posterior in fit.bayes.posteriors]
        return Tally(times[0], times, fit.bayes.count)
    with show_progress(fit.progress):
        as_fitted, draws = _times_in_table(fit.completions[0], chosen, is_correlated=False)
        correlated = [_times_in_table(completion, chosen, is_correlated=True)[0] for completion in fit.completions]
    return Tally(as_fitted, [as_fitted, *correlated], draws)


def _tally(fit: Fit, chosen: Array) -> Tally:
    key = tuple(chosen.tolist())
    if key not in fit.frontiers:
        fit.frontiers[key] = _new_tally(fit, chosen)
    tally: Tally = fit.frontiers[key]
    return tally


def frontier(fit: Fit, names: Any, alpha: float) -> pd.DataFrame:
    """See `RankModel.frontier`. It is the paper's Algorithm 3, for another event than being in the top."""
    fit.need_recipe("frontier()")
    measures = fit.given.need_measures("frontier()")
    fit.need_posterior("frontier()")
    chosen = _chosen(fit, measures, names)
    fit.bayes.mention_scarcity(alpha)

    as_fitted, by_story, draws = _tally(fit, chosen)
    extra = budget.draws_against(draws, alpha)
    errors = [draws - each for each in by_story]
    selected = select_fdr([each + extra for each in errors], draws + extra, alpha, fit.bayes.rank)

    labels = measures.labels[chosen]
    caveat = " That holds under each story that the fit allows for, so a high probability may not be enough."
    attrs = {
        "measures": list(labels),
        "alpha": alpha,
        "error": "fdr",
        "error_rate": float(max(each[selected].sum() for each in errors) / max(1, draws * selected.sum())),
        "draws": draws,
        "guarantee": (
            f"Given the model and the data, the expected share of the selected whom another candidate beats on "
            f"{'all of ' if len(labels) > 1 else ''}{listing(labels, 4)} is below {percent(alpha)}."
            f"{caveat if len(by_story) > 1 else ''}"
        ),
    }
    return View(fit, fit.bayes).labelled({"selected": selected, "probability": as_fitted / draws}, attrs)
