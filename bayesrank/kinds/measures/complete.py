"""The frequentist backend, for measures that every candidate took.

The overall value is estimated by ``sum(weight * (score - mean) / sd)``, where each sd is that of the true values. By
the delta method its error has two parts: the candidate's own, and one that all share for each measure's unsure sd.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from ...design.noise import Noise
from ...errors import InputError, listing
from ...frequentist.bootstrap import NormalComparisons
from ...frequentist.comparisons import Comparisons
from ...observations.measures import Focus
from ...runtime import Array
from .cells import Cells

_FEWEST_FOR_A_BOUND = 5
_FAR_TAIL = 0.005


class Column(NamedTuple):
    """Each candidate's estimate on a measure, and its error's variance. With ``is_bound``, that may be any less.

    Variances that were found from runs have their ``df``.
    """

    estimate: Array
    variance: Array
    is_bound: bool
    df: Array | None = None


def require_complete(cells: Cells, focus: Focus, names: pd.Index) -> None:
    """Raise unless every candidate took each measure that counts."""
    has_holes = (focus.weights > 0) & (cells.takers < cells.size)
    if not has_holes.any():
        return
    first = int(np.argmax(has_holes))
    absent = names.delete(cells.candidate[cells.of(first)])
    raise InputError(
        f"The frequentist backend needs every candidate on every measure that counts, and cells are missing in "
        f"{listing(cells.labels[has_holes], 4)}: {listing(absent, 3)} did not take {listing(cells.labels[[first]])}. "
        "Only a model can say how they would have done. Use the Bayesian backend, or keep the candidates or the "
        "measures that are complete."
    )


def bounded_errors(cells: Cells, score: Array, measure: int) -> Array:
    """The most that the variance of a measure's errors can be: what the other measures fail to predict of it.

    That is itself estimated, so it is widened as a t distribution's far tail is.
    """
    own = cells.of(measure)
    count = cells.takers[measure]
    if count < _FEWEST_FOR_A_BOUND:
        raise InputError(
            f"The scores on {listing(cells.labels[[measure]])} have no errors, and {count} candidates are too few to "
            "show how large those may be. Give se(), or several runs of each."
        )

    z = cells.sign[cells.measure] * cells.centred(score) / cells.sds(score)[cells.measure]
    takers = cells.candidate[own]
    of_others = (np.bincount(cells.candidate, z)[takers] - z[own]) / np.maximum(cells.taken[takers] - 1, 1)
    design = np.column_stack([np.ones(count), of_others])
    residual = score[own] - design @ np.linalg.lstsq(design, score[own])[0]

    widening = stats.t.isf(_FAR_TAIL, count - 2) / stats.norm.isf(_FAR_TAIL)
    return np.full(count, widening**2 * (residual @ residual) / (count - 2))


def _true_variance(column: Column) -> tuple[float, float]:
    """That of a measure's true values, and the standard error of that. It is taken as no less than its error."""
    size = len(column.estimate)
    squares = (column.estimate - column.estimate.mean()) ** 2
    noise = column.variance * (1 - 1 / size)
    if column.is_bound:
        return float(squares.mean()), float(min(noise.mean(), squares.mean()) / 2)
    error = np.sqrt(np.sum(4 * np.maximum(squares - noise, 0) * noise + 2 * noise**2)) / size
    return float(max(np.mean(squares - noise), error)), float(error)


def _satterthwaites_df(total: Array, parts: list[Array], columns: list[Column]) -> Array | None:
    """The degrees of freedom of a total variance, of which each column gave a part. None if all parts are known."""
    squares_over_df = np.zeros(len(total))
    for part, column in zip(parts, columns, strict=True):
        if column.df is not None:
            squares_over_df += part**2 / column.df
    return total**2 / squares_over_df if squares_over_df.all() else None


def overall_comparisons(
    columns: list[Column], weights: Array, may_be_noise: Array, covariates: Array | None, seed: int
) -> Comparisons:
    """The tests of the weighted mean of some standardised measures. A weight is negative where lower is better.

    The estimates of a measure that ``may_be_noise`` could be unrelated to its standardised values. The variance of
    those, which is 1, then adds to the error.
    """
    size = len(columns[0].estimate)
    estimate = np.zeros(size)
    own_variances = []
    shared = []
    for column, weight in zip(columns, weights, strict=True):
        true_variance, error = _true_variance(column)
        part = weight * (column.estimate - column.estimate.mean()) / np.sqrt(true_variance)
        estimate += part
        own_variances.append(weight**2 * column.variance / true_variance)
        shared.append(part * error / (2 * true_variance))

    variance = np.sum(own_variances, axis=0) + np.sum(weights[may_be_noise] ** 2)
    df = _satterthwaites_df(variance, own_variances, columns)
    estimate, noise = Noise(variance, np.array(shared).T).residualised(estimate, covariates)
    return NormalComparisons(estimate, noise, seed, df=df)
