"""From a table of contests, or of counts for each pair, to `Contests`."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..errors import InputError, listing, warn
from ..formula import Design, Formula, covariate_table, evaluate
from ..formula.columns import index_of
from ..formula.design import INTERCEPT
from ..inputs.labels import RowNames, check_labels
from ..runtime import Array
from .base import Columns
from .contests import Contests, both_sides
from .counts import whole
from .groupings import Grouping
from .predictor import distinct
from .results import results_of

ADVANTAGE = "advantage"


def _sides(table: pd.DataFrame, columns: tuple[str, str]) -> tuple[Array, pd.Index]:
    """Each row's two sides, among labels that are sorted so that the rows' order does not matter."""
    (first, ours), (second, theirs) = (pd.factorize(table[column]) for column in columns)
    labels = pd.Index(list(dict.fromkeys([*ours, *theirs])), tupleize_cols=False)
    if labels.astype(str).has_duplicates:
        raise InputError(f"Columns {listing(columns)} hold the same names as numbers and as text. Make them alike.")
    labels = labels[np.argsort(labels.astype(str) if labels.dtype.kind == "O" else labels)]
    return np.array([labels.get_indexer(list(ours))[first], labels.get_indexer(list(theirs))[second]]), labels


def _counted(formula: Formula, table: pd.DataFrame, rows: RowNames) -> Array:
    """Losses, ties and wins, from ``cbind(wins, losses, ties)``."""
    parts = {str(i): part for i, part in enumerate(formula.bound)}
    if len(parts) not in (2, 3):
        raise InputError("Write cbind(wins_a, wins_b, ties), with or without the ties.")
    values = {i: evaluate(part, table, rows) for i, part in parts.items()}
    columns = Columns(values, {i: str(part) for i, part in parts.items()}, rows)
    return np.array([whole(columns, i) if i in parts else np.zeros(len(table)) for i in "120"])


def _mention_islands(contests: Contests) -> None:
    labels, island = contests.sides.grouping.labels, contests.components(strong=False)
    if island.max() > 0:
        shown = "; ".join(listing(labels[island == i], 5) for i in np.argsort(np.bincount(island), kind="stable")[:6])
        warn(
            f"The sides fall into {island.max() + 1:,} groups that never met, so only the prior compares them, by "
            f"taking the groups as alike: {shown}{'; ...' * int(island.max() > 5)}. If they are not, rank each apart."
        )


def from_contests(formula: Formula, table: pd.DataFrame) -> Contests:
    """``winner | contest(a, b)``, or counts for each pair."""
    first, second = formula.arguments["first"].column, formula.arguments["second"].column
    if first is None or second is None or formula.offset or not (formula.bound or formula.response.column):
        raise InputError("Write 'winner | contest(a, b)' with plain columns, or cbind() of counts; and no offset().")
    codes, labels = _sides(table, (first, second))
    if (itself := codes[0] == codes[1]).any():
        raise InputError(
            f"{listing(labels[np.unique(codes[0, itself])])} meets itself, in {itself.sum():,} rows. Remove those rows."
        )
    check_labels(labels, "the contests")

    def rows(mask: Array) -> str:
        return listing([f"{labels[a]} v {labels[b]}" for a, b in np.unique(codes[:, np.asarray(mask)], axis=1).T])

    if formula.bound:
        results = _counted(formula, table, rows)
    else:
        results = np.arange(3)[:, None] == results_of(
            table[formula.response.column], codes[0], codes[1], labels, (first, second)
        )
    covariates = covariate_table(formula.covariates, table, rows).rename(columns={INTERCEPT: ADVANTAGE})
    groupings = [Grouping.of(":".join(group), index_of(table, group)) for group in formula.groups]
    if covariates.shape[1] == 0:  # neither side is first
        turned = codes[0] > codes[1]
        codes, results = np.where(turned, codes[::-1], codes), np.where(turned, results[::-1], results)
    keys = [
        codes[0] * len(labels) + codes[1],
        *(x.to_numpy() for _, x in covariates.items()),
        *(g.codes for g in groupings),
    ]
    sample, cell = distinct(keys)
    results = np.array([np.bincount(cell, counts) for counts in results])
    order = np.lexsort([key[sample] for key in keys[::-1]])
    order = order[results.sum(axis=0)[order] > 0]
    if len(order) == 0:
        raise InputError("Every count is zero, so there is no contest to rank by. Check those columns.")
    sample, sides = sample[order], both_sides("side", codes[:, sample[order]], labels)
    design = Design.of(covariates.iloc[sample], crowded=True)  # uncentred, since zero favours neither side
    contests = Contests(results[:, order], sides, design, tuple(g.at(sample) for g in groupings))
    _mention_islands(contests)
    return contests
