"""From a table of contests, or of counts for each pair, to `Contests`."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ...columns.checked import Columns
from ...columns.spellings import warn_of_spellings
from ...design.blocks import distinct
from ...design.covariates import Design
from ...design.groupings import Grouping
from ...design.patterns import leagues_of
from ...design.timeline import Timeline
from ...errors import InputError, listing
from ...formula import INTERCEPT, Formula, covariate_table
from ...formula.columns import index_of
from ...inputs.allowances import Allowance
from ...inputs.labels import RowNames, check_labels
from ...observations.base import Observations
from ...observations.rules import Rules
from ...runtime import Array
from ...timed.observations import Timed
from ..base import TIME, Request
from .cells import both_sides
from .earlier import results_by_spelling
from .model import ADVANTAGE
from .observations import Contests
from .played import Played
from .races import Races, as_races_if_whole
from .results import order_of_counts, results_of
from .sides import Sides
from .support import can_learn_advantage, refuse_winning_losers, warn_of_schedule


def _sides_in(formula: Formula) -> Sides:
    first = formula.arguments["first"].column
    second = formula.arguments["second"].column
    if first is None or second is None or formula.offset or not (formula.bound or formula.response.column):
        raise InputError("Write 'winner | contest(a, b)' with plain columns, or cbind() of counts; and no offset().")
    return Sides.of(first, second)


def _pairs(table: pd.DataFrame, columns: tuple[str, str]) -> tuple[Array, pd.Index]:
    """Each row's two sides, among labels that are sorted so that the rows' order does not matter."""
    first, ours = pd.factorize(table[columns[0]])
    second, theirs = pd.factorize(table[columns[1]])
    labels = pd.Index(list(dict.fromkeys([*ours, *theirs])), tupleize_cols=False)
    if labels.astype(str).has_duplicates:
        raise InputError(f"Columns {listing(columns)} hold the same names as numbers and as text. Make them alike.")
    labels = labels[np.argsort(labels.astype(str) if labels.dtype.kind == "O" else labels)]
    pairs = np.array([labels.get_indexer(list(ours))[first], labels.get_indexer(list(theirs))[second]])
    if (itself := pairs[0] == pairs[1]).any():
        raise InputError(
            f"{listing(labels[np.unique(pairs[0, itself])])} meets itself, in {itself.sum():,} rows. Remove those rows."
        )
    check_labels(labels, "the contests")
    warn_of_spellings(labels, listing(columns))
    return pairs, labels


def _counted(formula: Formula, table: pd.DataFrame, rows: RowNames, sides: Sides, rules: Rules) -> tuple[Array, str]:
    """Losses, ties and wins, from ``cbind(wins, losses, ties)``; and how they were read."""
    parts = formula.bound
    if len(parts) not in (2, 3):
        raise InputError("Write cbind(wins_a, wins_b, ties), with or without the ties.")
    if not rules.by_spelling:
        parts = [parts[place] for place in order_of_counts([part.column or "" for part in parts], sides)]
    roles = dict(zip(("wins", "losses", "ties"), parts, strict=False))
    columns = Columns.of(roles, table, rows)
    ties = columns.counts("ties") if "ties" in roles else np.zeros(len(table))
    reading = f"{roles['wins']} counts the wins of {sides.columns[0]}, and {roles['losses']} its losses"
    return np.array([columns.counts("losses"), ties, columns.counts("wins")]), reading


def _listed(cells: pd.Series, pairs: Array, labels: pd.Index, sides: Sides, rules: Rules) -> tuple[Array, str]:
    """The same, from a result in each row."""
    if rules.by_spelling:
        results = results_by_spelling(cells, pairs, labels, sides.columns)
    else:
        results = results_of(cells, pairs, labels, sides)
    return np.arange(3)[:, None] == results.codes, results.reading


def _in_cells(
    pairs: Array, results: Array, side: Grouping, covariates: pd.DataFrame, groupings: list[Grouping], first: str
) -> Contests:
    """Add up the rows that are alike, and sort the cells so that the rows' order does not matter."""
    has_first_side = covariates.shape[1] > 0
    turned = np.zeros(pairs.shape[1], bool) if has_first_side else pairs[0] > pairs[1]
    pairs = np.where(turned, pairs[::-1], pairs)
    results = np.where(turned, results[::-1], results)
    keys = [
        pairs[0] * len(side.labels) + pairs[1],
        *(values.to_numpy() for _, values in covariates.items()),
        *(grouping.codes for grouping in groupings),
    ]
    sample, cell = distinct(keys)
    totals = np.array([np.bincount(cell, counts) for counts in results])
    order = np.lexsort([key[sample] for key in keys[::-1]])
    order = order[totals.sum(axis=0)[order] > 0]
    if len(order) == 0:
        raise InputError("Every count is zero, so there is no contest to rank by. Check those columns.")
    place = np.zeros(len(sample), np.int64)
    place[order] = np.arange(len(order))
    sample = sample[order]
    return Contests(
        totals[:, order],
        both_sides(side, pairs[:, sample]),
        Design.of(covariates.iloc[sample], spare_rows=0),  # uncentred, since zero favours neither side
        tuple(grouping.at(sample) for grouping in groupings),
        first,
        Played(place[cell], results, turned),
    )


