"""Tables with a row or a column for each measure."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..fitting.record import Fit
from ..inputs.questions import rank_of
from ..observations.completion import Block
from ..observations.measures import Measures, MeasureTable, standardised
from ..runtime import Array, show_progress
from .ranking import View

# Beyond so many draws of cells, only some of the draws are used.
_MOST_CELLS = 2e8


class Standings(NamedTuple):
    """Each candidate's rank on each measure, best candidate first; and whether that is only predicted.

    ``own_rank`` is its rank on what the model ranks, which has this ``title``.
    """

    title: str
    own_rank: Array
    ranks: pd.DataFrame
    predicted: pd.DataFrame


def _every(fit: Fit, measures: Measures) -> int:
    return max(1, int(fit.completions[0].length * fit.size * len(measures.labels) / _MOST_CELLS))


def _whole(block: Block) -> Array:
    """As (measure, draw, candidate)."""
    return np.array([block.reported(measure) for measure in range(len(block.data.measures.labels))])


def _descriptions(values: Array, sign: Array) -> Array:
    """The level, scale and agreement of each measure in each draw, from (measure, draw, candidate)."""
    z = sign[:, None, None] * standardised(values)
    agreement = np.mean(z * standardised(z.sum(axis=0) - z), axis=2)
    return np.array([values.mean(axis=2), values.std(axis=2), agreement])


def _of_seen(data: MeasureTable) -> Array:
    """The same, from the scores themselves, among those who took each measure."""
    seen = pd.DataFrame(data.seen)
    z = data.measures.sign * (seen - seen.mean()) / seen.std(ddof=0)
    of_others = z.rsub(z.sum(axis=1), axis=0).div(z.count(axis=1) - 1, axis=0).where(z.count(axis=1) > 1, axis=0)
    with np.errstate(all="ignore"):
        return np.array([seen.mean(), seen.std(ddof=0), z.corrwith(of_others)])


def _described(fit: Fit, measures: Measures) -> Array:
    data = fit.problem.observations
    if not isinstance(data, MeasureTable):
        values = fit.posterior.values if fit.posterior else data.estimate[None]
        return np.array([[np.median(values.mean(axis=1))], [np.median(values.std(axis=1))], [np.nan]])
    if fit.posterior is None:
        return _of_seen(data)

    def of_block(block: Block) -> Array:
        return _descriptions(_whole(block), measures.sign)

    with show_progress(fit.progress):
        blocks = fit.completions[0].of_blocks(of_block, adjusted=False, every=_every(fit, measures))
    return np.asarray(np.median(np.concatenate(blocks, axis=2), axis=2))


def _seen(fit: Fit) -> Array:
    data = fit.problem.observations
    return data.seen if isinstance(data, MeasureTable) else np.where(data.informative, data.estimate, np.nan)[:, None]


def describe_measures(fit: Fit) -> pd.DataFrame:
    """See `RankModel.measures`."""
    fit.need_recipe("measures()")
    measures = fit.given.need_measures("measures()")
    data = fit.problem.observations
    level, scale, agreement = _described(fit, measures)
    columns = {
        "level": level,
        "scale": scale,
        "agreement": agreement,
        "candidates": np.isfinite(_seen(fit)).sum(axis=0),
        "higher_is_better": measures.sign > 0,
        "weight": data.focus.weights if isinstance(data, MeasureTable) else 1.0,
    }
    table = pd.DataFrame(columns, measures.labels)
    table.attrs = {
        "backend": "bayes" if fit.posterior else "frequentist",
        "left_out": dict(measures.left_out),
        "guarantee": (
            "These are posterior medians, for the true values of all the candidates."
            if fit.posterior
            else "These describe the scores as they are, noise included, of those who took each measure."
        ),
    }
    return table


def _estimates(view: View, measures: Measures) -> Array:
    """As (candidate, measure). The frequentist backend has none for a cell that was not taken."""
    fit = view.fit
    if not isinstance(fit.observations, MeasureTable):
        return view.backend.estimate[:, None]
    if view.backend.name != "bayes":
        return _seen(fit)

    def of_block(block: Block) -> tuple[Array, int]:
        values = _whole(block)
        return values.sum(axis=1), values.shape[1]

    with show_progress(fit.progress):
        sums, draws = zip(*fit.completions[0].of_blocks(of_block, every=_every(fit, measures)), strict=True)
    return np.asarray(np.sum(sums, axis=0).T / sum(draws))


def standings(view: View, purpose: str) -> Standings:
    """Ranks count among all the candidates."""
    fit = view.fit
    fit.need_recipe(purpose)
    measures = fit.given.need_measures(purpose)
    aligned = measures.sign * _estimates(view, measures)
    ranks = np.column_stack([rank_of(np.nan_to_num(column, nan=-np.inf), True) for column in aligned.T])

    def labelled(table: Array) -> pd.DataFrame:
        return pd.DataFrame(table[view.order], fit.labels[view.order], measures.labels)

    is_known = np.isfinite(aligned)
    is_overall = fit.need_recipe(purpose).focus is None
    return Standings(
        title="Overall" if is_overall else "This model",
        own_rank=rank_of(view.backend.estimate, fit.higher_is_better)[view.order],
        ranks=labelled(np.where(is_known, ranks, np.nan)),
        predicted=labelled(is_known & np.isnan(_seen(fit))),
    )
