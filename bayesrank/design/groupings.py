"""The ``(1 | ...)`` terms after the first: what each is to the candidates, as the data show it."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError, listing, warn
from ..formula.columns import used_columns
from ..runtime import Array

# With this share of candidates in one level each, the rest look like slips in a nested design.
_MOSTLY_NESTED = 0.75


class Grouping(NamedTuple):
    """The level of each row, or for a parent, of each candidate. For the levels' ``patterns``, see `patterns`.

    Where the levels are cells of a table over time, ``owner`` is the candidate of each.
    """

    name: str
    codes: Array
    labels: pd.Index
    patterns: Array | None = None
    owner: Array | None = None

    @classmethod
    def of(cls, name: str, index: pd.Index) -> Grouping:
        """Number the names in the order in which they first appear."""
        codes, labels = index.factorize(use_na_sentinel=False) if index.nlevels == 1 else index.factorize()
        labels = index if len(labels) == len(index) else labels.set_names(index.names)
        return cls(name, codes.astype(np.int64, copy=False), labels)

    @property
    def variable(self) -> str:
        """How its variables in a posterior begin. netCDF would read a "/" as a path."""
        return self.name.replace("/", "_")

    @property
    def sample(self) -> Array:
        """One row of each level."""
        rows = np.empty(len(self.labels), np.int64)
        rows[self.codes] = np.arange(len(self.codes))
        return rows

    def following(self, patterns: Array) -> Grouping:
        """The same grouping with these patterns, if there are any."""
        return self._replace(patterns=patterns) if len(patterns) else self

    def following_owners(self, patterns: Array | None) -> Grouping:
        """For cells, the same grouping with any patterns of their candidates."""
        return self if patterns is None else self.following(patterns[:, self.owner])

    def fixes(self, values: Array) -> bool:
        """Whether the values are the same in all the rows of each level."""
        return bool(np.array_equal(values, values[self.sample][self.codes]))

    def groups_like(self, other: Grouping) -> bool:
        """Whether the two put the same rows together, under whatever names."""
        return self.fixes(other.codes) and other.fixes(self.codes)

    def at(self, rows: Array) -> Grouping:
        """The same grouping for some rows."""
        return self._replace(codes=self.codes[rows])

    def crossed_with(self, others: Iterable[Grouping]) -> Grouping:
        """The combinations that occur."""
        name = self.name
        codes = self.codes
        for other in others:
            name += f":{other.name}"
            codes, _ = pd.factorize(codes * len(other.labels) + other.codes)
        return Grouping(name, codes, pd.RangeIndex(codes.max() + 1))


class Roles(NamedTuple):
    """Parents hold whole candidates, items are crossed with them, and clusters lie inside one."""

    parents: tuple[Grouping, ...]
    items: tuple[Grouping, ...]
    clusters: tuple[Grouping, ...]


def _mention_movers(candidate: Grouping, other: Grouping) -> None:
    pairs = candidate.crossed_with([other])
    levels = np.bincount(candidate.codes[pairs.sample])
    stays = levels == 1
    could_move = np.bincount(candidate.codes) > 1
    stays_by_choice = np.mean(stays[could_move]) >= 0.5 or could_move.mean() < 0.5
    if np.mean(stays) >= _MOSTLY_NESTED and stays_by_choice:
        warn(
            f"Most candidates stay in one {other.name!r}, but {listing(candidate.labels[levels > 1])} move between "
            f"several, so it is taken as crossed with them, and its effect is left out of every value. If they are "
            f"different candidates with one name, write '(1 | {other.name}/{candidate.name})'; or correct those rows."
        )


def roles_of(candidate: Grouping, others: list[Grouping]) -> Roles:
    """Sort the groupings, and refuse any whose effects the data could not tell from another's."""
    parents: list[Grouping] = []
    items: list[Grouping] = []
    clusters: list[Grouping] = []
    for other in others:
        holds_candidates = candidate.fixes(other.codes)
        lies_in_candidates = other.fixes(candidate.codes)
        if len(other.labels) == 1 or (holds_candidates and lies_in_candidates):
            fault = "has a single level" if len(other.labels) == 1 else "is the candidates under other names"
            raise InputError(f"'(1 | {other.name})' {fault}, so it adds nothing. Remove it from the formula.")
        if holds_candidates:
            parents.append(other.at(candidate.sample))
        elif lies_in_candidates:
            clusters.append(other)
        else:
            _mention_movers(candidate, other)
            items.append(other)
    return Roles(tuple(parents), tuple(items), tuple(clusters))


def group_by(data: pd.DataFrame, column: str, owner: Array, labels: pd.Index) -> Grouping:
    """Each candidate's value of a column. ``owner`` is the candidate of each row, or -1."""
    candidate = Grouping("", owner[owner >= 0], labels)
    values = pd.Index(used_columns(data, [column])[column][owner >= 0], tupleize_cols=False)
    if values.hasnans:
        missing = listing(labels[np.unique(candidate.codes[values.isna()])])
        raise InputError(f"{column!r} is missing for {missing}. Give each candidate a group, or leave those out.")
    groups = Grouping.of(column, values)
    is_elsewhere = groups.codes != groups.codes[candidate.sample][candidate.codes]
    if is_elsewhere.any():
        movers = labels[np.unique(candidate.codes[is_elsewhere])]
        raise InputError(
            f"{column!r} varies within {listing(movers)}, and within= needs one group for each candidate. To rank "
            f"them in each of their groups, write '(1 | {column}/name)' in the formula."
        )
    return groups.at(candidate.sample)