def _in_leagues(contests: Contests) -> Contests:
    sides = contests.sides
    leagues = leagues_of(sides.codes, contests.games, contests.size)
    sides = sides._replace(grouping=sides.grouping.following(leagues))
    return Contests(contests.results, sides, contests.design, contests.groupings, contests.first_side, contests.played)


def from_contests(request: Request, table: pd.DataFrame) -> tuple[Observations, pd.Index, dict[str, str]]:
    """``winner | contest(a, b)``, or counts for each pair; the sides' names; and remarks on how they were read."""
    formula = request.formula
    rules = request.rules
    sides = _sides_in(formula)
    pairs, labels = _pairs(table, sides.columns)

    def rows(mask: Array) -> str:
        return listing([f"{labels[a]} v {labels[b]}" for a, b in np.unique(pairs[:, np.asarray(mask)], axis=1).T])

    if formula.bound:
        results, reading = _counted(formula, table, rows, sides, rules)
    else:
        results, reading = _listed(table[formula.response.column], pairs, labels, sides, rules)
    if not rules.by_spelling:
        refuse_winning_losers(results, sides, str(formula.response))
    covariates = covariate_table(formula.covariates, table, rows)
    if INTERCEPT in covariates:
        has_advantage = can_learn_advantage(results, sides) if rules.advantage is None else rules.advantage
        if not has_advantage:
            covariates = covariates.drop(columns=INTERCEPT)
    covariates = covariates.rename(columns={INTERCEPT: ADVANTAGE})
    groupings = [Grouping.of(":".join(group), index_of(table, group)) for group in formula.groups]
    first = str(formula.arguments["first"])
    side = Grouping("side", pairs.ravel(), labels)
    contests = _in_cells(pairs, results, side, covariates, groupings, first)
    if request.allows(Allowance.LEAGUES):
        contests = _in_leagues(contests)
    warn_of_schedule(contests, pairs, results, sides)
    timeline = None
    if request.periods:
        timeline, cells = Timeline.of(side, np.tile(table[TIME], 2), request.periods)
        cells = cells.following_owners(contests.sides.grouping.patterns)
        contests = _in_cells(cells.codes.reshape(2, -1), results, cells, covariates, groupings, first)

    remarks = {"contests": f"{contests.games.sum():,.0f}"}
    if not rules.pairs_apart:
        contests = as_races_if_whole(contests)
    if isinstance(contests, Races):
        remarks["orders"] = f"the pairs form {len(contests.finishes.sizes):,} finishing orders, each fitted whole"
    if reading:
        remarks["results"] = reading
    return contests if timeline is None else Timed(contests, timeline), labels, remarks
