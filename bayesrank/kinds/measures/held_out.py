"""What a fit predicts of the cells of another table: those held out, or those of a later round."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from ...errors import InputError, listing, warn
from ...inputs.labels import as_text
from ...observations.predictions import Forecast, Prediction
from ...runtime import Array

if TYPE_CHECKING:
    from .table import Table


class Pairs(NamedTuple):
    """Some ``cells`` of the later table, all of one ``measure`` of the fit; and their ``candidates`` in the fit."""

    measure: int
    cells: Array
    candidates: Array


class CellForecast(NamedTuple):
    """See `Prediction`."""

    log_score: Array
    below: Array
    through: Array
    expected: Array


def _matched_measures(earlier: Table, later: Table) -> Array:
    """The place in the fit of each later measure, or -1."""
    places = pd.Index(as_text(earlier.cells.labels)).get_indexer(as_text(later.cells.labels))
    if (places < 0).any():
        warn(f"The fit has no measure {listing(later.cells.labels[places < 0])}, so those later cells are left out.")
    return np.asarray(places)


def predict_cells(earlier: Table, later: Table, forecast: Forecast) -> Prediction:
    """Each cell of a measure that counts is a point. Its raw prediction is its earlier score, or the measure's mean."""
    returned = np.full(later.size, -1)
    returned[forecast.later] = np.arange(len(forecast.later))
    owner = returned[later.cells.candidate]
    measure = _matched_measures(earlier, later)[later.cells.measure]

    used = np.flatnonzero((owner >= 0) & (measure >= 0) & (earlier.focus.weights[measure] > 0))
    if not len(used):
        wanted = earlier.cells.labels[earlier.focus.weights > 0]
        raise InputError(f"The later data have no cell of {listing(wanted)} for these candidates. Use the same names.")
    used = used[np.argsort(measure[used], kind="stable")]
    cells = replace(earlier.cells, candidate=forecast.earlier[owner[used]], measure=measure[used])

    rng = np.random.default_rng(forecast.seed)
    parts = []
    for each in np.flatnonzero(cells.takers).tolist():
        own = cells.of(each)
        parts.append(earlier.forecast(later, Pairs(each, used[own], cells.candidate[own]), forecast, rng))
    found = CellForecast(*map(np.concatenate, zip(*parts, strict=True)))

    before = earlier.seen[cells.candidate, cells.measure]
    return Prediction(
        **found._asdict(),
        seen=later.value[used],
        raw=np.where(np.isnan(before), earlier.cells.means(earlier.value)[cells.measure], before),
        shift=np.nan,
        owner=owner[used],
        values=earlier.raw_values(cells, later.value[used])[forecast.earlier],
    )
